"""How well the rows fit a relation at best, whatever its weights, if no link acts the wrong way.

The filter allows for whatever it cannot explain, as it must to watch a plant. To judge a description, this is
a plain regression on means of a few rows instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.estimation.terms import FLOW, signals_of
from monitor.relations.relation import Relation

BLOCK = 8
"""Rows in a mean, over which it matters little when in a row a pump started."""
FEWEST_BLOCKS = 48
_FORMS = ((np.inf, 1.0), (1e-50, 1.0), (np.inf, 2.0), (1e-50, 2.0))
"""The knees and the powers of the command. A link may have any mixture of these laws."""
_ROUNDS = 4
"""Of weighing down the blocks that fit worst, such as those after a load step."""
_MARGIN, _NOISE = 0.01, 4.0
"""Of a level's range, and times its noise. So near an end of the range, a tank may be empty or spill."""


class Balance(NamedTuple):
    residuals: Floats
    """By block."""
    throughput: float
    """The mean of all that comes and goes, halved, in the same unit."""

    @property
    def misfit(self) -> float:
        return float(np.mean(np.abs(self.residuals))) + 1e-100


def balance(relation: Relation, values: Floats) -> Balance | None:
    """None where there are too few rows. Unless it is sealed, changes are fitted, which hides a slow load."""
    from scipy.optimize import nnls

    own, degree, sealed, terms = relation.equation
    links, others = terms[: len(relation.links)], terms[len(relation.links) :]
    forms = []
    for knee, power in _FORMS if relation.curved else _FORMS[::2]:
        form = links[(links["command"] >= 0) | (power == 1)]
        form = form[(form["kind"] == FLOW) | (knee == np.inf)]
        form["knee"], form["power"] = knee, power
        forms.append(form)
    every, end = np.concatenate([*forms, others]), values.shape[1] // BLOCK * BLOCK
    signals = signals_of(every, own, degree, values, 0, end, np.full(len(every), np.nan))
    for channel in {own if degree else -1, *links["tail"], *links["head"]} - {-1}:
        signals[_at_an_end(values[channel, :end])] = np.nan
    blocks = signals.reshape(-1, BLOCK, len(every) + 1).mean(axis=1)
    blocks = blocks if sealed else np.diff(blocks, axis=0)
    blocks = blocks[np.isfinite(blocks).all(axis=1)]
    if len(blocks) < FEWEST_BLOCKS:
        return None
    left, right = blocks[:, 0], blocks[:, 1:] / (np.abs(blocks[:, 1:]).max(axis=0) + 1e-300)
    right = np.hstack([right, -right[:, len(every) - len(others) :]])
    weights = np.ones(len(left))
    for _ in range(_ROUNDS):
        sizes = nnls(right * weights[:, None], left * weights, maxiter=30 * right.shape[1])[0]
        residuals = left - right @ sizes
        usual = np.median(np.abs(residuals)) + 1e-100
        weights = np.sqrt(usual / np.maximum(np.abs(residuals), usual))
    # An input's lags may have weights of either sign, which together are one flow.
    sources = np.r_[every["link"], others["link"]]
    sources = np.where(sources >= 0, sources, -1 - np.r_[every["tail"], others["tail"]])
    flows = np.array([right[:, sources == one] @ sizes[sources == one] for one in np.unique(sources)])
    return Balance(residuals, float(np.abs(np.vstack([left, flows])).sum(axis=0).mean() / 2))


def _at_an_end(levels: Floats) -> Bools:
    known = levels[np.isfinite(levels)]
    if len(known) < BLOCK:
        return np.ones(len(levels), bool)
    margin = _MARGIN * np.ptp(known) + _NOISE * np.median(np.abs(np.diff(known, 2)))
    near: Bools = np.minimum(levels - known.min(), known.max() - levels) < margin
    return near
