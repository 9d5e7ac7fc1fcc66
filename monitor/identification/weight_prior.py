"""The prior of a balance's coefficients, once a vague fit has shown their scale."""

from __future__ import annotations

import numpy as np

from monitor.identification.balance import Fit
from monitor.identification.data import Belief

_ALIKE = 0.6
"""Links into one node differ from their configured ratios by this share, unless shown to differ more."""
_LEAST_TOLD_ERROR = 0.1
"""Rows of finite width alone move a weight by about this share."""
_SLOWEST = 1e-3
"""The least scale of working links' weights, per row. With less they would be as good as shut."""
_TIGHT = 0.05
"""Many nodes do not leak at all. This is the share of the usual prior that stands for those."""


def informed_prior(fit: Fit, inflation: float) -> tuple[Belief, bool]:
    """And whether it takes the node to have no leak. `fit` has the vague prior, and is solved anew."""
    data, structure = fit.data, fit.data.structure
    links, slack = data.links, data.slackening[: data.links]
    if not links:
        return fit.prior, False
    mean, deviation = fit.mean[:links] / slack, fit.deviation[:links] / slack * np.sqrt(inflation)
    ratios, signs = np.abs(structure.weights), np.sign(structure.weights)
    factors = (mean * signs if structure.signed else np.abs(mean)) / ratios
    precisions = 1 / ((deviation / ratios) ** 2 + (_ALIKE * np.mean(np.abs(factors))) ** 2)
    doubt = np.sum((ratios / deviation) ** 2) ** -0.5
    scale = max(
        float(np.average(factors, weights=precisions)), doubt / 2, _SLOWEST**structure.degree / ratios.mean()
    )
    spread = np.hypot(_ALIKE * scale if structure.signed else scale, doubt) * ratios
    spread = np.maximum(spread, (factors - scale) * ratios / 2 - deviation)

    prior = data.prior(np.hypot(scale * ratios, spread))
    prior.mean[:links], prior.deviation[:links] = (
        scale * structure.weights * slack * structure.signed,
        spread * slack,
    )
    error = max(structure.told_error, _LEAST_TOLD_ERROR) * ratios
    # A told weight stands unless the data contradict it.
    told = (np.abs(mean - structure.weights) < 3 * np.hypot(deviation, error)) & (
        structure.told_error < np.inf
    )
    prior.mean[:links][told], prior.deviation[:links][told] = (
        (structure.weights * slack)[told],
        (error * slack)[told],
    )

    leak = slice(2 * links, 2 * links + 2)
    prior.deviation[leak] = np.hypot(
        prior.deviation[leak], np.minimum(np.abs(fit.mean[leak]), fit.prior.deviation[leak])
    )
    tight = _with_leak(prior, links, _TIGHT)
    fit.solve(tight)
    score = fit.score
    fit.solve(prior)
    return (tight, True) if score > fit.score + 0.5 else (prior, False)


def leaking(fit: Fit) -> Fit:
    """A fit whose prior took the node to have no leak, with the usual prior instead."""
    return fit.under(_with_leak(fit.prior, fit.data.links, 1 / _TIGHT))


def _with_leak(prior: Belief, links: int, factor: float) -> Belief:
    deviation = prior.deviation.copy()
    deviation[2 * links : 2 * links + 2] *= factor
    return Belief(prior.mean, deviation)
