"""Numeric times as integer nanoseconds. The digits never pass through a float, whose steps are 240 ns."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Bools, Ints

FARTHEST = 2**62 - 1
"""The latest time, in 2116; so the difference of two times always fits 64 bits."""
POWERS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
"""Nanoseconds in each unit, as a power of ten."""

_BOUNDS = (1e11, 1e14, 1e17)
"""Where a Unix time in ms, µs and ns starts: each is March 1973."""
_TENS = 10 ** np.arange(19, dtype=np.int64)


def power_by_size(size: float) -> int:
    """The unit of a Unix time of this size; seconds for a small one."""
    return 9 if size < _BOUNDS[0] else 6 if size < _BOUNDS[1] else 3 if size < _BOUNDS[2] else 0


def scaled(plain: str, power: int) -> int:
    """A plainly written number times ten to the `power`, rounded; 10^40 for whatever is larger."""
    size = abs(float(plain))
    if not 1e-40 < size < 1e40:
        return 0 if size < 1 else 10**40
    mantissa, _, exponent = plain.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits, shift = int(whole + fraction), power + int(exponent or 0) - len(fraction)
    result: int = digits * 10**shift if shift >= 0 else (2 * digits + 10**-shift) // (2 * 10**-shift)
    return result


def scaled_many(text: bytes, power: int | None) -> tuple[Ints, Bools] | None:
    """`scaled` for unsigned decimals between commas, each in the unit of its size if `power` is None.

    Also returns which are too long or too large to have been converted. None if the text is anything else.
    """
    marks = text.translate(None, b"0123456789")
    if marks.translate(None, b".,") or b".." in marks:
        return None
    codes = np.frombuffer(text + b",", np.uint8)
    stops = np.flatnonzero(codes < ord("0"))
    is_end = codes[stops] == ord(",")
    runs = np.diff(stops, prepend=-1) - 1
    ends = np.flatnonzero(is_end)
    pointed = ~is_end[ends - 1]
    last = runs[ends]
    decimals, length = last * pointed, last + runs[ends - 1] * pointed
    if not length.all():
        return None
    digits = np.fromstring(text.replace(b".", b""), np.uint64, sep=",")
    hard = (length > 19) | (decimals > 18) | (digits >= 2**63 - 10**18)
    mantissa, decimals = digits.view(np.int64), np.minimum(decimals, 18)
    size = digits / _TENS[decimals]
    powers = 9 - 3 * np.searchsorted(_BOUNDS, size, "right") if power is None else power
    hard |= size * _TENS[powers] > 0.99 * FARTHEST
    shift = powers - decimals
    times = mantissa * _TENS[np.maximum(shift, 0)]
    if shift.min() < 0:
        step = _TENS[np.maximum(-shift, 0)]
        times = (times + step // 2) // step
    return times, hard
