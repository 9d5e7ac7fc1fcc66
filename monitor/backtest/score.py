"""Sets a replay's alarms against the log."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

from monitor.backtest.log import Entry, Log, Unmatched
from monitor.backtest.recording import Recording
from monitor.backtest.replay import Alarm, Replay, accounts_for, links_of, slack
from monitor.coverage import Unwatched
from monitor.diagnosis.events import Event
from monitor.network.graph import Network
from monitor.text import quoted

Why = Literal["unwatched", "alarm_open", "mistaken", "unnoticed"]


class Found(NamedTuple):
    entry: Entry
    alarms: list[Alarm]
    event: Event
    """The first revision that named it."""


class Missed(NamedTuple):
    entry: Entry
    why: Why
    reason: Unwatched | None = None
    event: Event | None = None
    """The alarm that was open, or what the failure was taken for."""


class Score(NamedTuple):
    found: list[Found]
    missed: list[Missed]
    false: list[Alarm]
    unmatched: list[Unmatched]


def score(log: Log, replay: Replay, recording: Recording, network: Network) -> Score:
    result, margin = Score([], [], [], list(log.unmatched)), slack(recording)
    naming = [
        (entry, alarm, event)
        for alarm in replay.alarms.values()
        for entry in log.entries
        for event in [one for one in alarm.revisions if accounts_for(entry, one, network, margin)][:1]
    ]
    # One page finds one failure of a link, though the log may have two close together.
    own: dict[int, list[tuple[Alarm, Event]]] = {}
    for entry, alarm, event in naming:
        rivals = [one for one, other, _ in naming if other is alarm and one.links == entry.links]
        if _distance(entry, event) == min(_distance(one, event) for one in rivals):
            own.setdefault(entry.line, []).append((alarm, event))
    true = {alarm for _, alarm, _ in naming}
    result.false.extend(alarm for alarm in replay.alarms.values() if alarm not in true)
    for entry in log.entries:
        row = "; ".join(filter(None, [entry.item, entry.text * (entry.text != entry.item)]))
        if pages := own.get(entry.line):
            result.found.append(Found(entry, [alarm for alarm, _ in pages], pages[0][1]))
        elif entry.start > recording.end or (entry.start < recording.start > entry.last):
            result.unmatched.append(Unmatched(entry.line, row, "it lies outside the history"))
        elif entry.node is not None and not re.search(r"(?i)leak|leck", row):
            why = f"{quoted(entry.node)} is a node, and the row tells of no leak"
            result.unmatched.append(Unmatched(entry.line, row, why))
        else:
            result.missed.append(_missed(entry, replay, result.false, network, margin))
    result.unmatched.sort()
    return result


def _distance(entry: Entry, event: Event) -> int:
    return max(entry.start - event.time_ns, event.time_ns - entry.last, 0)


def _missed(entry: Entry, replay: Replay, false: list[Alarm], network: Network, margin: int) -> Missed:
    ends = {entry.node} if entry.node else {end for link in entry.links for end in network.links[link][:2]}

    def nearest(events: list[Event]) -> Event | None:
        near = [
            one
            for one in events
            if _distance(entry, one) <= margin
            and one.reason != "merged"
            and ends & {one.node, *one.orders, *(end for c in one.candidates for end in (c.tail, c.head))}
        ]
        return min(near, key=lambda one: abs(one.time_ns - entry.start), default=None)

    for alarm in replay.alarms.values():
        is_open = alarm.paged < entry.start and (alarm.closed is None or alarm.closed > entry.start)
        if is_open and alarm.event.failed and links_of(alarm.event, network) >= set(entry.links):
            return Missed(entry, "alarm_open", event=alarm.event)
    if wrong := nearest([alarm.event for alarm in false]):
        return Missed(entry, "mistaken", event=wrong)
    reasons = replay.look_at(entry.start).reasons
    if all(link in reasons for link in entry.links):
        return Missed(entry, "unwatched", reasons[entry.links[0]])
    seen = nearest([one for one in replay.events.values() if one.id not in replay.alarms and not one.closes])
    return Missed(entry, "mistaken" if seen else "unnoticed", event=seen)
