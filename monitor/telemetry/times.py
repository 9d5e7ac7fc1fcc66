"""The one reader of times, for payloads and files."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from monitor.arrays import Ints
from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.dates import SECONDS, DateOrder, find_order, read_minute, with_colons
from monitor.telemetry.epochs import DAY, FIRST, LAST, UNITS, OutOfRangeError, TimeUnit, check_plausible
from monitor.telemetry.notices import Notices
from monitor.telemetry.unix import FARTHEST, POWERS, power_by_size, scaled, scaled_many
from monitor.telemetry.values import SET_DECIMAL
from monitor.telemetry.zones import find_zone, instants, may_come_twice
from monitor.text import quoted
from monitor.text.numbers import AmbiguousNumberError, DecimalMark, means_no_reading, plain_number, split_unit

RepeatedHours = dict[tuple[date, int], tuple[int, int, int]]
"""The start and end of each in nanoseconds, and how far clocks went back: 0 if the zone is not known."""

_DAY = DAY * NS
_LONGEST = 120
_STRETCH = 2**15
"""Bytes converted at once: few enough for the working arrays to stay in the cache."""
UNIT_NAMES: dict[str, TimeUnit] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), "ns"),
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), "h"),
    "days": "d",
}
_NO_DATE = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d) ?(?:([ap])m)?", re.IGNORECASE | re.ASCII)
_COMPACT = re.compile(r"20\d{12}(?:\d{3})?(?!\d)", re.ASCII)
"""Digits that spell a date and time. As a Unix time they would be out of range."""
_DOT_NET = re.compile(r"\\?/Date\((-?\d{1,15})(?:[-+]\d{4})?\)\\?/", re.ASCII)


def unit_in_name(name: str) -> TimeUnit | None:
    """The unit that a name such as `interval_ms`, `uptimeMs` or `millis` ends in."""
    return UNIT_NAMES.get(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name.removesuffix("()"))[-1].lower())


class TimeReader:
    """Reads the times of one source or file. Each number is judged alone, so a wild one harms no other.

    Args:
        repeated: Where a file's reader collects the hours that come twice, to settle them once seen whole.
    """

    def __init__(
        self,
        notices: Notices,
        unit: TimeUnit | None = None,
        timezone: str = "",
        order: DateOrder | None = None,
        form: str | None = None,
        repeated: RepeatedHours | None = None,
    ) -> None:
        self._notices, self.unit, self._zone, self._order = notices, unit, find_zone(timezone), order
        self._has_unit, self._has_zone, self._form, self._repeated = (
            bool(unit),
            bool(timezone),
            form,
            repeated,
        )
        self._minutes: dict[tuple[str, str, str], tuple[int, ...]] = {}
        self._recent = deque[int](maxlen=16)
        """The last few distinct minutes, newest first, so that some wild ones do no harm."""
        self._previous, self._steady = -_DAY, 0
        """The last time without a date, and the last that was near the one before, so not a wild one."""

    def read(
        self, text: str, decimal: DecimalMark | None = None, arrival_ns: int | None = None, zone: str = ""
    ) -> int | None:
        """Nanoseconds since 1970, or since the origin of a small time; None for "no reading".

        `zone` is what a heading or another field states. It outranks `timezone`, but not the time's own.
        """
        if len(text) > _LONGEST:
            raise InputError(f"{quoted(text)} is not a time")
        try:
            time = self._read(text.strip(), decimal, None if arrival_ns is None else arrival_ns // NS, zone)
        except AmbiguousNumberError as error:
            raise InputError(f"{error}; {SET_DECIMAL}") from None
        except OutOfRangeError:
            raise
        except InputError as error:
            raise InputError(f"{quoted(text)} {error}") from None
        if time is not None and abs(time) > FARTHEST:
            mend = f"its unit may not be {self.unit}" if self.unit else "if it is a count, set `time_unit`"
            raise OutOfRangeError(f"{quoted(text)} is not a time between 1824 and 2116; {mend}")
        return time

    def wild(self, error: OutOfRangeError) -> int:
        """What stands for such a time among good ones. The engine rejects it like any wild time."""
        self._notices.warn("wild", f"samples are lost, as {error}")
        return FARTHEST

    @property
    def is_decimal(self) -> bool:
        """Whether the unit is a power of ten, as `read_plain` needs."""
        return self._form is None and (self.unit is None or self.unit in POWERS)

    def read_plain(self, text: bytes) -> Ints:
        """Many times at once, from text that `is_plain`, in a unit that `is_decimal`."""
        parts, start = [], 0
        while start < len(text):
            end = text.find(b",", start + _STRETCH)
            part = text[start : None if end < 0 else end]
            start += len(part) + 1
            times, hard = scaled_many(part, POWERS.get(self.unit or ""))
            cells = part.decode().split(",") if hard else []
            for position in hard:
                try:
                    times[position] = self.read(cells[position], ".") or 0
                except InputError as error:
                    times[position] = self.wild(OutOfRangeError(error))
            parts.append(times)
        return np.concatenate(parts)

    def learn_order(self, texts: Iterable[str]) -> None:
        """Settle the order of day and month from dates that are all written alike, if they show it."""
        self._order = self._order or find_order(texts)

    def check_first(self, texts: Sequence[str], decimal: DecimalMark | None, is_date: bool) -> None:
        """Refuse a file whose first times are counts that are implausible as they would be read."""
        counts = []
        for text in () if self._has_unit or self._form else texts:
            with suppress(InputError):
                if not _COMPACT.match(text.strip()) and (plain := plain_number(text.strip(), decimal)):
                    counts.append(max(-1e30, min(float(plain), 1e30)))
        # The first few are judged by themselves too, as a counter may wrap soon after them.
        for some in (counts, counts[:3]) if 2 * len(counts) > len(texts) else ():
            check_plausible(some, self.unit, None, is_date and not self.unit)

    def _read(self, text: str, decimal: DecimalMark | None, now: int | None, zone: str) -> int | None:
        if self._form is not None and not means_no_reading(text):
            try:
                moment = datetime.strptime(text, self._form)
            except ValueError:  # The files that linkmon writes hold Unix time, whatever the format is.
                if not re.fullmatch(r"1\d{9}(?:\.\d+)?", text):
                    raise InputError(f"does not fit the time_format {quoted(self._form)}") from None
            else:
                return self._formatted(moment, now, zone)
        if ":" not in text:
            if self.unit is None and _COMPACT.match(text):
                text = with_colons(text)
            try:
                plain = plain_number(text, decimal)
            except AmbiguousNumberError:
                raise
            except InputError:
                if match := _DOT_NET.fullmatch(text):
                    return int(match[1]) * 10**6
                number, unit = split_unit(text)
                if unit in UNIT_NAMES and (plain := plain_number(number, decimal)):
                    return self._count(plain, UNIT_NAMES[unit], now, zone)
                text = with_colons(text)
            else:
                if plain is None:
                    return None
                time = self._count(plain, self.unit, now, zone)
                if now is not None and not self._has_unit and not FIRST <= time / NS <= LAST:
                    check_plausible([float(plain)], self.unit, now)
                return time
        key, within = (text, "", zone), 0
        if match := SECONDS.fullmatch(text):
            head, seconds, fraction, thousandths, tail = match.groups("")
            key, within = (head, tail, zone), int(seconds + (fraction or thousandths)[:9].ljust(9, "0"))
        options = self._minutes.get(key)
        if options is None:
            if clock := _NO_DATE.fullmatch(key[0] + key[1]):
                days, hours, minutes = (int(part or 0) for part in clock.groups()[:3])
                hours = hours % 12 + 12 * (clock[4] in "pP") if clock[4] else hours
                return self._clock(((days * 24 + hours) * 60 + minutes) * 60 * NS + within)
            options = self._minute(key)
        return self._choose(options, now) * NS + within

    def _formatted(self, moment: datetime, now: int | None, zone: str) -> int:
        within, minute = (
            moment.second * NS + moment.microsecond * 1000,
            moment.replace(second=0, microsecond=0),
        )
        if moment.tzinfo is not None:
            return int(minute.timestamp()) * NS + within
        if moment.year == 1900:
            return self._clock((moment.hour * 60 + moment.minute) * 60 * NS + within)
        return self._choose(self._instants(minute, zone), now) * NS + within

    def _count(self, plain: str, unit: TimeUnit | None, now: int | None, zone: str) -> int:
        if unit is None or unit in POWERS:
            return scaled(plain, POWERS[unit] if unit else power_by_size(abs(float(plain))))
        size, epoch, is_local = UNITS[unit]
        # A count of days is a rounded float. Its digits reach a millisecond, or at best a tenth of one.
        grain = 1 if size % DAY else 10**5 if size < 10 ** (4 + len(plain.partition(".")[2])) else 10**6
        time = (scaled(plain, 15) * size // 10**15 + grain // 2) // grain * grain + epoch * NS
        if not is_local or abs(time) > FARTHEST:
            return time
        minutes, within = divmod(time, 60 * NS)
        return (
            self._choose(self._instants(datetime(1970, 1, 1) + timedelta(minutes=minutes), zone), now) * NS
            + within
        )

    def _minute(self, key: tuple[str, str, str]) -> tuple[int, ...]:
        if re.fullmatch(r"\d\d?:\d\d[.,]\d+", key[0]):
            raise InputError("has lost its hours, as a spreadsheet's mm:ss.0 does; export it as hh:mm:ss.000")
        local, zone, is_guessed = read_minute(key[0] + key[1], self._order)
        if is_guessed:
            self._notices.warn(
                "order", "dates such as 01/02 will be refused as ambiguous; set `date_order` before one comes"
            )
        if len(self._minutes) >= 1024:
            self._minutes.clear()
        self._minutes[key] = self._instants(local, zone or key[2])
        return self._minutes[key]

    def _instants(self, local: datetime, zone: str) -> tuple[int, ...]:
        options = instants(local, zone, self._zone)
        first, shift = options[0] * NS, (options[-1] - options[0]) * NS
        if self._repeated is not None and (
            shift or (not zone and not self._has_zone and may_come_twice(local))
        ):
            key = local.date(), 0 if shift else local.hour
            start, end, _ = self._repeated.get(key, (first, first, 0))
            self._repeated[key] = min(start, first), max(end, first + 60 * NS), shift
        return options

    def _choose(self, options: tuple[int, ...], now: int | None) -> int:
        """Of the two passes through an hour, the one near the time before, or else near the arrival."""
        if self._repeated is not None:
            return options[0]
        if options[1:]:
            before = next((each for each in self._recent if abs(each - options[0]) < DAY), None)
            known, reach = (
                (each for each in (before, now) if each is not None),
                (options[1] - options[0]) // 4,
            )
            if not (options := tuple(one for each in known for one in options if abs(one - each) <= reach)):
                raise InputError(
                    "comes twice, as clocks went back, and no time just before it tells which is meant;"
                    ' write offsets with the times, or set `timezone` to an offset such as "+01:00"'
                )
        if not self._recent or self._recent[0] != options[0]:
            self._recent.appendleft(options[0])
        return options[0]

    def _clock(self, time: int) -> int:
        """A time of day or an elapsed time, which runs on past midnight."""
        if time < _DAY:
            time += max(0, round((self._steady - time) / _DAY)) * _DAY
        if abs(time - self._previous) <= _DAY // 4:
            self._steady = time
        self._previous = time
        return time
