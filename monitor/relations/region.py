"""The unsensed nodes that feed a sensed one, where the matrices are known.

They pass on the readings around them, smoothed, which the node's balance learns like any other terms. A link
among them carries an unknown flow, so its loss is known only by the shape of what follows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from monitor.arrays import Floats
from monitor.detection.screening.state import Records
from monitor.estimation.terms import SMOOTHED, term
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Arc, Network
from monitor.samples import Channels

_MOST_NODES, _MOST_READINGS = 16, 8
_PACES = (1 / 8, 1 / 32, 1 / 128)


@dataclass(frozen=True)
class Region:
    """`nodes` are the sensed one and then those behind it, `links` all that are not measured, and
    `around` the channels that feed them."""

    network: Network
    dynamics: Dynamics
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    around: tuple[int, ...]

    @property
    def terms(self) -> list[Records]:
        return [term(SMOOTHED, channel, pace=pace) for channel in self.around for pace in _PACES]

    @property
    def delay(self) -> float:
        """Seconds that a change may take to reach the sensor."""
        rates = np.abs(self._system(frozenset()).diagonal()[1:])
        return float(np.sum(1 / rates[rates > 0]))

    def column(self, link: int, node: int | None) -> int | None:
        """Among the `responses`, that of a link's change or of an unsensed node's load."""
        if link in self.links:
            return self.links.index(link)
        return (
            len(self.links) + self.nodes[1:].index(node)
            if node is not None and node in self.nodes[1:]
            else None
        )

    def responses(self, down: frozenset[int], seconds: float, rows: int) -> Floats:
        """What a unit step of flow adds to the balance, shaped (cause, row), in rows of so many seconds.

        The causes are the change of each link, which was `down` or not, and then each unsensed node's load.
        """
        before, unit, shapes = self._system(down), np.eye(len(self.nodes)), []
        for link in self.links:
            arcs = zip((1, -1), self.network.arcs(link), strict=False)
            inputs = np.sum(
                [sign * unit[self.nodes.index(arc.head)] for sign, arc in arcs if arc.head in self.nodes], 0
            )
            shapes.append(_response(before, self._system(down ^ {link}), inputs, seconds, rows))
        return np.array([*shapes, *(_response(before, before, inputs, seconds, rows) for inputs in unit[1:])])

    def _system(self, down: frozenset[int]) -> Floats:
        """How the nodes' outputs move one another, with all others held still."""
        network, gain = self.network, self.dynamics.gain[0, 0]
        system: Floats = self.dynamics.known_matrices.A[0, 0] * np.eye(len(self.nodes))
        for row, head in enumerate(self.nodes):
            for arc in (arc for arc in network.arcs_in[head] if arc.link not in down):
                system[row, row] -= gain * network.links[arc.link].weight * network.diffusive
                if arc.tail in self.nodes:
                    system[row, self.nodes.index(arc.tail)] += gain * network.links[arc.link].weight
        return system


def region_of(
    network: Network, dynamics: Dynamics, channels: Channels, node: int, arcs: Sequence[Arc]
) -> Region | None:
    """Behind these arcs into a node. None where it cannot be modelled."""
    if dynamics.matrices is None or len(dynamics.matrices.A) > 1:
        return None
    hidden, around = list(dict.fromkeys(arc.tail for arc in arcs)), dict[int, None]()
    for inner in hidden:
        for arc in network.arcs_in[inner]:
            if sensor := channels.of_sensor.get(network.nodes[arc.tail]):
                around[sensor[0]] = None
            elif arc.tail not in hidden:
                hidden.append(arc.tail)
        around |= dict.fromkeys(channels.inputs_of.get(network.nodes[inner], ()))
        if len(hidden) > _MOST_NODES or len(around) > _MOST_READINGS:
            return None
    links = dict.fromkeys(
        arc.link for arc in (*arcs, *(arc for one in hidden for arc in network.arcs_in[one]))
    )
    return Region(network, dynamics, (node, *hidden), tuple(links), tuple(around))


def _response(before: Floats, after: Floats, inputs: Floats, seconds: float, rows: int) -> Floats:
    """The states are the nodes, the unsensed ones as the earlier model has them from the reading, and
    the step."""
    size = len(before)
    system = np.zeros((2 * size, 2 * size))
    system[:size, :size], system[:size, -1] = after, inputs
    system[size:-1, size:-1], system[size:-1, 0] = before[1:, 1:], before[1:, 0]
    output = system[0] - np.r_[before[0, 0], np.zeros(size - 1), before[0, 1:], 0.0]
    states, move = np.eye(2 * size)[:, -1:], expm(system * seconds)
    with np.errstate(over="ignore", invalid="ignore"):
        while states.shape[1] < rows:
            states, move = np.hstack([states, move @ states]), move @ move
        shape: Floats = np.clip(np.nan_to_num(output @ states[:, :rows]), -1e6, 1e6)
        return shape
