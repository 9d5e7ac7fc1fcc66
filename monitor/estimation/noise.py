"""What a healthy relation leaves unexplained, and the Kalman filter that whitens it.

    difference of order r of the reading = Σ weight · term + load

The load is white noise, plus first-order processes at three paces, plus a random walk that also carries its
mean. The reading has white noise, and noise that takes a few rows to die away, as sloshing does. A *signal*
is anything that could stand on the right: the filter keeps one state for each, and all share one gain.
"""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats
from monitor.detection.compiled import inlined, row_kernel

LEVEL, SLOPE, SLOSH, FAST, MIDDLE, SLOW, WALK = range(7)
STATES = 7
"""The variances go by the same numbers: `LEVEL` is the reading's white noise, and `SLOPE` the load's."""
MOVED, JITTER, STEPPED, LOOSENED = range(4)
"""Further variances, row by row: of a lasting move of the load, a passing one, a step of the reading, and
the links' weights, as a share of them."""
KEPT = (0.0, 0.0, 2 / 3, 3 / 4, 15 / 16, 63 / 64, 1.0)
"""What a row leaves of each process. Mixed, paces a factor of 4 apart stand in for any between them."""
_UNKNOWN = 1e8
"""A variance, over the noise's, that stands for no knowledge and still leaves eight digits."""


@inlined
def begin(covariance: Floats, noise: Floats, degree: int, sealed: bool) -> None:
    """The covariance before the first row. A `sealed` relation has no steady load."""
    covariance[:] = 0.0
    for state in range(SLOSH, WALK):
        covariance[state, state] = noise[state] / (1 - KEPT[state] ** 2)
    covariance[WALK, WALK] = 0.0 if sealed else _UNKNOWN * noise.sum()
    covariance[SLOPE, SLOPE] = _UNKNOWN * noise.sum() * (degree > 1)


@inlined
def predict(states: Floats, count: int, degree: int) -> None:
    """Move the first signals' states, shaped (state, signal), on by one row, in which a load acts by
    its mean."""
    levels, slopes = 1.0 * (degree > 0), 1.0 * (degree > 1)
    level, slope = states[LEVEL], states[SLOPE]
    fast, middle, slow, walk = states[FAST], states[MIDDLE], states[SLOW], states[WALK]
    for signal in range(count):
        load = (
            (1 + KEPT[FAST]) * fast[signal]
            + (1 + KEPT[MIDDLE]) * middle[signal]
            + (1 + KEPT[SLOW]) * slow[signal]
        )
        slope[signal] = slopes * slope[signal] + walk[signal] + load / 2
        level[signal] = levels * level[signal] + slope[signal]
    for state in range(SLOSH, WALK):
        one, kept = states[state], KEPT[state]
        for signal in range(count):
            one[signal] *= kept


@inlined
def _transpose(square: Floats) -> None:
    for row in range(STATES):
        for column in range(row):
            square[row, column], square[column, row] = square[column, row], square[row, column]


@inlined
def next_gain(
    covariance: Floats, noise: Floats, extra: Floats, read: bool, degree: int, gain: Floats
) -> float:
    """Set the gain for the next row, and return its innovation's variance. A row not `read` loses the
    level."""
    predict(covariance, STATES, degree)
    _transpose(covariance)
    predict(covariance, STATES, degree)
    loads = noise[SLOPE] + extra[JITTER]
    for state in range(FAST, STATES):
        variance = noise[state] + (extra[MOVED] if state == WALK else 0.0)
        loads += variance / 4
        covariance[state, state] += variance
        for other in (LEVEL, SLOPE):
            covariance[state, other] += variance / 2
            covariance[other, state] += variance / 2
    for one in (LEVEL, SLOPE):
        for other in (LEVEL, SLOPE):
            covariance[one, other] += loads
    covariance[SLOSH, SLOSH] += noise[SLOSH]
    covariance[LEVEL, LEVEL] += extra[STEPPED]
    if not read:
        unknown = _UNKNOWN * noise.sum()
        covariance[LEVEL, LEVEL] += unknown
        covariance[SLOPE, SLOPE] += unknown * (degree > 1)
    for state in range(STATES):
        gain[state] = covariance[state, LEVEL] + covariance[state, SLOSH]
    variance = gain[LEVEL] + gain[SLOSH] + noise[LEVEL]
    for one in range(STATES):
        for other in range(one + 1):
            covariance[one, other] -= gain[one] * gain[other] / variance
            covariance[other, one] = covariance[one, other]
    for state in range(STATES):
        gain[state] /= variance
    return float(variance)


@inlined
def correct(states: Floats, count: int, values: Floats, gain: Floats, read: bool) -> None:
    """Take in the signals' `values`, and leave their innovations there. Levels and slopes are held less
    these."""
    level, slope, slosh, kept = states[LEVEL], states[SLOPE], states[SLOSH], gain[LEVEL] + gain[SLOSH] - 1
    if not read:
        level[:count], slope[:count], values[:count] = 0.0, 0.0, 0.0
    for signal in range(count if read else 0):
        slope[signal] -= values[signal]
        values[signal] -= level[signal] + slosh[signal]
    for state in range(SLOPE, STATES):
        one, share = states[state], gain[state]
        for signal in range(count):
            one[signal] += share * values[signal]
    for signal in range(count):
        level[signal] = kept * values[signal] - slosh[signal]


@row_kernel
def whiten(signals: Floats, extra: Floats, noise: Floats, degree: int, sealed: bool) -> tuple[Floats, Floats]:
    """The innovations of signals shaped (row, signal), at unit variance, and each row's gain and variance."""
    rows, count = signals.shape
    white, gains = signals.copy(), np.empty((rows, STATES + 1))
    covariance, states, started = np.empty((STATES, STATES)), np.zeros((STATES, count)), sealed
    begin(covariance, noise, degree, sealed)
    for row in range(rows):
        values = white[row]
        read = row > 0 and np.isfinite(values.sum())
        if read and not started:
            states[WALK], started = values, True
        variance = gains[row, STATES] = next_gain(covariance, noise, extra[row], read, degree, gains[row])
        predict(states, count, degree)
        correct(states, count, values, gains[row], read)
        scale = 1 / np.sqrt(variance)
        for signal in range(count):
            values[signal] *= scale
    return white, gains


@inlined
def _predict_back(scores: Floats, count: int, degree: int) -> None:
    """The transpose of `predict`."""
    for signal in range(count):
        load = scores[LEVEL, signal] + scores[SLOPE, signal]
        scores[LEVEL, signal] *= degree > 0
        scores[SLOPE, signal] = load * (degree > 1)
        scores[SLOSH, signal] *= KEPT[SLOSH]
        for state in range(FAST, STATES):
            scores[state, signal] = scores[state, signal] * KEPT[state] + load * ((1 + KEPT[state]) / 2)


@row_kernel
def variance_scores(innovations: Floats, gains: Floats, degree: int) -> tuple[Floats, Floats]:
    """For each variance, the squares of its smoothed disturbances, and what they would be if it were right.

    Their difference is twice the slope of the log likelihood. It is de Jong's backward recursion.
    """
    seen, expected, pulled = np.zeros(STATES), np.zeros(STATES), np.empty(STATES)
    score, information = np.zeros((STATES, 1)), np.zeros((STATES, STATES))
    for row in range(len(innovations) - 1, -1, -1):
        _predict_back(score, 1, degree)
        _predict_back(information, STATES, degree)
        _transpose(information)
        _predict_back(information, STATES, degree)
        gain = gains[row]
        miss, doubt = innovations[row] / np.sqrt(gain[STATES]), 1 / gain[STATES]
        for one in range(STATES):
            pulled[one] = 0.0
            for other in range(STATES):
                pulled[one] += information[one, other] * gain[other]
            miss -= gain[one] * score[one, 0]
            doubt += gain[one] * pulled[one]
        for read in (LEVEL, SLOSH):
            score[read, 0] += miss
            for other in range(STATES):
                information[read, other] -= pulled[other]
                information[other, read] -= pulled[other]
            information[read, LEVEL] += doubt
            information[read, SLOSH] += doubt
        load = score[LEVEL, 0] + score[SLOPE, 0]
        shared = information[LEVEL, LEVEL] + 2 * information[LEVEL, SLOPE] + information[SLOPE, SLOPE]
        seen[LEVEL] += miss**2
        expected[LEVEL] += doubt
        seen[SLOPE] += load**2
        expected[SLOPE] += shared
        seen[SLOSH] += score[SLOSH, 0] ** 2
        expected[SLOSH] += information[SLOSH, SLOSH]
        for state in range(FAST, STATES):
            seen[state] += (load / 2 + score[state, 0]) ** 2
            across = information[state, LEVEL] + information[state, SLOPE]
            expected[state] += shared / 4 + across + information[state, state]
    return seen, expected
