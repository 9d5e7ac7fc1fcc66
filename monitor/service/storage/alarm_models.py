"""Stores with each alarm what the engine knew, so that its export gives the same verdict."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from monitor.diagnosis.events import ALARM_KINDS, Event
from monitor.model.file import model_bytes
from monitor.model.rewinding import around
from monitor.service.storage.event_writer import EventWriter

if TYPE_CHECKING:
    from monitor.engine import Engine

MOST_CHANNELS = 100
"""Beyond this, storing the model would hold up the alarm."""


def keep_models(events: Iterable[Event], engine: Engine, writer: EventWriter) -> None:
    alarms = {one.id: one for one in events if one.kind in ALARM_KINDS and not one.switched}
    if alarms and len(engine.channels) <= MOST_CHANNELS:
        contents = model_bytes(around(engine.model(), alarms.values()))
        for key in alarms:
            writer.put_model(key, contents)
