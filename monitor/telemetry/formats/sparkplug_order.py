"""Puts an edge node's messages back in the order of their sequence numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor.telemetry.intake import Message

_NUMBERS = 256
_MOST_HELD = _NUMBERS // 2


class Numbered(NamedTuple):
    body: Any
    checksum: int
    message: Message
    read: bool = False
    """Whether it needed no birth, and so was read as it came."""


@dataclass(slots=True)
class Order:
    """A message that comes early is held until those before it have come, or are given up for lost."""

    last: int | None = None
    held: dict[int, Numbered] = field(default_factory=dict)
    """In order of arrival."""
    checksums: dict[int, int] = field(default_factory=dict)
    before_birth: int | None = None
    """The last number before the birth, until a message follows that birth."""
    born_at: int = 0

    def is_next(self, one: Numbered) -> bool:
        return self.last is None or _steps(self.last, one.body.seq) == 1

    def is_repeat(self, one: Numbered) -> bool:
        return self.checksums.get(one.body.seq) == one.checksum

    def crosses_birth(self, one: Numbered) -> bool:
        """Whether it follows the message that came just before the birth, so that one is misplaced."""
        return self.before_birth is not None and _steps(self.before_birth, one.body.seq) == 1

    def has_room_for(self, one: Numbered) -> bool:
        rival = self.held.get(one.body.seq, one)
        return len(self.held) < _MOST_HELD and rival.checksum == one.checksum

    def waited(self, now_ns: int) -> int:
        """Nanoseconds for which a message has been missing."""
        return abs(now_ns - (next(iter(self.held.values())).message.arrival_ns or 0)) if self.held else 0

    def advance(self, one: Numbered) -> list[Numbered]:
        """Take this as the next message. Returns it, and the held ones that follow it without a gap."""
        ready = [one]
        while following := self.held.pop((ready[-1].body.seq + 1) % _NUMBERS, None):
            ready.append(following)
        self.checksums |= {each.body.seq % _NUMBERS: each.checksum for each in ready}
        self.last, self.before_birth = ready[-1].body.seq, None
        return ready

    def begin(self, birth: Numbered) -> tuple[list[Numbered], list[Numbered]]:
        """Returns the held messages of the session that ended, and then as `advance` does."""
        self.born_at, before, count = birth.body.timestamp, self.last, 1
        early = {}
        while (one := self.held.get(birth.body.seq + count)) and one.body.timestamp >= self.born_at:
            early[one.body.seq] = self.held.pop(one.body.seq)
            count += 1
        ended = self.give_up()
        self.held = early
        ready = self.advance(birth)
        self.before_birth = before
        return ended, ready

    def give_up(self) -> list[Numbered]:
        """The held messages, in order. The sequence goes on from the last of them."""
        rest, self.held, self.checksums, self.before_birth = list(self.held.values()), {}, {}, None
        if rest:
            # After a lost birth the numbers start anywhere, so they count from well before the first to come.
            start = rest[0].body.seq - _NUMBERS // 4
            rest.sort(key=lambda one: _steps(start, one.body.seq))
            self.last = rest[-1].body.seq
        return rest


def _steps(start: int, end: int) -> int:
    return (end - start) % _NUMBERS
