"""Listens to a broker for a while, and publishes nothing."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import aiomqtt

from monitor.errors import LinkmonError
from monitor.telemetry.mqtt.client import connect, explain
from monitor.telemetry.mqtt.settings import MqttSettings
from monitor.telemetry.mqtt.subscriptions import Subscriptions


@asynccontextmanager
async def listening(
    settings: MqttSettings, filters: Sequence[str], seconds: float, advice: str
) -> AsyncIterator[AsyncIterator[aiomqtt.Message]]:
    """The messages, in a block that is left when the time is up. `advice` follows a refused subscription."""
    limit = asyncio.timeout(None)
    try:
        async with connect(settings) as client:
            subscriptions = Subscriptions(client, qos=0)
            await subscriptions.change(filters, ())
            for topic, reason in subscriptions.refused.items():
                raise LinkmonError(f"the broker refused the subscription to {topic} ({reason}); {advice}")
            async with limit:
                limit.reschedule(asyncio.get_running_loop().time() + seconds)
                yield client.messages
    except TimeoutError:
        if not limit.expired():
            raise
    except aiomqtt.MqttError as error:
        raise LinkmonError(f"cannot use the broker at {settings.broker}: {explain(error)[1]}") from None
