"""The second streaming stage: keep spikes and stuck or clipped readings from the filters."""

from __future__ import annotations

import math

import numpy as np

from monitor.detection.compiled import rare, step
from monitor.detection.screening.notices import notify
from monitor.detection.screening.state import LOOKAHEAD, RECENT, SPIKE, STUCK, STUCK_READING, Record, Records

STUCK_RUN = 32
"""Equal readings after which a lively sensor is reported, as no noise repeats itself that long."""
SPIKE_SQUARE = 5.0**2
"""Variances. Dropping a good sample by mistake costs next to nothing."""
_LIVELY = 3.0
"""Quanta a sample. A smooth signal that moves so fast cannot come to a dead stop at once."""
_STEADY = 8.0
"""The same speed, in standard deviations of the scatter that rounding to quanta causes."""
_EVERY_SAMPLE = 0.9
_RESTING = 0.05
"""A sensor that repeats this share of its readings rests on its rounding steps, however fast it can move."""
_EXACT = 1e-7
"""Noise this far below a signal's motion is found only in simulation, where flat means flat."""
NOISE_MEMORY = 128
"""Samples over which the scatter is averaged."""
_FIRST_MEMORY = 8
_MASK = RECENT - 1


@step
def screen(shared: Record, state: Record, raw: Records, index: int) -> bool:
    """Whether the raw sample `index`, whose successors have settled, is good."""
    sample = raw[np.uint64(index & state["mask"])]
    rejected = False
    if state["run"] >= LOOKAHEAD and not (state["is_input"] or state["heartbeat"]):
        if state["stuck"] or sample["value"] == raw[np.uint64((index + 1) & state["mask"])]["value"]:
            rejected = _is_stuck(shared, state, raw, index)
        if not rejected and _is_spike(state, raw, index):
            rejected = True
            shared["dropped"][SPIKE] += 1
    sample["rejected"] = rejected
    return not rejected


@rare
def _is_stuck(shared: Record, state: Record, raw: Records, index: int) -> bool:
    mask = state["mask"]
    value = raw[index & mask]["value"]
    if state["stuck"] and value == state["stuck_value"]:
        state["stuck"] += 1
        shared["dropped"][STUCK_READING] += 1
        if state["stuck"] == STUCK_RUN:
            start = state["good_time"][(state["good"] - 1) & _MASK]
            notify(shared, STUCK, state, 0, start, raw[index & mask]["time"], 0.0)
        return True
    state["stuck"] = 0
    for ahead in range(1, LOOKAHEAD + 1):
        if raw[(index + ahead) & mask]["value"] != value:
            return False
    if value == state["good_value"][(state["good"] - 1) & _MASK]:
        return False  # This run was judged at its start.
    activity, least = state["activity"], state["least_step"]
    # A ramp shows no small step, but it is lively if it moves at every sample, and far more than it scatters.
    steady = activity > _EVERY_SAMPLE * least and activity * activity > _STEADY**2 * state["scatter"]
    lively = (activity > _LIVELY * least or steady) and state["repeats"] < _RESTING * index
    if lively and min(state["smoothness"], _roughness(state)) > (_EXACT * activity) ** 2:
        # The first of the run is kept: a sensor that repeats each reading has no other.
        state["stuck"], state["stuck_value"] = 1, value
    elif not lively:
        # A converter's steps, printed with few decimals, differ by a last digit. That is no quantum.
        state["coarse"], state["quantum"] = 1, least
    return False


@rare
def _roughness(state: Record) -> float:
    """The variance of the noise in the latest good samples, from their two sixth differences."""
    past, total, newest = state["good_value"], 0.0, state["good"] - 1
    bend = past[newest & _MASK] - 2 * past[(newest - 1) & _MASK] + past[(newest - 2) & _MASK]
    if abs(bend) < _EXACT * state["activity"]:
        return math.inf  # Equal steps, as a converter makes of a ramp, hide the noise.
    for first in range(state["good"] - RECENT, state["good"] - 6):
        difference, weight = 0.0, 1.0
        for term in range(7):
            difference += weight * (past[(first + term) & _MASK] - past[first & _MASK])
            weight *= (term - 6) / (term + 1)
        total += difference * difference
    return total / (2 * 924)


@step
def _is_spike(state: Record, raw: Records, index: int) -> bool:
    """Whether the sample is far off the cubic through its neighbours, which agree without it."""
    past_times, past = state["good_time"], state["good_value"]
    near, far = (state["good"] - 1) & _MASK, (state["good"] - 2) & _MASK
    mask = state["mask"]
    sample = raw[np.uint64(index & mask)]
    third, fourth = raw[np.uint64((index + 1) & mask)], raw[np.uint64((index + 2) & mask)]
    time, value = sample["time"], sample["value"]
    t1, t2, t3, t4 = past_times[far], past_times[near], third["time"], fourth["time"]
    y1, y2, y3, y4 = past[far], past[near], third["value"], fourth["value"]
    if t2 - t1 == time - t2 and time - t2 == t3 - time and t3 - time == t4 - t3:
        miss = even_miss(value, y1, y2, y3, y4)
    else:
        miss = _miss(time, value, t1, y1, t2, y2, t3, y3, t4, y4)
    limit = SPIKE_SQUARE * state["scatter"]
    if miss * miss > limit and state["good"] > STUCK_RUN:
        oldest = (state["good"] - 3) & _MASK
        t5, y5 = raw[(index + 3) & mask]["time"], raw[(index + 3) & mask]["value"]
        before = _miss(t2, y2, past_times[oldest], past[oldest], t1, y1, t3, y3, t4, y4)
        after = _miss(t3, y3, t1, y1, t2, y2, t4, y4, t5, y5)
        # At a kink, the corner is off by 10/3 times what its neighbours are.
        if 4 * max(abs(before), abs(after)) < abs(miss):
            state["scatter"] += (min(miss * miss, limit) if limit else 0.0) / NOISE_MEMORY
            return True
    square = min(miss * miss, limit) if limit else miss * miss
    weight = 1 / NOISE_MEMORY if state["good"] > STUCK_RUN else 1 / _FIRST_MEMORY
    state["scatter"] += (square - state["scatter"]) * weight
    track_steps(state, value, y1, y2)
    return False


@step
def track_steps(state: Record, value: float, y1: float, y2: float) -> None:
    """Keep the speed, the repeats, and the least step and change of step that are more than rounding."""
    change, bend = abs(value - y2), abs(value - 2 * y2 + y1)
    state["activity"] += (change - state["activity"]) / RECENT
    state["repeats"] += change == 0
    if change < state["least_step"] or bend < state["quantum"]:
        rounding = 1e-14 * (abs(value) + abs(y1))
        if rounding < change < state["least_step"]:
            state["least_step"], state["quantum"] = change, min(change, state["quantum"])
        if rounding < bend < state["quantum"]:
            state["quantum"] = bend


@step
def even_miss(value: float, y1: float, y2: float, y3: float, y4: float) -> float:
    """`_miss` for evenly spaced samples, two on each side."""
    return ((y1 - value) + (y4 - value) - 4 * ((y2 - value) + (y3 - value))) * (1 / 6)


@rare
def _miss(
    time: int, value: float, t1: int, y1: float, t2: int, y2: float, t3: int, y3: float, t4: int, y4: float
) -> float:
    """How far the cubic through four samples passes from a fifth."""
    a, b, c, d = float(t1 - time), float(t2 - time), float(t3 - time), float(t4 - time)
    return (
        (y1 - value) * b * c * d / ((b - a) * (c - a) * (d - a))
        + (y2 - value) * a * c * d / ((a - b) * (c - b) * (d - b))
        + (y3 - value) * a * b * d / ((a - c) * (b - c) * (d - c))
        + (y4 - value) * a * b * c / ((a - d) * (b - d) * (c - d))
    )
