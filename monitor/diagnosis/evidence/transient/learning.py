"""Learns a region's noise and load drift from its rows, by maximum likelihood."""

from __future__ import annotations

import math
import sys

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.diagnosis.evidence.transient.drift import Drift
from monitor.diagnosis.evidence.transient.model import Coupling, Model, Scales
from monitor.diagnosis.evidence.transient.tracking import Known, Track, rows_of

NINE_TENTHS = 1.645
"""Standard deviations within which nine tenths of a normal distribution lie."""
_ORDERS = (1, 2, 4, 8)
_DIFFERENCES = 4
_BLOCKS_A_TIME_CONSTANT = 6
_MOST_READINGS = 1024
"""Of the region's own sensors together, in the search."""
_NOISE_ALONE = 2.0
"""Block means whose differences have up to this many times the variance of noise have lost no motion."""
_CUTOFFS = (1.4, 2.0, 2.8, 4.0)
"""Where the search begins, as multiples of the readings' usual frequency."""
_EVALUATIONS = 40
_CAUTION = 3.0
"""The log likelihood that must be gained for a drift of e times the cutoff, or of twice the order.

Few rows show little of a load's slow part, and a filter that expects too little takes it for a failure.
"""
_USUAL = 4.0
"""Standard deviations."""
_LEAST_SPREAD = 0.1
"""A few sensors may agree by chance, so nodes are taken to differ by at least this share of their level."""


def scales_of(values: Floats, memory: int) -> Scales:
    """From values shaped (channel, row). `memory` is in rows."""
    level, motion = float(np.nanmax(np.abs(values))), np.nanvar(values, axis=1)
    apart = 2 * np.var(np.nanmean(values, axis=1)) - motion.mean()
    spread = math.sqrt(max(apart, (_LEAST_SPREAD * level) ** 2))
    return Scales(
        _noise(values),
        motion,
        _USUAL * _deviation(values[:, memory:] - values[:, :-memory]),
        level,
        spread,
    )


def _deviation(changes: Floats) -> Floats:
    """Of each channel, bar its outliers; infinite where it has no values."""
    sizes = (row[np.isfinite(row)] for row in np.abs(changes))
    return np.array([np.quantile(row, 0.9) / NINE_TENTHS if len(row) else np.inf for row in sizes])


def _noise(values: Floats) -> Floats:
    """Each channel's variance, from differences that leave little of a signal."""
    return _deviation(np.diff(values, _DIFFERENCES)) ** 2 / math.comb(2 * _DIFFERENCES, _DIFFERENCES)


def _blocks(values: Floats, rows: int) -> Floats:
    means: Floats = values[:, values.shape[1] % rows :].reshape(len(values), -1, rows).mean(axis=2)
    return means


class DriftSearch:
    """The likelihood of the latest rows, merged into blocks where that loses nothing.

    Args:
        values: Shaped (channel, row).
        times: The middle of each row, in nanoseconds.
        width: Seconds in a row.
    """

    def __init__(
        self,
        coupling: Coupling,
        scales: Scales,
        values: Floats,
        times: Ints,
        width: float,
        known: Known,
        error: float,
    ) -> None:
        rows = 1
        while 2 * rows * width * coupling.pace * _BLOCKS_A_TIME_CONSTANT <= 1 and np.all(
            2 * rows * _noise(_blocks(values, 2 * rows)) < _NOISE_ALONE * scales.noise
        ):
            rows *= 2
        blocks = _blocks(values, rows)
        heard = np.flatnonzero(np.isfinite(blocks).all(axis=0))[-(_MOST_READINGS // coupling.outputs) :]
        kept = slice(heard[0], heard[-1] + 1)
        self._times = times[len(times) % rows + rows // 2 :: rows][kept]
        self._coupling, self._known, self._error = coupling, known, error
        self._scales, self._width = scales._replace(noise=scales.noise / rows), rows * width
        self._unit = math.sqrt(scales.motion[: coupling.outputs].mean()) / coupling.response
        self._rows = rows_of(self._model(Drift(1, coupling.pace, self._unit)), blocks[:, kept])
        change = np.nanmean(np.diff(blocks[: coupling.outputs]) ** 2)
        self._frequency = math.sqrt(change / scales.motion[: coupling.outputs].mean()) / self._width
        """The root mean square of the readings' frequencies, in radians a second."""
        self._cutoffs = np.log(np.array([1 / len(self._times), 1.5]) / (self._width * coupling.pace))

    def _model(self, drift: Drift) -> Model:
        return Model(self._coupling, drift, self._scales, self._width)

    def _cost(self, drift: Drift) -> float:
        cost = Track(self._model(drift), self._known, self._error).run(self._rows, self._times).cost
        cost += _CAUTION * (math.log(drift.cutoff / self._coupling.pace) + math.log2(drift.order))
        return cost if math.isfinite(cost) else sys.float_info.max

    def _refine(self, start: Drift) -> tuple[float, Drift]:
        from scipy import optimize  # Slow to import, and most plants never need it.

        pace, order = self._coupling.pace, start.order
        # Of a rough drift the rows fix best the density above the cutoff, and of a smooth one that below.
        reference = 0.0 if start.smooth else start.cutoff + pace

        def drift(point: Floats) -> Drift:
            unit = Drift(order, pace * math.exp(np.clip(point[0], *self._cutoffs)), 1.0)
            return unit._replace(deviation=math.exp(point[1]) / unit.density(reference))

        point = np.log([start.cutoff / pace, start.density(reference)])
        point[0] = np.clip(point[0], *self._cutoffs)
        simplex = point + np.array([[0, 0], [1 / order, 0], [0, -0.7]])
        options = {"initial_simplex": simplex, "fatol": 1.0, "xatol": np.inf, "maxfev": _EVALUATIONS}
        found = optimize.minimize(
            lambda one: self._cost(drift(one)), point, method="Nelder-Mead", options=options
        )
        return found.fun, drift(found.x)

    def best(self, earlier: dict[int, Drift], highest: int) -> dict[int, Drift]:
        """The best drift of each order tried, likeliest first, going on from an `earlier` such result.

        From the order that was likeliest, the search moves to its neighbours for as long as they are better.
        """
        orders, found = [order for order in _ORDERS if order <= highest], dict[int, tuple[float, Drift]]()
        centre = next((order for order in earlier if order in orders), orders[min(1, len(orders) - 1)])
        while True:
            position = orders.index(centre)
            for order in orders[max(position - 1, 0) : position + 2]:
                if order not in found:
                    starts = [Drift(order, self._frequency * times, self._unit) for times in _CUTOFFS]
                    starts += [earlier[order]] if order in earlier else []
                    found[order] = self._refine(min(starts, key=self._cost))
            ranked = {drift.order: drift for _, drift in sorted(found.values())}
            if next(iter(ranked)) == centre:
                return ranked
            centre = next(iter(ranked))
