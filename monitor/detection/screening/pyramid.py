"""The last streaming stage: the filter bank on a pyramid of block means.

Level n holds means of 2ⁿ grid points and runs the same filters, so that all window lengths
together cost twice the shortest.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats
from monitor.detection.compiled import rare, step
from monitor.detection.screening.filters import WINDOW
from monitor.detection.screening.notices import notify
from monitor.detection.screening.scale import learn
from monitor.detection.screening.state import JUMP, Record, Records

_LONGEST_FILL = 3
_SIDE = 3
"""Points on each side of a hole that fill it: a quintic, which adds no kink of its own."""
_ROUNDING = 16 * float(np.finfo(np.float64).eps)
_STAIRCASE = 1.5
"""The most quanta that a smooth signal's staircase puts through a filter of unit length."""
_FLICKER = math.sqrt(WINDOW) / 2
"""The most that any rounding can, as when a reading flickers between two steps. Block means damp it."""
_DITHERED = 0.5
"""Quanta of noise that blur the staircase away, so that rounding is just more noise."""


@step
def ascend(
    shared: Record,
    state: Record,
    levels: Records,
    points: Floats,
    stamps: NDArray[np.uint32],
    energies: Floats,
    value: float,
) -> None:
    """Take in the next grid point, which is NaN in a hole, and pass what it completes up the levels."""
    _append(points, levels[0], value)
    for height in range(len(levels)):
        level = levels[np.uint64(height)]
        passed = False
        while level["done"] < level["count"]:
            at = level["start"] + (level["done"] & level["mask"])
            if math.isnan(points[np.uint64(at)]) and not _resolve_hole(points, level):
                break
            point = points[np.uint64(at)]
            level["valid"] = 0 if math.isnan(point) else level["valid"] + 1
            level["done"] += 1
            if height:
                stamps[np.uint64(at)] = state["settled"] & 0xFFFFFFFF
            if level["valid"] >= WINDOW and not state["is_input"]:
                start = at + 1 - WINDOW
                if _exceeds(shared, level, points, start) and level["done"] >= level["quiet_until"]:
                    _trigger(shared, state, level, height, points, start)
                level["outputs"] += 1
                if level["outputs"] % WINDOW == 0:
                    learn(shared, state, level, height, energies[height])
            if level["done"] & 1 == 0 and height + 1 < len(levels):
                _append(points, levels[np.uint64(height + 1)], 0.5 * (points[np.uint64(at - 1)] + point))
                passed = True
        if not passed:
            break


@step
def _exceeds(shared: Record, level: Record, points: Floats, start: int) -> bool:
    """Add the window's outputs to the level's energies, and tell whether one is beyond its limit."""
    beyond = False
    for order in range(shared["orders"]):
        square = _respond(shared["taps"], order, points, start) ** 2
        level["energy"][order] += square
        beyond |= square > level["limit"][order]
    return beyond


@step
def _respond(taps: Floats, order: int, points: Floats, start: int) -> float:
    """One filter's output for the window that begins at `start`. Four sums run side by side, for speed."""
    first = second = third = fourth = 0.0
    for tap in range(0, WINDOW, 4):
        first += taps[order, tap] * points[np.uint64(start + tap)]
        second += taps[order, tap + 1] * points[np.uint64(start + tap + 1)]
        third += taps[order, tap + 2] * points[np.uint64(start + tap + 2)]
        fourth += taps[order, tap + 3] * points[np.uint64(start + tap + 3)]
    return (first + second) + (third + fourth)


@step
def _store(points: Floats, start: int, mask: int, index: int, value: float) -> None:
    """Put point number `index` into the ring that begins at `start`."""
    at = start + (index & mask)
    points[np.uint64(at)] = value
    if index & mask > mask - WINDOW:
        points[np.uint64(at - mask - 1)] = value


@step
def _append(points: Floats, level: Record, value: float) -> None:
    _store(points, level["start"], level["mask"], level["count"], value)
    level["count"] += 1


@rare
def _resolve_hole(points: Floats, level: Record) -> bool:
    """Fill a hole that is short at this level, or give it up. False: too early to tell."""
    if level["valid"] < _SIDE:
        return True
    first, start, mask = level["done"], level["start"], level["mask"]
    length = after = 0
    while after < _SIDE:
        if first + length + after >= level["count"]:
            return False
        if not math.isnan(points[start + ((first + length + after) & mask)]):
            after += 1
        elif after or length == _LONGEST_FILL:
            return True
        else:
            length += 1
    for missing in range(length):
        value = 0.0
        for known in range(-_SIDE, length + _SIDE):
            if not 0 <= known < length:
                weight = 1.0
                for other in range(-_SIDE, length + _SIDE):
                    if other != known and not 0 <= other < length:
                        weight *= (missing - other) / (known - other)
                value += weight * points[start + ((first + known) & mask)]
        _store(points, start, mask, first + missing, value)
    return True


@rare
def _floor(state: Record, height: int, points: Floats, start: int) -> float:
    """The largest squared output that rounding can explain, in the sensor or here."""
    floor: float = _ROUNDING * WINDOW * max(abs(points[start]), abs(points[start + WINDOW - 1]))
    if state["coarse"] and state["smoothness"] < (_DITHERED * state["quantum"]) ** 2:
        floor = max(floor, max(_STAIRCASE, _FLICKER / math.sqrt(1 << height)) * state["quantum"])
    return max(floor * floor, 1e-300)


@rare
def _trigger(shared: Record, state: Record, level: Record, height: int, points: Floats, start: int) -> None:
    """Tell of a window with an output beyond its limit, unless rounding explains that."""
    score, floor = 0.0, _floor(state, height, points, start)
    for order in range(shared["orders"]):
        square = _respond(shared["taps"], order, points, start) ** 2
        score = max(score, square / max(level["limit"][order], floor))
    if score <= 1:
        return
    level["quiet_until"] = level["done"] + WINDOW
    block = state["period"] << height
    end = state["origin"] + level["done"] * block - state["period"]
    notify(shared, JUMP, state, height, end - WINDOW * block, end, score)
