"""Adds the node that does most for its cost until the demands are met, then drops needless ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.network.placement.demands import Demands, row

_FREE = 1e-100
"""The share of the highest cost that stands in for 0, so that free nodes go first."""


def greedy(demands: Demands, costs: Floats, start: Bools, kept: Bools, most: int | None = None) -> Bools:
    """Complete the set `start`, never dropping a node of `kept`, to at most `most` nodes in all.

    Where `most` is too few for the demands, the nodes that do most are taken, whatever they cost.
    """
    chosen = _extend(demands, costs, start | (demands.required > 0), len(costs))
    chosen = prune(demands, costs, chosen, kept)
    if most is None or chosen.sum() <= most:
        return chosen
    while True:
        chosen = _extend(demands, np.ones(len(costs)), start, most)
        start = prune(demands, costs, chosen, kept)
        if start.sum() == chosen.sum():
            return chosen


def prune(demands: Demands, costs: Floats, chosen: Bools, kept: Bools) -> Bools:
    """Drop each node whose loss leaves the shortfall as it is: the dear ones first, then the weak."""
    chosen = chosen.copy()
    seen = chosen @ demands.sees
    marks = _Fingerprints(demands, chosen)
    taken = Counter(marks.of_column.tolist())
    optional = np.flatnonzero(chosen & ~kept & (demands.required == 0))
    for node in optional[np.lexsort((np.diff(demands.sees.indptr)[optional], -costs[optional]))]:
        watched = row(demands.sees, node)[0]
        if (seen[watched] <= demands.need[watched]).any():
            continue
        columns, without = marks.without(node)
        before, after = marks.of_column[columns].tolist(), without.tolist()
        if len(set(after)) == len(set(before)) and not any(taken[mark] for mark in after):
            taken.subtract(before)
            taken.update(after)
            marks.of_column[columns] = without
            seen[watched] -= 1
            chosen[node] = False
    return chosen


def close_pairs(demands: Demands, chosen: Bools) -> Ints:
    """Pairs of columns, shaped (pair, 2), that few nodes tell apart: the sharpest constraints.

    They are those that hang on a single node, in this set or in two others with no node to spare.
    """
    every, ranks = np.ones_like(chosen), np.random.default_rng(0).random(len(chosen))
    sets = [chosen, *(prune(demands, costs, every, ~every) for costs in (np.ones(len(chosen)), ranks))]
    pairs = [pair for nodes in sets for pair in _told_by_one(demands, nodes)]
    return np.unique(np.array(pairs, dtype=np.int64).reshape(-1, 2), axis=0)


def _told_by_one(demands: Demands, chosen: Bools) -> Iterator[list[int]]:
    marks = _Fingerprints(demands, chosen)
    owners = {mark: column for column, mark in enumerate(marks.of_column.tolist())}
    for node in np.flatnonzero(chosen).tolist():
        columns, without = marks.without(node)
        near: dict[int, int] = {}
        for column, mark in zip(columns.tolist(), without.tolist(), strict=True):
            other = near.setdefault(mark, owners.get(mark, column))
            if other != column:
                yield sorted((column, other))


class _Fingerprints:
    """A 64-bit sum for each column as the chosen nodes see it, from which one node is quick to take.

    Equal columns always get equal sums, so a chance collision can only keep a needless sensor.
    """

    def __init__(self, demands: Demands, chosen: Bools) -> None:
        self._orders = demands.orders
        shape = (len(chosen), int(self._orders.data.max(initial=0)) + 1)
        self._terms = np.random.default_rng(0).integers(2**64, size=shape, dtype=np.uint64)
        self.of_column = np.zeros(self._orders.shape[1], dtype=np.uint64)
        for node in np.flatnonzero(chosen).tolist():
            columns, orders = row(self._orders, node)
            self.of_column[columns] += self._terms[node, orders]

    def without(self, node: int) -> tuple[Ints, np.ndarray]:
        """The columns that a node sees, and their sums without it."""
        columns, orders = row(self._orders, node)
        return columns, self.of_column[columns] - self._terms[node, orders]


def _extend(demands: Demands, costs: Floats, start: Bools, most: int) -> Bools:
    progress, chosen = _Progress(demands), start.copy()
    for node in np.flatnonzero(start).tolist():
        progress.add(node)
    # Gains only shrink, so a stale one is an upper bound and most need no second look. But each pick
    # shrinks the group of unseen links, and with it every gain. Allowing for that keeps the bounds
    # tight: a node that sees m of U unseen links loses m pairs for each that goes, while 2 (m + gone) ≤ U.
    gains = np.where(start, 0.0, np.inf)
    sighted, unseen = np.zeros(len(costs)), np.zeros(len(costs))
    per_cost = 1 / np.maximum(costs, _FREE * (costs.max() or 1.0))
    for _ in range(most - int(start.sum())):
        gone = unseen - progress.unseen
        worth = (gains - np.where(2 * (sighted + gone) <= unseen, sighted * gone, 0)) * per_cost
        fresh = set()
        while worth[node := int(worth.argmax())] > 0 and node not in fresh:
            (gains[node], sighted[node]), unseen[node] = progress.gain(node), progress.unseen
            worth[node] = gains[node] * per_cost[node]
            fresh.add(node)
        if worth[node] <= 0:
            break
        progress.add(node)
        chosen[node], gains[node] = True, 0
    return chosen


class _Progress:
    """What is still to be seen, and the groups of columns that still look alike."""

    def __init__(self, demands: Demands) -> None:
        self._demands = demands
        self._lacking = demands.need.copy()
        self._group = np.zeros(len(demands.told_links), dtype=np.int64)
        self._links_in = [int(demands.told_links.sum())]

    @property
    def unseen(self) -> int:
        """Links that no sensor sees yet. They are group 0."""
        return self._links_in[0]

    def gain(self, node: int) -> tuple[int, int]:
        """By how much a node would lower the shortfall, and how many unseen links it sees."""
        watched = row(self._demands.sees, node)[0]
        gain = int(self._demands.seen_links[watched] @ (self._lacking[watched] > 0))
        left: dict[int, int] = {}
        for (group, _), links in self._parts(node).items():
            left[group] = left.get(group, self._links_in[group]) - links
            gain += links * left[group]
        return gain + int(self._demands.required[node]), self.unseen - left.get(0, self.unseen)

    def add(self, node: int) -> None:
        self._lacking[row(self._demands.sees, node)[0]] -= 1
        labels = {}
        for part, links in self._parts(node).items():
            labels[part] = len(self._links_in)
            self._links_in[part[0]] -= links
            self._links_in.append(links)
        columns, orders = row(self._demands.orders, node)
        parts = zip(self._group[columns].tolist(), orders.tolist(), strict=True)
        self._group[columns] = [labels[part] for part in parts]

    def _parts(self, node: int) -> dict[tuple[int, int], int]:
        """How many links of each group the node sees at each order."""
        columns, orders = row(self._demands.orders, node)
        parts: dict[tuple[int, int], int] = {}
        keys = zip(self._group[columns].tolist(), orders.tolist(), strict=True)
        for part, links in zip(keys, self._demands.told_links[columns].tolist(), strict=True):
            parts[part] = parts.get(part, 0) + links
        return parts
