"""Numeric times as integer nanoseconds. The digits never pass through a float, whose steps are 240 ns."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Ints

FARTHEST = 2**62 - 1
"""The latest time, in 2116; so the difference of two times always fits 64 bits."""
POWERS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
"""Nanoseconds in each unit, as a power of ten."""

_BOUNDS = (1e11, 1e14, 1e17)
"""Where a Unix time in ms, µs and ns starts: each is March 1973."""
_SAFE = 0.99 * FARTHEST
"""Below this, an estimate in floats cannot hide an overflow."""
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


def scaled_many(text: bytes, power: int | None) -> tuple[Ints, list[int]]:
    """`scaled` for text that `is_plain`, each number in the unit of its size if `power` is None.

    Also returns the positions of those that are too long or too large to have been converted.
    """
    codes = np.frombuffer(text + b",", np.uint8)
    ends, points = (codes == ord(",")).nonzero()[0], (codes == ord(".")).nonzero()[0]
    pointed = slice(None) if len(points) == len(ends) else ends.searchsorted(points)
    decimals = np.zeros(len(ends), np.int64)
    decimals[pointed] = ends[pointed] - points - 1
    length = ends.copy()
    length[1:] -= ends[:-1] + 1
    length[pointed] -= 1
    digits = np.fromstring(text.replace(b".", b""), np.uint64, sep=",").view(np.int64)
    size = digits / _TENS.take(decimals, mode="clip")
    least, most = size.min(), size.max()
    common = power_by_size(most) if power is None else power
    alike = power is not None or power_by_size(least) == common
    fits = least >= 0 and most * 10**common < _SAFE and length.max() <= 19
    if alike and fits and decimals.max() <= common:
        return digits * _TENS[common - decimals], []
    powers = 9 - 3 * np.searchsorted(_BOUNDS, size, "right") if power is None else power
    hard = (
        (length > 19)
        | (decimals > 18)
        | (digits < 0)
        | (digits > 8 * 10**18)
        | (size * _TENS[powers] > _SAFE)
    )
    up, down = _TENS.take(powers - decimals, mode="clip"), _TENS.take(decimals - powers, mode="clip")
    return (digits * up + down // 2) // down, hard.nonzero()[0].tolist()


def is_plain(text: bytes) -> bool:
    """Whether this is unsigned decimals between commas, and nothing else."""
    marks = text.translate(None, b"0123456789")
    if marks.translate(None, b".,") or b".." in marks:
        return False
    return b",," not in b"," + text.replace(b".", b"") + b","
