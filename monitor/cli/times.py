"""Durations and moments, as they are typed in options."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta, tzinfo

from monitor.errors import InputError

_UNITS = {"s": 1, "min": 60, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_PART = rf"([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?) ?({'|'.join(_UNITS)}) ?"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"(?:([a-z]{3,9}),? +)?([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")


def duration(text: str) -> float | None:
    """The seconds of a text like 90s or 1d12h."""
    if not re.fullmatch(f"(?:{_PART})+", text):
        return None
    return sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))


def past_moment(text: str, now: float, *, closing: bool = False) -> float:
    """A date, a date and time, a time ago, or seconds. A date that is `closing` a range includes its day."""
    text = text.strip()
    if (ago := duration(text.removesuffix(" ago"))) is not None:
        return now - ago
    if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", text):
        return float(text)
    whole_day = closing and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text)
    forms = "2025-03-30, '2025-03-30 04:29' or 12h"
    return _dated(text, None, forms, timedelta(days=1, microseconds=-1) if whole_day else timedelta())


def next_moment(text: str, after: float, zone: tzinfo | None) -> float:
    """A date and time; or the first time after `after` that a clock time comes, perhaps on a weekday."""
    found = _CLOCK.fullmatch(text.strip().lower())
    days = [n for n, name in enumerate(_WEEKDAYS) if found and name.startswith(found[1] or "")]
    if not (found and days):
        return _dated(text.strip(), zone, "22:00, 'mon 06:30' or '2025-03-30 22:00'", timedelta())
    first: date = datetime.fromtimestamp(after, zone).date()
    clock = datetime.min.time().replace(*(int(part or 0) for part in found.groups()[1:]))  # type: ignore[arg-type]
    times = (datetime.combine(first + timedelta(days=n), clock, zone) for n in range(8))
    return next(time.timestamp() for time in times if time.weekday() in days and time.timestamp() > after)


def _dated(text: str, zone: tzinfo | None, forms: str, shift: timedelta) -> float:
    """Without a zone of its own or a given one, it is in the machine's."""
    try:
        when = datetime.fromisoformat(re.sub(r" ?UTC$", "Z", text)) + shift
        return when.replace(tzinfo=when.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time; write it like {forms}") from None
