"""What every kind of relation has, and how the form of its terms is learned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats, Ints
from monitor.detection.screening.state import Records
from monitor.estimation.learning import Equation, Rows, compare, learn_noise
from monitor.estimation.table import Table, row_means
from monitor.estimation.terms import FLOW, READING, signals_of
from monitor.relations.region import Region
from monitor.samples import NS

FEWEST_ROWS = 64
"""From which anything is learned."""
_ROUNDING = 1e-10
"""The share of a reading below which its changes are put down to arithmetic."""
_KNEES = (np.inf, 0.0, 0.5)
"""A linear law, and square roots whose knee lies so far from the noise to the usual drop, on a log scale."""
_POWERS = (0.5, 1.0, 1.5, 2.0, 3.0)
"""Of a command: from a quick-opening valve to one of equal percentage."""


class Learned(NamedTuple):
    terms: Records
    noise: Floats
    weights: Floats
    usual: Floats
    """The median size of each term."""
    law: int
    """A position in `_KNEES`."""
    root_odds: float
    """The log odds of a square-root law, by this relation's rows alone."""
    either_law: bool
    """It is linear for want of evidence."""
    width: int
    """Of the rows that it was learned from."""


@dataclass(eq=False)
class Relation:
    """The first terms are the flows of `links`, in that order.

    Attributes:
        node: Whose balance it is, or −1.
        told: Each term's weight per second to the power r, where the configuration gives it, and else NaN.
        curved: Whether its flows may follow a square root.
    """

    equation: Equation
    node: int
    links: tuple[int, ...]
    told: Floats
    weight_error: float = 0.0
    curved: bool = True
    region: Region | None = None
    learned: Learned | None = None
    channels: Ints = field(init=False)

    def __post_init__(self) -> None:
        terms = self.equation.terms
        used = np.unique(np.r_[self.equation.own, terms["tail"], terms["head"], terms["command"]])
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
        before, values = self.learned, table.values
        law = before.law if before else 0
        terms = (before.terms if before else self.equation.terms).copy()
        terms["doubt"] = 0.0
        present = self._rows(self._with_law(terms, law, table, end), table, end, effects)
        own = self.equation.own
        # A reading that has never moved has not shown its noise.
        if np.count_nonzero(present.read) < FEWEST_ROWS or np.nanmax(values[own, :end]) == np.nanmin(
            values[own, :end]
        ):
            self.learned = None
            return
        size = float(np.nanmax(np.abs(values[own, :end])))
        floor = max((_ROUNDING * size) ** 2, table.steps[own] ** 2 / 12) or _ROUNDING**2
        mature = before and before.width == table.width and np.count_nonzero(present.read) > 8 * FEWEST_ROWS
        noise, fit = learn_noise(present, floor, before.noise if before and mature else None)
        own_odds, chosen = 0.0, present
        if self.curved and (terms["kind"] == FLOW).any():
            laws = [
                present if n == law else self._rows(self._with_law(terms, n, table, end), table, end, effects)
                for n in range(len(_KNEES))
            ]
            evidence = np.array([one.likelihood for one in compare(laws, noise)])
            own_odds = float(evidence[1:].max() - evidence[0])
            law = 1 + int(evidence[1:].argmax()) if own_odds + root_odds > assumptions.DECISIVE else 0
            chosen = laws[law]
        for column in range(len(self.links)):
            for forms in (self._powers, self._offsets):
                if len(tried := list(forms(chosen.equation.terms, column, table, end))) > 1:
                    rows = [chosen, *(self._rows(one, table, end, effects) for one in tried[1:])]
                    fits = np.array([one.likelihood for one in compare(rows, noise)])
                    chosen = (
                        rows[int(fits.argmax())] if fits.max() > fits[0] + assumptions.DECISIVE else chosen
                    )
        if chosen is not present:
            noise, fit = learn_noise(chosen, floor, noise)
        terms = self._doubting_told(chosen, noise) if np.isfinite(self.told).any() else chosen.equation.terms
        terms["jitter"] = (terms["command"] >= 0) * np.abs(fit.weights) * table.sampling / 12**0.5
        steep = (terms["command"] < 0) & np.isfinite(terms["knee"]) & (self.equation.degree > 0)
        terms["jitter"][steep] = np.abs(fit.weights[steep]) / 2
        for column in np.flatnonzero(
            (terms["kind"] == READING) & (terms["tail"] != own) & (terms["lag"] == 1)
        ).tolist():
            terms["jitter"][column] = abs(fit.weights[terms["tail"] == terms["tail"][column]].sum()) / 2
        either = self.curved and not law and own_odds + root_odds > -assumptions.DECISIVE
        doubt = assumptions.LAW_DOUBT * (2 if either else 1)
        terms["doubt"] = (terms["kind"] == FLOW) * np.abs(fit.weights) * doubt
        terms["low"], terms["high"] = np.quantile(chosen.plain[chosen.read, 1:], [0.02, 0.98], axis=0)
        self.learned = Learned(
            terms,
            noise,
            fit.weights,
            np.median(np.abs(chosen.plain[chosen.read, 1:]), axis=0),
            law,
            own_odds,
            either,
            table.width,
        )

    def _rows(self, terms: Records, table: Table, end: int, effects: Records) -> Rows:
        return Rows(self.equation._replace(terms=terms), table.values, end, effects)

    def _with_law(self, terms: Records, law: int, table: Table, end: int) -> Records:
        """With each weight's prior: a row is too short for a link to close more than half its drop."""
        terms, (own, degree, _, _) = terms.copy(), self.equation
        terms["knee"], raised = np.inf, terms["upper"] >= 0
        floors = self.equation.terms["floor"][raised]
        tops = np.fmax.reduce(table.values[terms["upper"][raised], :end], axis=1, initial=-np.inf)
        terms["floor"][raised] = floors + assumptions.AT_LIMIT * np.maximum(tops - floors, 0.0)
        signals = signals_of(terms, own, degree, table.values, 0, end, np.full(len(terms), np.nan))[:, 1:]
        signals = np.nan_to_num(signals[np.isfinite(signals.sum(axis=1))])
        if len(signals) < 3:
            return terms
        levels = table.values[own, :end]
        usual, spread = np.sqrt(np.mean(signals**2, axis=0)), float(np.nanstd(levels)) or 1.0
        # A term that has never moved says nothing of its weight.
        usual[usual == 0] = 0.1
        flows = (terms["kind"] == FLOW) & (terms["command"] < 0) & (degree > 0)
        terms["deviation"] = np.where(
            flows | (terms["tail"] == own),
            0.5,
            spread / np.maximum(signals.std(axis=0), 1e-2 * usual),
        )
        if law:
            curved = terms["kind"] == FLOW
            drops = table.values[terms["tail"][curved], :end] - table.values[terms["head"][curved], :end]
            typical = np.sqrt(row_means(drops**2)) + 1e-100
            noise = np.minimum(np.sqrt(row_means(np.diff(drops, 2) ** 2)) + 1e-6 * typical, typical)
            terms["knee"][curved] = noise * (typical / noise) ** _KNEES[law]
            terms["deviation"][curved] *= 2 * np.sqrt(typical)
        told = np.isfinite(self.told)
        terms["mean"][told] = self.told[told] * (table.width / NS) ** degree
        terms["deviation"][told] = np.abs(terms["mean"][told]) + 1e-3 * terms["deviation"][told]
        return terms

    def _powers(self, terms: Records, column: int, table: Table, end: int) -> Iterator[Records]:
        """The terms as they are, and then with each other power of a valve's command."""
        if terms["command"][column] < 0:
            return
        full = np.nanmax(np.abs(table.values[terms["command"][column], :end]), initial=0.0) or 1.0
        for power in sorted(_POWERS, key=lambda power: power != terms["power"][column]):
            form = terms.copy()
            form["deviation"][column] *= full ** (terms["power"][column] - power)
            form["power"][column] = power
            yield form

    def _offsets(self, terms: Records, column: int, table: Table, end: int) -> Iterator[Records]:
        """The same for the drop at which a link carries nothing. Levels that meet differ by their
        sensors' offsets, which a square root magnifies."""
        one = terms[column]
        if one["kind"] != FLOW or np.isinf(one["knee"]):
            return
        drops = table.values[one["tail"], :end] - table.values[one["head"], :end]
        drops = drops[np.isfinite(drops)]
        least = drops[np.abs(drops) < np.abs(drops).max() / 8]
        yield terms
        for offset in np.quantile(least, [0.1, 0.3, 0.5, 0.7, 0.9]) if len(least) > FEWEST_ROWS // 4 else ():
            form = terms.copy()
            form["offset"][column] = offset
            yield form

    def _doubting_told(self, rows: Rows, noise: Floats) -> Records:
        """Told weights are as good as stated, unless the rows show them to be further off."""
        terms, told = rows.equation.terms.copy(), np.isfinite(self.told)
        white, _ = rows.whitened(noise)
        deviation = terms["deviation"]
        precision = white[:, 1:].T @ white[:, 1:] * np.outer(deviation, deviation) + np.eye(len(terms))
        variances = np.linalg.inv(precision).diagonal() * deviation**2
        excess = (compare([rows], noise)[0].weights - terms["mean"]) ** 2 - variances
        stated = (self.weight_error * terms["mean"]) ** 2 + (1e-3 * deviation) ** 2
        terms["deviation"][told] = np.sqrt(stated + np.maximum(excess, 0))[told]
        return terms
