"""What is already known to lie in each channel's past, so that it is not found a second time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ints
from monitor.detection.history import Trace

_KEPT = 32
_COARSER = 4
"""Windows this much longer than those that found an event have nothing to add to it."""
_LAG = 6
"""Sharp blocks in half a time constant, which is about what each further order delays a jump by."""
_ALWAYS = 2**62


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
    reported: bool = False

    def order_in(self, block: int) -> int:
        """Blocks too long for the transient see it as a sharper jump, and a later one."""
        return max(self.order - int(block / self.sharp_block), 0)

    def lateness(self, block: int, far: int) -> float:
        """How long after its end the event may seem to come. A far one rises too gently to be dated."""
        unmodelled = max(self.order - far + 1, 0) if self.sharp_block < math.inf else 0
        return (self.order - self.order_in(block)) * block + (
            unmodelled and unmodelled * _LAG * self.sharp_block
        )


class Cover(NamedTuple):
    """The jump that another event leaves in a channel at the instant in question."""

    order: int
    settled: bool


@dataclass
class Past:
    """One channel's marks, by the number of the inquiry that made each."""

    epoch: int
    marks: dict[int, Mark] = field(default_factory=dict)
    holes: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=_KEPT))
    """The latest long gaps in its good samples."""
    rail: float | None = None
    """The value at which it last went flat."""

    def others(self, owner: int) -> list[Mark]:
        return [mark for number, mark in self.marks.items() if number != owner]

    def settled_until(self, now: int, owner: int) -> int:
        """The end of the latest settled event."""
        return max((m.end for m in self.others(owner) if m.settled and m.start <= now), default=-_ALWAYS)

    def accounts_for(self, start: int, end: int, block: int, far: int, owner: int) -> bool:
        """Whether a known event is enough to explain a trigger in this window."""
        return any(
            mark.settled or (block > _COARSER * mark.block and mark.order_in(block) < far)
            for mark in self.others(owner)
            if mark.start <= end and start <= mark.end
        )

    def around(
        self, first: int, last: int, block: int, far: int, owner: int, *, own: bool
    ) -> tuple[int, int, Cover | None]:
        """The stretch around an instant that holds no other event below order `far`, and any at that instant.

        An inquiry keeps the instant that it has claimed: on its `own` channel against all others, and
        elsewhere against later inquiries that have reported nothing.
        """
        start, end, covers = -_ALWAYS, _ALWAYS, []
        claim = self.marks.get(owner)
        for number, mark in self.marks.items():
            clashes = claim and mark.start <= claim.end + mark.block and claim.start <= mark.end + mark.block
            if number == owner or (clashes and (own or (number > owner and not mark.reported))):
                continue
            if mark.start <= last and first <= mark.end + mark.lateness(block, far):
                covers.append(Cover(mark.order if mark.settled else mark.order_in(block), mark.settled))
            elif mark.order < far and mark.end < first:
                start = max(start, mark.end + block)
            elif mark.order < far:
                end = min(end, mark.start - block)
        return start, end, min(covers, default=None)

    def measured(self, trace: Trace, block: int) -> Trace:
        """The block means that were not mostly filled in across a gap."""
        kept = np.ones(len(trace.times), dtype=bool)
        for before, after in self.holes:
            if 2 * (after - before) > block:
                kept &= (trace.times + block // 2 <= before) | (trace.times - block // 2 >= after)
        return Trace(trace.times[kept], trace.values[kept])


class Marks:
    """The `Past` of each channel. It is forgotten when the channel's `epochs` entry shows a restart."""

    def __init__(self, epochs: Ints) -> None:
        self._epochs = epochs
        self._pasts: dict[int, Past] = {}

    def __getitem__(self, channel: int) -> Past:
        epoch = int(self._epochs[channel])
        if channel not in self._pasts or self._pasts[channel].epoch != epoch:
            self._pasts[channel] = Past(epoch)
        return self._pasts[channel]

    def place(self, owner: int, marks: Mapping[int, Mark]) -> None:
        for channel, mark in marks.items():
            kept = self[channel].marks
            kept[owner] = mark
            if len(kept) > _KEPT:
                del kept[next(iter(kept))]

    def lift(self, owner: int, channels: Iterable[int]) -> None:
        for channel in channels:
            self[channel].marks.pop(owner, None)
