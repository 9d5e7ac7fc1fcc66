"""Events and plans in the user's own names, for the page, the log, the commands and the alerts."""

from __future__ import annotations

import copy
import time
from datetime import UTC, datetime, tzinfo

from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import Phrases
from monitor.network.graph import Network, link_label
from monitor.service.records import Note, Origin, Plan, Record
from monitor.service.settings import LabelSettings

_STATED = {
    "operator": "was declared down",
    "position": "is down, by its switch's position",
    "command": "did not follow its command",
}
_BRIEF_NAME = 28


class Wording(Phrases):
    """With the `network`, a pump among two-way links gets its arrow."""

    def __init__(
        self, labels: LabelSettings | None = None, *, directed: bool = True, network: Network | None = None
    ) -> None:
        super().__init__(network.directed if network else directed)
        labels = labels or LabelSettings()
        self._network, self._nodes, self._units, self._brief = network, labels.nodes, labels.units, False
        self._links = {tuple(map(str, row[:-1])): str(row[-1]) for row in labels.links}
        """By a link's ends, or by its name."""
        if not self.directed:
            self._links |= {key[::-1]: label for key, label in self._links.items()}

    def in_zone(self, zone: tzinfo) -> Wording:
        other = copy.copy(self)
        other.zone = zone
        return other

    def briefly(self) -> Wording:
        """For a headline: long names are cut short, and a link that has a name goes without its ends."""
        other = copy.copy(self)
        other._brief = True
        return other

    def node(self, name: str) -> str:
        return self._fitted(self._nodes.get(name, name))

    def full_name(self, node: str) -> str:
        """A node's label, with the name that commands and metrics know it by."""
        return f"{self._nodes[node]} ({node})" if self._nodes.get(node, node) != node else node

    def label(self, tail: str, head: str, name: str | None = None) -> str | None:
        """What the user calls a link, if anything."""
        alone = name is None or not self._network or len(self._network.between(tail, head)) == 1
        return self._links.get((name or "",)) or (self._links.get((tail, head)) if alone else None) or name

    def link(self, tail: str, head: str, name: str | None = None) -> str:
        label, network = self.label(tail, head, name), self._network
        if label and self._brief:
            return self._fitted(label)
        position = network.find(tail, head, name) if network else None
        one_way = network.one_way(position) if network and position is not None else self.directed
        return link_label(self.node(tail), self.node(head), label, directed=one_way)

    def unit(self, channel: str) -> str:
        return self._units.get(channel, "")

    def channel(self, name: str) -> str:
        return f"{self.node(name)} [{self._units[name]}]" if name in self._units else self.node(name)

    def title(self, event: Event, origin: Origin = "sensors") -> str:
        """An event in a few words."""
        claim = self._claim(event, origin)
        return claim[0].upper() + claim[1:]

    def sentence(self, event: Event, origin: Origin = "sensors") -> str:
        """What happened, when, and on what evidence."""
        if origin == "sensors":
            return self.describe(event)
        return f"{self.when(event)}, {self._claim(event, origin)}."

    def grounds(self, event: Event, origin: Origin = "sensors") -> str:
        """What the sentence says after the title and the time."""
        parts = (self.observation(event), self.certainty(event)) if origin == "sensors" else ()
        return " ".join(filter(None, parts))

    def remark(self, record: Record, repair: Event | None = None) -> str:
        """What operators have to do with an event, and what became of its alarm."""
        parts, note = ["Expected, so no alarm."] if record.expected else [], record.note
        closing = note is not None and note.at == record.closed_at
        if note and not closing:
            verb = "Declared" if record.origin == "operator" else "Acknowledged"
            parts.append(f"{verb} {self._signed(note)}")
        if repair and not (note and note.false):
            parts.append(f"{self.when(repair)}, {self.claim(repair)}.")
        elif record.closed_at is not None and record.state in ("cleared", "closed"):
            verb = "Cleared as false" if note and note.false else "Cleared" if record.cleared else "Closed"
            how = self._signed(note) if note and closing else f"at {self._minute(record.closed_at)}."
            parts.append(f"{verb} {how}")
        return " ".join(parts)

    def subject(self, plan: Plan) -> str:
        first, *rest = plan.subject
        return f"Link {self.link(first, *rest)}" if rest else f"Node {self.node(first)}"

    def terms(self, plan: Plan) -> str:
        """How long a plan lasts, and why."""
        if plan.until is None:
            return f"Commanded down at {self._minute(plan.note.at)}, on {plan.note.text}"
        if plan.by_switch:
            return f"Commanded up, on {plan.note.text}; due by {self._minute(plan.until)}"
        since, until = map(self._minute, plan.period(time.time()))
        span = f"Until {until}" if plan.since is None else f"From {since} until {until}"
        again = {0: "", 1: ", and so every day", 7: ", and so every week"}[plan.every_days]
        return f"{span}{again}. Planned {self._signed(plan.note)}"

    def _claim(self, event: Event, origin: Origin) -> str:
        return self.claim(event) if origin == "sensors" else f"{self._subject(event)} {_STATED[origin]}"

    def _fitted(self, name: str) -> str:
        """Long names tend to differ at their ends, so the middle goes."""
        half = _BRIEF_NAME // 2
        return f"{name[:half]}…{name[1 - half :]}" if self._brief and len(name) > _BRIEF_NAME else name

    def _signed(self, note: Note) -> str:
        return f"by {note.by} at {self._minute(note.at)}" + (f": {note.text}" if note.text else ".")

    def _minute(self, when: float) -> str:
        return f"{datetime.fromtimestamp(when, UTC).astimezone(self.zone):%Y-%m-%d %H:%M %Z}"
