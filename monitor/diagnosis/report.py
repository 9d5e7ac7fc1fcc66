"""Writes a verdict as an event, with its evidence."""

from __future__ import annotations

import numpy as np

from monitor.diagnosis.events import Candidate, Event, Evidence, Kind, Reason
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.verdict import Verdict

_WORTH_REVISING = 0.05


def report(
    scene: Scene, verdict: Verdict, readings: Readings, event_id: int, time: int, now: int, measured: bool
) -> Event:
    """`measured` tells whether a measured input accounts for a disturbance."""
    network = scene.network
    kinds: dict[str, Kind] = {
        "failure": "link_failure" if verdict.node is None else "node_failure",
        "repair": "link_restored",
        "disturbance": "disturbance",
    }
    candidates = []
    for link, probability in verdict.links:
        carried = readings.carried(network.arcs(link)[0]) if scene.dynamics.outputs == 1 else None
        signal = float(carried.mean[0, 0]) if carried and verdict.finding == "failure" else None
        candidates.append(Candidate(*network.links[link][:2], round(probability, 4), signal))
    evidence = _evidence(scene, verdict, readings)
    return Event(
        id=event_id,
        kind=kinds.get(verdict.finding, "unexplained"),
        time_ns=time,
        reported_at_ns=now,
        candidates=tuple(candidates),
        orders={item.sensor: item.order for item in evidence},
        evidence=evidence,
        node=None if verdict.node is None else network.nodes[verdict.node],
        reason=_reason(scene, verdict, measured),
        share_lost=_share_lost(verdict),
        input_step_possible=verdict.input_step_possible,
    )


def sensor_fault(event_id: int, node: str, reason: Reason, time: int, now: int) -> Event:
    return Event(event_id, "sensor_fault", time, now, (), {}, (), node, reason)


def worth_reporting(event: Event, earlier: Event | None) -> bool:
    """Whether an event says anything that its last revision did not."""
    if earlier is None:
        return True

    def gist(one: Event) -> tuple[object, ...]:
        links = {(candidate.tail, candidate.head) for candidate in one.candidates}
        return one.kind, one.node, links, one.orders, one.input_step_possible, one.share_lost is None

    def figures(one: Event) -> list[float]:
        return [one.share_lost or 0.0, *(candidate.probability for candidate in one.candidates)]

    return gist(event) != gist(earlier) or not np.allclose(
        figures(event), figures(earlier), 0, _WORTH_REVISING
    )


def _reason(scene: Scene, verdict: Verdict, measured: bool) -> Reason | None:
    if verdict.finding != "disturbance" or verdict.node is None:
        return None
    if measured or verdict.sized_out:
        return "input_moved" if measured else "size"
    two_way = not scene.network.directed and scene.network.arcs_in[verdict.node]
    return "one_end" if two_way else "no_link"


def _share_lost(verdict: Verdict) -> float | None:
    if len(verdict.links) != 1 or verdict.causes[0].prediction.share is None:
        return None
    return round(1 - verdict.causes[0].cause.changes[0].before * (1 - verdict.causes[0].prediction.share), 3)


def _evidence(scene: Scene, verdict: Verdict, readings: Readings) -> tuple[Evidence, ...]:
    likeliest = verdict.causes[0] if verdict.causes else None
    found = []
    for node, outputs in readings.heard.items():
        order = likeliest.cause.orders.get(node, scene.far) if likeliest else min(w.order for w in outputs)
        if not 0 < order <= scene.max_order:
            continue
        for witness in (witness for witness in outputs if witness.saw(order)):
            size = readings.size(witness, order)
            predicted = likeliest.prediction.jumps.get(witness.channel) if likeliest else None
            found.append(
                Evidence(
                    scene.network.nodes[node],
                    scene.channels.names[witness.channel],
                    order,
                    float(size.mean[0]),
                    float(np.sqrt(size.covariance[0, 0])),
                    witness.fit.span - readings.moment.time,
                    *(predicted or ()),
                )
            )
    return tuple(sorted(found, key=lambda item: (item.order, scene.channels.index[item.channel])))
