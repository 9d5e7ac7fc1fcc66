"""Means and differences over windows of rows, where some readings are missing."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.estimation.table import row_means

PAST_ROWS, FEWEST_ROWS = 256, 32
"""From which the usual scatter is learned."""
_ROUNDING = 1e-9
"""The share of a reading below which a change is put down to arithmetic."""
_QUANTILE, _NORMAL_QUANTILE = 0.85, 1.44


def contrasts(values: Floats, rows: int, gap: int) -> Floats:
    """The mean of so many rows after a gap, less that of as many before it, for each place of the gap.

    From (series, row) to (series, place). At place n the gap starts at row n + `rows`.
    """
    read = np.isfinite(values)
    if read.all():
        level = _sums(values, rows) / rows
    else:
        counts = _sums(read, rows)
        level = _sums(np.where(read, values, 0), rows) / np.where(counts, counts, np.nan)
    contrast: Floats = level[:, rows + gap :] - level[:, : -rows - gap]
    return contrast


def _sums(values: Floats | Bools, rows: int) -> Floats:
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums[:, rows:] - sums[:, :-rows]


def first_readings(values: Floats) -> Floats:
    """Each series' first reading, shaped (series, 1)."""
    return np.take_along_axis(values, np.isfinite(values).argmax(axis=1)[:, None], axis=1)


def means(values: Floats) -> Floats:
    """Of each series' finite values, or NaN."""
    return np.where(np.isfinite(values).any(axis=1), row_means(values), np.nan)


def within_turn(differences: Floats, turn: float) -> Floats:
    """Differences of angles, less their whole turns. With a turn of 0 they are no angles."""
    return differences - turn * np.rint(differences / turn) if turn else differences


def in_phase(values: Floats, turn: float) -> Floats:
    """Angles that drift together, without the whole turns that a sensor slips by while it is not read."""
    read = np.isfinite(values)
    if not turn or read.all():
        return values
    drift = np.r_[0, row_means(np.diff(values).T).cumsum()]
    still = values - drift
    latest = np.maximum.accumulate(np.where(read, np.arange(values.shape[1]), 0), axis=1)
    moves = np.diff(np.take_along_axis(still, latest, axis=1), prepend=np.nan)
    # After an outage of all sensors the drift is unknown, so the first one that is read again sets it.
    common = np.nan_to_num(first_readings(np.where(read, moves, np.nan).T)[:, 0])
    slips = np.nan_to_num(np.rint((moves - common) / turn) * read).cumsum(axis=1)
    aligned: Floats = values - turn * slips
    return aligned


def _quantiles(values: Floats, share: float) -> Floats:
    """Of each series' finite values, or NaN."""
    if not values.shape[1]:
        return np.full(len(values), np.nan)
    place = (share * (np.isfinite(values).sum(axis=1) - 1)).round().astype(np.int64)
    found: Floats = np.sort(values, axis=1)[np.arange(len(values)), place]
    return found


def usual_sizes(values: Floats) -> Floats:
    """Each series' standard deviation about 0, which a few large values do not raise."""
    return _quantiles(np.abs(values), _QUANTILE) / _NORMAL_QUANTILE


def least_variances(values: Floats, calm: Bools | slice = slice(None)) -> Floats:
    """What rounding adds to the variance of each sensor's step, as seen in the `calm` changes.

    A sensor that mostly repeats itself is coarse, or reports by exception, and its usual change is its
    resolution. One that has hardly moved yet takes the others' resolution.
    """
    sizes = np.abs(np.diff(values))[:, calm]
    usual = _quantiles(np.where(sizes > 0, sizes, np.nan), 0.5)
    moved = (sizes > 0).sum(axis=1) > 2
    usual[~moved] = np.median(usual[moved]) if moved.any() else 0.0
    resolution = np.where(_quantiles(sizes, 0.5) > 0, 0.0, usual)
    largest = np.abs(values).max(where=np.isfinite(values), initial=0.0) or 1.0
    variances: Floats = resolution**2 / 2 + (_ROUNDING * largest) ** 2
    return variances


def mean_squares(series: Floats) -> Floats:
    """Of the difference of each two series, over the columns that both have; NaN where there are none."""
    read = np.isfinite(series)
    filled = np.where(read, series, 0.0)
    if read.all():
        squares, counts = (filled**2).sum(axis=1, keepdims=True), np.array(series.shape[1])
    else:
        squares, counts = filled**2 @ (1.0 * read.T), (1.0 * read) @ (1.0 * read.T)
    total = np.maximum(squares + squares.T - 2 * filled @ filled.T, 0)
    mean: Floats = total / np.where(counts, counts, np.nan)
    return mean
