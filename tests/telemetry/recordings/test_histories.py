"""The files that databases write, and several files as one history."""

import io
import json
import sys

import pyarrow as pa
import pytest
from pyarrow import parquet

from monitor.errors import InputError
from monitor.samples import Channels
from monitor.telemetry.recordings import read_recordings
from monitor.telemetry.settings import RecordingSettings
from tests.telemetry.helpers import CHANNELS, MS, T, read, rows

SAMPLES = [("p", T, 1.234), ("q", T, -2), ("p", T + 250 * MS, 3)]


def points(form):
    return "".join(f"{form.format(name=name, value=value)} {time}\n" for name, time, value in SAMPLES)


def reply(*series):
    result = [
        {"metric": labels, "values": [[time, str(value)] for time, value in pairs]}
        for labels, pairs in series
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}}


def parquet_file(**columns):
    stored = io.BytesIO()
    parquet.write_table(pa.table(columns), stored)
    return stored.getvalue()


RANGE = reply(
    ({"__name__": "level", "tank": "p"}, [(1700000000, 1.234), (1700000000.25, 3)]),
    ({"__name__": "level", "tank": "q"}, [(1700000000, -2), (1700000000.25, "NaN")]),
    ({"__name__": "level", "tank": "r"}, [(1700000000, 9)]),
)
STAMPS = pa.array([T, T + 250 * MS], pa.timestamp("ns", "Europe/Berlin"))
FILES = {
    "line protocol": (
        f"# DDL\nCREATE DATABASE plant\n# DML\n{points('water,tank={name} level={value}')}",
        {},
    ),
    "a field for each node": (points("water {name}={value}"), {}),
    "a measurement for each node": (points('{name} value={value},quality="Good"'), {}),
    "one of two fields": (
        points("water,tank={name} level={value},heat=7"),
        {"node": "tank", "value": "level"},
    ),
    "a bad point": (points("m,id={name} x={value}") + 'm,id=p x=0,quality="Bad" 1800000000\n', {}),
    "range query": (json.dumps(RANGE), {}),
    "a pasted range query": (f"```json\n{json.dumps(RANGE, indent=2, sort_keys=True)}\n```\n", {}),
    "arrays by name": (
        json.dumps(
            {"p": [{"ts": T // MS, "value": "1.234"}], "q": [{"ts": T // MS, "value": "-2"}]}, indent=1
        )
        + json.dumps({"p": [{"ts": T // MS + 250, "value": "3"}]}),
        {},
    ),
    "wide Parquet": (parquet_file(time=STAMPS, p=[1.234, 3], q=[-2, None], more=[[1], []]), {"decimal": ","}),
    "a data frame": (parquet_file(p=[1.234, 3], q=[-2, float("nan")], __index_level_0__=STAMPS), {}),
    "long Parquet": (
        parquet_file(
            tag=pa.array(list("pqp")).dictionary_encode(),
            value=[1.234, -2, 3],
            time=pa.array([time for _, time, _ in SAMPLES], pa.timestamp("ns")),
        ),
        {},
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_same_samples(tmp_path, kind):
    content, keys = FILES[kind]
    assert read(tmp_path, content, **keys) == SAMPLES


def test_a_duration_in_parquet_keeps_its_unit(tmp_path):
    content = parquet_file(time=pa.array([1500], pa.duration("ms")), p=[1])
    assert read(tmp_path, content) == [("p", 1500 * MS, 1)]


def test_two_metrics_of_a_node_feed_two_channels(tmp_path):
    content = json.dumps(
        reply(*(({"__name__": name, "node": "p"}, [(1, len(name))]) for name in ("h", "speed")))
    )
    samples = read(tmp_path, content, CHANNELS, columns={"p.speed": "p.input"})
    assert samples == [("p", 10**9, 1), ("p.input", 10**9, 5)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("m,id=p,site=a x=1 1\nm,id=p,site=b x=1 2\n", "line 2: .*their 'site' is 'a' and 'b'"),
        ("m,id=p x=1,y=2 1\n", "line 1: .*their '_field' is 'x' and 'y'"),
        ("m,from=p,to=q x=1 1\n", r"line 1: .*any of 'p', 'q'; name its tag in \[recording\] node"),
        ("m,id=p x=1 1\nm,id=p\n", "line 2: .*not line protocol"),
        ("_time,_value,_measurement,site,node\n1,1,m,a,p\n2,9,m,b,p\n", "line 3: .*'site'"),
        (json.dumps(reply(*(({"node": "p", "job": job}, [(1, 1)]) for job in "ab"))), "their 'job' is"),
        (json.dumps(reply()), "has no readings of 'p', 'q'"),
        ('{"status": "error", "errorType": "bad_data", "error": "no step"}', "refused the query: 'no step'"),
        ('{"status": "success", "data": {"resultType": "vector", "result": []}}', "for one instant"),
        (json.dumps(RANGE)[:-9], "not that of a Prometheus query"),
        (FILES["wide Parquet"][0][:-9], "the Parquet file cannot be read"),
    ],
    ids=range(11),
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"recording: .*{cause}"):
        read(tmp_path, content)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"install .*\[parquet\]"):
        read(tmp_path, FILES["wide Parquet"][0])


def read_all(folder, *contents):
    paths, channels = [folder / str(number) for number in range(len(contents))], Channels(["p", "q"])
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content)
    return [
        row
        for batch in read_recordings(paths, channels, RecordingSettings())
        for row in rows(batch, channels)
    ]


def test_files_of_any_kind_and_order_make_one_history_without_repeats(tmp_path, caplog):
    late, early = "time,p\n1700000000,1.234\n1700000000.25,3\n", '{"time": 1700000000, "p": 1.234}\n'
    assert read_all(tmp_path, late, f"q value=-2 {T}\n", early) == SAMPLES
    assert not caplog.text


def test_files_that_are_not_one_history_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"0 and .*1 overlap in times without a date"):
        read_all(tmp_path, "time,p\n0,1\n9,1\n", "time,p\n0.5,2\n8,2\n")
    with pytest.raises(InputError, match=r"1: has no readings of 'p', 'q'; it names 'r'"):
        read_all(tmp_path, "time,p\n0,1\n", "time,node,value\n1,r,2\n")
