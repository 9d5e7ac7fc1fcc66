"""Stores with each event what the engine's healthy model expected of the readings."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from monitor.diagnosis.events import Event
from monitor.plotting import evidence
from monitor.samples import NS, Samples
from monitor.service.storage.event_writer import EventWriter

if TYPE_CHECKING:
    from monitor.engine import Engine
    from monitor.health import Health


class Predictions:
    """Each is taken when its event is reported, and again once the readings fill the event's plots."""

    def __init__(self, engine: Engine, writer: EventWriter) -> None:
        self._engine, self._writer = engine, writer
        self._growing: dict[int, tuple[Event, list[int]]] = {}
        """With the times at which each is to be taken again."""

    def note(self, events: Iterable[Event], health: Health) -> None:
        for event in {event.id: event for event in events}.values():
            record = self._writer.records.get(event.id)
            if record and record.announced and self._take(event):
                nodes = evidence.channels_of_event(self._engine.channels, event)
                period = max(health.period.get(node) or 0.0 for node in nodes)
                end = evidence.window(event, period)[1]
                self._growing[event.id] = event, [end, end + round(evidence.HELD_PERIODS * period * NS)]

    def complete(self, newest_ns: int) -> None:
        due = [key for key, (_, times) in self._growing.items() if newest_ns >= times[0]]
        for key in due:
            event, times = self._growing.pop(key)
            self._take(event)
            if later := [time_ns for time_ns in times if time_ns > newest_ns]:
                self._growing[key] = event, later
        if due:
            self._writer.commit()

    def _take(self, event: Event) -> bool:
        if traces := evidence.predictions(self._engine.expected, self._engine.channels, event):
            channel = np.repeat(np.arange(len(traces)), [len(trace.values) for trace in traces.values()])
            time_ns, values = map(np.concatenate, zip(*traces.values(), strict=True))
            self._writer.put_prediction(event.id, (tuple(traces), Samples(channel, time_ns, values)))
        return bool(traces)
