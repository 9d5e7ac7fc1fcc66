"""Writes down what a comparison found: when, what it did to each balance, and the sizes seen."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.diagnosis import priors
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Weighed
from monitor.diagnosis.events import Evidence
from monitor.diagnosis.evidence.balance.ends import Ends
from monitor.diagnosis.evidence.balance.views import View
from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.hypotheses import Change
from monitor.identification.changes import Effect

_STEPS = 3
"""A staircase reading's jump of fewer steps is allowed for, and is no fault to report."""
_SHARP = 2.0
"""Nor is one of so many times the largest change between two samples. A fast node's level does that."""
_OUTAGE_ROWS = 8
_WATCHED = 0.6
"""The share of the table that may follow a change. The rest shows how the node behaved before."""


def findings_of(
    context: Context,
    ends: Ends,
    weighed: tuple[Weighed, ...],
    stepped: Mapping[int, float],
    sharpest: Mapping[int, float],
) -> Findings:
    table, ramp, top = ends.plant.table, ends.ramp, weighed[0].hypothesis
    start, end, part = table.time(ramp.start), table.time(ramp.end), weighed[0].prediction.share or 1.0
    load = sum(one.probability for one in weighed if one.hypothesis.kind == "disturbance")
    load *= ramp.evidence >= context.row_threshold(table.width)
    load *= priors.credibility(ramp.start * table.width / ends.plant.recorder.period)
    fed = [arc.head for arc in context.network.arcs_out[top.heads[0]]] if top.kind == "glitch" else []
    effects, jumps = {}, []
    for head in dict.fromkeys([*top.heads, *fed]):
        if (found := ends.at(head)) is None:
            continue
        view, links = found.best, ends.plant.balances[head].links
        changes = [
            one._replace(after=one.before + part * (one.after - one.before))
            for one in top.changes
            if one.link in links
        ]
        # A change from a state that the balance did not assume has the look of a load step.
        shares = tuple(
            one for one in changes if top.from_start or abs(view.share(one.link) - one.before) < 0.5
        )
        size, doubt = view.size / ends.unit, float(np.hypot(view.size, view.error)) / ends.unit
        misread = top.kind == "glitch" and head not in fed
        effects[head] = Effect(
            start,
            end,
            shares,
            size,
            doubt * (0.5 if shares else 2.0),
            misread,
            unknown=top.kind == "glitch" and stepped.get(top.heads[0], 0.0) > 0,
            load=load * (head == ends.node),
            excess=ends.excess * (head == ends.node),
            restless=found.restless,
        )
        jumps.append(_evidence(context, ends, head, view, changes))
    unheard = ~ends.usable[max(int(ramp.earliest) - 1, 0) : int(ramp.latest) + 2]
    evidence, sensor = ramp.evidence, ends.at(top.heads[0]) if top.kind == "glitch" else None
    if sensor and not _plain_fault(sensor.best, ends.step(top.heads[0]), sharpest.get(top.heads[0], np.inf)):
        evidence = min(evidence, context.row_threshold(table.width))
    return Findings(
        evidence,
        time=table.time(ramp.middle),
        start=table.time(ramp.earliest),
        end=table.time(ramp.latest),
        age=0 if ramp.ongoing else int(np.count_nonzero(ends.usable[int(ramp.end) + 1 :])),
        weighed=weighed,
        effects=effects,
        jumps=tuple(jumps),
        carried=_carried(context, ends),
        unseen=bool(np.count_nonzero(unheard) > _OUTAGE_ROWS),
        stepped=stepped,
        sharpest=sharpest,
        horizon=table.capacity * _WATCHED,
        one_ended=context.network.directed,
        room=max(ends.plant.recorder.room, 1.0),
    )


def _plain_fault(view: View, step: float, sharpest: float) -> bool:
    """`step` is that of a staircase reading, and `sharpest` the largest change between two samples."""
    return max(_STEPS * step, view.least_jump) <= view.seen_jump <= _SHARP * sharpest


def _evidence(context: Context, ends: Ends, head: int, view: View, changes: list[Change]) -> Evidence:
    table, name = ends.plant.table, context.network.nodes[head]
    span = (table.time(len(ends.usable)) - table.time(ends.ramp.middle)) / 1e9
    predicted = np.sum([view.expected(one) for one in changes], axis=0) / ends.unit if changes else ()
    order = context.dynamics.relative_degree
    return Evidence(
        name, name, order, view.size / ends.unit, view.error / ends.unit, span, *map(float, predicted)
    )


def _carried(context: Context, ends: Ends) -> dict[int, float]:
    values, network, carried = (
        ends.plant.table.values[:, max(int(ends.ramp.earliest) - 1, 0)],
        context.network,
        {},
    )
    for arc in network.arcs_in[ends.node]:
        tail, head = (values[context.sensors[end][0]] for end in network.arcs(arc.link)[0][:2])
        carried[arc.link] = float(tail - head * network.diffusive)
    return {link: signal for link, signal in carried.items() if np.isfinite(signal)}
