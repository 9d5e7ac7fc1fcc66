"""The banner: the one thing that an operator must know first, and what qualifies it."""

from __future__ import annotations

from collections import Counter
from typing import Any

from monitor.diagnosis.events import Event
from monitor.service.sensors.coverage import REASONS, Coverage
from monitor.service.view import View
from monitor.service.web.page.events import next_step, when
from monitor.service.web.page.links import is_weakened
from monitor.service.web.page.sensors import STATES

_NAMED = 3
_MOST_NOTES = 5
_BEHIND = 30.0  # s; more than compiling or one diagnosis should take


def verdict(view: View, coverage: Coverage, linked: int | None = None) -> dict[str, Any]:
    """An open alarm comes first, then blindness. The page is green only when silence can be trusted."""
    view = view.snapshot()
    view.wording = view.wording.briefly()
    level, headline = _watch(view, coverage)
    alarms = sorted(view.alarms.values(), key=lambda a: (a.id != linked, bool(view.record(a).note), -a.id))
    changes = [view.weighing[key] for key in sorted(view.weighing, reverse=True)]
    notes, foremost = [], None
    if alarms or (changes and level != "blind"):
        event = (alarms or changes)[0]
        notes += _other_alarms(view, alarms[1:]) + [f"{headline}."] * (level != "ok")
        level, headline = "alarm" if alarms else "checking", _title(view, event)
        foremost = _alarm(view, event) if alarms else _change(view, event)
    others = [change for change in changes if not foremost or change.id != foremost["id"]]
    notes += [f"{_title(view, change)}." for change in others[:_NAMED]]
    if view.expected_links:
        notes.append(f"No alarm is raised for {counted(len(view.expected_links), 'link')} in planned work.")
    notes += [problem[0].upper() + problem[1:].removesuffix(".") + "." for problem in view.problems]
    notes += _sensors(view, coverage) + _links(view, coverage)
    if view.shard[1] > 1:
        notes.append("This is one shard. It knows nothing of the links of the others.")
    notes += _findings(view)
    learning = bool(view.progress.learning) and view.subscribed
    notes += [f"Learning: {view.progress}."] * learning
    ratio = view.progress.ratio if learning else None
    return {"level": level, "headline": headline, "event": foremost, "notes": notes, "progress": ratio}


def _title(view: View, event: Event) -> str:
    return view.wording.title(event, view.record(event).origin)


def _alarm(view: View, alarm: Event) -> dict[str, Any]:
    record = view.record(alarm)
    return next_step(view, record) | {
        "id": alarm.id,
        "when": when(view, alarm),
        "grounds": view.wording.grounds(alarm, record.origin),
        "remark": view.wording.remark(record),
    }


def _change(view: View, event: Event) -> dict[str, Any]:
    grounds = f"{view.wording.grounds(event)} linkmon is checking it, and has raised no alarm."
    return {"id": event.id, "when": when(view, event), "grounds": grounds.strip(), "remark": ""}


def _other_alarms(view: View, alarms: list[Event]) -> list[str]:
    notes = [
        f"Also {'acknowledged' if view.record(alarm).note else 'open'}: {_title(view, alarm)}."
        for alarm in alarms[:_NAMED]
    ]
    return notes + [f"And {counted(len(alarms) - _NAMED, 'more open alarm')}."] * (len(alarms) > _NAMED)


def _sensors(view: View, coverage: Coverage) -> list[str]:
    notes, states = [], Counter(coverage.sensors.values())
    for state, words in STATES.items():
        if state != "up" and (count := states[state]):
            names = [view.wording.node(node) for node, its in coverage.sensors.items() if its == state]
            notes.append(f"Sensor{'s' * (count > 1)} {_some(names)} {'are' if count > 1 else 'is'} {words}.")
    return notes


def _links(view: View, coverage: Coverage) -> list[str]:
    """While no sensor is up, or all are learning, the headline has said it all."""
    notes = []
    for reason, words in REASONS.items():
        links = sorted(coverage.because(reason)) if reason != "off" else []
        if links and (coverage.listening or links[0] in coverage.blind_spots):
            names = [view.wording.link(*view.network.key(link)) for link in links[:_NAMED]]
            state = "A blind spot" if links[0] in coverage.blind_spots else "Not watched"
            notes.append(f"{state}, as {words}: {_some(names, len(links))}.")
    return notes


def _findings(view: View) -> list[str]:
    notes = list(view.notes[:_MOST_NOTES])
    if view.notes[_MOST_NOTES:]:
        notes.append(f"The log has {counted(len(view.notes) - _MOST_NOTES, 'more note')} on the plant.")
    alarmed = {(link.tail, link.head) for alarm in view.alarms.values() for link in alarm.failed}
    if weak := [key for key, one in view.strengths.items() if is_weakened(one) and key[:2] not in alarmed]:
        notes.append(f"Weakened: {_some([view.wording.link(*key) for key in weak[:_NAMED]], len(weak))}.")
    if view.progress.stalled:
        notes.append(f"Learning has stalled for {counted(len(view.progress.stalled), 'sensor')}.")
    return notes


def _watch(view: View, coverage: Coverage) -> tuple[str, str]:
    """How well the network is being watched, alarms aside."""
    states = set(coverage.sensors.values())
    if not view.subscribed:
        cause = "not subscribed at the broker" if view.connected else "not connected to the broker"
        return "blind", f"Blind: {cause}"
    if view.lag > _BEHIND:
        return "degraded", f"Behind: the last {view.lag:,.0f} s have not been analysed"
    stalled = view.progress.stalled and not view.progress.learning
    learning = "calibrating" in states and not coverage.listening and not stalled
    if (
        view.health is None
        or learning
        or (not coverage.watched and coverage.because("learning") and not stalled)
    ):
        return "starting", "Learning: a failure would not be seen yet"
    if not coverage.listening:
        return "blind", "Blind: no sensor is up"
    if coverage.unwatched:
        extent = "Partly blind" if coverage.watched else "Blind"
        return "degraded", f"{extent}: {counted(len(coverage.unwatched), 'link')} unwatched"
    if coverage.blind_spots and not coverage.watched:
        return "degraded", "Blind: no link is watched"
    if states - {"up"}:
        return "degraded", "Watching, but not every sensor is up"
    if view.problems:
        return "degraded", "Watching, but the service needs attention"
    return "ok", "No unplanned failure seen" if view.planned else "No failure seen"


def figures(view: View, coverage: Coverage) -> list[dict[str, str]]:
    """The few numbers beside the headline."""
    up = sum(state == "up" for state in coverage.sensors.values())
    values = {
        "Open alarms": f"{len(view.alarms):,}",
        "Links watched": f"{len(coverage.watched):,} of {len(coverage.owned):,}",
        "Sensors up": f"{up:,} of {len(coverage.sensors):,}",
        "Broker": "connected" if view.connected else "lost",
    }
    return [{"name": name, "value": value} for name, value in values.items()]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _some(names: list[str], total: int = 0) -> str:
    more = (total or len(names)) - _NAMED
    *first, last = [*names[:_NAMED], *[f"{more:,} more"] * (more > 0)]
    return f"{', '.join(first)} and {last}" if first else last
