"""Searches that stay within a few hops, so that their cost does not grow with the network."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence

from monitor.network.graph import Network

WORKABLE_ORDER = 4
"""Each order costs about ten times in noise, and a fifth is past what 24 bits can show."""


def hops(
    network: Network,
    starts: Iterable[int],
    limit: int,
    *,
    upstream: bool = False,
    without: Container[int] = (),
    enough: float = math.inf,
) -> dict[int, int]:
    """Hops from the nearest start to each node within `limit`, nearest first, skipping some links.

    The search goes no hop further once it has found `enough` nodes.
    """
    found = dict.fromkeys(starts, 0)
    frontier = list(found)
    arcs = network.arcs_in if upstream else network.arcs_out
    for distance in range(1, limit + 1):
        ends = (
            arc.tail if upstream else arc.head
            for node in frontier
            for arc in arcs[node]
            if arc.link not in without
        )
        frontier = [end for end in dict.fromkeys(ends) if end not in found]
        found.update(dict.fromkeys(frontier, distance))
        if not frontier or len(found) >= enough:
            break
    return found


def covering_order(network: Network, sensors: Sequence[str], relative_degree: int) -> int:
    """The least z at which the sensors see every link that a workable order lets them see."""
    limit = max(WORKABLE_ORDER // relative_degree, 1) - 1
    moved = [node for node in network.positions(sensors) if node not in network.boundaries]
    distance = hops(network, moved, limit, upstream=True, without=network.barriers)
    nearest: dict[int, int] = {}
    for node, count in distance.items():
        for arc in network.arcs_in[node]:
            nearest.setdefault(arc.link, count)
    return relative_degree * (1 + max(nearest.values(), default=0))


def around(network: Network, starts: Iterable[int], limit: int) -> dict[int, int]:
    """As `hops`, ignoring the direction of links."""
    found = dict.fromkeys(starts, 0)
    frontier = list(found)
    for distance in range(1, limit + 1):
        ends = [arc.tail for node in frontier for arc in network.arcs_in[node]]
        ends += [arc.head for node in frontier for arc in network.arcs_out[node]] if network.directed else []
        frontier = [end for end in dict.fromkeys(ends) if end not in found]
        found.update(dict.fromkeys(frontier, distance))
    return found


def weighing_hops(max_order: int, relative_degree: int) -> int:
    """How far from the sensor that saw a jump others are asked: back to any rival link, and on."""
    return 2 * (max_order // relative_degree)


def context_hops(max_order: int, relative_degree: int) -> int:
    """How far from a link's ends the sensors lie that have a say when it fails."""
    return max_order // relative_degree - 1 + weighing_hops(max_order, relative_degree)
