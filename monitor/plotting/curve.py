"""The curve that shows a jump: a fit through the samples, beside the trend that they left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats

_HISTORY = 2.0
"""Spans of samples before the event. The trend is carried on from these, so it needs the longer side."""
_HIGHER_ORDERS = 2
"""A failure also changes the derivatives above the first that jumps."""
_LOOSEST = 7
"""Degrees by which the trend may exceed the order."""
_CLOSE_ENOUGH = 1.5
"""Times the least misfit, within which the stiffest trend is taken."""
_CLEAR = 10.0
"""Times the misfit, at which a jump stands out to the eye."""
_FEWEST_AFTER = 8


class _Fit(NamedTuple):
    curve: Floats
    trend: Floats
    misfit: float
    leading: float
    """What the lowest term of the jump has added by the last sample."""


def fitted_curve(offsets: Floats, values: Floats, order: int, span: float) -> tuple[Floats, Floats, Floats]:
    """Fit a polynomial whose derivatives from `order` up may jump at offset 0.

    Args:
        offsets: Seconds from the event, in any order.
        values: The readings at those times.
        span: Seconds after the event to take in; fewer where higher orders would dwarf the jump.

    Returns:
        The offsets used (ascending), the fit, and the fit without its jump. All three are empty
        where there are too few samples on either side.
    """
    usable = np.flatnonzero((offsets >= -_HISTORY * span) & (offsets <= span) & np.isfinite(values))
    usable = usable[np.argsort(offsets[usable], kind="stable")]
    used, readings = offsets[usable], values[usable]
    before = int(np.count_nonzero(used <= 0))
    if not order < before < len(used):
        return np.empty(0), np.empty(0), np.empty(0)
    stiffest = min(order + _HIGHER_ORDERS, before - 1)
    loosest = max(min(order + _LOOSEST, before // 3), stiffest)
    # Too stiff a trend passes its own misfit off as the jump; too loose a one cannot be carried on.
    fits = [_fit(used, readings, order, degree) for degree in range(stiffest, loosest + 1)]
    enough = _CLOSE_ENOUGH * min(fit.misfit for fit in fits)
    fit = next((fit for fit in fits if fit.misfit <= enough), fits[0])

    dwarfed = abs(fit.curve[-1] - fit.trend[-1] - fit.leading) > abs(fit.leading)
    if dwarfed and abs(fit.leading) > _CLEAR * fit.misfit * 2**order:
        half = fitted_curve(used, readings, order, used[-1] / 2)
        if np.count_nonzero(half[0] > 0) >= _FEWEST_AFTER:
            return half
    return used, fit.curve, fit.trend


def _fit(offsets: Floats, readings: Floats, order: int, degree: int) -> _Fit:
    scaled = offsets / offsets[-1]
    smooth = np.polynomial.legendre.legvander(np.interp(offsets, offsets[[0, -1]], [-1, 1]), degree)
    powers = np.arange(order, max(degree, order + _HIGHER_ORDERS) + 1)[: np.count_nonzero(offsets > 0)]
    jump = np.maximum(scaled, 0)[:, None] ** powers * (scaled > 0)[:, None]
    level = readings.mean()
    coefficients = np.linalg.lstsq(np.hstack([smooth, jump]), readings - level, rcond=None)[0]
    trend = level + smooth @ coefficients[: degree + 1]
    curve = trend + jump @ coefficients[degree + 1 :]
    return _Fit(curve, trend, float(np.std(readings - curve)), float(coefficients[degree + 1]))
