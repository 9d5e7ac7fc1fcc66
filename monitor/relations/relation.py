"""What every kind of relation has, and how the form of its terms is learned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats, Ints
from monitor.detection.screening.state import Records
from monitor.estimation.learning import Equation, Rows, compare, learn_noise
from monitor.estimation.table import Table
from monitor.estimation.terms import FLOW
from monitor.relations import forms
from monitor.relations.region import Region
from monitor.relations.unsensed import UnsensedTank
from monitor.samples import NS

FEWEST_ROWS = 64
"""From which anything is learned."""
_ROUNDING = 1e-10
"""The share of a reading below which its changes are put down to arithmetic."""


class Learned(NamedTuple):
    terms: Records
    noise: Floats
    weights: Floats
    usual: Floats
    """The median size of each term."""
    law: int
    """A position in `forms.KNEES`."""
    root_odds: float
    """The log odds of a square-root law, by this relation's rows alone."""
    either_law: bool
    """It is linear for want of evidence."""
    width: int
    """Of the rows that it was learned from."""

    @property
    def largest(self) -> Floats:
        """What each term adds to a row at the top of its usual range."""
        sizes: Floats = np.abs(self.weights) * np.maximum(-self.terms["low"], self.terms["high"])
        return sizes


@dataclass(eq=False)
class Relation:
    """The first terms are the flows of `links`, in that order.

    Attributes:
        node: Whose balance it is, or −1.
        told: Each term's weight per second to the power r, where the configuration gives it, and else NaN.
        curved: Whether its flows may follow a square root.
        tanks: The unsensed ones that it reaches across.
    """

    equation: Equation
    node: int
    links: tuple[int, ...]
    told: Floats
    weight_error: float = 0.0
    curved: bool = True
    region: Region | None = None
    tanks: tuple[UnsensedTank, ...] = ()
    learned: Learned | None = None
    channels: Ints = field(init=False)

    def __post_init__(self) -> None:
        terms = self.equation.terms
        used = np.unique(
            np.r_[self.equation.own, terms["tail"], terms["head"], terms["command"], terms["upper"]]
        )
        self.channels = used[used >= 0]

    @property
    def least_flows(self) -> Floats:
        """By link. No law holds down to nothing, where offsets and laminar flow rule."""
        assert self.learned is not None
        terms = self.learned.terms[: len(self.links)]
        least: Floats = assumptions.WEIGHT_DOUBT * np.maximum(-terms["low"], terms["high"])
        return least

    def learn(self, table: Table, end: int, effects: Records, root_odds: float) -> None:
        """From the rows before `end`, if they are enough. `root_odds` are what other relations say of
        the law."""
        before, values, own = self.learned, table.values, self.equation.own
        law = before.law if before else 0
        terms = (before.terms if before else self.equation.terms).copy()
        terms["doubt"] = 0.0

        def rows(terms: Records, law: int | None = None) -> Rows:
            terms = terms if law is None else self._with_law(terms, law, table, end)
            return Rows(self.equation._replace(terms=terms), values, end, effects)

        present, readings = rows(terms, law), values[own, :end]
        count = np.count_nonzero(present.read)
        # A reading that has never moved has not shown its noise.
        if count < FEWEST_ROWS or np.nanmax(readings) == np.nanmin(readings):
            self.learned = None
            return
        size = float(np.nanmax(np.abs(readings)))
        floor = max((_ROUNDING * size) ** 2, table.steps[own] ** 2 / 12) or _ROUNDING**2
        mature = before and before.width == table.width and count > 8 * FEWEST_ROWS
        noise, fit = learn_noise(present, floor, before.noise if before and mature else None)
        own_odds, chosen = 0.0, present
        if self.curved and (terms["kind"] == FLOW).any():
            for columns, drop in forms.resting_drops(terms, values[:, :end]):
                tried = terms.copy()
                terms["offset"][columns], tried["offset"][columns] = 0.0, drop
                plain = rows(terms, law or 1)
                terms = terms if _best([plain, rows(tried, law or 1)], noise) is plain else tried
                chosen = rows(terms, law)
            laws = [chosen if n == law else rows(terms, n) for n in range(len(forms.KNEES))]
            evidence = np.array(
                [forms.law_evidence(one, terms) for one in compare(laws, noise, laws[law].extra)]
            )
            own_odds = float(evidence[1:].max() - evidence[0])
            law = 1 + int(evidence[1:].argmax()) if own_odds + root_odds > assumptions.DECISIVE else 0
            chosen = laws[law]
        for column in range(len(self.links)):
            if others := list(forms.with_powers(chosen.equation.terms, column)):
                chosen = _best([chosen, *map(rows, others)], noise)
        if self.tanks and not self.equation.degree:
            chosen = rows(forms.with_steady_weights(chosen, len(self.links)))
        if chosen is not present:
            noise, fit = learn_noise(chosen, floor, noise)
        terms = self._doubting_told(chosen, noise) if np.isfinite(self.told).any() else chosen.equation.terms
        while forms.bound_below(terms, fit):
            chosen.equation = chosen.equation._replace(terms=terms)
            (fit,) = compare([chosen], noise, chosen.extra)
        forms.share_among_parallel(terms, fit)
        either = self.curved and not law and own_odds + root_odds > -assumptions.DECISIVE
        doubt = assumptions.LAW_DOUBT * (2 if either else 1)
        forms.set_errors(self.equation._replace(terms=terms), fit, table.sampling, doubt)
        signals = chosen.plain[chosen.read, 1:]
        terms["low"], terms["high"] = np.quantile(signals, [0.02, 0.98], axis=0)
        usual = np.median(np.abs(signals), axis=0)
        self.learned = Learned(terms, noise, fit.weights, usual, law, own_odds, either, table.width)

    def _with_law(self, terms: Records, law: int, table: Table, end: int) -> Records:
        terms, told = forms.with_law(self.equation, terms, law, table.values, end), np.isfinite(self.told)
        terms["mean"][told] = self.told[told] * (table.width / NS) ** self.equation.degree
        terms["deviation"][told] = np.abs(terms["mean"][told]) + 1e-3 * terms["deviation"][told]
        return terms

    def _doubting_told(self, rows: Rows, noise: Floats) -> Records:
        """Told weights are as good as stated, unless the rows show them to be further off."""
        terms, told = rows.equation.terms.copy(), np.isfinite(self.told)
        (fit,) = compare([rows], noise, rows.extra)
        excess = (fit.weights - terms["mean"]) ** 2 - fit.covariance.diagonal()
        stated = (self.weight_error * terms["mean"]) ** 2 + (1e-3 * terms["deviation"]) ** 2
        terms["deviation"][told] = np.sqrt(stated + np.maximum(excess, 0))[told]
        return terms


def _best(tried: Sequence[Rows], noise: Floats) -> Rows:
    """The first form, unless another fits decisively better."""
    fits = np.array([one.likelihood for one in compare(tried, noise, tried[0].extra)])
    return tried[int(fits.argmax())] if fits.max() > fits[0] + assumptions.DECISIVE else tried[0]
