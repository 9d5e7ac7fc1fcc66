"""Finds the pipes whose ends rest at different levels while nothing flows, as with a wrong offset."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.network.graph import Network
from monitor.samples import Channels

_STILL = 0.03
"""The share of its usual size below which a flow, a command or a level's slope counts as none."""
_SLOPE_ROWS, _FEWEST_ROWS = 16, 32
_LEAST = 0.1
"""Of a pipe's usual drop. A smaller error changes its flow too little to matter."""
_EMPTY = 0.05
"""Of the highest level above the floor."""


class Resting(NamedTuple):
    higher: str
    lower: str
    difference: float


def uneven_rests(
    network: Network, channels: Channels, values: Floats, floors: Mapping[str, float]
) -> Iterator[Resting]:
    """An empty tank rests above the next one, so its rows are left out. Without a floor, its least is one."""
    idle = _idle(network, channels, values)
    pipes = (link[:2] for link in network.links if link.kind == "pipe" and link.name not in channels.commands)
    for ends in dict.fromkeys(tuple(sorted(ends)) for ends in pipes):
        if not channels.of_sensor.keys() >= set(ends):
            continue
        for higher, lower in (ends, ends[::-1]):
            level, other = (values[channels.of_sensor[node][0]] for node in (higher, lower))
            drop = level - other
            if not np.isfinite(drop).any():
                break
            depth = level - floors.get(higher, np.nanmin(level))
            rests = drop[idle[frozenset(ends)] & (depth > _EMPTY * np.nanmax(depth)) & np.isfinite(drop)]
            if len(rests) >= _FEWEST_ROWS:
                low, middle, high = np.quantile(rests, [0.25, 0.5, 0.75])
                if middle > max(2 * (high - low), _LEAST * _usual(drop - middle)):
                    yield Resting(higher, lower, float(middle))


def _idle(network: Network, channels: Channels, values: Floats) -> dict[frozenset[str], Bools]:
    """The rows in which nothing flows between two nodes.

    A meter or a command says so. So does a sealed node that keeps its level while all its other flows rest.
    """
    idle = defaultdict[frozenset[str], Bools](lambda: np.ones(values.shape[1], bool))
    for link in network.links:
        told = [role[link.name] for role in (channels.of_flow, channels.of_command) if link.name in role]
        idle[frozenset(link[:2])] &= np.any([_none(values[channel]) for channel in told], axis=0)
    steady = {}
    for node in (network.nodes[node] for node in network.sealed):
        if node in channels.of_sensor:
            level, half = np.pad(values[channels.of_sensor[node][0]], _SLOPE_ROWS // 2, "edge"), _SLOPE_ROWS
            inputs = [values[channel] for channel in channels.inputs_of.get(node, ())]
            steady[node] = np.all([_none(one) for one in (level[half:] - level[:-half], *inputs)], axis=0)
    waiting = set(steady)
    while waiting:
        node = waiting.pop()
        pairs = {frozenset(network.links[arc.link][:2]) for arc in network.arcs_in[network.index[node]]}
        for pair in pairs:
            rows = np.all([steady[node], *(idle[other] for other in pairs - {pair})], axis=0)
            if (rows & ~idle[pair]).any():
                idle[pair] |= rows
                waiting |= pair & steady.keys()
    return idle


def _usual(series: Floats) -> float:
    known = np.abs(series[np.isfinite(series)])
    return float(np.quantile(known, 0.9)) if len(known) else np.nan


def _none(series: Floats) -> Bools:
    return np.abs(series) <= _STILL * _usual(series)
