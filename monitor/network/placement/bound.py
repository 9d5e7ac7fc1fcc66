"""A cost that no set of sensors can beat."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.network.placement.demands import Demands

_STEPS = 400
_PATIENCE = 12


def least_cost(demands: Demands, pairs: Ints, costs: Floats, kept: Bools, known: Bools) -> float:
    """A lower bound on the cost of meeting the demands, given one set, `known`, that meets them.

    This is the Lagrangian dual of the covering problem with these pairs, climbed by subgradient
    steps. Any prices give a true bound, so unlike a linear program it can stop after fixed work.
    """
    forced = kept | (demands.required > 0)
    matrix, least = demands.cover(pairs)
    least = least - matrix @ forced
    matrix, least = matrix[np.flatnonzero(least > 0)][:, np.flatnonzero(~forced)], least[least > 0]
    free, target = costs[~forced], costs[known & ~forced].sum()
    prices, step = np.zeros(len(least)), np.zeros(len(least))
    best, pace, stalled = 0.0, 1.0, 0
    for _ in range(_STEPS):
        margins = free - prices @ matrix
        bound = float(prices @ least + margins[margins < 0].sum())
        best, stalled = (bound, 0) if bound > best else (best, stalled + 1)
        if stalled == _PATIENCE:
            pace, stalled = pace / 2, 0
        slope = least - matrix @ (margins < 0)
        slope[(prices == 0) & (slope < 0)] = 0
        if bound >= target or not slope.any():
            break
        # Averaging with earlier steps stops the zigzag of plain subgradient ascent.
        step = 0.7 * step + pace * (target - bound) / (slope @ slope) * slope
        prices = np.maximum(prices + step, 0)
    return best + float(costs[forced].sum())
