"""Sparkplug B: births give aliases and types, data uses them, and deaths end them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from monitor.samples import NS
from monitor.telemetry.formats import sparkplug_wire as wire
from monitor.telemetry.formats.base import Format
from monitor.telemetry.intake import Intake, Message, Nanoseconds
from monitor.telemetry.names import Names, Target
from monitor.telemetry.notices import listed
from monitor.telemetry.refusals import PayloadError
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.topics import SparkplugTopic
from monitor.telemetry.unix import FARTHEST, POWERS, power_by_size
from monitor.text import quoted

REBIRTH_PAUSE = 30 * NS
"""The least time between two requests to one edge node: each makes it repeat every metric to every host."""
_MOST_PUBLISHERS = 100_000
"""Edge nodes and devices that are remembered."""
_KINDS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
"""The types of message that are read, and the levels in their topics."""


@dataclass(slots=True)
class _Publisher:
    """An edge node's own metrics, or those of one of its devices. Only what feeds a channel is kept."""

    born: bool = False
    aliases: dict[int, str] = field(default_factory=dict)
    types: dict[str, int] = field(default_factory=dict)
    sensors: set[str] = field(default_factory=set)

    def reset(self, born: bool) -> None:
        self.born, self.aliases, self.types = born, {}, {}


@dataclass(slots=True)
class _Edge:
    publishers: dict[str, _Publisher] = field(default_factory=dict)
    """By device; the edge node itself is under ""."""
    session: int | None = None
    """`bdSeq`, which ties a death to its birth."""
    sequence: int | None = None
    asked_ns: int | None = None


class SparkplugFormat(Format):
    """A metric's name is the channel's. Where the topic gives that, `value` picks the metric by name."""

    def __init__(
        self,
        settings: SourceSettings,
        names: Names,
        intake: Intake,
        outbox: list[tuple[str, bytes]],
        dead: set[str],
    ) -> None:
        super().__init__(settings, names, intake)
        assert isinstance(self.topic, SparkplugTopic)
        self._readings, self._outbox, self._dead = self.topic.readings, outbox, dead
        self._edges: dict[tuple[str, str], _Edge] = {}
        self._publishers = 0
        self._feeders: dict[Target, list[str]] = {}

    def read(self, payload: bytes, message: Message) -> None:
        levels = message.topic.split("/")
        kind = levels[2]
        if levels[1] == "STATE" or _KINDS.get(kind) != len(levels) or (message.retained and "DEATH" in kind):
            return
        body = wire.parse(payload)
        if self._publishers >= _MOST_PUBLISHERS:
            self._edges.clear()
            self._publishers = 0
        edge = self._edges.setdefault((levels[1], levels[3]), _Edge())
        device = "".join(levels[4:])
        self._publishers += device not in edge.publishers
        publisher = edge.publishers.setdefault(device, _Publisher())
        if kind == "NDEATH":
            # The broker may deliver the will of an old connection after the birth of the new one.
            if edge.session is None or _session(body) in (None, edge.session):
                self._bury(list(edge.publishers.values()), message)
            return
        if kind == "NBIRTH":
            edge.session, edge.sequence = _session(body), None
            for each in edge.publishers.values():
                each.reset(born=False)
        self._follow_sequence(edge, body, message)
        if kind == "DDEATH":
            self._bury([publisher], message)
        elif self._readings.match(message.topic) is not None:
            if "BIRTH" in kind:
                publisher.reset(born=True)
            self._metrics(edge, publisher, body, message, "BIRTH" in kind)

    def _metrics(
        self, edge: _Edge, publisher: _Publisher, body: Any, message: Message, is_birth: bool
    ) -> None:
        owner = self.names.fixed
        if self.topic.has_node and (owner := self.target(message)) is None:
            return
        if owner is not None and not self.intake.watches(owner):
            return
        levels = message.topic.split("/")
        sent = body.timestamp if body.HasField("timestamp") else None
        for outer in body.metrics:
            title = wire.name_of(outer) or (outer.HasField("alias") and publisher.aliases.get(outer.alias))
            if not title:
                if not publisher.born:
                    self._unborn(edge, message, "a metric has only an alias, from a birth that was not seen")
                continue
            for metric, name, time in wire.members(outer, title, sent):
                message.count(1, "or more metrics")
                target = self._target(owner, levels, name, message)
                if target is None or not self.intake.watches(target):
                    continue
                if is_birth:
                    publisher.types[name] = metric.datatype
                    if outer.HasField("alias"):
                        publisher.aliases[outer.alias] = title
                if not target.is_input:
                    publisher.sensors.add(target.node)
                    if is_birth:
                        self._dead.discard(target.node)
                    elif target.node in self._dead:
                        self._ask_rebirth(edge, message)
                try:
                    value = wire.value_of(metric, metric.datatype or publisher.types.get(name, 0))
                except PayloadError as error:
                    if error.reason == "no_birth":
                        self._unborn(edge, message, str(error))
                    else:
                        message.refuse(PayloadError(error.reason, f"{quoted(name)}: {error}"))
                else:
                    self.intake.put(message, target, self._time(time), value, wire.quality_of(metric))
        if is_birth and owner is not None and not message.found and message.error is None:
            names = listed([wire.name_of(metric) for metric in body.metrics])
            cause = f"no metric {quoted(self.settings.value)}: the birth has {names}; see `value`"
            message.refuse(PayloadError("missing_field", cause))

    def _target(self, owner: Target | None, levels: list[str], name: str, message: Message) -> Target | None:
        if owner is not None:
            return owner if name == self.settings.value else None
        for start in range(3, len(levels) + 1):  # EDGE/DEVICE/metric, DEVICE/metric, metric
            if target := self.names.find("/".join([*levels[start:], name])):
                feeder = [levels[1], *levels[3:]]
                if self._feeders.setdefault(target, feeder) != feeder:
                    cause = f"two publishers have a metric {quoted(name)}; narrow `topic`, or use `names`"
                    self.intake.notices.warn("feeders", cause)
                return target
        if name != "bdSeq" and not name.startswith("Node Control/"):
            self.pass_over(message, name)
        return None

    def _time(self, count: int | None) -> Nanoseconds | None:
        """Milliseconds by the standard, though some publishers send seconds or finer units."""
        if count is None:
            return None
        power = POWERS.get(self.settings.time_unit or "", power_by_size(count) if count >= 10**9 else 6)
        return Nanoseconds(min(count * 10**power, FARTHEST))

    def _bury(self, publishers: list[_Publisher], message: Message) -> None:
        for publisher in publishers:
            self._dead |= publisher.sensors
            publisher.reset(born=False)
        named = self.names.find(message.name) if self.topic.has_node else None
        if named and not named.is_input and self.intake.watches(named):
            self._dead.add(named.node)

    def _follow_sequence(self, edge: _Edge, body: Any, message: Message) -> None:
        if message.retained or not body.HasField("seq"):
            return
        expected, edge.sequence = edge.sequence, body.seq
        gap = expected is not None and (body.seq - expected) % 256 > 1
        if gap and any(publisher.aliases for publisher in edge.publishers.values()):
            self._ask_rebirth(edge, message)
            if not self.settings.rebirth:
                self.intake.notices.warn(
                    "gap",
                    f"messages before one on {quoted(message.topic)} were lost. If a birth was among them,"
                    " its aliases may have changed; set rebirth = true to ask for them again",
                )

    def _unborn(self, edge: _Edge, message: Message, cause: str) -> None:
        self._ask_rebirth(edge, message)
        mend = (
            "a rebirth is asked for"
            if self.settings.rebirth
            else "restart the edge node, or set rebirth = true"
        )
        message.refuse(PayloadError("no_birth", f"{cause}; {mend}"))

    def _ask_rebirth(self, edge: _Edge, message: Message) -> None:
        now = message.arrival_ns or 0
        if self.settings.rebirth and (edge.asked_ns is None or abs(now - edge.asked_ns) >= REBIRTH_PAUSE):
            edge.asked_ns = now
            namespace, group, _, node = message.topic.split("/")[:4]
            request = f"{namespace}/{group}/NCMD/{node}", wire.rebirth_request(now // 10**6)
            if request not in self._outbox:  # another source may have asked
                self._outbox.append(request)


def _session(body: Any) -> int | None:
    numbers = (metric.long_value or metric.int_value for metric in body.metrics if metric.name == b"bdSeq")
    return next(numbers, None)
