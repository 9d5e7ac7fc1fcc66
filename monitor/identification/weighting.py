"""How far each row of a balance can be trusted, by an earlier fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import rank_filter

from monitor.arrays import Floats
from monitor.detection.compiled import entry
from monitor.identification.accuracy import BEND_GAIN
from monitor.identification.data import Data
from monitor.identification.terms import OWN_TERMS

_LOCAL_ROWS = 15
_LOCAL_MARGIN = 2.0
"""The upper quartile of a few rows' squares overlooks one step, and seldom passes twice the usual one."""
_SUDDEN_ROWS = 32
_LAG = 0.5
"""Terms trail the true flow by up to this share of a row."""


class Weighting(NamedTuple):
    """The arrays are by row."""

    variance: float
    """Of a reading, where the noise is as usual."""
    usual: float
    """The square of the residuals' highest differences, likewise."""
    loudness: Floats
    """The variance of each row's noise, over the usual one."""
    motion: Floats
    """The square of the flows' change in each row. It counts more where they go beyond their range so far."""
    lag: Floats
    """The variance of the flow that a row misses, because a link settles within it."""
    doubt: Floats
    """The variance of the change in flow that the weights may miss, however well they have fitted so far."""

    @classmethod
    def of(cls, data: Data, coefficients: Floats, variance: float | None, usual: float = 0.0) -> Weighting:
        """A `variance` from other rows needs their `usual` too, or new noise would pass for the usual."""
        loudness, usual = _loudness(data, coefficients, usual)
        links, lags, count = data.links, 2 * data.links + OWN_TERMS, len(loudness)
        flows, out = np.empty((links + 2, count)), np.zeros((3, count))
        np.multiply(data.bare.T[:links], coefficients[:links, None], out=flows[:links])
        flows[links] = data.bare[:, 2 * links : 2 * links + 2] @ coefficients[2 * links : 2 * links + 2]
        flows[-1] = data.bare[:, lags:] @ coefficients[lags:]
        paces = data.terms.T[links : 2 * links] * coefficients[:links, None]
        _add_motion(flows, data.past.shares.T, paces, out[0], out[1])
        if data.structure.two_way and links:
            weights = np.maximum(coefficients[:links] ** 2, np.mean(coefficients[:links] ** 2))
            _add_doubt(data.bare.T, data.past.shares.T, weights, np.empty(count), out[2])
        variance = max(variance or usual / BEND_GAIN, data.least_variance)
        return cls(variance, usual, loudness, out[0], out[1], out[1] + out[2])


def _loudness(data: Data, coefficients: Floats, given: float) -> tuple[Floats, float]:
    """And the usual square of the residuals' highest differences, unless that is `given`."""
    squares = np.diff(data.residuals(coefficients), 3 - data.structure.degree) ** 2
    known, loudness = np.isfinite(squares), np.ones(len(data.levels))
    # Noise below the trusted accuracy may grow up to it before it counts as loud.
    squares, usual = squares[known], BEND_GAIN * data.least_variance
    if len(squares):
        usual = max(usual, given or _usual_square(squares))
        local = rank_filter(squares, -4, _LOCAL_ROWS, mode="constant") / (_LOCAL_MARGIN * usual)
        # Rows beside a gap or a misreading have no residual, and are as loud as their neighbours.
        rows = np.flatnonzero(known) + len(loudness) - len(known)
        loudness = np.interp(np.arange(len(loudness)), rows, np.maximum(local, 1.0))
    return loudness, float(usual)


def _usual_square(squares: Floats) -> float:
    ordered = np.sort(squares)
    # A reading that rounds, and mostly rests, has no quartile to speak of.
    return float(max(ordered[3 * len(ordered) // 4], 0.1 * ordered[19 * len(ordered) // 20]))


@entry
def _add_motion(flows: Floats, shares: Floats, paces: Floats, motion: Floats, lag: Floats) -> None:
    """`flows` are those of each link, of the leak and of the measured input, shaped (flow, row)."""
    for at in range(len(flows)):
        low = high = flows[at, 0]
        for row in range(1, flows.shape[1]):
            flow, covered = flows[at, row], (high - low) ** 2
            low, high, move = min(low, flow), max(high, flow), (flow - flows[at, row - 1]) ** 2
            share = shares[at, row] if at < len(shares) else 1.0
            motion[row] += (move + (high - low) ** 2 - covered) * share**2
            if at < len(shares):
                lag[row] += (_LAG * min(abs(paces[at, row]), 1.0)) ** 2 * move
            elif at == len(flows) - 1:
                motion[row - 1] += move


@entry
def _add_doubt(signals: Floats, shares: Floats, weights: Floats, ranges: Floats, doubt: Floats) -> None:
    """Weights on two-way links are learned in closed loop, and may be all wrong for a far larger motion.

    So the flow that a link gains as it suddenly leaves the range seen so far is in doubt, as a whole
    where that multiplies the range, and hardly at all where it adds a little. `weights` are squared.
    """
    for link in range(len(weights)):
        low = high = signals[link, 0]
        for row in range(len(doubt)):
            low, high = min(low, signals[link, row]), max(high, signals[link, row])
            ranges[row] = high - low
            if row >= _SUDDEN_ROWS and ranges[row] > ranges[row - 1]:
                gained = ranges[row] - ranges[row - _SUDDEN_ROWS]
                growth = 2 * gained * (ranges[row] - ranges[row - 1]) * (gained / ranges[row]) ** 2
                doubt[row] += growth * shares[link, row] ** 2 * weights[link]
