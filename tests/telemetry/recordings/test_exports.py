"""The layouts of historians, loggers and databases."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.samples import Channels
from tests.telemetry.helpers import MS, T, read

SECOND = 1000 * MS
OWN_TIMES = [("p", 1, 10), ("q", 2, 20), ("p", 3, 11), ("q", 5, 21), ("p", 6, 12)]
TIME_FIRST = "1,10,2,20\n3,11,5,21\n6,12,,\n"
MAPPED = {"columns": {"North level": "p", "South level": "q"}}


def seconds(samples):
    return [(channel, time / SECOND, value) for channel, time, value in samples]


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("p Time,p ValueY,q Time,q ValueY", {}),
        ("p Time,p ValueY,q Time,q ValueY", {"time": "p Time"}),
        ("time_p,p,time_q,q", {}),
        ("Timestamp,p,Timestamp,q", {}),
        ("Time,p,Time.1,q", {}),
        ("t1,p,t2,q", {"time": "t1"}),
        ("Time A,p,Time B,q", {}),
        ("Time A,p,Time B,q", {"time": "Time A"}),
        ("Logged,p,Logged,q", {"time": "Logged"}),
        (",p,,q", {"time_unit": "s"}),
        ("p,,q,\nTimestamp,Value,Timestamp,Value", {}),
        ("Time,p,q Time,q", {}),
        ("p (Time),p (Value),q (Time),q (Value)", {}),
        ("North Time,LT1,South Time,LT2", {"time": "North Time", "columns": {"LT1": "p", "LT2": "q"}}),
        ("North time,North level,South time,South level", MAPPED),
        ("North logged,North level,South logged,South level", {"time": "North logged", **MAPPED}),
    ],
)
def test_a_time_column_for_each_tag(tmp_path, header, keys):
    assert seconds(read(tmp_path, f"{header}\n{TIME_FIRST}", **keys)) == OWN_TIMES


@pytest.mark.parametrize(
    "content",
    [
        "p,time,q,time\n10,1,20,2\n11,3,21,5\n12,6,,\n",
        "q.time,p.time,p.value,q.value\n2,1,10,20\n5,3,11,21\n,6,12,\n",
        "Time (q),Time (p),p,q\n2,1,10,20\n5,3,11,21\n,6,12,\n",
        "time,x,time,p,time,q\n9,9,1,10,2,20\n9,9,3,11,5,21\n9,9,6,12,,\n",
    ],
)
def test_own_times_may_stand_anywhere(tmp_path, caplog, content):
    assert seconds(read(tmp_path, content)) == OWN_TIMES
    assert "has no time" not in caplog.text


def test_numbered_repeats_are_not_taken_for_numbered_nodes(tmp_path):
    samples = read(tmp_path, "Time,1,Time.1,2\n1,10,2,20\n", Channels(["1", "2"]))
    assert seconds(samples) == [("1", 1, 10), ("2", 2, 20)]


@pytest.mark.parametrize(
    "header", ["time,p,run time,q", "time,p,server time,q", "time,p,latency_ms,q", "time,p,offset,q"]
)
def test_other_columns_about_time_change_nothing(tmp_path, header):
    assert seconds(read(tmp_path, f"{header}\n1,10,5,20\n")) == [("p", 1, 10), ("q", 1, 20)]


QUARTERS = [
    (";Date,Time,Millitm,p\n11/14/2023,22:13:20,250,1\n", {}),
    ("Date,Time,ms,p\n2023-11-14,22:13:20,250,1\n", {"time": "Date"}),
    ("Datum;Uhrzeit;p\n14.11.2023 00:00:00;22:13:20,25;1\n", {}),
    ("date,time,p\n20231114,221320.25,1\n", {}),
    ("secs,nsecs,p\n1700000000,250000000,1\n", {}),
    ("time_s,time_us,p\n1700000000,250000,1\n", {}),
    ("header.stamp.sec,header.stamp.nanosec,p\n1700000000,250000000,1\n", {"time": "header.stamp.sec"}),
    ("Year,Month,Day,Hour,Minute,Second,p\n2023,11,14,22,13,20.25,1\n", {}),
    ("YY,MM,DD,hh,mm,ss,ms,p\n23,11,14,22,13,20,250,1\n", {}),
    ("Date,Hour,Minute,Second,p\n2023-11-14,22,13,20.25,1\n", {}),
    ("Year,DOY,Time,p\n2023,318,22:13:20.25,1\n", {}),
    ("Day,Time,p\n2023-11-14,22:13:20.25,1\n", {}),
    ("Day,Time,p\nTue,2023-11-14 22:13:20.25,1\n", {}),
    ("Time zone:,UTC+02:00\nTime,p\n2023-11-15 00:13:20.25,1\n", {}),
    ("timestamp_est,p\n2023-11-14 17:13:20.25,1\n", {}),
    ("Time (Eastern Standard Time),p\n2023-11-14 17:13:20.25,1\n", {"timezone": "America/New_York"}),
    ("p Date,p Time,p Value\n2023-11-14,22:13:20.25,1\n", {}),
    ("time,millis,p\n1700000000.25,86000,1\n", {}),
    ('#,"Date Time, GMT-05:00",p\n1,11/14/23 05:13:20.25 PM,1\n', {"date_order": "mdy"}),
    ("Time (UTC+5:30),p\n2023-11-15 03:43:20.25,1\n", {}),
    ("Time (UTC),p\n2023-11-14 22:13:20.25,1\n", {"timezone": "Asia/Tokyo"}),
    ("Timestamp [Europe/Berlin],p\n2023-11-14 23:13:20.25,1\n", {}),
    ("Date-Time (EST),p\n2023-11-14 17:13:20.25,1\n", {}),
    ("Time (CET/CEST),p\n2023-11-14 23:13:20.25,1\n", {"timezone": "Europe/Paris"}),
    ("time,p\nUTC+01:00,m\n2023-11-14 23:13:20.25,1\n", {}),
    ("datetime\ttz_cd\tp\n20d\t6s\t14n\n2023-11-14 14:13:20.25\tPST\t1\n", {}),
    ("time,utc_offset,p\n2023-11-15 03:43:20.25,5.5,1\n", {}),
    ("time,Offset,p\n2023-11-14 23:13:20.25,+01:00,1\n", {}),
    ("time,Time Zone,p\n2023-11-14 16:13:20.25,CST,1\n", {"timezone": "America/Chicago"}),
    ("time,zone,p\n2023-11-14 22:13:20.25,lobby,1\n", {}),
    ("Timestamp,p\n45244.92592881944,1\n", {"time_unit": "excel"}),
    ("Date,Time,p\n45244,0.92592881944,1\n", {"time_unit": "excel"}),
    ("VarName;TimeString;VarValue;Validity;Time_ms\np;14.11.2023 22:13:20;1;1;45244925928,8194\n", {}),
    ('{"time": {"seconds": 1700000000, "nanos": 250000000}, "p": 1}\n', {}),
    ('{"date": "2023-11-14", "time": "23:13:20.25", "tz": "+01:00", "p": 1}\n', {}),
]


@pytest.mark.parametrize(("content", "keys"), QUARTERS)
def test_a_time_in_several_fields_or_with_its_zone_apart(tmp_path, content, keys):
    assert read(tmp_path, content, **keys) == [("p", T + 250 * MS, 1)]


MARKED = [
    "time,tag,value,Quality\n1,p,1,Good\n2,p,0,Bad\n3,p,3,Good\n",
    "time,tag,value,quality\n1,p,1,192\n2,p,0,24\n3,p,3,192\n",
    "time,tag,value,Quality,OPCQuality\n1,p,1,0,192\n2,p,0,1,0\n3,p,3,0,192\n",
    "time,tag,value,StatusCode\n1,p,1,0\n2,p,0,0x80310000\n3,p,3,0\n",
    "time,tag,value,Validity\n1,p,1,1.0E+00\n2,p,0,0.0E+00\n3,p.,3,\uff11\n",
    "time,tag,value,Status\n1,p,1,\n2,p,0,E\n3,p,3,\n",
    "time,tag,value,Status\n1,p,1,{ok}\n2,p,0,{down}\n3,p,3,{ok}\n",
    "time,tag,value,Quality,QualityDetail\n1,p,1,0,192\n2,p,0,1,24\n3,p,3,0,192\n",
    "time,tag,value,Good,Questionable\n1,p,1,True,False\n2,p,0,True,True\n3,p,3,True,False\n",
    "time,tag,value,Quality,Status\n1,p,1,Good,OK\n2,p,0,Good,Comm Error\n3,p,3,Good,7\n",
    "time,tag,value,State\n1,p,1,Good\n2,p,0,Bad\n3,p,3,Good\n",
    "t_stamp,tagpath,value,dataintegrity\n1,p,1,192\n2,p,0,0\n3,p,3,192\n",
    "time,p,p (Quality)\n1,1,Good\n2,0,Bad\n3,3,Good\n",
    "time,tag,value,IsGood\n1,p,1,True\n2,p,x9,False\n3,p,3,True\n",
    "time,p,Valid\ns,m,-\n1,1,1\n2,0,0\n3,3,1\n",
    "time,p,p_quality,r,r_quality\n1,1,Good,0,Bad\n2,0,Uncertain,0,Good\n3,3,Good,0,Bad\n",
    "time,r,Quality,p,Quality\n1,0,Bad,1,Good\n2,0,Good,0,Bad\n3,0,Bad,3,Good\n",
    "time,r,Sts_00,p,Sts_01\n1,0,E,1,\n2,0,,0,U\n3,0,E,3,\n",
    "time,p\n1,1\n2,I/O Timeout\n3,3\n",
    "time,p\n1,1\n2,[-11059] No Good Data For Calculation\n3,3\n",
    "time,p\n1,1\n2,Equip Fail\n3,3\n",
    "time;p\n1;1,0 m³/h\n2;\n3;3 m³/h\n",
    "time,p,Good,Bad\n1,1,0,1\n3,3,17,2\n",
    "time,p,pump status\n1,1,Fault\n3,3,Running\n",
    '{"time":1,"p":1}\n{"time":2,"p":0,"StatusCode":{"Code":2150694912}}\n{"time":3,"p":3}\n',
    '{"time":[1,2,3],"tag":"p","value":[1,0,3],"quality":["GOOD","BAD","GOOD"]}\n',
]


@pytest.mark.parametrize("content", MARKED)
def test_bad_marks_and_status_words_are_no_reading(tmp_path, content):
    assert seconds(read(tmp_path, content)) == [("p", 1, 1), ("p", 3, 3)]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("time,p\n1,1\n2,-9999.0\n3,3\n", {"no_reading": (-9999,)}),
        ("time,p\n1,1\n2,E01\n3,3\n", {"no_reading": ("E01",)}),
        ("time,p,quality\n1,1,bad\n3,3,bad\n", {"quality": ""}),
        ("time,p,quality\n1,1,100\n2,0,0\n3,3,100\n", {"quality": "quality", "good": (100,)}),
        ("time,q,q_cd,p,p_cd\n1,,Ice,1,A\n2,,A,0,Ice\n3,,Ice,3,A\n", {"quality": "q_cd", "good": ("A",)}),
        ("time,tag,field,value\n1,p,a,1\n1,p,b,7\n3,p,a,3\n", {"where": {"field": "a"}}),
        ("time,tag,type,value\n1,p,raw,1\n3,p,edited,3\n", {"where": {"type": "*"}}),
        ("time,tag,value\n1,p (m),1\n1,p (K),7\n3,p (m),3\n", {"where": {"tag": "p (m)"}}),
    ],
)
def test_the_keys_that_settle_a_doubt(tmp_path, content, keys):
    assert seconds(read(tmp_path, content, **keys)) == [("p", 1, 1), ("p", 3, 3)]


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Timestamp,p\n45244.25,1\n45244.5,2\n", 'line 2, .*time_unit = "excel"'),
        ("time,p\n45244.5,1\n45244.50001,1\n", 'line 2, .*time_unit = "excel"'),
        ("time,p\n45244.041666667,1\n45244.083333333,1\n", 'line 2, .*time_unit = "excel"'),
        (lines({"date": 45244.25, "p": 1}), 'line 1, .*time_unit = "excel"'),
        ("Time_ms,p\n45244925928.8,1\n", 'line 2, .*time_unit = "wincc"'),
        ("Time (CST),p\n2023-11-14 16:13,1\n", "line 2, .*zone 'CST'.*`timezone`"),
        ("Time (CET/CEST),p\n2023-11-14 16:13,1\n", "line 2, .*`timezone`"),
        ("Time (Eastern Standard Time),p\n2023-11-14 16:13,1\n", "line 2, .*`timezone`"),
        ("time,tag,value,Quality\n1,p,1,0\n2,p,0,1\n", "line 2: .*may be good or bad"),
        ("time,tz,p\n2023-11-14 16:13,-300,1\n", "line 2, .*`timezone`"),
        ("time,p\n1,990 W\n2,1.1 kW\n", "line 3, column 'p': the unit .* from 'W' to 'kW'"),
        ("time,p\n" + "1,990\n" * 70 + "2,1.1 K\n", "line 72, column 'p': the unit"),
        ("time,tag,value,quality\n1,p,1,0\n2,p,1,3\n", "line 2: .*may be good or bad.*`good`"),
        ("_time,_value,_field,name\n1,1,level,p\n2,9,flow,p\n", "line 3: .*'_field'.*where ="),
        ("time,tag,value,Unit\n1,p,1,m\n1,q,1,K\n2,p,9,K\n", "line 4: .*'Unit'"),
        ("time,tag,kind,value\n1,p,a,1\n1,p,b,9\n2,p,a,1\n2,p,b,9\n", "line 3: .*'kind'.*where ="),
        ("time,tag,value\n1,p (m),1\n1,p (K),7\n", "line [23]: .*their 'tag' is"),
        (lines(*({"time": 1, "tag": "p", "metric": m, "value": 1} for m in "ab")), "line 2: .*'metric'"),
    ],
)
def test_doubts_are_refused_with_the_key_that_settles_them(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"recording: .*{cause}"):
        read(tmp_path, content)


def test_the_time_column_may_also_choose_the_rows(tmp_path):
    content = "time,p,Time (EST),q\n1,1,1,2\n2,3,2,4\n"
    assert seconds(read(tmp_path, content, where={"time": 2})) == [("p", 2, 3), ("q", 2, 4)]


@pytest.mark.parametrize("times", [(45244.01, 45244.02), (45244, 45245), (739330.123456, 739331.123987)])
def test_seconds_of_uptime_may_have_the_size_of_a_serial_date(tmp_path, times):
    samples = read(tmp_path, "time,p\n" + "".join(f"{time},1\n" for time in times))
    assert seconds(samples) == [("p", time, 1) for time in times]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("exports")


HEADINGS = ["p", "q", "", "time", "p time", "Date", "ms", "tz", "Hour", "tag", "value", "quality", "Unit"]
CELLS = ["", "1", "0", "p", "45244.5", "2023-11-14", "22:13", "EST", "Bad", "1 m", "1e999", "²", "-300"]


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=2, max_size=6),
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=3), min_size=6, max_size=6), max_size=3),
    st.booleans(),
)
def test_any_table_gives_samples_or_our_error(folder, header, rows, as_json):
    content = "".join(",".join(row[: len(header)]) + "\n" for row in [header, *rows])
    if as_json:
        content = lines(*(dict(zip(header, row, strict=False)) for row in rows))
    with suppress(InputError):
        assert np.isfinite([value for _, _, value in read(folder, content)]).all()


@settings(max_examples=150)
@given(
    st.sampled_from([*(content for content, _ in QUARTERS), *MARKED]),
    st.integers(0, 90),
    st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"9" * 30, b"-", b"e99"]),
)
def test_any_damage_gives_samples_or_our_error(folder, content, at, patch):
    data = content.encode()
    with suppress(InputError):
        assert np.isfinite([value for _, _, value in read(folder, data[:at] + patch + data[at + 1 :])]).all()
