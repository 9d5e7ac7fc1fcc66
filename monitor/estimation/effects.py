"""What accepted changes did to the relations, so that they are neither found again nor learned as healthy."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.detection.screening.state import Records
from monitor.estimation.table import Table
from monitor.estimation.terms import EFFECT
from monitor.samples import NS

LONG_AGO = -(2**61)
"""A time before all others."""


class Effect(NamedTuple):
    """What one change did to the relation of one channel, from `start` to `end` in nanoseconds."""

    channel: int
    start: int
    end: int
    moved: float = 0.0
    """About how far the load moved, per second to the power r. Infinity: the rows meanwhile teach nothing."""
    stepped: float = 0.0
    """About how far the reading itself did."""
    loosened: float = 0.0
    """About how far its links' weights did, as a share of them, in a way that no cause describes."""
    link: int = -1
    share: float = 1.0
    """Of its weight, that this link has from then on."""
    uncommanded: bool = False
    """The `share` is instead of the flow that the link's command withholds, and is 0 when healthy."""
    load: float = 0.0
    """The probability that this was a step of the load."""
    shared: float = 0.0
    """The share of its neighbours that moved with it."""
    size: float = 0.0
    """Of the load's move, in standard errors."""
    length: int = 0
    """The nanoseconds that it probably took."""
    suspected: float = 0.0
    """The highest probability that it ever had of being a link's change."""
    spilled: bool = False
    """The tank was full meanwhile."""


def _acting(effect: Effect) -> Effect:
    """Less what only counts it."""
    return effect._replace(load=0.0, shared=0.0, size=0.0, length=0, suspected=0.0)


class Effects:
    """Each change has a number, under which its effects are replaced as more is known.

    Attributes:
        changed: The channels whose effects differ since it was last emptied.
    """

    def __init__(self) -> None:
        self.by_number: dict[int, tuple[Effect, ...]] = {}
        self._numbers = defaultdict[int, dict[int, None]](dict)
        self.changed: set[int] = set()

    def put(self, number: int, effects: Iterable[Effect]) -> None:
        before, now = self.by_number.pop(number, ()), tuple(effects)
        for effect in before:
            self._numbers[effect.channel].pop(number, None)
        for effect in now:
            self._numbers[effect.channel][number] = None
        if now:
            self.by_number[number] = now
        self.changed |= {one.channel for one in set(map(_acting, before)) ^ set(map(_acting, now))}

    def at(self, channel: int) -> Iterator[tuple[int, Effect]]:
        """With their numbers."""
        for number in self._numbers.get(channel, ()):
            yield from ((number, one) for one in self.by_number[number] if one.channel == channel)

    def forget_before(self, time: int) -> None:
        """Keep only each link's last share from before this time."""
        last: dict[tuple[int, int, bool], Effect] = {}
        for effect in (one for effects in self.by_number.values() for one in effects if one.end < time):
            key = effect.channel, effect.link, effect.uncommanded
            if effect.link >= 0 and (key not in last or last[key].start <= effect.start):
                last[key] = effect
        kept, changed = {one for one in last.values() if one.share != 1 - one.uncommanded}, set(self.changed)
        for number, effects in list(self.by_number.items()):
            self.put(number, (one for one in effects if one.end >= time or one in kept))
        self.changed = changed

    def shift(self, nanoseconds: int) -> None:
        for number, effects in list(self.by_number.items()):
            self.put(
                number, (e._replace(start=e.start + nanoseconds, end=e.end + nanoseconds) for e in effects)
            )


def in_rows(effects: Sequence[Effect], table: Table, degree: int) -> Records:
    """As the kernels take them."""
    unit = (table.width / NS) ** degree
    rows = [
        (
            table.position(one.start),
            table.position(one.end),
            one.moved * unit,
            one.stepped,
            one.loosened,
            one.share,
            one.link,
            one.uncommanded,
        )
        for one in sorted(effects, key=lambda one: one.start)
    ]
    return np.array(rows, EFFECT)


def share_at(
    effects: Iterable[Effect], link: int, time: float = math.inf, *, uncommanded: bool = False
) -> float:
    """The share of its weight that a link was left with by the changes that began before a time."""
    own = [one for one in effects if (one.link, one.uncommanded) == (link, uncommanded) and one.start < time]
    return sorted(own, key=lambda one: one.start)[-1].share if own else 1.0 - uncommanded
