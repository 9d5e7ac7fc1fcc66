"""The `[http]`, `[state]`, `[labels]` and `[[switches]]` sections of the configuration."""

from __future__ import annotations

import os
import re
from pathlib import Path

import msgspec

from monitor.errors import InputError
from monitor.settings import Section
from monitor.telemetry.paths import parse_path

_LONGEST_LABEL = 200


class HttpSettings(Section, frozen=True):
    listen: str = "127.0.0.1:19883"
    url: str | None = None
    """Where people reach the status page, for the links in alerts. It may hold {shard} and {replica}."""
    runbook_url: str | None = None

    def __post_init__(self) -> None:
        split_address(self.listen, "listen")
        for key, address in (("url", self.url), ("runbook_url", self.runbook_url)):
            if address is not None and not re.fullmatch(r"https?://[^\s/?#@]+(/[^\s?#]*)?", address):
                raise InputError(f"{key}: write it like https://plant.example/linkmon, with no login, ? or #")


def _default_directory() -> Path:
    """The one that systemd's `StateDirectory=` made, or else one beside the configuration."""
    return Path(os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or "state")


class StateSettings(Section, frozen=True):
    directory: Path = msgspec.field(default_factory=_default_directory)
    keep_events: int = 10_000
    keep_days: float = 365.0
    keep_megabytes: float = 250.0
    """Of samples around events. The oldest go first, and their events stay."""
    save_seconds: float = 600.0
    """Between two saves of what was learned."""

    def __post_init__(self) -> None:
        for key in ("keep_events", "keep_days", "keep_megabytes", "save_seconds"):
            if not 0 < getattr(self, key) <= 10**9:
                raise InputError(f"{key}: {getattr(self, key)} is out of range; use above 0 and up to 10^9")


class LabelSettings(Section, frozen=True):
    """The user's own names. They are for people to read, and change no metric's `tail`, `head` or `node`."""

    nodes: dict[str, str] = {}  # noqa: RUF012 (msgspec copies an empty default)
    links: tuple[tuple[str | int, ...], ...] = ()
    """Each is a link's name, or its tail and head, and then its label."""
    units: dict[str, str] = {}  # noqa: RUF012
    """By channel."""

    def __post_init__(self) -> None:
        for row in self.links:
            if len(row) not in (2, 3) or not isinstance(row[-1], str):
                raise InputError(f'links: {list(row)!r} is not [tail, head, "label"] or [name, "label"]')
        texts = {
            "nodes": self.nodes.values(),
            "links": [str(row[-1]) for row in self.links],
            "units": self.units.values(),
        }
        for key, labels in texts.items():
            for label in labels:
                if not label.strip() or len(label) > _LONGEST_LABEL or len(label.splitlines()) > 1:
                    raise InputError(
                        f"{key}: {label[:40]!r} is not one line of 1 to {_LONGEST_LABEL} characters"
                    )


class SwitchSettings(Section, frozen=True):
    """A valve or breaker whose commanded position is published."""

    link: str | int | tuple[str | int, str | int]
    """Its name, or its tail and head."""
    topic: str
    value: str = "$"
    up: tuple[bool | int | str, ...] = (True, 1, "on")
    """Not "open" or "closed": those mean opposite things for a valve and for a breaker."""
    down: tuple[bool | int | str, ...] = (False, 0, "off")
    within: float | None = None
    """Seconds in which the sensors must show a commanded change."""

    def __post_init__(self) -> None:
        if not 0 < len(self.topic.encode()) < 2**16 or set(self.topic) & set("+#\0"):
            raise InputError(f"topic: {self.topic[:60]!r} is not one topic; use no + or #")
        try:
            parse_path(self.value)
        except InputError as error:
            raise InputError(f"value: {error}") from None
        if not (self.up and self.down) or set(map(spelling, self.up)) & set(map(spelling, self.down)):
            raise InputError("up: `up` and `down` must each list a value, and share none")
        if self.within is not None and not 0 < self.within <= 10**9:
            raise InputError(f"within: {self.within} is not a duration; use seconds above 0")


def spelling(position: object) -> str:
    """A switch's position as it is compared: 1.0 is 1, and "ON" is "on"."""
    return str(position).strip().casefold().removesuffix(".0")


def split_address(text: str, key: str) -> tuple[str, int]:
    """The host and the port to listen on. An empty host means every interface."""
    found = re.fullmatch(r"(?:\[([^\]]+)\]|([^:/\s]*)):([0-9]{1,5})", text)
    if not found or int(found[3]) > 65_535:
        raise InputError(f"{key}: {text!r} is not an address; write HOST:PORT, like 127.0.0.1:19883")
    return found[1] or found[2], int(found[3])
