"""What the sources of evidence that read the table have in common."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from monitor.diagnosis.decision import Weighed
from monitor.diagnosis.events import Evidence
from monitor.identification.changes import Effect
from monitor.identification.plant import Trigger


class Findings(NamedTuple):
    """What one look at a trigger shows. Times are in nanoseconds."""

    evidence: float
    """The log Bayes factor that anything happened, summed over the rows in which it may have."""
    time: int = 0
    start: int = 0
    end: int = 0
    age: float = 0.0
    """Rows since the change ended, or 0 while it goes on."""
    weighed: tuple[Weighed, ...] = ()
    """Given that something happened; likeliest first."""
    effects: Mapping[int, Effect] = {}
    jumps: tuple[Evidence, ...] = ()
    carried: Mapping[int, float] = {}
    unseen: bool = False
    """It happened during an outage, at some time from `start` to `end`."""
    settling: float = 0.0
    """Rows in a time constant, where the source knows it."""
    stepped: Mapping[int, float] = {}
    """By node, the log odds that its reading stepped, from its samples alone."""
    sharpest: Mapping[int, float] = {}
    """By node, the largest change of its reading from one sample to the next."""
    room: float = 1.0
    """How many times as wide a young record's rows are yet to grow."""
    horizon: float = 0.0
    """Rows after a change for which an alarm can still be tested, where that outlasts its transient."""
    one_ended: bool = False
    """The links show at this node alone, so only their signals' later moves can tell one from a load."""
    links_only: bool = False
    """Jumps watch the same sensors, so this is reported only to name links that they have left open."""
    spent: bool = False
    """Later rows would add nothing."""

    @property
    def link_probability(self) -> float:
        return sum(one.probability for one in self.weighed if one.hypothesis.changes)

    def against(self, odds: float) -> Findings:
        """Where another change has these odds of being the link's, which leaves this one to a load."""
        rest = sum(one.probability for one in self.weighed if one.hypothesis.kind == "disturbance")
        weighed = (
            one._replace(
                probability=one.probability
                * (1 + odds * (one.hypothesis.kind == "disturbance"))
                / (1 + odds * rest)
            )
            for one in self.weighed
        )
        return self._replace(weighed=tuple(sorted(weighed, key=lambda one: -one.probability)))


class Source(Protocol):
    def triggers(self) -> list[Trigger]:
        """Test the table's new rows."""

    def weigh(
        self, trigger: Trigger, earlier: Findings, without: Collection[int], claimed: Collection[int]
    ) -> Findings:
        """Compare the hypotheses, `without` some events' effects. `claimed` links changed in another."""

    def put(self, number: int, effects: Mapping[int, Effect]) -> None:
        """Allow for what an event is now thought to have done."""

    def learn(self, busy: Collection[int]) -> None:
        """Learn from the table, bar the nodes at which something is still being weighed."""

    def notes(self) -> list[str]:
        """What the user should know of the plant or its configuration, in sentences."""

    def ready(self, node: int) -> bool:
        """Whether this source is in charge of a sensed node, so that a jump there needs no other look."""
