"""Weighs all causes of one trigger, on the evidence of its relation and of those around it."""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats
from monitor.detection.fitting.curves import log_sum
from monitor.diagnosis import causes
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, Prediction, Weighed, chance_of_alarm
from monitor.diagnosis.evidence.signatures import allowances
from monitor.diagnosis.evidence.signatures.end import End
from monitor.diagnosis.evidence.signatures.factors import shape_doubt
from monitor.diagnosis.evidence.signatures.findings import findings_of
from monitor.diagnosis.evidence.signatures.link_scores import of_links, share_lost
from monitor.diagnosis.evidence.signatures.look import LEAST_WINDOW, Before, Look, Scored
from monitor.diagnosis.evidence.signatures.node_scores import of_leak, of_loads, of_regions, of_sensors
from monitor.diagnosis.evidence.signatures.timings import timings_for
from monitor.diagnosis.evidence.source import Findings, Trigger
from monitor.diagnosis.loads import Loads
from monitor.estimation.effects import Effect, share_at
from monitor.relations.plant import Plant
from monitor.samples import NS

_NEGLIGIBLE = np.log(1e-4)


class SignatureInquiry:
    def __init__(self, context: Context, plant: Plant, trigger: Trigger, number: int) -> None:
        self._context, self._plant, self._number, table = context, plant, number, plant.table
        centre = plant.of_channel[trigger.channel]
        self._relation = relation = plant.relations[centre]
        self._links = links = [*relation.links, *(relation.region.links if relation.region else ())]
        delay = relation.region.delay * NS if relation.region else 0
        window = max(trigger.span + round(min(delay, 2**60)), LEAST_WINDOW * table.width)
        self._window, self._fine = (trigger.time - window, trigger.time), False
        self._timings = timings_for(table, relation.channels, *self._window, fine=False)
        self._span, self._suspected, self._named = (trigger.time - trigger.span, trigger.time), 0.0, False
        self._unseen = False
        earlier = [one for _, one in plant.effects.at(trigger.channel)]
        self._held = {link: share_at(earlier, link, self._around()[0]) for link in links}
        self._two_way = relation.node >= 0 and not (
            context.network.directed or relation.region or relation.tanks
        )
        known = self._visible(trigger.channel, own=True)
        shares = {link: share_at(known, link, trigger.time) for link in links}
        whole = next(causes.of_node(relation.node, relation.links, shares), None) if self._two_way else None
        self._before = Before(
            shares,
            {link: share_at(known, link, trigger.time, uncommanded=True) for link in links},
            {link: context.links.suspicion(link, [number, *self._twins()]) for link in links},
            context.links.down,
            whole,
            self._loss(),
            self._window[0],
        )
        together = {one.link: one.after - one.before for one in whole.changes} if whole else {}
        near = [n for link in links for n in plant.of_link[link]]
        near += [plant.of_channel[one] for one in relation.channels.tolist() if one in plant.of_channel]
        doubt = shape_doubt(context.network.directed)
        self._ends = [
            End(plant, n, [link for link in plant.relations[n].links if link in links], together, doubt)
            for n in dict.fromkeys([centre, *near])
            if plant.running[n]
        ]

    def _loss(self) -> float:
        links, node = self._context.links, self._relation.node
        leaks = links.leaks(self._context.network.nodes[node]) if node >= 0 else []
        return sum(abs(links.alarms[one].loss or 0.0) for one in leaks)

    def _around(self) -> tuple[int, int]:
        """The times between which another change may be this very one."""
        margin, (start, end) = LEAST_WINDOW * self._plant.table.width, self._span
        return start - margin, (end if self._unseen else min(end, start + 4 * margin)) + margin

    def _twins(self) -> set[int]:
        """The changes that have just named one of this node's links from its far end, when all may have
        changed."""
        (start, end), own = self._around(), self._relation.equation.own
        if not self._two_way or len(self._links) < 2 or self._named:
            return set()
        effects = self._plant.effects.at(own)
        start = max(start, self._window[1] - 4 * LEAST_WINDOW * self._plant.table.width)
        return {
            n
            for n, one in effects
            if one.link >= 0
            and not one.uncommanded
            and start < one.start < end
            and one.share != self._held.get(one.link, 1.0)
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
        if stale or plant.started > self._window[1] or not self._relation.learned:
            return Findings(spent=True)
        self._before = self._before._replace(loss=self._before.loss or self._loss())
        look = self._take_in_rows()
        scored = [*of_loads(look), *of_sensors(look), *of_links(look), *of_regions(look), *of_leak(look)]
        doubt = np.log(look.loads.overconfidence)
        scored = [
            one._replace(logs=one.logs - doubt) if one.cause.changes or one.cause.kind == "leak" else one
            for one in scored
        ]
        totals = log_sum(np.array([one.logs for one in scored]), axis=1)
        order, strength = np.argsort(-totals, kind="stable"), float(log_sum(totals))
        scored, totals = [scored[n] for n in order.tolist()], totals[order]
        probabilities = np.exp(totals - np.logaddexp(strength, 0.0))
        weighed = tuple(
            Weighed(one.cause, float(probability), Prediction(tested=True, share=share_lost(look, one)))
            for one, probability in zip(scored, probabilities, strict=True)
            if probability > 1e-9
        )
        self._suspected = max(self._suspected, chance_of_alarm(weighed))
        findings = findings_of(look, scored[0], weighed, strength)
        self._span, self._unseen = (findings.start, findings.end), findings.unseen
        if self._suspected > assumptions.MENTION / 2 and not self._fine:
            self._fine, self._timings = (
                True,
                timings_for(table, self._relation.channels, *self._window, fine=True),
            )
            for end in self._ends:
                end.forget()
            return self.look()
        self._allow(look, scored, float(probabilities.sum()))
        likely = np.flatnonzero(totals - strength > 2 * _NEGLIGIBLE).tolist()
        self._prune(np.array([scored[n].logs - totals[n] for n in likely]))
        return findings

    def _take_in_rows(self) -> Look:
        plant, table = self._plant, self._plant.table
        self._ends = ends = [
            end for end in self._ends if end.learned.width == table.width or plant.running[end.number]
        ]
        others = [self._visible(end.relation.equation.own, own=end is ends[0]) for end in ends]
        for end, effects in zip(ends, others, strict=True):
            end.advance(self._timings, effects, self._before.down)
        misfits = {end.relation.equation.own: end.misfit for end in ends}
        for end in ends:
            if max(misfits.values()) > 2 * end.misfit:
                end.estimate(misfits)
        loads = Loads(
            plant.effects, plant.rows_watched(), plant.sealed, table.width, self._around(), self._number
        )
        return Look(
            self._context,
            plant,
            self._number,
            ends,
            self._timings,
            loads,
            self._before,
            others[0],
            self._named,
        )

    def _allow(self, look: Look, scored: list[Scored], probability: float) -> None:
        self._for_load = allowances.for_load(look, scored[0], probability, self._suspected)
        self._for_links = {
            id(one.cause): allowances.for_links(look, one) for one in scored[:3] if one.cause.changes
        }

    def _prune(self, posteriors: Floats) -> None:
        """Drop the timings that no cause has any use for, once the rows after them could show it."""
        kept = (posteriors.max(axis=0) > _NEGLIGIBLE) | (self._ends[0].rows < 2 * LEAST_WINDOW)
        if not kept.all():
            self._timings = self._timings.take(kept)
            for end in self._ends:
                end.keep(kept)

    def effects(self, conclusion: Conclusion | None) -> list[Effect]:
        self._named = conclusion is not None
        if conclusion and not conclusion.links:
            return [one._replace(load=0.0, suspected=0.0) for one in self._for_load]
        if conclusion and (len(conclusion.links) == 1 or conclusion.node is not None):
            return self._for_links.get(id(conclusion.hypotheses[0].cause), self._for_load)
        return self._for_load
