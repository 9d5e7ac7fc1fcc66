"""What every inquiry works from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.detection.bank import Bank
from monitor.diagnosis.ledger import Ledger
from monitor.diagnosis.marks import Marks
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import Channels
from monitor.settings import DetectorSettings

_TRANSIENT_TERMS = 6
"""Derivatives fitted above the orders that are told apart, to follow the transient after a jump."""


@dataclass(eq=False)
class Scene:
    network: Network
    dynamics: Dynamics
    channels: Channels
    """Those that the bank holds."""
    population: int
    """Channels in the whole network."""
    max_order: int
    settings: DetectorSettings
    bank: Bank
    ledger: Ledger

    @cached_property
    def marks(self) -> Marks:
        return Marks(self.bank.epoch)

    @cached_property
    def sensors(self) -> dict[int, range]:
        """The channels of each sensed node."""
        return {self.network.index[node]: span for node, span in self.channels.of_sensor.items()}

    @cached_property
    def inputs(self) -> dict[int, int]:
        """The channel of each node whose input is measured."""
        return {self.network.index[node]: channel for node, channel in self.channels.of_input.items()}

    @property
    def reach(self) -> int:
        """Hops that are modelled: one more than z allows, so that a failure just beyond is no surprise."""
        return self.max_order // self.dynamics.relative_degree

    @property
    def far(self) -> int:
        """The order that stands for all above the modelled ones, and for no jump."""
        return self.order_at(self.reach) + 1

    @property
    def highest(self) -> int:
        return self.far - 1 + _TRANSIENT_TERMS

    def order_at(self, hops: int) -> int:
        return self.dynamics.relative_degree * (hops + 1)

    def model_rate(self, node: int) -> float:
        """The fastest rate, per second, at which this node or one that it feeds settles. 0: unknown."""
        if self.dynamics.matrices is None:
            return 0.0
        (A, B, C, Gamma), network = self.dynamics.matrices, self.network
        nodes = [node, *(arc.head for arc in network.arcs_out[node])]
        drawn = max(sum(network.links[arc.link].weight for arc in network.arcs_in[one]) for one in nodes)
        return float(np.abs(np.linalg.eigvals(A - network.diffusive * drawn * B @ Gamma @ C)).max())

    def node_of(self, channel: int) -> int:
        return self.network.index[self.channels.nodes[channel]]
