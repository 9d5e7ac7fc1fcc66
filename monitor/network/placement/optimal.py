"""The best set of sensors, by mixed-integer programming (HiGHS).

There are too many pairs of links to write a constraint for each. So the program starts with the
close ones, and gains those that its own solution leaves untold, until it leaves none.
"""

from __future__ import annotations

import time
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from monitor.arrays import Bools, Floats, Ints
from monitor.network.placement.demands import Demands
from monitor.network.placement.greedy import greedy, prune

_NEW_PAIRS = 200
"""From one group in one round, so that a group of thousands cannot flood the program."""
_ROUGH_GAP = 0.05
"""While pairs are still being added, a round need only come this close to its optimum."""
_REGION = 80
"""Nodes in a program that the solver finishes in a moment."""


class Outcome(NamedTuple):
    chosen: Bools
    proven: bool
    least_cost: float = 0.0


def cheapest(
    demands: Demands, pairs: Ints, costs: Floats, kept: Bools, known: Bools, deadline: float
) -> Outcome:
    """The cheapest set that meets the demands, or the best found by the deadline."""
    forced = kept | (demands.required > 0)
    unit = costs.max() or 1.0  # the solver's tolerances are absolute
    if len(costs) > 2 * _REGION:
        halfway = (time.monotonic() + deadline) / 2
        known, pairs = _improve_regions(demands, pairs, costs / unit, forced, known, halfway)
    least, gap = 0.0, _ROUGH_GAP
    while time.monotonic() < deadline:
        constraint = LinearConstraint(*demands.cover(pairs))
        result = _solve(costs / unit, len(costs), Bounds(1.0 * forced, 1), constraint, deadline, gap)
        if result.x is None:
            break
        least = max(least, result.mip_dual_bound * unit)
        chosen = result.x > 0.5
        completed = greedy(demands, costs, chosen, kept)
        known = min(known, completed, key=lambda nodes: costs[nodes].sum())
        if costs[known].sum() <= least + 2e-6 * unit:
            return Outcome(known, True, costs[known].sum())
        untold = _untold(demands, chosen, pairs)
        if not len(untold):
            if not gap:
                break
            gap = 0.0
        pairs = np.vstack([pairs, untold])
    return Outcome(prune(demands, costs, known, kept), False, least)


def _improve_regions(
    demands: Demands, pairs: Ints, costs: Floats, forced: Bools, known: Bools, deadline: float
) -> tuple[Bools, Ints]:
    """Solve one small region after another with all else held, while that saves anything.

    The whole program of a large network outlasts any time limit, and would improve on nothing.
    """
    waiting, cost = ~forced, costs @ known
    while waiting.any() and time.monotonic() < deadline:
        region = _region(demands.sees, int(waiting.argmax()))
        waiting[region[: _REGION // 2]] = False
        free = region[~forced[region]]
        while time.monotonic() < deadline:
            trial = known.copy()
            trial[free] = False
            matrix, least = demands.cover(pairs)
            lacking = least - matrix @ trial
            rows = np.flatnonzero(lacking > 0)
            constraint = LinearConstraint(matrix[rows][:, free], lacking[rows])
            result = _solve(costs[free], len(free), Bounds(0, 1), constraint, deadline, _ROUGH_GAP)
            if result.x is None:
                break
            trial[free] = result.x > 0.5
            if costs @ trial >= costs @ known:
                break
            if not len(untold := _untold(demands, trial, pairs)):
                known = trial
                break
            pairs = np.vstack([pairs, untold])
        if not waiting.any() and costs @ known < cost:
            waiting, cost = ~forced, costs @ known
    return known, pairs


def _region(sees: sparse.csr_array, centre: int) -> Ints:
    """A node, then those that share most of their view with it, and with each other."""
    closeness = np.zeros(sees.shape[0])
    closeness[centre] = 1
    for _ in range(4):
        closeness = sees @ (closeness @ sees) / np.maximum(np.diff(sees.indptr), 1)
    closeness[centre] = np.inf
    return np.argsort(-closeness, kind="stable")[:_REGION]


def best_few(
    demands: Demands, pairs: Ints, costs: Floats, kept: Bools, known: Bools, most: int, deadline: float
) -> Outcome:
    """The set of at most `most` nodes with the least shortfall, and of those the cheapest."""
    # Shortfalls are whole numbers, so costs that add up to less than 1 only break ties.
    small_costs = costs / (2 * np.sort(costs)[-most:].sum() or 1.0)
    while time.monotonic() < deadline:
        result = _least_shortfall(demands, pairs, small_costs, kept, most, deadline)
        if result.x is None:
            break
        chosen = result.x[: len(costs)] > 0.5
        known = min(known, chosen, key=lambda nodes: (demands.shortfall(nodes), costs[nodes].sum()))
        untold = _untold(demands, chosen, pairs)
        if not len(untold):
            return Outcome(prune(demands, costs, known, kept), bool(result.success))
        pairs = np.vstack([pairs, untold])
    return Outcome(prune(demands, costs, known, kept), False)


def _least_shortfall(
    demands: Demands, pairs: Ints, costs: Floats, kept: Bools, most: int, deadline: float
) -> OptimizeResult:
    """Minimise the shortfall, counting among seen columns only these pairs.

    Columns that no sensor sees all look alike. With U links among them, they hold (U² − Σw²) / 2
    untold pairs, and U² is the highest of its chords between whole numbers.
    """
    links = demands.told_links
    nodes, columns, total = len(costs), len(links), int(links.sum())
    steps = np.arange(total + 1)[:, None]
    telling, eye = demands.telling(pairs), sparse.identity
    ends = [sparse.csr_array(eye(columns))[end] for end in pairs.T]
    # Variables: node chosen, column unseen, sightings lacking, pair untold, U, U².
    rows: list[tuple[list[Any], Any]] = [
        ([-np.ones((1, nodes)), None, None, None, None, None], [-most]),
        ([demands.sees.T, None, eye(len(demands.need)), None, None, None], demands.need),
        ([demands.by_column.astype(bool), eye(columns), None, None, None, None], np.ones(columns)),
        *(([telling, end, None, eye(len(pairs)), None, None], np.ones(len(pairs))) for end in ends),
        ([None, -links[None, :], None, None, np.ones((1, 1)), None], [0]),
        ([None, None, None, None, -2 * steps - 1, np.ones_like(steps)], -(steps * (steps + 1)).ravel()),
    ]
    blocks = [[None if part is None else sparse.csr_array(part) for part in parts] for parts, _ in rows]
    constraint = LinearConstraint(sparse.bmat(blocks), np.concatenate([least for _, least in rows]))
    objective: Floats = np.concatenate(
        [costs - demands.required, -(links**2) / 2, demands.seen_links, links[pairs].prod(axis=1), [0, 0.5]]
    )
    lowest, highest = np.zeros(len(objective)), np.full(len(objective), np.inf)
    lowest[:nodes], highest[: nodes + columns] = kept, 1
    return _solve(objective, nodes + columns, Bounds(lowest, highest), constraint, deadline, 0.0)


def _solve(
    objective: Floats, whole: int, bounds: Bounds, constraint: LinearConstraint, deadline: float, gap: float
) -> OptimizeResult:
    """Run the solver, with the first `whole` variables held to whole numbers."""
    options = {"time_limit": max(deadline - time.monotonic(), 1e-3), "mip_rel_gap": gap}
    integrality = np.arange(len(objective)) < whole
    return milp(objective, integrality=integrality, bounds=bounds, constraints=constraint, options=options)


def _untold(demands: Demands, chosen: Bools, held: Ints) -> Ints:
    """Pairs of seen columns that look alike to these nodes, and that the program does not hold yet."""
    groups: dict[int, list[int]] = {}
    labels = demands.groups(chosen)
    for column in np.flatnonzero(chosen @ demands.orders).tolist():
        groups.setdefault(labels[column], []).append(column)
    old = set(map(tuple, held.tolist()))
    fresh = ((pair for pair in combinations(group, 2) if pair not in old) for group in groups.values())
    pairs = [pair for some in fresh for pair in islice(some, _NEW_PAIRS)]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
