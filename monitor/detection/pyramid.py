"""The last streaming stage: the filter bank on a pyramid of block means, with its noise tracking.

Level n holds means of 2ⁿ grid points and runs the same filters, so that all window lengths
together cost twice the shortest.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.arrays import Floats
from monitor.detection.compiled import entry, rare, step, summing
from monitor.detection.filters import WINDOW
from monitor.detection.state import JUMP, Memory, Record
from monitor.detection.threshold import BLOCKS, FIRST_BLOCKS, squared_threshold

_LONGEST_FILL = 3
_SIDE = 3
"""Points on each side of a hole that fill it: a quintic, which adds no kink of its own."""
_OUTLYING = 4.0
"""A block of healthy noise hardly ever has this many times the median energy."""
_ROUNDING = 16 * float(np.finfo(np.float64).eps)
_STAIRCASE = 1.5
"""The most quanta that rounding alone can put through a filter of unit length."""

_squared_threshold = rare(squared_threshold)


@summing
def respond(taps: Floats, order: int, points: Floats, start: int) -> float:
    """One filter's output on the window that begins at `start`."""
    total = 0.0
    for tap in range(WINDOW):
        total += taps[order, tap] * points[np.uint64(start + tap)]
    return total


@entry
def slide(taps: Floats, values: Floats, jumps: Floats) -> None:
    """Every filter on every window of regular samples, into `jumps`, shaped (window, order − 1)."""
    for start in range(len(jumps)):
        for order in range(len(taps)):
            jumps[start, order] = respond(taps, order, values, start)


@rare
def notify(memory: Memory, kind: int, state: Record, level: int, start: int, end: int, score: float) -> None:
    """Leave a notice, and have the kernel return after this sample."""
    shared = memory.shared[0]
    shared["stop"] = 1
    if shared["notices"] < len(memory.notices):
        notice = memory.notices[shared["notices"]]
        notice["kind"], notice["channel"], notice["level"] = kind, state["number"], level
        notice["time"], notice["start"], notice["end"], notice["score"] = state["latest"], start, end, score
        shared["notices"] += 1


@step
def ascend(memory: Memory, state: Record, value: float) -> None:
    """Take in the next grid point, which is NaN in a hole, and pass what it completes up the levels."""
    channel = np.uint64(state["number"])
    points, levels = memory.points[channel], memory.levels[channel]
    _append(points, levels[0], value)
    for height in range(len(levels)):
        level = levels[height]
        passed = False
        while level["done"] < level["count"]:
            at = level["start"] + (level["done"] & level["mask"])
            if math.isnan(points[at]) and not _resolve_hole(points, level):
                break
            level["valid"] = 0 if math.isnan(points[at]) else level["valid"] + 1
            level["done"] += 1
            memory.stamps[channel, at] = state["settled"] & 0xFFFFFFFF
            if level["valid"] >= WINDOW and not state["is_input"]:
                _test(memory, state, height, level, points, at + 1 - WINDOW)
            if level["done"] & 1 == 0 and height + 1 < len(levels):
                _append(points, levels[height + 1], 0.5 * (points[at - 1] + points[at]))
                passed = True
        if not passed:
            break


@step
def _store(points: Floats, level: Record, index: int, value: float) -> None:
    place = index & level["mask"]
    points[level["start"] + place] = value
    if place > level["mask"] - WINDOW:
        points[level["start"] + place - level["mask"] - 1] = value


@step
def _append(points: Floats, level: Record, value: float) -> None:
    _store(points, level, level["count"], value)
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
        _store(points, level, first + missing, value)
    return True


@step
def _test(memory: Memory, state: Record, height: int, level: Record, points: Floats, start: int) -> None:
    exceeded = False
    for order in range(len(memory.taps)):
        output = respond(memory.taps, order, points, start)
        level["energy"][order] += output * output
        exceeded |= output * output > level["limit"][order]
    if exceeded and level["done"] >= level["quiet_until"]:
        _trigger(memory, state, height, start)
    level["outputs"] += 1
    if level["outputs"] == WINDOW:
        _learn(memory, state, height)


@rare
def _trigger(memory: Memory, state: Record, height: int, start: int) -> None:
    level, points = memory.levels[state["number"], height], memory.points[state["number"]]
    floor = _ROUNDING * WINDOW * max(abs(points[start]), abs(points[start + WINDOW - 1]))
    if state["coarse"]:
        floor = max(floor, _STAIRCASE * state["quantum"])
    score = 0.0
    for order in range(len(memory.taps)):
        output = respond(memory.taps, order, points, start)
        score = max(score, output * output / max(level["limit"][order], floor * floor, 1e-300))
    if score > 1:
        level["quiet_until"] = level["done"] + WINDOW
        block = state["period"] << height
        end = state["origin"] + level["done"] * block - state["period"]
        notify(memory, JUMP, state, height, end - WINDOW * block, end, score)


@rare
def _learn(memory: Memory, state: Record, height: int) -> None:
    """Close a block. A filter's variance is the mean of its recent blocks, bar the outlying ones.

    An event spoils two blocks and is left out. Noise that has grown for good takes over the median.
    """
    shared, level = memory.shared[0], memory.levels[state["number"], height]
    slot = level["blocks"] % BLOCKS
    level["blocks"] += 1
    level["outputs"] = 0
    blocks = min(level["blocks"], BLOCKS)
    threshold = shared["fixed_threshold"] ** 2
    if threshold == 0:
        threshold = _squared_threshold(shared["quiet_ns"] / state["period"], blocks)
    for order in range(len(memory.taps)):
        energies = memory.energies[state["number"], height, order]
        energies[slot] = level["energy"][order] / WINDOW
        level["energy"][order] = 0.0
        if blocks >= FIRST_BLOCKS:
            variance = _trimmed_mean(energies, blocks)
            level["limit"][order] = threshold * variance
            if height == 0 and order == 0:
                state["smoothness"] = variance


@summing
def _trimmed_mean(energies: Floats, blocks: int) -> float:
    """Slots that are not in use hold infinity."""
    median = 0.0
    for one in range(BLOCKS):
        below = 0
        for other in range(BLOCKS):
            below += energies[other] < energies[one]
        median = max(median, energies[one] if below <= blocks // 2 else 0.0)
    total, kept = 0.0, 0
    for one in range(BLOCKS):
        usual = energies[one] <= _OUTLYING * median
        total += energies[one] if usual else 0.0
        kept += usual
    return total / max(kept, 1)
