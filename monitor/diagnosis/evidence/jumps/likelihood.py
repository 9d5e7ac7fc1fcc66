"""Joins the evidence of orders and of sizes, and decides what kind of thing happened."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from monitor.diagnosis.causes import Cause, Finding
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import POSSIBLE, Conclusion, Prediction, Weighed, name_links
from monitor.diagnosis.evidence.jumps.columns import Columns
from monitor.diagnosis.evidence.jumps.orders import Scores
from monitor.diagnosis.evidence.jumps.readings import Readings
from monitor.diagnosis.evidence.jumps.siblings import Siblings
from monitor.diagnosis.evidence.jumps.signs import check_signs
from monitor.diagnosis.evidence.jumps.sizes import check_size

_WORTH_TESTING = 1e-7
_DOUBTED = 0.2
"""The odds against a disturbance from which a link that could not be checked is reported instead."""


def weigh_jumps(
    context: Context,
    source: Columns,
    hypotheses: list[Cause],
    scores: Scores,
    readings: Readings,
    stepped: Collection[int],
    named: set[int],
) -> Conclusion:
    """`stepped` inputs moved just then, and the `named` links were the candidates of the last report."""
    z = context.max_order
    weighed, findings, hidden = _weigh(context, source, hypotheses, scores, readings, stepped)
    finding = max(findings, key=findings.__getitem__)
    confidence = findings[finding]
    # Where a link's other end is out of sight, the doubt goes to the link: a missed failure is worse.
    doubted = sum(
        probability
        for hypothesis, probability, prediction in weighed
        if hypothesis.kind == "failure"
        and not prediction.tested
        and not readings.fits.keys() >= set(hypothesis.heads)
    )
    if finding == "disturbance" and not (stepped or context.load_odds) and doubted > _DOUBTED * confidence:
        finding, confidence = "failure", min(confidence + doubted, 0.5)
    mine = [one for one in weighed if one.cause.kind == finding and one.probability]
    if not mine:
        return Conclusion(finding, confidence)
    if finding == "disturbance":
        top = next(one for one in mine if one.cause.column(z))
        sized_out = any(
            one.prediction.tested and one.cause.column(z) == top.cause.column(z) for one in weighed
        )
        settled = top.probability > 1 - POSSIBLE
        return Conclusion(finding, confidence, (top,), (), top.cause.node, settled, sized_out=sized_out)
    stepping = findings["disturbance"] + hidden > POSSIBLE
    return name_links(mine, confidence, z, named)._replace(input_step_possible=stepping)


def _weigh(
    context: Context,
    source: Columns,
    hypotheses: list[Cause],
    scores: Scores,
    readings: Readings,
    stepped: Collection[int],
) -> tuple[list[Weighed], dict[Finding, float], float]:
    """The hypotheses, likeliest first; each finding's probability; and the odds of a hidden input step."""
    z = context.max_order
    plausible = scores.hypotheses > scores.hypotheses.max(initial=-np.inf) + np.log(_WORTH_TESTING)
    kept = [hypothesis for hypothesis, keep in zip(hypotheses, plausible, strict=True) if keep]
    predictions = [_predict(context, source, hypothesis, readings) for hypothesis in kept]
    untested = [len(c.changes) == 1 and not p.tested for c, p in zip(kept, predictions, strict=True)]
    # A link that carries a steady signal fails as cleanly as an input steps.
    most = [0.0 if hypothesis.kind == "disturbance" and any(untested) else np.inf for hypothesis in kept]
    logs = scores.hypotheses[plausible] + np.minimum(
        [prediction.log_factor for prediction in predictions], most
    )
    if len({frozenset(hypothesis.orders.items()) for hypothesis in kept}) > 1:
        siblings = Siblings(context, readings, source.down)
        logs += [siblings.log_factor(hypothesis) for hypothesis in kept]

    # Where nothing could tell a failure from an input step, or from the return of a link that was not
    # known to be down, the failure is reported, unless this plant's loads are known to step.
    columns = {
        one.column(z) for one, blind in zip(kept, untested, strict=True) if blind and not context.load_odds
    }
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
    for hypothesis, probability, _ in weighed:
        findings[hypothesis.kind if hypothesis.column(z) else "distant"] += probability
    return weighed, findings, float(np.exp(np.minimum(hidden - total, 0.0)).sum())


def _predict(context: Context, source: Columns, hypothesis: Cause, readings: Readings) -> Prediction:
    if context.dynamics.matrices is not None:
        prediction = check_size(context, readings, hypothesis, source)
        if prediction.tested or prediction.log_factor:
            return prediction
    return check_signs(context, readings, hypothesis, source.suspects)
