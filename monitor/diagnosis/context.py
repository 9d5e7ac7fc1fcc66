"""What every source of evidence works from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats
from monitor.detection.bank import Bank
from monitor.detection.fitting.known_jumps import KnownJumps
from monitor.detection.fitting.order_fit import SEEN
from monitor.detection.screening.threshold import DAY
from monitor.diagnosis.link_states import LinkStates
from monitor.estimation.effects import Effects
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import NS, Channels
from monitor.settings import DetectorSettings

if TYPE_CHECKING:
    from monitor.relations.mains_hydraulics import Hydraulics

_TABLE_ROWS = 4096
_TRANSIENT_TERMS = 6
"""Derivatives fitted above the orders that are told apart, to follow the transient after a jump."""


@dataclass(eq=False)
class Context:
    network: Network
    dynamics: Dynamics
    channels: Channels
    """Those that the bank holds."""
    population: int
    """Channels in the whole network."""
    max_order: int
    settings: DetectorSettings
    bank: Bank
    links: LinkStates
    effects: Effects = field(default_factory=Effects)
    hydraulics: Hydraulics | None = None
    groups: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """The links that are named together, by the one that stands for them."""
    zeros: Floats | None = None
    """By channel, the value of a reading of 0."""

    @cached_property
    def known(self) -> KnownJumps:
        return KnownJumps(self.bank.epoch)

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
        return self.max_order // max(self.dynamics.relative_degree, 1)

    @property
    def far(self) -> int:
        """The order that stands for all above the modelled ones, and for no jump."""
        return self.order_at(self.reach) + 1

    @property
    def highest(self) -> int:
        return self.far - 1 + _TRANSIENT_TERMS

    def threshold(self, block: int) -> float:
        """The log Bayes factor that a report needs, where one is tried every `block` nanoseconds.

        A factor of K arises by chance at most once in K tries, which sets the rate asked for.
        """
        if self.settings.threshold:
            return self.settings.threshold**2 / 2 - SEEN
        return max(
            math.log(self.settings.days_between_false_alarms * DAY * NS / block * self.population), SEEN
        )

    @property
    def load_odds(self) -> float:
        """Of a load step at a node without a relation, from the steps seen at the others."""
        steps = sum(one.load for effects in self.effects.by_number.values() for one in effects)
        return (
            int(steps + assumptions.UNSEEN_STEPS)
            * assumptions.ROWS_A_FAILURE
            / _TABLE_ROWS
            / len(self.sensors)
        )

    def order_at(self, hops: int) -> int:
        return self.dynamics.relative_degree * (hops + 1)

    def settling(self, node: int, usual: float) -> float:
        """The rate, per second, to expect of a transient at a node whose signal moves at the `usual` one.

        That is the fastest among the nodes beside it. Under diffusive coupling, more links make one faster.
        """
        network = self.network
        beside = {node, *(end for arc in network.arcs_in[node] + network.arcs_out[node] for end in arc[:2])}
        pulls = (sum(network.links[arc.link].weight for arc in network.arcs_in[one]) for one in beside)
        drawn = max(pulls) if network.diffusive else 0.0
        if self.dynamics.matrices is None:
            weights = [abs(network.links[arc.link].weight) for one in beside for arc in network.arcs_in[one]]
            links = drawn / (np.median(weights or [0.0]) or np.inf)
            rate = usual * max(links, 0.0) ** (1 / self.dynamics.relative_degree)
        else:
            A, B, C, Gamma = self.dynamics.matrices
            rate = np.abs(np.linalg.eigvals(A - drawn * B @ Gamma @ C)).max()
        # The fastest mode may be one that a failure hardly stirs.
        return float(np.clip(rate, 2 * usual, 10 * usual))

    def node_of(self, channel: int) -> int:
        return self.network.index[self.channels.nodes[channel]]
