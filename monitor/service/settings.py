"""The `[http]` and `[state]` sections of the configuration."""

from __future__ import annotations

from pathlib import Path

from monitor.settings import Section


class HttpSettings(Section, frozen=True):
    listen: str = "127.0.0.1:19883"


class StateSettings(Section, frozen=True):
    directory: Path = Path("state")
