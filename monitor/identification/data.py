"""The rows of one node's balance: its terms, its level, and the priors that their sizes suggest."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.identification.accuracy import accuracy
from monitor.identification.changes import History
from monitor.identification.table import Table
from monitor.identification.terms import NODE, OWN_TERMS, fill_terms, term_count

_FAST = 0.1
"""The scale of all a node's weights together, per row, before anything is known.

Rows are shorter than a time constant. Without that, a node that settles within a row under a wandering
load would fit as well as a slow one with a noisy sensor.
"""
_OFFSET = 0.01
"""How far two sensors may disagree, as a share of the range that they have covered."""
_BEND = 0.3
_LEVEL_ROWS = 64
"""Over which the level of a load is averaged."""


class Structure(NamedTuple):
    """What the configuration says of a balance."""

    own: int
    tails: Ints
    input: int
    """Channels: the node's, each link's other end, and the measured input or −1."""
    diffusive: bool
    degree: int
    weights: Floats
    """Of the links in. Only their ratios count, unless `told_error` is finite."""
    told_error: float
    signed: bool
    """Whether each link is known to act with the sign of its weight."""
    two_way: bool


class Belief(NamedTuple):
    """A normal distribution of the coefficients, or of some of them."""

    mean: Floats
    deviation: Floats


class Data:
    """The rows of one balance, for one flow law.

    Args:
        knee: The signal on a link above which its flow goes as the square root.
    """

    def __init__(self, structure: Structure, table: Table, count: int, knee: float, past: History) -> None:
        self.structure, self.knee, self.past = structure, knee, past
        links = self.links = len(structure.tails)
        channels = [structure.own, *structure.tails.tolist(), *[structure.input][: structure.input >= 0]]
        series = table.values[channels, :count]
        self.least_variance, self.suspect = accuracy(
            series[: links + 1 if structure.diffusive else 1],
            table.white[structure.own],
            table.steps[structure.own],
        )
        self.coarse = bool(table.steps[structure.own])
        """The node's reading moves in steps, as with a deadband. Its weights then come out too small."""
        node = np.zeros(1, NODE)
        node["input"], node["links"], node["knee"] = (links + 1 if structure.input >= 0 else -1), links, knee
        # Column by column, as most of the work on them is.
        signals = np.empty((term_count(links, structure.input >= 0) + 1, count)).T
        self.usable: Bools = ~past.unknown
        tails = np.arange(1, links + 1)
        fill_terms(series, node, tails, structure.diffusive, structure.degree, self.usable, signals)
        first = int(self.usable.argmax())
        signals[:first] = signals[first]
        self.levels: Floats = signals[:, -1]
        self.bare: Floats = signals[:, :-1]
        """The terms as if every link were whole, shaped (row, term)."""
        self.terms = self.bare.copy("F")
        self.terms[:, :links] *= past.shares
        self.terms[:, links : 2 * links] *= past.shares
        self.changes = self.levels
        for _ in range(structure.degree):
            self.changes = np.ediff1d(self.changes, to_begin=0.0)
        white = np.where(np.isfinite(table.white[structure.tails]), table.white[structure.tails], 0.0)
        white += (white > 0) * table.steps[structure.tails] ** 2 / 12
        self.tail_noise: Floats = white * np.sum(self.terms[:, links : 2 * links] ** 2, axis=0)
        """The sum of squares that the noise at each link's tail puts into its term."""
        self.range = float(np.ptp(self.levels))

    @cached_property
    def signals(self) -> Floats:
        """What a fit whitens, as flows: the terms, a few impulses, and the level's changes."""
        count = len(self.levels)
        signals = np.zeros((self.terms.shape[1] + 2, count)).T
        np.subtract(self.terms, self.terms[-1], out=signals[:, :-2])
        impulses = signals[count // 8 :: max(count // 4, 1), -2]
        impulses[:] = len(impulses) ** -0.5
        signals[:, -1] = self.changes
        return np.ascontiguousarray(signals)

    @cached_property
    def restarts(self) -> Bools:
        """The rows in which the level may move freely, as readings resume or may have stepped."""
        restarts = self.past.misread.copy()
        for lag in {1, self.structure.degree}:
            restarts[:-lag] |= ~self.usable[:-lag] & self.usable[lag:]
        return restarts

    @cached_property
    def stepped(self) -> Floats:
        """How far the known steps had moved the load by each row, from where it is now."""
        stepped: Floats = np.cumsum(self.past.steps) - self.past.steps.sum()
        return stepped

    def residuals(self, coefficients: Floats) -> Floats:
        """What the terms and the known steps leave of each row's change; NaN where a row is missing."""
        known, degree = self.usable & ~self.past.misread, self.structure.degree
        known[degree:] &= self.usable[:-degree]
        return np.where(known, self.changes - self.terms @ coefficients - self.stepped, np.nan)

    def excess(self, coefficients: Floats, row: int) -> float:
        """How far the load stood above its mean, just before a row."""
        residuals = self.residuals(coefficients)[:row]
        known = np.flatnonzero(np.isfinite(residuals))
        if not len(known):
            return 0.0
        now = residuals[known[-_LEVEL_ROWS:]].mean() + self.stepped[known[-1]]
        return float(now - np.mean(residuals[known] + self.stepped[known]))

    def slopes(self, row: int | None = None) -> Floats:
        """How each term moves with the node's own level, in a row or else at the usual signals."""
        links, slopes = self.links, np.zeros(self.terms.shape[1])
        carried = 1 / self.slackening[:links] if row is None else self.terms[row, links : 2 * links]
        slopes[:links] = carried * -float(self.structure.diffusive)
        slopes[2 * links : 2 * links + 2] = 1.0, 1 / self.slackening[links]
        return slopes

    def vague_prior(self, pace: float = _FAST) -> Belief:
        return self.prior(np.full(self.links, pace**self.structure.degree / np.sqrt(max(self.links, 1))))

    @cached_property
    def vague_priors(self) -> list[Belief]:
        """For ever slower nodes, down to a time constant of some hundred rows."""
        return [self.vague_prior(_FAST / slower) for slower in (1, 6, 36)]

    def prior(self, scales: Floats) -> Belief:
        """For weights of these scales where the law is linear."""
        links, degree = self.links, self.structure.degree
        scales = scales * self.slackening[:links]
        total = min(float(np.sum(scales / self.slackening[:links])) if links else np.inf, _FAST**degree / 2)
        mean, deviation = np.zeros((2, self.terms.shape[1]))
        deviation[:links] = scales
        deviation[links : 2 * links] = scales * _OFFSET * self.range
        deviation[2 * links : 2 * links + 2] = total, total * self.slackening[links] * (self.knee < np.inf)
        deviation[2 * links + 2 : 2 * links + OWN_TERMS] = _BEND
        moves = np.ptp(self.bare[:, 2 * links + OWN_TERMS :], axis=0)
        deviation[2 * links + OWN_TERMS :] = np.ptp(self.changes) / np.where(moves, moves, np.inf)
        return Belief(mean, deviation)

    @cached_property
    def slackening(self) -> Floats:
        """1 / φ' at the usual signal on each link, and then at the usual level."""
        flows = (
            self.bare[:: max(len(self.bare) // 64, 1), [*range(self.links), 2 * self.links + 1]] / self.knee
        )
        square = np.mean(flows**2, axis=0)
        excess = square * (square + np.sqrt(square**2 + 4)) / 2
        ratio: Floats = (1 + excess) ** 1.25 / (1 + excess / 2)
        return ratio
