"""What is already known to lie in each channel's past, so that it is not found a second time."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

_KEPT = 32
_COARSER = 4
"""Windows this much longer than those that found an event have nothing to add to it."""


class Mark(NamedTuple):
    """An event between `start` and `end`, which leaves a jump of at least this order."""

    start: int
    end: int
    order: int
    block: int
    """The block of the window that found it."""
    settled: bool
    """The channel has shown all it will, so no sharper jump can hide under this one."""
    sharp_block: float = math.inf
    """The longest block that resolves the event's transient."""

    def order_in(self, block: int) -> int:
        """Blocks too long for the transient see it as a sharper jump, and a later one."""
        return max(self.order - int(block / self.sharp_block), 0)


class Marks:
    def __init__(self) -> None:
        self._marks: defaultdict[int, dict[int, Mark]] = defaultdict(dict)
        self.holes: defaultdict[int, deque[tuple[int, int]]] = defaultdict(lambda: deque(maxlen=_KEPT))
        """The latest long gaps in each channel's good samples."""
        self.rails: dict[int, float] = {}
        """The value at which a channel last went flat."""

    def place(self, owner: int, marks: Mapping[int, Mark]) -> None:
        for channel, mark in marks.items():
            kept = self._marks[channel]
            kept[owner] = mark
            if len(kept) > _KEPT:
                del kept[next(iter(kept))]

    def lift(self, owner: int, marks: Mapping[int, Mark]) -> None:
        for channel in marks:
            self._marks[channel].pop(owner, None)

    def on(self, channel: int, besides: int, *, own: bool = False) -> list[Mark]:
        """The marks of other inquiries. On its `own` channel, an inquiry keeps the instant that it has claimed."""
        marks = self._marks.get(channel, {})
        claim = marks.get(besides) if own else None
        return [
            mark
            for owner, mark in marks.items()
            if owner != besides
            and not (claim and mark.start <= claim.end + mark.block and claim.start <= mark.end + mark.block)
        ]

    def settled_until(self, channel: int, now: int, besides: int) -> int:
        """The end of the channel's latest settled event."""
        ends = (mark.end for mark in self.on(channel, besides) if mark.settled and mark.start <= now)
        return max(ends, default=-(2**62))

    def account_for(self, channel: int, start: int, end: int, block: int, besides: int) -> bool:
        """Whether a known event is enough to explain a trigger in this window."""
        return any(
            mark.start <= end and start <= mark.end and (mark.settled or block > _COARSER * mark.block)
            for mark in self.on(channel, besides)
        )
