"""Dates the likeliest cause of a look, and gives the sizes that an event shows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from monitor import assumptions
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.decision import Weighed
from monitor.diagnosis.events import Evidence
from monitor.diagnosis.evidence.signatures.link_scores import whole_change
from monitor.diagnosis.evidence.signatures.look import Look, Scored
from monitor.diagnosis.evidence.source import Findings
from monitor.samples import NS


def findings_of(look: Look, top: Scored, weighed: tuple[Weighed, ...], strength: float) -> Findings:
    best, timings = look.dated(top.logs)[0], look.timings
    middle, outage = int(timings.start[best]), int(timings.outage[best])
    start, end = middle - outage // 2, middle + (outage // 2 or int(timings.length[best]))
    jumps, slight = tuple(_jumps(look, top.cause, best)), _slight(look, top.cause, best)
    return Findings(
        weighed, start, end, jumps, _carried(look, start), outage > 0, False, strength, slight, of_many=True
    )


def _jumps(look: Look, cause: Cause, best: int) -> Iterator[Evidence]:
    table, channels = look.table, look.context.channels
    changed, span = (
        {change.link for change in cause.changes},
        (table.end - int(look.timings.start[best])) / NS,
    )
    for end in look.ends:
        own, degree = end.relation.equation[:2]
        if not (
            degree and end.step.information[best] > 0 and (end is look.centre or changed & set(end.links))
        ):
            continue
        unit = (NS / table.width) ** degree
        size, error = end.step.size[best] * unit, unit / np.sqrt(end.step.information[best])
        predicted: tuple[float, ...] = ()
        if len(changed) == 1 and changed <= set(end.links):
            (change,), one = cause.changes, end.signal(*changed, uncommanded=cause.uncommanded)
            # The flow that the link gained or lost at the onset, by all that has followed.
            flow, whole = (one.flow[best] or one.carried[best]) * unit, whole_change(end, one)
            size, error = whole.size[best] * flow, abs(flow) / np.sqrt(whole.information[best])
            doubt, flow = (
                np.hypot(one.deviation, assumptions.WEIGHT_DOUBT * one.weight),
                flow * (change.after - change.before),
            )
            predicted = float(flow * one.weight[best]), float(abs(flow) * doubt[best])
        yield Evidence(
            channels.nodes[own], channels.names[own], degree, float(size), float(error), span, *predicted
        )


def _carried(look: Look, time: int) -> dict[int, float]:
    table, context, carried = look.table, look.context, {}
    row = max(int(table.position(time)) - 1, 0)
    for link in look.relation.links:
        ends = (context.channels.of_sensor.get(node) for node in context.network.links[link][:2])
        tail, head = (table.values[sensor[0], row] if sensor else np.nan for sensor in ends)
        if np.isfinite(signal := tail - head * context.network.diffusive):
            carried[link] = float(signal)
    return carried


def _slight(look: Look, cause: Cause, best: int) -> bool:
    """A pump or a valve can run unseen between two samples, and no meter follows its law exactly."""
    for end in look.ends if cause.kind == "glitch" else ():
        if end.relation.equation.own == cause.channel:
            return bool(look.strays(end)[best])
        if end.relation.node == cause.node:
            return bool(abs(end.pulse().size[best]) < end.unseen_run())
    return False
