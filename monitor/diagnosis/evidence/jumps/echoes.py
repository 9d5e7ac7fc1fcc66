"""The jumps that an event leaves, on every channel that it can reach."""

from __future__ import annotations

from collections.abc import Iterable

from monitor.detection.fitting.known_jumps import KnownJump
from monitor.detection.fitting.order_fit import Onset, OrderFit
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion
from monitor.diagnosis.evidence.jumps.readings import Readings
from monitor.diagnosis.evidence.jumps.window_fits import WindowFits
from monitor.network.reach import hops
from monitor.samples import NS

_ECHO_HOPS = 3
"""Hops past the modelled ones at which clean data may still show an event."""
_THIN_HOPS, _THIN_NODES = 12, 64
"""Where it spreads over few nodes, as along a chain, it fades slowly and shows much further."""


def known_at(context: Context, windows: WindowFits, onset: Onset, order: int) -> KnownJump:
    """A settled jump that spans the onset."""
    half = 3 * onset.spread + context.settings.transition / 2
    start, end = (windows.reference + round((onset.time + side * half) * NS) for side in (-1, 1))
    return KnownJump(start, end, order, windows.block, True, windows.transient.sharp_block)


def spread(context: Context, heads: Iterable[int]) -> dict[int, int]:
    """The order of the jump at each node that a change at these heads can reach."""
    starts = sorted(heads)
    reached = hops(context.network, starts, context.reach + _ECHO_HOPS)
    reached |= hops(context.network, starts, context.reach + _THIN_HOPS, enough=_THIN_NODES)
    return {node: context.order_at(count) for node, count in reached.items()}


def echoes(
    context: Context,
    windows: WindowFits,
    conclusion: Conclusion,
    readings: Readings,
    first: OrderFit,
    early: bool,
) -> dict[int, KnownJump]:
    """`first` is the channel that triggered. An `early` conclusion may yet change."""
    sensor, own = context.node_of(first.channel), known_at(context, windows, readings.onset, first.order)
    known: dict[int, KnownJump] = {}

    def mark(heads: Iterable[int], least: int) -> None:
        for node, nearest in spread(context, heads).items():
            order, count = max(nearest, least), nearest > context.order_at(0)
            seen = any(jump.saw(min(order, context.far)) for jump in readings.fits.get(node, ()))
            jump = own._replace(order=order, settled=seen or not (count or least))
            known.update(dict.fromkeys(context.sensors.get(node, ()), jump))

    if conclusion.hypotheses:
        mark({head for one in conclusion.hypotheses for head in one.cause.heads}, 0)
    elif conclusion.finding == "distant":
        # Whatever it was lies upstream, and shows at other sensors too.
        mark(hops(context.network, [sensor], context.reach + 1, upstream=True), context.max_order + 1)
    elif early or conclusion.finding == "unexplained":
        mark([sensor], 0)
    if conclusion.finding == "glitch":
        glitch = first.fit.glitch
        start, end = min(own.start, glitch.start), max(own.end, glitch.end)
        return known | {first.channel: own._replace(start=start, end=end, order=0)}
    order = min(first.order, known.get(first.channel, own).order)
    return known | dict.fromkeys(context.sensors[sensor], own._replace(order=order))
