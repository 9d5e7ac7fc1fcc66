"""Keeps made-up readings away from a broker on which the real sensors publish."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from monitor.errors import InputError
from monitor.samples import NS, Samples
from monitor.simulation.messages import topics
from monitor.telemetry.decoder import Decoder, PayloadError
from monitor.telemetry.mqtt.listening import listening
from monitor.telemetry.settings import SourceSettings
from monitor.text import quoted

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)

_LEAST, _MOST = 1.5, 90.0  # s of listening
_PERIODS = 1.2
_RECENT = 3_600 * NS
"""A reading that the broker has retained shows a live sensor if it is no older than this."""


def refuse_live_topics(batches: Iterable[Samples], config: Config) -> Iterator[Samples]:
    """Listen for a little over one of the stream's sampling periods, and return the stream whole."""
    rest, first, period = iter(batches), [], None
    while period is None and (batch := next(rest, None)) is not None:
        first.append(batch)
        period = _period(first)
    seconds = min(max(_PERIODS * (period or 0), _LEAST), _MOST)
    if seconds > 2 * _LEAST:
        log.info("listening %.0f s for real sensors on these topics; --force skips that", seconds)
    if topic := asyncio.run(_live_topic(config, seconds)):
        raise InputError(
            f"a sensor already publishes on {quoted(topic)} at {config.mqtt.broker}, and a daemon would mix"
            " these readings with its real ones; nothing was sent. Use a broker for tests, or add --force"
        )
    return chain(first, rest)


def _period(batches: list[Samples]) -> float | None:
    """The usual seconds between two samples of a channel."""
    channel, time_ns = (np.concatenate([batch[field] for batch in batches]) for field in (0, 1))
    order = np.lexsort((time_ns, channel))
    steps = np.diff(time_ns[order])[np.diff(channel[order]) == 0]
    return float(np.median(steps)) / NS if len(steps) else None


async def _live_topic(config: Config, seconds: float) -> str | None:
    """One that would be published on, or one that the daemon reads the same channels from."""
    own = set(topics(config.channels))
    default = [] if SourceSettings() in config.sources else [SourceSettings()]
    decoder = Decoder([*config.sources, *default], config.channels)
    advice = "so it is unknown whether real sensors publish there. If none does, add --force"
    async with listening(config.mqtt, decoder.filters(), seconds, advice) as messages:
        async for message in messages:
            topic, now, unreadable = message.topic.value, time.time_ns(), False
            try:
                decoder.add(topic, message.payload, now)
            except PayloadError as error:
                unreadable = error.reason == "no_birth"
            times = decoder.take().time_ns
            live = unreadable or topic in own or len(times)
            if (now - times < _RECENT).any() if message.retain else live:
                return topic
    return None
