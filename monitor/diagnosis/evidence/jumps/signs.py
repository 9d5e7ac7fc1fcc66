"""Checks on size that need no matrices: a two-way link's two ends, and a link that comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.detection.fitting.ratios import Estimate, clarity, leading, log_ratio_factor
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Prediction
from monitor.diagnosis.events import Event
from monitor.diagnosis.evidence.jumps.readings import Readings

_ALIKE = 0.5
"""The spread of the log ratio of the jumps at a link's two ends, for units that are only similar."""
_REPEATABLE = 0.15
"""The same for one link's gain at its failure and at its return."""


def check_signs(
    context: Context, readings: Readings, hypothesis: Cause, suspects: Mapping[int, Sequence[Event]]
) -> Prediction:
    if len(hypothesis.changes) != 1:
        return Prediction()
    link, factor = hypothesis.changes[0].link, 0.0
    if not context.network.directed and context.network.diffusive:
        order = context.order_at(0)
        ends = [readings.clear(head, order) for head in hypothesis.heads]
        if all(len(end) == context.dynamics.outputs for end in ends):
            for pair in zip(*ends, strict=True):
                smaller, larger = sorted((leading(readings.size(w, order)) for w in pair), key=clarity)
                factor += log_ratio_factor(smaller, Estimate(-larger.value, larger.error), _ALIKE)
    if hypothesis.kind == "repair":
        for alarm in suspects.get(link, ()):
            if repeat := _as_at_failure(context, readings, hypothesis, alarm):
                return repeat._replace(log_factor=factor + repeat.log_factor)
    return Prediction(factor)


def _as_at_failure(
    context: Context, readings: Readings, hypothesis: Cause, alarm: Event
) -> Prediction | None:
    """The failure showed how large a jump this link makes of what it carries. Its return undoes that."""
    link = hypothesis.changes[0].link
    then = next(c.carried for c in alarm.candidates if context.links.link(c) == link)
    now = readings.carried(context.network.arcs(link)[0])
    if not then or not now:
        return None
    for evidence in alarm.evidence:
        node = context.network.index.get(evidence.sensor, -1)
        if hypothesis.orders.get(node) == evidence.order:
            for jump in readings.clear(node, evidence.order):
                gain = -evidence.size / then
                size = gain * float(now.mean[0, 0])
                error = float(np.hypot(gain * now.error[0, 0], size * evidence.uncertainty / evidence.size))
                factor = log_ratio_factor(
                    leading(readings.size(jump, evidence.order)), Estimate(size, error), _REPEATABLE
                )
                return Prediction(factor, True, None, {jump.channel: (size, error + _REPEATABLE * abs(size))})
    return None
