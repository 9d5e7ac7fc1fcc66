"""What the relations must allow for, once a change has been taken for a load's, a sensor's or a link's."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from monitor import assumptions
from monitor.diagnosis.evidence.signatures.end import End
from monitor.diagnosis.evidence.signatures.factors import load_factor
from monitor.diagnosis.evidence.signatures.link_scores import LOSSES
from monitor.diagnosis.evidence.signatures.look import Look, Scored
from monitor.estimation.effects import LONG_AGO, Effect
from monitor.samples import NS


def for_load(look: Look, top: Scored, probability: float, suspected: float) -> list[Effect]:
    """At the relation that triggered, if it probably moved. `probability` is that anything happened."""
    centre, own = look.centre, look.relation.equation.own
    misread, reading = (
        top.cause.kind == "glitch" and top.cause.node == look.relation.node,
        centre.misread(own),
    )
    logs = look.timings.weight + (load_factor(reading, centre.tails) if misread else look.moves[0])
    best, start, end = look.dated(logs)
    # Allowing for a move that was noise costs little, and one that is left in would hide later changes.
    square = reading.square[best] if misread else centre.step.square[best] + centre.wave.square[best]
    if square < assumptions.TRIGGER**2 and not (misread and probability > assumptions.MENTION):
        return []
    shared = np.exp(np.log(look.together[best]) + look.moves[:, best] - look.backgrounds[:, best])
    alone = load_factor(centre.step, centre.tails)[best] + np.log1p(-look.loads.misfit) - look.moves[0, best]
    # A reading that steps moves the terms of its neighbours, whose weights would otherwise take that up.
    readers = [one for one in look.ends[1:] if misread and own in one.relation.channels]
    unit = (NS / look.table.width) ** look.relation.equation.degree
    return [
        Effect(one.relation.equation.own, start, end, _rounded(abs(reading.size[best]) * unit))
        for one in readers
    ] + [
        Effect(
            own,
            start,
            end,
            moved=_moved(look, centre, best),
            stepped=_rounded(abs(reading.size[best])) * misread,
            loosened=_rounded(min(centre.wave_share[best], 1.0)) * (not misread and np.exp(alone) < 0.5),
            load=max(probability * (not misread), 1e-9),
            suspected=suspected,
            size=float(np.sqrt(square * centre.blur)),
            length=int(look.timings.length[best]),
            shared=float(shared[1:].sum() / max(len(shared) - 1, 1)),
        )
    ]


def for_links(look: Look, scored: Scored) -> list[Effect]:
    """Each link's new share, and a free move of the load for whatever that leaves."""
    best, first, last = look.dated(scored.logs)
    start, uncommanded = int(look.timings.start[best]), scored.cause.uncommanded
    end, effects, lost = start + int(look.timings.length[best]), [], 1.0
    if scored.losses is not None:
        odds = np.exp(scored.losses[best] - scored.losses[best].max())
        lost = 1.0 if 2 * odds[0] > odds.sum() else round(float(odds @ LOSSES / odds.sum()), 1)
    for link, before, after in scored.cause.changes:
        for relation in (look.plant.relations[n] for n in look.plant.of_link[link]):
            own, share = relation.equation.own, before + lost * (after - before)
            if link not in relation.links:
                effects.append(Effect(own, LONG_AGO, last, np.inf))
                continue
            if after and look.before.shares[link] == 1 and not uncommanded:
                suspects = look.context.links.suspects.get(link, ())
                since = max((one.time_ns for one in suspects), default=LONG_AGO)
                effects.append(Effect(own, since, since, link=link, share=0.0))
            effects.append(Effect(own, start, end, link=link, share=share, uncommanded=uncommanded))
    touched, links = {one.channel for one in effects}, {change.link for change in scored.cause.changes}
    ends = (one for one in look.ends if one.relation.equation.own in touched)
    return effects + [
        Effect(
            one.relation.equation.own,
            first,
            last,
            _moved(look, one, best, links),
            loosened=assumptions.WEIGHT_DOUBT * (lost < 1),
        )
        for one in ends
    ]


def _moved(look: Look, end: End, timing: int, links: Collection[int] = ()) -> float:
    """The size of the step, or of the flow of any of these links, if that is more."""
    information = end.step.information[timing]
    size = np.sqrt((1 + end.step.square[timing]) / information) if information else 0.0
    for one in (end.signal(link) for link in end.links if link in links):
        size = max(size, abs(one.weight[timing] * one.flow[timing]))
    return _rounded(float(size) * (NS / look.table.width) ** end.relation.equation.degree)


def _rounded(size: float) -> float:
    """Up to a power of two, so that a filter is not run again for every small revision."""
    return float(2 ** np.ceil(np.log2(size))) if size > 0 else 0.0
