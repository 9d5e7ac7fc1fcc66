from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.telemetry.mqtt.splitter import Splitter

PINGRESP, SUBACK = b"\xd0\x00", b"\x90\x03\x00\x01\x00"


def length(number):
    high, low = divmod(number, 128)
    return bytes([low | 128]) + length(high) if high else bytes([low])


def publish(topic, payload, retained, *, qos=0, properties=None):
    body = len(topic.encode()).to_bytes(2) + topic.encode() + (b"\x00\x07" if qos else b"")
    body += payload if properties is None else length(len(properties)) + properties + payload
    return bytes([0x30 | qos << 1 | retained]) + length(len(body)) + body


def split(chunks, version5):
    """Messages and passed bytes, in the order in which they came out."""
    out = []
    splitter = Splitter(lambda *message: out.append(message), version5=version5)
    for chunk in chunks:
        for piece in splitter.split(chunk):
            out.append(piece)
    return out


@pytest.mark.parametrize("properties", [None, b"", b"\x01\x01"])
@pytest.mark.parametrize("size", [0, 5, 127, 128, 20_000])
def test_plain_messages_are_taken_out_in_their_turn(size, properties):
    first, last = ("a/é", b"x" * size, False), ("b", b"y", True)
    acknowledged = publish("c", b"z", False, qos=1, properties=properties)
    stream = [
        publish(*first, properties=properties),
        PINGRESP,
        acknowledged,
        publish(*last, properties=properties),
    ]
    assert split([b"".join(stream)], properties is not None) == [first, PINGRESP, acknowledged, last]


@given(st.data(), st.sampled_from([None, b"", b"\x01\x01", b"\x26" * 200]))
def test_however_the_stream_is_cut_each_packet_comes_out_once_and_in_order(data, properties):
    payloads = st.builds(bytes.__mul__, st.binary(max_size=3), st.integers(0, 200))
    messages = st.tuples(st.text("ab/é", min_size=1), payloads, st.booleans())
    packets = messages.map(lambda message: publish(*message, properties=properties))
    stream = b"".join(data.draw(st.lists(packets | st.sampled_from([PINGRESP, SUBACK]), max_size=8)))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=40)))
    out = split([stream[a:b] for a, b in pairwise([0, *cuts, len(stream)])], properties is not None)
    rebuilt = [item if isinstance(item, bytes) else publish(*item, properties=properties) for item in out]
    assert b"".join(rebuilt) == stream


@pytest.mark.parametrize(
    "packet", [b"\x30\x00", b"\x30\x01\x00", b"\x30\x03\x00\x09a", b"\x30" + b"\xff" * 5]
)
@pytest.mark.parametrize("version5", [False, True])
def test_a_malformed_packet_is_left_for_paho_to_refuse(packet, version5):
    assert split([packet], version5) == [packet]
