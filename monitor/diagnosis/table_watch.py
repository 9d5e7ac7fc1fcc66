"""Keeps the table filled, and joins what is found in it to what jumps and operators tell."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from monitor.detection import trust
from monitor.detection.bank import Finding
from monitor.detection.fitting.known_jumps import KnownJump
from monitor.diagnosis.context import Context
from monitor.diagnosis.events import Candidate, Event
from monitor.diagnosis.evidence.jumps.echoes import spread
from monitor.diagnosis.evidence.signatures.source import SignatureSource
from monitor.diagnosis.evidence.source import Source, Trigger
from monitor.diagnosis.evidence.steps import StepSource
from monitor.diagnosis.open_changes import OpenChanges
from monitor.diagnosis.sensor_faults import SensorFaults
from monitor.diagnosis.storage_check import StorageCheck
from monitor.estimation.effects import Effect
from monitor.estimation.recorder import Recorder
from monitor.relations.plant import Plant, relations_of, with_floors
from monitor.samples import NS

if TYPE_CHECKING:
    from monitor.diagnosis.evidence.mains import MainsSource


class TableWatch:
    """It works at readings of the bank's clock, so batching has no effect on it."""

    def __init__(self, context: Context, turns: Sequence[float], numbers: Iterator[int]) -> None:
        self._context, self._numbers, storage = context, numbers, context.dynamics.relative_degree > 0
        self.recorder = Recorder(context.bank, storage=storage)
        relations = relations_of(
            context.network, context.dynamics, context.channels, context.settings.weight_error
        )
        if context.zeros is not None:
            with_floors(relations, context.zeros)
        self.plant = Plant(relations, self.recorder, context.effects) if relations else None
        context.groups = self.plant.groups if self.plant else {}
        self._source: Source | None = SignatureSource(context, self.plant, numbers) if self.plant else None
        self.mains: MainsSource | None = None
        if context.hydraulics:
            from monitor.diagnosis.evidence import mains

            self._source = self.mains = mains.MainsSource(context, self.recorder, context.hydraulics)
        elif not storage:
            self._source = StepSource(context, self.recorder, turns)
        self._faults, self.storage = SensorFaults(context, self.recorder), StorageCheck(context)
        self.changes = self._source and OpenChanges(
            context, self.recorder, self._source, self._faults, numbers
        )

    def resume(self, tested: int, undecided: Mapping[int, Trigger]) -> None:
        """Go on from a table that was loaded, of which the rows up to a position have been `tested`."""
        self.recorder.resume()
        if self.plant:
            self.plant.learn(np.arange(len(self.plant.relations)), np.minimum(self.plant.ends(), tested))
        elif self.mains:
            self.mains.skip(tested)
        elif isinstance(self._source, StepSource):
            self._source.skip(tested)
        for number, trigger in undecided.items():
            if self.changes and (not self.plant or trigger.channel in self.plant.of_channel):
                self.changes.reopen(trigger, number)

    def in_charge(self, node: int) -> bool:
        """Whether a jump at a sensed node needs no other look."""
        return bool(self._source and self._source.in_charge(node)) or self.storage.lacking(node)

    def advance(self, *, closing: bool) -> list[Event]:
        """Take in the new rows, and make every look that is due."""
        context, recorder = self._context, self.recorder
        found = recorder.update()
        if recorder.set_back:
            context.effects.shift(-recorder.set_back)
            if self.changes:
                self.changes.end()
        faults = [self._misread(one) for one in found] + [
            self._faults.of_clock() if recorder.set_back else None
        ]
        events = [replace(one, id=context.links.new_id()) for one in faults if one]
        if self.changes and recorder.table.width:
            changed = self.changes.advance(closing=closing)
            for event in changed:
                self._mark_echoes(event)
            events += changed
        return events

    def _misread(self, finding: Finding) -> Event | None:
        """A reading that has stepped moves the load of every relation that reads it, as far as those
        can tell."""
        context, (channel, kind, start, end, size) = self._context, finding
        if kind in (trust.STEPPED, trust.RESCALED) and self.plant and self.recorder.table.width:
            pace = NS / self.recorder.table.width
            readers = (self.plant.relations[n].equation for n in self.plant.readers[channel])
            moves = (
                Effect(one.own, start, end, abs(size) * pace**one.degree, abs(size) * (one.own == channel))
                for one in readers
            )
            context.effects.put(next(self._numbers), moves)
        if kind == trust.RESCALED:
            return self._faults.of_readings(finding)
        # Where jumps are the evidence, they tell a step from the other things that a reading can do.
        node = context.node_of(channel)
        if kind != trust.FROZEN and not (self._source and self._source.in_charge(node)):
            return None
        return None if self.storage.lacking(node) else self._faults.of_readings(finding)

    def _mark_echoes(self, event: Event) -> None:
        """Keep the sensors that are watched by their jumps from finding the same event again."""
        context, width = self._context, self.recorder.table.width
        number = context.links.numbers.get(event.id, 0)
        effects = [one for one in context.effects.by_number.get(number, ()) if math.isfinite(one.moved)]
        heads = {
            node
            for one in effects
            if (node := context.network.index.get(context.channels.nodes[one.channel])) is not None
        }
        if heads and context.dynamics.relative_degree:
            start, end = (
                max(one.start for one in effects),
                min(max(one.end for one in effects), event.reported_at_ns),
            )
            jump = KnownJump(start - width, end + width, 0, width, True, reported=True)
            reached = spread(context, heads).items()
            known = {
                one: jump._replace(order=order)
                for node, order in reached
                for one in context.sensors.get(node, ())
            }
            context.known.place(number, known)

    def follow(self, event: Event) -> None:
        """Allow for the links changed by an event that its jumps showed, or by a stored alarm."""
        links = self._context.links
        changed = event.candidates if event.kind == "link_restored" and event.closes else event.failed
        share = 1.0 if event.kind == "link_restored" else 1 - (event.share_lost or 1.0)
        span = event.between_ns or (event.time_ns, event.time_ns)
        self._put(links.numbers.get(event.id, -event.id), event, changed, span, share)

    def cleared(self, alarm: Event) -> None:
        """An operator says that its links work, but not since when, so the rows between teach nothing."""
        span = alarm.time_ns + 1, max(self.recorder.table.end, alarm.time_ns + 1)
        self._put(next(self._numbers), alarm, alarm.candidates, span, 1.0)
        if self.changes:
            self.changes.end(alarm.id)

    def _put(
        self, number: int, event: Event, changed: Sequence[Candidate], span: tuple[int, int], health: float
    ) -> None:
        """`health` is the share of the links that works as it should from then on."""
        plant, uncommanded = self.plant, event.reason == "uncommanded"
        share = 1 - health if uncommanded else health
        effects = (
            Effect(
                plant.relations[n].equation.own,
                *span,
                math.inf,
                link=link,
                share=share,
                uncommanded=uncommanded,
            )
            for link in map(self._context.links.link, changed)
            if plant and link is not None
            for n in plant.of_link.get(link, ())
        )
        self._context.effects.put(number, effects)
