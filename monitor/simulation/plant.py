"""A simulated network, solved exactly."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import Channels
from monitor.simulation.changes import Change
from monitor.simulation.flow import Flow
from monitor.simulation.model import pace, stand_in, system_matrix

__all__ = ["Change", "Plant"]

# As shares of the network's pace: slow enough that nodes follow, and with no common period.
_TONES = np.sqrt([0.1, 0.5, 1.3])


class Plant:
    """Nodes x' = A x + B (u + w), y = C x, coupled by a network whose links can change.

    Each node's outside input w is a sum of sinusoids with phases of its own, plus its steps. (Where
    B has several columns, that one signal enters along a random direction.) The sinusoids are
    states of the same linear system, so between changes the solution is a matrix exponential, and
    a change takes effect at its very instant. Asking for later times goes on from the last call,
    so a long run can be streamed; asking for earlier ones starts again.

    Args:
        dynamics: Without matrices, a stable stand-in of that relative degree is simulated.
        frequencies: Of the outside inputs, in hertz; `()` for none. By default three, near the
            rate at which the nodes follow each other.
        amplitude: A number, or an array that broadcasts to (node, frequency).
        start: The state at time 0: a number, or an array shaped (node, state). Random by default.
        time_constant: Seconds, for the stand-in.
    """

    def __init__(
        self,
        network: Network,
        dynamics: Dynamics,
        changes: Iterable[Change] = (),
        *,
        seed: int = 0,
        frequencies: Sequence[float] | None = None,
        amplitude: ArrayLike = 1.0,
        start: ArrayLike | None = None,
        time_constant: float = 1.0,
    ) -> None:
        self.network = network
        self.is_stand_in = dynamics.matrices is None
        self.matrices = dynamics.matrices or stand_in(network, dynamics, time_constant)
        self.changes = sorted(changes, key=lambda change: change.time)
        if any(change.needs_works for change in self.changes):
            raise InputError("leaks and jammed links are simulated only in a works")
        if any(change.duration for change in self.changes):
            raise InputError("the exact simulator makes only abrupt changes")
        self._changed_links = [change.links(network) for change in self.changes]
        if frequencies is None:
            self._omega = _TONES * pace(network, self.matrices)
        else:
            self._omega = 2 * np.pi * np.array(frequencies, dtype=float)

        random = np.random.default_rng(seed)
        nodes, (states, inputs) = len(network.nodes), self.matrices.B.shape
        drawn = random.standard_normal((nodes, states))
        self._start = drawn if start is None else np.broadcast_to(np.asarray(start, dtype=float), drawn.shape)
        phases = random.uniform(0, 2 * np.pi, (nodes, len(self._omega)))
        # Shaped (node, wave), where the waves are all the cosines and then all the sines.
        amplitude = np.asarray(amplitude, dtype=float)
        self._mix = np.hstack([amplitude * np.cos(phases), amplitude * np.sin(phases)])
        directions = random.standard_normal((nodes, inputs)) if inputs > 1 else np.ones((nodes, 1))
        self._entry = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ self.matrices.B.T
        self._latest: float
        self._rewind()

    def outputs(self, times: ArrayLike, nodes: Sequence[str] | None = None) -> Floats:
        """y at some seconds from the start, shaped (time, node, output); for all nodes by default."""
        outputs: Floats = self.states(times, nodes) @ self.matrices.C.T
        return outputs

    def inputs(self, times: ArrayLike, nodes: Sequence[str] | None = None) -> Floats:
        """The outside inputs, shaped (time, node)."""
        times, rows = np.asarray(times, dtype=float), self._rows(nodes)
        values: Floats = self._waves(times) @ self._mix[rows].T
        for change in self.changes:
            if change.size:
                values[np.ix_(times >= change.time, rows == self.network.index[change.node])] += change.size
        return values

    def readings(self, times: ArrayLike, channels: Channels) -> Floats:
        """What perfect sensors would read, shaped (time, channel)."""
        outputs = self.outputs(times, channels.sensors)
        flat = outputs.reshape(len(outputs), len(channels.sensors) * channels.outputs)
        return np.hstack([flat, self.inputs(times, channels.inputs)])

    def states(self, times: ArrayLike, nodes: Sequence[str] | None = None) -> Floats:
        """x, shaped (time, node, state)."""
        times, rows, width = np.asarray(times, dtype=float), self._rows(nodes), self._start.shape[1]
        if times.ndim != 1 or not ((times >= 0) & (times < math.inf)).all():
            raise InputError("times must be a list of seconds from the start, none negative")
        order = np.argsort(times, kind="stable")
        columns = (rows[:, None] * width + np.arange(width)).ravel()
        values = np.empty((len(times), len(columns)))
        if len(times):
            with np.errstate(over="ignore", invalid="ignore"):
                values[order] = self._solve(times[order], columns)
        if not (finite := np.isfinite(values).all(axis=1)).all():
            raise InputError(
                f"the network is unstable: its state overflows by {times[~finite].min():g} s;"
                " check the signs of A, Gamma and the weights"
            )
        return values.reshape(len(times), len(rows), width)

    def _solve(self, times: Floats, columns: Ints) -> Floats:
        if times[0] < self._latest:
            self._rewind()
        self._latest = times[-1]
        parts = []
        while self._applied < len(self.changes) and self.changes[self._applied].time < self._latest:
            before, times = np.split(times, [np.searchsorted(times, self.changes[self._applied].time)])
            if len(before):
                parts.append(self._flow.at(before - self._since, columns))
            self._apply_next()
        return np.vstack([*parts, self._flow.at(times - self._since, columns)])

    def _rewind(self) -> None:
        self._shares, self._levels = np.ones(len(self.network.links)), np.zeros(len(self.network.nodes))
        self._applied = 0
        self._latest = 0.0
        self._begin(0.0, self._start.ravel())

    def _apply_next(self) -> None:
        change = self.changes[self._applied]
        state = self._flow.at(np.array([change.time - self._since]), np.arange(self._start.size))[0]
        if change.share is not None:
            self._shares[self._changed_links[self._applied]] = change.share
        self._levels[self.network.index[change.node]] += change.size
        self._applied += 1
        self._begin(change.time, state)

    def _begin(self, time: float, state: Floats) -> None:
        """Start a flow of the nodes' states, followed by the waves and a constant 1."""
        count = len(self._omega)
        turning = np.zeros((2 * count + 1, 2 * count + 1))
        turning[:-1, :-1] = np.kron([[0, -1], [1, 0]], np.diag(self._omega))
        drive = self._entry[:, :, None] * np.column_stack([self._mix, self._levels])[:, None, :]
        blocks = [
            [
                system_matrix(self.network, self.matrices, self._shares),
                sparse.csr_array(drive.reshape(len(state), -1)),
            ],
            [None, sparse.csr_array(turning)],
        ]
        whole = np.concatenate([state, self._waves(np.array([time]))[0], [1.0]])
        self._since, self._flow = time, Flow(sparse.block_array(blocks, format="csr"), whole)

    def _waves(self, times: Floats) -> Floats:
        angles = np.outer(times, self._omega)
        return np.hstack([np.cos(angles), np.sin(angles)])

    def _rows(self, nodes: Sequence[str] | None) -> Ints:
        rows = range(len(self.network.nodes)) if nodes is None else self.network.positions(nodes)
        return np.array(rows, dtype=np.int64)
