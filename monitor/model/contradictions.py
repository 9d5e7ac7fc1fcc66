"""Finds where the table's rows fit another graph clearly better: a further link, or two sensors swapped.

Each node's balance is whitened once, with a term for every sensor near it. Any choice of links into the
node is then a small regression on that, and graphs compare by the sum of their nodes' log evidence.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from monitor.estimation import filter as kernel
from monitor.estimation.learning import Rows
from monitor.estimation.terms import FLOW, READING, term
from monitor.network.graph import Network
from monitor.network.reach import around
from monitor.relations.plant import Plant

_NEAREST = 32
"""Sensors that are tried at each node."""
_HOPS = 4
_CLEAR = 15.0
"""The log Bayes factor that a warning needs."""
_EACH_END = 2.0
_INFLATION = 2.0
"""Loads move with the levels, so a sum of squares counts for this much less than the noise would have it."""
_HEARD = 0.9
"""The share of a node's rows that another sensor must have too."""


class _Regression:
    """Of one node's balance on any of the `others`."""

    def __init__(self, plant: Plant, n: int, others: dict[int, int], diffusive: bool) -> None:
        relation, learned, table = plant.relations[n], plant.relations[n].learned, plant.table
        assert learned is not None
        own, self.columns = relation.equation.own, {node: column for column, node in enumerate(others)}
        pipes = (learned.terms["kind"] == FLOW) & (learned.terms["command"] < 0)
        knee = float(np.median(learned.terms["knee"][pipes])) if pipes.any() else np.inf
        # A link that is left out would be about as strong as those that are there.
        size = float(np.abs(learned.weights[pipes]).max(initial=0.0)) or 0.1
        flows = [
            term(FLOW, tail, head=own if diffusive else -1, knee=knee, deviation=size)
            for tail in others.values()
        ]
        rest = learned.terms[(learned.terms["kind"] == READING) | (learned.terms["command"] >= 0)]
        terms = np.concatenate([*flows, rest])
        # Under a wrong graph, what was taken for a link's failure may have been a load step.
        effects = plant.effects_in_rows(n, [one._replace(link=-1) for _, one in plant.effects.at(own)])
        white, _ = Rows(relation.equation._replace(terms=terms), table.values, table.count, effects).whitened(
            learned.noise
        )
        white = np.roll(white, -1, axis=1) * np.r_[terms["deviation"], 1.0]
        self._gram = white.T @ white / max(plant.filters.state(n)[kernel.LOUDNESS], _INFLATION)
        self._signed = diffusive

    def evidence(self, tails: Collection[int]) -> float:
        """Its logarithm. A link that would have to act the wrong way is left out."""
        if not all(tail in self.columns for tail in tails):
            return -np.inf
        count, links = len(self.columns), [self.columns[tail] for tail in tails]
        terms = [*links, *range(count, len(self._gram) - 1)]
        precision, pulls = self._gram[np.ix_(terms, terms)] + np.eye(len(terms)), self._gram[terms, -1]
        mean = np.linalg.solve(precision, pulls)
        if self._signed and links and mean[: len(links)].min() < 0:
            worst = list(tails)[int(mean[: len(links)].argmin())]
            return self.evidence([tail for tail in tails if tail != worst]) - _EACH_END
        return float(mean @ pulls - np.linalg.slogdet(precision)[1]) / 2


def contradictions(network: Network, plant: Plant | None) -> list[str]:
    """A sentence each, the clearest first. A node is named in one at most, with its neighbours."""
    regressions = _regressions(network, plant) if plant else {}
    tails = {node: [*dict.fromkeys(arc.tail for arc in arcs)] for node, arcs in enumerate(network.arcs_in)}
    present = {node: one.evidence(tails[node]) for node, one in regressions.items()}

    def gains(changed: dict[int, list[int]]) -> list[float]:
        return [regressions[n].evidence(new) - present[n] for n, new in changed.items() if n in regressions]

    found: list[tuple[float, set[int], str]] = []
    for one, other in _pairs(regressions):
        names, ends = (network.nodes[one], network.nodes[other]), {one, other}
        if other not in tails[one] and (network.directed or one < other):
            added = gains(
                {one: [*tails[one], other]} | ({} if network.directed else {other: [*tails[other], one]})
            )
            way = "from {1} to {0}" if network.directed else "between {0} and {1}"
            if min(added) > _EACH_END:
                found.append((sum(added), ends, f"A link {way.format(*names)} seems to be left out."))
        if one < other and other in regressions:
            swap = {one: other, other: one}
            near = ends | {arc.head for end in ends for arc in network.arcs_out[end]}
            moved = gains({swap.get(n, n): [swap.get(tail, tail) for tail in tails[n]] for n in near})
            found.append((sum(moved), near, "The sensors of {} and {} seem to be swapped.".format(*names)))
    sentences, named = [], set[int]()
    for gain, nodes, sentence in sorted((one for one in found if one[0] > _CLEAR), key=lambda one: -one[0]):
        if not nodes & named:
            named |= nodes
            sentences.append(f"{sentence} The data favour that by a factor of 10^{gain / np.log(10):.0f}.")
    return sentences


def _pairs(regressions: dict[int, _Regression]) -> Iterator[tuple[int, int]]:
    return ((node, other) for node, one in regressions.items() for other in one.columns)


def _regressions(network: Network, plant: Plant) -> dict[int, _Regression]:
    channels = {node: plant.relations[n].equation.own for node, n in plant.of_node.items()}
    for relation in (one for one in plant.relations if one.node >= 0 and not one.tanks):
        for link, one in zip(relation.links, relation.equation.terms, strict=False):
            tail = next(arc.tail for arc in network.arcs(link) if arc.head == relation.node)
            channels |= {tail: int(one["tail"])} if one["tail"] >= 0 else {}
    heard, regressions = np.isfinite(plant.table.values[:, : plant.table.count]), {}
    for node, n in plant.of_node.items():
        own, tails = heard[channels[node]], [arc.tail for arc in network.arcs_in[node]]
        near = channels if len(channels) <= _NEAREST else around(network, [node], _HOPS)
        usable = (
            one
            for one in near
            if one != node and one in channels and heard[channels[one], own].mean() > _HEARD
        )
        if plant.running[n] and channels.keys() >= set(tails):
            others = {one: channels[one] for one in (*tails, *islice(usable, _NEAREST))}
            regressions[node] = _Regression(plant, n, others, network.diffusive)
    return regressions
