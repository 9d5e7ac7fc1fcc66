"""How fast a stream is published."""

from __future__ import annotations

from typing import NamedTuple


class Pace(NamedTuple):
    speed: float = 1.0
    """Seconds of telemetry in a second; infinity for as fast as `max_messages` allows."""
    batch: int | None = None
    """The most samples of a channel in one message. By default, what a moment brings."""
    max_messages: float = 500.0
    """Messages a second. MQTT lets no subscriber slow a publisher, and Mosquitto drops what would
    queue past 1,000 messages; at this rate a subscriber may stall for two seconds and lose nothing."""
