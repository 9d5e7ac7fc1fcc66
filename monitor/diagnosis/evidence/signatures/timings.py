"""When a change may have begun, and how long it may have taken."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.diagnosis.loads import LENGTH_PRIORS, LENGTHS
from monitor.estimation.table import Table

_FINENESS = 8
"""Onsets lie apart by this share of the time until the trigger: a change that took long to show is not
sharp."""
_OUTAGE_ROWS = 6


class Timings(NamedTuple):
    """In order of `start`. Times are in nanoseconds, so that they outlast a change of the rows."""

    start: Ints
    length: Ints
    weight: Floats
    """The log of the number of rows that each stands for, times the prior of its length."""
    outage: Ints
    """The length of the outage that it stands for, which it is in the middle of, or 0."""
    abrupt: Bools

    def take(self, kept: Bools | Ints) -> Timings:
        return Timings._make(part[kept] for part in self)


def timings_for(table: Table, channels: Ints, since: int, until: int, *, fine: bool) -> Timings:
    """For a change that showed in these channels between two times. A `fine` one is worth dating well."""
    last = table.position(until)
    first, read = (
        max(table.position(since), 2.0),
        np.isfinite(table.values[channels, : int(last) + 1]).all(axis=0),
    )
    span = last - first
    parts = []
    for ramp, prior in zip(LENGTHS[table.capacity > LENGTHS].tolist(), LENGTH_PRIORS.tolist(), strict=False):
        age = 0.25
        while age < span + min(ramp / 2, 2 * span) and last - age > max(ramp / 2, 2):
            spacing = max(age / _FINENESS / (6 if fine else 1), 0.5, (ramp > 1) * min(ramp, span) / 3)
            # Where onsets lie further apart than a ramp is long, the abrupt one stands for it.
            if ramp == 1 or ramp > max(spacing, age / _FINENESS):
                parts.append((last - age - spacing / 2, ramp, spacing * prior, 0.0, ramp == 1))
            age += spacing
    edges = np.flatnonzero(np.diff(np.r_[True, read, True])).reshape(-1, 2)
    for low, high in edges[
        (edges[:, 1] > first) & (edges[:, 0] > 0) & (np.diff(edges)[:, 0] >= _OUTAGE_ROWS)
    ].tolist():
        parts = [one for one in parts if not (low <= one[0] and one[0] + min(one[1], 1) <= high)]
        parts.append(((low + high) / 2, 1.0, high - low, table.time(high) - table.time(low - 1), True))
    onset, ramp_rows, weight, outage, abrupt = np.array(sorted(parts)).reshape(-1, 5).T
    starts = table.times(onset)
    lengths = (ramp_rows * table.width).astype(np.int64)
    return Timings(starts, lengths, np.log(weight), outage.astype(np.int64), abrupt > 0)
