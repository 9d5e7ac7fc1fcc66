"""The smallest loss that the balances at a link's ends would name, from the errors that a data sheet
gives."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats
from monitor.settings import DetectorSettings

ROWS = np.array([4, 8, 16, 32, 64, 128])
"""Rows after a failure at which its evidence is forecast."""


class End(NamedTuple):
    """What one node's balance shows of one link into it. Flows are in any one unit."""

    link: int
    node: int
    signal: float
    """What the link usually carries, in the sensors' unit."""
    flow: float
    """The flow that this causes."""
    errors: Floats
    """The standard error of a step in the flow, after each of `ROWS`."""
    row: float
    """Seconds in a row."""


class Limit(NamedTuple):
    node: int
    signal: float
    smallest_share: float
    smallest_signal: float
    delay: float
    like_a_load: bool
    """One balance alone sees the link, and its load steps or is not known to keep still."""
    with_margin: bool = False
    """The limit is the engine's own, and can be relied on as it is."""


def limits(ends: Iterable[End], settings: DetectorSettings) -> dict[int, Limit]:
    """By link, for a plant whose loads are steady."""
    by_link = defaultdict[int, list[End]](list)
    for end in ends:
        by_link[end.link].append(end)
    return {link: _limit(own, settings) for link, own in by_link.items()}


def _limit(ends: Sequence[End], settings: DetectorSettings) -> Limit:
    """The ends together must give the odds that an alarm needs, over those of a failure at all."""
    best = min(ends, key=lambda end: end.errors[-1] / end.flow if end.flow else math.inf)
    information = sum((assumptions.MARGIN * end.flow / end.errors) ** 2 for end in ends)
    odds = assumptions.RAISE / (1 - assumptions.RAISE) / settings.failure_rate * assumptions.SIZE_RANGE**0.5
    needed = assumptions.MOST_DEGREES * math.expm1(math.log(odds) / (assumptions.MOST_DEGREES / 2 + 1))
    with np.errstate(divide="ignore"):
        shares = np.maximum(np.sqrt(needed / information), assumptions.LEAST_LOSS)
    delay, share = float(np.min(ROWS[shares <= 1] * best.row, initial=np.inf)), float(shares[-1])
    least = share * best.signal if best.signal else math.inf
    return Limit(best.node, best.signal, share, least, delay + settings.transition, len(ends) == 1)
