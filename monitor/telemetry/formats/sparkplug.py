"""Sparkplug B: births give aliases and types, data uses them, and deaths end them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from monitor.samples import NS
from monitor.telemetry.formats import sparkplug_wire as wire
from monitor.telemetry.formats.base import Format
from monitor.telemetry.formats.sparkplug_order import Numbered, Order
from monitor.telemetry.intake import Intake, Message, Nanoseconds
from monitor.telemetry.names import Names, Target
from monitor.telemetry.notices import listed
from monitor.telemetry.refusals import PayloadError, limit_batch
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.topics import SparkplugTopic
from monitor.telemetry.unix import FARTHEST, POWERS, power_by_size
from monitor.text import quoted

REBIRTH_PAUSE = 30 * NS
"""The least time between two requests to one edge node: each makes it repeat every metric to every host."""
_MOST_ENTRIES = 1_000_000
"""Metrics that are remembered. An edge node or a device counts as ten."""
_PUBLISHER_ENTRIES = 10
_KINDS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
"""The types of message that are read, and the levels in their topics."""


@dataclass(slots=True)
class _Publisher:
    """An edge node's own metrics, or those of one of its devices. All are kept: a reload may need any."""

    born: bool = False
    aliases: dict[int, str] = field(default_factory=dict)
    types: dict[str, int] = field(default_factory=dict)
    sensors: set[str] = field(default_factory=set)
    wanted: bool = False
    """Whether any of its metrics has fed a channel."""

    def reset(self, born: bool) -> None:
        self.born, self.aliases, self.types = born, {}, {}


@dataclass(slots=True)
class _Edge:
    command_topic: str
    publishers: dict[str, _Publisher] = field(default_factory=dict)
    """By device; the edge node itself is under ""."""
    session: int | None = None
    """`bdSeq`, which ties a death to its birth."""
    order: Order = field(default_factory=Order)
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
        self._entries = 0
        self._owed: set[tuple[str, str]] = set()
        """The edge nodes that are to be asked for a rebirth, once the pause is over."""
        self._waiting: set[tuple[str, str]] = set()
        """The edge nodes of which messages may be held."""
        self._feeders: dict[Target, list[str]] = {}

    def continue_from(self, earlier: Sequence[SparkplugFormat]) -> None:
        """Take over the births and deaths that the sources of the last configuration saw."""
        for source in sorted(earlier, key=lambda source: source.settings == self.settings):
            same = source.settings == self.settings
            for key, edge in source._edges.items():
                if self.topic.match(edge.command_topic) is None:
                    continue  # Its next birth would pass this source by.
                publishers = {
                    device: replace(publisher, sensors=set(publisher.sensors if same else ()))
                    for device, publisher in edge.publishers.items()
                }
                self._edges[key] = replace(
                    edge, publishers=publishers, order=replace(edge.order, held=dict(edge.order.held))
                )
                self._waiting.add(key)
            if same:
                self._dead |= source._dead
                self._owed |= source._owed
        self._entries = self._count_entries()

    def forget_births(self) -> None:
        """Messages may have been missed, and a birth with other aliases among them."""
        for key, edge in self._edges.items():
            edge.session, edge.order = None, Order()
            self._forget_aliases(key)

    def end_waits(self, now_ns: int) -> list[Message]:
        """Read the messages that have waited out the reorder timeout, and return them with their faults."""
        overdue = [key for key in self._waiting if self._is_overdue(self._edges[key], now_ns)]
        read = [message for key in overdue for message in self._give_up(key)]
        self._waiting = {key for key in self._waiting if self._edges[key].order.held}
        return read

    def request_rebirths(self, now_ns: int) -> None:
        """Put the requests that are owed, and whose pause is over, into the outbox."""
        for key in list(self._owed):
            self._request_rebirth(key, now_ns)

    def read(self, payload: bytes, message: Message) -> None:
        levels = message.topic.split("/")
        kind = levels[2]
        if levels[1] == "STATE" or _KINDS.get(kind) != len(levels) or (message.retained and "DEATH" in kind):
            return
        body = wire.parse(payload)
        if self._entries >= _MOST_ENTRIES:
            self._entries = self._count_entries()
            if self._entries >= _MOST_ENTRIES // 2:
                self._edges, self._owed, self._waiting, self._entries = {}, set(), set(), 0
        key, device = _edge_of(message), "".join(levels[4:])
        edge = self._edges.setdefault(key, _Edge(f"{levels[0]}/{levels[1]}/NCMD/{levels[3]}"))
        self._entries += _PUBLISHER_ENTRIES * (device not in edge.publishers)
        publisher = edge.publishers.setdefault(device, _Publisher())
        if kind == "NDEATH":
            # The broker may deliver the will of an old connection after the birth of the new one.
            if edge.session is None or _session(body) in (None, edge.session):
                self._bury(list(edge.publishers.values()), message)
                self._owed.discard(key)
            return
        if "BIRTH" in kind and message.retained and publisher.born:
            return  # A new subscription brought it, and it may be older than the birth that is known.
        one = Numbered(body, hash(payload), message)
        if message.retained or not body.HasField("seq"):
            edge.order = Order() if kind == "NBIRTH" else edge.order
            read = self._read_all([one])
        elif kind == "NBIRTH":
            ended, ready = edge.order.begin(one)
            self._forget_aliases(key)
            read = self._read_all([*ended, *ready])
        else:
            read = self._read_in_order(key, one)
        for earlier in read:
            if earlier.error:
                message.refuse(earlier.error)
        if key in self._owed:
            self._request_rebirth(key, message.arrival_ns or 0)

    def _read_in_order(self, key: tuple[str, str], one: Numbered) -> list[Message]:
        edge = self._edges[key]
        order, now = edge.order, one.message.arrival_ns or 0
        read = self._give_up(key) if self._is_overdue(edge, now) or not order.has_room_for(one) else []
        if order.is_next(one) or (order.crosses_birth(one) and one.body.timestamp >= order.born_at):
            return read + self._read_all(order.advance(one))
        if order.is_repeat(one):
            return read + self._read_all([one])
        if order.crosses_birth(one):
            order.before_birth = one.body.seq
            raise PayloadError("no_birth", "the message is from before the latest birth, and came after it")
        if "DATA" in one.message.topic.split("/")[2] and all(metric.name for metric in one.body.metrics):
            read += self._read_all([one])
            one = one._replace(read=True)
        order.held.setdefault(one.body.seq, one)
        self._waiting.add(key)
        return read

    def _is_overdue(self, edge: _Edge, now_ns: int) -> bool:
        return bool(edge.order.held) and edge.order.waited(now_ns) >= self.settings.reorder_timeout * NS

    def _give_up(self, key: tuple[str, str]) -> list[Message]:
        """The missing messages are lost, and a birth may be among them."""
        rest = self._edges[key].order.give_up()
        if self._forget_aliases(key) and not self.settings.rebirth:
            self.intake.notices.warn(
                "gap",
                f"messages before one on {quoted(rest[0].message.topic)} were lost, perhaps a birth among"
                " them, so its aliases are unknown until the next birth; set rebirth = true to ask for one",
            )
        return self._read_all(rest)

    def _read_all(self, messages: list[Numbered]) -> list[Message]:
        unread = [one for one in messages if not one.read]
        for one in unread:
            try:
                self._read_one(one.body, one.message)
            except PayloadError as error:
                one.message.refuse(error)
        return [one.message for one in unread]

    def _read_one(self, body: Any, message: Message) -> None:
        levels, key = message.topic.split("/"), _edge_of(message)
        edge, kind = self._edges[key], levels[2]
        publisher = edge.publishers["".join(levels[4:])]
        if kind == "NBIRTH":
            edge.session = _session(body)
            self._owed.discard(key)
            for each in edge.publishers.values():
                each.reset(born=False)
        if "BIRTH" in kind:
            self._learn(publisher, body)
        if kind == "DDEATH":
            self._bury([publisher], message)
        elif self._readings.match(message.topic) is not None:
            self._metrics(publisher, body, message, "BIRTH" in kind)

    def _learn(self, publisher: _Publisher, birth: Any) -> None:
        aliases, types = {}, {}
        publisher.reset(born=False)
        for outer in birth.metrics:
            if title := wire.name_of(outer):
                if outer.HasField("alias"):
                    aliases[outer.alias] = title
                for metric, name, _ in wire.members(outer, title, None):
                    types[name] = metric.datatype
                    limit_batch(len(types), "or more metrics")
        publisher.born, publisher.aliases, publisher.types = True, aliases, types
        self._entries += len(types)

    def _count_entries(self) -> int:
        publishers = (publisher for edge in self._edges.values() for publisher in edge.publishers.values())
        return sum(_PUBLISHER_ENTRIES + len(publisher.types) for publisher in publishers)

    def _metrics(self, publisher: _Publisher, body: Any, message: Message, is_birth: bool) -> None:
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
                    self._unborn(message, "a metric has only an alias, and its latest birth was not seen")
                continue
            for metric, name, time in wire.members(outer, title, sent):
                message.count(1, "or more metrics")
                target = self._target(owner, levels, name, message)
                if target is None or not self.intake.watches(target):
                    continue
                publisher.wanted = True
                if not target.is_input:
                    publisher.sensors.add(target.node)
                    if is_birth:
                        self._dead.discard(target.node)
                    elif target.node in self._dead:
                        self._owe_rebirth(_edge_of(message))
                try:
                    value = wire.value_of(metric, metric.datatype or publisher.types.get(name, 0))
                except PayloadError as error:
                    if error.reason == "no_birth":
                        self._unborn(message, str(error))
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

    def _forget_aliases(self, key: tuple[str, str]) -> bool:
        """Returns whether that leaves some channel unreadable."""
        publishers = self._edges[key].publishers.values()
        if needed := any(publisher.wanted and publisher.aliases for publisher in publishers):
            self._owe_rebirth(key)
        for publisher in publishers:
            publisher.reset(born=False)
        return needed

    def _unborn(self, message: Message, cause: str) -> None:
        self._owe_rebirth(_edge_of(message))
        fix = (
            "a rebirth is asked for"
            if self.settings.rebirth
            else "restart the edge node, or set rebirth = true"
        )
        message.refuse(PayloadError("no_birth", f"{cause}; {fix}"))

    def _owe_rebirth(self, key: tuple[str, str]) -> None:
        if self.settings.rebirth:
            self._owed.add(key)

    def _request_rebirth(self, key: tuple[str, str], now_ns: int) -> None:
        edge = self._edges[key]
        if edge.asked_ns is None or abs(now_ns - edge.asked_ns) >= REBIRTH_PAUSE:
            edge.asked_ns = now_ns
            self._owed.remove(key)
            request = edge.command_topic, wire.rebirth_request(now_ns // 10**6)
            if request not in self._outbox:  # another source may have asked
                self._outbox.append(request)


def _edge_of(message: Message) -> tuple[str, str]:
    _, group, _, node = message.topic.split("/")[:4]
    return group, node


def _session(body: Any) -> int | None:
    numbers = (metric.long_value or metric.int_value for metric in body.metrics if metric.name == b"bdSeq")
    return next(numbers, None)
