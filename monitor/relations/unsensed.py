"""A tank without a sensor between sensed ones, where no matrices are known.

Its neighbours exchange water across it, as if by pipes of their own, and a little late. Nothing shows
which of its links has cut that off, so they are named as a group. A meter on one measures its flow outright.
"""

from __future__ import annotations

from dataclasses import dataclass

from monitor.detection.screening.state import Records
from monitor.estimation.terms import FLOW, LAGGING, METERED, SMOOTHED, term
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Arc, Network
from monitor.samples import Channels

_PACES = (1 / 2, 1 / 8, 1 / 32)
_MOST_NEIGHBOURS = 4
_SENSED = 0.75
"""The least share of nodes with sensors. Fewer were placed for their jumps, which name the very link."""


@dataclass(frozen=True)
class UnsensedTank:
    """`pipes` has the links to each neighbour, and `drives` the commands and inputs that fill or empty it."""

    network: Network
    channels: Channels
    pipes: dict[int, list[int]]
    drives: tuple[int, ...]

    @property
    def links(self) -> tuple[int, ...]:
        return tuple(link for parallel in self.pipes.values() for link in parallel)

    def meter(self, link: int) -> int | None:
        return self.channels.of_flow.get(self.network.links[link].name or "")

    def metered_terms(self, node: int) -> list[Records]:
        """For the links to a neighbour, if one has a meter. Plain pipes in parallel carry in proportion."""
        network, parallel = self.network, self.pipes[node]
        meter = next((link for link in parallel if self.meter(link) is not None), None)
        if meter is None or (len(parallel) > 1 and any(network.links[n].kind != "pipe" for n in parallel)):
            return []
        terms = []
        for link in parallel:
            read = meter if self.meter(link) is None else link
            channel, sign = self.meter(read), 1 if network.links[read].head == network.nodes[node] else -1
            assert channel is not None
            terms.append(term(METERED, channel, link=-1 if read == link else link, sign=sign))
        return terms

    def terms_across(self, node: int) -> list[Records]:
        """What the other neighbours and the drives bring to one neighbour."""
        flows = [
            term(FLOW, self._sensor(other), head=self._sensor(node), link=self._standing_for(node, other))
            for other in self.pipes
            if other != node
        ]
        lags = [term(LAGGING, self._sensor(one), pace=pace) for one in self.pipes for pace in _PACES]
        return [*flows, *lags, *(term(SMOOTHED, one, pace=pace) for one in self.drives for pace in _PACES)]

    def _sensor(self, node: int) -> int:
        return self.channels.of_sensor[self.network.nodes[node]][0]

    def _standing_for(self, one: int, other: int) -> int:
        """The link under whose number the flow between two neighbours goes, or −1 where none is left."""
        nodes = list(self.pipes)
        first, second = sorted((nodes.index(one), nodes.index(other)))
        if second - first not in (1, len(nodes) - 1):
            return -1
        parallel = self.pipes[nodes[first if second - first == 1 else second]]
        return max(parallel, key=lambda link: self.meter(link) is not None)

    def groups(self) -> dict[int, tuple[int, ...]]:
        """The links that a flow across the tank stands for, by its number."""
        numbers = {
            self._standing_for(one, other) for one in self.pipes for other in self.pipes if one != other
        }
        return dict.fromkeys(numbers - {-1}, self.links)


def unsensed_tank(network: Network, dynamics: Dynamics, channels: Channels, node: int) -> UnsensedTank | None:
    """None unless all its neighbours are sensed, and what leaves one node enters the next."""
    if (
        network.directed
        or not network.diffusive
        or dynamics.matrices is not None
        or dynamics.relative_degree != 1
    ):
        return None
    if len(channels.sensors) < _SENSED * len(network.nodes):
        return None
    pipes: dict[int, list[int]] = {}
    drives = list(channels.inputs_of.get(network.nodes[node], ()))
    for arc in network.arcs_in[node]:
        command = channels.of_command.get(network.links[arc.link].name or "")
        if network.links[arc.link].kind == "pump":
            drives += [] if command is None else [command]
        elif not _sensed(network, channels, arc) or command is not None:
            return None
        else:
            pipes.setdefault(arc.tail, []).append(arc.link)
    return UnsensedTank(network, channels, pipes, tuple(drives)) if len(pipes) <= _MOST_NEIGHBOURS else None


def _sensed(network: Network, channels: Channels, arc: Arc) -> bool:
    return network.nodes[arc.tail] in channels.of_sensor
