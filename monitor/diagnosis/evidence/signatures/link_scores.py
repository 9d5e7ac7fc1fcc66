"""The odds of each link's failure or repair, and of all of a node's at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats
from monitor.detection.fitting.curves import log_sum
from monitor.diagnosis import causes
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.evidence.signatures.driven import driven, first_switching, told_to_stop
from monitor.diagnosis.evidence.signatures.end import End, Signal
from monitor.diagnosis.evidence.signatures.factors import Estimate, known, link_factor, plausible
from monitor.diagnosis.evidence.signatures.look import LEAST_WINDOW, NEVER, Look, Scored

LOSSES = np.array([1.0, 0.8, 0.65, 0.5, 0.3, 0.15])
_LOSS_PRIORS = np.log([assumptions.TOTAL, *[(1 - assumptions.TOTAL) / 3] * 5])
_FOULING_PRIORS = np.where(LOSSES >= assumptions.LEAST_LOSS, np.log(assumptions.TOTAL / 4), _LOSS_PRIORS)
"""Of a change that takes `_FOULING_ROWS` or more, and so is no valve's stroke."""
_FOULING_ROWS = 128
_LOSS_SPACING = np.array([0.0, *[0.07] * 5])
"""Enough for the shares that are tried to cover those between them."""
_VAGUE = np.log(0.25)
"""On a link whose weight is hardly known, where no second end confirms it. It would fit any load's step."""

_Ends = list[tuple[int, End, Signal]]


def of_links(look: Look) -> Iterator[Scored]:
    before, carrying = look.before, np.zeros(len(look.lengths))
    slight: list[Floats] = []
    finished = NEVER * (look.progress < LOSSES[1])
    for link in look.relation.links:
        ends = [(n, end, end.signal(link)) for n, end in enumerate(look.ends) if link in end.links]
        share, suspicion, commanded = (
            before.shares[link],
            before.suspicions[link],
            link in look.centre.commanded,
        )
        judged = _judged(look, link, ends[0][2])
        carrying += judged
        unjudged = NEVER * ~judged + _in_surge(look, link)
        for cause in causes.of_link(link, share, suspicion, link in look.context.links.switched):
            (change,) = cause.changes
            if cause.kind == "failure":
                losses = _changed(look, ends, -share * LOSSES, share * _LOSS_SPACING)
                losses += np.where(look.lengths[:, None] >= _FOULING_ROWS, _FOULING_PRIORS, _LOSS_PRIORS)
                lost = look.progress[:, None] * LOSSES
                losses += np.log(cause.prior) + _partial(lost, ends)
                losses += np.sum([plausible(_least_share(one)) for _, _, one in ends], axis=0)[:, None]
                if len(ends) == 1:
                    losses += _VAGUE * ~known(ends[0][2].weight, ends[0][2].deviation)[:, None]
                large = lost >= assumptions.LEAST_LOSS
                sudden = np.log(1 - assumptions.TOTAL) * (look.lengths <= LEAST_WINDOW)
                slight.append(log_sum(losses + NEVER * large, axis=1) + sudden)
                losses += (unjudged + NEVER * _metered_flow(look, ends))[:, None] + NEVER * ~large
                yield Scored(cause, log_sum(losses, axis=1), losses)
            elif share < 1 or suspicion or not commanded:
                # Its weight may never have been learned, if it was shut all along.
                logs = look.base + sum(_opened(end, one) - look.backgrounds[n] for n, end, one in ends)
                if share < 1 or suspicion:
                    back = _changed(look, ends, np.array([1 - change.before]), np.zeros(1))[:, 0]
                    logs = np.logaddexp(logs, back)
                yield Scored(cause, logs + np.log(cause.prior) + finished + unjudged)
        if commanded and share:
            yield _uncommanded(look, link)
    if slight:
        # A link that has lost little so far raises no alarm, and counts as a move of the load. Links vary
        # by that much slowly, and seldom at once.
        node = look.relation.node if look.relation.node >= 0 else None
        yield Scored(Cause("disturbance", node=node), log_sum(np.array(slight), axis=0))
    if before.whole:
        logs = _changed_together(look, before.whole) + np.log(before.whole.prior)
        yield Scored(before.whole, logs + NEVER * (carrying < 2))


def _uncommanded(look: Look, link: int) -> Scored:
    """A pump or a valve begins to carry while it is told to stop, or obeys again."""
    cause = causes.of_command(link, look.before.uncommanded[link])
    ends = [
        (n, end, end.signal(link, uncommanded=True)) for n, end in enumerate(look.ends) if link in end.links
    ]
    signal, onsets = ends[0][2], look.table.positions(look.timings.start).astype(np.int64)
    judged = told_to_stop(look.table, look.relation, link, onsets) & look.timings.abrupt
    judged &= known(signal.weight, signal.deviation) & ~first_switching(look.table, look.relation, onsets)
    prior = np.log(cause.prior) + NEVER * ~judged
    if cause.kind == "repair":
        return Scored(
            cause, _changed(look, ends, -np.array([cause.changes[0].before]), np.zeros(1))[:, 0] + prior
        )
    shares = _changed(look, ends, LOSSES, _LOSS_SPACING) + _LOSS_PRIORS + prior[:, None]
    shares += NEVER * (LOSSES[-2] > LOSSES)
    return Scored(cause, log_sum(shares, axis=1), shares)


def share_lost(look: Look, scored: Scored) -> float | None:
    """By now, where that is probably not all of it."""
    if scored.losses is None or scored.cause.uncommanded:
        return None
    lost, odds = look.progress[:, None] * LOSSES, np.exp(scored.losses - scored.losses.max())
    return None if 2 * odds[lost > LOSSES[1]].sum() > odds.sum() else float((lost * odds).sum() / odds.sum())


def whole_change(end: End, one: Signal) -> Estimate:
    """Of a link's weight, from the step and the wave together."""
    information = one.wave.information + one.carried**2 * end.step.information + 1e-100
    return Estimate(one.wave.score + one.carried * end.step.score, information)


def _in_surge(look: Look, link: int) -> Floats:
    """The log factor for the surges that another link's sudden change sends through a plant.

    They must pass first. Even then they are a likelier cause than a second failure at that very moment.
    """
    starts, margin = look.timings.start, LEAST_WINDOW * look.table.width
    surging = np.zeros(len(starts), bool)
    for number, effects in look.plant.effects.by_number.items():
        for one in effects if number != look.number else ():
            if 0 <= one.link != link:
                surging |= np.abs(starts - one.start) < margin
    return surging * np.where(look.centre.rows < 3 * LEAST_WINDOW, NEVER, np.log(assumptions.COINCIDENCE))


def _judged(look: Look, link: int, signal: Signal) -> Bools:
    """Whether enough is known of what the link should have carried."""
    table, relation = look.table, look.relation
    onsets, end = table.positions(look.timings.start), int(table.position(table.end))
    shown = onsets + np.minimum(look.lengths, (end - onsets) / 2)
    judged = driven(table, relation, link, shown.astype(np.int64)) | look.reported
    # The rows after a later change of the same link are evidence on that one.
    for one in look.others:
        if one.link == link:
            judged &= look.timings.start > (one.end if one.share and one.end < table.end else one.start)
    if (command := relation.equation.terms["command"][relation.links.index(link)]) >= 0:
        # The first change of a command is what teaches the link's weight.
        commands = table.values[command, max(int(onsets.min()) - LEAST_WINDOW, 0) : end]
        if np.fmax.reduce(commands) > np.fmin.reduce(commands):
            judged &= known(signal.weight, signal.deviation)
    return judged


def _partial(lost: Floats, ends: _Ends) -> Floats:
    """The log factor on a change of only these shares so far, which a link that varies by nature
    makes too."""
    natural = -2 * np.log(max(one.strays for _, _, one in ends))
    return np.where(lost > LOSSES[1], 0.0, natural)


def _least_share(one: Signal) -> Floats:
    """Of its weight, that a link's wave has surely changed by."""
    least = np.maximum(np.abs(one.wave.size) - 2 / np.sqrt(one.wave.information + 1e-300), 0.0)
    share: Floats = least / np.hypot(one.weight, one.deviation)
    return share


def _metered_flow(look: Look, ends: _Ends) -> Bools:
    """Whether a link has meters, and they all still show most of its flow."""
    shown = [
        whole_change(end, one).size > -assumptions.LEAST_LOSS / 2 * one.weight
        for _, end, one in ends
        if end.relation.node < 0
    ]
    return np.all(shown, axis=0) if shown else np.zeros(len(look.lengths), bool)


def _changed_together(look: Look, cause: Cause) -> Floats:
    """All of a node's links. A relation that has several of them may know only their sum."""
    (link, before, after), *_ = cause.changes
    changed = {change.link for change in cause.changes}
    ends = [(n, end, [one for one in end.links if one in changed]) for n, end in enumerate(look.ends)]
    single = [(n, end, end.signal(links[0])) for n, end, links in ends if len(links) == 1]
    logs = _changed(look, single, np.array([after - before]), np.zeros(1))[:, 0]
    for n, end, links in ends:
        if len(links) > 1:
            one = end.signal_together()
            deviation = np.hypot(one.deviation, assumptions.WEIGHT_DOUBT)[:, None]
            laws = one.carried[:, None] * np.array([1.0, 1.0 + end.learned.either_law])
            doubt = assumptions.WEIGHT_DOUBT * one.flow[:, None]
            factors = link_factor(
                _wide(end.step), _wide(one.wave), laws, np.ones(1), deviation, doubt, end.tails
            )
            logs = logs + log_sum(factors, axis=1) - np.log(2) - look.backgrounds[n]
    partial = _partial(look.progress, [(0, look.centre, look.centre.signal(link))])
    return logs + partial + NEVER * (look.progress < assumptions.LEAST_LOSS)


def _changed(look: Look, ends: _Ends, shares: Floats, spacing: Floats) -> Floats:
    """By timing and change of share. Under a root, a link carries twice what its slope would have it."""
    logs, count = look.base[:, None].repeat(2 * len(shares), 1), len(shares)
    shares, spacing, roots = np.tile(shares, 2), np.tile(spacing, 2), np.repeat([0.0, 1.0], count)
    for n, end, one in ends:
        weight = (np.maximum(one.weight, 1e-100) if look.context.network.diffusive else one.weight)[:, None]
        carried = one.carried[:, None] + roots * end.learned.either_law * one.flow[:, None]
        spread = np.hypot(assumptions.WEIGHT_DOUBT * shares, spacing)
        deviation = np.hypot(assumptions.WEIGHT_STRAY * shares * one.deviation[:, None], spread * weight)
        doubt = assumptions.WEIGHT_DOUBT * shares * weight * carried
        factors = link_factor(
            _wide(end.step), _wide(one.wave), carried, shares * weight, deviation, doubt, end.tails
        )
        logs = logs + factors - look.backgrounds[n][:, None]
    either: Floats = np.logaddexp(logs[:, :count], logs[:, count:]) - np.log(2)
    return either


def _opened(end: End, one: Signal) -> Floats:
    """A link that was shut all along has no learned weight, and then shows one of any size."""
    whole = whole_change(end, one)
    size = np.maximum(whole.size, 1 / np.sqrt(whole.information))
    doubt = assumptions.WEIGHT_DOUBT * size * one.carried
    factors = link_factor(end.step, one.wave, one.carried, size, size, doubt, end.tails)
    unlearned = (
        np.log(np.maximum(size / one.deviation, 1.0)) - (np.maximum(one.weight, 0.0) / one.deviation) ** 2 / 2
    )
    logs: Floats = factors + np.minimum(unlearned, -np.log(2 * assumptions.UNNOTICED) / 2) - np.log(2)
    return logs


def _wide(estimate: Estimate) -> Estimate:
    return Estimate(estimate.score[:, None], estimate.information[:, None])
