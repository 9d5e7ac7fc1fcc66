"""MQTT messages in, samples out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from monitor.errors import InputError
from monitor.samples import Channels, Samples
from monitor.telemetry.buffer import Buffer
from monitor.telemetry.coarse import CoarseWatch
from monitor.telemetry.formats.base import FastPath, Format
from monitor.telemetry.formats.csv import CsvFormat
from monitor.telemetry.formats.influx import InfluxFormat
from monitor.telemetry.formats.json import JsonFormat
from monitor.telemetry.formats.number import NumberFormat
from monitor.telemetry.formats.senml import SenmlFormat
from monitor.telemetry.intake import Intake, Message
from monitor.telemetry.names import Names, Target, targets
from monitor.telemetry.notices import Notices, listed
from monitor.telemetry.refusals import MAX_PAYLOAD, REASONS, PayloadError, inflate
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.topics import without_overlap
from monitor.text import GZIP_MARK, quoted

__all__ = ["REASONS", "Decoder", "PayloadError"]

_FORMATS: dict[str, type[Format]] = {
    "json": JsonFormat,
    "csv": CsvFormat,
    "influx": InfluxFormat,
    "senml": SenmlFormat,
    "number": NumberFormat,
}
_LONGEST_CACHED_TOPIC = 1024


class _Route(NamedTuple):
    """What is done with the messages of one topic."""

    sources: tuple[tuple[Format, str], ...]
    """Each with the name that it finds in the topic."""
    refusal: tuple[str, str] | None = None
    target: Target | None = None
    """The one target of the one source, if that is all that the topic feeds."""


class Decoder:
    """Reads messages as the sources say, into a buffer. With `watched`, other nodes' readings are left out.

    Use it from one thread.
    """

    def __init__(
        self, sources: Sequence[SourceSettings], channels: Channels, watched: Iterable[str] | None = None
    ) -> None:
        self.outbox: list[tuple[str, bytes]] = []
        """Messages that the caller should publish, and then clear: Sparkplug's rebirth requests."""
        self.dead: set[str] = set()
        """Sensors that a Sparkplug death has declared down, until their next birth."""
        self._watched = None if watched is None else frozenset(watched)
        self._buffer = Buffer()
        self._coarse = CoarseWatch(channels.names)
        known = targets(channels)
        self._sources = [self._source(f"sources[{n}]", source, known) for n, source in enumerate(sources)]
        self._routes: dict[str, _Route] = {}
        self._fast: dict[str, FastPath] = {}
        self._most_routes = 4096 + 4 * len(known)

    def filters(self) -> list[str]:
        """The MQTT topic filters to subscribe to."""
        found = []
        for source in self._sources:
            fixed, names = source.names.fixed, list(source.names.of(self._watched))
            if self._watched is None or (source.intake.watches(fixed) if fixed else names):
                each = self._watched is not None and source.named_by_topic
                found += source.topic.filters(names, each)
        return without_overlap(found)

    def add(self, topic: str, payload: bytes, arrival_ns: int, retained: bool = False) -> None:
        """Decode a message, or raise a `PayloadError`. Where only some records are bad, the rest are kept."""
        fast = self._fast.get(topic)
        if fast is None or retained or len(payload) > MAX_PAYLOAD or not fast(payload):
            self._add(topic, payload, arrival_ns, retained)

    @property
    def pending(self) -> int:
        """How many samples `take` would give."""
        return len(self._buffer)

    def take(self) -> Samples:
        """All that was added since the last take, in order."""
        samples = self._buffer.take()
        self._coarse.see(samples)
        return samples

    def _source(self, place: str, settings: SourceSettings, known: dict[str, Target]) -> Format:
        names = Names(known, settings.names, str(settings.channel))
        if names.unknown:
            raise InputError(
                f"{place}.names: {listed(names.unknown)} is not in [sensors]; add it, or mend the name"
            )
        if known and not names.fixed and not any(True for _ in names.of(None)):
            raise InputError(
                f"{place}.channel: {quoted(settings.channel)} is none of the channels {listed(list(known))}"
            )
        notices = Notices(place)
        if settings.arrival_time:
            notices.warn(
                "arrival",
                "readings without a time get that of their arrival. Network jitter then becomes noise that"
                " grows with each order, so orders above 1 or 2 are lost, and a backlog is useless",
            )
        intake = Intake(settings, notices, self._buffer, self._watched)
        if settings.format != "sparkplug":
            return _FORMATS[settings.format](settings, names, intake)
        from monitor.telemetry.formats.sparkplug import SparkplugFormat

        return SparkplugFormat(settings, names, intake, self.outbox, self.dead)

    def _add(self, topic: str, payload: bytes, arrival_ns: int, retained: bool) -> None:
        if not payload:
            return  # this only clears a retained message
        route = self._routes.get(topic) or self._route(topic)
        if route.refusal:
            raise PayloadError(*route.refusal)
        if route.sources and len(payload) > MAX_PAYLOAD:
            raise PayloadError(
                "too_large", f"the payload is larger than the limit of {MAX_PAYLOAD >> 20} MiB"
            )
        if route.sources and payload.startswith(GZIP_MARK):
            payload = inflate(payload)
        outcome, pending = Message(), len(self._buffer)
        for source, name in route.sources:
            message = Message(topic, name, arrival_ns, retained)
            try:
                source.read(payload, message)
            except PayloadError as error:
                message.refuse(error)
            outcome.found |= message.found
            if message.error:
                outcome.refuse(message.error)
            elif message.stranger is not None and not message.found:
                cause = f"a message on {quoted(topic)} has no sensor of ours, only others such as"
                source.intake.notices.warn("stranger", f"{cause} {quoted(message.stranger)}; see `names`")
        # A message may hold any few of the fields that its topic carries.
        if outcome.error and not (outcome.found and outcome.error.reason == "missing_field"):
            raise outcome.error
        # The fast path does not ask whether a time is plausible, so it starts after one has been.
        is_new = len(self._buffer) > pending and topic in self._routes and topic not in self._fast
        if is_new and route.target and (fast := route.sources[0][0].fast_path(route.target)):
            self._fast[topic] = fast

    def _route(self, topic: str) -> _Route:
        matches = [
            (source, name) for source in self._sources if (name := source.topic.match(topic)) is not None
        ]
        wanted, strangers, target = [], [], None
        for source, name in matches:
            by_topic = source.named_by_topic and source.settings.format != "sparkplug"
            found = source.names.find(name) if by_topic else source.names.fixed
            if by_topic and found is None:
                strangers.append(name)
            elif found is None or source.intake.watches(found):
                wanted.append((source, name))
                target = found
        route = _Route(tuple(wanted), None, target if len(wanted) == 1 else None)
        if not matches:
            patterns = listed([source.topic.pattern for source in self._sources])
            route = _Route((), ("unknown_topic", f"the topic {quoted(topic)} matches none of {patterns}"))
        elif len(strangers) == len(matches):
            route = _Route((), ("unknown_node", f"{quoted(strangers[0])} is not a channel in [sensors]"))
        if len(self._routes) >= self._most_routes:
            self._routes.clear()
            self._fast.clear()
        if len(topic) <= _LONGEST_CACHED_TOPIC:
            self._routes[topic] = route
        return route
