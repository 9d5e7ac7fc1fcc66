"""A region as one linear system, with a steady and a drifting load at each node."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from monitor.arrays import Floats
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.transient.kalman import Filter, System
from monitor.diagnosis.evidence.transient.regions import Region

MEMORY = 3.0
"""Time constants for which a region still follows a change of its inputs."""
_LEAST_PATIENCE = 16
_RIPPLE = 0.5
"""Chebyshev's ε, for a pass band that is flat to 1 dB."""


class Drift(NamedTuple):
    """Each load drifts as white noise through a low-pass filter: roughly at order 1, smoothly above."""

    order: int
    cutoff: float
    """Radians a second."""
    deviation: float

    def density(self, frequency: float) -> float:
        """The root of its spectral density, at radians a second."""
        A, b, _ = _low_pass(self.order)
        response = np.linalg.solve(1j * frequency / self.cutoff * np.eye(self.order) - A, b)[-1]
        return float(self.deviation * abs(response) / np.sqrt(self.cutoff))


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
        self.size = self.offsets.stop + loads * drift.order
        self._drifts = slice(self.offsets.stop, self.size)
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
        coupling, drift, size, inputs = self.coupling, self.drift, self.size, self.coupling.inputs
        A, b, _ = _low_pass(drift.order)
        loads, known = np.eye(coupling.B.shape[1]), size + 2 * inputs
        # After the state come u, its change over the row, and the white noise behind each drift.
        rates = np.zeros((known + len(loads),) * 2)
        rates[self.nodes, : size + inputs] = self.lift(coupling.rates(shares))
        rates[self.nodes, self.steady] = coupling.B
        rates[self.nodes, self._drifts.stop - len(loads) : self._drifts.stop] = coupling.B
        rates[self._drifts, self._drifts] = np.kron(drift.cutoff * A, loads)
        rates[self._drifts, known:] = np.kron(b[:, None], loads) / self.width
        rates[size : size + inputs, size + inputs : known] = np.eye(inputs) / self.width
        step = linalg.expm(rates * self.width)[:size]
        F, white = step[:, :known].copy(), step[:, known:]
        input_noise = self.scales.noise[coupling.outputs :]
        Q = white @ white.T * drift.deviation**2 * drift.cutoff * self.width
        Q += F[:, size : size + inputs] * input_noise @ F[:, size : size + inputs].T
        F[:, size : size + inputs] -= F[:, size + inputs :]
        H = np.zeros((coupling.outputs, size))
        H[:, self.nodes], H[:, self.offsets] = coupling.C, np.eye(coupling.outputs, len(coupling.channels))
        noise, steady = self.scales.noise[: coupling.outputs], self.load_variance().diagonal().copy()
        return System(F, Q, H, noise, steady, max(self.memory, _LEAST_PATIENCE))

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
        stationary = _low_pass(self.drift.order)[2] * self.drift.deviation**2
        P[self._drifts, self._drifts] = np.kron(stationary, np.eye(coupling.B.shape[1]))
        return Filter(np.zeros(self.size), P)

    def load_variance(self, node: int | None = None) -> Floats:
        """A unit of variance on the steady loads of a node, or of all, as a covariance of the state."""
        diagonal = np.zeros(self.size)
        diagonal[self.steady][slice(None) if node is None else self.coupling.loads_of(node)] = 1.0
        return np.diag(diagonal)

    def offset_variance(self, node: int) -> Floats:
        """A unit of variance on the offsets of a sensed node, as a covariance of the state."""
        region, diagonal = self.coupling.region, np.zeros(self.size)
        sensed = region.sensors + region.feeders
        diagonal[self.offsets].reshape(len(sensed), -1)[sensed.index(node)] = 1.0
        return np.diag(diagonal)


@cache
def _low_pass(order: int) -> tuple[Floats, Floats, Floats]:
    """A, b and the stationary covariance at a cutoff of 1. The last state is the output, of unit variance.

    Above order 1 it is a chain of second-order sections, which is well conditioned where a companion
    matrix is not. Chebyshev's poles give the steepest edge for their number.
    """
    A = np.eye(order, k=-1) - np.eye(order) * (order == 1)
    damping = np.arcsinh(1 / _RIPPLE) / order
    for section in range(order // 2):
        pole = -np.sinh(damping + 1j * np.pi * (2 * section + 1 - order) / (2 * order))
        A[2 * section, 2 * section : 2 * section + 2] = 2 * pole.real, -(abs(pole) ** 2)
    b = np.eye(order)[0]
    covariance = linalg.solve_continuous_lyapunov(A, -np.outer(b, b))
    return A, b / np.sqrt(covariance[-1, -1]), covariance / covariance[-1, -1]
