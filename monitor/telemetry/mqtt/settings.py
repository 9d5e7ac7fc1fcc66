"""The `[mqtt]` section of the configuration."""

from __future__ import annotations

from monitor.settings import Section


class MqttSettings(Section, frozen=True):
    url: str = "mqtt://127.0.0.1:1883"
