"""The open alarms, and the working graph that follows from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable

from msgspec.structs import replace

from monitor import assumptions
from monitor.diagnosis.events import ALARM_KINDS, Candidate, Event
from monitor.network.graph import Network


class LinkStates:
    """Only an isolated failure changes the graph. An ambiguous alarm leaves it as it was."""

    def __init__(self, network: Network, switched: Iterable[int] = ()) -> None:
        self._network = network
        self.switched = frozenset(switched)
        """The links that are switched in normal operation."""
        self.told_to_stop: Callable[[int, int], bool] = lambda link, time: False
        self._undo: dict[int, dict[int, Event]] = {}
        """For each repair that may yet be revised, the alarms that it ended or narrowed."""
        self._repairs: dict[int, dict[int, Event]] = {}
        """For each alarm that may yet be revised, the repairs that ended or narrowed it."""
        self.alarms: dict[int, Event] = {}
        self._last: dict[int, Event] = {}
        """The latest report in which each link was the likeliest."""
        self.next_id = 1
        self.numbers: dict[int, int] = {}
        """The trigger behind each open alarm."""
        self.shares: dict[int, float] = {}
        """The share of its weight that each damaged link has left."""
        self.down: frozenset[int] = frozenset()
        self.suspects: dict[int, list[Event]] = {}
        """The open alarms that name each link."""

    def link(self, candidate: Candidate) -> int | None:
        return self._network.find(candidate.tail, candidate.head, candidate.name)

    def _likeliest(self, event: Event) -> int | None:
        """Of an event that is about one link."""
        return self.link(event.candidates[0]) if event.candidates and event.node is None else None

    def new_id(self) -> int:
        self.next_id += 1
        return self.next_id - 1

    def restore(self, alarms: Iterable[Event], next_id: int) -> None:
        self.alarms = {alarm.id: alarm for alarm in alarms}
        self.next_id = max([next_id, *(known + 1 for known in self.alarms)])
        self._derive()

    def clear(self, event_id: int) -> bool:
        self._last = {link: event for link, event in self._last.items() if event.id != event_id}
        found = self.alarms.pop(event_id, None) is not None
        self._derive()
        return found

    def suspicion(self, link: int, without: Collection[int] = (), before: float = math.inf) -> float:
        """The probability that alarms from `before` a time give a link, bar those of some weighings."""
        alarms = (
            one
            for one in self.suspects.get(link, ())
            if one.time_ns < before and self.numbers.get(one.id) not in without
        )
        return max(
            (c.probability for one in alarms for c in one.candidates if self.link(c) == link), default=0.0
        )

    def leaks(self, node: str) -> list[int]:
        """The ids of the open alarms of a leak at a node."""
        return [one.id for one in self.alarms.values() if one.kind == "leak" and one.node == node]

    def revised_by(self, event: Event) -> Event | None:
        """The earlier event that this one continues: a weakened link's alarm, or the same change."""
        link = self._likeliest(event)
        if link is None:
            return None
        if (last := self._last.get(link)) and last.kind == event.kind and event.time_ns < last.reported_at_ns:
            return last
        weakened = (
            one for one in self.suspects.get(link, ()) if one.kind == "link_failure" and one.share_lost
        )
        return next(weakened, None) if event.failed else None

    def at_same_sensors(self, event: Event) -> list[Event]:
        """The open alarms that one of this event's sensors gave."""
        return [one for one in self.alarms.values() if one.orders.keys() & event.orders.keys()]

    def record(self, event: Event, number: int = 0) -> Event:
        """Apply an event in place of its earlier revision, and return it with the alarms it closes.

        `number` is that of the trigger which led to it.
        """
        self.numbers[event.id] = number
        if (link := self._likeliest(event)) is not None:
            self._last[link] = event
        if event.candidates and self.switched >= {self.link(candidate) for candidate in event.candidates}:
            event = replace(event, switched=True)
        elif self._commanded(event):
            event = replace(event, switched=True, reason=None)
        self.alarms.pop(event.id, None)
        for known, alarm in self._undo.pop(event.id, {}).items():
            self.alarms[known] = alarm
            self._repairs.get(known, {}).pop(event.id, None)
        for touched in self._undo.values():
            touched.pop(event.id, None)
        if event.kind in ALARM_KINDS:
            self.alarms[event.id] = event
            for repair in list(self._repairs.setdefault(event.id, {}).values()):
                self._mend(repair, self.alarms.keys() & {event.id})
        elif event.reason == "leak_ended" and event.node is not None:
            self._undo[event.id] = {known: self.alarms.pop(known) for known in self.leaks(event.node)}
            event = replace(event, closes=tuple(self._undo[event.id]))
        elif (
            event.kind == "link_restored"
            and sum(c.probability for c in event.candidates) > assumptions.MENTION
        ):
            self._undo[event.id] = {}
            event = replace(event, closes=self._mend(event, self.alarms))
        self._derive()
        return event

    def _commanded(self, event: Event) -> bool:
        """Whether the likeliest link was told to stop, or comes back from that."""
        link = self._likeliest(event)
        if link is None:
            return False
        if event.kind == "link_restored":
            ended = [*self.suspects.get(link, ()), *self._undo.get(event.id, {}).values()]
            return bool(ended) and all(one.switched for one in ended)
        return event.kind == "link_failure" and self.told_to_stop(link, event.reported_at_ns)

    def settle(self, event_id: int) -> None:
        """The event will not be revised again."""
        self._undo.pop(event_id, None)
        self._repairs.pop(event_id, None)
        self.numbers = {
            known: n for known, n in self.numbers.items() if known in self.alarms or known > event_id
        }

    def _mend(self, event: Event, ids: Iterable[int]) -> tuple[int, ...]:
        """Apply a repair to these open alarms, and return those that it ends."""
        back = {self.link(candidate) for candidate in event.candidates}
        certain = event.node is not None or len(back) == 1
        closed = []
        for alarm in [self.alarms[known] for known in ids]:
            named = {self.link(candidate) for candidate in alarm.candidates}
            # Where it is open which link came back, an alarm ends only if it holds them all.
            if not (back & named if certain else back <= named and alarm.kind != "node_failure"):
                continue
            self._undo.get(event.id, {})[alarm.id] = alarm
            self._repairs.get(alarm.id, {})[event.id] = event
            if alarm.kind == "node_failure" and named - back:
                rest = tuple(candidate for candidate in alarm.candidates if self.link(candidate) not in back)
                self.alarms[alarm.id] = replace(alarm, candidates=rest)
            else:
                closed.append(self.alarms.pop(alarm.id).id)
        return tuple(closed)

    def _derive(self) -> None:
        # New objects each time: a weighing under way keeps the ones that it began with.
        self.shares, self.suspects = {}, {}
        for alarm in (one for one in self.alarms.values() if one.reason != "uncommanded"):
            for candidate in alarm.candidates:
                link = self.link(candidate)
                if link is not None:
                    self.suspects.setdefault(link, []).append(alarm)
                    if alarm.failed:
                        left = 0.0 if alarm.share_lost is None else 1 - alarm.share_lost
                        self.shares[link] = min(left, self.shares.get(link, 1.0))
        self.down = frozenset(link for link, share in self.shares.items() if not share)
