import json
import threading
import time
from contextlib import contextmanager

import pytest
from paho.mqtt import publish

from monitor.telemetry.mqtt.settings import MqttSettings
from tests.service.rig import send
from tests.support import free_port, refusal, run_cli, subscription, wait_until, write_config

RECORDING = "time,2,3\n1700000000.000000001,1.5,2.5\n1700000000.010000001,,3.5\n"


def test_each_sample_can_be_a_message_with_its_own_time(tmp_path, broker_url):
    write_config(tmp_path, url=broker_url)
    with subscription(broker_url) as messages:
        done = run_cli("publish", "-", "--batch", 1, stdin=RECORDING, cwd=tmp_path)
        wait_until(lambda: len(messages) == 3)
    assert [(topic, json.loads(payload)) for topic, payload in messages] == [
        ("sensors/2", {"time": 1700000000000000001, "value": 1.5}),
        ("sensors/3", {"time": 1700000000000000001, "value": 2.5}),
        ("sensors/3", {"time": 1700000000010000001, "value": 3.5}),
    ]
    assert (done.stdout, done.stderr) == ("Published 3 samples in 3 messages.\n", "")


def test_now_shifts_the_times_and_other_sources_get_a_warning(tmp_path, broker_url):
    write_config(tmp_path, url=broker_url, sources=[{"topic": "plant/{node}"}])
    began = time.time_ns()
    with subscription(broker_url, "sensors/3") as messages:
        done = run_cli("publish", "-", "--now", "--force", stdin=RECORDING, cwd=tmp_path)
        wait_until(lambda: messages)
    first, second = json.loads(messages[0][1])["time"]
    assert began <= first <= time.time_ns()
    assert second - first == 10**7
    assert "[[sources]]" in done.stderr


def test_at_full_speed_mosquitto_delivers_more_than_its_queue_holds(tmp_path, mosquitto):
    write_config(tmp_path, url=mosquitto.url)
    recording = "time,2,3\n" + "".join(f"{second},{second},0\n" for second in range(600))
    with subscription(mosquitto.url) as messages:
        run_cli("publish", "-", "--speed", 0, "--batch", 1, "--force", stdin=recording, cwd=tmp_path)
        wait_until(lambda: len(messages) == 1200)
    assert [json.loads(payload)["value"] for _, payload in messages[::2]] == list(range(600))


@contextmanager
def real_sensor(url, topic, period=0.1):
    stop = threading.Event()

    def work():
        while not stop.wait(period):
            send(MqttSettings(url=url), [(topic, json.dumps({"time": time.time(), "value": 99}))])

    (thread := threading.Thread(target=work)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("command", [["publish", "made-up.csv"], ["simulate", "--mqtt", "--duration", 0.1]])
@pytest.mark.parametrize("topic", ["sensors/3", "plant/2"])
def test_nothing_is_sent_where_a_real_sensor_publishes_unless_forced(tmp_path, mosquitto, command, topic):
    write_config(tmp_path, url=mosquitto.url, sources=[{}, {"topic": "plant/{node}"}])
    (tmp_path / "made-up.csv").write_text(RECORDING)
    with real_sensor(mosquitto.url, topic), subscription(mosquitto.url, "sensors/2") as messages:
        assert f"already publishes on '{topic}'" in refusal(*command, cwd=tmp_path)
        assert messages == []
        if topic == "sensors/3":
            run_cli(*command, "--force", cwd=tmp_path)
            wait_until(lambda: messages)


def test_it_listens_for_as_long_as_the_sensors_take_and_only_for_its_own(tmp_path, mosquitto):
    write_config(tmp_path, url=mosquitto.url)
    (tmp_path / "slow.csv").write_text("time,2,3\n0,1,1\n60,1,1\n")
    with real_sensor(mosquitto.url, "sensors/other"), real_sensor(mosquitto.url, "sensors/2", period=2.5):
        assert "already publishes on 'sensors/2'" in refusal("publish", "slow.csv", cwd=tmp_path)


@pytest.mark.parametrize(("age", "status"), [(600, 2), (86_400, 0)])
def test_a_retained_reading_shows_a_real_sensor_if_it_is_recent(tmp_path, mosquitto, age, status):
    write_config(tmp_path, url=mosquitto.url)
    reading = json.dumps({"time": time.time() - age, "value": 1})
    publish.single("sensors/2", reading, qos=1, retain=True, hostname="127.0.0.1", port=mosquitto.port)
    run_cli("publish", "-", stdin=RECORDING, cwd=tmp_path, status=status)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-"], 1, "cannot use the broker at mqtt://127.0.0.1"),
        (["absent.csv"], 2, "absent.csv"),
        (["-", "--speed", "-1"], 2, "--speed: -1 is out of range"),
    ],
)
def test_faults_are_named(tmp_path, arguments, status, message):
    write_config(tmp_path, url=f"mqtt://127.0.0.1:{free_port()}")
    assert message in run_cli("publish", *arguments, stdin=RECORDING, cwd=tmp_path, status=status).stderr
