import gzip

import pytest

from monitor.telemetry.decoder import PayloadError
from monitor.telemetry.unix import FARTHEST
from tests.telemetry.helpers import MS, PAIRS, T, decode, decoder, rows

CLEAN = '{"time": 1700000000.01, "value": 2.5}'
AT = T + 10 * MS


@pytest.mark.parametrize(
    "payload",
    [
        CLEAN,
        CLEAN + "\r\n\0\0",
        "\ufeff" + CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        gzip.compress(CLEAN.encode(), mtime=0),
        f"[{CLEAN}]",
        '{"time": "1700000000.01", "value": " 2.50 "}',
        '{"time": 1700000000010, "value": "2,5"}',
        '{"time": 1.70000000001e9, "value": [2.5]}',
        '{"time": "2023-11-14T19:43:20.010-0230", "value": 2.5}',
        '{"time": [1700000000.01, 1700000001], "value": [2.5, "n/a"]}',
        '{"time": 1700000000.01, "value": 2.5, "other": -inf, "note": "nan"}',
        '{"time": 1700000000.01, "value": 2.5, "unit": "°C"}'.encode("latin-1"),
    ],
)
def test_ordinary_payloads_equal_the_clean_one(payload):
    assert decode(payload) == [("p", AT, 2.5)]


@pytest.mark.parametrize(
    "value", ["null", "NaN", "nan", "-Infinity", "ovf", "1e999", '"unknown"', '""', "[]"]
)
def test_no_reading(value):
    assert decode(f'{{"time": 1700000000, "value": {value}}}') == []


@pytest.mark.parametrize("payload", ["", " \n", "null", "[]", "offline", '{"time": [], "value": []}'])
def test_nothing_at_all(payload):
    assert decode(payload) == []


@pytest.mark.parametrize("time", ["1700000000123456789", "1700000000.123456789", '"1700000000123.456789"'])
def test_every_nanosecond_is_kept(time):
    assert decode(f'{{"time": {time}, "value": 1}}') == [("p", T + 123456789, 1)]


@pytest.mark.parametrize(
    ("payload", "reason", "cause"),
    [
        ('{"time": 1700000000, "valu', "malformed", "cut short"),
        ("{'time': 1}", "malformed", "character 2"),
        ('{"time": 1, "val": 2}', "missing_field", "no value at 'value': the keys here are 'time', 'val'"),
        ("21.5", "missing_field", "just '21.5'"),
        ('{"ts": 1, "value": 2}', "bad_time", "no time at 'time': the keys here are 'ts'"),
        ('{"time": true, "value": 2}', "bad_time", "neither"),
        ('{"time": 1e30, "value": 2}', "bad_time", "not a plausible"),
        ('{"time": [1e30], "value": [2]}', "bad_time", "not a plausible"),
        ('{"time": [1, 2], "value": [1]}', "bad_value", "list of 2, but the value has 1"),
        ('{"time": [1, 2], "value": 1}', "bad_value", "is not one"),
        ('{"time": [1, 2], "value": [1, "x"]}', "bad_value", "'x' is not a number"),
        ('{"time": 1, "value": [1, 2]}', "bad_value", "holds 2 where 1"),
        ('{"time": 1, "value": true}', "bad_value", "not a number"),
        ('{"time": 1, "value": {"x": 1}}', "bad_value", "an object"),
        ('{"time": 1, "value": "1,234"}', "bad_value", "set decimal"),
    ],
)
def test_refusals(payload, reason, cause):
    reader = decoder()
    for _ in range(2):  # the second meets the fast path
        with pytest.raises(PayloadError, match=cause) as caught:
            reader.add("sensors/p", payload.encode(), T)
        assert (caught.value.reason, reader.pending) == (reason, 0)


def test_a_decimal_comma_does_not_touch_bare_numbers():
    assert decode('{"time": [1.234, 2], "value": [1.234, "1,234"]}', decimal=",") == [
        ("p", 1234 * MS, 1.234),
        ("p", 2000 * MS, 1.234),
    ]


def test_wild_times_in_a_batch_change_no_other():
    samples = decode('{"time": [99999999999, 3, 1700000000010, 1800000000], "value": [1, 2, 3, 4]}')
    assert [time for _, time, _ in samples] == [FARTHEST, 3000 * MS, AT, 18 * 10**17]


def test_several_outputs():
    assert decode('{"time": [1, 2], "value": [[1, 2], [null, "4"]]}', channels=PAIRS) == [
        ("p[0]", 1000 * MS, 1),
        ("p[1]", 1000 * MS, 2),
        ("p[1]", 2000 * MS, 4),
    ]
    assert decode(CLEAN, "sensors/q[1]", PAIRS) == [("q[1]", AT, 2.5)]
    assert decode(CLEAN, "sensors/q", PAIRS, channel="{node}[0]") == [("q[0]", AT, 2.5)]
    with pytest.raises(PayloadError, match="holds 1 where 2"):
        decode(CLEAN, channels=PAIRS)


@pytest.mark.parametrize(
    ("payload", "source"),
    [
        ('{"t": 1, "a": [{"x": 0}, {"x": 5}]}', {"value": "a[1].x"}),
        ('{"t": 1, "a": [0, 5]}', {"value": "$.a[-1]"}),
        ('{"t": 1, "PLC.Tank[0].Level": 5}', {"value": "PLC.Tank[0].Level"}),
        ('{"t": 1, "a": {"b": 0}, "a.b": 5}', {"value": '["a.b"]'}),
        ("[1, 5]", {"time": "[0]", "value": "[1]"}),
        ('{"d": [[1, 5]]}', {"records": "d", "time": "[0]", "value": "[1]"}),
    ],
)
def test_paths(payload, source):
    assert decode(payload, **{"time": "t"} | source) == [("p", 1000 * MS, 5)]


@pytest.mark.parametrize(
    ("payload", "source"),
    [
        (
            '[{"id": "p", "time": 1, "value": 5}, {"id": "r"}, {"id": "q", "time": 1, "value": 6}]',
            {"node": "id"},
        ),
        ('{"id": "p", "time": 1, "value": 5}\n{"id": "q", "time": 1, "value": 6}\n', {"node": "id"}),
        (
            '{"time": 1, "d": [{"id": "p", "value": 5}, {"id": "q", "value": 6}]}',
            {"node": "id", "records": "d"},
        ),
        (
            '[{"time": 1, "d": [{"id": "p", "value": 5}, {"id": "q", "value": 6}]}]',
            {"node": "id", "records": "d"},
        ),
        (
            '{"time": 1, "v": [{"n": 7, "value": 5}, {"n": 8.0, "value": 6}]}',
            {"records": "v", "node": "n", "names": {"7": "p", "8": "q"}},
        ),
        ('{"p": [{"time": 1, "value": 5}], "q": {"time": 1, "value": 6}}', {"records": "{node}"}),
        ('{"time": 1, "v": {"p": 5, "r": "text", "q": 6}}', {"value": "v.{node}"}),
    ],
)
def test_messages_with_several_sensors(payload, source):
    assert decode(payload, "all", topic="all", **source) == [("p", 1000 * MS, 5), ("q", 1000 * MS, 6)]


def test_a_bad_record_does_not_cost_the_others():
    reader = decoder({"topic": "all", "node": "id"})
    with pytest.raises(PayloadError, match="'broken' is not a number"):
        reader.add(
            "all", b'[{"id": "p", "time": 1, "value": "broken"}, {"id": "q", "time": 1, "value": 6}]', T
        )
    assert rows(reader.take()) == [("q", 1000 * MS, 6)]


def test_a_message_with_only_strangers_is_mentioned(caplog):
    assert decode('{"id": "r", "time": 1, "value": 5}', "all", topic="all", node="id") == []
    assert "'r'" in caplog.text


@pytest.mark.parametrize(
    ("mark", "good", "kept"),
    [
        *((mark, None, True) for mark in ("true", '"Good"', '"GoodLocalOverride"', "192", "1", "null")),
        *(
            (mark, None, False)
            for mark in ("false", '"false"', '"Bad_NoCommunication"', '"Uncertain"', "0", "24")
        ),
        ("0", (0,), True),
        ("2147483648", (0,), False),
    ],
)
def test_quality(mark, good, kept):
    assert bool(decode(f'{{"time": 1, "value": 5, "q": {mark}}}', quality="q", good=good)) == kept


def test_a_bad_quality_needs_no_value_and_zero_is_explained(caplog):
    assert decode('{"q": 0}', quality="q") == []
    assert "OPC UA" in caplog.text
