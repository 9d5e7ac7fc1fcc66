"""Follows one trigger from the table: looks at it again as rows arrive, and reports what is decided."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from monitor.diagnosis import schedule
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, Sequel, Stage, conclude, finished, reportable
from monitor.diagnosis.events import Event, Reason
from monitor.diagnosis.evidence.source import Findings, Source
from monitor.diagnosis.report import event_of, sensor_fault, worth_reporting
from monitor.identification.changes import Effect
from monitor.identification.plant import Trigger
from monitor.identification.table import Table

_GROWING_ROWS = 48
"""The most between looks at a change that is still growing towards a report."""
_NEAR, _NEAR_ROWS = 2 / 3, 24
"""The same, once it has this share of the evidence that a report needs."""
_PLAIN_FAULT = 4.0
"""Noise has heavy tails, so a sensor is blamed only for a step of twice as many standard deviations."""
_FAINT_SPANS = 12
"""A trigger that is still in doubt after this many of its spans came from noise."""


def _unnamed(effects: Mapping[int, Effect]) -> Mapping[int, Effect]:
    """One node alone may take a load step for a link's change, so nothing builds on that until reported."""
    if len(effects) > 1:
        return effects
    return {
        node: one._replace(shares=(), doubt=max(one.doubt, 2 * abs(one.step)))
        for node, one in effects.items()
    }


class Weighing:
    """One trigger, and the event that it may become.

    Attributes:
        due: The telemetry time of the next look, or None once it has ended.
        effects: What the likeliest hypothesis did, by node. Empty until something is clearly there.
    """

    def __init__(self, context: Context, source: Source, table: Table, trigger: Trigger, number: int) -> None:
        self._context, self.source, self._table, self.trigger, self.number = (
            context,
            source,
            table,
            trigger,
            number,
        )
        self.due: int | None = trigger.time + schedule.FIRST_ROWS * table.width
        self.effects: Mapping[int, Effect] = {}
        self.findings = Findings(-math.inf)
        self.event: Event | None = None
        self.looks = 0
        self._conclusion: Conclusion | None = None

    def look(
        self,
        without: Collection[int],
        claimed: Collection[int],
        now: int,
        *,
        last: bool,
        rivals: Collection[Weighing] = (),
    ) -> Event | None:
        """Weigh it by the rows up to now. A link fails once, so `rivals` take their share of that."""
        table, trigger, context = self._table, self.trigger, self._context
        findings = self.source.weigh(trigger, self.findings, {self.number, *without}, claimed)
        self.looks += 1
        if findings.link_probability > 0.5 and self.may_be_link:
            findings = self._shared(findings, rivals)
        if findings.weighed and findings.start > trigger.time:
            span = min(trigger.span, max(findings.end - findings.start, table.width))
            self.trigger = trigger = Trigger(trigger.node, findings.time, span)
        horizon = findings.horizon if self.conclusive else 0.0
        ending = schedule.outlasted(table, trigger, horizon)
        last = last or findings.spent or ending
        # Allowing for a change that is not there costs little, so that takes less evidence than a report.
        modelled = context.worth_modelling(table.capacity)
        if findings.evidence < (modelled / 2 if self.effects else modelled):
            return self._look_faint(findings, modelled, now, last=last)
        stage = schedule.stage_of(table, findings, cut_short=last)
        conclusion = conclude(findings.weighed, self._conclusion)
        # Taking an alarm back needs certainty. So does raising one before the sequel, where loads step.
        early = stage == Stage.FIRST and bool(conclusion.links) and context.load_odds > 0
        lasting = findings.horizon > 0 and not findings.spent
        sequel = Sequel(lasting, context.changes.load_steps, findings.one_ended, ending)
        report = reportable(conclusion, stage, sequel, strict=self.conclusive or early)
        over = finished(
            conclusion, stage, sequel, alarm=bool(conclusion.links) if report else self.conclusive
        )
        standing = self._conclusion is not None and self._conclusion.finding == conclusion.finding
        # The balances allow for an alarm's links for as long as it stands.
        if standing or report or not self.conclusive:
            self.findings = findings
            named = self.conclusive or report
            self._allow(findings.effects if named else _unnamed(findings.effects))
        event = None
        real = findings.evidence >= context.row_threshold(table.width) * (
            _PLAIN_FAULT if conclusion.finding == "glitch" else 1
        )
        # Sloshing begins like a step of the reading, and only what follows tells them apart.
        unproven = conclusion.finding == "glitch" and not (real and stage >= Stage.CONFIRMED and self._lone())
        wanted = not findings.links_only or (conclusion.links and report)
        if (self.event or (real and wanted)) and not unproven:
            event = self._event(
                conclusion,
                now,
                decided=standing or (report and (real or not conclusion.links)),
                last=last or over,
            )
        most_rows = schedule.rows_to_next_stage(findings, stage)
        if not (self._conclusion or (real and findings.age)):
            near = findings.evidence > _NEAR * context.row_threshold(table.width) and not findings.age
            most_rows = min(most_rows, _NEAR_ROWS if near else _GROWING_ROWS)
        self.due = schedule.next_look(table, trigger, findings, most_rows)
        # A faint change may yet grow into one that can be reported.
        glitch = stage >= Stage.PATIENT and conclusion.finding == "glitch"
        if last or (over and findings.age and (real or glitch)):
            return self._withdraw(now) or event
        return event

    def _look_faint(self, findings: Findings, modelled: float, now: int, *, last: bool) -> Event | None:
        """The evidence is too little for the change to be allowed for. It is watched while it may grow."""
        table, trigger = self._table, self.trigger
        if not self.conclusive:
            self._allow({})
        most_rows = _GROWING_ROWS if findings.evidence > modelled / 2 else math.inf
        self.due = schedule.next_look(table, trigger, findings, most_rows)
        elapsed = table.end - trigger.time
        faint = findings.evidence < modelled / 3 and elapsed > trigger.span
        if last or faint or self.event or elapsed > _FAINT_SPANS * max(trigger.span, 4 * table.width):
            return self._withdraw(now)
        return None

    def _lone(self) -> bool:
        """Whether a misreading stands alone, among its samples or among the later changes at its nodes."""
        if max(self.findings.stepped.values(), default=0.0) > 0:
            return True
        since = self.findings.end + schedule.FIRST_ROWS * self._table.width
        return not self._context.changes.later_at_same_nodes(self.number, since, self._table.end)

    @property
    def conclusive(self) -> bool:
        """Whether it has named links."""
        return bool(self._conclusion and self._conclusion.links)

    @property
    def misread(self) -> bool:
        """Whether it has found a plain step of a reading, which may not have been reported yet."""
        plain = self.findings.evidence >= _PLAIN_FAULT * self._context.row_threshold(self._table.width)
        return plain and any(one.misread for one in self.effects.values())

    @property
    def young(self) -> bool:
        """Whether so little has followed the change that learning from it would only echo the first guess."""
        return self.findings.age < schedule.CONFIRMED_ROWS and bool(self.effects or not self.looks)

    def give_way(self) -> None:
        """End if the change is recent, as a later trigger at the same node will take it in too.

        A slow change may only have paused. Taken in two parts, it might never be clear enough to report.
        """
        length = (self.findings.end - self.findings.start) / self._table.width
        if self.findings.age < max(length, schedule.CONFIRMED_ROWS):
            self._allow({})
        if not self.may_be_link:
            self.end()

    @property
    def may_be_link(self) -> bool:
        """Whether the balances take it for a load step, and later rows could yet show a link."""
        loads = bool(self.effects) and all(one.of_load for one in self.effects.values())
        return self.due is not None and loads and self.findings.one_ended and not self.conclusive

    def _shared(self, findings: Findings, rivals: Collection[Weighing]) -> Findings:
        """Weigh the rivals anew, and allow for their odds. One that is likely is looked at without delay."""
        odds = 0.0
        for one in rivals:
            probability = one.source.weigh(one.trigger, one.findings, {one.number}, ()).link_probability
            odds += probability / max(1 - probability, 1e-12)
            if probability > 0.5:
                one.due = self._table.end
        return findings.against(odds)

    def end(self) -> None:
        self.due = None
        if self.event:
            self._context.links.settle(self.event.id)

    def _withdraw(self, now: int) -> Event | None:
        """End, and take back a report that says it is being weighed. An alarm stands."""
        event = None
        if self.event and self.event.reason == "weighing":
            event = self._context.links.record(
                replace(self.event, reason="merged", reported_at_ns=now), self.number
            )
        self.end()
        return event

    def _allow(self, effects: Mapping[int, Effect]) -> None:
        if effects or self.effects:
            self.effects = effects
            self.source.put(self.number, effects)

    def _event(self, conclusion: Conclusion, now: int, *, decided: bool, last: bool) -> Event | None:
        context, findings = self._context, self.findings
        if decided:
            self._conclusion = conclusion
        elif self._conclusion:
            return None
        else:
            conclusion, decided = Conclusion("disturbance", 0.0, node=self.trigger.node), last
        reason: Reason | None = None if conclusion.links else "balance" if decided else "weighing"
        if conclusion.finding == "glitch":
            assert conclusion.node is not None
            event = sensor_fault(0, context.network.nodes[conclusion.node], "step", findings.time, now)
        else:
            event = event_of(
                context.network, conclusion, (0, findings.time, now), findings.jumps, findings.carried, reason
            )
        if findings.unseen:
            event = replace(event, between_ns=(findings.start, findings.end))
        named = self.event is not None and bool(self.event.candidates)
        earlier = self.event if named else context.links.revised_by(event) or self.event
        if findings.links_only and not self.event:
            alarms = context.links.at_same_sensors(event)
            earlier = next((one for one in alarms if event.time_ns < one.reported_at_ns), earlier)
            # Under smooth inputs, a slight error in an alarm's time grows to look like a second failure.
            if (earlier.failed or earlier.closes) if earlier else (alarms and event.kind != "link_restored"):
                self._allow({})
                self.end()
                return None
        if earlier is self.event and not worth_reporting(event, earlier):
            return None
        event = replace(event, id=earlier.id if earlier else context.links.new_id())
        self.event = context.links.record(event, self.number)
        return self.event
