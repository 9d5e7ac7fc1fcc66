"""A check that needs no weights: a level with storage cannot step between two samples, and a reading can.

Rows blur such a step, and a large one takes the balance far from where it was learned.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.detection.history import RAW_DEPTH
from monitor.diagnosis.context import Context
from monitor.identification.table import Table

_BESIDE = 8
"""Samples on either side of a step, with whose changes it is compared."""
_LEAST, _EVEN, _POWER = 2.0, 4.0, 4
"""Noise gives up to the first of these ratios. A node that settles within a sample can give the second."""


def step_odds(context: Context, table: Table, node: int, start: int, end: int) -> float:
    """The log odds that a reading stepped between two times."""
    channel = context.sensors[node][0]
    history = context.bank.history(channel, table.end)
    times, values = history.received(RAW_DEPTH)
    within = np.flatnonzero((times[1:] >= start) & (times[:-1] <= end))
    if not len(within):
        return -math.inf
    changes = np.diff(values)
    at = within[np.abs(changes[within]).argmax()]
    beside = np.r_[changes[max(at - _BESIDE, 0) : at], changes[at + 1 : at + 1 + _BESIDE]]
    if len(beside) < _BESIDE + 2 or times[at + 1] - times[at] > 1.5 * history.period:
        return -math.inf
    trend = np.median(beside)
    step, usual = abs(changes[at] - trend), max(np.abs(beside - trend).max(), table.steps[channel])
    if not step > _LEAST * usual > 0:
        return -math.inf
    return _POWER * math.log((step / usual - _LEAST) / (_EVEN - _LEAST))


def largest_change(context: Context, table: Table, node: int, start: int, end: int) -> float | None:
    """From one sample to the next, between two times. None once those samples are no longer held."""
    times, values = context.bank.history(context.sensors[node][0], table.end).received(RAW_DEPTH)
    if not len(times) or times[0] > start:
        return None
    return float(np.abs(np.diff(values))[(times[1:] >= start) & (times[:-1] <= end)].max(initial=0.0))
