"""From the branches that a file lists to the links of a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.errors import InputError
from monitor.network.graph import MAX_LINKS, Coupling, Link, Network, likeness, link_label
from monitor.text import quoted
from monitor.text.numbers import AmbiguousNumberError, DecimalMark, read_number


@dataclass
class Listing:
    """What a file says, before parallel branches merge."""

    branches: list[Link] = field(default_factory=list)
    nodes: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    two_way: list[bool] = field(default_factory=list)
    """For each branch, whether the file says that it acts both ways."""
    closed: list[Link] = field(default_factory=list)
    """Branches that are closed or out of service."""

    def add(self, link: Link, two_way: bool = False) -> None:
        self.branches.append(link)
        self.two_way.append(two_way)
        limit_links(len(self.branches))


def limit_links(count: int) -> None:
    if count > MAX_LINKS:
        raise InputError(f"lists more links than the limit of {MAX_LINKS:,}")


def to_network(listing: Listing, directed: bool | None, coupling: Coupling) -> Network:
    """Merge the branches, adding a notice to the listing for whatever is not taken as written."""
    branches, notices = listing.branches, listing.notices
    if not branches:
        raise InputError("lists no link that is in service" if listing.closed else "lists no link")
    if directed is None:
        directed = not all(listing.two_way)
    if listing.closed:
        examples = _examples(listing.closed, directed)
        notices.append(f"branches that are closed or out of service are left out: {examples}")
    if coupling == "diffusive" and (loops := [branch for branch in branches if branch.tail == branch.head]):
        notices.append(f"self-loops carry nothing and are left out: {_examples(loops, directed)}")
    if directed and any(listing.two_way):
        notices.append("the network is directed, so each of its two-way links becomes two one-way links")
        branches = [
            arc
            for link, both in zip(branches, listing.two_way, strict=True)
            for arc in (link, Link(link.head, link.tail, link.weight))[: 1 + both]
        ]
    if coupling == "diffusive":
        branches = [branch for branch in branches if branch.tail != branch.head]
    if not directed and not any(listing.two_way) and _mirrored(branches):
        notices.append("lists every link in both directions; each pair is one two-way link")
        branches = _one_way_round(branches)

    merged: dict[tuple[str, str], list[float]] = {}
    for tail, head, weight, *_ in branches:
        ends = (head, tail) if not directed and (head, tail) in merged else (tail, head)
        merged.setdefault(ends, []).append(weight)
    links = [Link(*ends, sum(weights)) for ends, weights in merged.items()]
    if parallel := [link for link in links if len(merged[link.tail, link.head]) > 1]:
        notices.append(
            "parallel branches are merged by adding their weights, so losing one branch is a partial"
            f" loss of its link: {_examples(parallel, directed)}"
        )
    if idle := [link for link in links if not link.weight]:
        notices.append(f"links of weight 0 are left out: {_examples(idle, directed)}")
    nodes = [*listing.nodes, *(end for link in (*links, *listing.closed) for end in link[:2])]
    spellings: dict[str, str] = {}
    for node in dict.fromkeys(nodes):
        if (other := spellings.setdefault(likeness(node), node)) != node:
            notices.append(f"{quoted(other)} and {quoted(node)} look alike, but are taken as two nodes")
            break
    return Network([link for link in links if link.weight], directed=directed, coupling=coupling, nodes=nodes)


def read_finite(cell: str, decimal: DecimalMark | None, place: str) -> float:
    """A number that must be there, such as a weight. `place` starts the message if it is not."""
    try:
        number = read_number(cell, decimal)
    except AmbiguousNumberError as error:
        raise InputError(f"{place} {error}; write it with a decimal point and no thousands mark") from None
    except InputError as error:
        raise InputError(f"{place} {error}") from None
    if math.isnan(number):
        raise InputError(f"{place} {quoted(cell)} is not a finite number")
    return number


def inverse(reactance: float, place: str) -> float:
    """The weight of a power line."""
    if not reactance:
        raise InputError(f"{place}: the reactance is 0, so 1/x is no weight; give it, or merge the two buses")
    return 1 / reactance


def is_number(cell: str) -> bool:
    try:
        return not math.isnan(read_number(cell))
    except InputError as error:
        return isinstance(error, AmbiguousNumberError)


def _mirrored(branches: list[Link]) -> bool:
    return sorted(branches) == sorted(Link(link.head, link.tail, link.weight) for link in branches)


def _one_way_round(branches: list[Link]) -> list[Link]:
    first: dict[frozenset[str], str] = {}
    return [link for link in branches if first.setdefault(frozenset(link[:2]), link.tail) == link.tail]


def _examples(links: Sequence[Link], directed: bool) -> str:
    labels = ", ".join(quoted(link_label(*link[:2], directed=directed)) for link in links[:3])
    return labels if len(links) <= 3 else f"{labels} and {len(links) - 3:,} more"
