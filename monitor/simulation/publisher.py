"""Sends a stream of samples to a broker, at the pace of its timestamps."""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import aiomqtt

from monitor.errors import LinkmonError
from monitor.samples import NS, Channels, Samples
from monitor.simulation.messages import rounds, topics
from monitor.simulation.pacing import Pace
from monitor.telemetry.mqtt.client import connect, explain
from monitor.telemetry.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_BATCH = 100
_GATHER = 0.1
"""Seconds of wall time that a message gathers samples for, unless the batch size is given."""
_IN_FLIGHT = 20
"""Messages that may await their acknowledgement, as many as Mosquitto allows."""
_WILD_NS = 86_400 * NS
"""A leap this long is a wrong timestamp or a join of two recordings, and not worth waiting out."""


class Sent(NamedTuple):
    samples: int
    messages: int


async def publish(
    batches: Iterable[Samples], channels: Channels, settings: MqttSettings, pace: Pace, history: float = 0.0
) -> Sent:
    """Publish at QoS 1, and return once the broker has acknowledged every message.

    The first `history` seconds of the stream count as past, and go as fast as allowed.
    """
    # With many topics, gather for long enough to use only half of the allowed messages.
    gather = max(_GATHER, 2 * len(topics(channels)) / pace.max_messages)
    span = math.inf if pace.batch else gather * pace.speed * NS
    stream = rounds(batches, channels, pace.batch or _BATCH, span)
    # Read before connecting, so that a bad file is reported as such even with the broker down.
    part = next(stream, None)
    clock, samples, messages = _Clock(pace, history), 0, 0
    waiting: deque[asyncio.Task[None]] = deque()
    try:
        async with connect(settings) as client, asyncio.TaskGroup() as tasks:
            client.pending_calls_threshold = _IN_FLIGHT
            # Nothing is subscribed to, so this only raises as soon as the connection is lost.
            watch = tasks.create_task(anext(client.messages))
            while part is not None:
                await clock.reach(part.time_ns)
                for topic, payload in part.messages:
                    await clock.take_turn()
                    if len(waiting) == _IN_FLIGHT:
                        await waiting.popleft()
                    waiting.append(tasks.create_task(client.publish(topic, payload, qos=1)))
                samples, messages = samples + part.samples, messages + len(part.messages)
                # In a thread, as a pipe may block for longer than the keep-alive allows.
                part = await asyncio.to_thread(next, stream, None)
            await asyncio.gather(*waiting)
            watch.cancel()
    except aiomqtt.MqttError as error:
        raise LinkmonError(f"cannot use the broker at {settings.broker}: {explain(error)[1]}") from None
    except ExceptionGroup as group:
        if not isinstance(group.exceptions[0], aiomqtt.MqttError):
            raise group.exceptions[0] from None
        raise LinkmonError(f"lost the broker at {settings.broker} after about {samples:,} samples") from None
    return Sent(samples, messages)


class _Clock:
    """Holds messages back until their samples are due, and to the allowed number a second."""

    def __init__(self, pace: Pace, history: float) -> None:
        self._pace = pace
        self._due = -history / pace.speed
        self._previous_ns: int | None = None
        self._turn = 0.0
        self._behind = math.inf
        self._warned = pace.speed == math.inf

    async def reach(self, time_ns: int) -> None:
        now = time.monotonic()
        if self._previous_ns is None:
            self._due += now
        elif abs(time_ns - self._previous_ns) < _WILD_NS:
            self._due += (time_ns - self._previous_ns) / NS / self._pace.speed
        self._previous_ns = time_ns
        # A stream that starts behind, with its history, has only to catch up.
        self._behind = min(self._behind, max(now - self._due, 0.0))
        if now - self._due > self._behind + 2 and not self._warned:
            self._warned = True
            log.warning("falling behind the speed that was asked for; try a larger --batch or --max-messages")
        await asyncio.sleep(self._due - now)

    async def take_turn(self) -> None:
        # Sleeps overshoot, so a short burst may make up for them.
        now, interval = time.monotonic(), 1 / self._pace.max_messages
        self._turn = max(self._turn + interval, now - _IN_FLIGHT * interval)
        if self._turn > now:
            await asyncio.sleep(self._turn - now)
