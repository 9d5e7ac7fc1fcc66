"""Time zones, and the instant that a local time stands for."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from monitor.errors import InputError
from monitor.text import quoted

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d\d?)(?::?([0-5]\d))?(?::00)?", re.IGNORECASE | re.ASCII)
_HOURS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    **{"WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9},
    **{"AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "NZST": 12, "NZDT": 13},
}
"""Abbreviations with one common meaning. CST, IST and BST have several, and need `timezone`."""
_SEASONS = ("W", "S")
_NAMED = re.compile(
    r"(?<![^\W_])(?:(?i:UTC|GMT) ?[-+−]\d\d?(?::?\d\d)?|[-+−]\d\d(?::\d\d|00|30|45)"
    rf"|{'|'.join(sorted(_HOURS.keys() - {'Z', 'UT'}))}"
    r"|(?<=_)(?:[ecmp][sd]t|ces?t|mes?z)$|(?:[A-Z][a-z.]+ ){1,3}(?:Standard|Daylight|Summer) Time"
    r"|C[SD]T|[BI]ST|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/+-]+|utc|gmt)(?![^\W_])"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def find_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as +02:00."""
    if name.upper() in ("", "UTC"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) < 24:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError, ImportError):
        raise InputError(
            f'{quoted(name)} is not a time zone; use a name such as "Europe/Berlin", or an offset: "+01:00"'
        ) from None


def is_zone(text: str) -> bool:
    return _NAMED.fullmatch(text) is not None


def without_zones(heading: str) -> str:
    """A heading without the zones after its name. One that only starts with such letters keeps them."""
    return _NAMED.sub(lambda match: "" if match.start() else match[0], heading)


def heading_zone(heading: str, timezone: str) -> str:
    """The zone that a heading such as `Time (GMT-05:00)` states, as `instants` takes it; or nothing.

    People write CET over a whole year of times, so `timezone` is followed where it has that abbreviation.
    """
    named = list(dict.fromkeys(_NAMED.findall(heading)))
    zone = find_zone(timezone)
    own = {datetime(2024, month, 1, tzinfo=zone).tzname() for month in (1, 7)}
    offsets = [name for name in named if _OFFSET.fullmatch(name)]
    if len(named) > 1 and len(offsets) == 1:
        return str(offsets[0])
    is_own = any(name.upper() in own or name.endswith(" Time") for name in named)
    return "" if is_own and zone is not UTC else " or ".join(named)


def column_zone(cell: str, timezone: str) -> str:
    """A cell of a zone column, as `instants` takes it. A bare number is hours.

    What is unclear is left to `timezone` if that is set. Minutes are: programs disagree on their sign.
    """
    cell = cell.strip()[:60]
    number = re.fullmatch(r"([-+]?)(\d+)(?:[.,](\d{1,2}))?", cell, re.ASCII)
    if cell.endswith(" Time"):
        return "" if find_zone(timezone) is not UTC else cell
    if is_zone(cell) or cell.upper() in _HOURS or (number is None and _OFFSET.fullmatch(cell)):
        return cell
    if number and len(number[2]) <= 2 and int(number[2]) <= 14:
        return f"{number[1] or '+'}{number[2]}:{int(float(f'0.{number[3] or 0}') * 60):02}"
    return "" if find_zone(timezone) is not UTC else f"offset {cell}" if number else cell


def _offsets(year: int, zone: tzinfo) -> list[timedelta]:
    """A zone's offset in winter, and in summer."""
    return sorted(datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))


def instants(local: datetime, stated: str, zone: tzinfo) -> tuple[int, ...]:
    """The Unix seconds that a local time may mean: two in the hour that is repeated when clocks go back.

    `stated` is the offset or abbreviation written with the time, if any; it outranks `zone`.
    """
    if "/" in stated or _OFFSET.fullmatch(stated):
        zone, stated = find_zone(stated.replace("−", "-")), ""
    moments = [local.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    if stated in _SEASONS:
        offsets = _offsets(local.year, zone)
        if len(set(offsets)) == 1:
            raise InputError("is a meter's summer or winter time; set `timezone` to its place")
        moments = [local.replace(tzinfo=timezone(offsets[_SEASONS.index(stated)]))]
    elif stated:
        moments = [moment for moment in moments if moment.tzname() == stated.upper()]
        if not moments and stated.upper() not in _HOURS:
            raise InputError(
                f"has the zone {quoted(stated)}, which is not clear; set `timezone` to its place"
            )
        moments = moments or [local.replace(tzinfo=timezone(timedelta(hours=_HOURS[stated.upper()])))]
    first, last = ((moment - _EPOCH) // timedelta(seconds=1) for moment in (moments[0], moments[-1]))
    if first > last:
        raise InputError(
            f"does not exist in {zone}, as clocks went forward; if this clock ignores summer time,"
            ' set `timezone` to its offset, such as "+01:00"'
        )
    return (first,) if first == last else (first, last)


def may_come_twice(local: datetime) -> bool:
    """Whether clocks go back at this hour in Europe, North America, Australia or New Zealand."""
    day = (local.month, local.day)
    return (
        local.weekday() == 6
        and 1 <= local.hour <= 3
        and ((10, 25) <= day <= (11, 7) or (4, 1) <= day <= (4, 7))
    )
