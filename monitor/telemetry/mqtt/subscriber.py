"""Stays connected and subscribed, whatever the broker does, and sends what waits to go out."""

from __future__ import annotations

import asyncio
import logging
import random
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, get_args

import aiomqtt

from monitor.errors import InputError
from monitor.telemetry.mqtt.client import Failure, explain
from monitor.telemetry.mqtt.receiver import Receiver, Sink
from monitor.telemetry.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 15.0
_STEADY = 2 * _LONGEST_DELAY
"""Seconds. Two clients with one id displace each other sooner, so they too back off."""
_FILTERS_AT_ONCE = 8  # The most that some hosted brokers take in one request
_REFUSED = 0x80
_OUTBOX = 1_000


class Status(NamedTuple):
    connected: bool
    subscribed: bool
    problem: str | None
    errors: Mapping[str, int]


class Subscriber:
    """Feeds a sink from the broker, and reports each change of its own status."""

    def __init__(self, sink: Sink, report: Callable[[Status], None]) -> None:
        self._sink, self._report = sink, report
        self._errors: dict[str, int] = dict.fromkeys(get_args(Failure), 0)
        self._problem: str | None = None
        self._outbox: deque[tuple[str, bytes, int]] = deque(maxlen=_OUTBOX)
        self._posted = asyncio.Event()
        self._session_filters: set[str] = set()
        self._announce(connected=False)

    def publish(self, topic: str, payload: bytes, qos: int) -> None:
        """Send a message as soon as the broker can be reached. The oldest gives way if too many wait."""
        self._outbox.append((topic, payload, qos))
        self._posted.set()

    async def drain(self, timeout: float) -> None:
        """Give the waiting messages a moment to go out."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._outbox:
                    await asyncio.sleep(0.01)

    async def run(self, settings: MqttSettings, identifier: str | None, filters: Sequence[str]) -> None:
        """Connect again and again, until cancelled."""
        delay = _FIRST_DELAY
        while True:
            began = time.monotonic()
            try:
                async with Receiver(settings, identifier, self._sink) as client:
                    with suppress(aiomqtt.MqttError):
                        await self._attend(client, settings, filters)
            except (aiomqtt.MqttError, InputError) as error:
                reason, cause = explain(error)
                self._fail(reason, f"cannot connect to the broker at {settings.broker}: {cause}")
            except asyncio.CancelledError:
                self._announce(connected=False)
                raise
            else:
                steady = time.monotonic() - began > _STEADY
                hint = "; does another client use this id?" if identifier and not steady else ""
                self._fail("lost", f"lost the broker at {settings.broker}{hint}")
                delay = _FIRST_DELAY if steady else delay
            if (task := asyncio.current_task()) and task.cancelling():
                return  # An error on the way out took the place of the cancellation.
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, _LONGEST_DELAY)

    async def _attend(self, client: Receiver, settings: MqttSettings, filters: Sequence[str]) -> None:
        """Use one connection until it ends."""
        talking = asyncio.create_task(self._talk(client, settings, filters))
        lost = asyncio.create_task(client.lost())
        try:
            await asyncio.wait([talking, lost], return_when=asyncio.FIRST_COMPLETED)
            if talking.done():
                talking.result()
        finally:
            talking.cancel()
            lost.cancel()

    async def _talk(self, client: Receiver, settings: MqttSettings, filters: Sequence[str]) -> None:
        if settings.persistent:
            if stale := sorted(self._session_filters.difference(filters)):
                await client.unsubscribe(stale)
            self._session_filters = set(filters)
        refused = await self._subscribe(client, settings, filters)
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_DELAY if refused else None):
                    await self._send(client)
            refused = await self._subscribe(client, settings, refused)

    async def _subscribe(self, client: Receiver, settings: MqttSettings, filters: Sequence[str]) -> list[str]:
        """Returns the filters that the broker refused."""
        refused = []
        for start in range(0, len(filters), _FILTERS_AT_ONCE):
            some = filters[start : start + _FILTERS_AT_ONCE]
            codes = await client.subscribe([(topic, settings.qos) for topic in some])
            values = [code if isinstance(code, int) else code.value for code in codes]
            refused += [topic for topic, value in zip(some, values, strict=False) if value >= _REFUSED]
        if refused:
            more = f" and {len(refused) - 1} more" if refused[1:] else ""
            problem = f"the broker refused the subscription to {refused[0]}{more}; check its access rules"
            self._fail("subscription", problem, connected=True)
        else:
            log.info("subscribed at %s", settings.broker)
            self._problem = None
            self._announce(connected=True)
        return refused

    async def _send(self, client: Receiver) -> None:
        while True:
            while self._outbox:
                message = self._outbox[0]
                await client.publish(*message)
                if self._outbox[0] is message:
                    self._outbox.popleft()
            self._posted.clear()
            await self._posted.wait()

    def _fail(self, reason: Failure, problem: str, *, connected: bool = False) -> None:
        if problem != self._problem:
            log.error("%s", problem)
        self._problem = problem
        self._errors[reason] += 1
        self._announce(connected=connected)

    def _announce(self, *, connected: bool) -> None:
        self._report(Status(connected, connected and not self._problem, self._problem, dict(self._errors)))
