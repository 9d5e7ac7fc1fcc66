from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.telemetry.epochs import OutOfRangeError
from monitor.telemetry.notices import Notices
from monitor.telemetry.times import TimeReader
from monitor.telemetry.unix import FARTHEST, is_plain
from tests.telemetry.helpers import MS, T


def reader(**settings):
    return TimeReader(Notices("test"), **settings)


@pytest.mark.parametrize(
    "text",
    [
        *("1700000000.25", "1700000000250", "1700000000250000", "1700000000250000000", "1.70000000025e9"),
        *("1700000000,25", "1,700,000,000.25", " 1700000000250.0 ", "/Date(1700000000250+0100)/"),
        *("2023-11-14T22:13:20.25Z", "2023-11-14t22:13:20.250000000000z", "2023-11-14 22:13:20,25"),
        *("2023-11-15T03:43:20.25+05:30", "2023-11-15T03:43:20.25+0530", "2023-11-14 17:13:20.25-05"),
        *("20231114T221320.25Z", "20231114221320250", "2023-11-14_22-13-20.25", "20231114 22:13:20.25"),
        *(
            "2023/11/14 22:13:20.25",
            "14.11.2023 22:13:20,25",
            "14.11.23, 22:13:20.25",
            "14/11/2023 22:13:20:250",
        ),
        *("11/14/2023 10:13:20.25 PM", "11/14/23, 10:13:20.25\u202fp.m.", "14-Nov-2023 22:13:20.25"),
        *(
            "Tue, 14 Nov 2023 22:13:20.25 GMT",
            "Tue Nov 14 22:13:20.25 2023",
            "Tue Nov 14 23:13:20.25 CET 2023",
        ),
        *(
            "November 14th, 2023 at 10:13:20.25 PM",
            "14/Nov/2023:22:13:20.25 +0000",
            "2023年11月14日 22:13:20.25",
        ),
        *("2023-11-14 23:13:20.25 +0100 CET", "2023-11-14T23:13:20.25+01:00[Europe/Berlin]"),
        *(
            "Tue Nov 14 2023 23:13:20.25 GMT+0100 (Central European Time)",
            "2023-11-14 23:13:20.25 Europe/Berlin",
        ),
    ],
)
def test_spellings_of_one_instant(text):
    assert reader().read(text) == T + 250 * MS


@pytest.mark.parametrize(
    ("text", "settings", "time"),
    [
        ("1700000000.01", {}, T + 10 * MS),
        ("1700000000.123456789", {}, T + 123456789),
        ("1.001284599304199219e+00", {}, 1_001_284_599),
        ("-0.5", {}, -500 * MS),
        ("1500", {"unit": "ms"}, 1500 * MS),
        ("0.5", {"unit": "min"}, 30_000 * MS),
        ("45244.9675925926", {"unit": "excel", "timezone": "+01:00"}, T),
        ("2023-11-14T23:13:20", {"timezone": "Europe/Berlin"}, T),
        ("2023-11-14T22:13:20Z", {"timezone": "Europe/Berlin"}, T),
        ("2023-11-14 16:13:20 CST", {"timezone": "America/Chicago"}, T),
        ("2023-11-14 22:13", {}, T - 20_000 * MS),
        ("1/1/1970 12:00:01 AM", {}, 1000 * MS),
        ("02/01/1970", {"order": "dmy"}, 86_400_000 * MS),
        ("01/02/1970", {"order": "mdy"}, 86_400_000 * MS),
        ("70-01-02", {"order": "ymd"}, 86_400_000 * MS),
        ("0 days 00:01:02.5", {}, 62_500 * MS),
        ("n/a", {}, None),
    ],
)
def test_units_zones_and_orders(text, settings, time):
    assert reader(**settings).read(text) == time


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("01/02/2024 10:00:00", {}, 'date_order = "dmy" for 2024-02-01, or "mdy" for 2024-01-02'),
        ("14/11/23 10:00:00", {}, "ambiguous"),
        ("14/11/2023 10:00:00", {"order": "mdy"}, "order mdy"),
        ("2023-11-14 16:13:20 CST", {}, "not clear"),
        ("2024-03-31 02:30:00", {"timezone": "Europe/Berlin"}, "does not exist"),
        ("2024-10-27 02:30:00", {"timezone": "Europe/Berlin"}, "comes twice"),
        ("2023-02-30 10:00:00", {}, "not a time"),
        ("2023-11-14 25:00:00", {}, "not a time"),
        ("13:20.5", {}, "lost its hours"),
        ("soon", {}, "not a time"),
        ("1,234", {}, "could mean"),
        ("1700000000000", {"unit": "s"}, "unit may not be s"),
        ("1e999", {}, "between"),
        ("9999-12-31 24:00:00", {}, "between"),
    ],
)
def test_refusals_name_the_cause(text, settings, cause):
    with pytest.raises(InputError, match=cause):
        reader(**settings).read(text)


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Europe/Dublin"]
)
def test_local_times_run_through_both_clock_changes_despite_wild_ones(zone):
    local, times = ZoneInfo(zone), reader(timezone=zone)
    days = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days) for days in range(366)]
    offset = [day.astimezone(local).utcoffset() for day in days]
    changes = [day for day, one, other in zip(days, offset, offset[1:], strict=False) if one != other]
    assert len(changes) == 2
    for day in changes:
        for minutes in range(-180, 27 * 60, 5):
            moment = day + timedelta(minutes=minutes)
            assert times.read(f"{moment.astimezone(local):%F %T}") == int(moment.timestamp()) * 10**9
            times.read("1970-01-02 00:00:00")


def test_arrival_settles_a_repeated_hour_at_the_start():
    second_pass = int(datetime(2024, 10, 27, 1, 30, tzinfo=UTC).timestamp()) * 10**9
    for time in (second_pass, second_pass - 3600 * 10**9):
        assert reader(timezone="Europe/Berlin").read("2024-10-27 02:30:00", None, time + MS) == time


def test_a_time_of_day_runs_past_midnight():
    times = reader()
    texts = ["23:59:58", "23:59:59", "11:00:00", "00:00:00", "00:00:01"]
    seconds = [times.read(text) // 10**9 for text in texts]
    assert seconds[:2] + seconds[3:] == [86398, 86399, 86400, 86401]


def test_a_guessed_order_warns_of_the_dates_to_come(caplog):
    reader().read("14/11/2023 10:00:00")
    assert "date_order" in caplog.text


DECIMALS = st.builds(
    lambda whole, fraction: f"{whole}.{fraction}" if fraction else str(whole),
    st.integers(0, 21).flatmap(lambda digits: st.integers(10**digits // 10, 10**digits)),
    st.text("0123456789", max_size=12),
)


@given(st.lists(DECIMALS, min_size=1, max_size=6), st.sampled_from([None, "s", "ms", "us", "ns"]))
def test_many_at_once_equals_one_by_one(texts, unit):
    times = reader(unit=unit)

    def one(text):
        try:
            return times.read(text)
        except InputError:
            return FARTHEST

    assert times.read_plain(",".join(texts).encode()).tolist() == [one(text) for text in texts]


@given(DECIMALS)
def test_no_digit_is_lost(text):
    exact = int(Decimal(f"{text}e3").to_integral_value(ROUND_HALF_UP))
    if exact > FARTHEST:
        with pytest.raises(OutOfRangeError):
            reader(unit="us").read(text)
    else:
        assert reader(unit="us").read(text) == exact


def test_long_runs_are_converted_in_stretches():
    text = ",".join(f"1700000000.{n:05}".rstrip("0") for n in range(1, 9000)).encode()
    assert reader().read_plain(text).tolist() == [T + n * 10_000 for n in range(1, 9000)]


@pytest.mark.parametrize("text", [b"", b"1,", b",1", b"1,,2", b"1,.,2", b"1.2.3", b"-1", b"1e3", b"1, 2"])
def test_what_is_not_plain(text):
    assert not is_plain(text)


@given(
    st.lists(st.sampled_from([*"0129:-/., TZ+e", "2023", "12", "Nov", "PM", "UTC", "²", "٣", "a/b"])).map(
        "".join
    )
)
def test_any_text_gives_a_time_or_our_error(text):
    try:
        time = reader(timezone="Europe/Berlin").read(text)
    except InputError:
        return
    assert time is None or abs(time) <= FARTHEST
