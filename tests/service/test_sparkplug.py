"""A Sparkplug edge node's whole life, through Mosquitto and the daemon."""

import signal

from sparkplub_b_packets.core.sparkplug_b_pb2 import DataType, Payload

from monitor.config import load_config
from monitor.simulation.plant import Change
from tests.service.rig import EPOCH, RATE, Plantside, send
from tests.support import Daemon, subscription, write_config

SOURCE = {"topic": "spBv1.0/plant/+/hall", "format": "sparkplug", "rebirth": True}


def test_a_daemon_that_missed_the_birth_asks_for_it_then_alarms_and_follows_the_death(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, sources=[SOURCE], mqtt={"silent_after": 1000})
    plant = Plantside(config, Change.fail(10.004, "1", "2"), seconds=12)
    session = Payload.Metric(name="bdSeq", datatype=DataType.Int64, long_value=7)

    def say(kind, metrics, seq=None):
        body = Payload(timestamp=EPOCH * 1000, seq=seq, metrics=metrics)
        send(plant.config.mqtt, [(f"spBv1.0/plant/{kind}/hall", body.SerializeToString())])

    def readings(rows):
        return [
            Payload.Metric(alias=alias, timestamp=EPOCH * 1000 + row * 1000 // RATE, double_value=value)
            for row in rows
            for alias, value in enumerate(plant.values[row], 1)
        ]

    with subscription(mosquitto.url, "spBv1.0/plant/NCMD/hall") as commands, Daemon(config) as daemon:
        daemon.wait_connected()
        say("NDATA", readings([0]), seq=41)
        daemon.wait_until(lambda: commands, "a request for a birth")
        (request,) = Payload.FromString(commands[0][1]).metrics
        assert (request.name, request.boolean_value) == ("Node Control/Rebirth", True)
        daemon.wait_for_metric("linkmon_dropped_total", reason="no_birth")

        named = readings([0])
        for metric, name in zip(named, plant.names, strict=True):
            metric.name, metric.datatype = name, DataType.Double
        say("NBIRTH", [session, *named], seq=0)
        for seq in (1, 3, 2, *range(4, 23)):
            say("NDATA", readings(range(50 * seq - 49, 50 * seq + 1)), seq)
        daemon.wait_for_metric("linkmon_link_failed", tail="1", head="2")
        daemon.wait_for_metric("linkmon_sensor_up", 2)

        say("NDEATH", [session])
        daemon.wait_for_metric("linkmon_sensor_up", 0)
        assert (len(commands), daemon.metrics().value("linkmon_dropped_total", reason="no_birth")) == (1, 1)


def test_a_lost_message_ends_the_aliases_after_the_reorder_timeout(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, sources=[SOURCE | {"reorder_timeout": 0.1}])
    birth = Payload(seq=0, metrics=[Payload.Metric(name="2", alias=1, timestamp=EPOCH, double_value=1)])
    data = Payload(seq=2, metrics=[Payload.Metric(alias=1, timestamp=EPOCH + 2, double_value=1)])
    with subscription(mosquitto.url, "spBv1.0/plant/NCMD/hall") as commands, Daemon(config) as daemon:
        daemon.wait_connected()
        bodies = (("NBIRTH", birth), ("NDATA", data))
        send(
            load_config(config).mqtt, [(f"spBv1.0/plant/{k}/hall", b.SerializeToString()) for k, b in bodies]
        )
        daemon.wait_until(lambda: commands, "a request for a birth")
        daemon.wait_for_metric("linkmon_dropped_total", reason="no_birth")


def test_births_outlive_a_reload_but_not_a_reconnection(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, sources=[SOURCE])
    broker = load_config(config).mqtt

    def say(kind, seq, **fields):
        metric = Payload.Metric(alias=1, timestamp=EPOCH * 1000 + seq, double_value=seq, **fields)
        body = Payload(seq=seq, metrics=[metric])
        send(broker, [(f"spBv1.0/plant/{kind}/hall", body.SerializeToString())])

    with Daemon(config) as daemon:
        daemon.wait_connected()
        say("NBIRTH", 0, name="4", datatype=DataType.Double)
        daemon.wait_for_metric("linkmon_messages_total", 1)
        write_config(tmp_path, url=mosquitto.url, sources=[SOURCE, {}], sensors={"nodes": ["2", "4"]})
        daemon.reload()
        say("NDATA", 1)
        daemon.wait_for_metric("linkmon_samples_total", 1)

        daemon.signal(signal.SIGSTOP)
        mosquitto.restart()
        with subscription(mosquitto.url, "spBv1.0/plant/NCMD/hall") as commands:
            daemon.signal(signal.SIGCONT)
            daemon.wait_until(lambda: commands, "a request for a birth, before any data")
        say("NDATA", 2)
        daemon.wait_for_metric("linkmon_dropped_total", reason="no_birth")
        assert daemon.metrics().value("linkmon_samples_total") == 1
