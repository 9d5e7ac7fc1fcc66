"""Steps the tanks, and the controllers of their pumps, valves and feeds, through time.

Time is in samples, lengths are in metres, and flows are in units of a typical link's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.simulation.field.solver import compiled

SUBSTEPS = 12
"""In a sample. Controllers act at each, so a command switches between two samples."""
ON_OFF, THROTTLE, SCHEDULE, FEED, DRAW = range(5)
"""How a drive is controlled."""
_LAMINAR = 0.005
"""Below this drop the square root gives way to a straight line."""
_SHALLOW = 0.05
"""Below this depth a tank's outflows fall away."""
_IDLE = 60.0
"""After so long off, a pump starts without waiting for its high mark."""
_GAIN, _RESET = 2.0, 40.0
"""Of a valve's controller: its opening for an error of the whole span, and its integral time."""


class Tanks(NamedTuple):
    floors: Floats
    spans: Floats
    areas: Floats
    fixed: Bools
    """The boundaries."""


class Links(NamedTuple):
    tails: Ints
    heads: Ints
    sizes: Floats
    pumps: Bools
    checks: Bools
    curves: Floats
    """The flow goes as the command to this power."""
    drives: Ints
    """The drive that commands each link, or −1."""


class Drives(NamedTuple):
    """The commands, and the flows from outside that are switched by a level. Each is from 0 to about 1."""

    laws: Ints
    sources: Ints
    """The tank that it empties, or −1."""
    targets: Ints
    """The tank that it fills, or −1."""
    marks: Floats
    """Shaped (drive, 2): the low and the high mark, as shares of the span."""


class Inputs(NamedTuple):
    """Flows from outside, each a gain times a signal. The signals are the drives, the flows, the levels."""

    nodes: Ints
    signals: Ints
    gains: Floats


@compiled
def integrate(
    tanks: Tanks, links: Links, drives: Drives, inputs: Inputs, wanted: Floats, tides: Floats, changes: Floats
) -> tuple[Floats, Floats, Floats]:
    """The signals as `Inputs` numbers them, and each node's spill and leak, each with a row a sample.

    Args:
        wanted: Shaped (time, drive): 0 while it is stopped, and otherwise 1, or what a feed or draw asks for.
        tides: Shaped (time, node): the depth of each boundary.
        changes: Rows of start, duration, setting and value. The settings are each link's share, then whether
            it is jammed, then each node's leak, then the sum of its steps.
    """
    samples, size, count, driven = len(tides), len(tanks.areas), len(links.sizes), len(drives.laws)
    signals, spills, leaks = (
        np.empty((samples, driven + count + size)),
        np.zeros(tides.shape),
        np.zeros(tides.shape),
    )
    present, settings = np.zeros(driven + count + size), np.empty(2 * (count + size))
    drive, flows, levels = present[:driven], present[driven : driven + count], present[driven + count :]
    depths, states, net = tanks.spans / 2, np.full(driven, 0.5), np.empty(size)
    for tick in range(samples * SUBSTEPS):
        row = tick // SUBSTEPS
        _set(settings, changes, tick / SUBSTEPS, count, size)
        for node in range(size):
            if tanks.fixed[node]:
                depths[node] = tides[row, node]
            levels[node], net[node] = tanks.floors[node] + depths[node], 0.0
        for at in range(driven):
            drive[at] = _control(drives, at, states, depths, tanks.spans, wanted[row, at])
        for link in range(count):
            tail, head, at = links.tails[link], links.heads[link], links.drives[link]
            opening = drive[at] ** links.curves[link] if at >= 0 else 1.0
            flow = links.sizes[link] * settings[link] * max(opening, settings[count + link])
            if not links.pumps[link]:
                drop = levels[tail] - levels[head]
                # The cap keeps a step from carrying two levels past each other.
                most = SUBSTEPS * min(tanks.areas[tail], tanks.areas[head]) / 4
                flow = drop * min(flow / max(abs(drop), _LAMINAR) ** 0.5, most)
                flow = max(flow, 0.0) if links.checks[link] else flow
            flows[link] = flow * min(depths[tail if flow > 0 else head] / _SHALLOW, 1.0)
            net[tail] -= flows[link]
            net[head] += flows[link]
        for at, node in enumerate(inputs.nodes):
            net[node] += inputs.gains[at] * present[inputs.signals[at]]
        if tick % SUBSTEPS == 0:
            for at in range(len(present)):
                signals[row, at] = present[at]
        for node in range(size):
            if not tanks.fixed[node]:
                available = min(depths[node] / _SHALLOW, 1.0)
                leak = settings[2 * count + node] * (2 * depths[node] / tanks.spans[node]) ** 0.5 * available
                load = settings[2 * count + size + node]
                depth = depths[node] + (net[node] + load - leak) / (tanks.areas[node] * SUBSTEPS)
                depths[node] = min(max(depth, 0.0), tanks.spans[node])
                spills[row, node] += max(depth - tanks.spans[node], 0.0) * tanks.areas[node]
                leaks[row, node] += leak / SUBSTEPS
    return signals, spills, leaks


@compiled
def _set(settings: Floats, changes: Floats, now: float, count: int, size: int) -> None:
    for at in range(len(settings)):
        settings[at] = at < count
    for row in range(len(changes)):
        start, duration, at, value = changes[row, 0], changes[row, 1], int(changes[row, 2]), changes[row, 3]
        if now < start:
            return
        done = min((now - start) / duration, 1.0) if duration else 1.0
        settings[at] += done * (value if at >= 2 * count + size else value - settings[at])


@compiled
def _control(drives: Drives, at: int, states: Floats, depths: Floats, spans: Floats, wanted: float) -> float:
    """A drive's value now. `states` holds 1 while it is on, minus its time off, or a valve's integral."""
    law, source, target = drives.laws[at], drives.sources[at], drives.targets[at]
    if law == SCHEDULE or not wanted:
        return wanted
    if law == DRAW:
        return float(wanted * min(depths[source] / _SHALLOW, 1.0))
    low, high = drives.marks[at, 0], drives.marks[at, 1]
    room = 1 - depths[target] / spans[target] if target >= 0 else 1.0
    # A drive keeps its source from rising or, where it has none, its target from falling.
    need = depths[source] / spans[source] if source >= 0 else room
    if law == THROTTLE:
        error = _GAIN * (need - (low + high) / 2)
        states[at] = min(max(states[at] + error / (_RESET * SUBSTEPS), 0.0), 1.0)
        return float(min(max(error + states[at], 0.0), 1.0))
    if need < low or room < 0.05:
        states[at] = min(states[at], 0.0)
    elif room > 0.2 and (need > high or (law == ON_OFF and states[at] < -_IDLE and need > low + 0.05)):
        states[at] = 1.0
    if states[at] > 0:
        return wanted
    states[at] -= 1 / SUBSTEPS
    return 0.0
