"""Measures a step at each sensor of a region, and its error from what the same windows gave before."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.diagnosis.evidence.steps.onset import SEARCH_ROWS, abrupt_changes, locate
from monitor.diagnosis.evidence.steps.scatter import Scatter
from monitor.diagnosis.evidence.steps.windows import (
    FEWEST_ROWS,
    PAST_ROWS,
    first_readings,
    in_phase,
    least_variances,
    mean_squares,
    means,
)
from monitor.estimation.table import row_means

WINDOWS = (1, 2, 4, 8, 16)
"""Rows on each side of the step. More rows average out noise, and let in more of the loads' wander."""
_SWING, _SWING_ROWS = 0.1, 128
"""A plant swings after a step. A change that is not abrupt is in doubt by this share of it, which fades."""


class Step(NamedTuple):
    """The arrays cover the sensors that were read on both sides."""

    sensors: Ints
    """Their positions among those that were asked for."""
    before: Floats
    sizes: Floats
    """Less their mean."""
    variances: Floats
    """Of the difference of each two sizes, shaped (sensor, sensor)."""
    noise: Floats
    """The part of each size's variance that is its sensor's own."""
    rest: float
    """The size that a node would show if it had not moved at all."""
    rest_variances: Floats
    """Of each size less that."""

    def extremes(self) -> tuple[int, int]:
        """The sensor that rose most and the one that fell most, less what two deviations would explain."""
        surely = self.sizes[:, None] - self.sizes - 2 * np.sqrt(self.variances)
        np.fill_diagonal(surely, -np.inf)
        return divmod(int(surely.argmax()), len(surely))


class Readings:
    """The rows around a step.

    Args:
        values: Shaped (sensor, row).
        pairs: The neighbouring sensors, shaped (pair, 2).
        known: Other steps, each by the rows before and after it.
        turn: A whole turn where the values are angles, and else 0.
    """

    def __init__(self, values: Floats, pairs: Ints, known: Sequence[tuple[int, int]], turn: float) -> None:
        self._pairs, self._turn = pairs, turn
        values = in_phase(values, turn)
        self._origin = first_readings(values)
        changes = np.diff(values)
        self._drift = row_means(changes.T)
        self._changes = changes - self._drift
        self._moved = values - self._origin - np.r_[0, self._drift.cumsum()]
        self._known = np.zeros(len(self._drift), bool)
        for start, end in known:
            self._known[max(start, 0) : max(end, 0)] = True
        self._floors = least_variances(values, ~self._known)
        drops = self._moved[pairs[:, 0]] - self._moved[pairs[:, 1]]
        self._drops = drops / np.sqrt(self._floors[pairs].sum(axis=1))[:, None]
        self._abrupt = abrupt_changes(self._drops, ~self._known)

    def locate(self, row: int, gap: int) -> tuple[int, int] | None:
        """The rows just before and just after a change at about this row, which may take `gap` rows."""
        elsewhere = np.abs(np.arange(len(self._known)) - row - gap / 2 + 1) > SEARCH_ROWS + gap / 2
        low, high = _bounds(self._known | (self._abrupt & elsewhere), row, row)
        span = locate(self._drops, ~self._known, self._abrupt, (low, row, high), gap)
        return None if span is None or self._known[span[0] : span[1]].any() else span

    def step(self, first: int, last: int) -> tuple[Step, float] | None:
        """The step between two rows, and the most standard deviations that a pair moved apart."""
        calm = ~(self._known | self._abrupt)
        low, high = _bounds(~calm, first, last)
        calm[first:last] = False
        past = slice(max(first - PAST_ROWS, 0), first)
        if np.isfinite(self._changes[:, past][:, calm[past]]).any(axis=0).sum() < FEWEST_ROWS // 2:
            return None
        scatter = Scatter(self._moved, self._changes, calm, past, last)
        longest = min(first + 1 - low, high - last, max((past.stop - past.start) // 8, 1))
        tails, heads = self._pairs.T
        least = self._floors[:, None] + self._floors
        if not self._abrupt[first:last].any():
            stepped = np.flatnonzero(~calm[:first])
            earlier = np.nan_to_num(self._changes[:, stepped]) * np.exp((stepped - first) / _SWING_ROWS)
            least = least + _SWING**2 * len(stepped) * np.nan_to_num(mean_squares(earlier))
        found = []
        for rows in WINDOWS[: int(longest).bit_length()]:
            before, after = (means(self._moved[:, at : at + rows]) for at in (first + 1 - rows, last))
            sizes, variances = after - before, scatter.variances(rows) + least
            scores = (sizes[tails] - sizes[heads]) ** 2 / variances[tails, heads]
            found.append((float(np.nan_to_num(scores).max()) ** 0.5, rows, before, sizes, variances))
        score, rows, before, sizes, variances = max(found, key=lambda one: one[0])
        if not score:
            return None

        read = np.flatnonzero(np.isfinite(sizes) & np.isfinite(variances.diagonal()))
        sizes, variances = sizes[read], variances[np.ix_(read, read)]
        variances = np.where(np.isnan(variances), np.nanmax(variances), variances)
        common, doubt = self._common_step(calm, first, last, rows)
        own = np.maximum(variances.mean(axis=1) - variances.mean() / 2, variances.min() / 4)
        noise = np.minimum((scatter.noise(rows) + self._floors)[read], own)
        level, mean = (self._origin[:, 0] + before)[read], float(sizes.mean())
        return Step(read, level, sizes - mean, variances, noise, -common - mean, own + doubt), score

    def _common_step(self, calm: Bools, first: int, last: int, rows: int) -> tuple[float, float]:
        """The step of what was taken off every sensor as their common drift, and its variance.

        Where the drift runs on steadily, as that of angles does, its slope is taken out.
        """
        heard = np.isfinite(self._changes).sum(axis=0) > 0
        if self._turn and not heard[first:last].all():
            return 0.0, self._turn**2
        drift, span = np.where(calm & heard, self._drift, np.nan), last - first
        past, level = drift[max(first - PAST_ROWS, 0) : first], np.r_[0, self._drift.cumsum()]
        plain = level[last : last + rows].mean() - level[first + 1 - rows : first + 1].mean()
        reach = min(span + rows - 1, len(past) // 2)
        sums = np.convolve(past, np.ones(reach), "valid")
        plain_doubt = row_means(sums[None] ** 2)[0] * (span + rows - 1) / reach
        slopes = drift[[first - 1, min(last, len(drift) - 1)]]
        # The slope may change with the step.
        sloped_doubt = span**2 * (row_means(np.diff(past)[None] ** 2)[0] + np.ptp(slopes) ** 2 / 4)
        if sloped_doubt < plain_doubt:
            return float(self._drift[first:last].sum() - span * slopes.mean()), float(sloped_doubt)
        return float(plain), float(plain_doubt)


def _bounds(stepped: Bools, first: int, last: int) -> tuple[int, int]:
    """The rows around a span that no other step parts from it. `stepped` tells of each row and the next."""
    before, after = np.flatnonzero(stepped[:first]), np.flatnonzero(stepped[last:])
    return int(before[-1]) + 1 if len(before) else 0, last + 1 + int(after[0]) if len(after) else len(
        stepped
    ) + 1
