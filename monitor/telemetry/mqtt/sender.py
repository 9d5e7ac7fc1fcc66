"""Publishes over a connection of its own, so that a broker that hangs up at a message costs no samples."""

from __future__ import annotations

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack, nullcontext, suppress
from dataclasses import dataclass

import aiomqtt
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.telemetry.mqtt.client import explain
from monitor.telemetry.mqtt.connection import Connection
from monitor.telemetry.mqtt.session import Session, open_session
from monitor.telemetry.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)

_OUTBOX = 1_000
_ATTEMPTS, _SHARED_ATTEMPTS = 3, 2
"""The last is at QoS 0: an MQTT 3.1.1 broker that takes no other can say so only by hanging up."""
_HANG_UP = 0.5  # s in which a broker hangs up at a message or a login, if it is going to
_PAUSE = 0.1  # s between two connections


@dataclass
class _Message:
    topic: str
    payload: bytes
    qos: int
    attempts: int = 0


class Sender:
    """Holds messages until they can go out, and calls `gave_up` for each one that never will."""

    def __init__(self, gave_up: Callable[[], None]) -> None:
        self._gave_up = gave_up
        self._outbox: deque[_Message] = deque()
        self._changed = asyncio.Event()
        self._logged: str | None = None
        self._receiving: Session | None = None
        self._sharing = False
        self._largest: dict[str, int] = {}
        """The most bytes worth trying, on each topic at which the broker ended the receiving connection."""
        self._stated: Connection | None = None
        """An MQTT 5 connection, for the limits that the broker does not tell an older one."""
        self._trying = asyncio.Lock()
        """Held during whatever may end the receiving connection."""
        self._broken: Session | None = None

    def put(self, topic: str, payload: bytes, qos: int) -> None:
        if len(self._outbox) == _OUTBOX:
            self._give_up(self._outbox[0], f"{_OUTBOX:,} newer messages wait for the broker")
        self._outbox.append(_Message(topic, payload, qos))
        self._changed.set()

    async def drain(self, timeout: float) -> None:
        """Give the waiting messages a moment to go out."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._outbox:
                    await asyncio.sleep(0.01)

    def use(self, receiving: Session | None) -> None:
        """Messages go out only while there is a subscribed connection, which hears any answer to them."""
        self._receiving = receiving
        self._changed.set()

    async def broke(self, receiving: Session) -> bool:
        """Whether publishing ended this connection, so that the broker is well and will take it back."""
        async with self._trying:
            return self._broken is receiving

    async def run(self, settings: MqttSettings, identifier: str | None) -> None:
        """Send until cancelled. The receiving connection is used only if the broker allows no second one."""
        self._sharing, self._largest, self._stated, failures = False, {}, None, 0
        while True:
            _, receiving = await self._next()
            try:
                if self._sharing:
                    await self._send(receiving)
                else:
                    await self._send_apart(settings, identifier and f"{identifier}-out", receiving)
                failures = 0
            except (aiomqtt.MqttError, InputError) as error:
                failures = 0 if await receiving.ends_within(_HANG_UP) else failures + 1
                if failures == _ATTEMPTS:
                    self._share(explain(error)[1])
            if (task := asyncio.current_task()) and task.cancelling():
                return  # An error on the way out took the place of the cancellation.
            await asyncio.sleep(_PAUSE)

    async def _send_apart(self, settings: MqttSettings, identifier: str | None, receiving: Session) -> None:
        async with AsyncExitStack() as stack:
            async with self._trying:
                session = await stack.enter_async_context(open_session(settings, identifier))
                if await receiving.ends_within(_HANG_UP / 10):
                    self._broken = receiving
                    self._share("the new one displaced the first")
                    await stack.aclose()
                    await self._ask_limits(settings, identifier)
                    return
            await self._send(session)

    async def _ask_limits(self, settings: MqttSettings, identifier: str | None) -> None:
        """While there is no receiving connection to lose. A broker without MQTT 5 keeps them to itself."""
        if settings.version == "3.1.1":
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(_HANG_UP):
                    async with open_session(replace(settings, version="5"), identifier) as session:
                        self._stated = session.client

    def _share(self, cause: str) -> None:
        self._sharing = True
        log.warning("publishing over the receiving connection, as a second one failed: %s", cause)

    async def _next(self) -> tuple[_Message, Session]:
        while not (self._outbox and self._receiving) or self._receiving.ended.done():
            self._changed.clear()
            await self._changed.wait()
        return self._outbox[0], self._receiving

    async def _send(self, session: Session) -> None:
        """Send until the connection ends, or stops answering."""
        while True:
            message, _ = await self._next()
            if session.ended.done():
                return
            if cause := self._obstacle(message, self._stated or session.client):
                self._give_up(message, cause)
                continue
            async with self._trying if self._sharing else nullcontext():
                if not await self._attempt(message, session):
                    self._broken = session if self._sharing else self._broken
                    return

    @property
    def _most_attempts(self) -> int:
        return _SHARED_ATTEMPTS if self._sharing else _ATTEMPTS

    def _obstacle(self, message: _Message, client: Connection) -> str | None:
        length = 2 + len(message.topic.encode()) + 2 * bool(min(message.qos, client.max_qos))
        length += 1 + len(message.payload)
        size = 1 + max(1, -(-length.bit_length() // 7)) + length
        if size > client.max_packet:
            return f"it is larger than the {client.max_packet:,} bytes that the broker takes"
        refused = message.attempts >= self._most_attempts
        if refused and self._sharing:
            self._largest[message.topic] = size // 2
        if refused or size > self._largest.get(message.topic, size):
            return "the broker hangs up at it; check its access rules and its largest packet size"
        return None

    async def _attempt(self, message: _Message, session: Session) -> bool:
        """Returns whether the broker answered."""
        client = session.client
        message.attempts += 1
        last = message.attempts == self._most_attempts
        qos = 0 if last else min(message.qos, (self._stated or client).max_qos)
        publishing = asyncio.ensure_future(client.publish(message.topic, message.payload, qos))
        try:
            await asyncio.wait([publishing, session.ended], return_when=asyncio.FIRST_COMPLETED)
        finally:
            publishing.cancel()
        if not publishing.done() or publishing.exception():
            return False
        # At QoS 0 only a hang-up shows a refusal. Of a burst on the second connection, only the last
        # message waits for one: a thousand rebirth requests would otherwise take minutes.
        watched = self._sharing or message.attempts > 1 or len(self._outbox) == 1
        if qos == 0 and watched and await session.ends_within(_HANG_UP):
            return False
        if client.refusal:
            self._give_up(message, f"the broker refused it ({client.refusal})")
        else:
            self._remove(message)
            self._logged = None
        return True

    def _give_up(self, message: _Message, cause: str) -> None:
        self._remove(message)
        if cause != self._logged:
            log.error("gave up publishing a message on %.200s: %s", message.topic, cause)
        self._logged = cause
        self._gave_up()

    def _remove(self, message: _Message) -> None:
        if self._outbox and self._outbox[0] is message:
            self._outbox.popleft()
