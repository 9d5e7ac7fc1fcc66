"""Learns a relation's noise and the form of its terms from the table's rows. The filter then learns the
weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.detection.screening.state import Records
from monitor.estimation.noise import LEVEL, SLOW, STATES, WALK, variance_scores, whiten
from monitor.estimation.terms import allow_for, signals_of

_ROUNDS = 12
_SLOW_LOAD = np.array([1, 0.01, 0.01, 0.01, 0.03, 0.25, 0.003])
_SLOSHING = np.array([1, 0.1, 1, 1e-6, 1e-6, 1e-4, 1e-5])
_LEEWAY = 4.0
"""Of log likelihood. Rows are short beside a node's pace, so a fast node must fit clearly better."""
_CONVERGED = 0.2
"""A gain in log likelihood too small for another round."""
_UNSEEN = np.where(np.isin(np.arange(STATES), (SLOW, WALK)), 0.5, 0.05)
"""Degrees of freedom that each variance is given. A slow one is then no smaller than the rows can show
it to be."""


class Equation(NamedTuple):
    """The difference of some `degree` of the channel `own` is a weighted sum of terms, and a load."""

    own: int
    degree: int
    sealed: bool
    terms: Records


class Fit(NamedTuple):
    weights: Floats
    covariance: Floats
    likelihood: float
    """Its logarithm at those weights, up to a constant of the noise."""


class Rows:
    """An equation's signals over the table, with the accepted changes allowed for."""

    def __init__(self, equation: Equation, values: Floats, end: int, effects: Records) -> None:
        self.equation = equation
        own, degree, _, terms = equation
        self.plain = signals_of(terms, own, degree, values, 0, end, np.full(len(terms), np.nan))
        self.signals, self.extra = allow_for(
            effects, terms, degree, values, 0, self.plain, np.zeros(len(terms))
        )
        self.read = np.isfinite(self.signals.sum(axis=1))
        self.read[:1] = False

    def whitened(self, noise: Floats) -> tuple[Floats, Floats]:
        return whiten(self.signals, self.extra, noise, self.equation.degree, self.equation.sealed)


def regress(products: Floats, terms: Records) -> Fit:
    """From the sums of products of whitened signals, the first of which is the left side."""
    mean, deviation = terms["mean"], terms["deviation"]
    precision = products[1:, 1:] * np.outer(deviation, deviation) + np.eye(len(terms))
    pulls = (products[1:, 0] - products[1:, 1:] @ mean) * deviation
    covariance = np.linalg.inv(precision)
    moves = np.linalg.solve(precision, pulls)
    at_prior = products[0, 0] - 2 * products[0, 1:] @ mean + mean @ products[1:, 1:] @ mean
    return Fit(
        mean + moves * deviation, covariance * np.outer(deviation, deviation), (moves @ pulls - at_prior) / 2
    )


def learn_noise(rows: Rows, floor: float, start: Floats | None = None) -> tuple[Floats, Fit]:
    """The variances, with `floor` as the least of a reading.

    A slow node with a fast load fits about as well as the reverse, and a sloshing reading like a fast
    node. So unless it has a `start`, the search sets out once from a slow load, and once from noise in the
    reading alone.
    """
    if start is not None:
        return _climb(rows, start, floor, -np.inf)[1:]
    scatter = max(float(np.mean(np.diff(rows.signals[rows.read, 0]) ** 2)) / 6, floor)
    best = _climb(rows, scatter * _SLOW_LOAD, floor, -np.inf)
    other = _climb(rows, scatter * _SLOSHING, floor, best[0] - _LEEWAY)
    return (other if other[0] > best[0] - _LEEWAY else best)[1:]


def _climb(rows: Rows, noise: Floats, floor: float, rival: float) -> tuple[float, Floats, Fit]:
    """The variances and the weights in turn, up to the greatest likelihood, or until it cannot catch a
    `rival`."""
    before, count = -np.inf, np.count_nonzero(rows.read)
    for left in range(_ROUNDS, -1, -1):
        white, gains = rows.whitened(noise)
        fit = regress(white.T @ white, rows.equation.terms)
        likelihood = fit.likelihood - np.log(np.maximum(gains[rows.read, STATES], floor)).sum() / 2
        if not left or likelihood - before < max(_CONVERGED, (rival - likelihood) / 2):
            break
        seen, expected = variance_scores(white @ np.r_[1.0, -fit.weights], gains, rows.equation.degree)
        ratio = (seen + _UNSEEN / noise) / np.maximum(expected, 1e-300)
        # A slow variance rests on few of the rows, so that plain steps would take long to move it.
        powers = np.where(noise * expected < count / 16, 2.0, 1.0)
        noise, before = noise * np.clip(ratio**powers, 1 / 8, 8), likelihood
        noise[LEVEL] = max(noise[LEVEL], floor)
    return likelihood, noise, fit


def compare(forms: Sequence[Rows], noise: Floats, extra: Floats) -> list[Fit]:
    """Forms of one equation that differ only in their terms, each on the same rows and with the same
    noise."""
    first, count = forms[0], len(forms[0].equation.terms)
    signals = np.hstack([first.signals[:, :1], *(one.signals[:, 1:] for one in forms)])
    white, _ = whiten(signals, extra, noise, first.equation.degree, first.equation.sealed)
    products = white.T @ white
    columns = (np.r_[0, 1 + n * count : 1 + (n + 1) * count] for n in range(len(forms)))
    return [
        regress(products[np.ix_(own, own)], one.equation.terms)
        for own, one in zip(columns, forms, strict=True)
    ]
