"""Expects commanded changes, and checks that their links follow, where no balance does that."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from monitor.network.graph import LinkKey, Network
from monitor.service.operator.expectations import links_of
from monitor.service.operator.positions import Position, Switch
from monitor.service.operator.requests import Cancel, Clear, Declare, Expect, ways_of
from monitor.service.pipeline.event_publisher import EventPublisher
from monitor.service.records import Note, Plan, Record

if TYPE_CHECKING:
    from monitor.health import Health

_LEAST_WAIT, _WAIT_SAMPLES = 60.0, 100
"""The default time to follow a command: these seconds or these sampling periods, whichever is longer."""


class _Command(NamedTuple):
    down: bool
    since: float
    due: float
    """When the link must have followed. Infinite once it has been reported for not doing so."""
    visible: bool
    """Whether the change came at a time when the sensors would have shown it."""


class Switches:
    """A commanded position is kept as a plan, so that it outlives a restart. Times are Unix times."""

    def __init__(self, publisher: EventPublisher) -> None:
        self._publisher = publisher
        self._commands: dict[LinkKey, _Command] = {}

    def configure(self, switches: Iterable[Switch], network: Network, now: float) -> None:
        self._network = network
        self.links = {network.key(link): link for switch in switches for link in network.select(switch.link)}
        self._commands = {link: command for link, command in self._commands.items() if link in self.links}
        for plan in [plan for plan in self._publisher.writer.plans.values() if plan.by_switch]:
            links = [key for link in links_of(plan, network) if (key := network.key(link)) in self.links]
            if links != [plan.subject]:
                self._publisher.carry_out(Cancel(plan.key, note=_note(now)))
            for link in links:
                if link != plan.subject:  # it has gained a name since
                    self._publisher.carry_out(Expect(replace(plan, subject=link), note=plan.note))
                due = plan.until or now + _LEAST_WAIT
                self._commands.setdefault(link, _Command(plan.until is None, now, due, visible=False))
            for gone in [] if links else links_of(plan, network):
                self._close_reports(self._records_by_link()[network.key(gone)], now)

    def command(self, position: Position, health: Health, now: float) -> None:
        switch, down, live = position
        slowest = max(filter(None, health.period.values()), default=0.0)
        due = now + (switch.within or max(_LEAST_WAIT, _WAIT_SAMPLES * slowest))
        for link in map(self._network.key, self._network.select(switch.link)):
            plan = Plan(link, None if down else due, _note(now, switch.topic), by_switch=True)
            before = self._publisher.writer.plans.get(plan.key)
            if down != (before is not None and before.until is None):
                self._close_reports(self._records_by_link()[link], now)
                self._publisher.carry_out(Expect(plan, note=plan.note))
                self._commands[link] = _Command(down, now, due, live and self._is_watched(link, health))

    def check(self, health: Health, now: float) -> None:
        """Compare the links with their commands. One that the sensors could not check counts as followed."""
        history = self._records_by_link() if self._commands else {}
        for link, command in list(self._commands.items()):
            records = history[link]
            if _is_down(records) == command.down:
                self._close_reports(records, now)
                # A link that is commanded down must also stay down.
                self._commands[link] = _Command(command.down, now, now, visible=False)
                if not command.down:
                    del self._commands[link]
            elif command.due <= now and not _reports(records):
                back = any(r.event.kind == "link_restored" and r.stored_at > command.since for r in records)
                if (command.visible or back) and self._is_watched(link, health):
                    self._report(link, records)
                else:
                    self._assume(link, command.down, now)

    def _report(self, link: LinkKey, records: list[Record]) -> None:
        self._commands[link] = self._commands[link]._replace(due=math.inf)
        # An alarm that outlasts its plan says by itself that the link has not come back.
        if not any(record.alarm for record in records):
            self._publisher.open_alarm("unexplained", link, "command")

    def _assume(self, link: LinkKey, down: bool, now: float) -> None:
        if down:
            self._publisher.open_alarm("link_failure", link, "position")
        else:
            ways = ways_of(self._network, self.links[link])
            self._publisher.carry_out(Declare(ways, down=False, note=_note(now)))
            del self._commands[link]

    def _close_reports(self, records: list[Record], now: float) -> None:
        if reports := _reports(records):
            self._publisher.carry_out(Clear(reports, note=_note(now)))

    def _records_by_link(self) -> dict[LinkKey, list[Record]]:
        """Oldest first."""
        history: dict[LinkKey, list[Record]] = defaultdict(list)
        for _, record in sorted(self._publisher.writer.records.items()):
            for candidate in (record.alarm or record.event).candidates:
                if (link := self._network.find(candidate.tail, candidate.head, candidate.name)) is not None:
                    history[self._network.key(link)].append(record)
        return history

    def _is_watched(self, link: LinkKey, health: Health) -> bool:
        return "up" in health.sensors.values() and self._network.find(*link) not in health.unwatched


def _is_down(records: list[Record]) -> bool:
    found = [record for record in records if record.origin != "command"]
    switched_off = bool(found) and found[-1].event.switched and found[-1].event.kind != "link_restored"
    return switched_off or any(record.alarm for record in found)


def _reports(records: list[Record]) -> tuple[int, ...]:
    """The open alarms that say that a link did not follow its command."""
    return tuple(record.event.id for record in records if record.alarm and record.origin == "command")


def _note(now: float, text: str = "") -> Note:
    return Note("switch", now, text)
