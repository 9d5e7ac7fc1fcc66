import gc
import gzip
import json
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.samples import Channels
from monitor.telemetry.decoder import REASONS, PayloadError
from monitor.telemetry.refusals import MAX_BATCH, MAX_DEPTH, MAX_PAYLOAD
from tests.telemetry.helpers import CHANNELS, MS, PAIRS, T, decode, decoder, rows

ONE = b'{"time": 1700000000, "value": 1}'


def reason(reader, *message):
    with pytest.raises(PayloadError) as caught:
        reader.add(*message)
    return caught.value.reason


@pytest.mark.parametrize(
    ("sources", "watched", "filters"),
    [
        ([{}], None, ["sensors/+"]),
        ([{}], ["p"], ["sensors/p", "sensors/p.input"]),
        ([{"topic": "a/dev-{node}/#"}], None, ["a/+/#"]),
        ([{"topic": "a/{node}", "names": {"x": "q"}}], ["q"], ["a/q", "a/x"]),
        ([{}, {"value": "u", "channel": "{node}.input"}], ["q"], ["sensors/q"]),
        ([{"topic": "a/{node}", "node": "id"}], ["q"], ["a/+"]),
        ([{"topic": "a", "channel": "p"}, {"topic": "b", "channel": "q"}], ["q"], ["b"]),
        (
            [{}, {"topic": "sensors/x", "channel": "p"}, {"topic": "sensors/x/y", "channel": "q"}],
            None,
            ["sensors/+", "sensors/x/y"],
        ),
        ([{}, {"topic": "#", "node": "id"}, {"topic": "$x/{node}"}], None, ["#", "$x/+"]),
        ([{"format": "sparkplug"}], None, ["spBv1.0/+/+/+/#"]),
        ([{"format": "sparkplug", "topic": "spBv1.0/g/NDATA/{node}"}], ["q"], ["spBv1.0/g/+/q/#"]),
        ([{"format": "sparkplug", "topic": "spBv1.0/g/DDATA/e/{node}"}], ["q"], ["spBv1.0/g/+/e/#"]),
    ],
)
def test_filters(sources, watched, filters):
    assert decoder(*sources, watched=watched).filters() == filters


def test_names_that_do_not_fit_a_level():
    channels = Channels(["hall/1", "a+b"])
    assert decoder(channels=channels).filters() == ["sensors/+", "sensors/hall/1"]
    assert decode(ONE, "sensors/hall/1", channels) == [("hall/1", T, 1)]


def test_unwatched_nodes_are_left_out_without_a_fault():
    reader = decoder({}, {"topic": "all", "value": "{node}"}, watched=["q"])
    reader.add("sensors/p", ONE, T)
    reader.add("all", b'{"time": 1700000000, "p": 1, "q": 2}', T)
    assert rows(reader.take()) == [("q", T, 2)]


def test_order_is_kept_across_quick_and_tolerant_messages():
    reader = decoder({}, {"topic": "ms/{node}", "time_unit": "ms"})
    for topic, time, value in [
        ("sensors/p", 1, 1),
        ("sensors/q", [2, 3, 4], [2, None, 3]),
        ("sensors/p", 5, "4"),
        ("ms/p", [6000], [5]),
        ("sensors/q", [7.5], [6]),
    ]:
        reader.add(topic, json.dumps({"time": time, "value": value}).encode(), T)
    assert reader.pending == 6
    samples = reader.take()
    assert samples.value.tolist() == [1, 2, 3, 4, 5, 6]
    assert (samples.time_ns // MS).tolist() == [1000, 2000, 4000, 5000, 6000, 7500]
    assert reader.pending == len(reader.take().value) == 0


def test_one_source_for_each_field():
    reader = decoder({"value": "level"}, {"value": "pump", "channel": "{node}.input"})
    reader.add("sensors/p", b'{"time": 1, "level": 2.5, "pump": "ON"}', T)
    reader.add("sensors/p", b'{"time": 2, "pump": false}', T)
    reader.add("sensors/q", b'{"time": 2, "level": 3, "pump": true}', T)
    assert [(name, value) for name, _, value in rows(reader.take())] == [
        ("p", 2.5),
        ("p.input", 1),
        ("p.input", 0),
        ("q", 3),
    ]
    assert reason(reader, "sensors/p", b'{"time": 3, "rssi": -60}', T) == "missing_field"
    assert reason(reader, "sensors/p", b'{"time": 3, "pump": "maybe"}', T) == "bad_value"


def test_unknown_topics_and_nodes():
    assert reason(decoder(), "other/p", ONE, T) == "unknown_topic"
    assert reason(decoder(), "sensors/r", ONE, T) == "unknown_node"


def test_retained_messages_count_only_if_just_published():
    reader = decoder({"arrival_time": True})
    reader.add("sensors/p", ONE, T + MS, True)
    reader.add("sensors/p", b"", T, True)
    assert reason(reader, "sensors/p", ONE, T + 60_000 * MS, True) == "retained"
    assert reason(reader, "sensors/p", b'{"value": 1}', T, True) == "retained"
    assert rows(reader.take()) == [("p", T, 1)]


def test_arrival_time_is_by_opt_in_and_warns(caplog):
    with pytest.raises(PayloadError, match="arrival_time = true"):
        decode('{"value": 1}')
    assert decode('{"value": 1}', arrival_time=True) == [("p", T, 1)]
    assert "order" in caplog.text
    assert decode('{"time": 5, "value": 1}', arrival_time=True) == [("p", 5000 * MS, 1)]


@pytest.mark.parametrize(
    ("payload", "values"),
    [
        (b"21.5", [21.5]),
        (b" -3\r\n\0", [-3]),
        (b'"4"', [4]),
        (b"21,5", [21.5]),
        (b"unavailable", []),
        (b"nan", []),
    ],
)
def test_bare_numbers(payload, values):
    assert decode(payload, format="number", arrival_time=True) == [("p", T, value) for value in values]


@pytest.mark.parametrize("each", [1, 7, 100])
def test_coarse_timestamps_are_announced_once(caplog, each):
    reader = decoder()
    for n in range(100):
        reader.add("sensors/p", json.dumps({"time": 1700000000 + n // 10, "value": n}).encode(), T)
        reader.add("sensors/q", json.dumps({"time": 1700000000 + n // 2, "value": n // 2}).encode(), T)
        if (n + 1) % each == 0:
            reader.take()
    (record,) = caplog.records
    assert "of 'p' are coarser than the sampling" in record.message
    assert "whole seconds" in record.message


@pytest.mark.parametrize(
    "payload",
    [
        ONE.ljust(MAX_PAYLOAD + 1),
        gzip.compress(ONE.ljust(MAX_PAYLOAD + 1), mtime=0),
        b"[" * (MAX_DEPTH + 1) + b"]" * (MAX_DEPTH + 1),
        b'{"x":' * 100_000,
        json.dumps({"time": [1] * (MAX_BATCH + 1), "value": [1] * (MAX_BATCH + 1)}).encode(),
        json.dumps([{}] * (MAX_BATCH + 1)).encode(),
        b'{"time": 1, "value": ' + b"9" * 5000 + b"}",
    ],
    ids=["size", "unpacked", "depth", "unclosed", "batch", "records", "digits"],
)
def test_limits(payload):
    reader = decoder()
    reader.add("sensors/p", ONE, T)
    assert reason(reader, "sensors/p", payload, T) == "too_large"
    assert reader.pending == 1


def test_the_batches_of_a_message_share_one_limit():
    half = {"time": [1] * (MAX_BATCH // 2 + 1), "value": None}
    assert reason(decoder(), "sensors/p", json.dumps([half, half]).encode(), T) == "too_large"


def test_memory_does_not_grow_with_the_number_of_topics():
    reader = decoder({"topic": "+/{node}"})
    tracemalloc.start()
    sizes = []
    for n in range(13_000):
        reader.add(f"{n}/p", b"null", T)
        if n in (4000, 12_999):
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.5 * sizes[0]


SOURCES = [
    {},
    {"records": "e", "node": "n", "quality": "u", "time": "t", "value": "v", "timezone": "Asia/Tokyo"},
    {"records": "{node}", "time": "[0]", "value": "[1]", "time_unit": "excel"},
    {"value": "{node}", "arrival_time": True, "decimal": ","},
    {"format": "senml", "arrival_time": True},
    {"format": "senml", "topic": "sensors/p"},
    {"format": "influx", "node": "n", "value": "v", "quality": "u"},
    {"format": "number", "arrival_time": True},
    {"records": "e[*].p", "step": "t", "no_reading": (1, "p"), "quality": "Status.Code"},
    {"step": "t"},
    {"format": "csv"},
    {"format": "csv", "time": "[0]", "node": "[1]", "value": "[2]", "quality": "[3]"},
]
KEYS = st.sampled_from(
    ["time", "value", "e", "n", "t", "v", "u", "p", "bn", "bt", "bv", "vs", "Status", "Code", "quality", "ms"]
)
LEAVES = st.one_of(
    st.sampled_from(
        [None, True, "p", "1,5", "1700000000", 1700000000, 10**400, "2023-11-14 22:13:20", "\ud800"]
    ),
    st.floats(),
    st.integers(),
)
TREES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=8
)
SEEDS = [
    b'{"time": [1700000000.5, 2], "value": [[1.5, 2], [null, 3]]}',
    b'{"time": "2023-11-14T22:13:20+01:00", "value": 1e3, "p": [1, 2]}',
    b'{"e": [{"n": "p", "t": "14 Nov 2023 1:02:03 PM", "v": 1, "u": true}]}',
    b'[{"bn": "p", "bt": 1.7e9, "bv": 1, "v": 2}, {"t": -1, "v": 3}]',
    b'm,n=p v=1i,u="ok" 1700000000000000000\n',
    b'{"time": "231029023000W", "t": 0.5, "value": ["1 m", 2], "StatusCode": {"Code": 0}}',
    b'time,node,value,quality\n1700000000.5,"p",1.5,192\n',
    gzip.compress(ONE, mtime=0),
]


@st.composite
def damaged(draw, seeds):
    seed = draw(st.sampled_from(seeds))
    at = draw(st.integers(0, len(seed)))
    patch = draw(st.binary(max_size=3) | st.sampled_from([b'"', b"[", b"e99", b"\\", b",", b"0" * 30, b"-"]))
    return seed[:at] + patch + seed[at + draw(st.integers(0, 4)) :]


@settings(max_examples=200)
@given(st.binary() | damaged(SEEDS) | TREES.map(lambda tree: json.dumps(tree).encode()), st.booleans())
def test_no_bytes_raise_anything_but_our_error(payload, retained):
    for source in SOURCES:
        for channels in (CHANNELS, PAIRS):
            reader = decoder(source, channels=channels)
            try:
                reader.add("sensors/p", payload, T, retained)
            except PayloadError as error:
                assert error.reason in REASONS
                assert len(str(error).encode()) < 2000
            count, samples = reader.pending, reader.take()
            assert len(samples.channel) == len(samples.time_ns) == np.isfinite(samples.value).sum() == count


NUMBERS = st.sampled_from(
    ["1700000000.01", "1700000000010", "5", "0.30000000000000004", "-1", "1e9", "1" * 11, "null", '"7"']
)
NUMBERS |= st.decimals(0, 2 * 10**9, places=9).map(str)
FIELDS = st.recursive(
    NUMBERS,
    lambda inner: st.lists(inner, min_size=1, max_size=2).map(lambda items: f"[{', '.join(items)}]"),
    max_leaves=4,
)


@settings(max_examples=150)
@given(FIELDS, FIELDS, st.sampled_from([CHANNELS, PAIRS]), st.sampled_from([None, "ms"]))
def test_the_fast_path_gives_what_the_tolerant_one_does(time, value, channels, unit):
    results = []
    for tail in ("", "\0"):  # the NUL is not clean JSON
        reader = decoder({"time_unit": unit}, channels=channels)
        reader.add("sensors/p", b"null", T)  # the first message on a topic finds its route
        outcome = "refused"
        with suppress(PayloadError):
            outcome = reader.add("sensors/p", f'{{"time": {time}, "value": {value}}}{tail}'.encode(), T)
        results.append((outcome, rows(reader.take(), channels)))
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("payload", "source", "channels"),
    [
        ('{"time": 1700000000.01, "value": 1, "unit": "V"}', {}, CHANNELS),
        ('{"time": [1700000000.01, 1700000001], "value": [1, null]}', {}, CHANNELS),
        ('{"time": 1700000000.01, "value": [1, null]}', {}, PAIRS),
        ('{"time": [1700000000.01], "value": [[1, null]]}', {}, PAIRS),
        (
            '{"d": {"at": "2023-11-14T22:13:20.01Z", "x": {"y": 1}}}',
            {"time": "d.at", "value": "d.x.y"},
            CHANNELS,
        ),
    ],
)
def test_clean_json_does_not_need_the_tolerant_reader(monkeypatch, payload, source, channels):
    reader = decoder(source, channels=channels)
    reader.add("sensors/p", payload.encode(), T)
    reader.take()
    monkeypatch.delattr("monitor.telemetry.formats.json.read_documents")
    reader.add("sensors/p", payload.encode(), T)
    assert rows(reader.take(), channels) == [(channels.names[0], T + 10 * MS, 1)]
