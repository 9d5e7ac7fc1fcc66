"""Follows each trigger from the table: looks at it again as rows arrive, and reports what is decided."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from monitor import assumptions
from monitor.diagnosis.causes import Finding
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, chance_of_alarm, conclude, reportable, stands
from monitor.diagnosis.events import Event, Reason
from monitor.diagnosis.evidence.source import Findings, Inquiry, Source, Trigger
from monitor.diagnosis.report import event_of, worth_reporting
from monitor.diagnosis.sensor_faults import SensorFaults
from monitor.estimation.effects import Effect
from monitor.estimation.recorder import Recorder

_FIRST_ROWS, _GROWTH, _SLOW_GROWTH = 3, 0.35, 1.0
"""The rows to the first look, and the share of a change's age between later ones: while it may be about to
raise an alarm, and otherwise."""
_CONFIRMING_ROWS = 32
"""Rows after a change has ended, from which a clear answer stands."""
_MOST_OPEN = 4
"""At one channel."""
_EPISODE_ROWS = 512
"""A load that moves again within so many rows is still the same event."""


@dataclass(eq=False)
class _Change:
    """One trigger, and the event that it may become."""

    trigger: Trigger
    number: int
    due: int
    """The time of the next look."""
    inquiry: Inquiry | None = None
    findings: Findings = field(default_factory=Findings)
    reported: Conclusion | None = None
    """What opened or closed an alarm."""
    event: Event | None = None
    sure_of: Finding | None = None
    """What the last look found as likely as an alarm needs."""


class OpenChanges:
    """They are looked at when the table has the rows, so batching has no effect on them."""

    def __init__(
        self,
        context: Context,
        recorder: Recorder,
        source: Source,
        faults: SensorFaults,
        numbers: Iterator[int],
    ) -> None:
        self._context, self._recorder, self._table = context, recorder, recorder.table
        self._source, self._faults, self._numbers = source, faults, numbers
        self._open: list[_Change] = []
        self._moved: dict[int, int] = {}
        """The time of each node's last move of the load."""
        self._alarms = 0
        """Counts the changes to links that have been allowed for."""

    def undecided(self) -> dict[int, Trigger]:
        """By number, the triggers that may yet prove to be a link's."""
        return {one.number: one.trigger for one in self._open if not one.reported}

    def end(self, event_id: int | None = None) -> None:
        """Stop looking at the change behind an event, or at all."""
        for change in list(self._open):
            if event_id is None or (change.event and change.event.id == event_id):
                self._end(change)

    def advance(self, *, closing: bool) -> list[Event]:
        """Take in the new rows, and make every look that is due."""
        for trigger in self._source.triggers():
            self._start(trigger)
        due = [one for one in self._open if closing or one.due <= self._table.end]
        for change in due:
            self._look(change)
        events, alarms = [], self._alarms
        # Of two changes that are one, the clearer is decided first, and the other is then looked at again.
        for change in sorted(due, key=lambda one: (not one.reported, -one.findings.strength)):
            if change in self._open:
                if alarms != self._alarms:
                    self._look(change)
                events += self._decide(change, closing)
        if self._open:
            self._recorder.hasten(min(one.due for one in self._open))
        return events

    def _start(self, trigger: Trigger) -> None:
        """Weigh a trigger, unless it is part of a change that is being weighed. It takes over from a
        faint one."""
        width, others = (
            self._table.width,
            [one for one in self._open if one.trigger.channel == trigger.channel],
        )
        for other in others:
            if not (other.event or other.number in self._context.effects.by_number):
                if (
                    other.trigger.span <= 2 * trigger.span
                    and trigger.time - trigger.span <= other.trigger.time
                ):
                    self._open.remove(other)
                    if not other.inquiry:
                        begun = min(trigger.time - trigger.span, other.trigger.time - other.trigger.span)
                        trigger = other.trigger._replace(span=other.trigger.time - begun)
            elif other.findings.end + 2 * width > trigger.time:
                other.due = min(other.due, trigger.time + _FIRST_ROWS * width)
                return
        if len(quiet := [one for one in others if one in self._open and not one.event]) >= _MOST_OPEN:
            self._end(min(quiet, key=lambda one: chance_of_alarm(one.findings.weighed)))
        self._open.append(_Change(trigger, next(self._numbers), trigger.time + _FIRST_ROWS * width))

    def reopen(self, trigger: Trigger, number: int) -> None:
        """Weigh a change that an earlier engine left undecided."""
        self._open.append(_Change(trigger, number, self._table.end))

    def _look(self, change: _Change) -> None:
        change.inquiry = change.inquiry or self._source.inquire(change.trigger, change.number)
        change.findings = change.inquiry.look()

    def _decide(self, change: _Change, closing: bool) -> list[Event]:
        findings, table, (_, time, span) = change.findings, self._table, change.trigger
        age = table.end - time
        last = closing or findings.spent or age > table.capacity // 4 * table.width
        chance, something = (
            chance_of_alarm(findings.weighed),
            sum(one.probability for one in findings.weighed),
        )
        conclusion = conclude(findings.weighed, change.reported) if findings.weighed else None
        growth = _GROWTH if chance > assumptions.WITHDRAW and not change.reported else _SLOW_GROWTH
        change.due = table.end + max(
            round(growth * (age + span // 4)), round(_FIRST_ROWS * growth / _GROWTH) * table.width
        )
        confirmed = table.end - findings.end > _CONFIRMING_ROWS * table.width
        events, standing = (
            [],
            change.reported if change.reported and stands(change.reported, findings.weighed) else None,
        )
        sure = self._sure(change, conclusion, last or not findings.of_many)
        if conclusion is None:
            last |= age > max(2 * span, _CONFIRMING_ROWS * table.width)
        elif conclusion.alarming and (sure or (standing and standing.finding == conclusion.finding)):
            events = self._report_alarm(change, conclusion)
            last |= confirmed and (
                not change.reported or (conclusion.settled and conclusion.confidence > assumptions.SETTLED)
            )
        elif not standing:
            change.reported = None
            self._allow(change, None)
            faded = something < 1 - assumptions.SETTLED or (
                something < assumptions.MENTION and age > 2 * span and chance < assumptions.WITHDRAW
            )
            last |= (confirmed and chance < 1 - assumptions.SETTLED) or (faded and 2 * age > span)
            if chance >= assumptions.MENTION and not last:
                events = self._report(change, self._plain(change, conclusion, "weighing"))
            elif reportable(conclusion) and (confirmed or last) and not conclusion.alarming:
                events = self._report_harmless(change, conclusion)
            elif change.event and (change.event.kind != "disturbance" or change.event.closes):
                events = self._report(change, self._plain(change, conclusion, "weighing"))
        if last:
            reason: Reason = "balance" if something >= assumptions.MENTION else "merged"
            events += self._take_back(change, "undecided" if chance >= assumptions.MENTION else reason)
            self._end(change)
        return events

    def _sure(self, change: _Change, conclusion: Conclusion | None, last: bool) -> bool:
        """Before the `last` look it takes two in a row, or one that is as sure as two."""
        earlier, change.sure_of = change.sure_of, None
        if not (conclusion and reportable(conclusion)):
            return False
        change.sure_of = conclusion.finding
        return (
            last or earlier == conclusion.finding or 1 - conclusion.confidence < (1 - assumptions.RAISE) ** 2
        )

    def _report_alarm(self, change: _Change, conclusion: Conclusion) -> list[Event]:
        earlier = []
        if not change.reported:
            named, twin = {link for link, _ in conclusion.links}, self._twin(change, conclusion)
            if twin and twin.reported and not named > {link for link, _ in twin.reported.links}:
                self._context.effects.put(change.number, ())
                return self._take_back(change, "merged")
            if twin:
                self._open.remove(twin)
                self._context.effects.put(twin.number, ())
                merged, change.event = self._take_back(change, "merged"), twin.event
                change.reported = conclusion
                return merged + self._report_alarm(change, conclusion)
            if self._repeats(change, conclusion):
                self._context.effects.put(change.number, ())
                return self._take_back(change, "merged")
            earlier = self._supersede(change, conclusion)
        change.reported = conclusion
        self._allow(change, conclusion)
        return earlier + self._report(change, self._event(change, conclusion, None))

    def _repeats(self, change: _Change, conclusion: Conclusion) -> bool:
        """Whether it is only the aftermath of a change that was reported, and that stands."""
        links = self._context.links
        if conclusion.finding == "failure" and links.down >= {link for link, _ in conclusion.links}:
            return True
        same = links.revised_by(self._event(change, conclusion, None))
        if (
            same is None
            or same.share_lost
            or same.reason == "uncommanded"
            or (change.event and change.event.id == same.id)
        ):
            return False
        return (conclusion.links[0][0] in links.down) == (conclusion.finding == "failure")

    def _twin(self, change: _Change, conclusion: Conclusion) -> _Change | None:
        """The change under which the same thing has been reported from another node."""
        links, (start, end) = {link for link, _ in conclusion.links}, change.findings[1:3]
        margin = _CONFIRMING_ROWS // 2 * self._table.width
        for other in self._open:
            if (
                other.reported
                and other.reported.finding == conclusion.finding
                and other.findings.start - margin <= end
                and start <= other.findings.end + margin
                and links & {link for link, _ in other.reported.links}
            ):
                return other
        return None

    def _take_back(self, change: _Change, reason: Reason) -> list[Event]:
        """Close a report that says it is being weighed."""
        if not (change.event and change.event.reason == "weighing"):
            return []
        return self._report(
            change, replace(change.event, reason=reason, reported_at_ns=self._recorder.newest)
        )

    def _supersede(self, change: _Change, conclusion: Conclusion) -> list[Event]:
        """A later change of the same links, or of the same leak, ends the evidence on an earlier one."""
        links, events = {link for link, _ in conclusion.links}, []
        for other in list(self._open):
            likely = [one.cause for one in other.findings.weighed if one.probability > assumptions.WITHDRAW]
            likely += [one.cause for one in other.reported.hypotheses] if other.reported else []
            same = any(
                links & {one.link for one in cause.changes}
                or (cause.kind in ("leak", "sealed") and cause.node == conclusion.node)
                for cause in likely
            )
            if (
                same
                and (other.findings.start if other.reported else other.findings.end) < change.findings.start
            ):
                events += self._take_back(other, "merged")
                self._end(other)
        return events

    def _report_harmless(self, change: _Change, conclusion: Conclusion) -> list[Event]:
        """A load's move or a sensor's. It is an event only at the start of an episode, or to revise one."""
        context, start, cause = self._context, change.findings.start, conclusion.hypotheses[0].cause
        if conclusion.finding == "glitch" and change.findings.slight:
            conclusion = conclusion._replace(finding="disturbance")
        if conclusion.finding == "glitch":
            channel = cause.channel if cause.node is None else context.sensors[cause.node][0]
            slow = (
                change.findings.end - start > _CONFIRMING_ROWS * self._table.width
                and not change.findings.unseen
            )
            event = self._faults.event(
                channel, "drift" if slow else "step", start, again=change.event is not None
            )
            return self._report(change, event) if event else []
        node = cause.node if cause.node is not None else -1
        since, self._moved[node] = (
            start - self._moved.get(node, -(2**62)),
            max(start, self._moved.get(node, start)),
        )
        if change.event or since > _EPISODE_ROWS * self._table.width:
            return self._report(change, self._plain(change, conclusion, "balance"))
        return []

    def _plain(self, change: _Change, conclusion: Conclusion, reason: Reason) -> Event:
        """A disturbance."""
        context = self._context
        node = context.network.index.get(context.channels.nodes[change.trigger.channel])
        if node is None and conclusion.links:
            node = context.network.arcs(conclusion.links[0][0])[0].head
        named = conclusion.node if conclusion.finding == "disturbance" and reason != "weighing" else node
        return self._event(change, Conclusion("disturbance", conclusion.confidence, node=named), reason)

    def _event(self, change: _Change, conclusion: Conclusion, reason: Reason | None) -> Event:
        findings, now = change.findings, self._recorder.newest
        stamp = 0, (findings.start + min(findings.end, max(now, findings.start))) // 2, now
        event = event_of(self._context, conclusion, stamp, findings.jumps, findings.carried, reason)
        if findings.unseen:
            return replace(event, between_ns=(findings.start, findings.end))
        # Rows cannot tell a change in an outage from one at its edge.
        if change.event and (known := change.event.between_ns):
            margin = _FIRST_ROWS * self._table.width
            if known[0] - margin <= findings.start <= known[1] + margin:
                return replace(event, between_ns=known, time_ns=change.event.time_ns)
        return event

    def _report(self, change: _Change, event: Event) -> list[Event]:
        links, earlier = self._context.links, change.event
        if not (earlier and earlier.candidates) and (continued := links.revised_by(event)):
            # It goes on under the alarm's id, and what was said of it meanwhile is taken back.
            merged = (
                [replace(earlier, reason="merged", reported_at_ns=event.reported_at_ns)] if earlier else []
            )
            for other in self._open:
                if other.event and other.event.id == continued.id:
                    other.event = other.reported = None
            change.event = links.record(replace(event, id=continued.id), change.number)
            return [*merged, change.event]
        if not worth_reporting(event, earlier):
            return []
        change.event = links.record(
            replace(event, id=earlier.id if earlier else links.new_id()), change.number
        )
        return [change.event]

    def _allow(self, change: _Change, conclusion: Conclusion | None) -> None:
        assert change.inquiry is not None
        known, effects = self._context.effects, tuple(change.inquiry.effects(conclusion))
        before = known.by_number.get(change.number, ())
        known.put(change.number, effects)
        if _of_links(before) != _of_links(effects):
            self._alarms += 1
            self._absorb(change.number, effects)

    def _absorb(self, number: int, effects: Sequence[Effect]) -> None:
        """What was taken for moves of the loads at a link's ends, just as it changed, was that change."""
        known, margin = self._context.effects, 2 * self._table.width
        for effect in effects:
            for other, one in list(known.at(effect.channel)):
                if (
                    other != number
                    and one.load
                    and one.start - margin <= effect.end
                    and effect.start <= one.end + margin
                ):
                    known.put(other, ())
                    for change in self._open:
                        change.due = self._table.end if change.number == other else change.due

    def _end(self, change: _Change) -> None:
        self._open.remove(change)
        if change.event:
            self._context.links.settle(change.event.id)


def _of_links(effects: Sequence[Effect]) -> list[Effect]:
    return [one for one in effects if one.link >= 0 or one.moved == float("inf")]
