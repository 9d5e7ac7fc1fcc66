"""What the engine reports."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, get_args

import msgspec

from monitor.samples import NS

Kind = Literal[
    "link_failure", "link_restored", "node_failure", "leak", "disturbance", "sensor_fault", "unexplained"
]
KINDS: tuple[Kind, ...] = get_args(Kind)
ALARM_KINDS: tuple[Kind, ...] = ("link_failure", "node_failure", "leak", "unexplained")
"""The kinds that open an alarm."""

Reason = Literal[
    "input_moved",
    "size",
    "one_end",
    "no_link",
    "balance",
    "weighing",
    "undecided",
    "merged",
    "leak_ended",
    "step",
    "burst",
    "stuck",
    "wild",
    "changed",
    "drift",
    "clock",
    "commanded",
    "uncommanded",
]


class Candidate(msgspec.Struct, frozen=True, omit_defaults=True):
    """A link that is still in question."""

    tail: str
    head: str
    probability: float
    carried: float | None = None
    """The signal on the link at the event, where it is sensed and nodes have one output."""
    name: str | None = None


class Evidence(msgspec.Struct, frozen=True):
    """The jump that one channel showed, in the channel's unit per second to the power `order`."""

    sensor: str
    channel: str
    order: int
    size: float
    uncertainty: float
    """One standard deviation of `size`."""
    span: float
    """Seconds after the event that the fit took in."""
    predicted: float | None = None
    """What the likeliest link predicts, where the size test can tell."""
    predicted_uncertainty: float | None = None


class Event(msgspec.Struct, frozen=True, omit_defaults=True):
    """One thing that happened. A later event with the same `id` revises it."""

    id: int
    kind: Kind
    time_ns: int
    reported_at_ns: int
    """Timestamp of the newest sample that this decision needed."""
    candidates: tuple[Candidate, ...]
    """Likeliest first; one entry means isolated. For `node_failure`, the node's links."""
    orders: dict[str, int]
    evidence: tuple[Evidence, ...]
    node: str | None = None
    reason: Reason | None = None
    """Why this is a `disturbance` or a `sensor_fault`."""
    share_lost: float | None = None
    """The share of its weight that an isolated link lost, where it kept some."""
    input_step_possible: bool = False
    """A step in an unmeasured input would look the same."""
    closes: tuple[int, ...] = ()
    """The alarms that a `link_restored` ends, or the end of a leak does."""
    between_ns: tuple[int, int] | None = None
    """Where it happened during an outage: the earliest and the latest time that it can have."""
    switched: bool = False
    """Its links are switched in normal operation, so it opens no alarm."""
    loss: float | None = None
    """Of a `leak`: how fast it lowers its node's reading, in that reading's unit a second."""
    flow: float | None = None
    """Of a `leak` in mains: the litres a second that the likeliest pipe would lose."""
    radius: float | None = None
    """In mains with coordinates: the metres around the likeliest pipe that hold all the candidates."""

    @property
    def time(self) -> float:
        return self.time_ns / NS

    @property
    def reported_at(self) -> float:
        return self.reported_at_ns / NS

    @property
    def failed(self) -> tuple[Candidate, ...]:
        """The links that this event isolates as failed."""
        sure = self.kind == "node_failure" or (self.kind == "link_failure" and len(self.candidates) == 1)
        return self.candidates if sure else ()

    def as_dict(self) -> dict[str, Any]:
        """The event as JSON holds it."""
        first = {"id": self.id, "kind": self.kind, "time": self.time, "reported_at": self.reported_at}
        fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return first | fields

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Event:
        """The inverse of `as_dict`."""
        return msgspec.convert(fields, cls)
