"""The kind of plant, and the parameters of one plant of that kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.network.graph import Network

_LEAST_LEAK = 1e-3
"""Gives a value to a node without storage that is cut off from the rest."""
_BOUNDARY_LEAK = 1e9
"""Ties a boundary to the weather."""


@dataclass(frozen=True)
class Process:
    """Each node obeys a balance, in which a typical link has the weight 1:

        storage · (y' + inertia · y'') = Σ weight · φ(y_tail − y) + leak · (weather − y) + load + input

    With direct coupling a link feeds weight · φ(y_tail), and its head leaks that weight more.
    """

    relative_degree: int = 1
    """1; 2 for nodes with inertia; 0 for no storage, where the first node takes up the net load."""
    tanks: Sequence[str] = ()
    """With a relative degree of 0, the nodes that have storage all the same."""
    flow: Literal["linear", "root"] = "linear"
    """φ: the drop itself, as for heat, or its signed square root, as for liquids."""
    time_constant: float = 30.0
    """Seconds: a typical node's storage."""
    spread: float = 2.0
    """Each storage, leak and weight is off its typical or told value by up to this factor."""
    leak: float = 0.2
    load: float = 1.0
    """The standard deviation, from node to node, of the steady loads."""
    wander: float = 0.1
    """The standard deviation of each load's drift."""
    wander_time: float = 300.0
    """Seconds in which the drift's correlation falls to 1/e."""
    step_every: float = 0.0
    """Mean seconds between random load steps, in the whole plant; 0 for none."""
    step_size: float = 1.0
    """The largest such step. The smallest is 0.3 times that."""
    weather: float = 0.0
    """The daily amplitude of the surroundings that all nodes leak to."""
    day: float = 1440.0
    """Seconds."""
    inputs: Sequence[str] = ()
    """The nodes with a heater or a pump, whose state is reported as 0 or 1 on `NODE.input`."""
    input_size: float = 2.0
    switch_every: float = 200.0
    """Mean seconds for which an input stays on or off."""
    thermostat: float = 0.0
    """Above 0, each input switches only when its node is this far above or below a set point."""

    def __post_init__(self) -> None:
        if self.relative_degree not in (0, 1, 2):
            raise InputError(f"a relative degree of {self.relative_degree} is not simulated; use 0, 1 or 2")
        if self.flow not in ("linear", "root"):
            raise InputError(f'the flow {self.flow!r} is unknown; use "linear" or "root"')
        if self.thermostat and not self.relative_degree and set(self.inputs) - set(self.tanks):
            raise InputError("a thermostat needs a node with storage; use a relative degree of 1 or 2")
        for key in ("time_constant", "spread", "wander_time", "day", "switch_every"):
            if not 0 < getattr(self, key) < np.inf:
                raise InputError(f"{key}: {getattr(self, key)} is out of range; use a number above 0")


class Parameters(NamedTuple):
    """The true terms of the balance. `weights` has an entry for each link, and the rest for each node."""

    weights: Floats
    storage: Floats
    inertia: Floats
    leaks: Floats


def draw_parameters(network: Network, process: Process, random: np.random.Generator) -> Parameters:
    told = np.array([link.weight for link in network.links])
    if told.min() < 0:
        raise InputError(f"link {network.label(int(told.argmin()))} has a negative weight, as no pipe has")

    def factors(count: int) -> Floats:
        return process.spread ** random.uniform(-1, 1, count)

    size = len(network.nodes)
    weights = told / np.median(told) * factors(len(told))
    storage, leaks = process.time_constant * factors(size), process.leak * factors(size)
    if not process.relative_degree:
        storage *= np.isin(np.arange(size), network.positions(process.tanks))
        leaks = np.eye(1, size)[0]
    inflow = np.array([sum(weights[arc.link] for arc in arcs) for arcs in network.arcs_in])
    leaks = np.maximum(leaks, _LEAST_LEAK) + (0 if network.diffusive else inflow)
    inertia = storage / 2 * (process.relative_degree == 2)
    if network.directed:
        # With more, a node would amplify some frequency, and a one-way loop could be unstable.
        inertia /= np.maximum(leaks + inflow * network.diffusive, 1)
    leaks[list(network.boundaries)] = _BOUNDARY_LEAK
    return Parameters(weights, storage, inertia, leaks)


def mesh(nodes: int, seed: int = 0, *, directed: bool = False) -> Network:
    """A ring of five nodes or more, named from "0", with a short cut at a third of them."""
    if nodes < 5:
        raise InputError(f"a mesh of {nodes} nodes is too small; use 5 or more")
    random = np.random.default_rng(seed)
    links = [(node, (node + 1) % nodes) for node in range(nodes)]
    for node in random.choice(nodes, nodes // 3, replace=False).tolist():
        links.append((node, (node + int(random.integers(2, min(5, (nodes + 1) // 2)))) % nodes))
    return Network(links, directed=directed)
