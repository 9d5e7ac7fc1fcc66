"""Writes a conclusion as an event, with its evidence."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion
from monitor.diagnosis.events import Candidate, Event, Evidence, Kind, Reason
from monitor.diagnosis.evidence.jumps.readings import Readings

_WORTH_REVISING = 0.05
_WORTH_REDATING = 0.1
"""A share of the time that the last report took."""


def report(
    context: Context,
    conclusion: Conclusion,
    readings: Readings,
    event_id: int,
    time: int,
    now: int,
    measured: bool,
) -> Event:
    """`measured` tells whether a measured input accounts for a disturbance."""
    carried = {}
    for link, _ in conclusion.links if context.dynamics.outputs == 1 else ():
        if signal := readings.carried(context.network.arcs(link)[0]):
            carried[link] = float(signal.mean[0, 0])
    evidence, reason = _evidence(context, conclusion, readings), _reason(context, conclusion, measured)
    return event_of(context, conclusion, (event_id, time, now), evidence, carried, reason)


def event_of(
    context: Context,
    conclusion: Conclusion,
    stamp: tuple[int, int, int],
    evidence: tuple[Evidence, ...],
    carried: Mapping[int, float],
    reason: Reason | None,
) -> Event:
    """`stamp` is the event's id, its time, and the time of this report."""
    kinds: dict[str, Kind] = {
        "failure": "link_failure" if conclusion.node is None else "node_failure",
        "repair": "link_restored",
        "disturbance": "disturbance",
        "leak": "leak",
        "sealed": "link_restored" if conclusion.links else "disturbance",
    }
    failed, network = conclusion.finding == "failure", context.network
    leaking, model = conclusion.finding == "leak", context.hydraulics
    links = defaultdict[int, float](float)
    for link, probability in conclusion.links:
        for member in (group := context.groups.get(link, (link,))):
            links[member] += probability / len(group)
    if conclusion.finding == "sealed" and not links:
        reason = "leak_ended"
    elif conclusion.hypotheses and conclusion.hypotheses[0].cause.uncommanded:
        reason = "uncommanded"
    elif failed and {network.links[link].name for link in links} <= context.channels.commands.keys():
        reason = "commanded"
    candidates = (
        Candidate(
            *network.links[link][:2],
            round(probability, 4),
            carried.get(link) if failed else None,
            network.links[link].name,
        )
        for link, probability in links.items()
    )
    return Event(
        id=stamp[0],
        kind=kinds.get(conclusion.finding, "unexplained"),
        time_ns=stamp[1],
        reported_at_ns=stamp[2],
        candidates=tuple(candidates),
        orders={item.sensor: item.order for item in evidence},
        evidence=evidence,
        node=None if conclusion.node is None else network.nodes[conclusion.node],
        reason=reason,
        share_lost=_share_lost(conclusion) if len(links) == 1 else None,
        input_step_possible=conclusion.input_step_possible,
        loss=-evidence[0].size if leaking and evidence and not model else None,
        flow=conclusion.hypotheses[0].prediction.flow if leaking else None,
        radius=model.radius([link for link, _ in conclusion.links]) if model else None,
    )


def sensor_fault(event_id: int, node: str, reason: Reason, time: int, now: int) -> Event:
    return Event(event_id, "sensor_fault", time, now, (), {}, (), node, reason)


def worth_reporting(event: Event, earlier: Event | None) -> bool:
    """Whether an event says anything that its last revision did not."""
    if earlier is None:
        return True

    def gist(one: Event) -> tuple[object, ...]:
        links = {(candidate.tail, candidate.head, candidate.name) for candidate in one.candidates}
        return (
            one.kind,
            one.node,
            links,
            one.orders,
            one.input_step_possible,
            one.share_lost is None,
            one.reason == "weighing",
        )

    def figures(one: Event) -> list[float]:
        return [one.share_lost or 0.0, *(candidate.probability for candidate in one.candidates)]

    delay = earlier.reported_at_ns - earlier.time_ns
    redated = abs(event.time_ns - earlier.time_ns) > _WORTH_REDATING * delay
    return (
        gist(event) != gist(earlier)
        or (redated and bool(event.candidates))
        or not np.allclose(figures(event), figures(earlier), 0, _WORTH_REVISING)
    )


def _reason(context: Context, conclusion: Conclusion, measured: bool) -> Reason | None:
    if conclusion.finding != "disturbance" or conclusion.node is None:
        return None
    if measured or conclusion.sized_out:
        return "input_moved" if measured else "size"
    two_way = not context.network.directed and context.network.arcs_in[conclusion.node]
    return "one_end" if two_way else "no_link"


def _share_lost(conclusion: Conclusion) -> float | None:
    if (
        len(conclusion.links) != 1
        or conclusion.finding != "failure"
        or conclusion.hypotheses[0].prediction.share is None
    ):
        return None
    return round(
        1
        - conclusion.hypotheses[0].cause.changes[0].before * (1 - conclusion.hypotheses[0].prediction.share),
        3,
    )


def _evidence(context: Context, conclusion: Conclusion, readings: Readings) -> tuple[Evidence, ...]:
    likeliest = conclusion.hypotheses[0] if conclusion.hypotheses else None
    found = []
    for node, outputs in readings.fits.items():
        order = likeliest.cause.orders.get(node, context.far) if likeliest else min(w.order for w in outputs)
        if not 0 < order <= context.max_order:
            continue
        for jump in (jump for jump in outputs if jump.saw(order)):
            size = readings.size(jump, order)
            predicted = likeliest.prediction.jumps.get(jump.channel) if likeliest else None
            found.append(
                Evidence(
                    context.network.nodes[node],
                    context.channels.names[jump.channel],
                    order,
                    float(size.mean[0]),
                    float(np.sqrt(size.covariance[0, 0])),
                    jump.fit.span - readings.onset.time,
                    *(predicted or ()),
                )
            )
    return tuple(sorted(found, key=lambda item: (item.order, context.channels.index[item.channel])))
