"""The units in which times are counted, and the one rule for a count whose unit the user has not set."""

from __future__ import annotations

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.unix import POWERS, power_by_size

_OtherEpoch = Literal[
    "excel", "excel1904", "wincc", "datenum", "julian", "dotnet", "filetime", "labview", "ntp"
]
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", _OtherEpoch]
DAY = 86_400
LONGEST_ELAPSED = 10**8
"""Seconds. A smaller time counts from any origin, and a larger one is a date."""


class Unit(NamedTuple):
    size_ns: int
    epoch: int = 0
    """The Unix second of the count 0."""
    is_local: bool = False


UNITS: dict[str, Unit] = {
    **{name: Unit(10**power) for name, power in POWERS.items()},
    "min": Unit(60 * NS),
    "h": Unit(3600 * NS),
    "excel": Unit(DAY * NS, -25_569 * DAY, True),
    "excel1904": Unit(DAY * NS, -24_107 * DAY, True),
    "wincc": Unit(DAY * 1000, -25_569 * DAY, True),
    "datenum": Unit(DAY * NS, -719_529 * DAY, True),
    "julian": Unit(DAY * NS, -2_440_587 * DAY - DAY // 2),
    "dotnet": Unit(100, -62_135_596_800, True),
    "filetime": Unit(100, -11_644_473_600),
    "labview": Unit(NS, -2_082_844_800),
    "ntp": Unit(NS, -2_208_988_800),
}
_FIRST, _LAST = 946_684_800, max(time.time(), 1.8e9) + 5 * 365 * DAY
"""A plausible date lies between 2000 and five years from now, even on a host whose clock is not yet set."""


class OutOfRangeError(InputError):
    """A time that is well written, but implausible or more than 146 years from 1970."""


def check_plausible(
    counts: Sequence[float], unit: str | None, now: int | None, is_date: bool = False
) -> None:
    """Refuse the first counts of a file, or a count that arrived at `now`, and name the likely units.

    `unit` is what the name of the field states, and `is_date` whether that name speaks of a date.
    """
    middle = median(counts)
    seconds = middle * (UNITS[unit].size_ns if unit else 10 ** power_by_size(abs(middle))) / NS
    if _FIRST <= seconds + (UNITS[unit].epoch if unit else 0) <= _LAST:
        return
    dates = {name: middle * size / NS + epoch for name, (size, epoch, _) in UNITS.items()}
    likely = {
        name: date for name, date in dates.items() if _FIRST <= date <= _LAST and name not in ("min", "h")
    }
    if abs(seconds) < LONGEST_ELAPSED:
        days = ("wincc",) if unit == "ms" else () if unit else ("excel", "datenum", "julian")
        likely = {name: date for name, date in likely.items() if name in days}
        if not any(
            is_date or (unit and middle % 1) or _suit_days(counts, date, now) for date in likely.values()
        ):
            return
    choices = [f'"{name}" for {datetime.fromtimestamp(date, UTC):%F %R}' for name, date in likely.items()]
    if abs(seconds) < 4e9:
        choices.append(
            f'"{unit or next(name for name in POWERS if dates[name] <= seconds)}" to read it as it is'
        )
    mend = f"time_unit = {', or '.join(choices)}" if choices else "`time_unit`"
    spelled = "" if likely else "; if its digits spell a date, set `time_format`"
    raise OutOfRangeError(f"is not a plausible Unix time or elapsed time; set {mend}{spelled}")


def _suit_days(counts: Sequence[float], date: float, now: int | None) -> bool:
    """Whether counts of the size of a day's number are more like that than like seconds of uptime."""
    is_fine = any(abs(count - round(count, 3)) > 1e-9 for count in counts)
    if now is not None:
        return abs(date - now) < DAY or (is_fine and abs(date - round(date)) < 5e-4)
    steps = [after - before for before, after in pairwise(sorted(set(counts)))] or [0]
    return median(steps) < 0.9 and (is_fine or all(count % 0.125 == 0 for count in counts))
