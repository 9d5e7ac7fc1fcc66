"""Joins the evidence of orders and of sizes, and decides what kind of thing happened."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from monitor.diagnosis.causes import Cause, Causes
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.scoring import Scores
from monitor.diagnosis.siblings import Siblings
from monitor.diagnosis.signs import check_signs
from monitor.diagnosis.sizes import Prediction, check_size
from monitor.diagnosis.verdict import COVERAGE, POSSIBLE, Finding, Verdict, Weighed, name_links

_WORTH_TESTING = 1e-7
_DOUBTED = 0.2
"""The odds against a disturbance from which a link that could not be checked is reported instead."""


def judge(
    scene: Scene,
    source: Causes,
    causes: list[Cause],
    scores: Scores,
    readings: Readings,
    stepped: Collection[int],
    named: set[int],
) -> Verdict:
    """`stepped` inputs moved just then, and the `named` links were the candidates of the last report."""
    z = scene.max_order
    weighed, findings, hidden = _weigh(scene, source, causes, scores, readings, stepped)
    finding = max(findings, key=findings.__getitem__)
    confidence = findings[finding]
    # Where a link's other end is out of sight, the doubt goes to the link: a missed failure is worse.
    doubted = sum(
        probability
        for cause, probability, prediction in weighed
        if cause.kind == "failure" and not prediction.tested and not readings.heard.keys() >= set(cause.heads)
    )
    if finding == "disturbance" and not stepped and doubted > _DOUBTED * confidence:
        finding, confidence = "failure", min(confidence + doubted, 0.5)
    mine = [one for one in weighed if one.cause.kind == finding and one.probability]
    if not mine:
        return Verdict(finding, confidence)
    if finding == "disturbance":
        top = next(one for one in mine if one.cause.column(z))
        sized_out = any(
            one.prediction.tested and one.cause.column(z) == top.cause.column(z) for one in weighed
        )
        settled = top.probability > COVERAGE
        return Verdict(finding, confidence, (top,), (), top.cause.node, settled, sized_out=sized_out)
    stepping = findings["disturbance"] + hidden > POSSIBLE
    return name_links(mine, confidence, z, named)._replace(input_step_possible=stepping)


def _weigh(
    scene: Scene,
    source: Causes,
    causes: list[Cause],
    scores: Scores,
    readings: Readings,
    stepped: Collection[int],
) -> tuple[list[Weighed], dict[Finding, float], float]:
    """The causes, likeliest first; the probability of each finding; and the odds of a hidden input step."""
    z = scene.max_order
    plausible = scores.causes > scores.causes.max(initial=-np.inf) + np.log(_WORTH_TESTING)
    kept = [cause for cause, keep in zip(causes, plausible, strict=True) if keep]
    predictions = [_predict(scene, source, cause, readings) for cause in kept]
    untested = [len(c.changes) == 1 and not p.tested for c, p in zip(kept, predictions, strict=True)]
    # A link that carries a steady signal fails as cleanly as an input steps.
    most = [0.0 if cause.kind == "disturbance" and any(untested) else np.inf for cause in kept]
    logs = scores.causes[plausible] + np.minimum([prediction.log_factor for prediction in predictions], most)
    if len({frozenset(cause.orders.items()) for cause in kept}) > 1:
        siblings = Siblings(scene, readings, source.down)
        logs += [siblings.log_factor(cause) for cause in kept]

    # Where nothing could tell a failure from an input step, or from the return of a link that was not
    # known to be down, the failure is reported.
    columns = {cause.column(z) for cause, blind in zip(kept, untested, strict=True) if blind}
    steps = [c.kind == "disturbance" and c.node not in stepped and c.column(z) in columns for c in kept]
    returns = [c.kind == "repair" and c.changes[0].link not in source.suspects for c in kept]
    hidden = logs[np.array(steps, dtype=bool)]
    logs[np.logical_or(steps, np.logical_and(returns, untested))] = -np.inf

    logs = np.r_[logs, scores.glitch, scores.distant, scores.unexplained]
    total = np.logaddexp.reduce(logs)
    *odds, glitch, distant, unexplained = np.exp(logs - total).tolist()
    weighed = sorted(map(Weighed, kept, odds, predictions), key=lambda one: -one.probability)
    findings = defaultdict[Finding, float](float)
    findings.update({"glitch": glitch, "distant": distant, "unexplained": unexplained})
    for cause, probability, _ in weighed:
        findings[cause.kind if cause.column(z) else "distant"] += probability
    return weighed, findings, float(np.exp(np.minimum(hidden - total, 0.0)).sum())


def _predict(scene: Scene, source: Causes, cause: Cause, readings: Readings) -> Prediction:
    if scene.dynamics.matrices is not None:
        prediction = check_size(scene, readings, cause, source)
        if prediction.tested or prediction.log_factor:
            return prediction
    return check_signs(scene, readings, cause, source.suspects)
