"""The first streaming stage: put each channel's samples in order of time.

A sample that continues the stream settles at once. After a gap, samples are held for a while in
case the missing ones are only late. So the later stages see one sequence, whatever the arrival.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.compiled import entry, rare, step
from monitor.detection.grid import restart_grid
from monitor.detection.screening import screen
from monitor.detection.state import FAR, INVALID, LATE, LOOKAHEAD, REPEATED, WILD, Memory, Record

FIRST_HOLD = 32
"""Samples held after a gap. It grows to twice the worst lateness seen."""
_STEP_RUN = 16
"""Successive samples on another timeline that show the clock to have stepped back."""
PATIENCE = 64
"""Periods of silence that any sensor is allowed."""
_LARGEST_VALUE = 1e100
_LARGEST_TIME = 2**62


@entry
def ingest(channel: Ints, time: Ints, value: Floats, position: int, *arrays: np.ndarray) -> int:
    """Take in samples from `position` until something needs Python, and return the next position.

    A position below 0 settles all that is held instead.
    """
    memory = Memory(*arrays)
    shared = memory.shared[0]
    closing = position < 0
    shared["stop"] = 0
    for at in range(0 if closing else position, len(memory.channels) if closing else len(channel)):
        state = memory.channels[np.uint64(at if closing else channel[at])]
        if closing:
            _drop_far_ahead(memory, state)
        else:
            _admit(memory, state, time[at], value[at])
        while state["settled"] < state["count"] and _settle(memory, state, closing):
            if state["settled"] - state["first"] > LOOKAHEAD:
                screen(memory, state, state["settled"] - 1 - LOOKAHEAD)
        if shared["stop"] and not closing:
            return at + 1
    return len(channel)


@step
def _admit(memory: Memory, state: Record, time: int, value: float) -> None:
    shared, channel, mask = memory.shared[0], np.uint64(state["number"]), memory.times.shape[1] - 1
    state["received"] += 1
    if not abs(value) < _LARGEST_VALUE or not -_LARGEST_TIME < time < _LARGEST_TIME:
        shared["dropped"][WILD if math.isfinite(value) and abs(value) < _LARGEST_VALUE else INVALID] += 1
        return
    count = state["count"]
    step_ns = time - memory.times[channel, (count - 1) & mask]
    if count == state["first"] or step_ns > 0:
        memory.times[channel, count & mask], memory.values[channel, count & mask] = time, value
        state["count"], state["strays"] = count + 1, 0
    elif not _admit_earlier(memory, state, time, value):
        return
    # Silence that no lost sample accounts for is this channel's way of delivering.
    unheard = shared["clock"] - state["heard"] - max(step_ns, 0) if count else 0
    state["silence"] = max(state["silence"] * (1 - 1 / FAR), float(unheard))
    if state["heard"] != shared["clock"]:
        state["heard"], state["unled"] = shared["clock"], 0


@rare
def _admit_earlier(memory: Memory, state: Record, time: int, value: float) -> bool:
    """Place or drop a sample that is not the newest. True where it is kept."""
    times, values = memory.times[state["number"]], memory.values[state["number"]]
    dropped, mask = memory.shared[0]["dropped"], len(times) - 1
    oldest = max(state["first"], state["count"] - mask)
    place, end = oldest, state["count"]
    while place < end:
        middle = (place + end) // 2
        place, end = (middle + 1, end) if times[middle & mask] < time else (place, middle)
    same_time = times[place & mask] == time
    if same_time and (values[place & mask] == value or place >= state["settled"]):
        dropped[REPEATED] += 1
        return False
    if place >= state["settled"]:
        for later in range(state["count"], place, -1):
            times[later & mask], values[later & mask] = times[(later - 1) & mask], values[(later - 1) & mask]
        times[place & mask], values[place & mask] = time, value
        state["count"] += 1
        state["strays"] = 0
        if place == state["settled"] and state["settled"] > state["first"]:
            _drop_far_ahead(memory, state)
        return True
    gap = times[place & mask] - times[(place - 1) & mask]
    if place > oldest and not same_time and gap > 1.5 * state["period"]:
        dropped[LATE] += 1
        state["hold"] = min(max(state["hold"], 2 * (state["count"] - place)), len(times) // 4)
        return False
    # It contradicts the history, or predates it: a wild timestamp, or the first after a clock step.
    state["strays"] = state["strays"] + 1 if time > state["stray_time"] else 1
    state["stray_time"] = time
    if state["strays"] < _STEP_RUN:
        dropped[REPEATED if same_time else WILD] += 1
        return False
    state["first"] = state["count"] = state["settled"]
    state["run"] = state["stuck"] = state["strays"] = 0
    restart_grid(memory, state, time, False)
    times[state["count"] & mask], values[state["count"] & mask] = time, value
    state["count"] += 1
    return True


@rare
def _drop_far_ahead(memory: Memory, state: Record) -> None:
    """Forget held samples that lie far beyond the first of them, or beyond the settled ones."""
    if not state["period"]:
        return
    times = memory.times[state["number"]]
    mask = len(times) - 1
    while state["count"] > state["settled"] and (
        times[(state["count"] - 1) & mask] - state["latest"] > FAR * state["period"]
        and times[(state["count"] - 1) & mask] - times[state["settled"] & mask] > FAR * state["period"]
    ):
        state["count"] -= 1
        memory.shared[0]["dropped"][WILD] += 1


@step
def _settle(memory: Memory, state: Record, closing: bool) -> bool:
    """Settle the first held sample, if nothing more can be expected before it."""
    shared, history, period = memory.shared[0], memory.times.shape[1], state["period"]
    time = memory.times[np.uint64(state["number"]), state["settled"] & (history - 1)]
    interval = time - state["latest"] if state["settled"] > state["first"] else 0
    follows = 2 * interval <= 3 * period and period > 0
    if not (follows or closing or state["count"] - state["settled"] > max(state["hold"], FIRST_HOLD)):
        return False
    state["settled"] += 1
    state["latest"] = time
    _keep_time(shared, state, time, min(interval, 4 * period), history)
    if time >= state["wake"] or shared["clock"] >= shared["deadline"]:
        shared["stop"] = 1
    return True


@step
def _keep_time(shared: Record, state: Record, time: int, interval: int, history: int) -> None:
    """Run the shared clock on the intervals of the leading channel, so that no wrong date moves it."""
    ahead, span = time - shared["lead"], history * state["period"]
    if ahead <= 0:
        # A channel that trails takes the lead only once the leader has plainly stopped.
        state["unled"] += interval
        if state["unled"] <= (span // 2 if -ahead < span else PATIENCE * state["period"]):
            return
        ahead = interval
    shared["lead"], state["unled"] = time, 0
    shared["clock"] = state["heard"] = shared["clock"] + min(ahead, interval)
