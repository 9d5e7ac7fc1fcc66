"""Stays connected and subscribed, whatever the broker does, and sends what waits to go out."""

from __future__ import annotations

import asyncio
import logging
import random
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, get_args

import aiomqtt

from monitor.errors import InputError
from monitor.telemetry.mqtt.client import Failure, explain
from monitor.telemetry.mqtt.receiver import Sink
from monitor.telemetry.mqtt.sender import Sender
from monitor.telemetry.mqtt.session import Session, open_session
from monitor.telemetry.mqtt.settings import MqttSettings
from monitor.telemetry.mqtt.subscriptions import Subscriptions

log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 15.0
_STEADY = 2 * _LONGEST_DELAY
"""Seconds. Two clients with one id displace each other sooner, so they too back off."""


class Status(NamedTuple):
    connected: bool
    subscribed: bool
    problem: str | None
    errors: Mapping[str, int]
    warning: str | None
    """What the broker grants short of the settings, though messages arrive."""


class Subscriber:
    """Feeds a sink from the broker, and reports each change of its own status."""

    def __init__(self, sink: Sink, report: Callable[[Status], None]) -> None:
        self._sink, self._report = sink, report
        self._errors: dict[str, int] = dict.fromkeys(get_args(Failure), 0)
        self._problem: str | None = None
        self._warning: str | None = None
        self._connected = False
        self._sender = Sender(lambda: self._count("publish"))
        self._filters: Sequence[str] = ()
        self._filters_changed = asyncio.Event()
        self._held_filters: set[str] = set()
        """Those that the broker may still hold for this client."""
        self._announce(connected=False)

    def publish(self, topic: str, payload: bytes, qos: int) -> None:
        """Send a message as soon as the broker can be reached. The oldest gives way if too many wait."""
        self._sender.put(topic, payload, qos)

    async def drain(self, timeout: float) -> None:
        """Give the waiting messages a moment to go out."""
        await self._sender.drain(timeout)

    def follow(self, filters: Sequence[str]) -> None:
        """Change the subscriptions, without leaving the broker."""
        if filters != self._filters:
            self._filters = filters
            self._filters_changed.set()

    async def run(self, settings: MqttSettings, identifier: str | None, filters: Sequence[str]) -> None:
        """Connect again and again, until cancelled."""
        self.follow(filters)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._sender.run(settings, identifier))
                tasks.create_task(self._reconnect(settings, identifier))
        finally:
            self._announce(connected=False)

    async def _reconnect(self, settings: MqttSettings, identifier: str | None) -> None:
        delay = _FIRST_DELAY
        while True:
            began, lost = time.monotonic(), None
            try:
                async with open_session(settings, identifier, self._sink) as session:
                    with suppress(aiomqtt.MqttError):
                        await self._attend(session, settings)
            except (aiomqtt.MqttError, InputError) as error:
                reason, cause = explain(error)
                self._fail(reason, f"cannot connect to the broker at {settings.broker}: {cause}")
            else:
                steady = time.monotonic() - began > _STEADY
                guess = "; does another client use this id?" if identifier and not steady else ""
                cause = f": {session.client.ending}" if session.client.ending else guess
                self._fail("lost", f"lost the broker at {settings.broker}{cause}")
                delay = _FIRST_DELAY if steady else delay
                lost = session
            if (task := asyncio.current_task()) and task.cancelling():
                return  # An error on the way out took the place of the cancellation.
            if not (lost and await self._sender.broke(lost)):
                await asyncio.sleep(delay * random.uniform(0.5, 1))
                delay = min(2 * delay, _LONGEST_DELAY)

    async def _attend(self, session: Session, settings: MqttSettings) -> None:
        """Use one connection until it ends."""
        subscribing = asyncio.create_task(self._subscribe(session, settings))
        try:
            await asyncio.wait([subscribing, session.ended], return_when=asyncio.FIRST_COMPLETED)
            if subscribing.done():
                subscribing.result()
        finally:
            subscribing.cancel()
            self._sender.use(None)

    async def _subscribe(self, session: Session, settings: MqttSettings) -> None:
        subscriptions = Subscriptions(session.client, settings.qos)
        if not settings.persistent:
            self._held_filters = set()
        while True:
            self._filters_changed.clear()
            wanted = self._filters
            self._held_filters.update(wanted)
            await subscriptions.change(wanted, sorted(self._held_filters.difference(wanted)))
            self._held_filters = set(wanted)
            self._sender.use(session)
            self._note_shortfall(subscriptions, session.client.session_expiry, settings)
            if subscriptions.refused:
                self._fail("subscription", _refusal(subscriptions), connected=True)
            else:
                log.info("subscribed at %s", settings.broker)
                self._problem = None
                self._announce(connected=True)
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_DELAY if subscriptions.refused else None):
                    await self._filters_changed.wait()

    def _note_shortfall(
        self, subscriptions: Subscriptions, expiry: int | None, settings: MqttSettings
    ) -> None:
        qos, warning = min(subscriptions.granted.values(), default=settings.qos), None
        if qos < settings.qos:
            warning = f"the broker granted QoS {qos} where mqtt.qos asks for {settings.qos}"
        if settings.persistent and (qos == 0 or expiry == 0):
            cause = warning if qos == 0 else "the broker ends a session with its connection"
            warning = f"{cause}, so it keeps no samples during an outage, in spite of mqtt.persistent"
        if warning and warning != self._warning:
            log.warning("%s", warning)
            self._errors["qos"] += 1
        self._warning = warning

    def _fail(self, reason: Failure, problem: str, *, connected: bool = False) -> None:
        if problem != self._problem:
            log.error("%s", problem)
        self._problem, self._connected = problem, connected
        self._count(reason)

    def _count(self, reason: Failure) -> None:
        self._errors[reason] += 1
        self._announce(connected=self._connected)

    def _announce(self, *, connected: bool) -> None:
        self._connected, subscribed = connected, connected and not self._problem
        self._report(Status(connected, subscribed, self._problem, dict(self._errors), self._warning))


def _refusal(subscriptions: Subscriptions) -> str:
    (topic, reason), *others = subscriptions.refused.items()
    more = f" and {len(others)} more" if others else ""
    fix = "check its access rules"
    if subscriptions.granted:
        fix += f", or if it allows only {len(subscriptions.granted)}, set mqtt.max_subscriptions"
    return f"the broker refused the subscription to {topic}{more}; {fix} ({reason})"
