"""The first streaming stage: put each channel's samples in order of time.

A sample that continues the stream settles at once. After a gap, samples are held for a while in
case the missing ones are only late. So the later stages see one sequence, whatever the arrival.
"""

from __future__ import annotations

import numpy as np

from monitor.detection.compiled import rare, step
from monitor.detection.screening.deadband import REVIEWED, review
from monitor.detection.screening.grid import restart_grid
from monitor.detection.screening.state import FAR, INVALID, LATE, REPEATED, WILD, Record, Records

FIRST_HOLD = 32
"""Samples held after a gap. It grows to twice the worst lateness seen."""
_STEP_RUN = 16
"""Successive samples on another timeline that show the clock to have stepped back."""
PATIENCE = 64
"""Periods of silence that any sensor is allowed."""
_FADING = 1 - 1 / FAR
"""What each sample leaves of the longest silence."""
_DROP, _NEW_TIMELINE = -1, -2
_LARGEST_VALUE = 1e100
_LARGEST_TIME = 2**62


@step
def admit(shared: Record, state: Record, raw: Records, levels: Records, time: int, value: float) -> None:
    """Put a sample in its place among the held ones, or count why it is dropped."""
    state["received"] += 1
    if not in_range(time, value):
        shared["dropped"][WILD if abs(value) < _LARGEST_VALUE else INVALID] += 1
        return
    count = state["count"]
    step_ns = time - raw[np.uint64((count - 1) & state["mask"])]["time"]
    place = count
    if step_ns <= 0 and count > state["first"]:
        place = _make_room(shared, state, raw, time, value)
        if place == _DROP:
            return
        if place == _NEW_TIMELINE:
            place = state["first"] = state["count"] = state["settled"]
            # If all clocks were set back, none is ahead, and the shared one must not wait for the old time.
            state["run"], state["stuck"], state["unled"] = 0, 0, _LARGEST_TIME
            restart_grid(state, levels, time)
    sample = raw[np.uint64(place & state["mask"])]
    sample["time"], sample["value"] = time, value
    state["count"] += 1
    state["strays"] = 0
    if place < count and place == state["settled"] > state["first"]:
        drop_far_ahead(shared, state, raw)
    hear(shared, state, max(step_ns, 0) if count else shared["clock"] - state["heard"])


@step
def in_range(time: int, value: float) -> bool:
    return abs(value) < _LARGEST_VALUE and -_LARGEST_TIME < time < _LARGEST_TIME


@step
def hear(shared: Record, state: Record, interval: int) -> None:
    """Note that the channel is alive. Silence beyond its samples' interval is its way of delivering."""
    unheard = shared["clock"] - state["heard"] - interval
    state["silence"] = max(state["silence"] * _FADING, float(unheard))
    if state["heard"] != shared["clock"]:
        state["heard"], state["unled"] = shared["clock"], 0


@rare
def _make_room(shared: Record, state: Record, raw: Records, time: int, value: float) -> int:
    """The place for a sample that is not the newest, or `_DROP`, or `_NEW_TIMELINE`."""
    dropped, mask = shared["dropped"], state["mask"]
    oldest = max(state["first"], state["count"] - mask)
    place, end = oldest, state["count"]
    while place < end:
        middle = (place + end) // 2
        place, end = (middle + 1, end) if raw[middle & mask]["time"] < time else (place, middle)
    following = raw[place & mask]
    same_time = following["time"] == time
    if same_time and (following["value"] == value or place >= state["settled"]):
        dropped[REPEATED] += 1
        return _DROP
    if place >= state["settled"]:
        for later in range(state["count"], place, -1):
            raw[later & mask] = raw[(later - 1) & mask]
        return int(place)
    gap = following["time"] - raw[(place - 1) & mask]["time"]
    if place > oldest and not same_time and gap > 1.5 * state["period"]:
        dropped[LATE] += 1
        state["hold"] = min(max(state["hold"], 2 * (state["count"] - place)), (mask + 1) // 4)
        return _DROP
    # It contradicts the history, or predates it: a wild timestamp, or the first after a clock step.
    state["strays"] = state["strays"] + 1 if time > state["stray_time"] else 1
    state["stray_time"] = time
    if state["strays"] < _STEP_RUN:
        dropped[REPEATED if same_time else WILD] += 1
        return _DROP
    return _NEW_TIMELINE


@rare
def drop_far_ahead(shared: Record, state: Record, raw: Records) -> None:
    """Forget held samples far beyond the first of them, or a lone one far beyond the settled ones."""
    mask, lone = state["mask"], state["count"] == state["settled"] + 1
    horizon = (state["latest"] if lone else raw[state["settled"] & mask]["time"]) + FAR * state["period"]
    while state["period"] and state["count"] > state["settled"]:
        if raw[(state["count"] - 1) & mask]["time"] <= horizon:
            break
        state["count"] -= 1
        shared["dropped"][WILD] += 1


@step
def settle(shared: Record, state: Record, raw: Records, closing: bool) -> bool:
    """Settle the first held sample, if nothing more can be expected before it."""
    time, period = raw[np.uint64(state["settled"] & state["mask"])]["time"], state["period"]
    interval = time - state["latest"] if state["settled"] > state["first"] else 0
    follows = (2 * interval <= 3 * period and period > 0) or 0 < interval <= 2 * state["heartbeat"]
    if not (follows or closing or state["count"] - state["settled"] > max(state["hold"], FIRST_HOLD)):
        return False
    state["settled"] += 1
    state["latest"] = time
    if interval != period:
        state["uneven"] += 1
        if state["uneven"] > REVIEWED // 2 and state["settled"] > state["first"] + REVIEWED:
            state["uneven"] = 0
            review(state, raw)
    keep_time(shared, state, time, min(interval, max(4 * period, state["heartbeat"])))
    return True


@step
def keep_time(shared: Record, state: Record, time: int, interval: int) -> None:
    """Run the shared clock for a sample that has settled, and stop if it is waited for."""
    _run_clock(shared, state, time, interval)
    if time >= state["wake"] or shared["clock"] >= shared["deadline"]:
        shared["stop"] = 1


@step
def _longest_unled(state: Record, lag: int) -> int:
    span = (state["mask"] + 1) * state["period"]
    return int(span // 2 if lag < span else PATIENCE * state["period"])


@step
def _run_clock(shared: Record, state: Record, time: int, interval: int) -> None:
    """Run the shared clock on the intervals of the leading channel, so that no wrong date moves it."""
    ahead = time - shared["lead"]
    if ahead <= 0:
        # A channel that trails takes the lead only once the leader has plainly stopped.
        state["unled"] += interval
        if state["unled"] <= _longest_unled(state, -ahead):
            return
        ahead = interval
    shared["lead"], state["unled"] = time, 0
    shared["clock"] = state["heard"] = shared["clock"] + min(ahead, interval)
