"""How the unknown loads move, as a linear system driven by white noise."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from monitor.arrays import Bools, Floats

_RIPPLE = 0.5
"""Chebyshev's ε, for a pass band that is flat to 1 dB."""
_IRREGULAR = 0.03
"""The share of a cycling load's deviation that does not repeat, or that its learned frequencies miss.

It is not learned, as frequencies fit the rows that they came from better than the rows that follow.
A smaller share names hardly more links, and a load with a much larger one is left to the drift.
"""


class Loads(NamedTuple):
    """z' = A z + B w and the loads are C z, where w is white noise of this spectral `density`."""

    A: Floats
    B: Floats
    C: Floats
    density: float
    covariance: Floats
    """Of z, before any row."""


class Drift(NamedTuple):
    """Each load drifts as white noise through a low-pass filter: roughly at order 1, smoothly above.

    With `cycles`, each load is a sum of sinusoids instead, with amplitudes and phases of its own. A small
    low-pass part remains. It enters at the sensed nodes only, where it can stand in for that of any other.
    """

    order: int
    cutoff: float
    """Radians a second."""
    deviation: float
    cycles: tuple[float, ...] = ()
    """Radians a second."""

    @property
    def smooth(self) -> bool:
        return self.order > 2

    def density(self, frequency: float) -> float:
        """The root of the low-pass spectral density, at radians a second."""
        A, b, _ = _low_pass(self.order)
        response = np.linalg.solve(1j * frequency / self.cutoff * np.eye(self.order) - A, b)[-1]
        return float(self.deviation * abs(response) / np.sqrt(self.cutoff))

    def loads(self, sensed: Bools) -> Loads:
        """`sensed` says of each load whether its node is. The cycles' states come last."""
        A, b, covariance = _low_pass(self.order)
        each, count = np.eye(len(sensed)), len(self.cycles)
        entries, deviation = (
            (each[:, sensed], _IRREGULAR * self.deviation) if count else (each, self.deviation)
        )
        drifting = np.eye(entries.shape[1])
        turning = np.kron(np.kron(np.diag(self.cycles), [[0, -1], [1, 0]]), each)
        return Loads(
            linalg.block_diag(np.kron(self.cutoff * A, drifting), turning),
            np.pad(np.kron(b[:, None], drifting), ((0, len(turning)), (0, 0))),
            np.hstack([np.kron(np.eye(self.order)[-1], entries), np.kron(np.tile([1, 0], count), each)]),
            deviation**2 * self.cutoff,
            linalg.block_diag(
                np.kron(covariance * deviation**2, drifting),
                np.eye(len(turning)) * self.deviation**2 / max(count, 1),
            ),
        )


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
