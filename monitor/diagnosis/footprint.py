"""The marks that an event leaves, on every channel that it can reach."""

from __future__ import annotations

from collections.abc import Iterable

from monitor.diagnosis.hearing import Hearing
from monitor.diagnosis.marks import Mark
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.verdict import Verdict
from monitor.diagnosis.witness import Moment, Witness
from monitor.network.reach import hops
from monitor.samples import NS

_ECHO_HOPS = 3
"""Hops past the modelled ones at which clean data may still show an event."""
_THIN_HOPS, _THIN_NODES = 12, 64
"""Where it spreads over few nodes, as along a chain, it fades slowly and shows much further."""


def mark_at(scene: Scene, hearing: Hearing, moment: Moment, order: int) -> Mark:
    """A settled mark that spans the moment."""
    half = 3 * moment.spread + scene.settings.transition / 2
    start, end = (hearing.reference + round((moment.time + side * half) * NS) for side in (-1, 1))
    return Mark(start, end, order, hearing.block, True, hearing.pace.sharp_block)


def footprint(
    scene: Scene, hearing: Hearing, verdict: Verdict, readings: Readings, first: Witness, early: bool
) -> dict[int, Mark]:
    """`first` is the channel that triggered. An `early` verdict may yet change."""
    sensor, own = scene.node_of(first.channel), mark_at(scene, hearing, readings.moment, first.order)
    marks: dict[int, Mark] = {}

    def spread(heads: Iterable[int], least: int) -> None:
        starts = sorted(heads)
        reached = hops(scene.network, starts, scene.reach + _ECHO_HOPS)
        reached |= hops(scene.network, starts, scene.reach + _THIN_HOPS, enough=_THIN_NODES)
        for node, count in reached.items():
            order = max(scene.order_at(count), least)
            seen = any(witness.saw(min(order, scene.far)) for witness in readings.heard.get(node, ()))
            mark = own._replace(order=order, settled=seen or not (count or least))
            marks.update(dict.fromkeys(scene.sensors.get(node, ()), mark))

    if verdict.causes:
        spread({head for one in verdict.causes for head in one.cause.heads}, 0)
    elif verdict.finding == "distant":
        # Whatever it was lies upstream, and shows at other sensors too.
        spread(hops(scene.network, [sensor], scene.reach + 1, upstream=True), scene.max_order + 1)
    elif early or verdict.finding == "unexplained":
        spread([sensor], 0)
    if verdict.finding == "glitch":
        glitch = first.fit.glitch
        start, end = min(own.start, glitch.start), max(own.end, glitch.end)
        return marks | {first.channel: own._replace(start=start, end=end, order=0)}
    order = min(first.order, marks.get(first.channel, own).order)
    return marks | dict.fromkeys(scene.sensors[sensor], own._replace(order=order))
