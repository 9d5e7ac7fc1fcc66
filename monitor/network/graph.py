"""The network: named nodes and weighted links."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Literal, NamedTuple

from monitor.errors import InputError

Coupling = Literal["diffusive", "direct"]

MAX_LINKS = 2_000_000
_LARGEST = sys.float_info.max


class Link(NamedTuple):
    tail: str
    head: str
    weight: float = 1.0


class Arc(NamedTuple):
    """One direction of a link, with nodes and the link given by position."""

    tail: int
    head: int
    link: int


class Network:
    """Nodes joined by links, each from its tail to its head.

    With direct coupling a link feeds its head with weight · Γ y_tail, and with diffusive coupling
    with weight · Γ (y_tail − y_head). Where `directed` is false, each link is listed once, acts
    both ways and fails both ways.

    Args:
        links: `(tail, head)` or `(tail, head, weight)`. A name that is a number is taken as text.
        nodes: Nodes to number first, in this order; they need have no link.
    """

    def __init__(
        self,
        links: Iterable[Sequence[object]],
        *,
        directed: bool = True,
        coupling: Coupling = "diffusive",
        nodes: Iterable[str] = (),
    ) -> None:
        if coupling not in ("diffusive", "direct"):
            raise InputError(f'coupling {coupling!r} is unknown; use "diffusive" or "direct"')
        self.directed, self.coupling = directed, coupling
        self.links = tuple(_link(row, number) for number, row in enumerate(links, 1))
        if not 0 < len(self.links) <= MAX_LINKS:
            raise InputError(f"there are {len(self.links):,} links; give 1 to {MAX_LINKS:,}")
        self.nodes = tuple(dict.fromkeys([*nodes, *(end for link in self.links for end in link[:2])]))
        self.index = {node: position for position, node in enumerate(self.nodes)}
        self.arcs_in: list[list[Arc]] = [[] for _ in self.nodes]
        self.arcs_out: list[list[Arc]] = [[] for _ in self.nodes]
        self._positions: dict[tuple[str, str], int] = {}
        for position, (tail, head, _) in enumerate(self.links):
            if (tail, head) in self._positions:
                raise InputError(
                    f"link {position + 1} repeats link {self._positions[tail, head] + 1}"
                    f" ({self.label(position)}); list it once, with the sum of the weights"
                )
            for arc in self.arcs(position):
                self._positions[self.nodes[arc.tail], self.nodes[arc.head]] = position
                self.arcs_in[arc.head].append(arc)
                self.arcs_out[arc.tail].append(arc)

    @property
    def diffusive(self) -> bool:
        return self.coupling == "diffusive"

    def arcs(self, link: int) -> tuple[Arc, ...]:
        """The one or two directions in which a link acts."""
        tail, head = (self.index[end] for end in self.links[link][:2])
        forward = Arc(tail, head, link)
        return (forward,) if self.directed else (forward, Arc(head, tail, link))

    def find(self, tail: str, head: str) -> int | None:
        """The position of a link. A two-way link is found from either end."""
        return self._positions.get((tail, head))

    def label(self, link: int) -> str:
        """A link as people read it."""
        return link_label(*self.links[link][:2], directed=self.directed)

    def positions(self, nodes: Iterable[str]) -> list[int]:
        """The positions of named nodes, refusing names that are unknown or repeated."""
        found: dict[int, None] = {}
        for node in nodes:
            if node not in self.index:
                raise InputError(f"node {node!r} is not in the network; {self._suggestion(str(node))}")
            if self.index[node] in found:
                raise InputError(f"node {node!r} is listed twice; list it once")
            found[self.index[node]] = None
        return list(found)

    def _suggestion(self, name: str) -> str:
        wanted = likeness(name)
        close = [node for node in self.nodes if likeness(node) == wanted] or get_close_matches(
            name, self.nodes, 1
        )
        if not close:
            return "use a name from the links"
        if (
            unicodedata.normalize("NFC", close[0]) == unicodedata.normalize("NFC", name)
            and not name.isascii()
        ):
            return f"its accents are encoded otherwise there, as {close[0]!a}"
        return f"did you mean {close[0]!r}?"


def likeness(name: str) -> str:
    """What names that a person would take for one have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0")


def link_label(tail: str, head: str, *, directed: bool) -> str:
    return f"{tail}→{head}" if directed else f"{tail}–{head}"


def node_name(value: object) -> str:
    """A node's name as text."""
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise InputError(f"{value!r} is not a node's name; use text or a number")
    return str(value)


def _link(row: Sequence[object], number: int) -> Link:
    if not isinstance(row, list | tuple) or len(row) not in (2, 3):
        raise InputError(f"link {number} is {row!r}; write [tail, head] or [tail, head, weight]")
    try:
        tail, head = node_name(row[0]), node_name(row[1])
    except InputError as error:
        raise InputError(f"link {number}: {error}") from None
    weight = row[2] if len(row) == 3 else 1.0
    if tail == head:
        raise InputError(f"link {number} joins node {tail!r} to itself; remove it, or fold it into A")
    if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < abs(weight) <= _LARGEST:
        raise InputError(f"link {number} has the weight {weight!r}; use a finite number other than 0")
    return Link(tail, head, float(weight))
