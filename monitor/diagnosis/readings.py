"""The numbers that the size tests compare: jumps at the sensors, and what each link carried."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.detection.fit import Size
from monitor.detection.habits import DERIVATIVES
from monitor.diagnosis.hearing import Hearing
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.witness import Moment, Witness
from monitor.network.graph import Arc


class Carried(NamedTuple):
    """The signal s on a link, and its standard errors, each shaped (derivative, output)."""

    mean: Floats
    error: Floats


class Readings:
    """Each is worked out once a look, when first asked for."""

    def __init__(
        self, scene: Scene, hearing: Hearing, heard: Mapping[int, Sequence[Witness]], moment: Moment
    ) -> None:
        self._scene, self._hearing, self.heard, self.moment = scene, hearing, heard, moment
        self._sizes: dict[tuple[int, int, int], Size] = {}
        self._outputs: dict[int, tuple[Floats, Floats] | None] = {}

    def clear(self, node: int, order: int) -> list[Witness]:
        """The channels of a sensor in which no other event covers a jump of this order."""
        return [w for w in self.heard.get(node, ()) if w.known is None or w.known > order]

    def size(self, witness: Witness, order: int, count: int = 2) -> Size:
        key = witness.channel, order, count
        if key not in self._sizes:
            self._sizes[key] = witness.fit.size(order, self.moment.time, 3 * self.moment.spread, count)
        return self._sizes[key]

    def carried(self, arc: Arc) -> Carried | None:
        """None where an end that matters is not sensed, or was not heard."""
        ends = [arc.tail, arc.head] if self._scene.network.diffusive else [arc.tail]
        if not all(end in self._scene.sensors for end in ends):
            return None
        mean = variance = np.zeros((DERIVATIVES, self._scene.dynamics.outputs))
        for end, sign in zip(ends, (1.0, -1.0), strict=False):
            if end not in self._outputs:
                self._outputs[end] = self._hearing.outputs_before(end, self.moment)
            estimate = self._outputs[end]
            if estimate is None:
                return None
            mean, variance = mean + sign * estimate[0], variance + estimate[1] ** 2
        blur = np.hypot(self.moment.spread, self._scene.settings.transition / 4)
        variance[:-1] += (blur * mean[1:]) ** 2
        return Carried(mean, np.sqrt(variance))
