"""From the scores of all causes to one answer, no narrower than the evidence allows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable
from typing import Literal, NamedTuple

import numpy as np

from monitor.diagnosis.causes import Cause, Causes
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.scoring import Scores
from monitor.diagnosis.siblings import Siblings
from monitor.diagnosis.signs import check_signs
from monitor.diagnosis.sizes import Prediction, check_size

COVERAGE = 0.95
"""The candidates are the fewest links that hold this much of the probability."""
_STANDS = 0.9
"""Candidates that were reported stand while they hold this much, so that an alarm does not flap."""
_WORTH_TESTING = 1e-7
_WHOLE_NODE = 0.9
_POSSIBLE = 0.05
_DOUBTED = 0.2

Finding = Literal["failure", "repair", "disturbance", "glitch", "distant", "unexplained"]


class Weighed(NamedTuple):
    cause: Cause
    probability: float
    prediction: Prediction


class Verdict(NamedTuple):
    finding: Finding
    confidence: float
    """The probability of the finding, whichever link or node it is about."""
    causes: tuple[Weighed, ...] = ()
    """Those still in question, likeliest first."""
    links: tuple[tuple[int, float], ...] = ()
    node: int | None = None
    settled: bool = True
    """More data could not narrow the answer."""
    input_step_possible: bool = False
    sized_out: bool = False
    """A link had the right orders, and its size ruled it out."""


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
    best = scores.causes.max(initial=-np.inf)
    plausible = scores.causes > best + np.log(_WORTH_TESTING)
    kept = [cause for cause, keep in zip(causes, plausible, strict=True) if keep]
    predictions = [_predict(scene, source, cause, readings) for cause in kept]
    logs = scores.causes[plausible] + [prediction.log_factor for prediction in predictions]

    if len({frozenset(cause.orders.items()) for cause in kept}) > 1:
        siblings = Siblings(scene, readings, source.down)
        logs += [siblings.log_factor(cause) for cause in kept]

    # Where nothing could tell an input step from a link, the link is reported, and the event says so.
    untested = {
        cause.column(z)
        for cause, prediction in zip(kept, predictions, strict=True)
        if len(cause.changes) == 1 and not prediction.tested
    }
    twins = [c.kind == "disturbance" and c.node not in stepped and c.column(z) in untested for c in kept]
    hidden = logs[np.array(twins, dtype=bool)]
    logs = np.r_[np.where(twins, -np.inf, logs), scores.glitch, scores.distant, scores.unexplained]
    total = np.logaddexp.reduce(logs)
    *odds, glitch, distant, unexplained = np.exp(logs - total).tolist()
    weighed = sorted(map(Weighed, kept, odds, predictions), key=lambda one: -one.probability)

    findings: dict[Finding, float] = defaultdict(
        float, glitch=glitch, distant=distant, unexplained=unexplained
    )
    for cause, probability, _ in weighed:
        findings[cause.kind if cause.column(z) else "distant"] += probability
    finding = max(findings, key=findings.__getitem__)
    # Where a link's other end is out of sight, the doubt goes to the link: a missed failure is worse.
    doubted = sum(
        probability
        for cause, probability, prediction in weighed
        if cause.kind == "failure" and not prediction.tested and not readings.heard.keys() >= set(cause.heads)
    )
    if finding == "disturbance" and not stepped and doubted > _DOUBTED * findings[finding]:
        finding = "failure"
    mine = [one for one in weighed if one.cause.kind == finding and one.probability]
    if not mine:
        return Verdict(finding, findings[finding])
    if finding == "disturbance":
        top = next(one for one in mine if one.cause.column(z))
        column = top.cause.column(z)
        sized_out = any(one.prediction.tested and one.cause.column(z) == column for one in weighed)
        settled = top.probability > COVERAGE
        return Verdict(finding, findings[finding], (top,), (), top.cause.node, settled, sized_out=sized_out)
    stepping = findings["disturbance"] + float(np.exp(np.minimum(hidden - total, 0.0)).sum())
    verdict = _name_links(mine, findings[finding], z, named)._replace(
        input_step_possible=stepping > _POSSIBLE
    )
    return verdict._replace(
        confidence=max(verdict.confidence, min(verdict.confidence + findings["disturbance"], 0.5))
    )


def _predict(scene: Scene, source: Causes, cause: Cause, readings: Readings) -> Prediction:
    if scene.dynamics.matrices is not None:
        prediction = check_size(scene, readings, cause, source)
        if prediction.tested or prediction.log_factor:
            return prediction
    return check_signs(scene, readings, cause, source.suspects)


def _name_links(weighed: list[Weighed], confidence: float, max_order: int, named: set[int]) -> Verdict:
    top, mass = weighed[0], sum(one.probability for one in weighed)
    if top.cause.node is not None and top.probability > _WHOLE_NODE * mass:
        links = tuple((link, top.probability) for link in sorted(change.link for change in top.cause.changes))
        return Verdict(top.cause.kind, confidence, (top,), links, top.cause.node, top.probability > COVERAGE)

    # Links that share a column, and that no size parts, stand or fall together. A node that may
    # have failed adds to the likeliest of its links.
    key_of: dict[int, Hashable] = {
        one.cause.changes[0].link: one.cause.column(max_order) or frozenset(one.cause.orders.items())
        for one in weighed
        if one.cause.node is None and not one.prediction.tested
    }
    alone = {one.cause.changes[0].link: one.probability for one in weighed if one.cause.node is None}

    def link_of(cause: Cause) -> int:
        return max((change.link for change in cause.changes), key=lambda link: alone.get(link, 0.0))

    groups: dict[Hashable, list[Weighed]] = defaultdict(list)
    for one in weighed:
        groups[key_of.get(link_of(one.cause), link_of(one.cause))].append(one)
    chosen: list[Weighed] = []
    odds: list[tuple[int, float]] = []
    count = 0
    for group in sorted(groups.values(), key=lambda group: -sum(one.probability for one in group)):
        members = sorted({link_of(one.cause) for one in group})
        odds += [(link, sum(one.probability for one in group) / len(members)) for link in members]
        chosen += [one for one in group if one.cause.node is None or one.probability > _POSSIBLE] or group
        count += 1
        enough = _STANDS if {link for link, _ in odds} == named else COVERAGE
        if sum(probability for _, probability in odds) >= enough * mass:
            break
    odds.sort(key=lambda pair: -pair[1])
    nodes = sum(one.probability for one in weighed if one.cause.node is not None)
    settled = count == 1 and min(confidence, sum(p for _, p in odds) - nodes) > (1 + COVERAGE) / 2
    return Verdict(top.cause.kind, confidence, tuple(chosen), tuple(odds), None, settled)
