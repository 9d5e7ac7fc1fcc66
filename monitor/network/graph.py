"""The network: named nodes, and the links between them."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Literal, NamedTuple, get_args

from monitor.errors import InputError

Coupling = Literal["diffusive", "direct"]
LinkKind = Literal["pipe", "check", "valve", "pump"]
LINK_KINDS: tuple[LinkKind, ...] = get_args(LinkKind)
ONE_WAY_KINDS: tuple[LinkKind, ...] = ("check", "pump")
LinkReference = str | tuple[str, str]
"""A link as users give it: by its name, or by its tail and head."""
LinkKey = tuple[str, str] | tuple[str, str, str]
"""A link as it is stored: its tail, its head, and its name if it has one."""

MAX_LINKS = 2_000_000
_LARGEST = sys.float_info.max


class Link(NamedTuple):
    tail: str
    head: str
    weight: float = 1.0
    name: str | None = None
    kind: LinkKind = "pipe"
    """A `check` is a pipe that carries from tail to head only, and a `valve` is a pipe that opens by its
    command. A `pump` carries from tail to head by its command, whatever the levels."""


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
        links: Each is `(tail, head)`, `(tail, head, weight)`, a `Link`, or a mapping with the fields
            of one. A name that is a number is taken as text. Links with names may be parallel.
        nodes: Nodes to number first, in this order; they need have no link.
        sealed: Nodes that nothing enters or leaves unmeasured, so that a loss there is a leak.
        boundaries: Nodes that the plant does not move, such as the weather or a reservoir.
        coordinates: Where nodes lie on a map, as x and y, for those that it is known of.
        weighted: Overrides the attribute, for a caller that knows where the weights came from.

    Attributes:
        sealed, boundaries: As positions in `nodes`.
        weighted: Whether any weight was given. A `Link` of weight 1 counts as having none.
    """

    def __init__(
        self,
        links: Iterable[Sequence[object] | Mapping[str, object]],
        *,
        directed: bool = True,
        coupling: Coupling = "diffusive",
        nodes: Iterable[str] = (),
        sealed: Iterable[str | int] = (),
        boundaries: Iterable[str | int] = (),
        coordinates: Mapping[str, tuple[float, float]] | None = None,
        weighted: bool | None = None,
    ) -> None:
        if coupling not in ("diffusive", "direct"):
            raise InputError(f'coupling {coupling!r} is unknown; use "diffusive" or "direct"')
        self.directed, self.coupling = directed, coupling
        rows = list(links)
        self.links = tuple(_link(row, number) for number, row in enumerate(rows, 1))
        if not 0 < len(self.links) <= MAX_LINKS:
            raise InputError(f"there are {len(self.links):,} links; give 1 to {MAX_LINKS:,}")
        self.weighted = any(map(_has_weight, rows)) if weighted is None else weighted
        self.nodes = tuple(dict.fromkeys([*nodes, *(end for link in self.links for end in link[:2])]))
        self.index = {node: position for position, node in enumerate(self.nodes)}
        self.coordinates = {node: place for node, place in (coordinates or {}).items() if node in self.index}
        self.sealed = frozenset(self.positions(map(node_name, sealed)))
        self.boundaries = frozenset(self.positions(map(node_name, boundaries)))
        if both := self.sealed & self.boundaries:
            raise InputError(
                f"node {self.nodes[min(both)]!r} is both sealed and a boundary, but a boundary takes or"
                " gives any amount; list it as one of them"
            )
        self.arcs_in: list[list[Arc]] = [[] for _ in self.nodes]
        self.arcs_out: list[list[Arc]] = [[] for _ in self.nodes]
        self._between: dict[tuple[str, str], tuple[int, ...]] = {}
        self._named: dict[str, int] = {}
        for position in range(len(self.links)):
            self._enter(position)

    def _enter(self, position: int) -> None:
        link = self.links[position]
        beside = self.between(link.tail, link.head)
        if link.name is not None:
            if (first := self._named.setdefault(link.name, position)) != position:
                raise InputError(f"links {first + 1} and {position + 1} are both named {link.name!r}")
        elif beside and self.links[beside[0]].name is None:
            raise InputError(
                f"link {position + 1} repeats link {beside[0] + 1} ({self.label(position)}); list it once,"
                ' or name each parallel link, as in { name = "V1", tail = "a", head = "b" }'
            )
        parallel = (position, *beside) if link.name is None else (*beside, position)
        for arc in self.arcs(position):
            self._between[self.nodes[arc.tail], self.nodes[arc.head]] = parallel
            self.arcs_in[arc.head].append(arc)
            self.arcs_out[arc.tail].append(arc)

    def with_nodes(self, *, sealed: Iterable[str] = (), boundaries: Iterable[str] = ()) -> Network:
        """The same links, with these nodes as the sealed ones and the boundaries."""
        return Network(
            self.links,
            directed=self.directed,
            coupling=self.coupling,
            nodes=self.nodes,
            sealed=sealed,
            boundaries=boundaries,
            coordinates=self.coordinates,
            weighted=self.weighted,
        )

    @property
    def diffusive(self) -> bool:
        return self.coupling == "diffusive"

    @cached_property
    def barriers(self) -> frozenset[int]:
        """The links that pass no jump on: a pump ignores the levels, and nothing moves a boundary."""
        fixed = {self.nodes[node] for node in self.boundaries}
        return frozenset(
            at for at, link in enumerate(self.links) if link.kind == "pump" or not fixed.isdisjoint(link[:2])
        )

    def arcs(self, link: int) -> tuple[Arc, ...]:
        """An arc to each node whose balance the link enters.

        Where `directed` is false, that is both ends for every kind: a pump drains its tail.
        """
        tail, head = (self.index[end] for end in self.links[link][:2])
        forward = Arc(tail, head, link)
        return (forward,) if self.directed else (forward, Arc(head, tail, link))

    def between(self, tail: str, head: str) -> tuple[int, ...]:
        """The positions of all the links from tail to head, the one without a name first."""
        return self._between.get((tail, head), ())

    def find(self, tail: str, head: str, name: str | None = None) -> int | None:
        """The position of the link with these ends and this name, or of the first with these ends.

        Where `directed` is false, a link is found from either end.
        """
        parallel = self.between(tail, head)
        if name is None:
            return parallel[0] if parallel else None
        return self._named[name] if self._named.get(name) in parallel else None

    def named(self, name: str) -> int | None:
        """The position of the link with this name."""
        return self._named.get(name)

    def select(self, reference: object) -> tuple[int, ...]:
        """The links that a user means by a name, or by a tail and a head, or an `InputError`.

        Two ends mean the link between them that has no name or, if all have one, all of them.
        """
        if not isinstance(reference, list | tuple):
            name = _text(reference, "link")
            if name not in self._named:
                unknown = "`linkmon check` lists the links" if self._named else "no link has a name"
                raise InputError(f"no link is named {name!r}; {_suggestion(name, self._named, unknown)}")
            return (self._named[name],)
        if len(reference) != 2:
            raise InputError(f"{reference!r} is not a link; give its name, or [tail, head]")
        tail, head = map(node_name, reference)
        parallel = self.between(tail, head)
        if not parallel:
            self.positions({tail: None, head: None})
            fix = "it runs the other way" if self.between(head, tail) else "`linkmon check` lists the links"
            raise InputError(f"there is no link from {tail!r} to {head!r}; {fix}")
        return parallel if self.links[parallel[0]].name else parallel[:1]

    def position(self, reference: object) -> int:
        """As `select`, where just one link must be meant."""
        link, *others = self.select(reference)
        if others:
            (tail, head), names = self.links[link][:2], [repr(self.links[n].name) for n in (link, *others)]
            raise InputError(
                f"{len(names)} links join {tail!r} and {head!r}; name one of them: {', '.join(names)}"
            )
        return link

    def key(self, link: int) -> LinkKey:
        """The arguments with which `find` finds a link."""
        tail, head, _, name, _ = self.links[link]
        return (tail, head) if name is None else (tail, head, name)

    def reference(self, link: int) -> LinkReference:
        """The inverse of `position`."""
        return self.links[link].name or self.links[link][:2]

    def label(self, link: int) -> str:
        """A link as people read it."""
        return link_label(*self.links[link][:2], self.links[link].name, directed=self.one_way(link))

    def one_way(self, link: int) -> bool:
        """Whether a link carries from its tail to its head only."""
        return self.directed or self.links[link].kind in ONE_WAY_KINDS

    def positions(self, nodes: Iterable[str]) -> list[int]:
        """The positions of named nodes, refusing names that are unknown or repeated."""
        found: dict[int, None] = {}
        for node in nodes:
            if node not in self.index:
                mend = _suggestion(str(node), self.nodes, "use a name from the links")
                raise InputError(f"node {node!r} is not in the network; {mend}")
            if self.index[node] in found:
                raise InputError(f"node {node!r} is listed twice; list it once")
            found[self.index[node]] = None
        return list(found)


def _suggestion(name: str, known: Collection[str], otherwise: str) -> str:
    wanted = likeness(name)
    close = [other for other in known if likeness(other) == wanted] or get_close_matches(name, known, 1)
    if not close:
        return otherwise
    if unicodedata.normalize("NFC", close[0]) == unicodedata.normalize("NFC", name) and not name.isascii():
        return f"its accents are encoded otherwise there, as {close[0]!a}"
    return f"did you mean {close[0]!r}?"


def likeness(name: str) -> str:
    """What names that a person would take for one have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0")


def link_label(tail: str, head: str, name: str | None = None, *, directed: bool) -> str:
    ends = f"{tail}→{head}" if directed else f"{tail}–{head}"
    return ends if name is None else f"{name} ({ends})"


def node_name(value: object) -> str:
    """A node's name as text."""
    return _text(value, "node")


def _text(value: object, of: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise InputError(f"{value!r} is not a {of}'s name; use text or a number")
    return str(value)


def _has_weight(row: Sequence[object] | Mapping[str, object]) -> bool:
    if isinstance(row, Link):
        return row.weight != 1
    return "weight" in row if isinstance(row, Mapping) else len(row) == 3


def _link(row: Sequence[object] | Mapping[str, object], number: int) -> Link:
    tail, head, weight, name, kind = row if isinstance(row, Link) else _fields(row, number)
    try:
        tail, head = node_name(tail), node_name(head)
        name = None if name is None else _text(name, "link")
    except InputError as error:
        raise InputError(f"link {number}: {error}") from None
    link = f"link {number}" if name is None else f"link {number} ({name!r})"
    if tail == head:
        raise InputError(f"{link} joins node {tail!r} to itself; remove it, or fold it into A")
    if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 < abs(weight) <= _LARGEST:
        raise InputError(f"{link} has the weight {weight!r}; use a finite number other than 0")
    if kind not in LINK_KINDS:
        raise InputError(f"{link} is of the unknown kind {kind!r}; use one of {', '.join(LINK_KINDS)}")
    return Link(tail, head, float(weight), name, kind)


def _fields(row: object, number: int) -> tuple[object, ...]:
    """The five fields of a link, not yet checked."""
    if isinstance(row, list | tuple) and len(row) in (2, 3):
        return *row[:2], row[2] if len(row) == 3 else 1.0, None, "pipe"
    if not isinstance(row, Mapping):
        raise InputError(
            f"link {number} is {row!r}; write [tail, head], [tail, head, weight],"
            ' or a table such as { name = "P1", tail = "a", head = "b", kind = "pump" }'
        )
    for key in row:
        if key not in Link._fields:
            mend = _suggestion(str(key), Link._fields, f"the keys are {', '.join(Link._fields)}")
            raise InputError(f"link {number} has the unknown key {key!r}; {mend}")
    for key in ("tail", "head"):
        if key not in row:
            raise InputError(f"link {number} has no {key}; add that key")
    return row["tail"], row["head"], row.get("weight", 1.0), row.get("name"), row.get("kind", "pipe")
