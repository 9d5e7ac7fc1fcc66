"""The learned relations as a physical plant, which can be run forwards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from monitor.arrays import Floats
from monitor.detection.screening.state import Records
from monitor.estimation.terms import READING, SMOOTHED, TREND
from monitor.relations.plant import Plant

_EITHER_LAW = 1.5
"""Under a square root a link carries twice what its slope would have it, and under a linear law once."""


class Physical(NamedTuple):
    """One relation's terms through which a change of the readings acts. Inputs stay as they were."""

    node: int
    own: int
    degree: int
    terms: Records
    weights: Floats
    carried: float = 1.0
    """A link's whole flow, over its weighted term."""


def physical_relations(plant: Plant, *, diffusive: bool) -> list[Physical]:
    """A healthy plant may say little of a weight. A flow's is then taken at its mean given that it is
    positive, and a node's own leak only as far as it is certain, since noise passes for one."""
    found = []
    for n, relation in enumerate(plant.relations):
        if relation.tanks or not (plant.running[n] and (learned := relation.learned)):
            continue
        (own, degree, _, _), terms, weights = relation.equation, learned.terms, learned.weights
        variances = plant.filters.weights(np.full(len(terms), n), np.arange(len(terms)))[1]
        deviations = np.sqrt(np.abs(variances)) + 1e-150
        flow, of_own = terms["link"] >= 0, terms["tail"] == own
        leak = of_own & (terms["kind"] == READING)
        if diffusive:
            positive = weights + deviations * np.sqrt(2 / np.pi) / erfcx(-weights / deviations / np.sqrt(2))
            weights = np.where(flow, np.maximum(positive, 0), weights)
        weights = np.where(leak, np.minimum(weights + 2 * deviations, 0), weights)
        kept = flow | leak | (of_own & (terms["kind"] == TREND)) | (terms["kind"] == SMOOTHED)
        carried = _EITHER_LAW if learned.either_law else 1.0
        found.append(Physical(relation.node, own, degree, terms[kept], weights[kept], carried))
    return found
