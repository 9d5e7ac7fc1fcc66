"""Runs the sources of evidence that read the table, and the weighings that they start."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from monitor.detection.fitting.known_jumps import KnownJump
from monitor.detection.screening.state import NEVER
from monitor.diagnosis.context import Context
from monitor.diagnosis.echoes import spread
from monitor.diagnosis.events import Event
from monitor.diagnosis.evidence.sharpness import step_odds
from monitor.diagnosis.evidence.source import Source
from monitor.diagnosis.overlaps import SAME_SPANS, overlaps_of, with_earlier
from monitor.diagnosis.weighing import Weighing
from monitor.identification.changes import Effect
from monitor.identification.plant import Trigger
from monitor.identification.recorder import Recorder


class TableWatch:
    """The open weighings. They look when the table has the rows, so batching has no effect on them."""

    def __init__(
        self, context: Context, recorder: Recorder, sources: Sequence[Source], numbers: Iterator[int]
    ) -> None:
        self._context, self.recorder, self._sources, self._numbers = context, recorder, sources, numbers
        self._open: list[Weighing] = []
        self._epoch = 0

    @property
    def deadline(self) -> int:
        """The reading of the bank's clock at which `advance` is due."""
        return self.recorder.deadline if self._sources else NEVER

    def notes(self) -> list[str]:
        return [note for source in self._sources for note in source.notes()]

    def follow(self, event: Event) -> None:
        """Allow for the links changed by an event that its jumps showed, or by a stored alarm."""
        links = self._context.links
        number = links.numbers.get(event.id, -event.id)
        changed = event.candidates if event.kind == "link_restored" and event.closes else event.failed
        before, after = (0.0, 1.0) if event.kind == "link_restored" else (1.0, 1 - (event.share_lost or 1.0))
        start, end = event.between_ns or (event.time_ns, event.time_ns)
        self._put(
            number, [links.link(one) for one in changed], Effect(start, end, unknown=True), before, after
        )

    def cleared(self, alarm: Event) -> None:
        """An operator says that its links work, but not since when, so the rows between teach nothing."""
        links = [self._context.links.link(candidate) for candidate in alarm.candidates]
        effect = Effect(alarm.time_ns + 1, max(self.recorder.table.end, alarm.time_ns + 1), unknown=True)
        self._put(next(self._numbers), links, effect, 0.0, 1.0)
        for weighing in self._open:
            if weighing.event and weighing.event.id == alarm.id:
                weighing.end()

    def _put(
        self, number: int, links: Sequence[int | None], effect: Effect, before: float, after: float
    ) -> None:
        effects: dict[int, Effect] = {}
        for arc in (arc for link in links if link is not None for arc in self._context.network.arcs(link)):
            effects[arc.head] = effect._replace(
                shares=(*effects.get(arc.head, effect).shares, (arc.link, before, after))
            )
        for source in self._sources:
            source.put(number, effects)

    def undecided(self) -> dict[int, Trigger]:
        """The triggers, by number, of which nothing has been concluded yet."""
        return {
            one.number: one.trigger
            for one in self._open
            if one.due is not None and (one.event is None or one.event.reason == "weighing")
        }

    def reopen(self, trigger: Trigger) -> None:
        """Weigh a trigger that an earlier engine left undecided."""
        if source := next((one for one in self._sources if one.ready(trigger.node)), None):
            self._start(source, trigger)

    def in_charge(self, node: int) -> bool:
        return any(source.ready(node) for source in self._sources)

    def advance(self, *, closing: bool) -> list[Event]:
        """Take in the new rows, and make every look that is due."""
        recorder, table = self.recorder, self.recorder.table
        if self._sources:
            recorder.update()
        if not table.width:
            return []
        if self._epoch != recorder.epoch:
            self._epoch = recorder.epoch
            for weighing in self._open:
                weighing.end()
        for source in self._sources:
            for trigger in sorted(source.triggers(), key=lambda trigger: (trigger.time, trigger.span)):
                self._start(source, trigger)
        due = [one for one in self._open if one.due is not None and (closing or one.due <= table.end)]
        # A change that has not been looked at yet would be taken for part of an earlier one.
        if not closing and any(one.looks for one in due):
            fresh = {node for one in self._open if not one.looks for node in self._moved(one.trigger)}
            due = [one for one in due if not (one.looks and one.trigger.node in fresh)]
        due = with_earlier(due, self._open)
        events = [event for weighing in due if (event := self._look(weighing, closing))]
        self._open = [weighing for weighing in self._open if weighing.due is not None]
        for source in self._sources:
            source.learn(
                {node for one in self._open if one.young for node in (one.trigger.node, *one.effects)}
            )
        if self._open:
            recorder.hasten(min(weighing.due or 0 for weighing in self._open))
        return events

    def _moved(self, trigger: Trigger) -> list[int]:
        """Its node, and where the reading itself stepped, the nodes that it feeds."""
        context, (node, time, span) = self._context, trigger
        table, start = self.recorder.table, time - span - 2 * self.recorder.table.width
        stepped = node in context.sensors and step_odds(context, table, node, start, time) > 0
        return [node, *(arc.head for arc in context.network.arcs_out[node] if stepped)]

    def _start(self, source: Source, trigger: Trigger) -> None:
        """Weigh a trigger, unless it is part of a change being weighed. It takes over from a faint one."""
        for weighing in self._open:
            findings, first = weighing.findings, weighing.trigger
            if weighing.due is None or weighing.source is not source:
                continue
            if (weighing.event or weighing.misread) and trigger.node in weighing.effects:
                if (
                    trigger.time - (findings.end if findings.age else trigger.time)
                    < SAME_SPANS * trigger.span
                ):
                    weighing.due = min(weighing.due, trigger.time + (trigger.time - first.time) // 4)
                    return
            elif first.node == trigger.node and not weighing.looks:
                return
            elif first.node == trigger.node:
                weighing.give_way()
                if not weighing.effects and trigger.time - first.time < SAME_SPANS * first.span:
                    trigger = trigger._replace(span=max(trigger.span, first.span))
        self._open.append(Weighing(self._context, source, self.recorder.table, trigger, next(self._numbers)))

    def _look(self, weighing: Weighing, closing: bool) -> Event | None:
        others = [one for one in self._open if one is not weighing]
        without, claimed, rivals = overlaps_of(self._context, weighing, others, self.recorder.table.width)
        event = weighing.look(without, claimed, self.recorder.newest, last=closing, rivals=rivals)
        if weighing.effects and (weighing.event or not weighing.findings.links_only):
            self._mark_echoes(weighing)
        return event

    def _mark_echoes(self, weighing: Weighing) -> None:
        """Keep the sensors that are watched by their jumps from finding the same event again."""
        context, width, findings = self._context, self.recorder.table.width, weighing.findings
        jump = KnownJump(findings.start - width, findings.end + width, 0, width, True, reported=True)
        reached = spread(context, weighing.effects).items()
        known = {
            channel: jump._replace(order=order)
            for node, order in reached
            for channel in context.sensors.get(node, ())
        }
        context.known.place(weighing.number, known)
