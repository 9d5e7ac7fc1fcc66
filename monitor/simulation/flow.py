"""The solution of z' = F z, to rounding error, at any times."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from monitor.arrays import Floats, Ints

# Each step sums the series of exp(F h) with ‖F h‖ ≤ 4. The first term left out is 4^34 / 34!, or
# 1e-18, and no term exceeds 11 times the state, so little is lost to cancellation.
_REACH = 4.0
_TERMS = 34
_DENSE_STATES = 160
"""Up to this size, one dense product is quicker than a sparse one for each term."""


class Flow:
    """Follows one linear system forward from a state at time 0.

    Time is cut into equal steps. Within a step the solution is its power series, so the values do
    not depend on which other times are asked for.
    """

    def __init__(self, matrix: sparse.csr_array, state: Floats) -> None:
        self._step = _REACH / (_growth_rate(matrix) or 1.0)
        self._scaled = matrix * self._step
        self._state, self._position = state, 0
        self._dense_series: Floats | None = None
        self._leaps: list[Floats] = []
        if len(state) <= _DENSE_STATES:
            self._dense_series = self._expand(np.eye(len(state)))
            self._leaps.append(self._dense_series.sum(axis=0))
        self._series = self._expand(state)

    def at(self, times: Floats, columns: Ints) -> Floats:
        """Some entries of the state, shaped (time, column). Times never go back, also between calls."""
        steps, fractions = np.divmod(times, self._step)
        fractions /= self._step
        values = np.empty((len(times), len(columns)))
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        for first, last in zip(starts, [*starts[1:], len(times)], strict=True):
            self._advance(int(steps[first]))
            powers = np.vander(fractions[first:last], _TERMS, increasing=True)
            values[first:last] = powers @ self._series[:, columns]
        return values

    def _expand(self, state: Floats) -> Floats:
        """The terms (F h)^k z / k!, along a new first axis."""
        if self._dense_series is not None:
            return self._dense_series @ state
        terms = [state]
        for power in range(1, _TERMS):
            terms.append(self._scaled @ terms[-1] / power)
        return np.array(terms)

    def _advance(self, position: int) -> None:
        count, self._position = position - self._position, position
        if count and self._leaps:
            # Leaps of 1, 2, 4 ... steps, so that a stiff system costs little more than another.
            while len(self._leaps) < count.bit_length():
                self._leaps.append(self._leaps[-1] @ self._leaps[-1])
            for bit in range(count.bit_length()):
                if count >> bit & 1:
                    self._state = self._leaps[bit] @ self._state
            self._series = self._expand(self._state)
        else:
            for _ in range(count):
                self._series = self._expand(self._series.sum(axis=0))


def _growth_rate(matrix: sparse.csr_array) -> float:
    """A bound on ‖F^k‖^(1/k) at the last term. Unlike ‖F‖, it hardly depends on the states' units."""
    magnitudes, vector, rate = abs(matrix), np.ones(matrix.shape[0]), 1.0
    for _ in range(_TERMS):
        vector = magnitudes @ vector
        if not (largest := vector.max()):
            return 0.0
        vector /= largest
        rate *= largest ** (1 / _TERMS)
    return rate
