"""What known events did to the plant, so that the balances allow for it and do not learn it as healthy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats
from monitor.detection.compiled import entry, step
from monitor.identification.table import Table

_FADED, _FADED_SPANS = 1 / 16, 8
_LATEST = 256
"""Events enough to show how loads step."""


class Effect(NamedTuple):
    """What one event did to one node's balance, between `start` and `end` in nanoseconds."""

    start: int
    end: int
    shares: tuple[tuple[int, float, float], ...] = ()
    """Links, each with its share of the weight before and after."""
    step: float = 0.0
    """The change of flow, per second to the power r. It is the load's where there are no `shares`."""
    doubt: float = 0.0
    """The standard deviation of that change."""
    misread: bool = False
    """The reading itself may have stepped."""
    unknown: bool = False
    """Nothing is known of the links meanwhile, so the rows teach nothing."""
    load: float = 0.0
    """How surely the evidence showed a load step, from 0 to 1."""
    excess: float = 0.0
    """Of the load over its mean, just before, in the unit of `step`."""
    restless: float = 0.0
    """The probability that the flow went on moving afterwards, in a way that the balance missed."""

    @property
    def of_load(self) -> bool:
        """Whether it moved nothing but the load."""
        return not (self.shares or self.unknown or self.misread)

    def overlaps(self, start: int, end: int) -> bool:
        return self.start <= end and start <= self.end


class History(NamedTuple):
    """The effects on one balance, row by row."""

    shares: Floats
    """The share of its weight that each link had, shaped (row, link)."""
    steps: Floats
    """The change of load in each row."""
    doubt: Floats
    """The variance of that change."""
    misread: Bools
    unknown: Bools
    spans: Floats
    """Each row's length over the usual one."""


def progress(rows: Floats, starts: ArrayLike, ends: ArrayLike) -> Floats:
    """How far ramps between positions have come, on average, in the row around each of `rows`.

    It is shaped (row, ramp).
    """
    spans = np.array([starts, ends], float).reshape(2, -1)
    shapes = np.empty((len(rows), spans.shape[1]))
    _progress(rows, spans, shapes)
    return shapes


@entry
def _progress(rows: Floats, spans: Floats, out: Floats) -> None:
    for row in range(len(rows)):
        for ramp in range(spans.shape[1]):
            since, length = rows[row] - spans[0, ramp] + 0.5, max(spans[1, ramp] - spans[0, ramp], 1e-3)
            out[row, ramp] = min(max((_risen(since) - _risen(since - length)) / length, 0.0), 1.0)


@step
def _risen(since: float) -> float:
    """The mean of an endless ramp over a row that ends so long after the ramp began."""
    return max(since, 0.0) ** 2 / 2 if since < 1 else since - 0.5


class Changes:
    """The effects on each node, by the number of the event that had them."""

    def __init__(self) -> None:
        self.by_node: defaultdict[int, dict[int, Effect]] = defaultdict(dict)
        self.by_event: dict[int, dict[int, Effect]] = {}
        self.load_steps = 0.0
        """How many of all these events were load steps."""

    def put(self, event: int, effects: Mapping[int, Effect]) -> set[int]:
        """Replace an event's effects, and return the nodes that this concerns."""
        old = self.by_event.pop(event, {})
        for node in old:
            del self.by_node[node][event]
        for node, effect in effects.items():
            self.by_node[node][event] = effect
        if effects:
            self.by_event[event] = dict(effects)
        self.load_steps += sum(one.load for one in effects.values()) - sum(one.load for one in old.values())
        return {*old, *effects}

    def revise(self, node: int, effects: Mapping[int, Effect]) -> None:
        """Replace some events' effects on one node. The events keep their order."""
        for event, effect in effects.items():
            self.load_steps += effect.load - self.by_node[node][event].load
            self.by_node[node][event] = self.by_event[event][node] = effect

    def load_count(self, node: int, without: Collection[int]) -> tuple[float, float]:
        """The load steps at a node and in the whole plant, leaving out some events."""
        own = sum(one.load for event, one in self.by_node[node].items() if event not in without)
        left_out = sum(one.load for event in without for one in self.by_event.get(event, {}).values())
        return own, max(self.load_steps - left_out, 0.0)

    def next_change(self, node: int, after: int, without: Collection[int]) -> int | None:
        """When a link into the node next changed, or may have."""
        effects = self.by_node[node].items()
        return min(
            (
                one.start
                for event, one in effects
                if (one.shares or one.unknown) and one.start > after and event not in without
            ),
            default=None,
        )

    def between(self, nodes: Iterable[int], start: int, end: int) -> set[int]:
        """The events that moved one of these nodes between two times."""
        return {
            event
            for node in nodes
            for event, one in self.by_node.get(node, {}).items()
            if one.overlaps(start, end)
        }

    def last_sudden(self, node: int, before: int, longest: int, without: Collection[int]) -> int | None:
        """When the latest plain change at a node ended, of those that took up to so many nanoseconds."""
        return max(
            (
                one.end
                for event, one in self.by_node[node].items()
                if (one.shares or one.load)
                and one.end < before
                and one.end - one.start <= longest
                and event not in without
            ),
            default=None,
        )

    def sequels(self, node: int, after: int, longer: int, without: Collection[int]) -> set[int]:
        """The moves of a node's load that ended after a time, and may be no events of their own.

        They were too faint to count as steps, or took longer than so many nanoseconds.
        """
        return {
            event
            for event, one in self.by_node[node].items()
            if one.end > after
            and (one.end - one.start > longer or not one.load)
            and event not in without
            and one.of_load
        }

    def later_at_same_nodes(self, event: int, start: int, end: int, least: int = 0) -> set[int]:
        """The later events that moved this one's nodes between two times, and changed no link there.

        They took at `least` so many nanoseconds.
        """
        return {
            other
            for node in self.by_event.get(event, ())
            for other, one in self.by_node[node].items()
            if other > event and one.overlaps(start, end) and one.end - one.start >= least and not one.shares
        }

    def links_changed(self, node: int, start: int, end: int, without: Collection[int]) -> bool:
        """Whether a link into the node changed between two times."""
        effects = self.by_node[node].items()
        return any(one.shares and one.overlaps(start, end) and event not in without for event, one in effects)

    def steps(self, without: Collection[int]) -> Iterator[tuple[int, Effect]]:
        """The load steps whose sizes are known, each with its node, among the last events to be weighed."""
        for event, effects in islice(reversed(self.by_event.items()), _LATEST):
            if event not in without:
                yield from ((node, one) for node, one in effects.items() if one.load and one.step)

    def expire_node(self, node: int, before: int, span: int = 0) -> None:
        """Forget the effects on a node that ended before this time, bar each link's latest change.

        A load step still counts a little for some more of the table's `span`s, to outlast a quiet night.
        """
        for event, effect in list(self.by_node[node].items()):
            if effect.end < before and not self._lasts(node, effect, before):
                others = {other: one for other, one in self.by_event[event].items() if other != node}
                if effect.shares or not effect.load or effect.end < before - _FADED_SPANS * span:
                    self.put(event, others)
                elif effect.load > _FADED:
                    faded = Effect(effect.start, effect.end, load=_FADED * effect.load)
                    self.put(event, others | {node: faded})

    def _lasts(self, node: int, effect: Effect, before: int) -> bool:
        later = (one for one in self.by_node[node].values() if effect.start < one.start and one.end < before)
        return bool(
            {link for link, _, _ in effect.shares} - {link for one in later for link, _, _ in one.shares}
        )

    def shares(self, node: int, time: int, without: Collection[int] = ()) -> dict[int, float]:
        """The share of each link into a node that has changed by this time."""
        effects = sorted(one for event, one in self.by_node[node].items() if event not in without)
        return {link: after for one in effects if one.start < time for link, _, after in one.shares}

    def history(
        self, node: int, links: Sequence[int], table: Table, count: int, degree: int, without: Collection[int]
    ) -> History:
        """Of the first `count` rows, leaving out some events."""
        rows: Floats = np.arange(count, dtype=float) - (degree - 1) / 2
        shares, (steps, doubt) = np.ones((len(links), count)).T, np.zeros((2, count))
        misread, unknown = np.zeros((2, count), bool)
        unit, changed = (table.width / 1e9) ** degree, set[int]()
        for effect in sorted(one for event, one in self.by_node[node].items() if event not in without):
            start, end = table.position(effect.start), table.position(effect.end)
            if start >= count:
                break
            if end < -6 and not effect.shares:
                continue
            first, last = max(int(start) - 1, 0), max(int(end) + 3 + 3 * effect.misread, 0)
            shape = progress(rows[first:last], start, end)[:, 0]
            for link, before, after in effect.shares:
                column = shares[:, links.index(link)]
                if link not in changed:
                    column[:] = before
                    changed.add(link)
                column[first:last] += (after - column[first:last]) * shape
                column[last:] = after
            shape[1:] -= shape[:-1].copy()
            steps[first:last] += 0.0 if effect.shares else unit * effect.step * shape
            doubt[first:last] += (unit * effect.doubt) ** 2 / max(last - first, 1)
            misread[first:last] |= effect.misread
            unknown[first:last] |= effect.unknown
        return History(
            shares, steps, doubt, misread, unknown, np.diff(table.edges[: count + 1]) / table.width
        )
