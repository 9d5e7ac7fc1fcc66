"""A region as one linear system, with a steady and a drifting or cycling load at each node."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg

from monitor.arrays import Floats
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.transient.drift import Drift
from monitor.diagnosis.evidence.transient.kalman import Filter, System
from monitor.diagnosis.evidence.transient.regions import Region

MEMORY = 3.0
"""Time constants for which a region still follows a change of its inputs."""
_LEAST_PATIENCE = 16


class Scales(NamedTuple):
    """What the readings show directly. Arrays have an entry for each channel of the region."""

    noise: Floats
    """The variance of a row."""
    motion: Floats
    """The variance over all rows."""
    reach: Floats
    """The largest usual change in `MEMORY` time constants."""
    level: float
    """The largest reading."""
    spread: float
    """How far one node's level may lie from another's."""


class Coupling:
    """The told part of a region: x' = (A + Σ share · links[link]) (x, u) + B load, and y = C x.

    Attributes:
        channels: Those of its sensors, y, and then those of its feeders, u.
        pace: Radians a second at which a typical node follows its neighbours.
        response: The change of a node's output for a unit of load, at that pace.
        gain: The jump in the r-th derivative of a node's output for a unit step of load.
    """

    def __init__(self, context: Context, region: Region) -> None:
        A, B, C, Gamma = context.dynamics.known_matrices
        self.region, nodes = region, np.eye(len(region.nodes))
        self.channels = [one for node in region.sensors + region.feeders for one in context.sensors[node]]
        self.outputs, self.inputs = len(region.sensors) * len(C), len(region.feeders) * len(C)
        self.A = np.pad(np.kron(nodes, A), ((0, 0), (0, self.inputs)))
        self.B = np.kron(nodes, B)
        self.C = np.kron(nodes[[region.nodes.index(node) for node in region.sensors]], C)
        readings = linalg.block_diag(np.kron(nodes, C), np.eye(self.inputs))
        output = dict(
            zip(region.nodes + region.feeders, readings.reshape(-1, len(C), len(readings.T)), strict=True)
        )
        self.flows = {
            arc: context.network.links[arc.link].weight
            * Gamma
            @ (output[arc.tail] - context.network.diffusive * output[arc.head])
            for arc in region.arcs
        }
        """What each arc adds to its head's load, from (x, u)."""
        self.links = list(dict.fromkeys(arc.link for arc in region.arcs))
        pull = sum(abs(context.network.links[arc.link].weight) for arc in region.arcs) / len(nodes)
        coupled = A - pull * B @ Gamma @ C
        poles = np.abs(np.linalg.eigvals(coupled))
        self.pace = (
            float(np.exp(np.log(np.maximum(poles, 1e-3 * poles.max())).mean())) if poles.any() else pull
        )
        states = np.linalg.pinv(1j * self.pace * np.eye(len(A)) - A) @ B
        self.response = float(np.linalg.norm(C @ states, 2))
        self.gain = float(
            np.linalg.norm(C @ np.linalg.matrix_power(A, context.dynamics.relative_degree - 1) @ B, 2)
        )
        self.state_response = np.tile(np.linalg.norm(states, axis=1), len(nodes))

    def loads_of(self, node: int) -> slice:
        """The node's columns of B."""
        count, position = self.B.shape[1] // len(self.region.nodes), self.region.nodes.index(node)
        return slice(position * count, (position + 1) * count)

    def rates(self, shares: Mapping[int, float]) -> Floats:
        """x' from (x, u), with some links at a share of their weight."""
        rates = self.A.copy()
        for arc, flow in self.flows.items():
            rates += shares.get(arc.link, 1.0) * self.B[:, self.loads_of(arc.head)] @ flow
        return rates


class Model:
    """The state holds the nodes' states, their steady loads, the channels' offsets, and the drifts.

    Args:
        width: Seconds in a row. A row is taken for the value at its middle, and u for a line between rows.
    """

    def __init__(self, coupling: Coupling, drift: Drift, scales: Scales, width: float) -> None:
        self.coupling, self.drift, self.scales, self.width = coupling, drift, scales, width
        states, loads = coupling.B.shape
        self.nodes, self.steady = slice(0, states), slice(states, states + loads)
        self.offsets = slice(self.steady.stop, self.steady.stop + len(coupling.channels))
        region = coupling.region
        self.loads = drift.loads(np.repeat(np.isin(region.nodes, region.sensors), loads // len(region.nodes)))
        self.size = self.offsets.stop + len(self.loads.A)
        self._drifts = slice(self.offsets.stop, self.size)
        self._cycles = slice(self.size - 2 * len(drift.cycles) * loads, self.size)
        self.load_rates = np.zeros((states, self.size))
        """What the loads add to the nodes' rates, from the state."""
        self.load_rates[:, self.steady], self.load_rates[:, self._drifts] = (
            coupling.B,
            coupling.B @ self.loads.C,
        )
        self.settling = max(1 / (coupling.pace * width), 1.0)
        """Rows in a time constant."""
        self.memory = round(MEMORY * self.settling)
        self.usual_load = float(np.sqrt(scales.spread**2 + scales.motion.mean())) / coupling.response

    def lift(self, matrix: Floats) -> Floats:
        """A matrix that acts on the nodes' states and the true inputs, as one on (state, measured inputs)."""
        lifted, inputs = (
            np.zeros((len(matrix), self.size + self.coupling.inputs)),
            matrix[:, self.nodes.stop :],
        )
        lifted[:, self.nodes], lifted[:, self.size :] = matrix[:, self.nodes], inputs
        lifted[:, self.offsets.stop - self.coupling.inputs : self.offsets.stop] = -inputs
        return lifted

    def system(self, shares: Mapping[int, float]) -> System:
        coupling, loads, size, inputs = self.coupling, self.loads, self.size, self.coupling.inputs
        known = size + 2 * inputs
        # After the state come u, its change over the row, and the white noise behind each drift.
        rates = np.zeros((known + loads.B.shape[1],) * 2)
        rates[self.nodes, : size + inputs] = self.lift(coupling.rates(shares))
        rates[self.nodes, :size] += self.load_rates
        rates[self._drifts, self._drifts] = loads.A
        rates[self._drifts, known:] = loads.B / self.width
        rates[size : size + inputs, size + inputs : known] = np.eye(inputs) / self.width
        step = linalg.expm(rates * self.width)[:size]
        F, white = step[:, :known].copy(), step[:, known:]
        input_noise = self.scales.noise[coupling.outputs :]
        Q = white @ white.T * loads.density * self.width
        Q += F[:, size : size + inputs] * input_noise @ F[:, size : size + inputs].T
        F[:, size : size + inputs] -= F[:, size + inputs :]
        H = np.zeros((coupling.outputs, size))
        H[:, self.nodes], H[:, self.offsets] = coupling.C, np.eye(coupling.outputs, len(coupling.channels))
        noise, lasting = self.scales.noise[: coupling.outputs], self.load_variance().diagonal().copy()
        return System(F, Q, H, noise, lasting, max(self.memory, _LEAST_PATIENCE))

    def prior(self) -> Filter:
        """Before any row. The nodes' loads have a common part, which may be large, and each its own."""
        coupling, scales, P = self.coupling, self.scales, np.zeros((self.size, self.size))
        nodes = len(coupling.region.nodes)
        shared = np.ones((nodes, nodes)) * scales.level**2 + np.eye(nodes) * scales.spread**2
        P[self.steady, self.steady] = (
            np.kron(shared, np.eye(coupling.B.shape[1] // nodes)) / coupling.response**2
        )
        P[self.nodes, self.nodes] = np.diag(
            (2 * scales.level * coupling.state_response / coupling.response) ** 2
        )
        P[self._drifts, self._drifts] = self.loads.covariance
        return Filter(np.zeros(self.size), P)

    def load_variance(self, node: int | None = None, *, cycling: bool = True) -> Floats:
        """A unit of variance on the steady loads of a node, or of all, as a covariance of the state.

        Their cycles share another, unless `cycling` is false: an error in a link's flow cycles with the flow.
        """
        diagonal, loads = np.zeros(self.size), slice(None) if node is None else self.coupling.loads_of(node)
        diagonal[self.steady][loads] = 1.0
        if cycling and self.drift.cycles:
            diagonal[self._cycles].reshape(-1, self.coupling.B.shape[1])[:, loads] = 1 / len(
                self.drift.cycles
            )
        return np.diag(diagonal)

    def offset_variance(self, node: int) -> Floats:
        """A unit of variance on the offsets of a sensed node, as a covariance of the state."""
        region, diagonal = self.coupling.region, np.zeros(self.size)
        sensed = region.sensors + region.feeders
        diagonal[self.offsets].reshape(len(sensed), -1)[sensed.index(node)] = 1.0
        return np.diag(diagonal)
