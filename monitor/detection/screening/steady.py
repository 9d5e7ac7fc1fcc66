"""A short way through ordering, screening and the grid, for a channel that needs none of their work.

A channel is steady while each sample comes one period after the last, lies on the grid, and is neither
a spike nor the start of a stuck run. The results are those of the stages. Only the grid's own records
fall behind, and `leave_steady` brings them up to date.
"""

from __future__ import annotations

import numpy as np

from monitor.detection.compiled import rare, step
from monitor.detection.screening.filters import WINDOW
from monitor.detection.screening.ordering import hear, in_range, keep_time
from monitor.detection.screening.outliers import NOISE_MEMORY, SPIKE_SQUARE, even_miss, track_steps
from monitor.detection.screening.state import LOOKAHEAD, RECENT, Record, Records

_MASK = RECENT - 1


@step
def enter_steady(state: Record, raw: Records) -> None:
    """Mark the channel as steady, if it is."""
    count, mask, latest, period = state["count"], state["mask"], state["latest"], state["period"]
    if state["next"] != latest - (LOOKAHEAD - 1) * period or count != state["settled"] or not period:
        return
    if state["is_input"] or state["heartbeat"] or state["stuck"] or state["strays"]:
        return
    # Python reads `good` only to see whether it has passed two windows.
    if state["run"] < LOOKAHEAD or state["good"] <= 2 * WINDOW:
        return
    for back in range(LOOKAHEAD + 2):
        time = latest - back * period
        if raw[np.uint64((count - 1 - back) & mask)]["time"] != time:
            return
        if back >= LOOKAHEAD and state["good_time"][(state["good"] - 1 - back + LOOKAHEAD) & _MASK] != time:
            return
    for index in range(count - LOOKAHEAD, count):
        raw[np.uint64(index & mask)]["rejected"] = False
    state["steady_from"] = count


@step
def take_steady(shared: Record, state: Record, raw: Records, time: int, value: float) -> bool:
    """Take in a sample, unless it needs the stages."""
    period, count, mask = state["period"], state["count"], state["mask"]
    # Not from `latest`, which is moved past the samples that a restart lost.
    if time != raw[np.uint64((count - 1) & mask)]["time"] + period or not in_range(time, value):
        return False
    y1, y2 = raw[np.uint64((count - 5) & mask)]["value"], raw[np.uint64((count - 4) & mask)]["value"]
    point = raw[np.uint64((count - 3) & mask)]["value"]
    y3, y4 = raw[np.uint64((count - 2) & mask)]["value"], raw[np.uint64((count - 1) & mask)]["value"]
    miss = even_miss(point, y1, y2, y3, y4)
    if miss * miss > SPIKE_SQUARE * state["scatter"] or y2 != point == y3 == y4 == value:
        return False
    sample = raw[np.uint64(count & mask)]
    sample["time"], sample["value"], sample["rejected"] = time, value, False
    state["scatter"] += (miss * miss - state["scatter"]) / NOISE_MEMORY
    track_steps(state, point, y1, y2)
    state["received"] += 1
    state["count"] = state["settled"] = count + 1
    state["latest"] = time
    hear(shared, state, period)
    keep_time(shared, state, time, period)
    return True


@rare
def leave_steady(state: Record, raw: Records) -> None:
    """Record the samples since `enter_steady` as `regrid` would have."""
    taken, state["steady_from"] = state["count"] - state["steady_from"], 0
    state["good"] += taken
    state["run"] += taken
    state["next"] += taken * state["period"]
    if state["intervals_seen"]:
        state["intervals_seen"] += taken
    for back in range(1, min(taken, RECENT) + 1):
        sample = raw[(state["count"] - LOOKAHEAD - back) & state["mask"]]
        place = (state["good"] - back) & _MASK
        state["good_time"][place], state["good_value"][place] = sample["time"], sample["value"]
