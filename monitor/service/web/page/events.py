"""The list of events."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

from monitor.diagnosis.events import ALARM_KINDS, Event
from monitor.service.view import View

_MOST_ROWS = 100
_OLDEST = 20 * 365 * 86_400
"""Seconds. An event that seems older is timed from an origin of the user's own, and has no age."""


def event_list(events: Iterable[Event], view: View, linked_id: int | None) -> dict[str, Any]:
    """The linked event, open alarms, planned changes and then the others, each newest first."""
    ranked = sorted(
        events,
        key=lambda e: (e.id == linked_id, e.id in view.alarms, e.id in view.planned, e.id),
        reverse=True,
    )
    extent = "" if ranked else "No events so far."
    if len(ranked) > _MOST_ROWS:
        extent = f"These are the first {_MOST_ROWS}; “linkmon events” lists all."
    rows = [_row(event, view) for event in ranked[:_MOST_ROWS]]
    lost = linked_id is not None and not (ranked and ranked[0].id == linked_id)
    notice = f"Event {linked_id} is not among this daemon’s latest; try “linkmon events”." if lost else ""
    return {"rows": rows, "extent": extent, "notice": notice}


def _row(event: Event, view: View) -> dict[str, Any]:
    is_open, record, (shard, shards) = event.id in view.alarms, view.record(event), view.shard
    tone = "restored" if event.kind == "link_restored" else "past"
    badge = "closed" if event.kind in ALARM_KINDS and not event.switched else ""
    advice = f"Event {event.id}."
    if is_open:
        tone, badge = "failed" if event.failed else "suspected", "acknowledged" if record.note else "open"
        which = f"{event.id} --shard {shard}/{shards}" if shards > 1 else event.id
        advice = "" if record.note else f"To acknowledge it: linkmon acknowledge {which}. "
        advice += f"To close it after a repair: linkmon clear {which}"
    elif event.id in view.planned:
        tone = badge = "planned"
    age = time.time() - event.time
    return {
        "id": event.id,
        "revision": f"{event.kind} {event.time_ns} {event.reported_at_ns}",
        "open": is_open,
        "tone": tone,
        "badge": badge,
        "title": view.wording.title(event, record.origin),
        "sentence": view.wording.sentence(event, record.origin),
        "remark": view.wording.remark(record),
        "sensed": record.origin == "sensors",
        "advice": advice,
        "age": age if 0 <= age < _OLDEST else None,
    }
