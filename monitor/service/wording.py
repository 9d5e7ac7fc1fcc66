"""Events and plans in the user's own names, for the page, the log, the commands and the alerts."""

from __future__ import annotations

from datetime import UTC, datetime

from msgspec.structs import replace

from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import describe, moment
from monitor.network.graph import link_label
from monitor.service.records import Note, Origin, Plan, Record
from monitor.service.settings import LabelSettings


class Wording:
    def __init__(self, labels: LabelSettings | None = None, *, directed: bool = True) -> None:
        labels = labels or LabelSettings()
        self._directed, self._nodes, self._units = directed, labels.nodes, labels.units
        self._links = {(str(tail), str(head)): label for tail, head, label in labels.links}
        if not directed:
            self._links |= {(head, tail): label for (tail, head), label in self._links.items()}

    def node(self, name: str) -> str:
        return self._nodes.get(name, name)

    def link(self, tail: str, head: str) -> str:
        return link_label(*self._ends(tail, head), directed=self._directed)

    def link_in_prose(self, tail: str, head: str) -> str:
        """As in "the link … has failed"."""
        way = "from {} to {}" if self._directed else "between {} and {}"
        ends = way.format(self.node(tail), self.node(head))
        return f"{self._links[tail, head]} ({ends})" if (tail, head) in self._links else ends

    def channel(self, name: str) -> str:
        return f"{self.node(name)} [{self._units[name]}]" if name in self._units else self.node(name)

    def title(self, event: Event, origin: Origin = "sensors") -> str:
        """An event in a few words."""
        node = self.node(event.node or "")
        if event.kind == "sensor_fault":
            return f"Sensor {node} misread"
        if event.kind == "disturbance":
            return f"Disturbance at node {node}"
        if event.kind == "unexplained" and origin == "sensors":
            return "A change that no single link explains"
        verb = _verb(event, origin)
        if event.node is not None:
            return f"Node {node} {verb}"
        if len(event.candidates) != 1:
            return f"One of {len(event.candidates):,} links{self._where(event)} {verb}"
        return f"Link {self.link(event.candidates[0].tail, event.candidates[0].head)} {verb}"

    def sentence(self, event: Event, origin: Origin = "sensors") -> str:
        """What happened, when, and on what evidence."""
        if origin != "sensors":
            title = self.title(event, origin)
            return f"At {moment(event.time_ns)}, {title[0].lower()}{title[1:]}."
        ends = [self._ends(link.tail, link.head) for link in event.candidates]
        renamed = replace(
            event,
            node=event.node and self.node(event.node),
            candidates=tuple(
                replace(c, tail=t, head=h) for c, (t, h) in zip(event.candidates, ends, strict=True)
            ),
            evidence=tuple(replace(jump, channel=self.channel(jump.channel)) for jump in event.evidence),
        )
        return describe(renamed, directed=self._directed)

    def remark(self, record: Record) -> str:
        """What operators have to do with an event, if anything."""
        parts = ["Expected, so no alarm."] if record.expected else []
        if record.note:
            verb = "Declared" if record.origin == "operator" else "Acknowledged" if record.alarm else "Noted"
            parts.append(f"{verb} {_signed(record.note)}")
        return " ".join(parts)

    def subject(self, plan: Plan) -> str:
        first, *rest = plan.subject
        return f"Link {self.link(first, *rest)}" if rest else f"Node {self.node(first)}"

    def terms(self, plan: Plan) -> str:
        """How long a plan lasts, and why."""
        if plan.until is None:
            return f"Commanded down at {_minute(plan.note.at)}, on {plan.note.text}"
        if plan.by_switch:
            return f"Commanded up, on {plan.note.text}; due by {_minute(plan.until)}"
        return f"Until {_minute(plan.until)}. Planned {_signed(plan.note)}"

    def _ends(self, tail: str, head: str) -> tuple[str, str]:
        """Two texts that, joined by an arrow, give the link's name."""
        label, ends = self._links.get((tail, head)), (self.node(tail), self.node(head))
        return ends if label is None else (f"{label} ({ends[0]}", f"{ends[1]})")

    def _where(self, event: Event) -> str:
        """The node that all candidates share, if there is one."""
        ends = [{link.head} if self._directed else {link.tail, link.head} for link in event.candidates]
        shared = set.intersection(*ends) if ends else set()
        return f" {'into' if self._directed else 'at'} {self.node(min(shared))}" if shared else ""


def _verb(event: Event, origin: Origin) -> str:
    if origin != "sensors":
        return {
            "operator": "was declared down",
            "position": "is down, by its switch's position",
            "command": "did not follow its command",
        }[origin]
    if event.kind == "link_restored":
        return "came back"
    if event.share_lost is not None and len(event.candidates) == 1:
        return f"lost {event.share_lost:.0%} of its weight"
    return "was switched off" if event.switched else "failed"


def _signed(note: Note) -> str:
    return f"by {note.by} at {_minute(note.at)}" + (f": {note.text}" if note.text else ".")


def _minute(when: float) -> str:
    return datetime.fromtimestamp(when, UTC).strftime("%Y-%m-%d %H:%M UTC")
