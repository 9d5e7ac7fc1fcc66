"""How the open weighings bear on one another, where they are about the same time or the same node."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from monitor.diagnosis.context import Context
from monitor.diagnosis.schedule import CONFIRMED_ROWS
from monitor.diagnosis.weighing import Weighing
from monitor.network.reach import around

SAME_SPANS = 8
"""A trigger within so many of its spans of an open one at its node is taken for the same change."""
_TOGETHER_ROWS = 8
_CLEARER = 4.0
"""With so many times the evidence, one end of a link places a change better than the other can."""
_REMOTE = 0.005
"""A link's change that is less likely than this waits for its next look, whatever its node does."""


class Overlaps(NamedTuple):
    without: set[int]
    """The events whose effects are left out."""
    claimed: set[int]
    """The links at or beside which another event came at the same time."""
    rivals: list[Weighing]
    """Changes at the same node and at other times, any of which may be the link's."""


def overlaps_of(context: Context, weighing: Weighing, others: Sequence[Weighing], width: int) -> Overlaps:
    """Two ends of one link both trigger. The first to take in both nodes has the say over them.

    A faint change beside a clear one may be its echo, so only the clear one weighs them as one event.
    """
    margin, (node, time, span), findings = _TOGETHER_ROWS * width, weighing.trigger, weighing.findings
    start, end = (findings.start, findings.end) if weighing.effects else (time - SAME_SPANS * span, time)
    together = [
        one
        for one in others
        if one.effects and one.findings.start - margin <= end and start <= one.findings.end + margin
    ]
    clearer = [
        one for one in together if weighing.effects and one.findings.evidence > _CLEARER * findings.evidence
    ]
    later = {
        one.number
        for one in together
        if not one.conclusive
        and one.trigger.node != node
        and one not in clearer
        and (one.number > weighing.number or node not in one.effects)
    }
    # What its model misses sets off further triggers, which must not take its evidence away.
    # But within a slow change that names no link, a sudden one may be the real change.
    vague = not weighing.conclusive and end - start > 2 * margin
    later |= context.changes.later_at_same_nodes(
        weighing.number, start - margin, end + margin, margin * vague
    )
    # Weights that were learned in closed loop echo a load step next door too.
    network = context.network
    heads = {
        head
        for one in together
        if one.number not in later
        for head, effect in one.effects.items()
        if effect.shares or (one in clearer and not network.directed)
    }
    return Overlaps(
        later,
        {arc.link for head in around(network, heads, 1) for arc in network.arcs_in[head]},
        [one for one in others if one.trigger.node == node and one.may_be_link and one not in together],
    )


def with_earlier(due: Sequence[Weighing], weighings: Sequence[Weighing]) -> list[Weighing]:
    """Those that are due, after any earlier ones at their nodes.

    A link that failed unnamed shows again when its signal moves, as a new change at the same node.
    """
    latest = {one.trigger.node: one.number for one in due if one.effects and not one.conclusive}
    earlier = [
        one
        for one in weighings
        if one.may_be_link
        and one.number < latest.get(one.trigger.node, 0)
        and one.findings.age >= CONFIRMED_ROWS
        and (one.findings.link_probability > _REMOTE or not one.event)
    ]
    return [*earlier, *(one for one in due if one not in earlier)]
