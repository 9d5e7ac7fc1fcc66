"""An operator's requests, and what each does to the records and the plans.

Commands only leave requests, and the daemon carries them out, so every record has one writer.
"""

from __future__ import annotations

import secrets
from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from monitor.diagnosis.events import Candidate, Event
from monitor.network.graph import Network
from monitor.service.records import Note, Plan, Record

Ways = tuple[tuple[str, ...], ...]
"""Each `LinkKey` under which an event may name one link, the configured one first."""


class _Request(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """Stored under the name of its class, so those names must stay."""

    note: Note
    id: str = msgspec.field(default_factory=lambda: secrets.token_hex(8))


class Clear(_Request, frozen=True):
    events: tuple[int, ...]


class Acknowledge(_Request, frozen=True):
    events: tuple[int, ...]


class Expect(_Request, frozen=True):
    plan: Plan


class Cancel(_Request, frozen=True):
    key: str


class Declare(_Request, frozen=True):
    ways: Ways
    down: bool


class Forget(_Request, frozen=True):
    nodes: tuple[str, ...] | None
    """None for all."""


Request = Clear | Acknowledge | Expect | Cancel | Declare | Forget


def changed_plans(request: Request) -> dict[str, Plan | None]:
    if isinstance(request, Expect):
        return {request.plan.key: request.plan}
    return {request.key: None} if isinstance(request, Cancel) else {}


def changed_records(request: Request, records: Mapping[int, Record]) -> list[Record]:
    """Only open alarms change, bar a closed one that is called false. The new event of a link that is
    declared down is the daemon's to add."""
    changed = []
    for key, record in records.items():
        if (alarm := record.alarm) is None:
            if isinstance(request, Clear) and request.note.false and key in request.events:
                changed.append(_cleared(record, request.note))
            continue
        if isinstance(request, Clear) and key in request.events:
            changed.append(_cleared(record, request.note))
        elif isinstance(request, Acknowledge) and key in request.events:
            changed.append(record._replace(note=request.note))
        elif isinstance(request, Declare) and names(alarm, request.ways):
            changed.append(_declared(record, alarm, request))
    return changed


def ways_of(network: Network, link: int) -> Ways:
    """An alarm from before the link had a name has only its ends."""
    tail, head, *name = network.key(link)
    ends = [(tail, head)] if network.directed else [(tail, head), (head, tail)]
    bare = ends if name and network.find(tail, head) == link else []
    return *((*way, *name) for way in ends), *bare


def names(event: Event, ways: Ways) -> bool:
    return any(_is_among(link, ways) for link in event.candidates)


def _is_among(link: Candidate, ways: Ways) -> bool:
    return ((link.tail, link.head) if link.name is None else (link.tail, link.head, link.name)) in ways


def is_cut(alarm: Event) -> bool:
    """Whether it says that its links are surely and wholly down."""
    return bool(alarm.failed) and alarm.share_lost is None


def _declared(record: Record, alarm: Event, request: Declare) -> Record:
    if request.down:
        # An alarm that was unsure of the link gives way to the declaration.
        return record._replace(note=request.note) if is_cut(alarm) else _cleared(record, request.note)
    rest = [link for link in alarm.candidates if not _is_among(link, request.ways)]
    if not rest:
        return _cleared(record, request.note)
    total = 1.0 if alarm.failed else sum(link.probability for link in rest) or 1.0
    candidates = tuple(replace(link, probability=link.probability / total) for link in rest)
    return record._replace(alarm=replace(alarm, candidates=candidates))


def _cleared(record: Record, note: Note) -> Record:
    if not note.text and record.note and record.note.text:
        note = replace(note, text=f"{record.note.by} had noted: {record.note.text}")
    return record.with_alarm(None, note.at)._replace(cleared=True, note=note)
