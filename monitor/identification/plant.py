"""The balances of all nodes: when each is learned again, and the streaming test that says one has moved."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from monitor.identification.balance import Fit
from monitor.identification.changes import Changes, Effect
from monitor.identification.data import Data, Structure
from monitor.identification.learned import FEWEST_ROWS, Balance, Law, Learned
from monitor.identification.load_steps import Step
from monitor.identification.recorder import Recorder
from monitor.identification.step_sizes import remeasured
from monitor.identification.strength import Healthy, Strength, combined, drift, flows_at
from monitor.identification.swinging import swinging
from monitor.identification.table import row_means
from monitor.identification.terms import NODE, TESTS, scan_rows, smooth_residuals, term_count
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import Channels

_LIMIT = 4.0
"""Standard deviations at which a residual is examined. The evidence keeps to the false-alarm rate."""
_ONE_LAW = 6.0
"""The most log odds that one node gives for a flow law, and that the plant gives one node."""
_DECIDED = 5.0
"""Log odds past which the other flow law is not weighed for a small change."""
_WRONG_LAW = 0.15
"""The share of a change's flow that the wrong law may miss. Evidence goes as the square of a flow."""
_PACED_ROWS, _PACED_SAMPLES = 200, 3000
"""The record from which a node's pace is trusted to limit the width of rows. Sloshing looks like one."""
_FASTEST_PACE = 0.2
"""The share of a drop that a node's links may close within one row."""
_FAST_NODES = 0.2
"""The share of nodes that may be faster than that."""
_OUTGROWN = 9.0
"""What was learned no longer holds once the range that it is judged by has tripled."""
_UNTESTED_ROWS = 128
"""The newest rows, in which a slow change may not have shown yet."""
_FEW_NODES = 64
_FIT_INTERVAL = 125_000_000
"""Nanoseconds of telemetry for each node that a large plant learns. A fit takes a quarter of that."""
_LATE_ROWS = 32
"""Rows by which a neighbour may trail before the balance counts as blind."""
_MOST_LINKS = 24
"""Links into a node, past which its rows cannot teach their weights."""


class Trigger(NamedTuple):
    """A node's residual moved by this time, over about `span` nanoseconds."""

    node: int
    time: int
    span: int


def balances_of(
    network: Network, dynamics: Dynamics, channels: Channels, weight_error: float
) -> dict[int, Balance]:
    """A balance for each sensed node whose links in all come from sensed nodes."""
    degree = dynamics.relative_degree
    if dynamics.outputs != 1 or degree not in (1, 2):
        return {}
    told = dynamics.matrices is not None
    gain = float(dynamics.gain[0, 0]) if told else 1.0
    balances = {}
    for name, (own,) in channels.of_sensor.items():
        arcs = network.arcs_in[network.index[name]]
        tails = [channels.of_sensor.get(network.nodes[arc.tail], [-1])[0] for arc in arcs]
        if -1 in tails or len(arcs) > _MOST_LINKS or not gain:
            continue
        structure = Structure(
            own,
            np.array(tails, np.int64),
            channels.of_input.get(name, -1),
            network.diffusive,
            degree,
            gain * np.array([network.links[arc.link].weight for arc in arcs]),
            weight_error if told else np.inf,
            told or network.diffusive,
            not network.directed,
        )
        balances[network.index[name]] = Balance(
            network.index[name], tuple(arc.link for arc in arcs), structure
        )
    return balances


class LearnedPlant:
    """Learns each balance again whenever its rows have grown by half, and tests every new row against it."""

    def __init__(self, balances: dict[int, Balance], recorder: Recorder, changes: Changes) -> None:
        self.balances, self.recorder, self.changes = balances, recorder, changes
        self.table = recorder.table
        self._order = list(balances)
        self._slots = {node: slot for slot, node in enumerate(balances)}
        structures = [balance.structure for balance in balances.values()]
        self._diffusive, self._degree = structures[0].diffusive, structures[0].degree
        terms = [term_count(len(one.tails), one.input >= 0) for one in structures]
        nodes = self._nodes = np.zeros(len(balances), NODE)
        nodes["own"], nodes["input"] = [one.own for one in structures], [one.input for one in structures]
        nodes["links"] = [len(one.tails) for one in structures]
        nodes["first_tail"], nodes["first_term"] = (
            np.cumsum(nodes["links"]) - nodes["links"],
            np.cumsum(terms) - terms,
        )
        self._tails = np.concatenate([one.tails for one in structures])
        self._coefficients, self._scratch = np.zeros(sum(terms)), np.zeros(max(terms))
        self._widest = np.full(len(balances), np.nan)
        self._moved = np.zeros((len(balances), 2), np.int64)
        self._due: list[tuple[int, int]] = []
        """Row numbers, each with the node to learn then."""
        self._width = self._rows = self._epoch = self._review = 0
        self._root_odds = 0.0
        self.healthy: dict[int, Healthy] = {}
        self.swinging = False
        """Unmeasured loads swing too far and too fast for balances to be learned."""

    def update(self) -> list[Trigger]:
        """Test the rows that the recorder has added."""
        table = self.table
        if self._epoch != self.recorder.epoch:
            self._epoch = self.recorder.epoch
            self.forget(self.balances)
        if self._width != table.width:
            self._width, self._nodes["seen"] = table.width, 0
            self._due = [(0, node) for node in sorted(self.balances)]
        if table.dropped + table.count >= self._review:
            self._review = table.dropped + table.count + max(table.count // 4, FEWEST_ROWS // 3)
            self.swinging = swinging(
                table, [one.structure for one in self.balances.values()], self.recorder.period, self.swinging
            )
        if self.swinging:
            self._nodes["seen"] = 0
        self._run_tests()
        moved = np.flatnonzero(self._moved[:, 0])
        return [
            Trigger(self._order[slot], table.time(row + 1), rows * table.width)
            for slot, (rows, row) in zip(moved.tolist(), self._moved[moved].tolist(), strict=True)
        ]

    def _run_tests(self) -> None:
        table, ready = self.table, self.recorder.ready
        scan_rows(
            table.values,
            ready,
            table.dropped,
            self._nodes,
            self._tails,
            self._coefficients,
            self._diffusive,
            self._degree,
            self._scratch,
            self._moved,
        )

    def learn(self, busy: Collection[int]) -> None:
        """Learn the nodes that are due, bar the `busy` ones. A large plant learns one node a row at most."""
        table = self.table
        now = table.dropped + table.count
        rows = -(-_FIT_INTERVAL // table.width)
        budget = max(now // rows - self._rows // rows, _FEW_NODES * (len(self.balances) <= _FEW_NODES))
        self._rows = now
        while self._due and self._due[0][0] <= now and budget and not self.swinging:
            node = heapq.heappop(self._due)[1]
            wait = FEWEST_ROWS // 3
            if node not in busy or not self.knows(node):
                budget -= 1
                wait = self.learn_node(node) or wait
            heapq.heappush(self._due, (now + wait, node))
            if table.dropped:
                self.changes.expire_node(node, table.time(0), table.capacity * table.width)

    def learn_node(self, node: int) -> int:
        """Learn one node now, and return the rows to wait until the next time."""
        balance = self.balances[node]
        before = balance.learned
        # The newest rows may hold a change that has not shown yet. They are tested, and not learned from.
        rows = self.count(node) - min(self.count(node) // 5, _UNTESTED_ROWS)
        learned = rows >= FEWEST_ROWS and balance.learn(self.table, self.changes, rows, self.root_odds(node))
        if not learned:
            return 0
        self.changes.revise(node, remeasured(balance, self.table, self.changes, rows))
        data = balance.data(self.table, self.changes, rows, learned.law.knee)
        if before is None or learned.rows * learned.width > 1.2 * before.rows * before.width:
            self._note_healthy(balance, data)
        self._root_odds += _vote(learned) - _vote(before)
        self._arm(balance, data, set_limits=True)
        return learned.rows * 2 // 3

    def _note_healthy(self, balance: Balance, data: Data) -> None:
        """The healthy weights are the best that the table gives until it is full."""
        assert balance.learned is not None
        structure, values = balance.structure, self.table.values[:, : len(data.levels)]
        signals = np.sqrt(
            row_means((values[structure.tails] - structure.diffusive * values[structure.own]) ** 2)
        )
        flows = flows_at(balance.learned, signals, self._degree)
        self.healthy[balance.node] = Healthy(self.table.time(len(data.levels) / 2), signals, *flows)

    def drift(self, link: int, heads: Iterable[int]) -> Strength:
        """How a link's weight has moved since it was first learned, apart from known events."""
        balances = (self.balances[head] for head in heads if head in self.healthy)
        return combined(
            drift(one.learned, self.healthy[one.node], one.links.index(link), self._degree)
            for one in balances
            if one.learned
        )

    def root_odds(self, node: int) -> float:
        """The prior log odds of a square root at a node, from the others. A plant may mix laws."""
        return float(np.clip(self._root_odds - _vote(self.balances[node].learned) - 1, -_ONE_LAW, _ONE_LAW))

    def laws(self, node: int, evidence: float) -> list[Law]:
        """The flow laws to weigh a change of so much evidence by, the one that was likeliest first.

        Over a narrow range the laws are nearly alike, and a large change is the first thing to part them.
        """
        learned = self.balances[node].learned
        assert learned is not None
        lead = (learned.root_odds + self.root_odds(node)) * (1 if learned.law.knee < np.inf else -1)
        return learned.laws[: 1 if lead > _DECIDED + _WRONG_LAW**2 * evidence else 2]

    def forget(self, nodes: Collection[int]) -> None:
        for node in self.balances.keys() & nodes:
            self.healthy.pop(node, None)
            self._root_odds -= _vote(self.balances[node].learned)
            self.balances[node].learned, self._nodes["seen"][self._slots[node]] = None, 0
        self._due = sorted((0 if node in nodes else row, node) for row, node in self._due)

    def resume(self, learned: Mapping[int, Learned]) -> None:
        """Go on from stored balances, on a table that was just loaded. The other nodes are due at once."""
        table = self.table
        self._width, self._rows = table.width, table.dropped + table.count
        for node, one in learned.items():
            balance = self.balances[node]
            balance.learned = one
            self._root_odds += _vote(one)
            if self.knows(node) and self.count(node) > self._degree:
                data = balance.data(table, self.changes, self.count(node), one.law.knee)
                self._arm(balance, data, set_limits=True)
        # Not before a change that came during the restart has been seen, or it would be learned as healthy.
        later = self._rows + 4 * FEWEST_ROWS
        self._due = sorted((later * self.knows(node), node) for node in self.balances)

    def knows(self, node: int) -> bool:
        """Whether the node's balance has been learned, for rows of the present width."""
        learned = self.balances[node].learned if node in self.balances else None
        return learned is not None and learned.width == self.table.width

    def sees(self, node: int) -> bool:
        """Whether the node's balance is, or is about to be, what watches it."""
        if node not in self.balances or self.swinging:
            return False
        structure, ready = self.balances[node].structure, self.recorder.ready
        heard = ready[structure.tails].min(initial=ready[structure.own]) >= ready[structure.own] - _LATE_ROWS
        return bool(heard and (self.knows(node) or len(self.balances) <= _FEW_NODES))

    def count(self, node: int) -> int:
        """The rows that are ready in the node's own channel."""
        return int(self.recorder.ready[self.balances[node].structure.own])

    def fit(self, node: int, without: Collection[int], law: Law, rows: int) -> Fit:
        """The fit to so many of the first rows, leaving out the effects of some events."""
        return self.balances[node].fit(self.table, self.changes, min(self.count(node), rows), without, law)

    def load_steps(self, without: Collection[int]) -> list[Step]:
        """The plant's latest, in units of their nodes' resolutions, leaving out some events."""
        return [
            Step(node, one.step / learned.resolution, one.excess / learned.resolution, one.load)
            for node, one in self.changes.steps(without)
            if (learned := self.balances[node].learned) and learned.resolution < np.inf
        ]

    def put(self, event: int, effects: Mapping[int, Effect]) -> None:
        """Allow for an event's effects, in place of those that it was thought to have."""
        for node in sorted(
            self.changes.put(event, {n: one for n, one in effects.items() if n in self.balances})
        ):
            balance = self.balances[node]
            if balance.learned and self.knows(node) and self.count(node) > self._degree:
                data = balance.data(self.table, self.changes, self.count(node), balance.learned.law.knee)
                self._arm(balance, data, set_limits=False)
                opened = (data.past.shares[0] < data.past.shares[-1]).any()
                if opened or data.least_variance > _OUTGROWN * balance.learned.variance:
                    self._due = sorted((row * (other != node), other) for row, other in self._due)

    def _limit_width(self, slot: int, learned: Learned, data: Data) -> None:
        """Keep rows short beside most nodes' time constants. Those of a young table are not to be trusted."""
        if learned.rows >= max(_PACED_ROWS, _PACED_SAMPLES * self.recorder.period / learned.width):
            mean, deviation = (part[: data.links] for part in learned.law.posterior)
            slopes = data.bare[:, data.links : 2 * data.links].mean(axis=0)
            pace = float(np.maximum(np.abs(mean) - deviation, 0.0) @ slopes) ** (1 / self._degree)
            self._widest[slot] = self.table.width * _FASTEST_PACE / max(pace, 1e-6)
            some = self._widest[:: -(-len(self._widest) // _FEW_NODES)]
            if np.isfinite(some).mean() >= _FAST_NODES:
                self.recorder.widest = float(np.nanquantile(some, _FAST_NODES))

    def _arm(self, balance: Balance, data: Data, *, set_limits: bool) -> None:
        """Run the node's tests over its past residuals, so that they go on from the present model."""
        assert balance.learned is not None
        slot, mean = self._slots[balance.node], balance.learned.law.posterior.mean
        node, residuals = self._nodes[slot : slot + 1], data.residuals(mean)
        outputs = np.empty((TESTS, len(residuals)))
        smooth_residuals(residuals, node, outputs)
        present = mean.copy()
        present[: 2 * data.links] *= np.tile(data.past.shares[-1], 2)
        first = int(node["first_term"][0])
        self._coefficients[first : first + len(mean)] = present
        node["knee"], node["tested"] = (
            data.knee,
            self.table.dropped + int(np.flatnonzero(np.r_[True, data.usable])[-1]),
        )
        if set_limits:
            self._limit_width(slot, balance.learned, data)
            sizes = np.abs(outputs[:, np.isfinite(residuals)])
            # Nine tenths of a normal distribution lie within 1.645 standard deviations.
            spread = np.quantile(sizes, 0.9, axis=1) / 1.645 if sizes.size else np.full(TESTS, np.inf)
            least = np.sqrt(balance.learned.variance) * 0.2 / 2.0 ** (1.5 * np.arange(TESTS))
            proven = sizes.shape[1] >= 8 << np.arange(TESTS)
            node["limit"] = np.where(proven, _LIMIT * np.maximum(spread, least), np.inf)


def _vote(learned: Learned | None) -> float:
    return float(np.clip(learned.root_odds, -_ONE_LAW, _ONE_LAW)) if learned else 0.0
