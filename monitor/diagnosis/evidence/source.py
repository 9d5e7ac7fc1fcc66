"""What the kinds of evidence that read the table have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from monitor.diagnosis.decision import Conclusion, Weighed
from monitor.diagnosis.events import Evidence
from monitor.estimation.effects import Effect


class Trigger(NamedTuple):
    """The rows around a channel moved by this time, over about `span` nanoseconds."""

    channel: int
    time: int
    span: int


class Findings(NamedTuple):
    """What one look at a change shows. Times are in nanoseconds."""

    weighed: tuple[Weighed, ...] = ()
    """Likeliest first. What they lack of 1 is the probability that nothing happened."""
    start: int = 0
    end: int = 0
    """Of the change, which may lie in the future."""
    jumps: tuple[Evidence, ...] = ()
    carried: Mapping[int, float] = {}
    unseen: bool = False
    """It happened during an outage, at some time from `start` to `end`."""
    spent: bool = False
    """Later rows would add nothing."""
    strength: float = 0.0
    """The log odds that something happened."""
    slight: bool = False
    """A reading has stepped by no more than its relation can be wrong by, so its sensor is not blamed."""
    of_many: bool = False
    """It is one of many looks at this change, of which one can reach a mark by chance."""


class Inquiry(Protocol):
    """The evidence on one trigger."""

    def look(self) -> Findings:
        """Take in the new rows, and weigh the causes."""

    def effects(self, conclusion: Conclusion | None) -> Sequence[Effect]:
        """What to allow for after the last look: the links of a reported conclusion, or else a move of
        the load."""


class Source(Protocol):
    def triggers(self) -> list[Trigger]:
        """Test the table's new rows."""

    def inquire(self, trigger: Trigger, number: int) -> Inquiry:
        """`number` is that of the change, under which its own effects and events are kept."""

    def in_charge(self, node: int) -> bool:
        """Whether it watches a sensed node, so that a jump there needs no other look."""
