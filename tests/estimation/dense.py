"""The noise of a relation as one dense covariance, for generalised least squares without any recursion."""

import numpy as np

from monitor.estimation.noise import (
    FAST,
    JITTER,
    KEPT,
    LEVEL,
    MOVED,
    SLOPE,
    SLOSH,
    STATES,
    STEPPED,
    WALK,
)

NOISE = np.array([1.0, 0.3, 0.5, 0.1, 0.02, 0.004, 0.001])
_BEFORE = 2
"""Rows before the table's first, which a difference reaches back to."""


class Dense:
    """`shocks[k]` takes the unit shocks of variance k, one a row, to what they add to the relation."""

    def __init__(self, rows, degree, sealed):
        self.rows, self.degree, self.sealed = rows, degree, sealed
        ages = np.subtract.outer(np.arange(-_BEFORE, rows), np.arange(rows))
        self.shocks, self._starts = {LEVEL: self._difference(ages == 0), SLOPE: np.eye(rows)}, {}
        for state in range(SLOSH, STATES):
            decay = (ages >= 0) * KEPT[state] ** np.maximum(ages, 0)
            start = KEPT[state] ** np.arange(1.0 - _BEFORE, rows + 1)[:, None]
            acting = self._difference if state < FAST else self._row_mean
            self.shocks[state], self._starts[state] = acting(decay), acting(start)
        self.reading_steps = self._difference(ages >= 0 if degree else ages == 0)

    def _difference(self, series):
        return np.diff(1.0 * series, self.degree, axis=0)[-self.rows :]

    def _row_mean(self, series):
        return (series[1:] + series[:-1])[-self.rows :] / 2

    def covariance(self, noise, extra=None):
        total = sum(noise[state] * shocks @ shocks.T for state, shocks in self.shocks.items())
        for state in range(SLOSH, WALK):
            total += noise[state] / (1 - KEPT[state] ** 2) * self._starts[state] @ self._starts[state].T
        for kind, shocks in (
            (MOVED, self.shocks[WALK]),
            (JITTER, self.shocks[SLOPE]),
            (STEPPED, self.reading_steps),
        ):
            total += 0 if extra is None else shocks * extra[:, kind] @ shocks.T
        return total

    def precision(self, covariance, read):
        """Zero in the rows that say nothing. Unless the relation is sealed, a steady load is free."""
        used = read.copy()
        used[0] = False
        if self.degree == 2:
            used[1:] &= used[:-1].copy()
        precision = np.zeros_like(covariance)
        precision[np.ix_(used, used)] = np.linalg.inv(covariance[np.ix_(used, used)])
        load = precision.sum(axis=1)
        return precision if self.sealed else precision - np.outer(load, load) / load.sum()

    def draw(self, noise, random):
        return sum(
            shocks @ random.normal(0, np.sqrt(noise[state]), self.rows)
            for state, shocks in self.shocks.items()
        )
