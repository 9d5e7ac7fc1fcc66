"""One pass of the engine over a history, with what it said and what it could see at each time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Floats
from monitor.backtest.log import DAY, Entry
from monitor.backtest.recording import Recording
from monitor.config import Config
from monitor.coverage import Unwatched
from monitor.diagnosis.events import ALARM_KINDS, Event
from monitor.engine import Engine
from monitor.network.graph import Network
from monitor.plotting import evidence
from monitor.samples import NS

_LOOKS = 400
"""At the engine's health, or more, so that no stretch between two is longer than `_MOST_PERIODS`."""
_MOST_PERIODS = 1024


@dataclass(eq=False)
class Alarm:
    """One page. Its revisions are those that were alarms."""

    revisions: list[Event]
    closed: int | None = None
    withdrawn: bool = False
    expected: dict[str, evidence.Trace] = field(default_factory=dict)
    """By channel, what the healthy balance predicted."""

    @property
    def event(self) -> Event:
        return self.revisions[-1]

    @property
    def paged(self) -> int:
        return self.revisions[0].reported_at_ns


@dataclass(frozen=True)
class Look:
    """The engine's health at one time."""

    time: int
    detection_time: Floats
    reasons: dict[int, Unwatched]


@dataclass
class Replay:
    """`events` are the last revisions, by id. `sensors_down` counts the looks at which each was not up."""

    alarms: dict[int, Alarm] = field(default_factory=dict)
    events: dict[int, Event] = field(default_factory=dict)
    looks: list[Look] = field(default_factory=list)
    sensors_down: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def look_at(self, time: int) -> Look:
        return next((look for look in reversed(self.looks) if look.time <= time), self.looks[0])


def links_of(event: Event, network: Network) -> set[int | None]:
    return {network.find(one.tail, one.head, one.name) for one in event.candidates}


def slack(recording: Recording) -> int:
    """How far a log's times may be off. People write down when they noticed."""
    return min(DAY, (recording.end - recording.start) // 20)


def accounts_for(entry: Entry, event: Event, network: Network, margin: int) -> bool:
    """Whether an alarm names what an entry tells of, at about its time."""
    first, last = event.between_ns or (event.time_ns, event.time_ns)
    if last < entry.start - margin or first > entry.last + margin:
        return False
    if entry.node is not None and event.node is not None:
        return entry.node == event.node
    return entry.node is None and not links_of(event, network).isdisjoint(entry.links)


class Replayer:
    """With a log, it also does an operator's part: an alarm is cleared a day after it paged, or after its
    logged work ended. Without one, nobody knows which alarms are true, and all stay open."""

    def __init__(self, config: Config, recording: Recording, entries: Sequence[Entry] | None) -> None:
        self._network, self._recording, self._entries = config.network, recording, entries
        self.engine: Engine = config.engine()
        self.result = Replay()
        self._growing: set[int] = set()
        """The alarms whose plots the readings have not filled yet."""

    def run(self, pauses: Sequence[int], progress: Callable[[float], None]) -> Iterator[int]:
        """Yields each of the `pauses`, when the engine has had the samples up to that time."""
        recording, result = self._recording, self.result
        count = max(_LOOKS, len(recording) // len(self.engine.channels) // _MOST_PERIODS)
        even = np.linspace(recording.start, recording.end, _LOOKS).astype(np.int64).tolist()
        regular = {
            *even,
            *(recording.time_at(n / count) for n in range(count) if count > _LOOKS),
            recording.end,
        }
        logged = (one.start for one in self._entries or () if recording.start < one.start < recording.end)
        stops, before = sorted({*regular, *pauses, *logged}), recording.start - 1
        for number, now in enumerate(stops):
            samples = recording.between(before, now)
            self._note(self.engine.feed(samples) if len(samples.value) else [], now)
            self._clear(now)
            # An engine has no clock, so it cannot tell by itself that all sensors are silent.
            gap = not len(recording.between(now - _MOST_PERIODS // 16 * recording.period, now).value)
            health = self.engine.health(self.engine.channels.sensors if gap else ())
            result.looks.append(Look(now, health.detection_time, health.reasons))
            result.sensors_down.update(
                n for n, state in health.sensors.items() if state not in ("up", "calibrating")
            )
            progress(number / len(stops))
            if now in pauses:
                yield now
            before = now
        self._note(self.engine.flush(), recording.end)
        result.notes = self.engine.notes()

    def _note(self, events: list[Event], now: int) -> None:
        alarms = self.result.alarms
        for event in events:
            self.result.events[event.id] = event
            if event.kind in ALARM_KINDS and not event.switched:
                alarm = alarms.setdefault(event.id, Alarm([]))
                alarm.revisions.append(event)
                alarm.closed, alarm.withdrawn = None, False
                self._growing.add(event.id)
            elif event.id in alarms:
                alarms[event.id].closed, alarms[event.id].withdrawn = event.reported_at_ns, True
            for key in alarms.keys() & event.closes:
                alarms[key].closed = event.reported_at_ns
        for key in list(self._growing):
            alarm = alarms[key]
            alarm.expected |= evidence.predictions(self.engine.expected, self.engine.channels, alarm.event)
            if now >= evidence.window(alarm.revisions[0], self._recording.period / NS)[1]:
                self._growing.remove(key)

    def _clear(self, now: int) -> None:
        margin = slack(self._recording)
        for key, event in list(self.engine.alarms.items()) if self._entries is not None else ():
            alarm = self.result.alarms.get(key)
            ends = [one.end for one in self._entries or () if accounts_for(one, event, self._network, margin)]
            if alarm and None not in ends and now > max([alarm.paged, *filter(None, ends)]) + DAY:
                self.engine.clear(key)
                alarm.closed = now
