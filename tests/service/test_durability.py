"""Alarms across kills, restarts and a full disk."""

import json
import resource

import pytest

from monitor.simulation.plant import Change
from tests.service.rig import EPOCH, Plantside
from tests.support import Daemon, Process, require, run_here, write_config

DETECTOR = {"max_order": 4}


def test_after_kill_9_the_alarm_is_open_once_and_the_graph_is_the_same(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR, mqtt={"events_topic": "alarms"})
    plant = Plantside(config, Change.fail(20.004, "1", "2"), Change.restore(45.002, "1", "2"))
    sub = Process(
        require("mosquitto_sub"), "-h", "127.0.0.1", "-p", mosquitto.port, "-t", "alarms", "-i", "ear"
    )
    with sub, Daemon(config) as daemon:
        mosquitto.wait_for_log(" as ear ")
        daemon.wait_connected()
        plant.send(0, 22)
        sub.wait_for_log("\n")
        daemon.kill()
        told = json.loads(sub.log.splitlines()[0])

        daemon.start()
        assert daemon.metrics().failed_links == {("1", "2")}
        (alarm,) = daemon.events()
        assert (alarm["id"], alarm["kind"], alarm["open"]) == (told["id"], told["kind"], True)

        daemon.wait_connected()
        plant.send(0, 60)  # As a gateway does that never saw its backlog acknowledged.
        daemon.wait_for_metric("linkmon_events_total", kind="link_restored")
        repair, failure = daemon.events()
        assert (repair["closes"], failure) == ([alarm["id"]], alarm | {"open": False})
        assert repair["id"] > alarm["id"]
        daemon.wait_until(
            lambda: daemon.metrics().value("linkmon_dropped_total", reason="redelivered") > 4000
        )


def test_open_alarms_outlive_the_loss_of_the_state_file_and_cleared_ones_stay_closed(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR)
    plant, state = Plantside(config, Change.fail(20.004, "1", "2")), tmp_path / "state" / "events.sqlite3"
    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 30)
        run_here("declare", "down", "--link", 4, 5, cwd=tmp_path)
        daemon.wait_for_metric("linkmon_alarms_active", 2)
        # The model has the events, and not the operators' notes.
        alarms = [{key: e[key] for key in e.keys() - {"note"}} for e in daemon.events()]
        for harm in (lambda: state.write_bytes(b"x" * 9999), lambda: state.write_bytes(b""), state.unlink):
            daemon.stop()
            harm()
            daemon.start().wait_for_metric("linkmon_alarms_active", 2)
            assert daemon.events() == alarms
        model = (state.parent / "model.npz").read_bytes()
        run_here("clear", "--link", 1, 2, cwd=tmp_path)
        daemon.wait_for_metric("linkmon_alarms_active", 1)
        daemon.kill()
        (state.parent / "model.npz").write_bytes(model)
        plant.feed(daemon.start(), 30, 31)
        assert daemon.metrics().failed_links == {("4", "5")}


def test_an_event_is_exported_replayed_and_cleared(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR)
    plant = Plantside(config, Change.fail(20.004, "1", "2"))
    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 30)
        (tmp_path / "event.csv").write_text(run_here("events", "--export", 1, cwd=tmp_path).stdout)
        replayed = json.loads(run_here("replay", "--json", "event.csv", cwd=tmp_path).stdout.splitlines()[-1])
        assert [(link["tail"], link["head"]) for link in replayed["candidates"]] == [("1", "2")]
        assert replayed["time"] == pytest.approx(EPOCH + 20.004, abs=0.005)

        run_here("clear", 1, cwd=tmp_path)
        daemon.wait_for_metric("linkmon_alarms_active", 0)
        assert daemon.metrics().failed_links == set()
        daemon.kill()
        assert [event["open"] for event in daemon.start().events()] == [False]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process")
def test_a_full_disk_is_reported_loses_nothing_and_stops_nothing(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector=DETECTOR)
    changes = Change.fail(15.004, "1", "2"), Change.restore(30.002, "1", "2"), Change.fail(45.003, "1", "2")
    plant = Plantside(config, *changes)

    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 25)
        size = (tmp_path / "state" / "events.sqlite3").stat().st_size
        limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, limits[1]))
        plant.feed(daemon, 25, 60)
        assert daemon.metrics().failed_links == {("1", "2")}
        assert [event["open"] for event in daemon.events()] == [True, False, False]
        assert daemon.metrics().value("linkmon_store_ok") == 0
        assert "cannot store events" in daemon.log
        listing = run_here("events", "--open", cwd=tmp_path)
        assert listing.stdout.split()[:2] == ["3", "open"]
        assert "cannot store events" in listing.stderr
        run_here("clear", 3, cwd=tmp_path)
        daemon.wait_for_metric("linkmon_alarms_active", 0)

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        daemon.wait_for_metric("linkmon_store_ok")
        daemon.kill()
        lines = run_here("events", "--json", cwd=tmp_path).stdout.splitlines()
        assert [(e["id"], e["cleared"]) for e in map(json.loads, lines)] == [
            (1, False),
            (2, False),
            (3, True),
        ]
