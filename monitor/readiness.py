"""How many more samples each sensor needs before a failure beside it could be named."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.bank import Bank
from monitor.diagnosis.context import Context
from monitor.relations.plant import Plant

_CLEAR_FIRST_ORDER = 1500.0
"""A signal's range over its noise, from which the shortest windows show a jump of order 1."""
_EACH_ORDER = 50.0
"""The factor that each further order needs."""
_COARSEST = 3
"""The level of the longest windows that are waited for, which takes about a thousand samples."""
_NOISE_ALONE = 10.0
"""The range over the noise that noise alone can have, and so no window makes anything of."""


def levels_needed(bank: Bank, channels: Ints, orders: Ints | int) -> Floats:
    """Of the windows that show jumps of these orders, or infinity.

    Windows twice as long see a jump of order k larger by 2^k, in noise smaller by √2.
    """
    clarity = bank.clarity(channels)
    short = _CLEAR_FIRST_ORDER * _EACH_ORDER ** (orders - 1.0) / np.maximum(clarity, 1.0)
    return np.where(clarity > _NOISE_ALONE, np.maximum(np.ceil(np.log2(short) / (orders + 0.5)), 0), np.inf)


class Readiness:
    """A node that is watched by its balance waits for that to be learned. One that is watched by its
    jumps waits for the windows that are long enough for its noise.
    """

    def __init__(self, context: Context, plant: Plant | None) -> None:
        self._context, self._plant = context, plant
        self._levels = np.full(len(context.channels), min(_COARSEST, context.settings.levels - 1))

    def samples_left(self) -> Floats:
        """For each channel; 0 once it is ready."""
        context, bank, plant = self._context, self._context.bank, self._plant
        left = bank.samples_to_calibrate(self._levels)
        if len(waiting := np.flatnonzero(left[: context.channels.others.start])):
            self._levels[waiting] = np.minimum(
                self._levels[waiting], levels_needed(bank, waiting, context.max_order)
            )
            left = bank.samples_to_calibrate(self._levels)
        least = bank.samples_to_calibrate(np.zeros_like(self._levels), after_gaps=False)
        if not context.dynamics.relative_degree:
            return least
        if plant and not plant.swinging:
            # Without a neighbour's samples there is no balance to wait for, and jumps must do.
            expected = plant.has_run | ~plant.any_of((bank.received == 0) | bank.silent() | bank.stuck())
            samples = np.where(plant.has_run, 0, plant.rows_left() / plant.table.sampling)
            own = plant.own_channels[expected]
            left[own] = np.maximum(least[own], samples[expected])
        return left
