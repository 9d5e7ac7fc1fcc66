"""The kernel that Python calls. Each sample is ordered, screened, put on the grid and filtered.

A steady channel skips the first three stages.

The stages are called from here and not by each other, as Numba compiles a function again into
every caller above it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.detection.compiled import entry
from monitor.detection.screening.grid import next_point, point_due, regrid
from monitor.detection.screening.ordering import admit, drop_far_ahead, settle
from monitor.detection.screening.outliers import screen
from monitor.detection.screening.pyramid import ascend
from monitor.detection.screening.state import LOOKAHEAD, Records
from monitor.detection.screening.steady import enter_steady, leave_steady, take_steady


@entry
def ingest(
    channel: Ints,
    time: Ints,
    value: Floats,
    position: int,
    common: Records,
    channels: Records,
    rings: Records,
    pyramids: Records,
    points: Floats,
    stamps: NDArray[np.uint32],
    energies: Floats,
) -> int:
    """Take in samples from `position` until something needs Python, and return the next position.

    Given channels but no times, settle all that they hold. The last arguments are a `Memory`.
    """
    shared, closing = common[0], len(time) == 0
    shared["stop"] = 0
    at = max(position, 0)
    while at < len(channel) and not shared["stop"]:
        row = np.uint64(channel[np.uint64(at)])
        state, raw, levels = channels[row], rings[row], pyramids[row]
        if state["steady_from"]:
            if not closing and take_steady(shared, state, raw, time[at], value[at]):
                point = raw[np.uint64((state["count"] - 1 - LOOKAHEAD) & state["mask"])]["value"]
                ascend(shared, state, levels, points[row], stamps[row], energies[row], point)
                at += 1
                continue
            leave_steady(state, raw)
        if closing:
            drop_far_ahead(shared, state, raw)
        else:
            admit(shared, state, raw, levels, time[at], value[at])
        while state["settled"] < state["count"] and settle(shared, state, raw, closing):
            index = state["settled"] - 1 - LOOKAHEAD
            if index >= state["first"] and screen(shared, state, raw, index):
                good = raw[np.uint64(index & state["mask"])]
                if regrid(shared, state, levels, good["time"], good["value"]):
                    while point_due(state):
                        point = next_point(state)
                        ascend(shared, state, levels, points[row], stamps[row], energies[row], point)
        enter_steady(state, raw)
        at += 1
    return at
