"""Takes out of a region's readings what its feeders did, which leaves the effect of its own loads."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from monitor.arrays import Floats, Ints
from monitor.diagnosis.evidence.transient.kalman import Filter, Rows
from monitor.diagnosis.evidence.transient.tracking import Track
from monitor.identification.cycles import Record

_BLOCKS = 128
"""A record is averaged down to about so many values, and keeps at most twice as many."""


def load_records(track: Track, rows: Rows, times: Ints, highest: float) -> list[Record]:
    """One for each output, from the longest run of rows with no known event and no outage of a feeder.

    Args:
        times: The middle of each row, in nanoseconds.
        highest: The frequency that must be kept, in radians a second.
    """
    model = track.model
    first, last = _longest_run(track, rows, times)
    block = max(min((last - first) // _BLOCKS, int(1 / (highest * model.width))), 1)
    count = min((last - first - 1) // block, 2 * _BLOCKS)
    if count < _BLOCKS // 2:
        return []
    rows = rows.until(last).since(last - count * block - 1)
    system = model.system(track.shares(int(times[last - 1])))
    # A region that only its feeders keep stable cannot be simulated alone.
    if np.abs(np.linalg.eigvals(system.F[model.nodes, model.nodes])).max() > 1 + 1 / len(rows.y):
        return []
    system, none = system._replace(Q=0 * system.Q), np.zeros(len(rows.y))

    def errors(state: Floats, y: Floats, u: Floats) -> Floats:
        """A filter that is sure of its state only simulates. The result is shaped (output, block)."""
        found = Filter(state, system.Q).run(system, Rows(y, u, none, none), np.ones(1, np.int64))
        scores: Floats = found.scores.T.reshape(-1, count, block).sum(axis=2) / block**0.5
        return scores

    values = errors(np.zeros(model.size), rows.y, rows.u)
    # The nodes' first states and their steady loads are unknown.
    free = [errors(state, 0 * rows.y, 0 * rows.u) for state in np.eye(model.steady.stop, model.size)]
    heard = np.isfinite(rows.y[1:].T.reshape(-1, count, block).sum(axis=2))
    seconds = np.arange(count) * block * model.width
    return [
        Record(seconds[kept], one[kept], linalg.orth(shapes[kept]))
        for one, shapes, kept in zip(values, np.stack(free, axis=2), heard, strict=True)
        if kept.sum() >= _BLOCKS // 2
    ]


def _longest_run(track: Track, rows: Rows, times: Ints) -> tuple[int, int]:
    model = track.model
    # A line fills a gap well while it errs by less than the feeders move in a time constant.
    broken = rows.doubt > model.scales.motion[model.coupling.outputs :].sum()
    # A change far from the sensors is dated no better than to a time constant.
    margin = model.settling * model.width * 1e9
    for _, effect in track.known:
        broken |= (effect.start - margin < times) & (times < effect.end + margin)
    breaks = np.r_[-1, np.flatnonzero(broken), len(times)]
    longest = np.diff(breaks).argmax()
    return int(breaks[longest]) + 1, int(breaks[longest + 1])
