import io
import sys
import zipfile
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from monitor.errors import InputError
from tests.telemetry.helpers import MS, T, read

MOMENT = datetime(2023, 11, 14, 22, 13, 20, 250_000)
LEVELS = [["Hall 2"], [], ["Time", "p", "q"], [MOMENT, 1.234], [MOMENT.replace(second=21), "#N/A", 2]]
SAMPLES = [("p", T + 250 * MS, 1.234), ("q", T + 1250 * MS, 2)]


def workbook(year=1900, time_format=None, **sheets):
    book, stored = Workbook(), io.BytesIO()
    book.epoch = {1900: WINDOWS_EPOCH, 1904: MAC_EPOCH}[year]
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if time_format else ():
            cell.number_format = time_format
    book.save(stored)
    return stored.getvalue()


@pytest.mark.parametrize("decimal", [None, ","])
def test_the_sheet_with_our_channels_is_read(tmp_path, caplog, decimal):
    content = workbook(notes=[["Exported by", "night shift"]], empty=[], levels=LEVELS)
    assert read(tmp_path, content, decimal=decimal) == SAMPLES
    assert not caplog.text


def test_a_date_and_a_time_of_day_in_two_cells(tmp_path):
    content = workbook(log=[["Date", "Time", "p"], [date(2023, 11, 14), time(22, 13, 20), 1]])
    assert read(tmp_path, content) == [("p", T, 1)]


@pytest.mark.parametrize(("year", "day"), [(1900, 45244), (1904, 43782)])
@pytest.mark.parametrize("time_format", [None, "yyyy-mm-dd hh:mm:ss.000"])
def test_rows_at_2_khz_keep_their_times_in_both_date_systems(tmp_path, year, day, time_format):
    rows = [[day + (80_000 + n / 2000) / 86_400, n] for n in range(9)]
    content = workbook(year, time_format, log=[["Time", "p"], *rows])
    assert read(tmp_path, content, time_unit="excel") == [("p", T + n * MS // 2, n) for n in range(9)]


@pytest.mark.parametrize("year", [1900, 1904])
@pytest.mark.parametrize("time_format", ["hh:mm:ss", "[h]:mm:ss"])
def test_a_clock_runs_on_past_midnight(tmp_path, year, time_format):
    rows = [[timedelta(seconds=second) / timedelta(1), 1] for second in range(86_398, 86_403)]
    samples = read(tmp_path, workbook(year, time_format, log=[["Time", "p"], *rows]))
    assert [time / 10**9 for _, time, _ in samples] == list(range(86_398, 86_403))


def test_several_sheets_with_readings_need_a_choice(tmp_path):
    content = workbook(may=[["time", "p"], [1, 5]], june=LEVELS)
    assert read(tmp_path, content, sheet="june") == SAMPLES
    with pytest.raises(InputError, match=r"'may', 'june' all have .* \[recording\] sheet"):
        read(tmp_path, content)
    with pytest.raises(InputError, match="has no sheet 'july'"):
        read(tmp_path, content, sheet="july")


def test_an_error_gives_the_row_of_the_sheet(tmp_path):
    with pytest.raises(InputError, match="recording: line 6, column 'p'"):
        read(tmp_path, workbook(levels=[*LEVELS, [MOMENT, "about 3"]]))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    content = workbook(levels=LEVELS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"install .*\[xlsx\]"):
        read(tmp_path, content)


@settings(max_examples=60)
@given(
    st.sampled_from(["xl/workbook.xml", "xl/styles.xml", "xl/worksheets/sheet1.xml"]),
    st.integers(0, 1000),
    st.binary(max_size=2) | st.sampled_from([b"9999999999", b"<", b"-"]),
)
def test_any_damage_gives_samples_or_our_error(tmp_path_factory, part, at, patch):
    damaged = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(levels=LEVELS))) as whole, zipfile.ZipFile(damaged, "w") as copy:
        for name in whole.namelist():
            data = whole.read(name)
            copy.writestr(name, data[:at] + patch + data[at + 1 :] if name == part else data)
    with suppress(InputError):
        assert len(read(tmp_path_factory.getbasetemp(), damaged.getvalue())) <= len(SAMPLES)
