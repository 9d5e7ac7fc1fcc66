"""`linkmon run` when the broker or the sensors let it down."""

import signal
import sqlite3
from contextlib import closing

from monitor.simulation.plant import Change
from tests.service.rig import Plantside, certificates, passwords
from tests.support import Daemon, Mosquitto, write_config

DETECTOR = {"max_order": 4}


def sensors_up(daemon):
    return {s.labels["node"] for s in daemon.metrics().series("linkmon_sensor_up") if s.value}


def test_a_broker_that_is_down_at_first_and_then_restarts(tmp_path):
    with Mosquitto(started=False) as broker:
        config = write_config(tmp_path, url=broker.url, detector=DETECTOR, mqtt={"silent_after": 1000})
        plant = Plantside(config, Change.fail(40.004, "1", "2"))
        with Daemon(config) as daemon:
            daemon.wait_until(
                lambda: daemon.metrics().value("linkmon_mqtt_errors_total", reason="unreachable") > 1
            )
            assert daemon.get("/healthz")[0] == 200
            assert "cannot connect" in daemon.get("/readyz")[1]
            assert daemon.log.count("cannot connect") == 1
            broker.start()
            plant.feed(daemon, 0, 15)
            daemon.wait_for_metric("linkmon_links_unwatched", 0)

            broker.kill()
            daemon.wait_for_metric("linkmon_links_unwatched", 5)
            assert (sensors_up(daemon), daemon.metrics().value("linkmon_mqtt_connected")) == (set(), 0)
            broker.start()
            plant.feed(daemon, 19, 45)
            assert daemon.metrics().failed_links == {("1", "2")}
            assert len(daemon.events()) == 1


def test_sensors_that_all_fall_silent_are_down_until_they_speak(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR)
    plant = Plantside(config)
    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 15)
        daemon.wait_for_log("all sensors are up")
        daemon.wait_for_log("sensors silent: 2, 3")
        daemon.wait_for_metric("linkmon_links_unwatched", 5)
        assert (sensors_up(daemon), daemon.get("/readyz")[0]) == (set(), 503)
        plant.feed(daemon, 15, 30, nodes=["2"])
        daemon.wait_until(lambda: sensors_up(daemon) == {"2"})
        assert daemon.metrics().value("linkmon_links_unwatched") == 1


def test_a_bad_certificate_then_a_wrong_password_then_an_acl_that_withholds_a_sensor(tmp_path):
    (tmp_path / "acl").write_text("user me\ntopic write #\ntopic read sensors/2\n")
    extra = certificates(tmp_path) + passwords(tmp_path, me="right-secret") + f"acl_file {tmp_path / 'acl'}"
    with Mosquitto(extra, anonymous=False) as broker:
        trusted, secret = tmp_path / "trusted.pem", tmp_path / "secret"
        trusted.write_bytes((tmp_path / "other-ca.pem").read_bytes())
        secret.write_text("wrong-secret\n")
        login = {"username": "me", "password_file": secret, "ca_file": trusted, "silent_after": 1000}
        config = write_config(
            tmp_path, url=broker.url.replace("mqtt", "mqtts"), mqtt=login, detector=DETECTOR
        )
        with Daemon(config) as daemon:
            daemon.wait_for_log("certificate is not trusted")
            trusted.write_bytes((tmp_path / "ca.pem").read_bytes())
            daemon.wait_for_log("refused the login")
            shown = daemon.get("/readyz")[1] + daemon.get("/")[1]
            secret.write_text("right-secret\n")
            daemon.wait_connected()
            errors = {
                s.labels["reason"] for s in daemon.metrics().series("linkmon_mqtt_errors_total") if s.value
            }
            assert errors >= {"tls", "login"}

            Plantside(config).send(0, 15)
            daemon.wait_until(lambda: sensors_up(daemon) == {"2"})
            assert daemon.metrics().value("linkmon_links_unwatched") == 1
            assert "-secret" not in daemon.log + shown


def test_overload_at_the_broker_is_counted_and_is_no_alarm(tmp_path, mosquitto):
    mqtt = {"qos": 1, "silent_after": 1000}
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR, mqtt=mqtt)
    plant = Plantside(config, Change.fail(55.004, "1", "2"))
    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 15)
        daemon.wait_for_metric("linkmon_sensor_up", 2)
        daemon.signal(signal.SIGSTOP)
        plant.send(15, 30, batch=1)  # Mosquitto keeps 1,000 of them.
        daemon.signal(signal.SIGCONT)
        daemon.wait_until(lambda: daemon.metrics().value("linkmon_samples_total") >= 4000)
        plant.send(30, 60)
        daemon.wait_for_metric("linkmon_link_failed", tail="1", head="2")
        daemon.wait_until(lambda: daemon.metrics().value("linkmon_dropped_total", reason="gap") > 1900)
        assert len(daemon.events()) == 1


def test_a_failure_in_an_overflowing_backlog_is_named(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR, mqtt={"max_backlog": 4000})
    plant = Plantside(config, Change.fail(25.004, "1", "2"))
    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 15)
        with closing(sqlite3.connect(tmp_path / "state" / "events.sqlite3", isolation_level=None)) as blocker:
            blocker.execute("BEGIN EXCLUSIVE")
            daemon.wait_until(lambda: daemon.metrics().value("linkmon_lag_seconds") > 0.5)
            plant.send(15, 40)
            daemon.wait_until(lambda: daemon.metrics().value("linkmon_dropped_total", reason="overload"))
        daemon.wait_for_metric("linkmon_link_failed", tail="1", head="2")


def test_overload_in_the_daemon_is_bounded_and_counted_and_is_no_alarm(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR, mqtt={"max_backlog": 1000})
    plant = Plantside(config, Change.fail(10.004, "1", "2"), seconds=200)
    with Daemon(config) as daemon:
        sent = 0
        daemon.wait_connected()
        for second in range(0, 16, 4):
            plant.feed(daemon, second, second + 4)
            sent += 800
        (alarm,) = daemon.events()
        # The engine's thread looks at the state file often, so a lock on it holds the thread up.
        blocker = sqlite3.connect(tmp_path / "state" / "events.sqlite3", isolation_level=None)
        blocker.execute("BEGIN EXCLUSIVE")
        for second in range(16, 180, 2):
            sent += plant.send(second, second + 2)
            daemon.wait_for_metric("linkmon_messages_total", sent / 20)
            if daemon.metrics().value("linkmon_dropped_total", reason="overload") > 3000:
                break
        daemon.wait_until(lambda: daemon.metrics().value("linkmon_lag_seconds") > 1, "the lag to show")
        blocker.close()

        def accounted_for():
            metrics = daemon.metrics()
            return metrics.value("linkmon_samples_total") + metrics.value(
                "linkmon_dropped_total", reason="overload"
            )

        daemon.wait_until(lambda: accounted_for() == sent)
        assert "cannot keep up" in daemon.log
        for later in range(second + 2, second + 18, 4):
            plant.feed(daemon, later, later + 4)
        assert daemon.events() == [alarm]
        daemon.wait_until(lambda: daemon.metrics().value("linkmon_lag_seconds") < 1, "the lag to end")
