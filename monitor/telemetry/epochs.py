"""The units in which times are counted, and the one rule for a count whose unit the user has not set."""

from __future__ import annotations

import time
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median, median_high
from typing import Literal, NamedTuple, get_args

from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.unix import POWERS, power_by_size

_Days = Literal["d", "excel", "excel1904", "datenum", "julian", "mjd"]
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", _Days, "wincc", "dotnet", "filetime", "labview", "ntp"]
DAY = 86_400
LONGEST_ELAPSED = 10**8
"""Seconds. A smaller time counts from any origin, and a larger one is a date."""


class Unit(NamedTuple):
    size_ns: int
    epoch: int = 0
    """The Unix second of the count 0."""
    is_local: bool = False

    def seconds(self, count: float) -> float:
        return count * self.size_ns / NS + self.epoch


UNITS: dict[str, Unit] = {
    **{name: Unit(10**power) for name, power in POWERS.items()},
    "min": Unit(60 * NS),
    "h": Unit(3600 * NS),
    "d": Unit(DAY * NS),
    "excel": Unit(DAY * NS, -25_569 * DAY, True),
    "excel1904": Unit(DAY * NS, -24_107 * DAY, True),
    "wincc": Unit(DAY * 1000, -25_569 * DAY, True),
    "datenum": Unit(DAY * NS, -719_529 * DAY, True),
    "julian": Unit(DAY * NS, -2_440_587 * DAY - DAY // 2),
    "mjd": Unit(DAY * NS, -40_587 * DAY),
    "dotnet": Unit(100, -62_135_596_800, True),
    "filetime": Unit(100, -11_644_473_600),
    "labview": Unit(NS, -2_082_844_800),
    "ntp": Unit(NS, -2_208_988_800),
}
FIRST, LAST = 946_684_800, max(time.time(), 1.8e9) + 5 * 365 * DAY
"""A plausible date lies between 2000 and five years from now, even on a host whose clock is not yet set."""


class OutOfRangeError(InputError):
    """A time that is well written, but implausible or more than 146 years from 1970."""


def check_plausible(counts: list[float], unit: str | None, now: int | None, is_date: bool = False) -> None:
    """Refuse the first counts of a file, or a count that arrived at `now`, and name the likely units.

    `unit` is what the name of the field states, and `is_date` whether that name speaks of a date.
    """
    middle = median_high(counts)
    taken = unit or next(name for name, power in POWERS.items() if power == power_by_size(abs(middle)))
    if FIRST <= (seconds := UNITS[taken].seconds(middle)) <= LAST:
        return
    names = UNITS.keys() - {"min", "h"}
    if is_small := abs(seconds) < LONGEST_ELAPSED:
        names = {"wincc"} if unit == "ms" and middle % 1 else set() if unit else set(get_args(_Days))
    likely = {name: date for name in sorted(names) if FIRST <= (date := UNITS[name].seconds(middle)) <= LAST}
    if is_small and not any(unit or _suit_days(counts, date, now, is_date) for date in likely.values()):
        return
    choices = [f'"{name}" for {datetime.fromtimestamp(date, UTC):%F %R}' for name, date in likely.items()]
    mend = ", or ".join([*choices, f'"{taken}" to read it as it is'])
    mend += "" if likely else "; if its digits spell a date, set `time_format`"
    raise OutOfRangeError(f"{middle:.15g} is not a plausible time; set time_unit = {mend}")


def _suit_days(counts: list[float], date: float, now: int | None, is_date: bool) -> bool:
    """Whether counts of the size of a day's number are more like that than like seconds of uptime."""
    is_fine = any(abs(count - round(count, 3)) > 1e-9 for count in counts)
    if now is not None:
        return abs(date - now) < DAY or (is_fine and abs(date - round(date)) < 5e-4)
    step = median([after - before for before, after in pairwise(sorted(set(counts)))] or [0])
    return step <= 1 if is_date else step < 0.9 and (is_fine or all(count % 0.125 == 0 for count in counts))
