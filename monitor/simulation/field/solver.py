"""Integrates the balances of all nodes.

The method is the second-order backward difference formula, which is stable with any storage, zero
included. The square root is solved by Newton's method on the flows, as in Todini and Pilati's gradient
method. Nodes are numbered so that the linear system is banded.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from monitor.arrays import Bools, Floats, Ints
from monitor.network.graph import Network
from monitor.simulation.changes import Change
from monitor.simulation.field.process import Parameters, Process

_F = TypeVar("_F", bound=Callable[..., Any])

SUBSTEPS = 4
"""In a sample. A change takes effect within half of one."""
LAMINAR = 0.02
"""Below this flow the square root gives way to a straight line, at a drop of about its square."""
_TOLERANCE, _ITERATIONS = 1e-4, 60
"""Of a Newton step in a flow. The error that remains is about its square."""


class _Links(NamedTuple):
    tails: Ints
    heads: Ints
    weights: Floats
    two_way: bool
    diffusive: bool
    root: bool


class _Inputs(NamedTuple):
    nodes: Ints
    size: float
    thermostat: float
    on: Bools


def solve(
    network: Network,
    process: Process,
    parameters: Parameters,
    changes: Sequence[Change],
    loads: Floats,
    on: Bools,
    rate: float,
) -> tuple[Floats, Floats]:
    """The values, shaped (time, node), and the flows into the heads, shaped (time, link).

    The plant starts at rest, with the changes of time 0 made.

    Args:
        loads: Shaped (time, node), and interpolated between samples.
        on: The inputs' states, shaped (time, input). Thermostats write theirs here.
    """
    size, count = len(network.nodes), len(network.links)
    tails, heads = np.array([network.arcs(link)[0][:2] for link in range(count)]).T
    order = reverse_cuthill_mckee(sparse.csr_array((np.ones(count), (tails, heads)), (size, size)))
    place = np.argsort(order)
    # A row moves one setting: a link's share, or after those the sum of a node's steps.
    rows: list[tuple[float, float, float, float]] = []
    for change in sorted(changes, key=lambda change: change.time):
        span = change.time * rate, change.duration * rate
        rows += [(*span, link, change.share or 0.0) for link in change.links(network)]
        if change.size:
            rows.append((*span, count + place[network.index[change.node]], change.size))
    kinds = not network.directed, network.diffusive, process.flow == "root"
    values, flows = _integrate(
        _Links(place[tails], place[heads], parameters.weights, *kinds),
        _Inputs(
            place[[network.index[node] for node in process.inputs]],
            float(process.input_size),
            float(process.thermostat),
            on,
        ),
        parameters.storage[order] * rate,
        parameters.inertia[order] * rate,
        parameters.leaks[order],
        np.ascontiguousarray(loads[:, order]),
        np.array(rows, dtype=float).reshape(-1, 4),
    )
    return values[:, place], flows


def compiled(function: _F) -> _F:
    """Compile, with a cache on disk where a directory is writable."""
    kernel = numba.njit(error_model="numpy")(function)
    with suppress(RuntimeError, AttributeError):
        kernel.enable_caching()
    return cast(_F, kernel)


@compiled
def _integrate(
    links: _Links,
    inputs: _Inputs,
    storage: Floats,
    inertia: Floats,
    leaks: Floats,
    loads: Floats,
    changes: Floats,
) -> tuple[Floats, Floats]:
    """Time is in samples here."""
    (samples, size), count = loads.shape, len(links.weights)
    values, flows = np.empty((samples, size)), np.empty((samples, count))
    band = np.empty((size, 2 * np.abs(links.tails - links.heads).max() + 1))
    y, earlier, slope, earlier_slope = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    past, diagonal, supply, set_points = np.zeros(size), np.empty(size), np.empty(size), np.empty(size)
    weights, carried = np.empty(count), np.ones((2, count))
    settings, targets, speeds = np.zeros(count + size), np.zeros(count + size), np.zeros(count + size)
    settings[:count] = targets[:count] = 1.0
    ends, made, step = np.zeros(count + size), 0, 2 / (3 * SUBSTEPS)

    for tick in range((samples - 1) * SUBSTEPS + 1):
        now, row = tick / SUBSTEPS, max(tick - 1, 0) // SUBSTEPS
        while made < len(changes) and changes[made, 0] <= now:
            start, duration, at = changes[made, 0], changes[made, 1], int(changes[made, 2])
            present = targets[at] - speeds[at] * max(ends[at] - start, 0.0)
            targets[at] = changes[made, 3] + (targets[at] if at >= count else 0.0)
            speeds[at], ends[at] = (targets[at] - present) / duration if duration else 0.0, start + duration
            made += 1
        for at in range(count + size):
            settings[at] = targets[at] - speeds[at] * max(ends[at] - now, 0.0)
        for link in range(count):
            weights[link] = links.weights[link] * settings[link]
        for node in range(size):
            held = storage[node] / step if tick else 0.0
            past[node], earlier[node] = (4 * y[node] - earlier[node]) / 3, y[node]
            before, after = loads[row, node], loads[min(row + 1, samples - 1), node]
            diagonal[node] = held * (1 + inertia[node] / step)
            supply[node] = before + (now - row) * (after - before) + settings[count + node]
            supply[node] += diagonal[node] * past[node]
            supply[node] += held * inertia[node] * (4 * slope[node] - earlier_slope[node]) / 3
            diagonal[node] += leaks[node]
        for at, node in enumerate(inputs.nodes):
            supply[node] += inputs.size * (0.5 if inputs.thermostat and not tick else inputs.on[row, at])

        _balance(links, weights, diagonal, supply, band, carried, y)
        for node in range(size):
            if tick:
                earlier_slope[node], slope[node] = slope[node], (y[node] - past[node]) / step
            else:
                earlier[node] = set_points[node] = y[node]
        if tick % SUBSTEPS == 0:
            sample = tick // SUBSTEPS
            for node in range(size):
                values[sample, node] = y[node]
            for link in range(count):
                flows[sample, link] = weights[link] * carried[0, link]
            for at, node in enumerate(inputs.nodes):
                if inputs.thermostat:
                    limit = inputs.thermostat if inputs.on[row, at] else -inputs.thermostat
                    inputs.on[sample, at] = y[node] < set_points[node] + limit
    return values, flows


@compiled
def _balance(
    links: _Links, weights: Floats, diagonal: Floats, supply: Floats, band: Floats, carried: Floats, y: Floats
) -> None:
    """Solve diagonal · y = supply + inflow. `carried` holds φ, shaped (direction, link), and is updated."""
    middle, directions = band.shape[1] // 2, 1 + links.two_way
    for _ in range(_ITERATIONS):
        for node in range(len(y)):
            for column in range(band.shape[1]):
                band[node, column] = 0.0
            band[node, middle], y[node] = diagonal[node], supply[node]
        for link in range(len(weights)):
            tail, head = links.tails[link], links.heads[link]
            for direction in range(directions):
                offset, gain = _tangent(carried[direction, link], links.root)
                band[head, middle + tail - head] -= weights[link] * gain
                band[head, middle] += weights[link] * gain * links.diffusive
                y[head] += weights[link] * offset
                tail, head = head, tail
        _eliminate(band, y)
        moved = 0.0
        for link in range(len(weights)):
            tail, head = links.tails[link], links.heads[link]
            for direction in range(directions):
                offset, gain = _tangent(carried[direction, link], links.root)
                flow = offset + gain * (y[tail] - y[head] * links.diffusive)
                moved, carried[direction, link] = max(moved, abs(flow - carried[direction, link])), flow
                tail, head = head, tail
        if not links.root or moved < _TOLERANCE:
            return


@compiled
def _tangent(flow: float, root: bool) -> tuple[float, float]:
    """Near this flow, φ(drop) = offset + gain · drop. For liquids, drop = flow · √(flow² + LAMINAR²)."""
    if not root:
        return 0.0, 1.0
    square = flow * flow + LAMINAR**2
    share = 1 / (square + flow * flow)
    return flow * flow * flow * share, square**0.5 * share


@compiled
def _eliminate(band: Floats, y: Floats) -> None:
    """Solve a banded system in place. Its diagonal dominates, so no rows need be exchanged."""
    size, middle = len(y), band.shape[1] // 2
    for row in range(size):
        reach, inverse = min(middle, size - 1 - row), 1 / band[row, middle]
        band[row, middle] = inverse
        for down in range(1, reach + 1):
            factor = band[row + down, middle - down] * inverse
            if factor != 0:
                y[row + down] -= factor * y[row]
                for right in range(1, reach + 1):
                    band[row + down, middle - down + right] -= factor * band[row, middle + right]
    for row in range(size - 1, -1, -1):
        total = y[row]
        for right in range(1, min(middle, size - 1 - row) + 1):
            total -= band[row, middle + right] * y[row + right]
        y[row] = total * band[row, middle]
