"""All of a plant's relations: learns each when it is due, and keeps its filter abreast of the table."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats, Ints
from monitor.detection.screening.state import Records
from monitor.estimation import filter as kernel
from monitor.estimation.effects import LONG_AGO, Effect, Effects, in_rows
from monitor.estimation.filters import Filters
from monitor.estimation.recorder import Recorder
from monitor.estimation.table import row_means
from monitor.estimation.terms import FLOW
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.relations.balance import balance_of
from monitor.relations.meter import meter_of
from monitor.relations.relation import FEWEST_ROWS, Relation
from monitor.relations.swinging import swinging
from monitor.samples import Channels

log = logging.getLogger(__name__)

_GROWTH = 0.75
"""A relation is learned again once its rows have grown by about this share."""
_FASTEST_PACE, _FAST_NODES = 0.2, 0.2
"""The share of a drop that a node's links may close within one row, and the share of nodes that may be
faster."""
_UNTRUE = 9.0
"""The innovations' variance, over the learned one, at which a relation is no longer true of the plant."""


def with_floors(relations: list[Relation], zeros: Floats) -> None:
    """Where the readings at a link's ends start from different heights, the upper tank can run empty."""
    for terms in (one.equation.terms for one in relations):
        tails, heads = terms["tail"], terms["head"]
        upper = np.where(zeros[tails] > zeros[heads], tails, heads)
        terms["upper"] = np.where((heads >= 0) & (zeros[tails] != zeros[heads]), upper, terms["upper"])
        terms["floor"] = zeros[terms["upper"]]


def relations_of(
    network: Network, dynamics: Dynamics, channels: Channels, weight_error: float
) -> list[Relation]:
    balances = (
        balance_of(network, dynamics, channels, network.index[name], weight_error)
        for name in channels.sensors
    )
    meters = (
        meter_of(network, dynamics, channels, name) for name in channels.of_flow if dynamics.relative_degree
    )
    return [one for one in (*balances, *meters) if one]


class Plant:
    """Relations are given by their position in `relations`.

    Attributes:
        running: Whether each relation has been learned, so that its filter runs.
        failed: Those whose arithmetic raised an error when it was last tried.
        swinging: Unmeasured loads swing too far for any relation to hold.
        started: The time at which the plant first came out of rest.
        groups: The links of an unsensed tank, by the one under whose number they are judged.
    """

    def __init__(self, relations: list[Relation], recorder: Recorder, effects: Effects) -> None:
        self.relations, self.recorder, self.effects, self.table = relations, recorder, effects, recorder.table
        self.filters = Filters(
            [one.equation for one in relations], [len(one.links) for one in relations], self.table
        )
        self.of_channel = {one.equation.own: n for n, one in enumerate(relations)}
        self.of_node = {one.node: n for n, one in enumerate(relations) if one.node >= 0}
        self.of_link, self.readers = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        for n, one in enumerate(relations):
            for link in (*one.links, *(one.region.links if one.region else ())):
                self.of_link[link].append(n)
            for channel in one.channels.tolist():
                self.readers[channel].append(n)
        self._channels = np.concatenate([one.channels for one in relations])
        self._firsts = np.cumsum([0, *(len(one.channels) for one in relations)])[:-1]
        self.own_channels = np.array(list(self.of_channel))
        self.sealed = np.isin(
            np.arange(len(recorder.edits)), [one.equation.own for one in relations if one.equation.sealed]
        )
        self.groups = {
            link: group for one in relations for tank in one.tanks for link, group in tank.groups().items()
        }
        self.with_regions = [n for n, one in enumerate(relations) if one.region]
        terms = [
            (n, column, link) for n, one in enumerate(relations) for column, link in enumerate(one.links)
        ]
        self.term_relations, self.term_columns, self.term_links = np.array(terms, np.int64).reshape(-1, 3).T
        self._tested = np.full(len(relations), 2**62)
        """The times up to which rows have been tested. Later ones may hold a failure, and must not be learned
        first."""
        self.least_flows = np.zeros(len(terms))
        self.commanded = [
            (n, column) for n, column, _ in terms if relations[n].equation.terms["command"][column] >= 0
        ]
        commands = [relations[n].equation.terms["command"][column] for n, column in self.commanded]
        self._commands = self._still = np.unique(np.array(commands, np.int64))
        count = len(relations)
        self.running, self.failed, self.swinging = np.zeros(count, bool), set[int](), False
        self.started = LONG_AGO
        self.has_run = self.running.copy()
        self._learned_at, self._due = np.zeros(count, np.int64), np.full(count, FEWEST_ROWS + 4)
        self._root_odds, self._paces = np.zeros(count), np.full(len(terms), np.nan)
        self._edits, self._epoch, self._dropped = recorder.edits.copy(), recorder.epoch, 0

    def ends(self) -> Ints:
        """The position up to which each relation has all its channels."""
        ends: Ints = np.minimum.reduceat(self.recorder.ready[self._channels], self._firsts)
        return ends

    def any_of(self, marked: Bools) -> Bools:
        """Whether each relation reads one of the marked channels."""
        return np.logical_or.reduceat(marked[self._channels], self._firsts)

    def rows_watched(self) -> Floats:
        """By channel, the rows that its relation has read."""
        rows = np.zeros(len(self.table.done))
        rows[self.own_channels] = self.filters.field(kernel.USED)
        return rows

    def untrue(self) -> Bools:
        """Whether each relation's innovations are far larger than it has learned, with no cause accepted."""
        return self.running & (self.filters.field(kernel.LOUDNESS) > _UNTRUE)

    def rows_left(self) -> Ints:
        """Until each relation is next tried."""
        left: Ints = np.maximum(self._due - self.ends(), 1)
        return left

    def update(self) -> list[tuple[int, float, float, float]]:
        """Take in the table's new rows, and return the triggers as `Filters.advance` does."""
        self._follow_table()
        ends = self.ends()
        if self._started():
            self._due[:], self.running[:], self.started = ends + 2 * FEWEST_ROWS, False, self.table.end
        due = (ends >= self._due) | (self.untrue() & (ends - self._learned_at > FEWEST_ROWS))
        if due.any():
            self.learn(np.flatnonzero(due), ends)
        for channel in sorted(self.effects.changed & self.of_channel.keys()):
            self._rerun(self.of_channel[channel], record=False)
        self.effects.changed.clear()
        self._tested = self.table.times(ends.astype(float))
        return [] if self.swinging else self.filters.advance(np.flatnonzero(self.running), ends)

    def _started(self) -> bool:
        """Whether a command has moved while most had never done so. A plant at rest teaches no laws."""
        if 2 * len(self._still) <= len(self._commands):
            return False
        values, before = self.table.values[self._still, : self.table.count], len(self._still)
        moved = np.fmax.reduce(values, axis=1, initial=-np.inf) > np.fmin.reduce(
            values, axis=1, initial=np.inf
        )
        self._still = self._still[~moved]
        return len(self._still) < before and bool(self.running.any())

    def _follow_table(self) -> None:
        recorder, table = self.recorder, self.table
        if recorder.epoch != self._epoch:
            self._due[:], self._paces[:] = np.where(self.running, 0, FEWEST_ROWS + 4), np.nan
            self.running[:] = False
        elif rows := table.dropped - self._dropped:
            self.filters.drop_rows(rows)
            self.effects.forget_before(int(table.edges[0]))
            self._due, self._learned_at = self._due - rows, self._learned_at - rows
            self._restart(self.running & (self.filters.field(kernel.ROW) < 2))
        if (edited := recorder.edits != self._edits).any():
            self._restart(self.any_of(edited))
        self._edits, self._epoch, self._dropped = recorder.edits.copy(), recorder.epoch, table.dropped

    def _restart(self, relations: Bools) -> None:
        """Their rows have changed under their filters."""
        self._due[relations], self.running[relations] = 0, False

    def learn(self, relations: Ints, ends: Ints) -> None:
        """Learn these from the rows up to their `ends`. New rows go through the filter afterwards, as
        usual."""
        table = self.table
        if not self.running.any():
            self._started()  # Commands that moved before anything was learned are no news.
        # Jumps would take the switching of pumps and valves for failures.
        self.swinging = not self.commanded and swinging(self.recorder.bank, self.swinging)
        if self.swinging:
            self._due[:], self.running[:] = ends + max(table.count // 2, FEWEST_ROWS), False
            return
        tested = np.where(self.has_run, table.positions(self._tested), ends) if table.width else ends
        reached = np.minimum(np.where(self.running, self.filters.field(kernel.ROW), tested), ends).astype(
            np.int64
        )
        votes = np.clip(self._root_odds, -assumptions.DECISIVE, assumptions.DECISIVE)
        others = np.clip(votes.sum() - votes, -2 * assumptions.DECISIVE, 2 * assumptions.DECISIVE)
        for n in relations.tolist():
            relation, end = self.relations[n], int(reached[n])
            self._due[n], self._learned_at[n], self.running[n] = ends[n] + FEWEST_ROWS // 4, end, False
            with self.guarded(n):
                relation.learn(table, end, self.effects_in_rows(n), float(others[n]))
                self.failed.discard(n)
                if relation.learned:
                    self.running[n], self._root_odds[n] = True, relation.learned.root_odds
                    first = int(np.searchsorted(self.term_relations, n))
                    self.least_flows[first : first + len(relation.links)] = relation.least_flows
                    self.has_run[n] = True
                    self._paces[first : first + len(relation.links)] = self.paces(n)
                    self._rerun(n, record=True, end=end)
                    # Relations fall due one after another, so that a large plant's work is spread out.
                    used = self.filters.state(n)[kernel.USED]
                    self._due[n] = end + int(used * _GROWTH * (0.75 + n % 8 / 16))
        self._limit_width()

    def _limit_width(self) -> None:
        """A sloshing node can be learned as a fast one, so a link is only as fast as its slower end shows."""
        slower = np.full(self.term_links.max(initial=0) + 1, np.inf)
        np.fmin.at(slower, self.term_links, self._paces)
        known = np.isfinite(self._paces)
        paces = np.bincount(self.term_relations[known], slower[self.term_links[known]])[
            np.unique(self.term_relations[known])
        ]
        if len(paces) >= _FAST_NODES * len(self.relations):
            fastest = max(float(np.quantile(paces, 1 - _FAST_NODES)), 1e-9) ** (
                1 / self.relations[0].equation.degree
            )
            self.recorder.widest = self.table.width * _FASTEST_PACE / fastest

    def paces(self, n: int) -> Floats:
        """The share of its drop that each of a relation's links closes in a row, or NaN."""
        relation, values = self.relations[n], self.table.values[:, : self.table.count]
        assert relation.learned is not None
        terms, weights = (
            relation.learned.terms[: len(relation.links)],
            relation.learned.weights[: len(relation.links)],
        )
        if relation.learned.law:
            drops = np.hypot(values[terms["tail"]] - values[terms["head"]], terms["knee"][:, None])
            weights = weights * 0.5 / np.sqrt(row_means(drops))
        plain = (terms["kind"] == FLOW) & (terms["command"] < 0) & (relation.equation.degree > 0)
        return np.where(plain, np.maximum(weights, 0), np.nan)

    def effects_in_rows(self, n: int, effects: list[Effect] | None = None) -> Records:
        """Those given, or all that a relation has."""
        own, degree, _, _ = self.relations[n].equation
        return in_rows(
            [one for _, one in self.effects.at(own)] if effects is None else effects, self.table, degree
        )

    def _rerun(self, n: int, *, record: bool, end: int | None = None) -> None:
        learned = self.relations[n].learned
        if learned and self.running[n]:
            with self.guarded(n):
                effects, end = (
                    self.effects_in_rows(n),
                    int(self.filters.state(n)[kernel.ROW]) if end is None else end,
                )
                self.filters.rerun(n, learned.terms, learned.noise, effects, end, record=record)
                if not np.isfinite(self.filters.state(n)[kernel.LOUDNESS]):
                    raise FloatingPointError("the filter's innovations are not numbers")
                if self.filters.state(n)[kernel.USED] < FEWEST_ROWS:
                    self.running[n], self._due[n] = False, 0
            self.effects.changed.discard(self.relations[n].equation.own)

    @contextmanager
    def guarded(self, n: int) -> Iterator[None]:
        """An error in one relation's arithmetic stops that relation alone, until it is learned again."""
        try:
            yield
        except (ArithmeticError, LookupError, ValueError):
            if n not in self.failed:
                log.exception("a relation could not be worked out, so its links are unwatched for now")
            self.failed.add(n)
            self.running[n], self.relations[n].learned = False, None
            self._due[n] = self.table.count + FEWEST_ROWS
