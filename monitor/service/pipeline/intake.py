"""Messages in, batches of samples out. Runs on the event loop, once for every message, so it does little."""

from __future__ import annotations

import logging
from collections.abc import Callable
from time import time_ns
from typing import TYPE_CHECKING, cast

from monitor.service.host.logs import Throttle
from monitor.service.operator.positions import Position, PositionReader
from monitor.service.pipeline.backlog import Backlog
from monitor.service.setup import Setup
from monitor.service.view import View
from monitor.telemetry.decoder import REASONS, PayloadError

if TYPE_CHECKING:
    from monitor.telemetry.formats.sparkplug import SparkplugFormat

log = logging.getLogger(__name__)

_PAUSE = 0.005
"""Seconds between bursts: the most that sharing a wake-up adds to a message's latency."""


class Intake:
    """The receiver's sink. No message, whatever it holds, stops the stream."""

    def __init__(
        self, setup: Setup, backlog: Backlog, view: View, report: Callable[[Position], None]
    ) -> None:
        self._backlog, self._view = backlog, view
        self._sparkplug: list[SparkplugFormat] = []
        self._positions = PositionReader(report)
        self.use(setup)
        self.reply: Callable[[str, bytes], None] = lambda topic, payload: None
        self._messages = 0
        self._dropped = dict.fromkeys((*REASONS, "overload", "internal"), 0)
        self._throttle = Throttle()
        view.dropped_at_intake = dict(self._dropped)

    def use(self, setup: Setup) -> None:
        """Change the decoder and the switches, between two bursts."""
        decoder, sources = setup.decoder, setup.config.sources
        self._positions.configure(setup.config.switches)
        patterns = [source.pattern() for source in sources]
        self._switch_topics = {
            topic: any(pattern.match(topic) is not None for pattern in patterns)
            for topic in self._positions.topics
        }
        """Whether each may also bring samples."""
        self._decoder, earlier = decoder, self._sparkplug
        formats = [source for source in decoder._sources if source.settings.format == "sparkplug"]
        self._sparkplug = cast("list[SparkplugFormat]", formats)
        for source in self._sparkplug:
            if source not in earlier:
                source.continue_from(earlier)
        # A pause would blur the times of arrival.
        self.pause = 0.0 if any(source.arrival_time for source in sources) else _PAUSE

    def note_outage(self) -> None:
        """Messages may be missed from here on."""
        for source in self._sparkplug:
            source.forget_births()

    def send_deferred(self) -> None:
        """Deal with the Sparkplug messages and rebirth requests that had to wait, though nothing has come."""
        for source in self._sparkplug:
            for message in source.end_waits(time_ns()):
                if message.error:
                    self._refuse(message.topic, message.error)
            source.request_rebirths(time_ns())
        self.end_burst()

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._messages += 1
        try:
            if topic not in self._switch_topics:
                self._decoder.add(topic, payload, time_ns(), retained)
                return
            try:
                self._positions.read(topic, payload, retained)
            finally:
                if self._switch_topics[topic]:
                    self._decoder.add(topic, payload, time_ns(), retained)
        except PayloadError as error:
            self._refuse(topic, error)
        except Exception:
            if self._count("internal", 1):
                log.exception("a fault in linkmon dropped a message on %.200s", topic)

    def end_burst(self) -> None:
        decoder, view = self._decoder, self._view
        if decoder.pending and (lost := self._backlog.put(decoder.take())) and self._count("overload", lost):
            total = self._dropped["overload"]
            log.warning("the engine cannot keep up: thinned out %d samples so far; consider --shard", total)
        for topic, payload in decoder.outbox:
            self.reply(topic, payload)
        decoder.outbox.clear()
        if decoder.dead != view.dead_sensors:
            view.dead_sensors = frozenset(decoder.dead)
        if self._dropped != view.dropped_at_intake:
            view.dropped_at_intake = dict(self._dropped)
        view.messages = self._messages

    def _refuse(self, topic: str, error: PayloadError) -> None:
        if self._count(error.reason, 1):
            total = self._dropped[error.reason]
            log.warning("dropped a message on %.200s (%s, %d so far): %s", topic, error.reason, total, error)

    def _count(self, reason: str, amount: int) -> bool:
        """Returns whether it is time to log this reason."""
        self._dropped[reason] += amount
        return self._throttle.allows(reason)
