import gzip
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.samples import Channels
from monitor.telemetry.recordings import grid, read_recording
from monitor.telemetry.settings import RecordingSettings
from monitor.telemetry.unix import FARTHEST
from monitor.text import files
from tests.telemetry.helpers import CHANNELS, MS, PAIRS, T, read

WIDE = "time,p,q\n1700000000.01,1234.5,-2\n1700000000.02,,0.25\n"
LONG = "time,node,value\n1700000000.01,p,1234.5\n1700000000.01,q,-2\n1700000000.02,q,0.25\n"
LINES = '{"time": 1700000000.01, "p": 1234.5, "q": -2}\n{"time": 1700000000.02, "q": 0.25}\n'
SAMPLES = [("p", T + 10 * MS, 1234.5), ("q", T + 10 * MS, -2), ("q", T + 20 * MS, 0.25)]
GERMAN = WIDE.replace(",", ";").replace(".", ",")
ORDINARY = {
    "wide": WIDE,
    "long": LONG,
    "gzip": gzip.compress(LONG.encode(), mtime=0),
    "excel unicode": WIDE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "bars": LONG.replace(",", " | "),
    "spaces": "# time  node  value\n" + LONG.replace(",", "   ").partition("\n")[2],
    "decimal commas": GERMAN,
    "grouped": GERMAN.replace("1234", "1.234"),
    "quoted grouped": WIDE.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + GERMAN,
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in WIDE.splitlines()),
    "titles": "Export of hall 2\nDate,2023-11-14\nTime,22:13\n\n,Tanks,\n" + WIDE,
    "units row": WIDE.replace("q\n", "q\ns,m3/h,°C\n"),
    "blank rows": WIDE.replace("\n", "\n\n,,\n  \n"),
    "remarks": WIDE.replace("-2\n", "-2\n# restarted, twice, today, alas\n"),
    "footer": WIDE + "Total,1234.5,-1.75\n2 rows\n",
    "joined files": WIDE.replace("-2\n", "-2\n\ufefftime,p,q\n"),
    "final separators": WIDE.replace("\n", ",\n"),
    "final separators in data": WIDE.replace("-2\n", "-2,\n").replace("25\n", "25,\n"),
    "no final newline": WIDE.strip(),
    "padding": WIDE + "\0\0\0\x1a",
    "other spellings": WIDE.replace("time,p,q", " Timestamp (UTC), P [m] , Q (°C)").replace(",,", ",#N/A,"),
    "columns swapped": "time,q,p\n1700000000.01,-2,1234.5\n1700000000.02,0.25,\n",
    "time last": "id,p,v,q,time\n1,1234.5,x,-2,1700000000010\n2,,y,0.25,1700000000020\n",
    "notes": 'time,"a\nnote\n",p,q\n1700000000.01,"one,\n""two""",1234.5,-2\n1700000000.02,5" pipe,,0.25\n',
    "date apart": "Date;Time;p;q\n14.11.2023;22:13:20,01;1234,5;-2\n14.11.2023;22:13:20,02;;0,25\n",
    "data frame": ",p,q\n2023-11-14 22:13:20.010,1234.5,-2\n2023-11-14 22:13:20.020,NaN,0.25\n",
    "long with strangers": LONG.replace("node,value\n", "TagName,Reading\nnever,r,text\n"),
    "json lines": LINES,
    "json lines with more": '// log\n{"event": "start"}\n\n' + LINES.replace('"q": 0', '"p": NaN, "q": 0'),
    "json array": "[\n" + LINES.replace("}\n{", "},\n{") + "]",
    "decoded": "".join(f'{{"channel": "{c}", "time_ns": {t}, "value": {v}}}\n' for c, t, v in SAMPLES),
    "json batches": '{"node":"p","time":1700000000010,"value":1234.5}\n'
    '{"node":"q","time":[1700000000.01,1700000000.02],"value":[-2,0.25]}',
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_files_equal_the_clean_one(tmp_path, kind):
    assert read(tmp_path, ORDINARY[kind]) == SAMPLES


@pytest.mark.parametrize(
    "kind", ["wide", "long", "notes", "footer", "joined files", "json lines", "units row"]
)
@pytest.mark.parametrize("size", [5, 16])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, kind, size):
    monkeypatch.setattr(files, "_BLOCK", size)
    monkeypatch.setattr(grid, "_HEAD", 20)
    assert read(tmp_path, ORDINARY[kind]) == SAMPLES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("1,2,3\n4,5,6\n", "has no header"),
        ("time,p,q\n", "no readings of 'p', 'q'"),
        ("when,p,q\n1,2,3\n", r"line 1: no time column among 'when', 'p', 'q'; name it in \[recording\]"),
        ("time,x,y\n1,2,3\n", "line 1: .*'x', 'y' have no.* 'p', 'q'"),
        ("time,node,value\n1,x,3\n", "no readings of 'p', 'q'; it names 'x'"),
        ("time,p,p\n1,2,3\n", "same channel"),
        ("time,p,q\n1,2,3\n\n2,2,about 3\n", "line 4, column 'q': 'about 3' is not a number"),
        ("time,p,q\n1,2,3\n2,2,5,3\n", "line 3: has 4 cells"),
        ("time,p,q\n1,2,3\nsoon,2,3\n3,2,3\n", "line 3, column 'time': 'soon' is not a time"),
        ("time,p,q\n1,2,3\ntime,q,p\n3,2,3\n", "line 3"),
        ("time p q\n1 2 3\n2 3\n3 4 5\n", "line 3: has too few cells"),
        ('time,p,q\n1,2,3\n2,"2,3\n3,2,3\n', "line 3: a quote"),
        ("time\tp\tq\n1\t1,234\t5\n", "line 2, column 'p': '1,234' could mean .*set decimal"),
        ("time;p;q\n1;1,5;2\n2;1.5;2\n", "line 3, .*where the decimal mark is ','"),
        ("time,p,q\n01/02/2024 10:00:00,1,2\n", "line 2, .*date_order"),
        ("time (s),p,q\n1700000000000,1,2\n", 'line 2, .*time_unit = "ms" for 2023'),
        ('[\n\n{"time": 1, "p": 1}, {"time": 2, "p": "x1"}]', "record 2, column 'p'"),
        (LINES + "{oops}\n", "line 3: not valid JSON"),
        (LINES + '{"p": 1}\n', "line 3: no time"),
        (LINES + '{"time": 1, "p": "x1"}\n', "line 3, column 'p': 'x1'"),
        (",p,q\n0,1,0\n1,1,0\n2,1,0\n", "line 2: .*may only number the rows"),
        ("#,Logged,p\n1,2023-11-14 22:13,0\n", "line 1: no time column"),
    ],
)
def test_refusals_name_the_file_the_place_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"recording: .*{cause}"):
        read(tmp_path, content)


def test_mapping(tmp_path):
    content = "Uhr,Уровень,Pump,p\n02/01/1970 01:00:00,1,ON,9\n".encode("cp1251")
    mapping = {"time": "Uhr", "columns": {"Уровень": "p", "Pump": "p.input"}, "encoding": "cp1251"}
    samples = read(tmp_path, content, CHANNELS, date_order="dmy", timezone="Europe/Paris", **mapping)
    assert samples == [("p", 86_400_000 * MS, 1), ("p.input", 86_400_000 * MS, 1)]


def test_mapping_of_a_long_file(tmp_path):
    content = "At\tPoint\tPV\tQ\n5\tLT-1\t1,234\t192\n6\tLT-1\t0\t0\n"
    mapping = {"time": "At", "node": "Point", "value": "PV", "quality": "Q", "columns": {"LT-1": "q"}}
    mapping |= {"time_unit": "ms", "decimal": ","}
    assert read(tmp_path, content, **mapping) == [("q", 5 * MS, 1.234)]
    assert read(tmp_path, LONG, **mapping) == read(tmp_path, WIDE, **mapping) == SAMPLES


def test_nested_json_and_several_outputs(tmp_path):
    content = '{"ts": 1, "values": {"x": [1, 2]}}\n'
    assert read(tmp_path, content, PAIRS, columns={"values.x": "q"}) == [
        ("q[0]", 10**9, 1),
        ("q[1]", 10**9, 2),
    ]
    assert read(tmp_path, "time,q[1]\n1,2\n", PAIRS) == [("q[1]", 10**9, 2)]
    with pytest.raises(InputError, match="line 2: 'q' has several outputs"):
        read(tmp_path, "time,node,value\n1,q,2\n", PAIRS)


@pytest.mark.parametrize("header", ["Time (ms),p", "time_ms,p", "elapsedMillis,p", "t,p\n[ms],V"])
def test_the_header_may_state_the_unit(tmp_path, header):
    assert read(tmp_path, f"{header}\n20,1\n") == [("p", 20 * MS, 1)]


def test_one_date_settles_the_order_of_the_others(tmp_path):
    samples = read(tmp_path, "time,p\n01/12/1970 23:59:59,1\n01/13/1970 00:00:00,2\n")
    assert [time // 10**9 for _, time, _ in samples] == [12 * 86_400 - 1, 12 * 86_400]


@pytest.mark.parametrize("at", [0, 2])
@pytest.mark.parametrize(
    ("wild", "time"),
    [
        ("0", 0),
        ("1970-01-01T00:00:05", 5 * 10**9),
        ("1710000000000", 171 * 10**16),
        ("99999999999", FARTHEST),
        ("9999-01-01", FARTHEST),
    ],
)
def test_a_wild_time_is_passed_on_and_changes_no_other(tmp_path, at, wild, time):
    cells, times = [f"1700000000.0{n}" for n in range(4)], [T + n * 10 * MS for n in range(4)]
    cells[at], times[at] = wild, time
    assert read(tmp_path, "time,p\n" + "".join(f"{cell},1\n" for cell in cells)) == [
        ("p", time, 1) for time in times
    ]


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("time,p\n1,2\n", "has no readings of 'q'; see [recording] columns"),
        ("time,node,value\n1,p,2\n1,r,3\n", "has no readings of 'q'; it names 'r'"),
        ("time,p,q\n1,1,0\n1,2,0\n1,3,0\n", "timestamps of 'p' are coarser than the sampling"),
        ("time,p,q\n1,1,0\n,2,0\n", "line 3: has no time"),
        ("time,p,q\n1,1\n2,2,0\n", "line 2: has 2 of 3 cells"),
        ("time,p,q\n1,1,0\n2,2,0.5", "line 3: has no line end"),
        ("time,p,q\n1,1,0\nSum,1,0\n", "rows at the end are left out: line 3"),
        ("time;p;q\n1;1.234;987\n", "the point in '1.234' is taken as a decimal mark"),
    ],
)
def test_doubts_are_logged(tmp_path, caplog, content, notice):
    assert read(tmp_path, content)
    assert notice in caplog.text


@pytest.mark.parametrize("content", [WIDE, LONG, LINES, GERMAN])
def test_clean_files_log_nothing(tmp_path, caplog, content):
    read(tmp_path, content)
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,p,q\n", "17000000{n}.50,1{n}.25,-2{n}.75\n"),
        ("p,q,time\n", '1{n}.25,2{n}.75,"2023-11-14 22:13:{n}.500"\n'),
        ("time,node,value\n", "17000000{n}.50,p,1{n}.25\n"),
        ("", '{{"time": 17000000{n}.5, "p": 1{n}.25}}\n'),
    ],
)
def test_a_cut_last_line_never_gives_a_wrong_sample(tmp_path, caplog, header, line):
    start, last = header + "".join(line.format(n=n) for n in range(10, 40)), line.format(n=40)
    before, whole = read(tmp_path, start), read(tmp_path, start + last)
    assert read(tmp_path, start + last[:-1]) == whole
    for length in range(1, len(last) - 1):
        caplog.clear()
        samples = read(tmp_path, start + last[:length])
        assert samples == whole[: len(samples)]
        assert len(samples) >= len(before)
        assert "cut short" in caplog.text


@pytest.mark.parametrize("width", [2, 10_000])
def test_memory_is_flat(tmp_path, width):
    channels, peaks = Channels([str(n) for n in range(width)]), []
    row = ",".join(["1700000000.01", *["0.123456789012345"] * width]) + "\n"
    for size in (2**20, 2**22):
        path, count, told = tmp_path / "big.csv", size // len(row), []
        path.write_text(",".join(["time", *channels.names]) + "\n" + row * count)
        tracemalloc.start()
        total = sum(
            len(batch.value) for batch in read_recording(path, channels, RecordingSettings(), told.append)
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (total, told[-1]) == (count * width, 1)
    assert peaks[1] < 1.3 * peaks[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=200)
@given(
    st.sampled_from(list(ORDINARY.values())),
    st.lists(
        st.tuples(
            st.integers(0, 130), st.binary(max_size=2) | st.sampled_from([b'"', b"\n", b",", b"#", b" "])
        ),
        max_size=3,
    ),
)
def test_no_damage_raises_anything_but_our_error(folder, content, patches):
    content = content.encode() if isinstance(content, str) else content
    for at, patch in patches:
        content = content[:at] + patch + content[at + 1 :]
    with suppress(InputError):
        assert np.isfinite([value for _, _, value in read(folder, content)]).all()
