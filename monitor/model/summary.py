"""The learned balances in an engineer's terms: weights, flow laws and time constants."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from monitor import assumptions
from monitor.estimation import filter as kernel
from monitor.estimation.learning import Rows
from monitor.estimation.noise import LEVEL
from monitor.estimation.table import row_means
from monitor.estimation.terms import FLOW, READING
from monitor.model.fields import plain
from monitor.network.graph import Link, Network
from monitor.relations.plant import Plant
from monitor.relations.relation import Relation
from monitor.samples import NS

_NOTHING = 0.2
"""Of the plant's usual weight."""
_LEAST_SIGNAL = 3.0
"""Standard deviations of the noise."""


class Estimate(NamedTuple):
    value: float
    deviation: float


class LinkSummary(NamedTuple):
    """One direction of a link, as its head's balance shows it."""

    tail: str
    head: str
    weight: Estimate
    """What it adds to the r-th derivative at its head, over the drop that it usually has, or over its
    command. Under diffusive coupling a link that seems to act the wrong way has 0, within its deviation."""
    carries_nothing: bool
    name: str | None = None


class NodeSummary(NamedTuple):
    node: str
    law: str
    time_constant: Estimate | None
    """Seconds, with its neighbours held still."""


class Summary(NamedTuple):
    links: list[LinkSummary]
    nodes: list[NodeSummary]
    unlearned: list[str]
    """The nodes without a balance."""

    def as_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = plain(self)
        return fields


def summarise(network: Network, plant: Plant | None) -> Summary:
    links, nodes, described = list[LinkSummary](), list[NodeSummary](), list[Link]()
    for node, n in plant.of_node.items() if plant else ():
        if plant and plant.running[n]:
            own, summary = _summarise(network, plant, n)
            links += own
            described += [network.links[link] for link in _direct(plant.relations[n])]
            nodes.append(summary._replace(node=network.nodes[node]))
    # The weights of pumps and valves are in the units of their commands, so only pipes are compared.
    pipes = {n: abs(link.weight) for n, link in enumerate(described) if link.kind in ("pipe", "check")}
    usual = np.median([abs(links[n].weight.value) / told for n, told in pipes.items()] or [0.0])
    for n, told in pipes.items():
        if abs(links[n].weight.value) + 2 * links[n].weight.deviation < _NOTHING * usual * told:
            links[n] = links[n]._replace(carries_nothing=True)
    learned = {one.node for one in nodes}
    return Summary(links, nodes, [name for name in network.nodes if name not in learned])


def _direct(relation: Relation) -> tuple[int, ...]:
    """Its first links, which do not lead to an unsensed tank."""
    hidden = {link for tank in relation.tanks for link in tank.links}
    return tuple(link for link in relation.links if link not in hidden)


def _summarise(network: Network, plant: Plant, n: int) -> tuple[list[LinkSummary], NodeSummary]:
    relation, table, learned = plant.relations[n], plant.table, plant.relations[n].learned
    assert learned is not None
    terms, (own, degree, _, _), count = learned.terms, relation.equation, len(relation.links)
    state = kernel.parts(plant.filters.state(n), len(terms))[3]
    weights, covariance, rate = state[0], state[kernel.COVARIANCE :], (NS / table.width) ** degree
    straight = terms.copy()
    straight["knee"] = np.inf
    flows, drops = (
        np.sqrt(
            row_means(
                Rows(
                    relation.equation._replace(terms=one),
                    table.values,
                    table.count,
                    plant.effects_in_rows(n, []),
                ).plain.T[1:]
                ** 2
            )
        )
        for one in (terms, straight)
    )
    secants = flows / np.maximum(drops, 1e-100)
    # A row takes its own reading from its start, which makes every weight smaller by half the node's pace.
    pulls = (
        np.where(terms["kind"] == FLOW, secants / (1 + bool(learned.law)), 0.0)
        * network.diffusive
        * (terms["command"] < 0)
    )
    pulls[(terms["kind"] == READING) & (terms["tail"] == own)] = -1
    pull, doubt = float(pulls @ weights), float(np.sqrt(abs(pulls @ covariance @ pulls)))
    rate /= 1 - min(max(pull, 0.0), 1.0) / 2 * (degree == 1)
    links = []
    for column, link in enumerate(_direct(relation)):
        tail = next(arc.tail for arc in network.arcs(link) if arc.head == relation.node)
        size, deviation = (
            float(one * secants[column] * rate)
            for one in (weights[column], np.sqrt(covariance[column, column]))
        )
        shown = max(size, 0.0) if network.diffusive else size
        weight = Estimate(shown, math.hypot(deviation, assumptions.WEIGHT_DOUBT * shown, size - shown))
        idle = terms["kind"][column] == FLOW and drops[column] < _LEAST_SIGNAL * np.sqrt(
            2 * learned.noise[LEVEL]
        )
        links.append(
            LinkSummary(
                network.nodes[tail],
                network.nodes[relation.node],
                weight,
                bool(idle),
                network.links[link].name,
            )
        )
    seconds = (pull * rate) ** (-1 / degree) if pull > 2 * doubt else 0.0
    constant = (
        Estimate(seconds, seconds * float(np.hypot(doubt / pull, assumptions.WEIGHT_DOUBT)) / degree)
        if seconds
        else None
    )
    law = (
        "either"
        if learned.either_law or (relation.curved and not count)
        else "square root"
        if learned.law
        else "linear"
    )
    return links, NodeSummary("", law, constant)
