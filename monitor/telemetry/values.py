"""What a value means."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.telemetry.notices import Notices
from monitor.telemetry.series import check_unit
from monitor.text import quoted
from monitor.text.numbers import (
    AmbiguousNumberError,
    DecimalMark,
    read_clean_numbers,
    read_number,
    split_unit,
)

SET_DECIMAL = 'set decimal = "." or decimal = ","'
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


class Digits(str):
    """A number that its format spells with a decimal point, kept as text so that no digit is lost."""

    __slots__ = ()


def read_value(value: object, decimal: DecimalMark | None, is_input: bool) -> float:
    """A reading as a float, or NaN for "no reading". Only an input can be a switch."""
    if type(value) is Digits or type(value) is float or type(value) is int:
        try:
            number = float(value)
        except OverflowError:
            return math.nan
        return number if math.isfinite(number) else math.nan
    if value is None:
        return math.nan
    if not isinstance(value, str | bool):
        raise InputError(f"is {'a list' if isinstance(value, list) else 'an object'}, not a number")
    if is_input and (state := _SWITCH.get(str(value).strip().lower())) is not None:
        return state
    return read_number(str(value), decimal)


class Values:
    """Reads the values of one source or file, with its sentinels, and with a unit after each if it has one.

    Args:
        any_word: Whether all text without a digit is no reading, as in a historian's export.
    """

    def __init__(self, no_reading: Iterable[float | str], notices: Notices, any_word: bool) -> None:
        self._notices, self._any_word = notices, any_word
        self._words = {mark.strip().casefold() for mark in no_reading if isinstance(mark, str)}
        self._sentinels = [float(mark) for mark in no_reading if not isinstance(mark, str)]
        self._units: dict[Hashable, str] = {}
        self._has_units = False
        self._plain: set[int] = set()
        """The channels that `read_clean` has read numbers of."""

    def read_clean(self, cells: Sequence[str], decimal: DecimalMark | None, channel: Ints) -> Floats | None:
        """What `read` gives for each cell, but far faster; None if some cell needs it."""
        if self._has_units or (self._words and not self._words.isdisjoint(map(str.strip, cells))):
            return None
        values = read_clean_numbers(cells, decimal)
        if values is not None:
            if self._sentinels:
                values[np.isin(values, self._sentinels)] = math.nan
            self._plain.update(np.bincount(channel[abs(values) > 0]).nonzero()[0].tolist())
        return values

    def read(self, value: object, decimal: DecimalMark | None, channel: int, is_input: bool) -> float:
        unit = ""
        if type(value) is str:
            if self._words and value.strip().casefold() in self._words:
                return math.nan
            value, unit = split_unit(value)
        try:
            number = read_value(value, decimal, is_input)
        except AmbiguousNumberError as error:
            raise AmbiguousNumberError(f"{error}; {SET_DECIMAL}") from None
        except InputError:
            if not (self._any_word and type(value) is str) or any(map(str.isdigit, value)):
                raise
            self._notices.warn(
                "word", f"text such as {quoted(value)} is taken as no reading; see `no_reading`"
            )
            return math.nan
        if number in self._sentinels:
            return math.nan
        if number and number == number:  # 0 needs no unit
            self._has_units |= bool(unit)
            if channel in self._plain:
                check_unit(self._units, channel, "")
            check_unit(self._units, channel, unit)
        return number
