"""The Bayes factor of each cause in one relation, against nothing having happened.

The evidence comes in two independent parts. The *step* is how far the relation moved from an onset on,
which a load can do as well as a link. The *wave* is how far it has followed a link's ups and downs
since, which only that link can do. A cause is scored by its lack of fit to both, beside the best fit of any
cause, under Student's t: however many rows there are, a plant that strays can only give so much evidence.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from monitor import assumptions
from monitor.arrays import Bools, Floats

_SIZES = 2 * np.log(assumptions.SIZE_RANGE) / np.sqrt(2 * np.pi)


class Estimate(NamedTuple):
    """Of a size, which is `score` over `information`. Both are calibrated, and 0 where nothing is known."""

    score: Floats
    information: Floats

    @property
    def square(self) -> Floats:
        """The size's, in standard errors."""
        return self.score**2 / (self.information + 1e-300)

    @property
    def size(self) -> Floats:
        return self.score / (self.information + 1e-300)


class Tails(NamedTuple):
    """`best` is the most that any cause explains, and `step` the most that a load does, in squared
    standard errors."""

    best: Floats | float
    step: Floats | float
    degrees: Floats | float

    def factor(self, explained: Floats) -> Floats:
        """Steps that stray are counted as loads, so the chance that noise made one has lighter tails."""
        nothing = _student(self.best - self.step, self.degrees) + _student(
            self.step, np.minimum(3 * self.degrees, assumptions.MOST_DEGREES)
        )
        return _student(self.best - explained, self.degrees) - np.minimum(
            nothing, _student(self.best, self.degrees)
        )


def _student(square: Floats | float, degrees: Floats | float) -> Floats:
    logs: Floats = -(degrees / 2 + 1) * np.log1p(np.maximum(square, 0.0) / degrees)
    return logs


def unknown_size(estimate: Estimate) -> Floats:
    """What a cause pays, as a log, for having any size."""
    return np.where(
        estimate.information > 0, -np.log(_SIZES * np.sqrt(np.maximum(estimate.square, 1.0))), 0.0
    )


def load_factor(step: Estimate, tails: Tails) -> Floats:
    return tails.factor(step.square) + unknown_size(step)


def shape_doubt(directed: bool) -> float:
    """A one-way link is told by its shape alone. With a second end, less need rest on that."""
    return assumptions.SHAPE_DOUBT * (1 if directed else 2)


def noise_doubt(degrees: Floats | float) -> Floats:
    """The log factor in favour of nothing having happened. Heavy tails hold some of it already."""
    logs: Floats = np.log(assumptions.NOISE_DOUBT) * np.square(degrees / assumptions.MOST_DEGREES)
    return logs


def known(weight: Floats, deviation: Floats) -> Bools:
    """Whether a weight is known well enough that one relation alone can tell its loss by its size."""
    return assumptions.LEAST_LOSS * np.abs(weight) > deviation


def plausible(share: Floats | float) -> Floats:
    """The log factor on a change by this share of a weight, which is rarely more than all."""
    logs: Floats = -4 * np.log1p((np.minimum(share, 1e6) / 2) ** 4)
    return logs


def move_factor(step: Estimate, wave: Estimate, share: Floats | float, misfit: float, tails: Tails) -> Floats:
    """For a load's move that, with the probability `misfit`, changes a weight as well.

    That is by a `share` of it.
    """
    both = tails.factor(step.square + wave.square) + unknown_size(step) + unknown_size(wave)
    both = both + plausible(share)
    logs: Floats = np.logaddexp(load_factor(step, tails) + np.log1p(-misfit), both + np.log(misfit))
    return logs


def link_factor(
    step: Estimate,
    wave: Estimate,
    carried: Floats,
    change: Floats,
    deviation: Floats,
    doubt: Floats,
    tails: Tails,
) -> Floats:
    """For a `change` of weight that is known to a `deviation`, and in sign. All arguments broadcast.

    Args:
        carried: The step that a unit change of the weight makes.
        doubt: The error of the step that the change should make, apart from the weight's.
    """
    # However wrong a law is, no flow runs the other way.
    doubt = np.where(carried * change * step.score < 0, 0.0, doubt)
    kept, prior = 1 / (1 + step.information * doubt**2), 1 / deviation**2
    precision = wave.information + carried**2 * step.information * kept + prior
    pull = wave.score + carried * step.score * kept + change * prior
    explained = step.square * (1 - kept) + pull**2 / precision - change**2 * prior
    sign = np.copysign(1.0, change)
    signed = log_ndtr(sign * pull / np.sqrt(precision)) - log_ndtr(np.abs(change) / deviation)
    # A sign that is wrong by many errors is one more lack of fit, and has the same tails.
    logs: Floats = tails.factor(explained + 2 * np.minimum(signed, 0)) + np.maximum(signed, 0)
    return logs + np.log(kept * prior / precision) / 2
