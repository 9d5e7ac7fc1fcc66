"""The sets of nodes that must all be sensed to watch a link. Any one of a link's sets will do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set

from monitor.network.graph import Network

NodeSets = Sequence[Sequence[frozenset[int]]]
"""For each link, its sets of nodes, by position."""


def balance_sets(network: Network, metered: Set[int] = frozenset()) -> NodeSets:
    """The nodes that make up the balance of a link's head: itself, and the tails whose values drive a flow.

    A boundary has no balance. The flow of a pump, or of a `metered` link, is known without its tail.
    """
    known = {link for link, one in enumerate(network.links) if one.kind == "pump"}.union(metered)
    around = [
        frozenset([head, *(arc.tail for arc in arcs if arc.link not in known)])
        for head, arcs in enumerate(network.arcs_in)
    ]
    return [
        [around[arc.head] for arc in network.arcs(link) if arc.head not in network.boundaries]
        for link in range(len(network.links))
    ]


def end_sets(network: Network) -> NodeSets:
    """A link's two ends."""
    return [[frozenset(network.arcs(link)[0][:2])] for link in range(len(network.links))]


def uncovered(sets: NodeSets, sensors: Iterable[int]) -> list[int]:
    """The links with no set that is wholly sensed."""
    sensed = set(sensors)
    return [link for link, choices in enumerate(sets) if not any(nodes <= sensed for nodes in choices)]
