"""Turns what a format has found in a message into samples."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.buffer import Buffer
from monitor.telemetry.epochs import OutOfRangeError
from monitor.telemetry.names import Target
from monitor.telemetry.notices import Notices
from monitor.telemetry.quality import Quality
from monitor.telemetry.refusals import PayloadError, limit_batch
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.split_times import SplitTime, with_fraction
from monitor.telemetry.times import UNIT_NAMES, TimeReader, unit_in_name
from monitor.telemetry.unix import FARTHEST, POWERS, scaled
from monitor.telemetry.values import Digits, Values
from monitor.text import quoted
from monitor.text.numbers import DecimalMark, plain_number, split_unit

FRESH = 5 * NS
"""A retained sample whose time is this near its arrival was published as we subscribed."""


@dataclass(slots=True)
class Message:
    """One message as one source sees it, and what came of reading it."""

    topic: str = ""
    name: str = ""
    """From the topic; empty if that has none."""
    arrival_ns: int | None = None
    retained: bool = False
    size: int = 0
    found: bool = False
    """Whether it held what the source looks for, be that "no reading"."""
    stranger: str | None = None
    """The first name in it that is not one of ours."""
    error: PayloadError | None = None
    """The first fault. A fault in one record does not cost the others."""

    def count(self, number: int, things: str) -> None:
        """Hold the parts of a message to the limit together, however they are nested."""
        self.size += number
        limit_batch(self.size, things)

    def refuse(self, error: PayloadError) -> None:
        """Keep the first fault, but any other in preference to a missing field, which is often harmless."""
        if self.error is None or (self.error.reason == "missing_field" != error.reason):
            self.error = error


class Intake:
    """Reads times, values and quality marks as one source writes them."""

    def __init__(
        self,
        settings: SourceSettings,
        notices: Notices,
        buffer: Buffer,
        watched: Collection[str] | None = None,
    ) -> None:
        self.notices, self.buffer, self._watched = notices, buffer, watched
        self.times = TimeReader(
            notices, settings.time_unit, settings.timezone, settings.date_order, settings.time_format
        )
        if settings.time_unit is None and (unit := unit_in_name(settings.time)) in ("ms", "us", "ns"):
            self.times.unit = unit
        self._quality = Quality(settings.good, notices, settings.quality)
        self._values = Values(settings.no_reading, notices, any_word=False)
        self.decimal: DecimalMark | None = settings.decimal
        self._step_unit = unit_in_name(str(settings.step)) or "s"
        self.uses_arrival = settings.arrival_time

    def watches(self, target: Target) -> bool:
        return self._watched is None or target.node in self._watched

    def is_bad(self, quality: Any) -> bool:
        try:
            return not self._quality.is_good(quality)
        except InputError:
            return False

    def put(self, message: Message, target: Target, time: Any, value: Any, quality: Any = None) -> None:
        """Add a reading, or a batch if `time` is a list: all of it, or none and a fault in `message`."""
        message.found = True
        if not self.watches(target):
            return
        try:
            if type(time) is list:
                rows = self._batch(message, target, time, value, quality)
            else:
                numbers = self._numbers(target, value, quality)
                rows = [(self._time(message, time), numbers)] if numbers else []
            if message.retained and rows:
                arrival = message.arrival_ns or 0
                if not any(abs(stamp - arrival) <= FRESH for stamp, _ in rows):
                    raise stale()
        except PayloadError as error:
            message.refuse(error)
            return
        for stamp, numbers in rows:
            for channel, number in numbers:
                self.buffer.put(channel, stamp, number)

    def put_block(
        self, message: Message, target: Target, start: Any, step: Any, values: list[Any], quality: Any
    ) -> None:
        """Add values that follow `start` at even steps, in seconds."""
        try:
            limit_batch(len(values), "values")
            first, period = self._time(message, start), self._period(step)
            times = [Nanoseconds(first + (n * period + NS // 2) // NS) for n in range(len(values))]
            if times and times[-1] > FARTHEST:
                raise PayloadError("bad_time", f"step: {quoted(step)} seconds would end the block after 2116")
        except PayloadError as error:
            message.refuse(error)
        else:
            self.put(message, target, times, values, quality)

    def _period(self, step: Any) -> int:
        """In units of 10^-18 s, so that rounding does not add up along a block."""
        number, unit = split_unit(str(step))
        power = POWERS.get(UNIT_NAMES.get(unit, "") if unit else self._step_unit)
        try:
            plain = plain_number(number, self.decimal if type(step) is str else ".")
        except InputError:
            plain = None
        if plain is None or power is None or (period := scaled(plain, 9 + power)) < NS:
            raise PayloadError("bad_time", f"step: {quoted(step)} is not a number of seconds above 0")
        return period

    def _batch(
        self, message: Message, target: Target, times: list[Any], values: Any, quality: Any
    ) -> list[tuple[int, list[tuple[int, float]]]]:
        message.count(len(times), "or more times")
        if values is None:
            return []
        marks = quality if type(quality) is list else [quality] * len(times)
        for things, items in (("value", values), ("quality", marks)):
            if type(items) is not list or len(items) != len(times):
                have = f"has {len(items)}" if type(items) is list else "is not one"
                raise PayloadError(
                    "bad_value", f"the time is a list of {len(times)}, but the {things} {have}"
                )
        rows, wild = [], 0
        for time, value, mark in zip(times, values, marks, strict=True):
            if numbers := self._numbers(target, value, mark):
                try:
                    stamp = self._stamp(message, time)
                except OutOfRangeError as error:
                    wild += 1
                    if wild == len(times):
                        raise PayloadError("bad_time", f"time: {error}") from None
                    stamp = self.times.wild(error)
                if stamp is None:
                    message.refuse(PayloadError("bad_time", "a value in the batch has no time"))
                else:
                    rows.append((stamp, numbers))
        return rows

    def _numbers(self, target: Target, value: Any, quality: Any) -> list[tuple[int, float]]:
        """The channels that have a reading, and their values."""
        channels = target.channels
        try:
            if quality is not None and not self._quality.is_good(quality):
                return []
            parts: Sequence[Any] = value if type(value) is list else (value,)
            numbers = [
                self._values.read(part, self.decimal, channel, target.is_input)
                for part, channel in zip(parts, channels, strict=False)
            ]
        except InputError as error:
            raise PayloadError("bad_value", f"value: {error}") from None
        if len(parts) == len(channels):
            return [pair for pair in zip(channels, numbers, strict=True) if pair[1] == pair[1]]
        if len(parts) <= 1 and all(number != number for number in numbers):
            return []
        raise PayloadError(
            "bad_value",
            f"value: holds {len(parts)} where {len(channels)} is configured for this name;"
            " a sensor with several outputs sends one number for each, a batch has a list of times,"
            " and a block needs `step`",
        )

    def _time(self, message: Message, time: Any) -> int:
        try:
            stamp = self._stamp(message, time)
        except OutOfRangeError as error:
            raise PayloadError("bad_time", f"time: {error}") from None
        if stamp is not None:
            return stamp
        if self.uses_arrival and message.arrival_ns is not None:
            if message.retained:
                raise stale()
            return message.arrival_ns
        cause = time if type(time) is NoTime else "the reading has no time"
        raise PayloadError("bad_time", f"{cause}; where there is none, opt in with arrival_time = true")

    def _stamp(self, message: Message, time: Any) -> int | None:
        if time is None or type(time) is NoTime:
            return None
        if type(time) is Nanoseconds:
            return int(time)
        time, fraction, zone = time if type(time) is SplitTime else (time, 0, "")
        if type(time) not in (int, str, Digits):
            raise PayloadError("bad_time", "time: is neither a number nor text")
        try:
            stamp = self.times.read(
                str(time), self.decimal if type(time) is str else ".", message.arrival_ns, zone
            )
            return stamp if stamp is None else with_fraction(stamp, fraction)
        except OutOfRangeError:
            raise
        except InputError as error:
            raise PayloadError("bad_time", f"time: {error}") from None


class Nanoseconds(int):
    """A time that its format has already worked out."""

    __slots__ = ()


class NoTime(str):
    """Stands for a time that was not found, and says where it was looked for."""

    __slots__ = ()


def stale() -> PayloadError:
    return PayloadError("retained", "the broker kept this message from earlier, so it is not fresh data")
