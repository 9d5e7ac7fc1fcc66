"""The `[[sources]]` and `[recording]` sections of the configuration."""

from __future__ import annotations

from typing import Literal

from monitor.settings import Section


class SourceSettings(Section, frozen=True):
    topic: str = "sensors/{node}"
    format: Literal["json", "influx", "senml", "sparkplug", "number"] = "json"
    time: str = "time"
    value: str = "value"


class RecordingSettings(Section, frozen=True):
    time: str | None = None
    columns: dict[str, str] = {}  # noqa: RUF012 (msgspec copies an empty default)
