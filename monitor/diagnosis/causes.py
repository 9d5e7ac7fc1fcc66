"""What could have happened, each with its prior. Every kind of evidence weighs these same causes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from monitor import assumptions

Finding = Literal["failure", "repair", "leak", "sealed", "disturbance", "glitch", "distant", "unexplained"]
"""`sealed` is the end of a leak, and `glitch` a sensor's fault. Only jumps can be `distant` or
`unexplained`."""


class Change(NamedTuple):
    """A link goes from one share of its weight to another."""

    link: int
    before: float
    after: float


class Cause(NamedTuple):
    kind: Finding
    changes: tuple[Change, ...] = ()
    node: int | None = None
    prior: float = 1.0
    """Odds against the failure of one given link."""
    heads: tuple[int, ...] = ()
    """The nodes whose input jumps."""
    orders: Mapping[int, int] = {}
    """Its column of the D table, by sensed node, where jumps are the evidence."""
    channel: int = -1
    """Of a fault of a sensor that belongs to no node."""
    uncommanded: bool = False
    """Its shares are of the flow that a link has while it is told to stop."""

    def column(self, max_order: int) -> frozenset[tuple[int, int]]:
        return frozenset(entry for entry in self.orders.items() if entry[1] <= max_order)


def of_link(link: int, share: float, suspicion: float, switched: bool) -> Iterator[Cause]:
    """Its failure, and its repair or first opening. `suspicion` is the probability that open alarms
    give it."""
    factor, damaged = assumptions.SWITCHED if switched else 1.0, 1.0 if share < 1 else suspicion
    if share:
        working = 1.0 if share < 1 else max(1 - suspicion, assumptions.WITHDRAW)
        yield Cause("failure", (Change(link, share, 0.0),), prior=factor * working)
    odds = assumptions.REPAIR * damaged or (1.0 if switched else assumptions.UNNOTICED)
    yield Cause("repair", (Change(link, share % 1, 1.0),), prior=factor * odds)


def of_command(link: int, share: float) -> Cause:
    """A pump or a valve stops obeying its command to stop, or obeys again where it carried this `share`."""
    if share:
        return Cause("repair", (Change(link, share, 0.0),), prior=assumptions.REPAIR, uncommanded=True)
    return Cause("failure", (Change(link, 0.0, 1.0),), uncommanded=True)


def of_node(node: int, links: Sequence[int], shares: Mapping[int, float]) -> Iterator[Cause]:
    """The failure of all its working links at once, and the repair of all that are down."""
    working = tuple(Change(link, share, 0.0) for link in links if (share := shares.get(link, 1.0)))
    broken = tuple(Change(link, 0.0, 1.0) for link in links if not shares.get(link, 1.0))
    if len(working) > 1:
        yield Cause("failure", working, node, assumptions.NODE)
    if len(broken) > 1:
        yield Cause("repair", broken, node, assumptions.REPAIR)
