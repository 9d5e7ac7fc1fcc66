"""What a node's reading would have done from some time on, had its balance stayed as it was."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from monitor.arrays import Floats, Ints
from monitor.estimation import filter as kernel
from monitor.estimation.learning import Rows
from monitor.relations.plant import Plant

_BEFORE = 64
"""Rows that give the load as it was, and that are shown before the time."""


def predicted(plant: Plant, n: int, since: int) -> tuple[Ints, Floats, Floats] | None:
    """The times of the rows, their readings, and the prediction, in which the neighbours are as they
    were read."""
    relation, table, end = plant.relations[n], plant.table, int(plant.ends()[n])
    onset = int(table.position(since))
    if not (relation.learned and plant.running[n] and 2 < onset < end):
        return None
    own, degree, first = relation.equation.own, relation.equation.degree, max(onset - _BEFORE, 0)
    equation = relation.equation._replace(terms=relation.learned.terms)
    effects = plant.effects_in_rows(
        n, [one for _, one in plant.effects.at(own) if one.end < since and one.link >= 0]
    )
    weights = np.r_[1.0, -kernel.parts(plant.filters.state(n), len(equation.terms))[3][0]]
    residuals = Rows(equation, table.values, end, effects).signals[first:] @ weights
    before = residuals[: onset - first][np.isfinite(residuals[: onset - first])]
    if not len(before):
        return None
    residuals = np.nan_to_num(residuals - before.mean()) * (np.arange(first, end) >= onset)
    # The node's links pull a departure back, at about the pace that they have for small drops.
    kept = 1 - min(np.nansum(plant.paces(n)) ** (1 / degree), 1.0)
    departure = lfilter([1.0], np.poly([kept] * degree), residuals)
    readings = table.values[own, first:end].copy()
    return table.edges[first:end] + table.width // 2, readings, readings - departure
