"""What `linkmon discover` proposes must read the very messages that it heard."""

import json
import time
import tomllib

import msgspec
import pytest
from sparkplub_b_packets.core.sparkplug_b_pb2 import Payload

from monitor.samples import Channels
from monitor.telemetry.decoder import Decoder
from monitor.telemetry.discovery.proposal import proposals
from monitor.telemetry.discovery.survey import Survey
from monitor.telemetry.mqtt.settings import MqttSettings
from monitor.telemetry.settings import SourceSettings
from tests.service.rig import send
from tests.support import LINKMON, Process, refusal, run_cli, write_config

T = 1_700_000_000
NOW = (T + 1) * 10**9


def each(topic, payload):
    """A message from tank a, which reads 1.5, and one from tank b, which reads 2.5."""
    return [(topic.replace("?", name), payload(name, value)) for name, value in (("a", 1.5), ("b", 2.5))]


def birth(**values):
    metrics = [Payload.Metric(name=name, double_value=value) for name, value in values.items()]
    return Payload(timestamp=T * 1000, metrics=metrics).SerializeToString()


STREAMS = {
    "default": each("sensors/?", lambda _, v: {"time": T, "value": v}),
    "batch": each("sensors/?", lambda _, v: {"time": [T], "value": [v]}),
    "block": each("sensors/?", lambda _, v: {"ts": T, "dt": 0.1, "values": [v]}),
    "pair": each("sensors/?", lambda _, v: [T, v]),
    "nested": each("site/?/tele", lambda _, v: {"rssi": -70, "at": T * 1000, "d": {"level.m": v}}),
    "iso": each("site/?", lambda _, v: {"Time": "2023-11-14T22:13:20Z", "t": v}),
    "named": each("site/all", lambda n, v: {"tag": n, "ts": T, "v": v, "q": 192}),
    "keyed": [("plc/1", {"ts": T, "tags": {"a": 1.5, "b": 2.5}})],
    "records": [("gw", {"timestamp": T, "values": [{"id": "a", "v": 1.5}, {"id": "b", "v": 2.5}]})],
    "influx": each("telegraf", lambda n, v: f"level,host=x,sensor={n} m={v},errors=0i {T}000000000"),
    "senml": [("pack", [{"bt": T, "n": "a", "v": 1.5}, {"n": "b", "v": 2.5}])],
    "csv": each("logger/?", lambda _, v: f"{T};{v}"),
    "number": each("home/?/level", lambda _, v: str(v)),
    "sparkplug": [("spBv1.0/plant/NBIRTH/hall", birth(a=1.5, b=2.5))],
    "sparkplug devices": each("spBv1.0/plant/DBIRTH/hall/?", lambda _, v: birth(Mode=1, Level=v)),
}


def encoded(payload):
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


@pytest.mark.parametrize("stream", STREAMS)
def test_one_source_is_proposed_and_it_reads_both_tanks(stream):
    survey, messages = Survey(), [(topic, encoded(payload)) for topic, payload in STREAMS[stream]]
    for message in messages:
        survey.add(*message, NOW, False)
    (proposal,) = proposals(survey.series)
    assert proposal.names == ["a", "b"]
    decoder = Decoder([msgspec.convert(proposal.keys, SourceSettings)], Channels(proposal.names))
    for message in messages:
        decoder.add(*message, NOW)
    channel, time_ns, value = (column.tolist() for column in decoder.take())
    assert (channel, value, set(time_ns)) == ([0, 1], [1.5, 2.5], {NOW if stream == "number" else T * 10**9})


def test_the_rate_counts_live_samples_and_junk_is_only_listed():
    survey, batch = Survey(), encoded({"time": [T, T + 1], "value": [1, 2]})
    for second, retained in ((0, True), (50, False), (54, False), (58, False)):
        survey.add("s/a", batch, NOW + second * 10**9, retained)
    for junk in (b"\xff\x00\x80", b"online", b'{"cut', b"[]", b"", b"\x1f\x8bx"):
        survey.add("junk", junk, NOW, False)
        survey.add("spBv1.0/g/NDATA/e", junk, NOW, False)
    assert ([series.rate for series in survey.series.values()], "junk" in survey.others) == ([0.5], True)


def test_it_only_subscribes_and_its_output_can_be_pasted(tmp_path, mosquitto):
    mosquitto.extra = "log_type all"
    mosquitto.restart()
    (tmp_path / "config.toml").write_text(f'[mqtt]\nurl = "{mosquitto.url}"\n')
    with Process(*LINKMON, "discover", "--seconds", 1, cwd=tmp_path) as discover:
        discover.wait_for_log("listening at")
        readings = each('Łódź "1"/?/tele', lambda _, v: json.dumps({"ts": time.time(), "level": v}))
        send(MqttSettings(url=mosquitto.url), [*readings * 2, ("status", "online")])
        assert discover.process.wait() == 0
    listener = mosquitto.log.partition("Received SUBSCRIBE from ")[2].split()[0]
    assert f"Received PUBLISH from {listener}" not in mosquitto.log
    output = discover.log.partition("\n")[2]
    rows = [line.split("  ") for line in output.splitlines()]
    assert ["# status", "(no numbers)"] in [[cell.strip() for cell in row if cell] for row in rows]
    assert output.count(" a second") == 2

    plant = {"network": {"links": [["a", "b"]]}, "sensors": {"nodes": ["a", "b"]}}
    write_config(tmp_path, **plant, **tomllib.loads(output))
    topic, payload = readings[1]
    sample = json.loads(run_cli("decode", "--topic", topic, stdin=payload, cwd=tmp_path).stdout)
    assert (sample["channel"], sample["value"]) == ("b", 2.5)


def test_silence_and_bad_options_are_named(tmp_path, mosquitto):
    quiet = run_cli("discover", "--url", mosquitto.url, "--seconds", 0.1, "-t", "a/#", cwd=tmp_path, status=1)
    assert "nothing came on a/#" in quiet.stderr
    assert "config.toml" in refusal("discover", cwd=tmp_path)
    assert "must each fill a level" in refusal("discover", "-t", "a#", cwd=tmp_path)
    assert "--seconds: 0 is out of range" in refusal("discover", "--seconds", 0, cwd=tmp_path)
