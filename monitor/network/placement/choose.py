"""From a network and a goal to a set of sensors."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import sparse

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.network.dynamics import Dynamics
from monitor.network.gains import jump_gains, uncancelled
from monitor.network.graph import Network
from monitor.network.placement.bound import least_cost
from monitor.network.placement.demands import Demands, distinct_columns
from monitor.network.placement.greedy import close_pairs, greedy
from monitor.network.survey import Survey, size_test_nodes, survey
from monitor.network.table import blind_spots, order_table

Goal = Literal["detect", "isolate", "exact"]
Method = Literal["greedy", "optimal"]

MAX_ENTRIES = 50_000_000
"""Of the table for all nodes that may be sensed: a few gigabytes at work."""
_SAMPLED_ROWS = 200


@dataclass(frozen=True, eq=False)
class Placement:
    """The chosen sensors, and how good the choice is. Links are positions in `Network.links`."""

    sensors: tuple[str, ...]
    """Existing ones included, in the network's order."""
    undetectable: list[int]
    ambiguous: list[list[int]]
    """The groups that remain: by orders, or for the goal "exact" after the size test."""
    goal_met: bool
    """False where the budget is too small to do all that the allowed nodes could."""
    lower_bound: int
    """No set with fewer sensors, existing ones included, meets the goal."""
    cost: float
    """Of the new sensors."""
    cost_bound: float
    """No set that meets the goal costs less."""
    optimal: bool
    """It is proven that no set does better, or as well for less."""
    survey: Survey


def place(
    network: Network,
    dynamics: Dynamics,
    max_order: int,
    goal: Goal = "isolate",
    *,
    method: Method = "greedy",
    existing: Iterable[str] = (),
    forbidden: Iterable[str] = (),
    costs: Mapping[str, float] | None = None,
    budget: int | None = None,
    redundant: bool = False,
    avoid_cancelling: bool = False,
    time_limit: float = 60.0,
) -> Placement:
    """Choose sensors that meet a goal, as far as the nodes that may be sensed allow.

    Args:
        goal: "detect" sees every link. "isolate" also tells apart all that orders can. "exact"
            also senses what the size test needs for each link that orders leave in a group.
        existing: Nodes that have a sensor. They stay, and cost nothing.
        costs: What a sensor costs at a node; 1 where not given.
        budget: The most new sensors. If that is too few for the goal, the best so many are chosen.
        redundant: Two sensors must see each link, so that any one may be lost.
        avoid_cancelling: A sensor at which a link's jump cancels does not count as seeing it.
        time_limit: Seconds for the method "optimal", which then returns the best set so far.
    """
    _refuse_bad_options(dynamics, max_order, goal, method, budget, time_limit)
    have, banned = set(network.positions(existing)), set(network.positions(forbidden))
    if both := have & banned:
        raise InputError(f"node {network.nodes[min(both)]!r} both has a sensor and is forbidden; choose one")
    allowed = [node for node in range(len(network.nodes)) if node not in banned]
    if not allowed:
        raise InputError("every node is forbidden; allow some")
    names = [network.nodes[node] for node in allowed]
    kept = np.array([node in have for node in allowed])
    prices = np.where(kept, 0.0, _prices(network, costs or {})[allowed])
    demands = _demands(network, dynamics, names, max_order, goal, redundant, avoid_cancelling)

    chosen = complete = greedy(demands, prices, kept, kept)
    pairs = close_pairs(demands, complete)
    cost_bound = least_cost(demands, pairs, prices, kept, complete)
    most = len(names) if budget is None else len(have) + budget
    proven = False
    if method == "optimal":
        from monitor.network.placement.optimal import best_few, cheapest

        deadline = time.monotonic() + time_limit
    if method == "optimal" and (budget is None or complete.sum() <= most):
        chosen, proven, bound = cheapest(demands, pairs, prices, kept, complete, deadline)
        cost_bound = max(cost_bound, bound)
    if chosen.sum() > most:
        chosen, proven = greedy(demands, prices, kept, kept, most), False
        if method == "optimal":
            chosen, proven, _ = best_few(demands, pairs, prices, kept, chosen, most, deadline)

    met, cost = not demands.shortfall(chosen), float(prices[chosen].sum())
    if (prices[~kept] == 1).all():
        fewest = cost_bound = _round_up(cost_bound)
    else:
        fewest = _round_up(least_cost(demands, pairs, 1.0 * ~kept, kept, complete))
    found = survey(network, dynamics, [names[node] for node in np.flatnonzero(chosen)], max_order)
    return Placement(
        sensors=found.sensors,
        undetectable=found.undetectable,
        ambiguous=found.ambiguous_with_sizes if goal == "exact" else found.ambiguous,
        goal_met=met,
        lower_bound=len(have) + fewest,
        cost=cost,
        cost_bound=float(cost_bound),
        optimal=proven or (met and math.isclose(cost, cost_bound)),
        survey=found,
    )


def _demands(
    network: Network,
    dynamics: Dynamics,
    names: Sequence[str],
    max_order: int,
    goal: Goal,
    redundant: bool,
    avoid_cancelling: bool,
) -> Demands:
    stride = math.ceil(len(names) / _SAMPLED_ROWS)
    entries = stride * order_table(network, names[::stride], dynamics.relative_degree, max_order).nnz
    if entries > MAX_ENTRIES:
        raise InputError(
            f"at order {max_order} the nodes see about {entries:,} links between them, and the limit is"
            f" {MAX_ENTRIES:,}; lower max_order, or forbid the nodes that cannot take a sensor"
        )
    table = order_table(network, names, dynamics.relative_degree, max_order)
    visible = uncancelled(table, jump_gains(network, dynamics, names, table)) if avoid_cancelling else table
    sees, seen_links = distinct_columns(sparse.csc_array(visible > 0, dtype=np.int32))
    orders, told_links = distinct_columns(table[:, :0] if goal == "detect" else table)
    required = np.zeros(len(network.nodes), dtype=np.int64)
    allowed = network.positions(names)
    if goal == "exact":
        possible = set(allowed)
        for needed in (size_test_nodes(network, link) for group in blind_spots(table)[1] for link in group):
            required[list(needed)] += needed <= possible
    need = np.minimum(sees.sum(axis=0), 2 if redundant else 1)
    return Demands(sees, need, seen_links, orders, told_links, required[allowed])


def _prices(network: Network, costs: Mapping[str, float]) -> Floats:
    prices = np.ones(len(network.nodes))
    for node, cost in costs.items():
        if not 0 <= cost < math.inf:
            raise InputError(f"node {node!r} has the cost {cost}; use a finite number, 0 or more")
    prices[network.positions(costs)] = list(costs.values())
    return prices


def _round_up(bound: float) -> int:
    return math.ceil(bound - 1e-5)  # the solver's own tolerance must not add a sensor


def _refuse_bad_options(
    dynamics: Dynamics, max_order: int, goal: str, method: str, budget: int | None, time_limit: float
) -> None:
    for name, value, choices in (("goal", goal, get_args(Goal)), ("method", method, get_args(Method))):
        if value not in choices:
            raise InputError(f"the {name} {value!r} is unknown; use one of {', '.join(choices)}")
    if max_order < dynamics.relative_degree:
        raise InputError(
            f"order {max_order} is below the relative degree; use {dynamics.relative_degree} or more"
        )
    if budget is not None and budget < 0:
        raise InputError(f"a budget of {budget} sensors is below 0; give how many may be added")
    if not time_limit > 0:
        raise InputError(f"a time limit of {time_limit} is not a duration; use seconds, above 0")
