"""What one look at a change has in hand, and what the scores of all causes share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.signatures.end import End
from monitor.diagnosis.evidence.signatures.factors import Estimate, move_factor, noise_doubt, unknown_size
from monitor.diagnosis.evidence.signatures.timings import Timings
from monitor.diagnosis.loads import Loads
from monitor.estimation.effects import Effect
from monitor.relations.plant import Plant

NEVER = -1e3
"""The log factor of a cause that is ruled out."""
LEAST_WINDOW = 8
"""Rows within which two changes may be one."""
_PLAUSIBLE = 2.0
"""Timings within this log factor of the best are allowed for as well."""


class Scored(NamedTuple):
    cause: Cause
    logs: Floats
    """The log odds against nothing having happened, by timing."""
    losses: Floats | None = None
    """The same by timing and by how much of the change took place."""


class Before(NamedTuple):
    """The links in question as they were when the change was first seen."""

    shares: Mapping[int, float]
    uncommanded: Mapping[int, float]
    """The share of its full flow that each carried while told to stop."""
    suspicions: Mapping[int, float]
    down: frozenset[int]
    whole: Cause | None
    """The change of all the node's links at once."""
    loss: float
    """What the node's open leak takes a second, or 0."""
    time: int
    """The earliest at which the change may have begun."""


@dataclass(eq=False)
class Look:
    """Arrays are by timing. The first of the `ends` is the relation that triggered.

    Under any cause, a relation that the cause does not touch may have had a load step of its own just then.

    Attributes:
        number: Of the change.
        others: The effects of other changes on the first end.
        reported: Whether the change has raised or closed an alarm.
        moves: By end, the log factor of a move of its load.
        backgrounds: By end, the log factor of whatever happens there where a cause does not touch it.
        base: The log odds of one link's failure, times all the backgrounds.
    """

    context: Context
    plant: Plant
    number: int
    ends: Sequence[End]
    timings: Timings
    loads: Loads
    before: Before
    others: Sequence[Effect]
    reported: bool

    def __post_init__(self) -> None:
        table, timings, loads = self.plant.table, self.timings, self.loads
        self.table, self.centre, self.relation = table, self.ends[0], self.ends[0].relation
        self.lengths = timings.length / table.width
        self.progress = np.clip((table.end - timings.start) / timings.length, 0, 1)
        self.together = loads.coincidence(self.lengths)
        self.moves = np.array(
            [move_factor(end.step, end.wave, end.wave_share, loads.misfit, end.tails) for end in self.ends]
        )
        self.backgrounds = np.logaddexp(np.log1p(-self.together), np.log(self.together) + self.moves)
        rate = np.log(self.context.settings.failure_rate) - noise_doubt(self.centre.tails.degrees)
        self.base = timings.weight + rate + self.backgrounds.sum(axis=0)

    def any_size(self, shown: Sequence[tuple[int, Estimate]]) -> Floats:
        """For a cause whose size is unknown, but is the same at all the ends that show it."""
        whole = Estimate(*np.sum([one for _, one in shown], axis=0))
        logs: Floats = self.base + unknown_size(whole)
        for n, one in shown:
            explained = 2 * whole.size * one.score - whole.size**2 * one.information
            logs += self.ends[n].tails.factor(explained) - self.backgrounds[n]
        return logs

    def strays(self, meter: End) -> Bools:
        """Whether a meter has left its law by too little for a fault."""
        size = np.abs(meter.step.size) * self.progress
        slight: Bools = size < assumptions.LEAST_LOSS * meter.learned.largest[0]
        return slight

    def dated(self, logs: Floats) -> tuple[int, int, int]:
        """The timing in the middle of the posterior, and the earliest start and latest end that are
        plausible."""
        timings = self.timings
        middles = timings.start + np.minimum(timings.length, self.table.end - timings.start) // 2
        order = np.argsort(middles, kind="stable")
        total = np.cumsum(np.exp(logs - logs.max())[order])
        best = int(order[np.searchsorted(total, total[-1] / 2)])
        near = logs >= min(logs.max() - _PLAUSIBLE, logs[best])
        return best, int(timings.start[near].min()), int((timings.start + timings.length)[near].max())
