"""The Kalman filter that whitens a balance, so that what remains of it is least squares.

The states are a node's level, its rate (for r = 2), a load that wanders, a steady load, the
slope of the wandering load, and the reading's sloshing. The gains depend on no data, so one set serves
the level and every integrated regressor alike. Variances are in units of the usual variance of a reading.

A row is a mean over time, so the level gains the mean of the wandering load before and after it moves.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.arrays import Floats
from monitor.detection.compiled import entry

UNKNOWN = 1e10
"""A variance that says nothing is known."""
READING, FLOW, WANDER, STEADY, SLOSH = range(5)
"""The rows of a noise array: the variance of a reading, and what the step before it adds to the others."""
_STATES = 6


class Whitener:
    """The filter for some rows, whose noise is shaped (kind, row). A reading of infinite variance is missing.

    Args:
        decay: The share of the wandering load that remains after a row.
        inertia: The same, of its slope.
        sway: The same, of the sloshing.
    """

    def __init__(self, noise: Floats, decay: float, inertia: float, sway: float, degree: int) -> None:
        self._model = decay, inertia, sway, 1.0 if degree == 2 else 0.0
        self._gains = np.empty((noise.shape[1], _STATES + 1))
        self.log_determinant, self.count = _gains(
            noise, *self._model, np.zeros((_STATES + 1, _STATES)), self._gains
        )

    def __call__(self, flows: Floats) -> Floats:
        """The innovations, of unit variance, that flows shaped (row, signal) cause in the last rows.

        A level's own are those of its r-th differences.
        """
        innovations = np.empty(flows.shape)
        gains, errors = self._gains[len(self._gains) - len(flows) :], np.zeros((_STATES, flows.shape[1]))
        _whiten(gains, *self._model, np.ascontiguousarray(flows), errors, innovations)
        return innovations


@entry
def _gains(
    noise: Floats, decay: float, inertia: float, sway: float, second: float, cover: Floats, gains: Floats
) -> tuple[float, int]:
    """Each row's gains, and the inverse of its innovation's standard deviation.

    `cover` takes the states' covariance, and in one more row their covariances with the reading.
    """
    cover[0, 0] = cover[3, 3] = UNKNOWN
    cover[1, 1] = second * UNKNOWN
    cover[2, 2] = noise[WANDER, 0] / (1 - decay * decay) if decay < 1 else 0.0
    cover[4, 4] = noise[WANDER, 0] * (1 - inertia) / (1 + inertia)
    cover[5, 5] = noise[SLOSH, 0] / (1 - sway * sway)
    total, product, count = 0.0, 1.0, 0
    for row in range(len(gains)):
        cover[4, 4] += noise[WANDER, row] * (1 - inertia) ** 2
        cover[3, 3] += noise[STEADY, row]
        for k in range(_STATES):
            rate = second * cover[1, k] + cover[2, k] + cover[3, k] + cover[4, k] / 2
            cover[2, k] += cover[4, k]
            cover[4, k] *= inertia
            cover[0, k] += rate
            cover[1, k] = second * rate
            cover[2, k] *= decay
            cover[5, k] *= sway
        for k in range(_STATES):
            rate = second * cover[k, 1] + cover[k, 2] + cover[k, 3] + cover[k, 4] / 2
            cover[k, 2] += cover[k, 4]
            cover[k, 4] *= inertia
            cover[k, 0] += rate
            cover[k, 1] = second * rate
            cover[k, 2] *= decay
            cover[k, 5] *= sway
        flow = noise[FLOW, row]
        cover[0, 0] += flow
        cover[0, 1] += second * flow
        cover[1, 0] += second * flow
        cover[1, 1] += second * flow
        cover[5, 5] += noise[SLOSH, row]
        for k in range(_STATES):
            cover[_STATES, k] = cover[0, k] + cover[5, k]
        variance = cover[_STATES, 0] + cover[_STATES, 5] + noise[READING, row]
        inverse = 1 / variance
        for k in range(_STATES):
            gains[row, k] = cover[_STATES, k] * inverse
        informative = variance < UNKNOWN / 100
        gains[row, _STATES] = math.sqrt(inverse) if informative else 0.0
        for k in range(_STATES):
            for m in range(k, _STATES):
                cover[m, k] = cover[k, m] = cover[k, m] - gains[row, k] * cover[_STATES, m]
        if informative:
            count += 1
            product *= variance
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    return total + math.log(product), count


@entry
def _whiten(
    gains: Floats,
    decay: float,
    inertia: float,
    sway: float,
    second: float,
    flows: Floats,
    errors: Floats,
    out: Floats,
) -> None:
    # `errors` holds, for each signal, its true states less the filter's estimates of them.
    level, rate, wander, steady, slope = errors[0], errors[1], errors[2], errors[3], errors[4]
    slosh = errors[5]
    for row in range(len(out)):
        a, b, c, d, e = gains[row, 0], gains[row, 1], gains[row, 2], gains[row, 3], gains[row, 4]
        f, scale = gains[row, 5], gains[row, _STATES]
        for n in range(out.shape[1]):
            level[n] += flows[row, n]
            miss = level[n] + slosh[n]
            slosh[n] = sway * (slosh[n] - f * miss)
            out[row, n] = miss * scale
            steady[n] -= d * miss
            slope[n] -= e * miss
            wander[n] -= c * miss
            moved = second * (rate[n] + flows[row, n] - b * miss) + wander[n] + steady[n] + slope[n] / 2
            wander[n] += slope[n]
            slope[n] *= inertia
            level[n] += moved - a * miss
            rate[n] = second * moved
            wander[n] *= decay
