"""When a balance changed: at once, or along a ramp. Positions are in rows of the table."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from monitor.arrays import Floats
from monitor.diagnosis.evidence.balance.regression import Regression, free_size
from monitor.diagnosis.evidence.balance.search import Search
from monitor.identification.changes import progress
from monitor.identification.learned import VALVE_ROWS

ABRUPT_ROWS = 3
"""Rows blur a change that takes no time over up to so many."""
_KNOTS = 10
_ONSETS, _ONSET_ROWS = 2, 4
"""So many steps join the grid, and each stands for the rows within so many of it."""
_FAINT = 10.0
"""Standard errors. A larger step shows at the knots beside it too, and draws the grid there."""
_ZOOMS = 4
_FINEST = 0.2
_RESOLVED = 0.25
"""The grid is fine enough once no one shape holds more of the probability than this."""
_DURATIONS = np.log(1e3)
"""Ramps last from one row to a thousand, each decade as likely as the next."""
_MISREAD = 0.1


class Ramp(NamedTuple):
    start: float
    end: float
    """Of the likeliest shape."""
    middle: float
    earliest: float
    latest: float
    """The change most likely lies wholly between these."""
    ongoing: bool
    evidence: float
    """The log of the Bayes factor, summed over the rows in which the change may have begun."""
    gradual: bool
    """It goes on, or was seen to take longer than a valve does."""


def locate(regression: Regression, search: Search, scale: float) -> Ramp:
    """The change in a load, link or reading. `scale` is what a link carries."""
    first, last, until, guesses, ramps = search
    data = regression.fit.data
    count, degree = len(data.levels), data.structure.degree
    rows: Floats = np.arange(first, count, dtype=float) - (degree - 1) / 2
    carriers = np.column_stack([np.ones(len(rows)), data.bare[first:, : data.links]])
    carriers /= np.sqrt(np.mean(carriers**2, axis=0)) + 1e-280
    heard = first + np.flatnonzero(data.usable[first:] | np.roll(data.usable[first:], 1))
    now = min(count - 1.0, max(until, first + 2.0))
    last = min(last, now - 0.5)
    early = np.r_[first + 1, heard[(heard > first + 1) & (heard < last)], last]
    knots = np.r_[
        early[np.linspace(0, len(early) - 1, _KNOTS).round().astype(int)],
        last + np.geomspace(0.5, now - last, 6),
    ]
    knots = np.r_[knots, last - np.geomspace(2, max((last - first) / _KNOTS, 2), 4), guesses].clip(
        first + 1, now
    )
    if last - first > _KNOTS * _ONSET_ROWS:
        knots = np.r_[knots, _onsets(regression, first, last)]
    gaps = np.flatnonzero(np.diff(early) > 2)
    knots = np.unique(np.r_[knots, early[gaps[-2:]], early[gaps[-2:] + 1]].round(3))
    for zoom in range(_ZOOMS + 1):
        logs = _shapes(regression, rows, carriers, knots, scale) + _priors(knots, last, ramps)
        evidence = float(np.logaddexp.reduce(logs, axis=None))
        weights = np.exp(logs - evidence)
        best = np.unravel_index(logs.argmax(), logs.shape)
        finer = [
            knots[k] + (knots[k + side] - knots[k]) * share
            for k in set(map(int, best))
            for side in (-1, 1)
            if 0 <= k + side < len(knots) and abs(knots[k + side] - knots[k]) > _FINEST
            for share in (0.25, 0.55)
        ]
        if zoom == _ZOOMS or weights.max() < _RESOLVED or not finer or evidence < 0:
            break
        knots = np.unique(
            np.r_[
                knots[weights.sum(axis=0) + weights.sum(axis=1) > 1e-12],
                knots[[0, -1]],
                _beside(knots, best),
                finer,
            ].round(3)
        )
    starts, ends = weights.sum(axis=1), weights.sum(axis=0)
    earliest = knots[np.searchsorted(np.cumsum(starts), 0.05)]
    latest = knots[min(int(np.searchsorted(np.cumsum(ends), 0.95)), len(knots) - 1)]
    middle = _interquartile_mean(np.add.outer(knots, knots).ravel() / 2, weights.ravel())
    start, end = knots[best[0]], knots[best[1]]
    ongoing = bool(ends[-1] > 0.2 and now == count - 1)
    gradual = ongoing or np.count_nonzero(data.usable[int(start) : int(end)]) > VALVE_ROWS
    return Ramp(start, end, middle, min(earliest, start), max(latest, end), ongoing, evidence, bool(gradual))


def _onsets(regression: Regression, first: int, last: float) -> Floats:
    """The rows around those in which a plain step would fit best. A coarse grid passes over a faint one."""
    fit, count = regression.fit, len(regression.fit.data.levels) - first
    misses = fit.whitened(count, np.append(-regression.mean, 1.0))
    step = fit.noise.usual_step(fit.data.structure.degree, count)
    sizes = np.correlate(misses, step, "full")[count - 1 :] ** 2 / np.cumsum(step**2)[::-1]
    if sizes.max() > (_FAINT * regression.noise) ** 2:
        return np.empty(0)
    peaks = np.flatnonzero((sizes == maximum_filter1d(sizes, 2 * _ONSET_ROWS + 1))[: int(last) - first])
    best = first + peaks[np.argsort(-sizes[peaks])[:_ONSETS]]
    onsets: Floats = np.add.outer(best, [-2.0, -0.5, 1.0]).ravel().clip(first + 1, last)
    return onsets


def _interquartile_mean(values: Floats, probabilities: Floats) -> float:
    """A plain mean would be drawn off a sharp step by the small chance of a long ramp."""
    order = np.argsort(values)
    return float(2 * np.diff(np.cumsum(probabilities[order]).clip(0.25, 0.75), prepend=0.25) @ values[order])


def _beside(knots: Floats, best: tuple[np.intp, ...]) -> Floats:
    beside: Floats = knots[np.clip(np.add.outer(best, [-1, 1]).ravel(), 0, len(knots) - 1)]
    return beside


def _priors(knots: Floats, last: float, ramps: int) -> Floats:
    """The log prior of each start and end: half for an abrupt change, and half for a ramp."""
    widths = np.gradient(knots)
    durations = np.maximum(knots - knots[:, None], 1.0)
    shares = np.minimum(widths / durations, 1.0) / _DURATIONS
    shares[:, -1] += np.maximum(1 - np.log(durations[:, -1]) / _DURATIONS, 0.0) / 4
    np.fill_diagonal(shares, 1.0)
    allowed = np.triu(np.ones_like(shares, bool)) & (knots <= last + 1e-3)[:, None]
    allowed &= np.eye(len(knots), dtype=bool) | (knots >= ramps)[:, None]
    return np.where(allowed, np.log(widths[:, None] * shares / 2), -np.inf)


def _shapes(regression: Regression, rows: Floats, carriers: Floats, knots: Floats, scale: float) -> Floats:
    """The log Bayes factor of each start and end, averaged over what may carry the change.

    A ramp between two knots is the difference of two endless ones, so those are all that is whitened.
    """
    size, degree = len(knots), regression.fit.data.structure.degree
    steps = progress(rows, knots, knots)
    since = np.clip(rows[:, None] - knots + 0.5, 0.0, None)
    basis = np.hstack([steps, np.where(since < 1, since * since / 2, since - 0.5)])
    durations = np.maximum(np.abs(knots - knots[:, None]), 1e-3)
    logs = []
    for carrier in carriers.T:
        pull, precision, _ = regression.project(basis * carrier[:, None])
        ramps, own = precision[size:, size:], precision.diagonal()[size:]
        pulls = (pull[size:, None] - pull[size:]) / durations
        precisions = np.maximum(own[:, None] + own - 2 * ramps, 1e-10 * (own[:, None] + own)) / durations**2
        np.fill_diagonal(pulls, pull[:size])
        np.fill_diagonal(precisions, precision.diagonal()[:size])
        logs.append(free_size(pulls, precisions, scale))
    total: Floats = np.logaddexp.reduce(logs, axis=0) - np.log(len(logs))
    pull, precision, _ = regression.project(misreading(steps, degree))
    misread = free_size(pull, precision.diagonal(), 0.0) + np.log(_MISREAD)
    np.fill_diagonal(total, np.logaddexp(total.diagonal(), misread))
    return total


def misreading(shapes: Floats, degree: int) -> Floats:
    """The flows that would move the level itself along these shapes."""
    flows: Floats = np.diff(shapes, degree, axis=0, prepend=np.zeros((degree, *shapes.shape[1:])))
    return flows
