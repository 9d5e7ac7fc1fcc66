"""Leaves out the rows in which a full tank spills, as its balance says nothing then."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from monitor import assumptions
from monitor.estimation.effects import Effect
from monitor.estimation.learning import Rows
from monitor.estimation.table import scatter
from monitor.relations.plant import Plant

_FOLLOWED_ROWS = 32
"""After a trigger; and before a rest, to give the load as it was."""
_BAND = 4.0
"""Deviations of the noise within which a level rests."""


class Spills:
    """A tank spills when it rests at its highest level, while its balance has it rise fast.

    A shut inlet can do that too, but moves its other end as well. So a first spill must leave the neighbours
    as they were.
    """

    def __init__(self, plant: Plant, numbers: Iterator[int]) -> None:
        self._plant, self._numbers = plant, numbers
        self._until: dict[int, int] = {}
        """By relation, the time up to which it is followed."""

    def update(self, triggered: Iterable[int]) -> None:
        plant, table = self._plant, self._plant.table
        followed = table.end + _FOLLOWED_ROWS * table.width
        self._until = {n: time for n, time in self._until.items() if time >= table.end}
        self._until |= dict.fromkeys(triggered, followed)
        for n in self._until:
            relation, end = plant.relations[n], int(plant.recorder.ready[plant.relations[n].channels].min())
            own, degree, _, _ = relation.equation
            if not (relation.learned and degree == 1 and end > _FOLLOWED_ROWS):
                continue
            levels = table.values[own, :end]
            top, low = np.fmax.reduce(levels), np.fmin.reduce(levels)
            if not (top - levels[-_FOLLOWED_ROWS:] < assumptions.AT_LIMIT * (top - low)).any():
                continue
            band = _BAND * float(scatter(levels[None])[0])
            # A reading at the end of its range is left out of the rows, and counts as resting.
            resting = ~(top - levels > 2 * band)
            end = int(np.flatnonzero(resting)[-1]) + 1
            first = int(np.flatnonzero(~resting[:end]).max(initial=-1)) + 1
            if not first or end < len(levels) - _FOLLOWED_ROWS // 2:
                continue
            start, last = table.time(first), table.time(min(end, len(levels) - 1))
            spills = {k: one for k, one in plant.effects.at(own) if one.spilled}
            begun = [k for k, one in spills.items() if one.end >= start]
            if not spills and any(
                m != n and m in self._until for link in relation.links for m in plant.of_link[link]
            ):
                continue
            if begun or self._should_rise(n, first, end, band):
                spill = Effect(own, start, last, math.inf, spilled=True)
                plant.effects.put(begun[0] if begun else next(self._numbers), [spill])
                self._until[n] = followed

    def _should_rise(self, n: int, first: int, end: int, band: float) -> bool:
        """By much, since the row in which it came to rest."""
        plant, learned = self._plant, self._plant.relations[n].learned
        assert learned is not None
        equation = plant.relations[n].equation._replace(terms=learned.terms)
        shares = [one for _, one in plant.effects.at(equation.own) if one.link >= 0]
        signals = Rows(equation, plant.table.values, end, plant.effects_in_rows(n, shares)).signals
        brought = signals[:, 1:] @ learned.weights
        loads = (signals[:, 0] - brought)[max(first - _FOLLOWED_ROWS, 0) : first]
        loads = loads[np.isfinite(loads)]
        rise = np.nansum((brought[first + 1 :] + (np.median(loads) if len(loads) else 0.0))[:_FOLLOWED_ROWS])
        return bool(rise > 4 * band)
