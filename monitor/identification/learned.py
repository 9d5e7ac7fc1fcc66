"""What has been learned of one node's balance. It is small, and the rows stay in the table."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.identification.balance import Fit, Noise
from monitor.identification.changes import Changes, Effect
from monitor.identification.data import Belief, Data, Structure
from monitor.identification.search import best_fit, bounded, under_laws
from monitor.identification.table import Table
from monitor.identification.terms import OWN_TERMS
from monitor.identification.weight_prior import informed_prior
from monitor.identification.weighting import Weighting

FEWEST_ROWS = 24
VALVE_ROWS = 100
"""A change that takes longer is a drift."""


class Law(NamedTuple):
    """A balance's coefficients under one flow law."""

    knee: float
    prior: Belief
    posterior: Belief
    tight: bool = False
    """The node seems to have no leak. Until its level moves far, that is only a guess."""


@dataclass
class Learned:
    """Coefficients are per row of `width` nanoseconds."""

    width: int
    rows: int
    noise: Noise
    laws: list[Law]
    """The likeliest first."""
    root_odds: float
    """The log Bayes factor of a square root against a linear flow, from this node alone."""
    variance: float
    inflation: float
    """How much more the residual wanders than the model allows. Evidence is divided by this."""
    usual: float = 0.0
    """How rough the residuals were, at this `variance`. At 0 it is taken from the rows of each fit."""
    resolution: float = np.inf
    """The standard error of a step of load, per second to the power r."""

    @property
    def law(self) -> Law:
        return self.laws[0]


@dataclass
class Balance:
    """A node whose links in are all sensed at both ends."""

    node: int
    links: tuple[int, ...]
    structure: Structure
    """Told weights are per second to the power r."""
    learned: Learned | None = None

    def data(
        self, table: Table, changes: Changes, count: int, knee: float, without: Collection[int] = ()
    ) -> Data:
        degree, told = self.structure.degree, self.structure.told_error < np.inf
        weights = self.structure.weights * ((table.width / 1e9) ** degree if told else 1.0)
        past = changes.history(self.node, self.links, table, count, degree, without)
        return Data(self.structure._replace(weights=weights), table, count, knee, past)

    def learn(self, table: Table, changes: Changes, count: int, root_odds: float) -> Learned | None:
        """Fit anew, given the prior log odds of a square root. None where there are too few rows."""
        old, drifts = self.learned, self._drifts(table, changes)
        noise = _rescaled(old.noise, table.width / old.width) if old else Noise()
        data = self.data(table, changes, count, old.law.knee if old else np.inf, drifts)
        if np.count_nonzero(data.usable) < FEWEST_ROWS:
            return None
        best = best_fit(data, noise)
        fits = under_laws(best, lambda knee: self.data(table, changes, count, knee, drifts))
        odds = (fits[-1].score - fits[0].score) / min(fit.inflation() for fit in fits)
        if odds + root_odds > 0:
            fits.reverse()
        inflation = fits[0].inflation() * (1 + 2 * FEWEST_ROWS / best.whitener.count)
        laws = [self._law(fit, inflation, table.width) for fit in fits]
        self.learned = Learned(
            table.width,
            best.whitener.count,
            best.noise,
            laws,
            odds,
            fits[0].variance,
            inflation,
            fits[0].weighting.usual,
            fits[0].resolution() / (table.width / 1e9) ** self.structure.degree,
        )
        return self.learned

    def _drifts(self, table: Table, changes: Changes) -> set[int]:
        """The events in which the load was seen to move slowly. They are learned as its wandering.

        Allowed for, they would hide that it wanders so far, and bear out the weights that sized them.
        """
        levels = table.values[self.structure.own]

        def seen(effect: Effect) -> int:
            start, end = (max(int(table.position(time)), 0) for time in (effect.start, effect.end))
            return int(np.isfinite(levels[start:end]).sum())

        effects = changes.by_node[self.node].items()
        return {event for event, one in effects if one.of_load and seen(one) > VALVE_ROWS}

    def _law(self, fit: Fit, inflation: float, width: int) -> Law:
        data, (prior, tight) = fit.data, informed_prior(fit, inflation)
        earlier = (
            [law for law in self.learned.laws if np.isinf(law.knee) == np.isinf(data.knee)]
            if self.learned
            else []
        )
        if self.learned and earlier:
            # A link that has been down for the whole table keeps the weight that it had.
            down = np.flatnonzero((data.past.shares < 1).all(axis=0))
            change = (width / self.learned.width) ** self.structure.degree
            change *= np.sqrt(earlier[0].knee / data.knee) if data.knee < np.inf else 1.0
            prior.mean[down], prior.deviation[down] = (part[down] * change for part in earlier[0].posterior)
        fit.solve(prior)
        return Law(data.knee, prior, Belief(fit.mean, fit.deviation * np.sqrt(inflation)), tight)

    def fit(self, table: Table, changes: Changes, count: int, without: Collection[int], law: Law) -> Fit:
        """The fit to the first rows as they are now, with the noise that was learned."""
        assert self.learned is not None
        data = self.data(table, changes, count, law.knee, without)
        # An input may have moved for the first time since.
        first = 2 * data.links + OWN_TERMS
        deviation: Floats = np.r_[law.prior.deviation[:first], data.vague_prior().deviation[first:]]
        weighting = Weighting.of(data, law.posterior.mean, self.learned.variance, self.learned.usual)
        noise, scale = self.learned.noise, self.learned.variance / weighting.variance
        return Fit(
            data,
            noise._replace(wander=noise.wander * scale, flow=noise.flow * scale, slosh=noise.slosh * scale),
            weighting,
            Belief(law.prior.mean, deviation),
        )


def _rescaled(noise: Noise, widening: float) -> Noise:
    """The same noise as wider rows show it: they average the readings' away, and gather more of the load."""
    return bounded(
        noise, wander=widening**4, flow=widening**2, slosh=widening**2, settling=1 / widening
    )._replace(
        memory=max(noise.memory / widening, 2.0),
        smoothness=max(round(noise.smoothness / widening), 1),
    )
