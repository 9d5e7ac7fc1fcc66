"""Weighs all causes of one trigger, on the evidence of its relation and of those around it.

Under any cause, a relation that the cause does not touch may have had a load step of its own just then.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats
from monitor.detection.fitting.curves import log_sum
from monitor.diagnosis import causes
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, Prediction, Weighed, chance_of_alarm
from monitor.diagnosis.events import Evidence
from monitor.diagnosis.evidence.signatures.driven import driven, spilling
from monitor.diagnosis.evidence.signatures.end import End, Signal
from monitor.diagnosis.evidence.signatures.factors import (
    Estimate,
    link_factor,
    load_factor,
    move_factor,
    unknown_size,
)
from monitor.diagnosis.evidence.signatures.timings import timings_for
from monitor.diagnosis.evidence.source import Findings, Trigger
from monitor.diagnosis.loads import Loads
from monitor.estimation.effects import LONG_AGO, Effect, share_at
from monitor.relations.plant import Plant
from monitor.samples import NS

_LOSSES = np.array([1.0, 0.8, 0.65, 0.5])
_LOSS_PRIORS = np.log([assumptions.TOTAL, *[(1 - assumptions.TOTAL) / 3] * 3])
_LOSS_SPACING = np.array([0.0, *[0.07] * 3])
"""Enough for the shares that are tried to cover those between them."""
_NEGLIGIBLE = np.log(1e-4)
_NEVER = -1e3
_PLAUSIBLE = 2.0
"""Timings within this log factor of the best are allowed for as well."""
_LEAST_WINDOW = 8
_LEAK_ROWS = 128
"""A loss must outlast a few time constants, as only that tells it from a misfit."""


class _Scored(NamedTuple):
    cause: Cause
    logs: Floats
    """The log odds against nothing having happened, by timing."""
    losses: Floats | None = None
    """The same by timing and `_LOSSES`."""


class SignatureInquiry:
    def __init__(self, context: Context, plant: Plant, trigger: Trigger, number: int) -> None:
        self._context, self._plant, self._number, table = context, plant, number, plant.table
        centre = plant.of_channel[trigger.channel]
        self._relation = relation = plant.relations[centre]
        self._links = [*relation.links, *(relation.region.links if relation.region else ())]
        delay = relation.region.delay * NS if relation.region else 0
        window = max(trigger.span + round(min(delay, 2**60)), _LEAST_WINDOW * table.width)
        self._window, self._fine = (trigger.time - window, trigger.time), False
        self._timings = timings_for(table, relation.channels, *self._window, fine=False)
        self._span, self._down = (trigger.time - trigger.span, trigger.time), context.links.down
        self._suspected = 0.0
        self._leaking = relation.node >= 0 and bool(context.links.leaks(context.network.nodes[relation.node]))
        earlier = [one for _, one in plant.effects.at(trigger.channel)]
        self._held, self._named = (
            {link: share_at(earlier, link, self._around()[0]) for link in self._links},
            False,
        )
        self._two_way = relation.node >= 0 and not context.network.directed and not relation.region
        self._suspicions = {
            link: context.links.suspicion(link, [number, *self._twins()]) for link in self._links
        }
        known = self._visible(trigger.channel, own=True)
        self._shares = {link: share_at(known, link, trigger.time) for link in self._links}
        self._whole = (
            next(causes.of_node(relation.node, relation.links, self._shares), None) if self._two_way else None
        )
        together = {one.link: one.after - one.before for one in self._whole.changes} if self._whole else {}
        near = [n for link in self._links for n in plant.of_link[link]]
        near += [plant.of_channel[one] for one in relation.channels.tolist() if one in plant.of_channel]
        self._ends = [
            End(plant, n, [link for link in plant.relations[n].links if link in self._links], together)
            for n in dict.fromkeys([centre, *near])
            if plant.running[n]
        ]

    def _around(self) -> tuple[int, int]:
        """The times between which another change may be this very one."""
        margin, (start, end) = _LEAST_WINDOW * self._plant.table.width, self._span
        return start - margin, min(end, start + 4 * margin) + margin

    def _twins(self) -> set[int]:
        """The changes that have just named one of this node's links from its far end, when all may have
        changed."""
        (start, end), own = self._around(), self._relation.equation.own
        if not self._two_way or len(self._links) < 2 or self._named:
            return set()
        effects = self._plant.effects.at(own)
        return {
            n
            for n, one in effects
            if one.link >= 0 and start < one.start < end and one.share != self._held.get(one.link, 1.0)
        }

    def _visible(self, channel: int, *, own: bool) -> list[Effect]:
        """Other changes' effects. A load's move at the same time is left out, as it may be this very
        change."""
        margin, hidden = 2 * self._plant.table.width, {self._number, *self._twins()}
        start, end = self._span[0] - margin, self._span[1] + margin
        return [
            effect
            for number, effect in self._plant.effects.at(channel)
            if number not in hidden
            and not (
                effect.load
                and effect.start <= end
                and start <= effect.end
                and (number > self._number or not own)
            )
        ]

    def look(self) -> Findings:
        plant, table = self._plant, self._plant.table
        stale = not plant.running[self._ends[0].number] and self._ends[0].learned.width != table.width
        if stale or not self._relation.learned:
            return Findings(spent=True)
        self._ends = [
            end for end in self._ends if end.learned.width == table.width or plant.running[end.number]
        ]
        for end in self._ends:
            own = end.relation.equation.own
            end.advance(self._timings, self._visible(own, own=end is self._ends[0]), self._down)
        misfits = {end.relation.equation.own: end.misfit for end in self._ends}
        for end in self._ends:
            if max(misfits.values()) > 2 * end.misfit:
                end.estimate(misfits)
        self._loads = Loads(
            plant.effects, plant.rows_watched(), plant.sealed, table.width, self._around(), self._number
        )
        self._lengths = self._timings.length / table.width
        self._together = together = self._loads.coincidence(self._lengths)
        self._moves = np.array(
            [
                move_factor(end.step, end.wave, end.wave_share, self._loads.misfit, end.tails)
                for end in self._ends
            ]
        )
        self._backgrounds = np.logaddexp(np.log1p(-together), np.log(together) + self._moves)
        self._lost = (
            np.clip((table.end - self._timings.start) / self._timings.length, 0, 1)[:, None] * _LOSSES
        )
        self._base = (
            self._timings.weight + np.log(self._context.settings.failure_rate) + self._backgrounds.sum(axis=0)
        )
        scored = [*self._of_loads(), *self._of_links(), *self._of_regions(), *self._of_leak()]
        doubt = np.log(self._loads.overconfidence)
        scored = [
            one._replace(logs=one.logs - doubt) if one.cause.changes or one.cause.kind == "leak" else one
            for one in scored
        ]
        totals = log_sum(np.array([one.logs for one in scored]), axis=1)
        strength = float(log_sum(totals))
        probabilities = np.exp(totals - np.logaddexp(strength, 0.0))
        order = np.argsort(-totals, kind="stable").tolist()
        self._scored, self._probabilities = [scored[n] for n in order], probabilities[order]
        weighed = tuple(
            Weighed(one.cause, float(probability), Prediction(tested=True, share=self._share_lost(one)))
            for one, probability in zip(self._scored, self._probabilities, strict=True)
            if probability > 1e-9
        )
        self._suspected = max(self._suspected, chance_of_alarm(weighed))
        findings = self._findings(weighed, strength)
        self._allowed = (
            self._load_effects(),
            {id(one.cause): self._link_effects(one) for one in self._scored[:3]},
        )
        if self._suspected > assumptions.MENTION / 2 and not self._fine:
            self._fine, self._timings = (
                True,
                timings_for(table, self._relation.channels, *self._window, fine=True),
            )
            for end in self._ends:
                end.forget()
            return self.look()
        self._prune(
            np.array(
                [
                    one.logs - total
                    for one, total in zip(scored, totals, strict=True)
                    if total - strength > 2 * _NEGLIGIBLE
                ]
            )
        )
        return findings

    def _prune(self, posteriors: Floats) -> None:
        """Drop the timings that no cause has any use for, once the rows after them could show it."""
        kept = (posteriors.max(axis=0) > _NEGLIGIBLE) | (self._ends[0].rows < 2 * _LEAST_WINDOW)
        if not kept.all():
            self._timings = self._timings.take(kept)
            for end in self._ends:
                end.keep(kept)

    def _of_loads(self) -> Iterator[_Scored]:
        """A load's move or a sensor's, at each relation. A sensor's also shows in those that read it."""
        table, channels = self._plant.table, self._context.channels
        for n, end in enumerate(self._ends):
            own, node = end.relation.equation.own, end.relation.node
            alone = self._base - self._backgrounds[n]
            if node < 0:
                yield _Scored(
                    Cause("glitch", channel=own), alone + self._moves[n] + np.log(self._loads.misread[own])
                )
                continue
            square = end.step.square + end.wave.square
            odds = self._loads.odds(own, self._lengths, square * end.blur)
            if n:
                # Neighbours are known to move together only where both are seen to move.
                odds = odds * np.clip(square / assumptions.TRIGGER**2, 1e-3, 1.0)
            if end.relation.equation.sealed:
                # What moves the balance of a node without a load is a misfit, and most of those pass.
                lasted = end.rows / (self._lengths + 2 * _LEAST_WINDOW)
                odds = odds / np.minimum(1 + lasted**2, np.exp(assumptions.DECISIVE))
            yield _Scored(Cause("disturbance", node=node), alone + self._moves[n] + np.log(odds))
            shown = [
                (m, one, one.misread(own)) for m, one in enumerate(self._ends) if own in one.relation.channels
            ]
            logs = self._any_size(shown) + np.log(self._loads.misread[own])
            for timing in np.flatnonzero(self._timings.outage).tolist():
                heard = np.isfinite(
                    table.values[: channels.others.start, int(table.position(self._timings.start[timing]))]
                )
                if heard.any() and not heard[own]:
                    prior = self._timings.weight[timing] + np.log(
                        self._context.settings.failure_rate * self._loads.misread[own]
                    )
                    logs[timing] += max(np.log(assumptions.REPLACED) - prior, 0.0)
            yield _Scored(Cause("glitch", node=node), logs)

    def _any_size(self, shown: list[tuple[int, End, Estimate]]) -> Floats:
        """For a cause whose size is unknown, but is the same in all the relations that show it."""
        whole = Estimate(*np.sum([one for _, _, one in shown], axis=0))
        logs: Floats = self._base + unknown_size(whole)
        for n, end, one in shown:
            logs += (
                end.tails.factor(2 * whole.size * one.score - whole.size**2 * one.information)
                - self._backgrounds[n]
            )
        return logs

    def _of_links(self) -> Iterator[_Scored]:
        carrying = np.zeros(len(self._lengths))
        for link in self._relation.links:
            ends = [(n, end, end.signal(link)) for n, end in enumerate(self._ends) if link in end.links]
            share, suspicion = self._shares[link], self._suspicions[link]
            unfinished = self._partial(self._lost[:, 0], [one for _, _, one in ends])
            commanded = (self._context.network.links[link].name or "") in self._context.channels.of_command
            judged = self._judged(link, ends[0][2])
            carrying += judged
            judged &= ~self._in_surge(link)
            for cause in causes.of_link(link, share, suspicion, link in self._context.links.switched):
                (change,) = cause.changes
                if cause.kind == "failure":
                    losses = self._changed(ends, -share * _LOSSES, share * _LOSS_SPACING) + _LOSS_PRIORS
                    losses += np.log(cause.prior) + self._partial(self._lost, [one for _, _, one in ends])
                    losses += _NEVER * ~judged[:, None]
                    yield _Scored(cause, log_sum(losses, axis=1), losses)
                    continue
                # Its weight may never have been learned, if it was shut all along.
                logs = self._base + sum(self._opened(end, one) - self._backgrounds[n] for n, end, one in ends)
                if share < 1 or suspicion:
                    logs = np.logaddexp(
                        logs, self._changed(ends, np.array([1 - change.before]), np.zeros(1))[:, 0]
                    )
                elif commanded:
                    continue
                yield _Scored(cause, logs + np.log(cause.prior) + unfinished + _NEVER * ~judged)
        if self._whole:
            logs = self._changed_together(self._whole) + np.log(self._whole.prior)
            yield _Scored(self._whole, logs + _NEVER * (carrying < 2))

    def _in_surge(self, link: int) -> Bools:
        """By timing. Another link's sudden change sends surges through a plant, which must pass first."""
        starts, margin = self._timings.start, _LEAST_WINDOW * self._plant.table.width
        surging = np.zeros(len(starts), bool)
        for number, effects in self._plant.effects.by_number.items():
            for one in effects if number != self._number else ():
                if 0 <= one.link != link:
                    surging |= np.abs(starts - one.start) < margin
        young: Bools = surging & (self._ends[0].rows < 3 * _LEAST_WINDOW)
        return young

    def _judged(self, link: int, signal: Signal) -> Bools:
        """By timing, whether enough is known of what the link should have carried."""
        table, relation = self._plant.table, self._relation
        onsets, end = table.positions(self._timings.start), int(table.position(table.end))
        shown = onsets + np.minimum(self._lengths, (end - onsets) / 2)
        judged = driven(table, relation, link, shown.astype(np.int64))
        # The rows after a later change of the same link are evidence on that one.
        for one in self._visible(relation.equation.own, own=True):
            if one.link == link:
                judged &= self._timings.start > one.start
        if (command := relation.equation.terms["command"][relation.links.index(link)]) >= 0:
            # The first change of a command is what teaches the link's weight.
            commands = table.values[command, max(int(onsets.min()) - _LEAST_WINDOW, 0) : end]
            if np.fmax.reduce(commands) > np.fmin.reduce(commands):
                judged &= assumptions.LEAST_LOSS * signal.weight > signal.deviation
        return judged

    def _partial(self, lost: Floats, signals: list[Signal]) -> Floats:
        """The log factor on a change of only these shares so far, which a link that varies by nature
        makes too."""
        natural = -2 * np.log(max(one.strays for one in signals))
        return np.where(lost < assumptions.LEAST_LOSS, _NEVER, np.where(lost > _LOSSES[1], 0.0, natural))

    def _changed_together(self, cause: Cause) -> Floats:
        """All of a node's links. A relation that has several of them may know only their sum."""
        (link, before, after), *_ = cause.changes
        changed = {change.link for change in cause.changes}
        ends = [(n, end, [one for one in end.links if one in changed]) for n, end in enumerate(self._ends)]
        single = [(n, end, end.signal(links[0])) for n, end, links in ends if len(links) == 1]
        logs = self._changed(single, np.array([after - before]), np.zeros(1))[:, 0]
        for n, end, links in ends:
            if len(links) > 1:
                one = end.signal_together()
                deviation = np.hypot(one.deviation, assumptions.WEIGHT_DOUBT)[:, None]
                laws = one.carried[:, None] * np.array([1.0, 1.0 + end.learned.either_law])
                doubt = assumptions.WEIGHT_DOUBT * one.flow[:, None]
                factors = link_factor(
                    _wide(end.step), _wide(one.wave), laws, np.ones(1), deviation, doubt, end.tails
                )
                logs = logs + log_sum(factors, axis=1) - np.log(2) - self._backgrounds[n]
        return logs + self._partial(self._lost[:, 0], [self._ends[0].signal(link)])

    def _changed(self, ends: list[tuple[int, End, Signal]], shares: Floats, spacing: Floats) -> Floats:
        """By timing and change of share. Under a root, a link carries twice what its slope would have it."""
        logs, count = self._base[:, None].repeat(2 * len(shares), 1), len(shares)
        shares, spacing, roots = np.tile(shares, 2), np.tile(spacing, 2), np.repeat([0.0, 1.0], count)
        for n, end, one in ends:
            weight = (np.maximum(one.weight, 1e-100) if self._context.network.diffusive else one.weight)[
                :, None
            ]
            carried = one.carried[:, None] + roots * end.learned.either_law * one.flow[:, None]
            spread = np.hypot(assumptions.WEIGHT_DOUBT * shares, spacing)
            deviation = np.hypot(shares * one.deviation[:, None], spread * weight)
            doubt = assumptions.WEIGHT_DOUBT * shares * weight * carried
            factors = link_factor(
                _wide(end.step), _wide(one.wave), carried, shares * weight, deviation, doubt, end.tails
            )
            logs = logs + factors - self._backgrounds[n][:, None]
        either: Floats = np.logaddexp(logs[:, :count], logs[:, count:]) - np.log(2)
        return either

    def _opened(self, end: End, one: Signal) -> Floats:
        """A link that was shut all along has no learned weight, and then shows one of any size."""
        whole = _whole(end, one)
        size = np.maximum(whole.size, 1 / np.sqrt(whole.information))
        factors = link_factor(
            end.step,
            one.wave,
            one.carried,
            size,
            size,
            assumptions.WEIGHT_DOUBT * size * one.carried,
            end.tails,
        )
        unlearned = (
            np.log(np.maximum(size / one.deviation, 1.0))
            - (np.maximum(one.weight, 0.0) / one.deviation) ** 2 / 2
        )
        logs: Floats = factors + np.minimum(unlearned, -np.log(2 * assumptions.UNNOTICED) / 2) - np.log(2)
        return logs

    def _of_leak(self) -> Iterator[_Scored]:
        """A lasting loss at a sealed node, or the end of one. It is as rare as a link's failure."""
        centre, node = self._ends[0], self._relation.node
        if node >= 0 and self._relation.equation.sealed:
            logs = self._base - self._backgrounds[0] + load_factor(centre.step, centre.tails) + np.log(2)
            lasting = centre.rows > np.maximum(2 * _LEAST_WINDOW, self._lengths / 2)
            table = self._plant.table
            levels = table.values[self._relation.equation.own, : int(table.position(table.end))]
            onsets = np.minimum(table.positions(self._timings.start).astype(np.int64), len(levels) - 1)
            least = assumptions.LEAST_LEAK * (np.abs(centre.learned.weights) @ centre.learned.usual) / 2
            lost = lasting & (centre.step.size < -least) & ~spilling(levels, onsets)
            # A link that has failed leaves a misfit of its own.
            lost &= (onsets > _LEAK_ROWS) & (not self._context.links.down & set(self._links))
            patience = 2 * np.log(np.clip(centre.rows / _LEAK_ROWS, 1e-3, 1.0))
            yield _Scored(Cause("leak", node=node), logs + patience + _NEVER * ~lost)
            if self._leaking:
                yield _Scored(
                    Cause("sealed", node=node), logs + _NEVER * ~(lasting & (centre.step.score > 0))
                )

    def _of_regions(self) -> Iterator[_Scored]:
        """Causes among unsensed nodes, which are taken to be abrupt."""
        if not (region := self._relation.region):
            return
        square = float(self._ends[0].tails.best) * self._ends[0].blur
        odds = self._loads.odds_unsensed(self._relation.equation.own, len(region.nodes), square)
        table, context = self._plant.table, self._context
        before = max(int(table.position(self._window[0])), 1)
        readings = table.values[: context.channels.others.start, max(before - _LEAST_WINDOW, 0) : before]
        readings = readings[np.isfinite(readings)]
        drop = np.abs(readings - readings.min() * context.network.diffusive).max() if len(readings) else 0
        weight = max(abs(context.network.links[link].weight) for link in region.links) * abs(
            context.dynamics.gain[0, 0]
        )
        largest = 4 * (drop or np.inf) * weight * table.width / NS
        found = [
            (cause, ("links", link))
            for link in region.links
            for cause in causes.of_link(
                link,
                float(link not in self._down),
                self._suspicions[link],
                link in self._context.links.switched,
            )
            if cause.kind == "failure" or link in self._down or self._suspicions[link]
        ]
        found += [(Cause("disturbance", node=node, prior=odds), ("nodes", node)) for node in region.nodes[1:]]
        for cause, (kind, item) in found:
            shown = []
            for n, end in enumerate(self._ends):
                if (other := end.relation.region) and item in (
                    other.links if kind == "links" else other.nodes[1:]
                ):
                    column = (
                        other.links.index(item)
                        if kind == "links"
                        else len(other.links) + other.nodes.index(item) - 1
                    )
                    shown.append((n, end, Estimate(end.far.score[:, column], end.far.information[:, column])))
            # No link carries much more than its weight times the drops that the readings show.
            size = Estimate(*np.sum([one for _, _, one in shown], axis=0)).size
            logs = (
                self._any_size(shown)
                + np.log(cause.prior / assumptions.ABRUPT)
                - 2 * np.log1p((size / largest) ** 2)
            )
            yield _Scored(cause, np.where(self._timings.abrupt, logs, -np.inf))

    def _share_lost(self, scored: _Scored) -> float | None:
        """By now, where that is probably not all of it."""
        if scored.losses is None:
            return None
        lost, odds = self._lost, np.exp(scored.losses - scored.losses.max())
        return (
            None
            if 2 * odds[lost > _LOSSES[1]].sum() > odds.sum()
            else float((lost * odds).sum() / odds.sum())
        )

    def _dated(self, logs: Floats) -> tuple[int, int, int]:
        """The timing in the middle of the posterior, and the earliest start and latest end that are
        plausible."""
        timings = self._timings
        middles = timings.start + np.minimum(timings.length, self._plant.table.end - timings.start) // 2
        order = np.argsort(middles, kind="stable")
        total = np.cumsum(np.exp(logs - logs.max())[order])
        best = int(order[np.searchsorted(total, total[-1] / 2)])
        near = logs >= min(logs.max() - _PLAUSIBLE, logs[best])
        return best, int(timings.start[near].min()), int((timings.start + timings.length)[near].max())

    def _findings(self, weighed: tuple[Weighed, ...], strength: float) -> Findings:
        top, table, context = self._scored[0], self._plant.table, self._context
        best, _, _ = self._dated(top.logs)
        start, outage = int(self._timings.start[best]), int(self._timings.outage[best])
        self._span = start - outage // 2, start + (outage // 2 or int(self._timings.length[best]))
        jumps, carried = [], {}
        changed = {change.link for change in top.cause.changes}
        for end in self._ends:
            own, degree = end.relation.equation[:2]
            if (
                degree
                and end.step.information[best] > 0
                and (end is self._ends[0] or changed & set(end.links))
            ):
                unit, name = (NS / table.width) ** degree, context.channels.nodes[own]
                size, error = end.step.size[best] * unit, unit / np.sqrt(end.step.information[best])
                span = (table.end - start) / NS
                predicted: tuple[float, ...] = ()
                if len(changed) == 1 and changed <= set(end.links):
                    (change,), one = top.cause.changes, end.signal(*changed)
                    flow = (change.after - change.before) * one.flow[best] * unit
                    doubt = np.hypot(one.deviation, assumptions.WEIGHT_DOUBT * one.weight)[best]
                    predicted = float(flow * one.weight[best]), float(abs(flow) * doubt)
                    # The flow that the link gained or lost at the onset, by all that has followed.
                    whole = _whole(end, one)
                    size, error = (
                        whole.size[best] * one.flow[best] * unit,
                        abs(one.flow[best]) * unit / np.sqrt(whole.information[best]),
                    )
                jumps.append(
                    Evidence(
                        name, context.channels.names[own], degree, float(size), float(error), span, *predicted
                    )
                )
        row = max(int(table.position(self._span[0])) - 1, 0)
        for link in self._relation.links:
            ends = (context.channels.of_sensor.get(node) for node in context.network.links[link][:2])
            tail, head = (table.values[sensor[0], row] if sensor else np.nan for sensor in ends)
            if np.isfinite(signal := tail - head * context.network.diffusive):
                carried[link] = float(signal)
        return Findings(weighed, *self._span, tuple(jumps), carried, outage > 0, False, strength)

    def effects(self, conclusion: Conclusion | None) -> list[Effect]:
        (loads, links), self._named = self._allowed, conclusion is not None
        if conclusion and not conclusion.links:
            return [one._replace(load=0.0, suspected=0.0) for one in loads]
        isolated = conclusion and (
            len(conclusion.links) == 1 or (conclusion.links and conclusion.node is not None)
        )
        return links.get(id(conclusion.hypotheses[0].cause), loads) if conclusion and isolated else loads

    def _load_effects(self) -> list[Effect]:
        """At the relation that triggered, if it probably moved at all."""
        centre, top = self._ends[0], self._scored[0]
        own, node = centre.relation.equation.own, centre.relation.node
        misread = top.cause.kind == "glitch" and top.cause.node == node
        reading = centre.misread(own)
        logs = self._timings.weight + (load_factor(reading, centre.tails) if misread else self._moves[0])
        best, start, end = self._dated(logs)
        # Allowing for a move that was noise costs little, and one that is left in would hide later changes.
        square = reading.square[best] if misread else centre.step.square[best] + centre.wave.square[best]
        if square < assumptions.TRIGGER**2:
            return []
        shared = np.exp(np.log(self._together[best]) + self._moves[:, best] - self._backgrounds[:, best])
        stepped = _rounded(abs(reading.size[best])) * misread
        alone = (
            load_factor(centre.step, centre.tails)[best]
            + np.log1p(-self._loads.misfit)
            - self._moves[0, best]
        )
        loosened = _rounded(min(centre.wave_share[best], 1.0)) * (not misread and np.exp(alone) < 0.5)
        load = max(float(self._probabilities.sum()) * (not misread), 1e-9)
        return [
            Effect(
                own,
                start,
                end,
                self._moved(centre, best),
                stepped,
                loosened,
                load=load,
                suspected=self._suspected,
                size=float(np.sqrt(square * centre.blur)),
                length=int(self._timings.length[best]),
                shared=float(shared[1:].sum() / max(len(shared) - 1, 1)),
            )
        ]

    def _moved(self, end: End, timing: int, links: Collection[int] = ()) -> float:
        """The size of the step, or of the flow of any of these links, if that is more."""
        size = (
            np.sqrt((1 + end.step.square[timing]) / end.step.information[timing])
            if end.step.information[timing]
            else 0.0
        )
        for one in (end.signal(link) for link in end.links if link in links):
            size = max(size, abs(one.weight[timing] * one.flow[timing]))
        return _rounded(float(size) * (NS / self._plant.table.width) ** end.relation.equation.degree)

    def _link_effects(self, scored: _Scored) -> list[Effect]:
        """Each link's new share, and a free move of the load for whatever that leaves."""
        best, first, last = self._dated(scored.logs)
        start = int(self._timings.start[best])
        end, effects = start + int(self._timings.length[best]), []
        lost = 1.0
        if scored.losses is not None:
            odds = np.exp(scored.losses[best] - scored.losses[best].max())
            lost = 1.0 if 2 * odds[0] > odds.sum() else round(float(odds @ _LOSSES / odds.sum()), 1)
        for link, before, after in scored.cause.changes:
            for number in self._plant.of_link[link]:
                relation = self._plant.relations[number]
                own = relation.equation.own
                if link not in relation.links:
                    effects.append(Effect(own, LONG_AGO, last, np.inf))
                    continue
                if after and self._shares[link] == 1:
                    since = max(
                        (one.time_ns for one in self._context.links.suspects.get(link, ())), default=LONG_AGO
                    )
                    effects.append(Effect(own, since, since, link=link, share=0.0))
                effects.append(Effect(own, start, end, link=link, share=before + lost * (after - before)))
        touched = {one.channel for one in effects}
        links = {change.link for change in scored.cause.changes}
        moves = (
            Effect(one.relation.equation.own, first, last, self._moved(one, best, links))
            for one in self._ends
        )
        return effects + [one for one in moves if one.channel in touched]


def _whole(end: End, one: Signal) -> Estimate:
    """Of the change in a link's weight, from the step and the wave together."""
    information = one.wave.information + one.carried**2 * end.step.information + 1e-100
    return Estimate(one.wave.score + one.carried * end.step.score, information)


def _wide(estimate: Estimate) -> Estimate:
    return Estimate(estimate.score[:, None], estimate.information[:, None])


def _rounded(size: float) -> float:
    """Up to a power of two, so that a filter is not run again for every small revision."""
    return float(2 ** np.ceil(np.log2(size))) if size > 0 else 0.0
