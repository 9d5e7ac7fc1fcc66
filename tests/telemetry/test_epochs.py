"""Counts from other epochs, counters that wrap, and `time_format`."""

import pytest

from monitor.errors import InputError
from monitor.telemetry.decoder import PayloadError
from tests.telemetry.helpers import MS, T, decode, decoder, read

COUNTS = {
    "dotnet": "638355968000000000",
    "filetime": "133444736000000000",
    "labview": "3782844800.000",
    "ntp": "3908988800",
    "datenum": "739204.9259259259",
    "julian": "2460263.42592593",
    "mjd": "60262.925925926",
    "d": "19675.925925926",
    "excel": "45244.925925926",
}


@pytest.mark.parametrize("unit", COUNTS)
def test_a_count_from_another_epoch_is_refused_with_the_unit_that_reads_it(tmp_path, unit):
    table, payload = f"time,p\n{COUNTS[unit]},1\n", f'{{"time": {COUNTS[unit]}, "value": 1}}'
    advice = f'"{unit}" for 2023-11-14 22:13'
    with pytest.raises(InputError, match=f"line 2, column 'time': .*time_unit = .*{advice}"):
        read(tmp_path, table)
    reader = decoder()
    for _ in range(3):
        with pytest.raises(PayloadError, match=advice):
            reader.add("sensors/p", payload.encode(), T)
    assert read(tmp_path, table, time_unit=unit) == decode(payload, time_unit=unit) == [("p", T, 1)]


def test_slow_samples_pass_through_the_size_of_a_serial_date(tmp_path):
    content = "Logged,p\n" + "".join(f"{90 * n},1\n" for n in range(1000))
    assert read(tmp_path, content, time="Logged")[-1] == ("p", 90 * 999 * 10**9, 1)


def test_a_counter_of_no_known_unit_is_refused_even_if_it_wraps_at_once(tmp_path):
    with pytest.raises(InputError, match="time_unit"):
        read(tmp_path, "time,p\n" + "".join(f"{1000 * n % 2**32},1\n" for n in range(4_294_966, 4_294_999)))


def test_senml_refuses_another_epoch_too():
    with pytest.raises(PayloadError, match="not a plausible"):
        decode('[{"bt": 3782844800, "v": 1}]', format="senml")


@pytest.mark.parametrize("heading", ["Time (days)", "Time [d]"])
def test_a_heading_may_state_days(tmp_path, heading):
    assert read(tmp_path, f"{heading},p\n0.5,1\n") == [("p", 43_200 * 10**9, 1)]


def test_a_stated_unit_reads_any_year(tmp_path):
    with pytest.raises(InputError, match='"s" to read it as it is'):
        read(tmp_path, "time,p\n800000000,1\n")
    assert read(tmp_path, "time,p\n800000000,1\n", time_unit="s") == [("p", 8 * 10**17, 1)]


@pytest.mark.parametrize(("name", "size"), [("millis", MS), ("micros", 1000), ("uptime_ms", MS)])
def test_a_name_states_the_unit(tmp_path, name, size):
    assert read(tmp_path, f"{name},p\n5000,1\n", time=name) == [("p", 5000 * size, 1)]
    assert decode(f'{{"{name}": 5000, "value": 1}}', time=name) == [("p", 5000 * size, 1)]


@pytest.mark.parametrize(("heading", "size"), [("time_ms", MS), ("time_us", 1000)])
@pytest.mark.parametrize("is_signed", [False, True])
def test_a_counter_that_wraps_runs_on(tmp_path, heading, size, is_signed):
    half = 2**31 * is_signed
    counts = [2**32 - half + step for step in (-2000, -1000, 0, -500, 1000, 2000)]
    content = f"{heading},p\n" + "".join(f"{(count + half) % 2**32 - half},1\n" for count in counts)
    assert [time for _, time, _ in read(tmp_path, content)] == [count * size for count in counts]


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("231114221320", "%y%m%d%H%M%S"),
        ("318/2023 22h13m20", "%j/%Y %Hh%Mm%S"),
        ("11.14.2023 23.13.20 +0100", "%m.%d.%Y %H.%M.%S %z"),
    ],
)
def test_a_format_settles_the_rest(tmp_path, text, form):
    with pytest.raises(InputError, match="time_format"):
        read(tmp_path, f"time,p\n{text},1\n")
    assert read(tmp_path, f"time,p\n{text},1\n", time_format=form) == [("p", T, 1)]
    assert decode(f'{{"time": "{text}", "value": 1}}', time_format=form) == [("p", T, 1)]
    with pytest.raises(PayloadError, match="does not fit the time_format"):
        decode('{"time": "2023-11-14 22:13:20", "value": 1}', time_format=form)


@pytest.mark.parametrize("form", ["yyyy-MM-dd HH:mm", "%d %b %H:%M", "%Y-%m-%d %I:%M", "%H %H", "%Q"])
def test_a_format_that_loses_part_of_the_time_is_refused(form):
    with pytest.raises(InputError, match="time_format: "):
        decoder({"time_format": form})
