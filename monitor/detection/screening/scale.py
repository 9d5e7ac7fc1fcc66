"""Noise tracking: each filter's usual output, learned from the stream, and the limit that follows."""

from __future__ import annotations

import math

from monitor.arrays import Floats
from monitor.detection.compiled import rare
from monitor.detection.screening.filters import WINDOW
from monitor.detection.screening.state import Record
from monitor.detection.screening.threshold import BLOCKS, FIRST_BLOCKS, squared_threshold

_OUTLYING = 4.0
"""A block of healthy noise hardly ever has this many times the median energy."""

_squared_threshold = rare(squared_threshold)


@rare
def learn(shared: Record, state: Record, level: Record, height: int, energies: Floats) -> None:
    """Close a block of outputs, and set the level's limits anew. `energies` is shaped (block, order − 1)."""
    closed, orders = level["outputs"] // WINDOW, energies.shape[1]
    slot, blocks = (closed - 1) % BLOCKS, min(closed, BLOCKS)
    if closed <= BLOCKS:
        fixed = shared["fixed_threshold"]
        rarity = shared["quiet_ns"] / state["period"]
        level["threshold"] = fixed * fixed if fixed else _squared_threshold(rarity, blocks)
    for order in range(orders):
        energies[slot, order], level["energy"][order] = level["energy"][order] / WINDOW, 0.0
        if blocks >= FIRST_BLOCKS:
            variance = trimmed_mean(energies, order, blocks)
            level["limit"][order] = level["threshold"] * variance
            if height == order == 0:
                state["smoothness"] = variance


@rare
def trimmed_mean(energies: Floats, order: int, blocks: int) -> float:
    """The mean of a column's first energies, bar those above `_OUTLYING` times their median.

    An event spoils two blocks and is left out. Noise that has grown for good takes over the median.
    Nothing is sorted: the largest is dropped for as long as it dwarfs more than half of them.
    """
    ceiling, mean, dwarfed = math.inf, 0.0, blocks
    while dwarfed > blocks // 2:
        kept, total, ceiling = _below(energies, order, blocks, ceiling)
        mean, dwarfed = total / kept, _below(energies, order, blocks, ceiling / _OUTLYING)[0]
    return mean


@rare
def _below(energies: Floats, order: int, blocks: int, ceiling: float) -> tuple[int, float, float]:
    """The count, the sum and the largest of a column's first energies that are under a ceiling."""
    count, total, largest = 0, 0.0, 0.0
    for block in range(blocks):
        energy = energies[block, order]
        if energy < ceiling:
            count, total, largest = count + 1, total + energy, max(largest, energy)
    return count, total, largest
