"""Tells a plant that has no operating point, because its unmeasured inputs swing it smoothly to and fro.

There the loads are as large as the flows and move with them, so that no relation can tell the two
apart. It is also where jumps are clearest, so such a plant is left to their orders and sizes.
"""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.detection.bank import Bank

_SAMPLED = 32
_LAG = 8
"""Samples. A jump's window is four times as long, and needs the signal to keep its slope for about this."""
_YOUNG = 256
"""Samples too few to tell a swing from a steady rise, such as a tank's while it fills."""


def swinging(bank: Bank, before: bool) -> bool:
    """Whether most readings keep their slope, and yet change it. A plant that swung `before` needs less."""
    sensors, ratios = np.flatnonzero(~bank.is_input & (bank.period > 0) & (bank.heartbeat == 0)), []
    levels = []
    for channel in sensors[:: len(sensors) // _SAMPLED + 1].tolist():
        values = bank.history(channel, int(bank.latest[channel])).screened(8 * _YOUNG).values
        if len(values) > 4 * _LAG:
            slopes = values[_LAG:] - values[:-_LAG]
            bends = np.quantile(np.abs(slopes[_LAG:] - slopes[:-_LAG]), 0.75)
            sizes = np.abs(slopes - (np.median(slopes) if len(values) > _YOUNG else 0.0))
            levels.append((float(np.mean(values)), float(np.std(values)) if len(values) > _YOUNG else np.inf))
            # A few steps of the load look like a swing, and a longer record shows them for what they are.
            bends *= np.clip(len(values) / (2 * _YOUNG), 1.0, 2.0)
            ratios.append(np.quantile(sizes, 0.75) / bends if bends else 0.0)
    means, spreads = np.reshape(levels, (-1, 2)).T
    # Quiet sensors also move smoothly from one operating point to the next, by far less than they differ.
    if not ratios or (not before and 4 * np.median(spreads) < np.std(means)):
        return False
    return float(np.median(ratios)) > assumptions.SMOOTH * (0.75 if before else 1.0)
