"""Reads the positions of valves and breakers from their messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import msgspec

from monitor.service.settings import SwitchSettings, spelling
from monitor.telemetry.paths import ABSENT, follow, parse_path
from monitor.telemetry.refusals import PayloadError

_LONGEST_PAYLOAD = 2**16


class ChannelCommand(NamedTuple):
    """Stands for a switch where a link's command is a channel, which its `topic` names."""

    link: str
    topic: str
    within: None = None


Switch = SwitchSettings | ChannelCommand


class Position(NamedTuple):
    """What a link is told to do."""

    switch: Switch
    down: bool
    live: bool
    """Whether the change is happening now. Otherwise it may be long past."""


class PositionReader:
    """Reports a switch's position when it is first heard, and then at each change."""

    def __init__(self, report: Callable[[Position], None]) -> None:
        self._report = report
        self.topics: dict[str, list[SwitchSettings]] = {}
        self._down: dict[SwitchSettings, bool] = {}

    def configure(self, switches: Sequence[SwitchSettings]) -> None:
        self._down = {switch: self._down[switch] for switch in switches if switch in self._down}
        self.topics = {}
        for switch in switches:
            self.topics.setdefault(switch.topic, []).append(switch)

    def read(self, topic: str, payload: bytes, retained: bool) -> None:
        """Raises a `PayloadError` for a value that is no position, but reads all else first."""
        if not payload:
            return  # this only clears a retained message
        if len(payload) > _LONGEST_PAYLOAD:
            raise PayloadError("too_large", f"a position's message is limited to {_LONGEST_PAYLOAD:,} bytes")
        try:
            document = msgspec.json.decode(payload)
        except (ValueError, RecursionError, msgspec.DecodeError):
            document = payload.decode(errors="replace")
        found = {switch: follow(document, parse_path(switch.value)) for switch in self.topics[topic]}
        if all(value is ABSENT for value in found.values()):
            raise PayloadError("missing_field", f"no position at {next(iter(found)).value!r}; see `value`")
        unknown = [value for switch, value in found.items() if not self._take(switch, value, retained)]
        if unknown:
            raise PayloadError("bad_value", f"the position {str(unknown[0])[:60]!r} is not in `up` or `down`")

    def _take(self, switch: SwitchSettings, value: object, retained: bool) -> bool:
        """Returns whether the value could be understood."""
        if value is ABSENT or value is None:
            return True
        down = spelling(value) in map(spelling, switch.down)
        if not down and spelling(value) not in map(spelling, switch.up):
            return False
        if (before := self._down.get(switch)) != down:
            self._down[switch] = down
            self._report(Position(switch, down, live=before is not None and not retained))
        return True
