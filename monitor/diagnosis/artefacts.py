"""Kinks that one sensor can show with nothing wrong in the plant: at a rail, or across a gap."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats
from monitor.detection.history import Trace
from monitor.diagnosis.marks import Past
from monitor.diagnosis.witness import Moment, Witness
from monitor.samples import NS

_FLAT = 4
"""A reading is flat when it lasts this many times as long as those beside it."""
_BESIDE = 4
_NEAR_BLOCKS = 4
_ROUGHNESS_ORDER = 6
_ROUGHNESS_GAIN = 924**0.5
"""What a sixth difference makes of white noise."""


def at_rail(witness: Witness, moment: Moment, received: Trace, past: Past) -> bool | None:
    """Whether the kink is where the reading goes dead flat or stops being so. None: too early to tell.

    The kernels catch this in lively signals. This is for those that move a few quanta a sample.
    """
    window, quantum, (times, values) = witness.fit.window, witness.habits.quantum, received
    edges = np.r_[0, np.flatnonzero(np.diff(values)) + 1, len(values)]
    dwells, time = np.diff(edges), window.reference + moment.time * NS
    reach = _NEAR_BLOCKS * window.block + 3 * moment.spread * NS
    near = np.flatnonzero((times[edges[1:] - 1] >= time - reach) & (times[edges[:-1]] <= time + reach))
    if not len(near):
        return False
    run = int(near[dwells[near].argmax()])
    start, end, ongoing = edges[run], edges[run + 1], run == len(dwells) - 1
    before, after = dwells[max(run - _BESIDE, 1) : run], dwells[run + 1 : run + 1 + _BESIDE]
    arrival = before.mean() if len(before) else np.inf
    # In exact data, flat means flat.
    real = quantum or _noisy(values[:start][-3 * _FLAT :], 0.0)
    # Noise repeats a reading now and then, but not for long.
    lasting = dwells[run] >= 2 * _FLAT and times[end - 1] - times[start] >= window.block
    abrupt = real and lasting and dwells[run] >= _FLAT * arrival
    if times[start] >= time - reach:
        if abrupt:
            past.rail = float(values[start])
        return True if abrupt else None if real and ongoing and dwells[run] > 1 else False
    if ongoing or not lasting or dwells[run] < _FLAT * after.mean():
        return False
    # A signal that settles by itself arrives far more slowly than a failure drives it away.
    if past.rail == values[start] or (abrupt and arrival <= _FLAT * after.mean()):
        return True
    # A plant at rest still shows its sensor's noise; only a rail hides it.
    return _noisy(values[end : end + 12 * _FLAT], quantum) if len(values) - end >= 3 * _FLAT else None


def _noisy(values: Floats, quantum: float) -> bool:
    if len(values) <= _ROUGHNESS_ORDER:
        return False
    noise = np.sqrt(np.mean(np.diff(values, _ROUGHNESS_ORDER) ** 2)) / _ROUGHNESS_GAIN
    return bool(noise > max(0.6 * quantum, 1e-7 * np.abs(np.diff(values)).mean()))


def in_hole(witness: Witness, moment: Moment, past: Past) -> bool:
    """Whether the jump may lie in a gap, where a step of the sensor's clock would look just like it."""
    window = witness.fit.window
    start, end = (window.reference + (moment.time + side * moment.spread) * NS for side in (-2, 2))
    return any(
        4 * (after - before) > window.block and before - window.block < end and start < after + window.block
        for before, after in past.holes
    )
