"""From the branches that a file lists to the links of a network."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from monitor.errors import InputError
from monitor.network.graph import MAX_LINKS, ONE_WAY_KINDS, Coupling, Link, Network, likeness, link_label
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
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    base: float = 0.0
    """Of reactances on several bases: the largest base, by which every weight is still to be divided."""
    lacks: str = ""
    """What such a file never holds, and the mend. Islands are then an error."""

    def add(self, link: Link, two_way: bool = False) -> None:
        self.branches.append(link)
        self.two_way.append(two_way)
        limit_links(len(self.branches))


def limit_links(count: int) -> None:
    if count > MAX_LINKS:
        raise InputError(f"lists more links than the limit of {MAX_LINKS:,}")


def to_network(listing: Listing, directed: bool | None, coupling: Coupling) -> Network:
    """Make links of the branches, adding a notice to the listing for whatever is not taken as written."""
    notices = listing.notices
    if not listing.branches:
        raise InputError("lists no link that is in service" if listing.closed else "lists no link")
    if directed is None:
        directed = not all(listing.two_way)
    if listing.closed:
        examples = _examples(listing.closed, directed)
        notices.append(f"branches that are closed or out of service are left out: {examples}")
    branches = _as_directed(listing, directed)
    if coupling == "diffusive" and (loops := [branch for branch in branches if branch.tail == branch.head]):
        notices.append(f"self-loops carry nothing and are left out: {_examples(loops, directed)}")
        branches = [branch for branch in branches if branch.tail != branch.head]
    if not directed and not any(listing.two_way) and _mirrored(branches):
        notices.append("lists every link in both directions; each pair is one two-way link")
        branches = _one_way_round(branches)
    links = _merged(_named_once(branches, notices), directed, notices)
    if listing.base:
        links = [link._replace(weight=link.weight / listing.base) for link in links]
    if idle := [link for link in links if not link.weight]:
        notices.append(f"links of weight 0 are left out: {_examples(idle, directed)}")
    nodes = [*listing.nodes, *(end for link in (*links, *listing.closed) for end in link[:2])]
    spellings: dict[str, str] = {}
    for node in dict.fromkeys(nodes):
        if (other := spellings.setdefault(likeness(node), node)) != node:
            notices.append(f"{quoted(other)} and {quoted(node)} look alike, but are taken as two nodes")
            break
    network = Network(
        [link for link in links if link.weight],
        directed=directed,
        coupling=coupling,
        nodes=nodes,
        coordinates=listing.coordinates,
        weighted=any(branch.weight not in (0, 1) for branch in branches),
    )
    _check_islands(network, listing)
    return network


def _as_directed(listing: Listing, directed: bool) -> list[Link]:
    """In a directed network, a two-way branch becomes one each way. A pump or a check valve stays one."""
    if not (directed and any(listing.two_way)):
        return listing.branches
    listing.notices.append("the network is directed, so each of its two-way links becomes two one-way links")
    branches = []
    for link, both in zip(listing.branches, listing.two_way, strict=True):
        branches.append(link)
        if both and link.kind not in ONE_WAY_KINDS:
            name = link.name and f"{link.name}.reverse"
            branches.append(link._replace(tail=link.head, head=link.tail, name=name))
    return branches


def _named_once(branches: list[Link], notices: list[str]) -> list[Link]:
    counts = Counter(branch.name for branch in branches if branch.name)
    if repeated := [name for name, count in counts.items() if count > 1]:
        notices.append(f"links that share a name go by their ends, such as those named {quoted(repeated[0])}")
        return [link._replace(name=None) if counts[link.name or ""] > 1 else link for link in branches]
    return branches


def _merged(branches: list[Link], directed: bool, notices: list[str]) -> list[Link]:
    """Parallel branches without names become one link, as nothing could say which of them is meant."""
    groups: dict[str | tuple[str, str], list[Link]] = {}
    for branch in branches:
        reverse = branch.head, branch.tail
        ends = reverse if not directed and reverse in groups else branch[:2]
        groups.setdefault(branch.name or ends, []).append(branch)
    links, parallel = [], []
    for group in groups.values():
        first = group[0]
        if len(group) > 1:
            if len({(link.kind, link.kind in ONE_WAY_KINDS and link.tail) for link in group}) > 1:
                raise InputError(
                    f"the parallel links {_examples([first], directed)} differ in kind or in direction,"
                    " so they cannot be taken as one; give each a name of its own"
                )
            first = first._replace(weight=sum(link.weight for link in group))
            parallel.append(first)
        links.append(first)
    if parallel:
        notices.append(
            "parallel branches without names are merged by adding their weights, so losing one branch is a"
            f" partial loss of its link: {_examples(parallel, directed)}"
        )
    return links


def _check_islands(network: Network, listing: Listing) -> None:
    """Islands often mean that some kind of link is missing, whose failure would be laid on a listed one."""
    if len(islands := _islands(network, network.links)) < 2:
        return
    cause = f"falls into {len(islands):,} islands: no path joins {' and '.join(map(quoted, islands[:2]))}"
    if listing.lacks and len(_islands(network, [*network.links, *listing.closed])) > 1:
        raise InputError(f"{cause}. {listing.lacks}")
    listing.notices.append(
        f"{cause}. If the plant has links between them, such as transformers or pumps, add those:"
        " otherwise their failures are blamed on the links that are listed"
    )


def _islands(network: Network, links: Sequence[Link]) -> list[str]:
    """One node of each set of links that hang together."""
    from scipy.sparse import coo_array, csgraph

    tails, heads = [network.index[link.tail] for link in links], [network.index[link.head] for link in links]
    graph = coo_array(([1] * len(links), (tails, heads)), shape=(len(network.nodes),) * 2)
    island = csgraph.connected_components(graph, directed=False)[1].tolist()
    return list({island[node]: network.nodes[node] for node in reversed(tails)}.values())[::-1]


def locate(listing: Listing, node: str, x: str, y: str) -> None:
    """Keep a node's coordinates. They only serve drawings, so a pair that is no numbers is passed over."""
    with suppress(ValueError):
        if math.isfinite(float(x) + float(y)):
            listing.coordinates[node] = float(x), float(y)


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
    if any(link.kind != "pipe" for link in branches):
        return False
    return sorted(link[:3] for link in branches) == sorted((b, a, weight) for a, b, weight, *_ in branches)


def _one_way_round(branches: list[Link]) -> list[Link]:
    first: dict[frozenset[str], str] = {}
    return [link for link in branches if first.setdefault(frozenset(link[:2]), link.tail) == link.tail]


def _examples(links: Sequence[Link], directed: bool) -> str:
    labels = ", ".join(quoted(link_label(*link[:2], link.name, directed=directed)) for link in links[:3])
    return labels if len(links) <= 3 else f"{labels} and {len(links) - 3:,} more"
