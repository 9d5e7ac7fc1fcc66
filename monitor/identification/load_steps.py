"""How far a node's load steps, learned from the steps that the plant has made so far.

A step is normal, about the way back to the load's mean or about zero, whichever the plant's steps bear out.
Each node has a scale of its own, which is like the others' as far as their steps agree. Sizes are in units
of each node's resolution, the standard error of a step there, so that unlike nodes can be compared.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from monitor.arrays import Floats

_SCALES = np.geomspace(2.0, 2.0**11, 31)
_RETURNS = np.array([0.0, 0.5, 1.0])[:, None]
"""The share of its excess over its mean that a load gives up in a step: none in a random walk."""
_SPREADS = np.array([0.2, 0.6, 1.8])[:, None, None]
"""Standard deviations of the logarithm of a node's scale, about the plant's."""
_NODE_SCALES = np.exp(-((np.log(_SCALES / _SCALES[:, None]) / _SPREADS) ** 2) / 2)
_NODE_SCALES /= _NODE_SCALES.sum(axis=2, keepdims=True)
"""Probabilities, shaped (spread, the plant's scale, a node's scale)."""


class Step(NamedTuple):
    node: int
    size: float
    excess: float
    """Of the load over its mean, just before."""
    weight: float
    """How surely it was a load step."""


class StepPrior(NamedTuple):
    """A mixture of normal distributions for the next step's size, and the chance that none of them holds.

    The weights add up to more than 1, as they include the steps that are too small to be counted.
    """

    log_weights: Floats
    means: Floats
    deviations: Floats
    novel: float

    def log_factor(self, pull: float, precision: float, vague: float) -> float:
        """For a size β whose log likelihood is β·pull − β²·precision / 2. `vague` is that of any size."""
        gain = 1 + precision * self.deviations**2
        misses = (pull - precision * self.means) ** 2 / (precision * gain)
        learned = np.logaddexp.reduce(self.log_weights - (misses + np.log(gain)) / 2, axis=None)
        with np.errstate(divide="ignore"):
            learned += pull**2 / precision / 2 + np.log1p(-self.novel)
        return float(np.logaddexp(learned, vague + np.log(self.novel)))


def step_prior(steps: Sequence[Step], node: int, excess: float, least: float, unit: float) -> StepPrior:
    """For a node whose load has this excess.

    Args:
        least: The size below which a step is not counted.
        unit: The node's resolution, in the unit that the prior is to have.
    """
    nodes, sizes, excesses, weights = np.reshape(steps, (-1, 4)).T[..., None, None]
    means = -_RETURNS * excesses
    logs = weights * (-(((sizes - means) / _SCALES) ** 2) / 2 - np.log(_SCALES) - _log_counted(means, least))
    stepped, groups = np.unique(np.append(nodes, node), return_inverse=True)
    by_node = np.zeros((len(stepped), *logs.shape[1:]))
    np.add.at(by_node, groups[:-1], logs)
    others = np.delete(by_node, groups[-1], axis=0)
    others = np.exp(others - others.max(axis=(1, 2), keepdims=True))
    plant = np.log(np.tensordot(others, _NODE_SCALES, (2, 2)) + 1e-300).sum(axis=0)
    posterior = np.log(np.einsum("spn,rsp->rn", _NODE_SCALES, np.exp(plant - plant.max())) + 1e-300)
    posterior += by_node[groups[-1]]
    posterior -= np.logaddexp.reduce(posterior, axis=None) + _log_counted(-_RETURNS * excess, least)
    # Of n + 1 steps, each is as likely as any other to be the largest.
    return StepPrior(posterior, -_RETURNS * excess * unit, _SCALES * unit, 1 / (1 + float(weights.sum())))


def _log_counted(means: Floats, least: float) -> Floats:
    """The probability that a step of each scale is large enough. It is never taken to be very small."""
    logs: Floats = np.logaddexp(log_ndtr((means - least) / _SCALES), log_ndtr((-means - least) / _SCALES))
    return np.maximum(logs, np.log(0.2))
