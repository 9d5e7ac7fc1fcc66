"""Checks on size that need no matrices: a two-way link's two ends, and a link that comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.diagnosis.causes import Cause
from monitor.diagnosis.events import Event
from monitor.diagnosis.ratios import Estimate, clarity, leading, log_ratio_factor
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.sizes import Prediction

_ALIKE = 0.5
"""The spread of the log ratio of the jumps at a link's two ends, for units that are only similar."""
_REPEATABLE = 0.15
"""The same for one link's gain at its failure and at its return."""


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
                smaller, larger = sorted((leading(readings.size(w, order)) for w in pair), key=clarity)
                factor += log_ratio_factor(smaller, Estimate(-larger.value, larger.error), _ALIKE)
    if cause.kind == "repair":
        for alarm in suspects.get(link, ()):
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
                factor = log_ratio_factor(
                    leading(readings.size(witness, evidence.order)), Estimate(size, error), _REPEATABLE
                )
                return Prediction(
                    factor, True, None, {witness.channel: (size, error + _REPEATABLE * abs(size))}
                )
    return None
