"""Payloads come from Eclipse Tahu's Python encoder, which the package sparkplug-b-packets carries."""

import itertools
import subprocess
import sys
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sparkplub_b_packets.core import sparkplug_b as tahu
from sparkplub_b_packets.core.sparkplug_b_pb2 import DataType, Payload

from monitor.telemetry.decoder import REASONS, PayloadError
from monitor.telemetry.formats.sparkplug import REBIRTH_PAUSE
from tests.support import write_config
from tests.telemetry.helpers import MS, PAIRS, T, decoder, rows

Type = tahu.MetricDataType
NOW = T // MS
TIMEOUT = 2_000 * MS


def payload(*metrics, seq=None, typed=True):
    """From (name, alias, type, value) rows."""
    body = Payload(timestamp=NOW + 5, seq=seq)
    for metric in metrics:
        if metric[2] == DataType.Int16Array:  # addMetric does not know arrays
            packed = tahu.convert_to_packed_int16_array(metric[3])
            body.metrics.add(name=metric[0], timestamp=NOW, datatype=metric[2], bytes_value=packed)
        else:
            tahu.addMetric(body, *metric, timestamp=NOW)
        if not typed:
            body.metrics[-1].ClearField("datatype")
    return body


def session(number):
    return "bdSeq", None, Type.Int64, number


class Host:
    def __init__(self, channels=None, watched=None, **source):
        self.channels = {"channels": channels} if channels else {}
        self.decoder = decoder({"format": "sparkplug"} | source, watched=watched, **self.channels)
        (self.source,) = self.decoder._sources

    def send(self, where, body, arrival=T, retained=False):
        self.decoder.add(f"spBv1.0/plant/{where}", body.SerializeToString(), arrival, retained)
        return rows(self.decoder.take(), **self.channels)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *(
            (Type.Int8, -128),
            (Type.Int16, -2),
            (Type.Int32, -(2**31)),
            (Type.Int64, -(2**40)),
            (Type.Int8, 127),
        ),
        *((Type.UInt8, 255), (Type.UInt16, 65535), (Type.UInt32, 2**32 - 1), (Type.UInt64, 2**63)),
        *((Type.Float, 1.5), (Type.Double, 0.1), (Type.String, "2.5")),
    ],
)
def test_types_come_from_the_birth_and_names_from_aliases(kind, value):
    host, sample = Host(), [("q", T, float(value))]
    assert (
        host.send("NBIRTH/e", payload(session(0), ("q", 7, kind, value), ("other", 8, kind, value))) == sample
    )
    assert (
        host.send("NDATA/e", payload((None, 8, kind, value), (None, 7, kind, value), typed=False)) == sample
    )


def test_a_sign_that_was_extended_to_the_whole_field():
    body = payload(("q", None, Type.Int16, 0))
    body.metrics[0].int_value = 2**32 - 5
    assert Host().send("NDATA/e", body) == [("q", T, -5)]


def test_nulls_bad_quality_and_the_time_of_the_message():
    body = payload(*[("q", None, Type.Double, value) for value in (1, 2, 3, float("nan"))])
    tahu.addNullMetric(body, "q", None, Type.Double)
    for metric, quality in zip(body.metrics, (192, 500), strict=False):
        metric.properties.keys.append("Quality")
        metric.properties.values.add(type=Type.Int32, int_value=quality)
    body.metrics[2].ClearField("timestamp")
    assert Host().send("NDATA/e", body) == [("q", T, 1), ("q", T + 5 * MS, 3)]


def test_arrays_templates_and_compression():
    assert Host(PAIRS).send("NDATA/e", payload(("q", None, DataType.Int16Array, [-1, 2]))) == [
        ("q[0]", T, -1),
        ("q[1]", T, 2),
    ]
    body = payload()
    tahu.addMetric(tahu.initTemplateMetric(body, "Tank", None, "Vessel"), "Level", None, Type.Float, 2, NOW)
    packed = Payload(uuid="SPBV1.0_COMPRESSED", body=zlib.compress(body.SerializeToString()))
    assert Host(names={"Tank/Level": "p"}).send("NDATA/e", packed) == [("p", T, 2)]


def test_devices_as_nodes_with_aliases_of_their_own():
    host = Host(topic="spBv1.0/plant/DDATA/e/{node}", value="Level")
    host.send("NBIRTH/e", payload(session(0), ("Level", 9, Type.Double, 0)))
    host.send("DBIRTH/e/p", payload(("Level", 1, Type.Double, 0), ("Heat", 2, Type.Double, 0)))
    host.send("DBIRTH/e/q", payload(("Level", 2, Type.Double, 0), ("Heat", 1, Type.Double, 0)))
    data = payload((None, 1, Type.Double, 10), (None, 2, Type.Double, 20))
    assert [host.send(f"DDATA/e/{name}", data) for name in "pqr"] == [[("p", T, 10)], [("q", T, 20)], []]
    assert host.send("DCMD/e/p", data) == []
    with pytest.raises(PayloadError, match="the birth has 'Heat'"):
        host.send("DBIRTH/e/p", payload(("Heat", 1, Type.Double, 0)))


def test_names_may_include_the_device(caplog):
    data = payload(("Level", None, Type.Double, 1))
    host = Host(names={"d1/Level": "p", "e/d2/Level": "q"})
    assert [host.send(f"DDATA/e/d{n}", data) for n in (1, 2)] == [[("p", T, 1)], [("q", T, 1)]]
    assert not caplog.text
    host.send("DDATA/other/d1", data)
    assert "two publishers" in caplog.text


def test_a_new_birth_ends_the_old_aliases():
    host, data = Host(), payload((None, 1, Type.Double, 5))
    host.send("DBIRTH/e/d", payload(("p", 1, Type.Double, 0)))
    host.send("NBIRTH/e", payload(session(1)))
    with pytest.raises(PayloadError, match="rebirth = true"):
        host.send("DDATA/e/d", data)
    host.send("DBIRTH/e/d", payload(("q", 1, Type.Double, 0)))
    assert host.send("DDATA/e/d", data) == [("q", T, 5)]
    assert host.decoder.outbox == []


def test_deaths():
    host = Host()
    dead, device = host.decoder.dead, payload(("q", 2, Type.Double, 0), ("p.input", 3, Type.Boolean, True))
    host.send("NBIRTH/e", payload(session(4), ("p", 1, Type.Double, 0)))
    host.send("DBIRTH/e/d", device)
    host.send("DDEATH/e/d", payload())
    assert dead == {"q"}
    host.send("DBIRTH/e/d", device)
    host.send("NDEATH/e", payload(session(3)))  # the will of an earlier connection
    host.send("NDEATH/e", payload(session(4)), retained=True)
    assert dead == set()
    host.send("NDEATH/e", payload(session(4)))
    assert dead == {"p", "q"}
    host.send("NBIRTH/e", payload(session(5), ("p", 1, Type.Double, 0)))
    assert dead == {"q"}


def test_the_topic_tells_who_died_without_a_birth():
    host = Host(topic="spBv1.0/plant/+/{node}", value="Level", watched=["q"])
    for name in "pq":
        host.send(f"NDEATH/{name}", payload(session(0)))
    assert host.decoder.dead == {"q"}


@pytest.mark.parametrize("metric", [(None, 1, Type.Double, 5), ("p", None, Type.Int8, -1)])
def test_rebirth_is_asked_for_at_a_limited_rate(metric):
    host = Host(rebirth=True)
    for arrival in (T, T + MS, T + REBIRTH_PAUSE):
        with pytest.raises(PayloadError) as caught:
            host.send("DDATA/e/d", payload(metric, typed=False), arrival)
        assert caught.value.reason == "no_birth"
    assert [topic for topic, _ in host.decoder.outbox] == ["spBv1.0/plant/NCMD/e"] * 2
    request = Payload.FromString(host.decoder.outbox[0][1])
    (command,) = request.metrics
    assert (command.name, command.datatype, command.boolean_value) == (
        "Node Control/Rebirth",
        Type.Boolean,
        True,
    )
    assert (request.timestamp, request.HasField("seq")) == (NOW, False)


def aliased(seq=None, value=5):
    return payload((None, 1, Type.Double, value), seq=seq)


def test_the_sequence_may_wrap_and_a_message_may_come_twice():
    host = Host(rebirth=True)
    host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0), seq=254))
    assert [len(host.send("NDATA/e", aliased(seq))) for seq in (255, 0, 0, 1)] == [1] * 4
    assert host.decoder.outbox == []


@pytest.mark.parametrize("rebirth", [False, True])
@pytest.mark.parametrize("seq", [1, 3, 0])
def test_after_a_gap_in_the_sequence_aliases_are_unknown_until_a_birth(seq, rebirth):
    host = Host(rebirth=rebirth)
    host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0), seq=0))
    host.send("NDATA/e", aliased(1, value=4))
    assert host.send("NDATA/e", aliased(seq)) == []
    assert (host.source.end_waits(T + TIMEOUT - 1), host.decoder.outbox) == ([], [])
    (held,) = host.source.end_waits(T + TIMEOUT)
    assert "latest birth was not seen" in str(held.error)
    with pytest.raises(PayloadError, match="latest birth was not seen"):
        host.send("NDATA/e", aliased(seq + 1))
    assert len(host.decoder.outbox) == rebirth
    assert host.send("NDATA/e", payload(("q", None, Type.Double, 1), seq=seq + 2)) == [("q", T, 1)]
    host.send("NBIRTH/e", payload(("q", 1, Type.Double, 0), seq=0))
    assert host.send("NDATA/e", aliased(1)) == [("q", T, 5)]


def received(host, messages):
    """The values that come of (topic, payload) pairs, and how many were refused."""
    values, refused = [], 0
    for where, body in messages:
        try:
            host.decoder.add(f"spBv1.0/plant/{where}", body.SerializeToString(), T)
        except PayloadError:
            refused += 1
        values += [(name, value) for name, _, value in rows(host.decoder.take())]
    assert host.source.end_waits(T + TIMEOUT) == []
    return values, refused


@pytest.mark.parametrize("first", [0, 253])
def test_messages_in_any_order_are_read_in_the_order_sent(first):
    numbers = [(first + n) % 256 for n in range(1, 5)]
    sent = [
        ("NDATA/e", aliased(numbers[0], 1)),
        ("DBIRTH/e/d", payload(("q", 2, Type.Double, 2), seq=numbers[1])),
        ("DDATA/e/d", payload((None, 2, Type.Double, 3), seq=numbers[2])),
        ("NDATA/e", aliased(numbers[3], 4)),
    ]
    for order in itertools.permutations(sent):
        host = Host(rebirth=True)
        host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0), seq=first))
        assert received(host, order) == ([("p", 1), ("q", 2), ("q", 3), ("p", 4)], 0)
        assert host.decoder.outbox == []


@pytest.mark.parametrize(
    ("order", "values", "refused"),
    [
        ("old new1 birth new2", [("p", 7), ("q", 0), ("q", 1), ("q", 2)], 0),
        ("birth old new1 new2", [("q", 0), ("q", 1), ("q", 2)], 1),
        ("old birth new1 new2 new1", [("p", 7), ("q", 0), ("q", 1), ("q", 2), ("q", 1)], 0),
    ],
)
def test_a_message_that_crosses_a_birth_is_never_read_with_the_wrong_aliases(order, values, refused):
    host, old = Host(), aliased(41, 7)
    old.timestamp -= 1
    host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0), seq=40))
    sent = {"old": old, "new1": aliased(1, 1), "new2": aliased(2, 2)}
    birth = "NBIRTH/e", payload(("q", 1, Type.Double, 0), seq=0)
    messages = [birth if name == "birth" else ("NDATA/e", sent[name]) for name in order.split()]
    assert received(host, messages) == (values, refused)


def test_the_first_message_ever_heard_may_overtake_its_birth():
    birth = "NBIRTH/e", payload(("p", 1, Type.Double, 0), seq=0)
    messages = ("NDATA/e", aliased(1, 1)), birth, ("NDATA/e", aliased(2, 2))
    assert received(Host(), messages) == ([("p", 0), ("p", 2)], 1)


def test_named_metrics_do_not_wait_and_a_later_message_ends_the_wait_of_the_others():
    host = Host(rebirth=True)
    host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0), seq=0))
    assert host.send("NDATA/e", payload(("q", None, Type.Double, 1), seq=2)) == [("q", T, 1)]
    with pytest.raises(PayloadError, match="a rebirth is asked for"):
        host.send("NDATA/e", aliased(3), T + TIMEOUT)
    assert (host.decoder.pending, len(host.decoder.outbox)) == (0, 1)


@pytest.mark.parametrize(("meanwhile", "requests"), [(None, 2), ("NBIRTH/e", 1), ("NDEATH/e", 1)])
def test_a_request_within_the_pause_is_deferred_unless_it_becomes_needless(meanwhile, requests):
    host = Host(rebirth=True)
    with pytest.raises(PayloadError):
        host.send("NDATA/e", aliased())
    host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0)))
    host.source.forget_births()
    if meanwhile:
        host.send(meanwhile, payload(("p", 1, Type.Double, 0)))
    host.source.request_rebirths(T + REBIRTH_PAUSE - 1)
    assert len(host.decoder.outbox) == 1
    for pauses in (1, 2):
        host.source.request_rebirths(T + pauses * REBIRTH_PAUSE)
    assert len(host.decoder.outbox) == requests


def test_a_new_configuration_knows_the_old_births_even_of_metrics_that_were_not_wanted():
    old, new, same = Host(), Host(names={"other": "q"}), Host()
    old.send("NBIRTH/e", payload(("p", 2, Type.Double, 0), ("other", 1, Type.Int8, 0), seq=0))
    old.send("DBIRTH/e/d", payload(("q", 3, Type.Double, 0), seq=1))
    old.send("DDEATH/e/d", payload(seq=2))
    for host in (new, same):
        host.source.continue_from([old.source])
    assert new.send("NDATA/e", payload((None, 1, Type.Int8, -1), seq=3, typed=False)) == [("q", T, -1)]
    assert (new.decoder.dead, same.decoder.dead) == (set(), {"q"})


def test_a_new_configuration_takes_no_birth_of_an_edge_node_that_it_does_not_hear():
    old, narrow, again = Host(), Host(topic="spBv1.0/plant/+/other", rebirth=True), Host()
    old.send("NBIRTH/e", payload(("p", 1, Type.Double, 0)))
    narrow.source.continue_from([old.source])
    again.source.continue_from([narrow.source])
    with pytest.raises(PayloadError, match="birth was not seen"):
        again.send("NDATA/e", payload((None, 1, Type.Double, 1)))
    narrow.source.forget_births()
    narrow.source.request_rebirths(T)
    assert narrow.decoder.outbox == []


def test_a_retained_birth_gives_aliases_but_no_samples():
    host = Host()
    with pytest.raises(PayloadError, match="not fresh"):
        host.send("NBIRTH/e", payload(("p", 1, Type.Double, 0)), T + 10**12, True)
    assert host.send("NDATA/e", payload((None, 1, Type.Double, 5))) == [("p", T, 5)]


BIRTH = payload(
    session(0), ("p", 1, Type.Int8, -1), ("q", 2, DataType.Int16Array, [1]), seq=0
).SerializeToString()


@settings(max_examples=400)
@given(
    st.binary()
    | st.builds(
        lambda at, patch: BIRTH[:at] + patch + BIRTH[at + len(patch) :],
        st.integers(0, len(BIRTH)),
        st.binary(max_size=2),
    ),
    st.sampled_from(["NBIRTH/e", "NDATA/e", "NDEATH/e", "DDATA/e/d", "DDEATH/e/d", "NDATA/e/d/x", "NDATA"]),
)
def test_no_bytes_raise_anything_but_our_error(data, where):
    reader = Host(rebirth=True).decoder
    reader.add("spBv1.0/g/NBIRTH/e", BIRTH, T)
    try:
        reader.add(f"spBv1.0/g/{where}", data, T)
    except PayloadError as error:
        assert error.reason in REASONS
    assert np.isfinite(reader.take().value).all()


def test_the_missing_extra_is_named(tmp_path):
    config = write_config(tmp_path, sources=[{"format": "sparkplug"}])
    program = "import sys; sys.modules['google.protobuf'] = None; from monitor.cli.main import main; main()"
    command = [sys.executable, "-c", program, "decode", "--topic", "x", "--config", config]
    done = subprocess.run(command, input="", capture_output=True, text=True)
    assert done.returncode == 2
    assert 'pip install ".[sparkplug]"' in done.stderr
