import pytest

from monitor.samples import Channels
from monitor.telemetry.decoder import PayloadError
from tests.telemetry.helpers import T, decode, decoder, rows


def lines(payload, **source):
    return decode(
        payload, "lines", **{"topic": "lines", "format": "influx", "node": "id", "value": "x"} | source
    )


@pytest.mark.parametrize(
    "line",
    [
        "m,id=p x=-3 1700000000000000007",
        "m,id=p x=-3i 1700000000000000007\r\n",
        "# note\n\n  m,id=p  x=-0.3E+1  1700000000000000007 \n",
        r"my\ m\,1,a\ b=c\,d\=e,id=p y\ z=1u,x=-3 1700000000000000007",
        r'm,id=p s="a, x=9 \"b\" \\",x=-3,t="1 2" 1700000000000000007',
        'm,id=p s="two\nlines",x=-3 1700000000000000007',
        'm id="p",x="-3" 1700000000000000007',
        "m,id=r x=1 1\ncpu,id=p idle=9 1\ndisk free=1 1\nm,id=p x=-3 1700000000000000007",
    ],
)
def test_syntax(line):
    assert lines(line) == [("p", T + 7, -3)]


@pytest.mark.parametrize("time", ["1700000000", "1700000000000", "1700000000000000"])
def test_other_precisions(time):
    assert lines(f"m,id=p x=1u {time}") == [("p", T, 1)]


def test_where_the_name_comes_from():
    assert lines("q x=1 0", node=None) == [("q", 0, 1)]
    assert lines("m p=1,r=3,q=2 0", node=None, value="{node}") == [("p", 0, 1), ("q", 0, 2)]
    assert decode("m value=1 0", format="influx") == [("p", 0, 1)]
    assert lines(r"m,id=hall\ 1 x=1 0", channels=Channels(["hall 1"])) == [("hall 1", 0, 1)]


def test_one_measurement_quality_and_switches():
    assert lines("a,id=p x=1 0\nb,id=p x=2 0", value="b.x") == [("p", 0, 2)]
    assert lines('m,id=p x=1,q="Bad" 0\nm,id=q,q=Good x=2 0', quality="q") == [("q", 0, 2)]
    assert lines("m,id=p x=T 0", channel="{node}.input") == [("p.input", 0, 1)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("m,id=p", "not line protocol"),
        ("m,id=p x= 1", "not line protocol"),
        ("m,id=p x=1,5 1", "not line protocol"),
        ('m,id=p x="open 1', "not line protocol"),
        ("m,id=p x=1.5i 1", "not a number"),
        ("m,id=p x=1", "arrival_time"),
        ("m,id=p y=1 1", "the fields here are 'y'"),
        ("m,host=p x=1 1", "the tags here are 'host'"),
    ],
)
def test_refusals(line, cause):
    with pytest.raises(PayloadError, match=cause):
        lines(line)


SITES = "m,id=p,site=east x=1 1\nm,id=p,site=west x=9 2\nm,id=p,site=east,quality=good x=3 3"


def test_two_series_do_not_merge():
    with pytest.raises(PayloadError, match="their 'site' is 'east' and 'west'; choose one with where"):
        lines(SITES)
    assert [value for *_, value in lines(SITES, where={"site": "east"})] == [1, 3]
    assert [value for *_, value in lines(SITES, where={"site": "*"})] == [1, 9, 3]


def test_nor_do_they_in_the_json_of_telegraf():
    source = {"topic": "t", "node": "tags.id", "value": "fields.x"}
    payload = "".join(
        f'{{"name": "m", "tags": {{"id": "p", "site": "{site}"}}, "fields": {{"x": {x}}}, "time": {x}}}'
        for x, site in enumerate(["east", "west"])
    )
    with pytest.raises(PayloadError, match="their 'site' is 'east' and 'west'"):
        decode(payload, "t", **source)
    assert decode(payload, "t", where={"site": "west"}, **source) == [("p", 10**9, 1)]


def test_a_bad_line_does_not_cost_the_others():
    reader = decoder({"format": "influx"})
    with pytest.raises(PayloadError, match="nonsense"):
        reader.add("sensors/p", b"nonsense\nm value=2 0", T)
    assert rows(reader.take()) == [("p", 0, 2)]
