"""The numbers that the size tests compare: jumps at the sensors, and what each link carried."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.detection.fitting.baseline import DERIVATIVES
from monitor.detection.fitting.fit import Size
from monitor.detection.fitting.order_fit import Onset, OrderFit
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.jumps.window_fits import WindowFits
from monitor.network.graph import Arc


class Carried(NamedTuple):
    """The signal s on a link, and its standard errors, each shaped (derivative, output)."""

    mean: Floats
    error: Floats


class Readings:
    """Each is worked out once a look, when first asked for."""

    def __init__(
        self, context: Context, windows: WindowFits, fits: Mapping[int, Sequence[OrderFit]], onset: Onset
    ) -> None:
        self._context, self._windows, self.fits, self.onset = context, windows, fits, onset
        self._sizes: dict[tuple[int, int, int], Size] = {}
        self._outputs: dict[int, tuple[Floats, Floats] | None] = {}

    def clear(self, node: int, order: int) -> list[OrderFit]:
        """The channels of a sensor in which no other event covers a jump of this order."""
        return [w for w in self.fits.get(node, ()) if w.known is None or w.known > order]

    def size(self, jump: OrderFit, order: int, count: int = 2) -> Size:
        key = jump.channel, order, count
        if key not in self._sizes:
            self._sizes[key] = jump.fit.size(order, self.onset.time, 3 * self.onset.spread, count)
        return self._sizes[key]

    def carried(self, arc: Arc) -> Carried | None:
        """None where an end that matters is not sensed, or was not fitted."""
        ends = [arc.tail, arc.head] if self._context.network.diffusive else [arc.tail]
        if not all(end in self._context.sensors for end in ends):
            return None
        mean = variance = np.zeros((DERIVATIVES, self._context.dynamics.outputs))
        for end, sign in zip(ends, (1.0, -1.0), strict=False):
            if end not in self._outputs:
                self._outputs[end] = self._windows.outputs_before(end, self.onset)
            estimate = self._outputs[end]
            if estimate is None:
                return None
            mean, variance = mean + sign * estimate[0], variance + estimate[1] ** 2
        blur = np.hypot(self.onset.spread, self._context.settings.transition / 4)
        variance[:-1] += (blur * mean[1:]) ** 2
        return Carried(mean, np.sqrt(variance))
