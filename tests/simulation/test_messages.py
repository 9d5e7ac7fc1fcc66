import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import InputError, Samples
from monitor.samples import Channels
from monitor.simulation.messages import rounds, topics
from monitor.telemetry.decoder import Decoder
from monitor.telemetry.settings import SourceSettings


def samples(*rows):
    channel, time_ns, value = zip(*rows, strict=True)
    return Samples(np.array(channel), np.array(time_ns), np.array(value, dtype=float))


def parsed(parts):
    return [[(topic, json.loads(payload)) for topic, payload in part.messages] for part in parts]


def test_one_sample_is_plain_and_several_are_lists():
    stream = [samples((0, 0, 1), (1, 0, 2), (0, 10**9, 3)), samples((1, 10**9, 4), (0, 2 * 10**9, 5))]
    assert parsed(rounds(stream, Channels(["a"], 1, ["b"]), 2)) == [
        [
            ("sensors/a", {"time": [0, 1], "value": [1, 3]}),
            ("sensors/b.input", {"time": [0, 1], "value": [2, 4]}),
        ],
        [("sensors/a", {"time": 2, "value": 5})],
    ]


def test_outputs_share_a_message_with_null_for_a_lost_one():
    stream = [samples((0, 0, 1), (1, 0, 2), (1, 10**9, 4))]
    assert parsed(rounds(stream, Channels(["a"], 2), 1)) == [
        [("sensors/a", {"time": 0, "value": [1, 2]})],
        [("sensors/a", {"time": 1, "value": [None, 4]})],
    ]


def test_a_round_ends_when_its_span_is_over():
    parts = rounds([samples(*((0, time, 1) for time in range(10)))], Channels(["a"]), 100, span_ns=4)
    assert [(part.time_ns, part.samples) for part in parts] == [(3, 4), (7, 4), (9, 2)]


@given(
    origin=st.sampled_from([-(10**9), 0, 5 * 10**16 + 1, 99 * 10**16 + 1, 1_700_000_000_123_456_789]),
    outputs=st.integers(1, 3),
    size=st.integers(1, 5),
    rows=st.lists(
        st.tuples(st.integers(0, 6), st.integers(0, 3), st.floats(-1e12, 1e12)), min_size=1, max_size=30
    ),
)
def test_the_default_decoder_gets_back_every_sample_exactly(origin, outputs, size, rows):
    channels = Channels(["a", "Zürich 2"], outputs, ["a"])
    sent = [(channel % len(channels), origin + tick * 333_333_337, value) for channel, tick, value in rows]
    decoder = Decoder([SourceSettings()], channels)
    for part in rounds([samples(*sent)], channels, size):
        for topic, payload in part.messages:
            decoder.add(topic, payload, 0)
    received = list(zip(*(column.tolist() for column in decoder.take()), strict=True))
    assert sorted(received, key=lambda row: row[0]) == sorted(sent, key=lambda row: row[0])


def test_a_name_with_a_wildcard_is_refused():
    with pytest.raises(InputError, match=r"'pump #1'.*rename"):
        topics(Channels(["pump #1"]))
