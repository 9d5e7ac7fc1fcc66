"""What can happen to a simulated network."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import dataclass, replace
from typing import Literal

from monitor.errors import InputError
from monitor.network.graph import Network

log = logging.getLogger(__name__)

Verb = Literal["fail", "restore", "step", "leak", "jam"]
FORMS = {
    "fail": "TAIL,HEAD@TIME[=SHARE], LINK@TIME[=SHARE] or NODE@TIME",
    "restore": "TAIL,HEAD@TIME, LINK@TIME or NODE@TIME",
    "step": "NODE@TIME=SIZE",
    "leak": "NODE@TIME[=SIZE]",
    "jam": "LINK@TIME",
}
_LEAK = 0.2


@dataclass(frozen=True)
class Change:
    """One change, `time` seconds after the start. Make it with one of the class methods."""

    time: float
    node: str
    head: str | None = None
    """With a head, the change is to the link from `node` to it."""
    share: float | None = None
    """The share of their configured weight that the links have from then on."""
    size: float = 0.0
    """What is added to the node's outside input from then on."""
    duration: float = 0.0
    """Seconds that the change takes, at a steady speed."""
    name: str | None = None
    """With a name, the change is to that link, and `node` is empty."""
    jammed: bool = False
    """The link carries in full whatever its command, until its next change."""
    leak_size: float | None = None
    """What the node loses from then on while it is half full, as a share of a typical link's flow."""

    def __post_init__(self) -> None:
        if not 0 <= self.time < math.inf:
            raise InputError(f"the time {self.time} is out of range; use seconds from the start")
        if not 0 <= self.duration < math.inf:
            raise InputError("a change must end after it starts")
        if not math.isfinite(self.size) or not 0 <= (self.share or 0) < math.inf:
            raise InputError("a step must be finite, and a share finite and not negative")
        if not 0 <= (self.leak_size or 0) < math.inf:
            raise InputError("a leak must be finite and not negative")

    @property
    def needs_works(self) -> bool:
        return self.jammed or self.leak_size is not None

    @classmethod
    def fail(cls, time: float, tail: str, head: str, share: float = 0.0) -> Change:
        """A link drops to a share of its weight."""
        return cls(time, tail, head, share)

    @classmethod
    def restore(cls, time: float, tail: str, head: str | None = None) -> Change:
        """A link has its whole weight again; without a head, all links out of the node do."""
        return cls(time, tail, head, 1.0)

    @classmethod
    def fail_node(cls, time: float, node: str) -> Change:
        """All links out of a node fail."""
        return cls(time, node, None, 0.0)

    @classmethod
    def step(cls, time: float, node: str, size: float) -> Change:
        """A node's outside input steps."""
        return cls(time, node, size=size)

    @classmethod
    def fail_link(cls, time: float, name: str, share: float = 0.0) -> Change:
        """The link of this name drops to a share of its weight. A share of 1 restores it."""
        return cls(time, "", share=share, name=name)

    @classmethod
    def jam(cls, time: float, name: str) -> Change:
        """A pump runs on, or a valve stays wide open, whatever it is told."""
        return cls(time, "", share=1.0, name=name, jammed=True)

    @classmethod
    def leak(cls, time: float, node: str, size: float = _LEAK) -> Change:
        """A tank springs a leak at its floor. A size of 0 mends it."""
        return cls(time, node, leak_size=size)

    def over(self, seconds: float) -> Change:
        """The same change, made gradually from its time on."""
        return replace(self, duration=seconds)

    def links(self, network: Network) -> list[int]:
        """The positions of the links that change. Refuses names that the network lacks."""
        if self.name is not None:
            return [network.position(self.name)]
        (node,) = network.positions([self.node])
        if node in network.boundaries and self.share is None:
            raise InputError(f"node {self.node!r} is a boundary, which nothing moves")
        if self.share is None:
            return []
        if self.head is None:
            if not network.arcs_out[node]:
                raise InputError(f"no link leaves node {self.node!r}, so its failure would change nothing")
            return [arc.link for arc in network.arcs_out[node]]
        network.positions([self.head])
        if network.find(self.node, self.head) is None:
            mend = "; give the tail first" if network.find(self.head, self.node) is not None else ""
            raise InputError(f"no link runs from {self.node!r} to {self.head!r}{mend}")
        return list(network.select((self.node, self.head)))


def parse_change(verb: Verb, text: str, network: Network) -> Change:
    """A change as the command line spells it, checked against the network. See `FORMS`."""
    parts = re.fullmatch(r"(.+)@([^@=]+)(?:=([^@=]+))?", text)
    try:
        if parts is None or (verb not in ("fail", "leak") and (parts[3] is None) == (verb == "step")):
            raise ValueError
        names, (time, duration), amount = parts[1], parse_span(parts[2]), float(parts[3] or 0)
    except ValueError:
        raise InputError(f"write {FORMS[verb]}, with the time in seconds") from None
    if verb == "step":
        change = Change.step(time, names, amount)
    elif verb == "leak":
        change = Change.leak(time, names, amount if parts[3] else _LEAK)
    elif verb == "jam":
        change = Change.jam(time, names)
    elif verb == "fail" and amount >= 1:
        raise InputError("the share is what the link keeps, so it is below 1; 40% is 0.4")
    else:
        (node, head), share = _ends(names, network), amount if verb == "fail" else 1.0
        is_link = network.named(names) is not None and names not in network.index
        change = Change.fail_link(time, names, share) if is_link else Change(time, node, head, share)
        if network.named(names) is not None and not is_link:
            log.warning(
                "%r names a node and a link, and is taken as the node; give the link by its ends", names
            )
    change.links(network)
    return change.over(duration)


def parse_span(text: str) -> tuple[float, float]:
    """The start and the duration of `TIME` or `START..END`. Raises ValueError for anything else."""
    start, dots, end = text.partition("..")
    return float(start), float(end) - float(start) if dots else 0.0


def _ends(names: str, network: Network) -> tuple[str, str | None]:
    """Tail and head, or a node alone. Names may hold commas, so each comma is tried."""
    pairs = [(names[: comma.start()], names[comma.end() :]) for comma in re.finditer(",", names)]
    pairs += [(tail.strip(), head.strip()) for tail, head in pairs]
    for pair in pairs:
        if network.find(*pair) is not None:
            return pair
    return (names, None) if names in network.index or not pairs else pairs[-1]
