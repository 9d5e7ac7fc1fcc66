"""The `[http]` and `[state]` sections of the configuration."""

from __future__ import annotations

import os
import re
from pathlib import Path

import msgspec

from monitor.errors import InputError
from monitor.settings import Section


class HttpSettings(Section, frozen=True):
    listen: str = "127.0.0.1:19883"

    def __post_init__(self) -> None:
        split_address(self.listen, "listen")


def _default_directory() -> Path:
    """The one that systemd's `StateDirectory=` made, or else one beside the configuration."""
    return Path(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or "state")


class StateSettings(Section, frozen=True):
    directory: Path = msgspec.field(default_factory=_default_directory)
    keep_events: int = 10_000
    keep_days: float = 365.0
    keep_megabytes: float = 250.0
    """Of samples around events. The oldest go first, and their events stay."""

    def __post_init__(self) -> None:
        for key in ("keep_events", "keep_days", "keep_megabytes"):
            if not 0 < getattr(self, key) <= 10**9:
                raise InputError(f"{key}: {getattr(self, key)} is out of range; use above 0 and up to 10^9")


def split_address(text: str, key: str) -> tuple[str, int]:
    """The host and the port to listen on. An empty host means every interface."""
    found = re.fullmatch(r"(?:\[([^\]]+)\]|([^:/\s]*)):([0-9]{1,5})", text)
    if not found or int(found[3]) > 65_535:
        raise InputError(f"{key}: {text!r} is not an address; write HOST:PORT, like 127.0.0.1:19883")
    return found[1] or found[2], int(found[3])
