"""Nested records, blocks, lines of cells, sentinels and quality marks in payloads."""

import json

import pytest

from monitor.telemetry.decoder import PayloadError
from tests.telemetry.helpers import MS, T, decode, decoder, rows

SECOND = 1000 * MS
BAD_CODE = 0x808C0000


def test_nested_records_inherit_their_name_and_time():
    devices = [
        {"id": "p", "time": 1, "lines": [{"readings": [{"value": 5}, {"time": 2, "value": 6}]}]},
        {"id": "q", "lines": [{"readings": [{"value": 7}]}]},
    ]
    payload = json.dumps({"time": 3, "devices": devices})
    samples = decode(payload, "g", topic="g", records="devices[*].lines[*].readings", node="id")
    assert samples == [("p", SECOND, 5), ("p", 2 * SECOND, 6), ("q", 3 * SECOND, 7)]


@pytest.mark.parametrize("step", ["dt", "interval_ms", "periodUs", "text", 0.02])
def test_a_block_keeps_its_pace_past_a_lost_value(step):
    payload = '{"time": 1700000000, "dt": 0.02, "interval_ms": 20, "periodUs": 2e4, "text": "20 ms",'
    payload += '"value": [1, null, 3]}'
    assert decode(payload, step=step) == [("p", T, 1), ("p", T + 40 * MS, 3)]


@pytest.mark.parametrize(
    ("fields", "source", "cause"),
    [
        ({"dt": 0}, {"step": "dt"}, "not a number of seconds above 0"),
        ({"dt": 1e12}, {"step": "dt"}, "after 2116"),
        ({}, {"step": "dt"}, "no step at 'dt'"),
        ({"dt": 1}, {}, "a block needs `step`"),
    ],
)
def test_a_block_needs_a_step(fields, source, cause):
    with pytest.raises(PayloadError, match=cause):
        decode(json.dumps({"time": 1, "value": [1, 2], **fields}), **source)


@pytest.mark.parametrize(
    ("payload", "source"),
    [
        ("1,1.5\n2,2.5\n", {}),
        ("1;1,5\r\n2;2,5", {}),
        ("value\tnote\ttime\n1.5\ta, b\t1\n2.5\t\t2", {}),
        ('t,id,v\n1,p,1.5\n1,other,9\n2,"p",2.5', {"time": "[0]", "node": "[1]", "value": "[2]"}),
    ],
)
def test_lines_of_cells(payload, source):
    assert decode(payload, format="csv", **source) == [("p", SECOND, 1.5), ("p", 2 * SECOND, 2.5)]


def test_lines_with_more_cells_need_positions():
    with pytest.raises(PayloadError, match="set `time` and `value`"):
        decode("1,2,3", format="csv")


def test_sentinels_are_no_reading_however_they_are_spelled():
    payload = '{"time": [1, 2, 3, 4], "value": [-127.0, "-127", "E1", -12.7]}'
    assert decode(payload, no_reading=(-127, "e1")) == [("p", 4 * SECOND, -12.7)]


@pytest.mark.parametrize("quality", [None, "StatusCode", "StatusCode.Code", "Status.Code", "quality"])
@pytest.mark.parametrize("key", ["StatusCode", "Status", "statusCode"])
@pytest.mark.parametrize(
    "status", [BAD_CODE, 0x40900000, {"Code": BAD_CODE}, {"Symbol": "BadTimeout"}, "Bad"]
)
def test_an_opc_ua_status_that_is_sent_only_when_bad(quality, key, status):
    reader = decoder({"quality": quality})
    for time, fields in enumerate([{}, {key: status}, {}, {key: status}]):
        reader.add("sensors/p", json.dumps({"time": time, "value": 1.5, **fields}).encode(), T)
    assert rows(reader.take()) == [("p", 0, 1.5), ("p", 2 * SECOND, 1.5)]


@pytest.mark.parametrize("is_named", [False, True])
@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("quality", [192, 193, 195, 216, 0x1C0], [0, 24, 64]),
        ("qual", [0x400C0, 0x200C0], [0x40000, 0x40018, 0x200000, 0x400000, 0x4000C0]),
        (
            "StatusCode",
            [0, 1152, 0x960000, "00000000", "00A20000", "0x00300000"],
            ["80340000", "808C0000", "40900000"],
        ),
    ],
    ids=["DA", "HDA", "UA"],
)
def test_the_codes_of_opc(is_named, key, good, bad):
    records = [{"time": time, "value": 1, key: mark} for time, mark in enumerate(good + bad)]
    samples = decode(json.dumps(records), quality=key if is_named else None)
    assert [time // SECOND for _, time, _ in samples] == list(range(len(good)))


def test_an_empty_quality_key_reads_no_mark():
    assert decode('{"time": 1, "value": 2, "quality": "bad"}', quality="") == [("p", SECOND, 2)]


@pytest.mark.parametrize(
    "fields",
    [
        {"time": {"seconds": 1700000000, "nanos": 250_000_000}},
        {"time": {"timeInSeconds": 1700000000, "offsetInNanos": 250_000_000}},
        {"time": 1700000000, "ms": 250},
        {"date": "2023-11-14", "time": "22:13:20.25"},
        {"time": "2023-11-14 23:13:20.25", "tz": "+01:00"},
    ],
)
def test_a_time_in_two_fields(fields):
    assert decode(json.dumps({"value": 1, **fields})) == [("p", T + 250 * MS, 1)]


def test_a_meter_says_which_pass_through_the_repeated_hour_it_means():
    payload = '{"time": ["231029023000S", "231029023000W"], "value": [1, 2]}'
    times = [time // SECOND for _, time, _ in decode(payload, timezone="Europe/Brussels")]
    assert times == [1_698_539_400, 1_698_543_000]
    with pytest.raises(PayloadError, match="set `timezone`"):
        decode(payload)


def test_senml_keeps_the_numbers_beside_text_and_unknown_labels():
    pack = [{"bt": 1700000000, "n": "state", "vs": "idle"}, {"room": 4}, {"n": "level", "v": 2, "rssi": -9}]
    assert decode(json.dumps(pack), format="senml") == [("p", T, 2)]


def test_a_change_of_unit_between_messages_is_refused():
    reader = decoder({"format": "senml"})
    reader.add("sensors/p", b'[{"t": 1700000000, "u": "Cel", "v": 20}]', T)
    with pytest.raises(PayloadError, match="unit of one channel changes from 'Cel' to 'K'"):
        reader.add("sensors/p", b'[{"t": 1700000001, "u": "K", "v": 293}]', T)
    assert rows(reader.take()) == [("p", T, 20)]


def test_a_name_that_is_nearly_ours_is_not_passed_over_silently(caplog):
    payload = '[{"id": "P", "time": 1, "value": 1}, {"id": "q", "time": 1, "value": 2}]'
    assert decode(payload, "g", topic="g", node="id") == [("q", SECOND, 2)]
    assert "'P' is passed over, though it looks like 'p'" in caplog.text


@pytest.mark.parametrize("others", [1, 20])
def test_a_bad_mark_is_seen_among_fields_that_are_not_used(others):
    reader, unused = decoder(), {f"field {n}": [n] for n in range(others)}
    for time, status in enumerate([{}, {}, {"status": "ok"}, {"status": "bad"}, {"valid": False}, {}]):
        reader.add("sensors/p", json.dumps({"time": time, "value": 1.5, **unused, **status}).encode(), T)
    assert [time // SECOND for _, time, _ in rows(reader.take())] == [0, 1, 2, 5]
