"""What the daemon remembers: events with what became of them, and planned work."""

from __future__ import annotations

import math
import time
from datetime import datetime, timedelta
from itertools import count
from typing import Literal, NamedTuple

import msgspec

from monitor.diagnosis.events import ALARM_KINDS, Candidate, Event, Kind
from monitor.network.graph import LinkKey
from monitor.samples import NS, Samples
from monitor.telemetry.zones import find_zone

Ends = tuple[str, str]
"""A link's tail and head."""
Excerpt = tuple[tuple[str, ...], Samples]
"""The samples around an event, after the names of the channels that they are numbered by."""
Origin = Literal["sensors", "operator", "position", "command"]
"""`position`: a switch says that the link is down. `command`: the link did not follow its switch."""


class Note(msgspec.Struct, frozen=True):
    by: str
    at: float
    """Unix time."""
    text: str = ""
    false: bool | msgspec.UnsetType = msgspec.UNSET
    """Whoever cleared the alarm said that nothing had failed."""


class Record(NamedTuple):
    """An event, and what has become of it."""

    event: Event
    stored_at: float
    announced: bool = True
    alarm: Event | None = None
    """As it now stands, until it closes. It shapes the working graph even while it is `expected`."""
    closed_at: float | None = None
    cleared: bool = False
    origin: Origin = "sensors"
    expected: bool = False
    """Planned work or normal switching accounts for it, so it must wake nobody."""
    note: Note | None = None
    """On an open alarm, its acknowledgement."""

    @property
    def is_open(self) -> bool:
        return self.alarm is not None and not self.expected

    @property
    def ignores_command(self) -> bool:
        """Whether a link carries though it is told to stop, or did not follow its switch."""
        return self.origin == "command" or self.event.reason == "uncommanded"

    @property
    def state(self) -> str | None:
        """Of its alarm, if it raised one."""
        if self.alarm:
            return "planned" if self.expected else "open"
        if self.event.kind not in ALARM_KINDS or self.event.switched:
            return None
        return "cleared" if self.cleared else "closed"

    @property
    def remarks(self) -> dict[str, object]:
        """What the service adds to the event's JSON. A plain event from the sensors has none."""
        fields = {
            "origin": self.origin != "sensors" and self.origin,
            "expected": self.expected,
            "note": msgspec.to_builtins(self.note),
        }
        return {key: value for key, value in fields.items() if value}

    def with_alarm(self, alarm: Event | None, now: float) -> Record:
        return self._replace(alarm=alarm, closed_at=None if alarm else now)


class Plan(msgspec.Struct, frozen=True):
    """Planned work on a link or a node."""

    subject: tuple[str, ...]
    """A link's `LinkKey`, or one node."""
    until: float | None
    """Unix time. None while a switch is commanded down."""
    note: Note
    by_switch: bool = False
    since: float | None = None
    """Unix time, where it was given one to start at."""
    every_days: int = 0
    """Where it recurs, `since` and `until` are of its first time."""
    zone: str | None = None
    """In which it keeps its clock time when it recurs. None for the machine's."""

    def period(self, now: float) -> tuple[float, float]:
        """When it starts and ends: this time or the next, if it recurs."""
        since, until = self.since or self.note.at, math.inf if self.until is None else self.until
        if not self.every_days:
            return since, until
        first = datetime.fromtimestamp(since, None if self.zone is None else find_zone(self.zone))
        past = max(int((now - until) / 86_400) // self.every_days - 1, 0)
        starts = ((first + timedelta(days=n * self.every_days)).timestamp() for n in count(past))
        return next((start, start + until - since) for start in starts if start + until - since > now)

    def is_in_force(self, now: float) -> bool:
        """One that is over is dropped, so this asks only whether it has begun."""
        return self.since is None or self.period(now)[0] <= now

    @property
    def key(self) -> str:
        """A new plan replaces the one with the same key."""
        start = (
            []
            if self.since is None
            else [self.every_days, self.since % (86_400 * self.every_days or math.inf)]
        )
        return msgspec.json.encode([self.by_switch, *self.subject, *start]).decode()


def stated_event(event_id: int, kind: Kind, link: LinkKey) -> Event:
    """An event that no sensor showed, dated now."""
    now = round(time.time() * NS)
    candidate = Candidate(link[0], link[1], 1.0, name=link[2] if len(link) == 3 else None)
    return Event(event_id, kind, now, now, (candidate,), {}, ())


def is_stated(event: Event) -> bool:
    return event.time_ns == event.reported_at_ns and not (event.evidence or event.orders)
