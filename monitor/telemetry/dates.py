"""The spellings of dates that need no `time_format`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Literal, get_args

from monitor.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]

SECONDS = re.compile(
    r"(.*?\d:\d\d):([0-5]\d|60)(?:[.,](\d+)|:(\d{3})(?!\d))?((?:[^\d:.,].*|[.,] .*)?)", re.ASCII
)
"""Splits the seconds off a time. The rest changes once a minute, so it is worth remembering."""

_COMPACT = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-._]?(\d\d)[-._]?(\d\d)(\d{3}(?!\d))?(\D.*)?", re.ASCII
)
_CLOCK = re.compile(
    r"""(?P<day>.*?) (?:,?\ at\ |,?\ -\ |,\ ?|[\ T_:-]) (?P<hour>\d\d?):(?P<minute>[0-5]\d)
    \ ?(?:(?P<half>[ap])\.?m\b\.?)?
    \ ?(?P<zone>(?:UTC|GMT)?\ ?[-+−]\d\d?(?::?\d\d){0,2}|[a-z]{1,5}|[a-z]+/[\w/+-]+)?
    (?(zone)\ ?(?:[a-z]{3,5}|[-+]\d{2,4}|\([^()]*\)|\[[^\[\]]*\])?)
    (?:\ (?P<year>\d{4}))?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_FILLERS = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|[-/.,年月日]")
_FORMATS: dict[DateOrder | None, tuple[str, ...]] = {
    None: ("%Y %m %d", "%Y %b %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%b %d %y"),
    "dmy": ("%d %m %Y", "%d %m %y"),
    "mdy": ("%m %d %Y", "%m %d %y"),
    "ymd": ("%y %m %d",),
}
"""By the order that each assumes."""
_UNREADABLE = "is not a time; write one such as 2024-01-31T12:00:00.25Z, or describe it in `time_format`"


def with_colons(text: str) -> str:
    """20240131T120000, 2024-01-31_12-00-00 or a meter's 240131120000W in the usual form."""
    match = _COMPACT.fullmatch(f"20{text}" if re.fullmatch(r"\d{12}[SW]", text) else text)
    if match is None:
        return text
    year, month, day, hour, minute, second, thousandths, rest = match.groups("")
    return f"{year}-{month}-{day} {hour}:{minute}:{second}{thousandths and '.'}{thousandths}{rest}"


def read_minute(text: str, order: DateOrder | None) -> tuple[datetime, str, bool]:
    """A time without seconds, its zone as written, and whether day and month were told by their sizes."""
    day, clock, zone = _split(text)
    options = _dates(day)
    if None not in options:
        order = order or ("dmy" if "." in day and "dmy" in options else None)  # nobody writes month.day.year
        if order and options and order not in options:
            raise InputError(f"is not a date in the order {order}")
    dates = {options[order]} if order in options else set(options.values())
    if not dates or clock > timedelta(1):
        raise InputError(_UNREADABLE)
    if len(dates) > 1:
        choices = ", or ".join(f'"{name}" for {value.date()}' for name, value in options.items())
        raise InputError(f"is ambiguous; set date_order = {choices}")
    return min(dates.pop(), datetime(9000, 1, 1)) + clock, zone, order is None and None not in options


def find_order(texts: Iterable[str]) -> DateOrder | None:
    """The one order that fits all these dates, if only one does. What is no date is passed over."""
    fitting = set(get_args(DateOrder))
    for text in {SECONDS.sub(r"\1\5", text.strip()) for text in texts if len(text) < 100}:
        if (options := _dates(_split(text)[0])) and None not in options:
            fitting &= set(options)
    return fitting.pop() if len(fitting) == 1 else None


def _split(text: str) -> tuple[str, timedelta, str]:
    match = _CLOCK.fullmatch(" ".join(text.split()))
    if match is None or (match["half"] and int(match["hour"]) > 12):
        return text, timedelta(), ""
    hour = int(match["hour"]) % 12 + 12 * (match["half"] in "pP") if match["half"] else int(match["hour"])
    day = f"{match['day']} {match['year'] or ''}"
    return day, timedelta(hours=hour, minutes=int(match["minute"])), (match["zone"] or "").strip()


@lru_cache(maxsize=256)
def _dates(text: str) -> dict[DateOrder | None, datetime]:
    """The valid readings of a date, by the order that each assumes."""
    text = re.sub(
        r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", _FILLERS.sub(" ", text).replace("Sept ", "Sep ").strip()
    )
    found = {}
    for order, formats in _FORMATS.items():
        for form in formats:
            with suppress(ValueError):
                found[order] = datetime.strptime(text, form)
    return found
