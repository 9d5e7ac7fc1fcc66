"""Checks on size that need no matrices: a two-way link's two ends, and a link that comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.detection.curves import log_sum
from monitor.detection.fit import Size
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.events import Event
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.sizes import Prediction

_LOG_RATIOS = np.arange(-40, 41) / 10
_ALIKE = 0.5
"""The spread of the log ratio of the jumps at a link's two ends, for units that are only similar."""
_REPEATABLE = 0.15
"""The same for one link's gain at its failure and at its return."""
_UNRELATED = 1.5
_ANYWAY = 1e-3


def check_signs(
    scene: Scene, readings: Readings, cause: Cause, suspects: Mapping[int, Sequence[Event]]
) -> Prediction:
    if len(cause.changes) != 1:
        return Prediction()
    link, factor = cause.changes[0].link, 0.0
    if not scene.network.directed and scene.network.diffusive:
        order = scene.order_at(0)
        ends = [readings.clear(head, order) for head in cause.heads]
        if all(len(end) == scene.dynamics.outputs for end in ends):
            for pair in zip(*ends, strict=True):
                smaller, larger = sorted((_first(readings.size(w, order)) for w in pair), key=_clarity)
                factor += _log_factor(smaller, (-larger[0], larger[1]), _ALIKE)
    if cause.kind == "repair":
        for alarm in suspects[link]:
            if repeat := _as_at_failure(scene, readings, cause, alarm):
                return repeat._replace(log_factor=factor + repeat.log_factor)
    return Prediction(factor)


def _as_at_failure(scene: Scene, readings: Readings, cause: Cause, alarm: Event) -> Prediction | None:
    """The failure showed how large a jump this link makes of what it carries. Its return undoes that."""
    link = cause.changes[0].link
    then = next(c.carried for c in alarm.candidates if scene.ledger.link(c) == link)
    now = readings.carried(scene.network.arcs(link)[0])
    if not then or not now:
        return None
    for evidence in alarm.evidence:
        node = scene.network.index.get(evidence.sensor, -1)
        if cause.orders.get(node) == evidence.order:
            for witness in readings.clear(node, evidence.order):
                gain = -evidence.size / then
                size = gain * float(now.mean[0, 0])
                error = float(np.hypot(gain * now.error[0, 0], size * evidence.uncertainty / evidence.size))
                factor = _log_factor(
                    _first(readings.size(witness, evidence.order)), (size, error), _REPEATABLE
                )
                return Prediction(
                    factor, True, None, {witness.channel: (size, error + _REPEATABLE * abs(size))}
                )
    return None


def _first(size: Size) -> tuple[float, float]:
    return float(size.mean[0]), float(np.sqrt(size.covariance[0, 0]))


def _clarity(estimate: tuple[float, float]) -> float:
    return abs(estimate[0]) / estimate[1]


def _log_factor(seen: tuple[float, float], expected: tuple[float, float], spread: float) -> float:
    """How much likelier `seen` is if it is about `expected`, than if its sign and size are its own."""

    def likelihood(sign: float, scale: float) -> Floats:
        weights = (1 + (_LOG_RATIOS / scale) ** 2 / 3) ** -2
        ratios = np.exp(_LOG_RATIOS)
        variance = seen[1] ** 2 + ratios**2 * (expected[1] ** 2 + (0.06 * expected[0]) ** 2)
        misfit = (seen[0] - sign * ratios * expected[0]) ** 2 / variance
        return log_sum(np.log(weights / weights.sum()) - 0.5 * (misfit + np.log(variance)))

    unrelated = np.logaddexp(likelihood(1.0, _UNRELATED), likelihood(-1.0, _UNRELATED)) - np.log(2)
    return float(np.logaddexp(likelihood(1.0, spread) - unrelated, np.log(_ANYWAY)))
