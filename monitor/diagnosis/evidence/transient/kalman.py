"""The Kalman filter's recursion, and the test of its innovations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.compiled import entry

_F = TypeVar("_F", bound=Callable[..., Any])

SPANS = 2 ** np.arange(8)
"""Rows over which the innovations are averaged."""
_STEADY_CHANGE = 2e-5
"""The share by which the innovations' variances may change in a row that counts as steady."""


class System(NamedTuple):
    """x(k) = F (x(k − 1), u(k − 1), u(k)) + w and y(k) = H x(k) + v, with covariances Q and diag(R)."""

    F: Floats
    Q: Floats
    H: Floats
    R: Floats
    loads: Floats
    """The variance that each state gains from a unit of load noise."""
    patience: int
    """Steady rows after which the gains are held. The variances also stand still where they turn."""


class Rows(NamedTuple):
    y: Floats
    """Shaped (row, output), with NaN for a missing reading."""
    u: Floats
    """Shaped (row, input), with none missing."""
    doubt: Floats
    """For each row, the variance of inputs that had to be filled in."""
    load_noise: Floats
    """For each row, more process noise on every load."""

    def until(self, row: int) -> Rows:
        return Rows(*(part[:row] for part in self))

    def since(self, row: int) -> Rows:
        return Rows(*(part[row:] for part in self))

    @property
    def regular(self) -> bool:
        """Whether the filter's covariance goes the same way from any row."""
        return not (np.isnan(self.y).any() or self.doubt.any() or self.load_noise.any())


class Transition(NamedTuple):
    """In the first `rows` of a run the system goes from F to its own, with more process noise Q.

    The very first row has more measurement noise R.
    """

    rows: int
    F: Floats
    Q: Floats
    R: Floats


class Innovations(NamedTuple):
    squares: Floats
    """For each filter, the sum of the squared innovations, each over its variance."""
    log_variances: Floats
    """For each filter, the sum of the logarithms of those variances."""
    scores: Floats
    """The first filter's innovations in standard deviations, shaped (row, output); 0 where missing."""

    @property
    def cost(self) -> float:
        """The first filter's negative log likelihood, bar a constant."""
        return float(self.squares[0] + self.log_variances[0]) / 2


class Filter:
    """Kalman filters that begin at different rows with one covariance, and so share their gains.

    Args:
        x: Their states before their first rows, shaped (filter, state).
    """

    def __init__(self, x: Floats, P: Floats) -> None:
        self.x, self.P = np.array(x, ndmin=2, order="C"), np.array(P, order="C")
        self._system: System | None = None
        self._gains, self._steady = np.empty((0, 0)), 0

    def run(
        self, system: System, rows: Rows, starts: Ints, transition: Transition | None = None
    ) -> Innovations:
        """Filter to the last row from rising `starts`, which are 1 or more.

        Where there are several, the rows must be regular.
        """
        if system is not self._system:
            self._system, self._steady = system, 0
            self._gains = np.ones((len(system.H), len(self.P) + 1))
        count, outputs = len(starts), len(system.H)
        found = Innovations(np.zeros(count), np.zeros(count), np.zeros((len(rows.y) - starts[0], outputs)))
        work = np.empty((count, system.F.shape[1])), np.empty(system.F.shape), np.empty((2, *self.P.shape))
        before = transition or (0, system.F, system.Q, system.R)
        self._steady = _run(
            *system, *before, *rows, starts, self.x, self.P, self._gains, self._steady, *found, *work
        )
        return found


def _calling_blas(function: _F) -> _F:
    """As `entry`, but with the reference counting that Numba's matrix products need."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_F, numba.njit(**options)(function))


@_calling_blas
def _run(
    F: Floats, Q: Floats, H: Floats, R: Floats, loads: Floats, patience: int,
    ramp: int, F_before: Floats, Q_ramp: Floats, R_first: Floats,
    y: Floats, u: Floats, doubt: Floats, load_noise: Floats, starts: Ints,
    x: Floats, P: Floats, gains: Floats, steady: int,
    squares: Floats, log_variances: Floats, scores: Floats,
    stacked: Floats, F_ramp: Floats, work: Floats,
) -> int:  # fmt: skip
    """Each row of `gains` ends with the innovation's variance. Returns for how many rows they are steady."""
    states, inputs, active = len(P), u.shape[1], len(starts)
    square, product = work[0], work[1]
    for lag in range(len(y) - starts[0]):
        row, now = starts[0] + lag, F
        while starts[active - 1] + lag >= len(y):
            active -= 1
        if lag < ramp:
            now = F_ramp
            for i in range(states):
                for j in range(F.shape[1]):
                    now[i, j] = F_before[i, j] + (lag + 0.5) / ramp * (F[i, j] - F_before[i, j])
        for one in range(active):
            for i in range(states):
                stacked[one, i] = x[one, i]
            for i in range(inputs):
                stacked[one, states + i] = u[starts[one] + lag - 1, i]
                stacked[one, states + inputs + i] = u[starts[one] + lag, i]
        np.dot(stacked[:active], now.T, x[:active])

        if lag < ramp or doubt[row] or load_noise[row]:
            steady = 0
        for output in range(len(H)):
            if math.isnan(y[row, output]):
                steady = 0
        held = steady >= patience
        if not held:
            steady += 1
            for i in range(states):
                for j in range(states):
                    square[i, j] = now[i, j]
            np.dot(square, P, product)
            np.dot(product, square.T, P)
            for i in range(states):
                for j in range(i + 1):
                    total = (P[i, j] + P[j, i]) / 2 + Q[i, j] + (Q_ramp[i, j] if lag < ramp else 0.0)
                    for k in range(states, states + 2 * inputs if doubt[row] else 0):
                        total += 2 * doubt[row] * now[i, k] * now[j, k]
                    P[i, j] = P[j, i] = total
                P[i, i] += loads[i] * load_noise[row]

        for output in range(len(H)):
            if math.isnan(y[row, output]):
                continue
            gain, sensing = gains[output], H[output]
            if not held:
                noise = R[output] + (R_first[output] if ramp and not lag else 0.0)
                np.dot(P, sensing, gain[:states])
                variance = max(np.dot(sensing, gain[:states]), 0.0) + noise
                for i in range(states):
                    share = gain[i] / variance
                    for j in range(states):
                        P[i, j] -= share * gain[j]
                if abs(variance - gain[states]) > _STEADY_CHANGE * variance:
                    steady = 0
                gain[states] = variance
            variance = gain[states]
            log_variance = math.log(variance)
            for one in range(active):
                innovation = y[starts[one] + lag, output]
                for i in range(states):
                    innovation -= sensing[i] * x[one, i]
                weight = innovation / variance
                for i in range(states):
                    x[one, i] += weight * gain[i]
                squares[one] += innovation * weight
                log_variances[one] += log_variance
                if not one:
                    scores[lag, output] = innovation / math.sqrt(variance)
    return steady


@entry
def smooth(scores: Floats, means: Floats, out: Floats) -> None:
    """Go on with the moving `means`, shaped (span, output), each scaled to the variance of white scores.

    `out` takes their sizes, shaped (row, span, output).
    """
    for span in range(len(means)):
        kept = 1 - 0.5**span
        taken = math.sqrt(1 - kept * kept)
        for row in range(len(scores)):
            for output in range(scores.shape[1]):
                means[span, output] = kept * means[span, output] + taken * scores[row, output]
                out[row, span, output] = abs(means[span, output])
