"""Averages each channel's good samples over common intervals of time."""

from __future__ import annotations

import math

from monitor.arrays import Floats, Ints
from monitor.detection.compiled import entry, step
from monitor.detection.screening.grid import LONGEST_GAP
from monitor.detection.screening.state import LOOKAHEAD, Record, Records

_POINTS_IF_IRREGULAR = 4


@entry
def average(
    channels: Records, rings: Records, trust: Records, edges: Ints, width: int, done: Ints, values: Floats
) -> None:
    """Fill each channel's rows from `done` on, and move `done` past those that are final.

    A row is the mean of the straight lines between samples. A measured input holds its value instead,
    and so does a sensor that reports by exception: a line to its next report would let a balance
    see ahead, and its corners would pass for load steps.
    """
    for channel in range(len(channels)):
        state, raw = channels[channel], rings[channel]
        mask, screened = state["mask"], state["settled"] - LOOKAHEAD
        holds = state["is_input"] or state["heartbeat"]
        oldest, end = max(state["first"], state["count"] - mask), state["count"] if holds else screened
        bridged = max(LONGEST_GAP * state["period"], width / 2, 1.5 * state["heartbeat"])
        bridged = math.inf if state["is_input"] else bridged
        regular = state["period"] and not state["heartbeat"]
        points = max(round(width / state["period"]), 1) if regular else _POINTS_IF_IRREGULAR
        right = _first_after(raw, mask, oldest, end, edges[done[channel]])
        left = right - 1
        while oldest <= left < screened and _bad(raw[left & mask]):
            left -= 1
        final = True
        for row in range(done[channel], len(edges) - 1):
            total = 0.0 if edges[row + 1] - edges[row] == width else math.nan
            for point in range(points):
                time = edges[row] + (2 * point + 1) * width // (2 * points)
                while right < end:
                    bad = right < screened and _bad(raw[right & mask])
                    if not bad and raw[right & mask]["time"] > time:
                        break
                    left, right = left if bad else right, right + 1
                before, after = raw[left & mask], raw[right & mask]
                if left >= oldest and before["time"] == time:
                    total += before["value"]
                elif right >= end:
                    final = False
                    held = holds and left >= oldest and time - before["time"] <= bridged
                    total += before["value"] if held else math.nan
                elif left < oldest or after["time"] - before["time"] > bridged:
                    total = math.nan
                else:
                    total += before["value"] if holds else _between(before, after, time)
            values[channel, row] = trust[channel]["scale"] * total / points + trust[channel]["offset"]
            if final:
                done[channel] = row + 1
            elif math.isnan(total):
                break


@step
def _bad(sample: Record) -> bool:
    return bool(sample["rejected"] or sample["distrusted"])


@step
def _first_after(raw: Records, mask: int, low: int, high: int, time: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if raw[middle & mask]["time"] <= time else (low, middle)
    return low


@step
def _between(before: Record, after: Record, time: int) -> float:
    share = (time - before["time"]) / (after["time"] - before["time"])
    return float(before["value"] + share * (after["value"] - before["value"]))
