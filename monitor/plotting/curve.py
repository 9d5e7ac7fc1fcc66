"""The curve that shows a jump: a fit through the samples, beside the trend that they left."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats

_HISTORY = 2.0
"""Spans of samples before the event. The trend is carried on from these, so it needs the longer side."""
_HIGHER_ORDERS = 2
"""A failure also changes the derivatives above the first that jumps."""


def fitted_curve(offsets: Floats, values: Floats, order: int, span: float) -> tuple[Floats, Floats, Floats]:
    """Fit a polynomial whose derivatives from `order` up may jump at offset 0.

    Args:
        offsets: Seconds from the event, in any order.
        values: The readings at those times.
        span: Seconds after the event to take in.

    Returns:
        The offsets used (ascending), the fit, and the fit without its jump. All three are empty
        where there are too few samples on either side.
    """
    usable = np.flatnonzero((offsets >= -_HISTORY * span) & (offsets <= span) & np.isfinite(values))
    usable = usable[np.argsort(offsets[usable], kind="stable")]
    used, readings = offsets[usable], values[usable]
    after = int(np.count_nonzero(used > 0))
    before = len(used) - after
    if not after or before <= order:
        return np.empty(0), np.empty(0), np.empty(0)
    degree = min(order + _HIGHER_ORDERS, before - 1)
    scaled = used / used[-1]
    smooth = np.polynomial.legendre.legvander(np.interp(used, used[[0, -1]], [-1, 1]), degree)
    powers = np.arange(order, order + min(_HIGHER_ORDERS + 1, after))
    jump = np.maximum(scaled, 0)[:, None] ** powers * (scaled > 0)[:, None]
    level = readings.mean()
    coefficients = np.linalg.lstsq(np.hstack([smooth, jump]), readings - level, rcond=None)[0]
    trend = level + smooth @ coefficients[: degree + 1]
    return used, trend + jump @ coefficients[degree + 1 :], trend
