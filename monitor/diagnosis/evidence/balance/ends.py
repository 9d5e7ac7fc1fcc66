"""The balances around one change, fitted when a hypothesis first needs them."""

from __future__ import annotations

from collections.abc import Collection
from itertools import product

import numpy as np

from monitor.diagnosis import priors
from monitor.diagnosis.evidence.balance.ramps import ABRUPT_ROWS, Ramp
from monitor.diagnosis.evidence.balance.views import NodeBalance, views_of
from monitor.identification.balance import Fit
from monitor.identification.plant import LearnedPlant
from monitor.identification.weight_prior import leaking

_DRIFT_ROWS = 8
"""A later move of the load that takes longer may be no event of its own, but this change's sequel.

On one-way links so may any that is not abrupt, as their tails may move fast while the node stays as it is.
"""
_SAME_CAUSE_ROWS = 64
"""Changes so close together may be one valve that shuts and opens, or one change and its transient."""


class Ends:
    """All are judged on the same rows, which are those of `fit`, the triggering node's.

    Args:
        beside: That node and those that feed it.

    Attributes:
        fitted: The nodes that have been asked for; None where one has no balance to give.
    """

    def __init__(
        self,
        plant: LearnedPlant,
        node: int,
        fit: Fit,
        ramp: Ramp,
        without: Collection[int],
        beside: Collection[int],
    ) -> None:
        self.plant, self.node, self.ramp, self.usable, self._without = (
            plant,
            node,
            ramp,
            fit.data.usable,
            without,
        )
        self.rows = int(self.usable.sum())
        self.unit = (plant.table.width / 1e9) ** fit.data.structure.degree
        """Turns a change per second to the power r into one per row."""
        span = plant.table.time(ramp.start - _SAME_CAUSE_ROWS), plant.table.time(ramp.end + _SAME_CAUSE_ROWS)
        self.uncounted = {*without, *plant.changes.between(beside, *span)}
        """The events that say nothing of how loads step, as they may have this one's cause."""
        self.restless = priors.restless(plant.changes, self.uncounted)
        self.excess = fit.data.excess(fit.mean, int(ramp.earliest)) / self.unit
        """Of the triggering node's load over its mean, just before."""
        self.own = self._fit(node, fit)
        self.fitted: dict[int, NodeBalance | None] = {node: self.own}

    def at(self, node: int) -> NodeBalance | None:
        if node not in self.fitted:
            sees = self.plant.knows(node) and self.plant.count(node) > self.ramp.start + 1
            self.fitted[node] = self._fit(node, None) if sees else None
        return self.fitted[node]

    def step(self, node: int) -> float:
        """The step in which the node's reading moves, if it is a staircase, or else 0."""
        return float(self.plant.table.steps[self.plant.balances[node].structure.own])

    def _fit(self, node: int, first: Fit | None) -> NodeBalance:
        plant, balance = self.plant, self.plant.balances[node]
        assert balance.learned is not None
        views = []
        table = plant.table
        lengths = [_DRIFT_ROWS] if balance.structure.two_way else [_DRIFT_ROWS, ABRUPT_ROWS]
        sequels = [
            tuple(plant.changes.sequels(node, table.time(self.ramp.end), rows * table.width, self._without))
            for rows in lengths
        ]
        for law, left_out in product(plant.laws(node, self.ramp.evidence), dict.fromkeys([(), *sequels])):
            fit = (
                first
                if first and law is balance.learned.law and not left_out
                else plant.fit(node, {*self._without, *left_out}, law, len(self.usable))
            )
            odds = plant.root_odds(node) * (law.knee < np.inf) + len(left_out) * np.log(table.capacity)
            fits = dict.fromkeys([fit, fit.trusting])
            for one in [*fits, *(map(leaking, fits) if law.tight else ())]:
                views += [
                    (odds + log, view) for log, view in views_of(balance, law, one, self.ramp, self.restless)
                ]
        return NodeBalance(views)
