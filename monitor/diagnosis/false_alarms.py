"""What an operator teaches by calling an alarm false: that the loads moved, and no link changed."""

from __future__ import annotations

import math

from monitor import assumptions
from monitor.diagnosis.context import Context
from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import clarity, probability
from monitor.estimation.effects import Effect
from monitor.relations.plant import Plant

_MARGIN_ROWS = 8
"""By which an alarm's time may differ from that of its effects."""


def as_load_moves(context: Context, plant: Plant, alarm: Event) -> bool:
    """Put moves of the loads in place of the alarm's effects, and of those that ended it. Returns whether the
    table still holds that time."""
    table, known = plant.table, context.effects
    if not table.width or alarm.time_ns < table.edges[0]:
        return False
    links = {context.links.link(one) for one in alarm.candidates}
    sizes = {context.channels.index.get(seen.channel): clarity(seen) for seen in alarm.evidence}
    first, last = alarm.between_ns or (alarm.time_ns, alarm.time_ns)
    first, last = first - _MARGIN_ROWS * table.width, last + _MARGIN_ROWS * table.width

    def is_onset(own: tuple[Effect, ...]) -> bool:
        # An alarm that named several links was allowed for as a load's move from the start.
        near = [one for one in own if one.start <= last and first <= one.end]
        return any(
            (one.link in links and one.share < 1) or (one.load and one.channel in sizes) for one in near
        )

    onsets = [number for number, own in known.by_number.items() if is_onset(own)]
    later = sorted(
        (one.start, one.share, number)
        for number, own in known.by_number.items()
        for one in own
        if one.link in links and number not in onsets and one.start >= alarm.time_ns
    )
    until = min((start for start, share, _ in later if share < 1), default=math.inf)
    for number in {*onsets, *(number for start, _, number in later if start < until)}:
        own = known.by_number[number]
        moves = [one for one in own if one.link < 0 and 0 < one.moved < math.inf]
        length = max((one.end - one.start for one in own if one.link >= 0), default=0)
        known.put(
            number,
            (
                one._replace(
                    load=1.0,
                    shared=one.shared if one.load else float(len(moves) > 1),
                    size=one.size or min(sizes.get(one.channel, assumptions.TRIGGER), assumptions.SIZE_RANGE),
                    length=one.length or length,
                    suspected=probability(alarm) / len(moves) * (number in onsets),
                )
                for one in moves
            ),
        )
    return bool(onsets)
