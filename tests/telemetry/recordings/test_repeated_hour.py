from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from monitor.errors import InputError
from monitor.telemetry.recordings import grid
from monitor.text import files
from tests.telemetry.helpers import read

CHANGES = {
    "Europe/Vienna": datetime(2023, 10, 29, 1, tzinfo=UTC),
    "America/New_York": datetime(2023, 11, 5, 6, tzinfo=UTC),
    "Australia/Sydney": datetime(2024, 4, 6, 16, tzinfo=UTC),
}
ORDERS = {
    "as logged": list,
    "newest first": lambda rows: rows[::-1],
    "by local time": lambda rows: sorted(rows, key=lambda row: row[0]),
    "by sensor": lambda rows: sorted(rows, key=lambda row: row[1]),
}


def night(zone, minutes):
    """Each value is its Unix time."""
    moments = [CHANGES[zone] + timedelta(minutes=offset) for offset in range(-240, 240, minutes)]
    return [
        (f"{at.astimezone(ZoneInfo(zone)):%F %T}", name, at.timestamp()) for at in moments for name in "pq"
    ]


def table(rows):
    return "time,node,value\n" + "".join(f"{time},{name},{value}\n" for time, name, value in rows)


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(files, "_BLOCK", 2**9)
    monkeypatch.setattr(grid, "_HEAD", 20)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("zone", "minutes"), [*zip(CHANGES, (5, 30, 60), strict=True)])
def test_the_order_of_the_rows_settles_the_hour_once_the_zone_is_known(tmp_path, zone, minutes, order):
    rows = ORDERS[order](night(zone, minutes))
    samples = read(tmp_path, table(rows), timezone=zone)
    assert sorted((name, time / 10**9) for name, time, _ in samples) == sorted(row[1:] for row in rows)
    assert all(time / 10**9 == value for _, time, value in samples)
    with pytest.raises(InputError, match="comes twice, so the times are local; set `timezone`"):
        read(tmp_path, table(rows))
    assert len(read(tmp_path, table(rows), timezone="UTC")) == len(rows)


def test_a_sorted_row_without_its_twin_is_left_out(tmp_path, caplog):
    rows = ORDERS["by local time"](night("Europe/Vienna", 10))
    rows.remove(next(row for row in rows if "02:20" in row[0]))
    samples = read(tmp_path, table(rows), timezone="Europe/Vienna")
    assert all(time / 10**9 == value for _, time, value in samples)
    assert len(samples) == len(rows) - 1
    assert "left out" in caplog.text


def test_sorted_rows_that_do_not_pair_are_refused(tmp_path):
    with pytest.raises(InputError, match="export the times with offsets"):
        read(tmp_path, table(ORDERS["by local time"](night("Europe/Vienna", 7))), timezone="Europe/Vienna")


def test_a_night_in_utc_is_not_taken_for_local_time_even_if_each_row_comes_twice(tmp_path):
    rows = [
        (f"2023-10-29 0{hour}:{minute}0", "p", 1) for hour in range(6) for minute in range(6) for _ in "ab"
    ]
    assert len(read(tmp_path, table(rows))) == len(rows)
