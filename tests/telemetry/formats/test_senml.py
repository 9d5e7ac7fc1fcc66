import json

import pytest

from monitor.telemetry.decoder import PayloadError
from tests.telemetry.helpers import MS, T, decode, decoder

BT = {"bt": 1700000000}


def pack(*records, **source):
    return decode(json.dumps(records), **{"topic": "sensors/p", "format": "senml"} | source)


def test_base_fields_carry_forward_until_replaced_and_records_are_put_in_order():
    assert pack(
        {"bn": "p", "bt": 1700000000.01, "bv": 100, "bu": "V", "bver": 10},
        {"t": 0.02, "v": 1},
        {"t": -0.005, "v": 2},
        {"n": ".input", "vb": True},
        {"n": ".note", "vs": "text"},
        {"bn": "", "bv": 0, "bt": 0, "n": "q", "t": 1700000001, "v": 3},
        {"n": "q", "s": 9},
    ) == [
        ("p", T + 5 * MS, 102),
        ("p.input", T + 10 * MS, 1),
        ("p", T + 30 * MS, 101),
        ("q", T + 1000 * MS, 3),
    ]


def test_names_and_quantities():
    records = BT | {"bn": "urn:dev:1:", "n": "level", "v": 1}, {"n": "battery", "v": 2}
    assert pack(*records, names={"urn:dev:1:level": "q"}) == [("q", T, 1)]
    assert pack(*records, names={"urn:dev:1": "q"}, value="level") == [("q", T, 1)]
    assert pack(*records, topic="sensors/{node}", value="battery") == [("p", T, 2)]
    assert pack(records[0], topic="sensors/{node}") == [("p", T, 1)]
    with pytest.raises(PayloadError, match="set `value`"):
        pack(*records, topic="sensors/{node}")


def test_two_quantities_in_turn_are_not_mixed():
    reader = decoder({"format": "senml"})
    reader.add("sensors/p", json.dumps([BT | {"n": "level", "v": 1}]).encode(), T)
    with pytest.raises(PayloadError, match="'battery', 'level'"):
        reader.add("sensors/p", json.dumps([BT | {"n": "battery", "v": 1}]).encode(), T)


def test_small_times_count_from_now():
    assert pack({"n": "p", "t": -2, "v": 1}, arrival_time=True) == [("p", T - 2000 * MS, 1)]
    assert pack({"n": "p", "t": 2**28, "v": 1}, time_unit="s") == [("p", 2**28 * 10**9, 1)]
    with pytest.raises(PayloadError, match="counts from now"):
        pack({"n": "p", "t": 2**28 - 1, "v": 1})


def test_an_offset_has_the_unit_of_its_base():
    assert pack({"n": "p", "bt": 1700000000000, "t": 20, "v": 1}) == [("p", T + 20 * MS, 1)]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (BT | {"n": "p", "v": 1, "scale_": 2}, "must be understood"),
        (BT | {"n": "p", "v": 1, "bver": 11}, "version"),
        (BT | {"n": "p", "v": 1, "t": "soon"}, "time"),
        ({"time": 1, "value": 2}, "not SenML"),
        (BT | {"bn": "x" * 2000, "v": 1}, "longer than the limit"),
        (5, "not SenML"),
    ],
)
def test_refusals(record, cause):
    with pytest.raises(PayloadError, match=cause):
        pack(record)
