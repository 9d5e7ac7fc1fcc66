"""Kinks that one sensor can show with nothing wrong in the plant: at a rail, or across a gap."""

from __future__ import annotations

import numpy as np

from monitor.diagnosis.marks import Marks
from monitor.diagnosis.witness import Moment, Witness
from monitor.samples import NS

_FLAT = 4
_ROUGHNESS_ORDER = 6
_ROUGHNESS_GAIN = 924**0.5
"""What a sixth difference makes of white noise."""


def at_rail(witness: Witness, moment: Moment, marks: Marks) -> bool | None:
    """Whether the kink is where the reading goes dead flat or stops being so. None: too early to tell.

    The kernels catch this in lively signals. This is for those that move a few quanta a sample.
    """
    window, quantum = witness.fit.window, witness.habits.quantum
    tau = moment.time * NS / window.block
    before, after = window.values[window.x < tau - 2][-3 * _FLAT :], window.values[window.x > tau + 2]
    flat_after = len(after) >= _FLAT and not np.ptp(after[len(after) // 4 :][: 4 * _FLAT])
    if flat_after and (quantum or _noisy(before, 0.0)):
        marks.rails[witness.channel] = float(after[len(after) // 4])
        return True
    if not len(before) or np.ptp(before):
        return None if quantum and len(after) < _FLAT else False
    if np.isclose(marks.rails.get(witness.channel, np.nan), before[0], 1e-12, 0):
        return True
    # A plant at rest still shows its sensor's noise; only a rail hides it.
    return _noisy(after, quantum) if len(after) >= 3 * _FLAT else None


def _noisy(values: np.ndarray, quantum: float) -> bool:
    if len(values) <= _ROUGHNESS_ORDER:
        return False
    noise = np.sqrt(np.mean(np.diff(values, _ROUGHNESS_ORDER) ** 2)) / _ROUGHNESS_GAIN
    return bool(noise > max(0.6 * quantum, 1e-7 * np.abs(np.diff(values)).mean()))


def in_hole(witness: Witness, moment: Moment, marks: Marks) -> bool:
    """Whether the jump may lie in a gap, where a step of the sensor's clock would look just like it."""
    window = witness.fit.window
    start, end = (window.reference + (moment.time + side * moment.spread) * NS for side in (-2, 2))
    return any(
        4 * (after - before) > window.block and before - window.block < end and start < after + window.block
        for before, after in marks.holes.get(witness.channel, ())
    )
