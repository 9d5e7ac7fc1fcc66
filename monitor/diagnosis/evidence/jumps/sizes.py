"""The size test: does a link predict the jumps that were seen, and the next-order ones?

A link fixes the jump in its head's input to v = −g Γ s, and those in its derivatives likewise. A
hypothesis's factor is its likelihood over the likelihood with v left free.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.arrays import Floats
from monitor.detection.fitting.baseline import DERIVATIVES
from monitor.detection.fitting.curves import log_sum
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Prediction
from monitor.diagnosis.evidence.jumps.columns import Columns
from monitor.diagnosis.evidence.jumps.expansion import TERMS, Expansion, nearest_rows
from monitor.diagnosis.evidence.jumps.readings import Readings

_DEVIATION = 0.58
"""The standard deviation of a weight, over the stated bound: that of an even spread within it."""
_LEAST_ERROR = 0.01
_MISSTATED, _MISSTATED_ERROR = 0.3, 0.35
"""The chance that the weights are further off than stated, and their standard deviation then."""
_PARTIAL = 0.1
"""The chance that a failure takes only a share of the weight."""
_SHARES = np.arange(0.1, 0.85, 0.1)
_SHARE_ERROR = 0.06
"""Enough for the shares that are tried to cover those between them."""


def check_size(context: Context, readings: Readings, hypothesis: Cause, source: Columns) -> Prediction:
    """If one weight is misstated, so are its neighbours, on which the jumps of the next orders depend."""
    error = max(_DEVIATION * context.settings.weight_error, _LEAST_ERROR)
    stated = _check(context, readings, hypothesis, source, error)
    # The return of a link that was never known to be down has only its size to speak for it.
    unnoticed = hypothesis.kind == "repair" and hypothesis.changes[0].link not in source.suspects
    if error >= _MISSTATED_ERROR or unnoticed or not stated.log_factor:
        return stated
    misstated = _check(context, readings, hypothesis, source, _MISSTATED_ERROR)
    logs = np.log([1 - _MISSTATED, _MISSTATED]) + np.array([stated.log_factor, misstated.log_factor])
    return (stated, misstated)[int(logs.argmax())]._replace(log_factor=float(log_sum(logs)))


def _check(
    context: Context, readings: Readings, hypothesis: Cause, source: Columns, error: float
) -> Prediction:
    """With weights whose standard deviation is this share of them."""
    network = context.network
    arcs = [
        (change, arc, readings.carried(arc))
        for change in hypothesis.changes
        for arc in network.arcs(change.link)
    ]
    sensed = [(change, arc, signal) for change, arc, signal in arcs if signal]
    rows = nearest_rows(context, readings, hypothesis, source.down) if sensed or not arcs else []
    if not rows:
        return Prediction()
    model = Expansion(context, readings, hypothesis, rows, source.shares, error)
    free = model.likelihood(0.0, model.free(hypothesis.heads))
    if hypothesis.kind == "disturbance":
        # Half of all input moves are taken to be clean steps, with no change of slope.
        step = model.likelihood(0.0, model.free(hypothesis.heads, last=1))
        return Prediction(float(np.logaddexp(step, free) - np.log(2) - free))
    unknown = model.free(hypothesis.heads, first=DERIVATIVES) + model.free(
        arc.head for _, arc, s in arcs if not s
    )
    Gamma = context.dynamics.known_matrices.Gamma

    def predict(responses: Mapping[int, Floats], share: float, error: float) -> tuple[Floats, Floats]:
        by_link: dict[int, Floats] = {}
        covariance = np.zeros_like(model.noise)
        for change, arc, signal in sensed:
            weight = (change.after - change.before) * network.links[arc.link].weight
            gain = (weight * responses[arc.head][:, :DERIVATIVES] @ Gamma).reshape(len(covariance), -1)
            by_link[arc.link] = by_link.get(arc.link, 0.0) + gain @ signal.mean.ravel()
            covariance += (gain * (share * signal.error.ravel()) ** 2) @ gain.T
        parts = np.array(list(by_link.values()))
        return share * parts.sum(axis=0), covariance + error**2 * parts.T @ parts

    options = [(1.0, 1.0, error)]
    done = undone = model.responses
    if hypothesis.kind == "failure" and hypothesis.node is None:
        # A loss within the error of the weight cannot be told from a whole one.
        options += [(_PARTIAL / len(_SHARES), s, _SHARE_ERROR) for s in _SHARES if s < 1 - 2.5 * error]
        undone = model.responses_at(0.0)
    predictions = [
        predict({head: share * done[head] + (1 - share) * undone[head] for head in done}, share, spread)
        for _, share, spread in options
    ]
    scores = np.log([prior for prior, _, _ in options])
    scores += [model.likelihood(mean, spread + unknown) for mean, spread in predictions]
    mean, spread = predictions[0]
    share = None
    if len(scores) > 1 and log_sum(scores[1:]) > scores[0]:
        best = 1 + int(scores[1:].argmax())
        expected, covariance = predictions[best][0], model.noise + unknown[len(unknown) // 3]
        scales = np.sqrt(np.diag(covariance))
        pull = (
            np.linalg.lstsq(covariance / scales / scales[:, None], expected / scales, rcond=1e-10)[0] / scales
        )
        share = float(np.clip(options[best][1] * (pull @ model.seen) / (pull @ expected), 0.01, 0.99))
    tested, scale = len(sensed) == len(arcs), share or 1.0
    jumps = {
        row.jump.channel: (scale * float(mean[at]), scale * float(np.sqrt(spread[at, at])))
        for row, at in zip(rows, range(0, len(mean), TERMS), strict=True)
    }
    return Prediction(float(log_sum(scores)) - free, tested, share, jumps if tested else {})
