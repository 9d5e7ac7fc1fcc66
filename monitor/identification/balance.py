"""The fit of one node's balance to the table: a Bayesian regression, whitened by a Kalman filter.

    Δʳy = Σ_j a_j φ(s_j) + leak + gain · u + load

The load is unknown. It wanders, and steps where a known event says so.
"""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.identification.data import Belief, Data
from monitor.identification.kalman import FLOW, READING, SLOSH, STEADY, UNKNOWN, WANDER, Whitener
from monitor.identification.symmetric import principal_axes
from monitor.identification.weighting import Weighting

_NOISE_MARGIN = 1.15
"""The noise that a table happens to hold differs from the expected by about this factor."""
_BLOCKS = (4, 16, 64)
_STEP_ROWS = 32
"""Later rows add little to what is known of a step's size."""


class Noise(NamedTuple):
    """The settings of a balance that are not linear. Variances are per row, over a reading's."""

    wander: float = 0.1
    flow: float = 0.1
    """Flow that is white from row to row."""
    memory: float = np.inf
    """Rows in which the wandering load forgets its value."""
    smoothness: float = 1.0
    """Rows for which it keeps its slope."""
    misfit: float = 0.05
    """The share of each term's change that the model gets wrong."""
    slosh: float = 0.0
    """Noise that moves the reading alone, and dies away."""
    settling: float = 8.0
    """The rows in which it does."""

    @property
    def decay(self) -> float:
        """The share of the wandering load that remains after a row."""
        return float(np.exp(-1 / self.memory))

    def whitener(self, rows: Floats, degree: int) -> Whitener:
        return Whitener(rows, self.decay, 1 - 1 / self.smoothness, np.exp(-1 / self.settling), degree)

    def usual_step(self, degree: int, count: int = _STEP_ROWS) -> Floats:
        """The first innovations of a unit step of load, where the noise is as usual."""
        rows = np.outer([1.0, self.flow, self.wander, 0.0, self.slosh], np.ones(3 * _STEP_ROWS + count))
        return self.whitener(rows, degree)(np.ones((count, 1)))[:, 0]


class Fit:
    """The posterior of a balance, for one `Noise`.

    Attributes:
        gram: The sums of products of the whitened terms and then the level.
        score: The log marginal likelihood, with the variance of a reading at its best.
    """

    def __init__(self, data: Data, noise: Noise, weighting: Weighting, prior: Belief) -> None:
        self.data, self.noise, self.weighting = data, noise, weighting
        past, count = data.past, len(data.levels)
        decay = noise.decay
        rows = np.empty((5, count))
        rows[READING] = np.where(data.usable, weighting.loudness, np.inf)
        rows[FLOW] = noise.flow * weighting.loudness + weighting.lag / weighting.variance
        rows[FLOW, data.restarts] = UNKNOWN
        rows[WANDER], rows[SLOSH] = noise.wander, noise.slosh * weighting.loudness
        # A load that has kept to its mean may yet drift by as much as it wanders, in four times as long.
        drift = noise.wander / (1 - decay**2) / (4 * count) if decay < 1 else 0.0
        rows[STEADY] = (
            drift
            + (past.spans - 1) * (drift or noise.wander)
            + (noise.misfit**2 * weighting.motion + weighting.doubt + past.doubt) / weighting.variance
        )
        rows[STEADY, :-1][past.unknown[:-1] > past.unknown[1:]] = np.inf
        np.minimum(rows[STEADY], UNKNOWN / 1e3, out=rows[STEADY])
        self.whitener = noise.whitener(rows, data.structure.degree)
        self._whitened = self.whitener(data.signals)
        gram, terms = self._whitened.T @ self._whitened, data.terms.shape[1]
        self._mixing = np.zeros((terms + 2, terms + 1))
        self._mixing[:terms, :terms] = self._calibration(
            gram[:terms, :terms], float(gram[terms, terms]), prior
        )
        self._mixing[-1, -1] = 1.0
        self.gram: Floats = self._mixing.T @ gram @ self._mixing
        self.variance = weighting.variance
        self.solve(prior)

    def _calibration(self, gram: Floats, gain: float, prior: Belief) -> Floats:
        """The matrix that takes the neighbours' noise out of the terms: regression calibration.

        Flows in series move together, so what tells them apart may be noise alone. A plain fit would
        shrink the weights along such a direction, and be sure of it. `gain` is the filter's, for white noise.
        """
        links, deviation = self.data.links, prior.deviation
        noise = _NOISE_MARGIN * gain * self.data.tail_noise * deviation[:links] ** 2
        if not noise.any():
            return np.eye(len(gram))
        strengths, axes = principal_axes(gram * deviation * deviation[:, None])
        roots = np.sqrt(strengths + self.weighting.variance)
        inverse = axes / roots
        shares, turns = principal_axes(inverse[:links].T * noise @ inverse[:links])
        noisy = inverse @ (turns * np.minimum(shares, 1.0)) @ turns.T @ (axes * roots).T
        scales = np.where(deviation > 0, deviation, 1.0)
        matrix: Floats = np.eye(len(gram)) - noisy * scales[:, None] / scales
        return matrix

    def whitened(self, rows: int, mixing: Floats) -> Floats:
        """The last rows of the whitened terms and level, times a matrix or a vector."""
        whitened: Floats = self._whitened[len(self._whitened) - rows :] @ (self._mixing @ mixing)
        return whitened

    @cached_property
    def trusting(self) -> Fit:
        """The fit in which the weights hold however far the flows go. It may be this very one."""
        weighting = self.weighting
        if np.sum(weighting.doubt - weighting.lag) < weighting.variance * self.noise.wander:
            return self
        return Fit(self.data, self.noise, weighting._replace(doubt=weighting.lag), self.prior)

    def solve(self, prior: Belief) -> None:
        self.prior, count = prior, max(self.whitener.count, 1)
        strengths, axes = principal_axes(self.gram[:-1, :-1] * prior.deviation * prior.deviation[:, None])
        misses = np.append(-prior.mean, 1.0)
        products = self.gram @ misses
        pulls = (prior.deviation * products[:-1]) @ axes
        whole, least = float(misses @ products), max(1e-3 * self.weighting.variance, self.data.least_variance)
        for _ in range(3):
            totals = strengths + self.variance
            free, shift = count - strengths @ (1 / totals), pulls / totals
            left = max(whole - float(2 * shift @ pulls - shift @ (strengths * shift)), 0.0)
            self._seen_variance = left / max(float(free), 1.0)
            self.variance = max(self._seen_variance, least)
        self.mean: Floats = prior.mean + prior.deviation * (axes @ shift)
        self.deviation: Floats = prior.deviation * np.sqrt(
            axes**2 @ (self.variance / (strengths + self.variance))
        )
        self.score = -0.5 * float(
            self.whitener.log_determinant
            + count * np.log(self.variance)
            + np.log1p(strengths / self.variance).sum()
            + left / self.variance
            + shift @ shift
        )

    def under(self, prior: Belief) -> Fit:
        """A copy that is solved for another prior."""
        other = copy(self)
        other.solve(prior)
        return other

    def innovations(self) -> Floats:
        return self.whitened(len(self.data.levels), np.append(-self.mean, 1.0) / np.sqrt(self.variance))

    def resolution(self) -> float:
        """The standard error of a step of load, per row, where the noise is as usual."""
        step = self.noise.usual_step(self.data.structure.degree)
        return float(np.sqrt(self.variance / np.sum(step**2)))

    def weighting_for(self, noise: Noise) -> Weighting:
        """For other settings, which leave another share of the same innovations to the readings.

        A fit scales the weighting's doubts with the readings' variance. Were that kept as it is, a setting
        could shrink the doubts, and gain by that alone.
        """
        degree = self.data.structure.degree
        ratio = (noise.usual_step(degree)[0] / self.noise.usual_step(degree)[0]) ** 2
        return self.weighting._replace(variance=max(self._seen_variance * ratio, self.data.least_variance))

    def inflation(self) -> float:
        """How much more sums of innovations vary than they would if the model were right."""
        innovations, worst = self.innovations(), 1.0
        totals = np.r_[0.0, np.cumsum(innovations)]
        for block in _BLOCKS:
            if (blocks := self.whitener.count / block) >= 6:
                ratio = np.sum((totals[block:] - totals[:-block]) ** 2) / block / self.whitener.count
                worst = max(worst, float(ratio) / (1 + 1 / np.sqrt(blocks)))
        return worst
