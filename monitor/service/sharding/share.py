"""Splits the network among shards that never talk to each other.

Every shard must reach the same split, so it rests only on the links and the nodes' names, and uses
no library's traversal. A change to it moves links between the shards of a running installation.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from monitor.diagnosis.events import Event
from monitor.network.graph import Network
from monitor.network.reach import around

_TIE = 1e-6
"""Probabilities this close, as a share of the larger, differ only by rounding."""


class Share:
    """One shard's nodes, and the links into them. Links into one head look alike, so they stay together."""

    def __init__(self, network: Network, shard: int, shards: int) -> None:
        self._network, self.whole = network, shards == 1
        self.nodes = range(len(network.nodes)) if self.whole else sorted(_part(network, shard, shards))
        self._names = {network.nodes[node] for node in self.nodes}
        self.has_link = np.array([link.head in self._names for link in network.links])

    def surroundings(self, hops: int) -> set[str]:
        """The nodes within some hops, in any direction, of the ends of a link that touches the share."""
        return {self._network.nodes[node] for node in around(self._network, self.nodes, hops + 1)}

    def owns(self, event: Event) -> bool:
        """Whether this shard is the one to announce an event, as it now stands."""
        if self.whole:
            return True
        if event.node is not None:
            return event.node in self._names
        if event.candidates:
            least = max(link.probability for link in event.candidates) * (1 - _TIE)
            tied = [
                self._network.find(c.tail, c.head, c.name) for c in event.candidates if c.probability >= least
            ]
            known = [link for link in tied if link is not None]
            return not known or bool(self.has_link[min(known)])
        # No link fits, so it belongs to the sensor that was nearest to it.
        orders = event.orders or {seen.sensor: seen.order for seen in event.evidence}
        return not orders or min(orders, key=lambda sensor: (orders[sensor], sensor)) in self._names


def _part(network: Network, shard: int, shards: int) -> Sequence[int]:
    """Halve the network, across its longest way, until one shard's part is left."""
    load = [0] * len(network.nodes)
    for link in network.links:
        load[network.index[link.head]] += 1
    nodes = sorted(range(len(network.nodes)), key=network.nodes.__getitem__)
    while shards > 1 and nodes:
        # A search ends at a far edge, which is the best place to start the one that counts.
        nodes = _breadth_first(network, _breadth_first(network, nodes)[::-1])
        first = shards // 2
        before = [0, *accumulate(load[node] * shards for node in nodes)]
        goal = before[-1] // shards * first
        cut = bisect_left(before, goal)
        if cut and goal - before[cut - 1] < before[cut] - goal:
            cut -= 1
        if shard < first:
            nodes, shards = nodes[:cut], first
        else:
            nodes, shard, shards = nodes[cut:], shard - first, shards - first
    return nodes


def _breadth_first(network: Network, nodes: Sequence[int]) -> list[int]:
    """The nodes by their hops from the first, without leaving them; then likewise those not reached."""
    unseen = set(nodes)
    order: list[int] = []
    for start in nodes:
        if start in unseen:
            unseen.remove(start)
            piece = [start]
            for node in piece:  # It grows on the way.
                fresh = unseen.intersection(_neighbours(network, node))
                unseen -= fresh
                piece += sorted(fresh, key=network.nodes.__getitem__)
            order += piece
    return order


def _neighbours(network: Network, node: int) -> Iterable[int]:
    return [arc.tail for arc in network.arcs_in[node]] + [arc.head for arc in network.arcs_out[node]]
