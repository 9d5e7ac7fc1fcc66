"""Finds the frequencies at which loads cycle, by nonlinear least squares.

Cycles are added one at a time, each where it explains most, and then all are refined together. That
resolves frequencies closer than a periodogram can. The amplitudes are linear, and are solved for at
each step (variable projection).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats

_TOLERANCE = 1e-3
"""The share of the squared residuals that a step must remove for the refinement to go on."""


class Record(NamedTuple):
    """One signal: a sum of sinusoids, other terms of known shapes, and white noise of unit variance."""

    times: Floats
    """Seconds."""
    values: Floats
    others: Floats
    """Orthonormal columns that span the other terms, shaped (time, term)."""


def find_cycles(records: Sequence[Record], highest: float, most: int) -> tuple[float, ...]:
    """The frequencies that the records share, in radians a second, sought up to `highest`.

    Each record has its own amplitudes and phases. Schwarz's criterion sets the number, up to `most`.
    """
    from scipy import optimize  # Slow to import, and most plants never need it.

    def residuals(frequencies: Floats) -> Floats:
        return np.concatenate([_residuals(record, frequencies) for record in records], axis=-1)

    # Neighbours on the grid part by one radian over the longest record.
    step = 1 / max(np.ptp(record.times) for record in records)
    grid, found = np.arange(step / 2, highest + step, step), np.empty(0)
    count, squares = sum(len(record.times) for record in records), np.sum(residuals(found) ** 2)
    penalty = (1 + 2 * len(records)) * math.log(count)
    while len(found) < most:
        starts = np.column_stack([np.tile(found, (len(grid), 1)), grid])
        start = starts[np.sum(residuals(starts) ** 2, axis=1).argmin()]
        fit = optimize.least_squares(residuals, start, method="lm", ftol=_TOLERANCE, x_scale=step)
        if not 2 * fit.cost < squares * math.exp(-penalty / count):
            break
        found, squares = fit.x, 2 * fit.cost
    return tuple(sorted(np.abs(found).tolist()))


def _residuals(record: Record, frequencies: Floats) -> Floats:
    """For frequencies shaped (…, cycle): what they leave of the record, and then their scaled amplitudes.

    Amplitudes have a prior as wide as the signal, or two sinusoids that nearly cancel could fit any trend.
    """
    times, values, others = record
    angles = frequencies[..., None] * (times - times.mean())
    waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=-2) * values.std()
    waves, values = (one - one @ others @ others.T for one in (waves, values))
    normal = waves @ waves.swapaxes(-1, -2) + np.eye(waves.shape[-2])
    amplitudes = np.linalg.solve(normal, (waves @ values)[..., None])
    return np.concatenate([values - np.sum(amplitudes * waves, axis=-2), amplitudes[..., 0]], axis=-1)
