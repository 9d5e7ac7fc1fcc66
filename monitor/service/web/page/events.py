"""The list of events: alarms first, narrowed by kind and by the search, a page at a time."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import FIRST_UNIX_NS
from monitor.service.advice import advice
from monitor.service.records import Record
from monitor.service.storage.event_writer import RECENT
from monitor.service.view import View
from monitor.service.web.page.search import Search
from monitor.text.durations import rough_duration

KINDS = ("all", "alarms", "link_restored", "disturbance", "sensor_fault")


class Listing(NamedTuple):
    kind: str = "all"
    page: int = 0
    size: int = 20
    linked: int | None = None
    """The event that an alert's link led to. It is listed first, however old it is."""


def event_list(view: View, search: Search, listing: Listing) -> dict[str, Any]:
    """Open alarms, planned changes, past alarms and then the rest, each newest first."""
    known = {event.id: event for event in view.recent} | dict(view.planned) | dict(view.alarms)
    wanted = [e for e in known.values() if _is_of(view, e, listing.kind) and _is_about(view, e, search)]
    wanted.sort(
        key=lambda e: (
            e.id == listing.linked,
            e.id in view.alarms,
            e.id in view.planned,
            _is_alarm(view, e),
            e.id,
        ),
        reverse=True,
    )
    last_page = max(len(wanted) - 1, 0) // listing.size
    page = min(listing.page, last_page)
    first = page * listing.size
    repairs = {closed: event for event in view.recent for closed in event.closes}
    rows = [_row(view, event, repairs.get(event.id)) for event in wanted[first : first + listing.size]]
    extent = "No events so far." if not known else "No event matches." if not wanted else ""
    if last_page:
        extent = f"{first + 1:,}–{first + len(rows):,} of {len(wanted):,}, alarms first."
    if len(known) >= RECENT:
        extent += " “linkmon events” has any older ones."
    lost = listing.linked is not None and listing.linked not in known
    notice = (
        f"Event {listing.linked} is not among this daemon’s latest; try “linkmon events”." if lost else ""
    )
    return {"rows": rows, "extent": extent, "notice": notice, "page": page, "last_page": last_page}


def when(view: View, event: Event) -> str:
    """In the reader's time zone, and how long ago."""
    age = time.time() - event.time
    ago = f", {rough_duration(max(round(age), 1))} ago" if event.time_ns >= FIRST_UNIX_NS and age > -1 else ""
    return f"{view.wording.when(event)}{ago}"


def next_step(view: View, record: Record) -> dict[str, str]:
    step, alert = advice(record)
    return {"step": step, "runbook": f"{view.runbook_url or 'runbook'}#{alert.lower()}"}


def _is_alarm(view: View, event: Event) -> bool:
    return view.record(event).state is not None


def _is_of(view: View, event: Event, kind: str) -> bool:
    return kind in ("all", event.kind) or (kind == "alarms" and _is_alarm(view, event))


def _is_about(view: View, event: Event, search: Search) -> bool:
    if search.nodes is None or event.id in view.alarms or event.node in search.nodes:
        return True
    links = [view.network.find(link.tail, link.head, link.name) for link in event.candidates]
    return any(link in search.links for link in links) if links else not search.nodes.isdisjoint(event.orders)


def _row(view: View, event: Event, repair: Event | None) -> dict[str, Any]:
    record, wording, (shard, shards) = view.record(event), view.wording, view.shard
    row: dict[str, Any] = {
        "id": event.id,
        "open": event.id in view.alarms,
        "tone": "restored" if event.kind == "link_restored" or event.closes else "past",
        "badge": record.state or "",
        "title": wording.title(event, record.origin),
        "when": when(view, event),
        "grounds": wording.grounds(event, record.origin),
        "remark": wording.remark(record),
        "measurements": [f"Event {event.id}", *wording.measurements(event)],
    }
    if row["open"]:
        which = f"{event.id} --shard {shard}/{shards}" if shards > 1 else event.id
        commands = "" if record.note else f"To stop the reminders: linkmon acknowledge {which}\n"
        row |= next_step(view, record) | {
            "tone": "failed" if event.failed or event.kind == "leak" else "suspected",
            "badge": "acknowledged" if record.note else "open",
            "commands": f"{commands}If it stays open after the repair: linkmon clear {which}",
        }
    elif event.id in view.planned:
        row["tone"] = row["badge"] = "planned"
    elif event.id in view.weighing:
        row |= {"tone": "suspected", "badge": "being checked"}
    elif repair and not record.cleared:
        row |= {"tone": "restored", "badge": "repaired", "remark": wording.remark(record, repair)}
    return row
