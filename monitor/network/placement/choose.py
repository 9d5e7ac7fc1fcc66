"""From a network and a goal to a set of sensors."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import sparse

from monitor.arrays import Bools, Floats
from monitor.errors import InputError
from monitor.network.dynamics import Dynamics
from monitor.network.gains import jump_gains, uncancelled
from monitor.network.graph import Network
from monitor.network.meters import metered_links, watched_by_meter
from monitor.network.neighbourhoods import NodeSets, balance_sets, end_sets
from monitor.network.placement.bound import least_cost
from monitor.network.placement.cover import Cover
from monitor.network.placement.demands import Demands, distinct_columns
from monitor.network.placement.greedy import close_pairs, greedy
from monitor.network.survey import Survey, has_weights, size_test_nodes, survey
from monitor.network.table import blind_spots, order_table
from monitor.samples import Channels

Goal = Literal["detect", "isolate", "exact", "learn"]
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


class _Sites(NamedTuple):
    """Where sensors may go. The arrays have an entry for each node."""

    allowed: Bools
    kept: Bools
    prices: Floats
    most: int | None
    """Sensors in all."""


class _Choice(NamedTuple):
    chosen: Bools
    goal_met: bool
    proven: bool = False
    fewest: int = 0
    """A lower bound on the new sensors that the goal needs."""
    cost_bound: float = 0.0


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
    channels: Channels | None = None,
) -> Placement:
    """Choose sensors that meet a goal, as far as the nodes that may be sensed allow.

    Where nodes have no storage (r = 0), `max_order` plays no part. Without weights, both ends of a
    link are then sensed. With weights, the links' signatures are kept large and far from parallel,
    and a budget is spent in full, as each further sensor makes that match surer.

    Args:
        goal: "detect" sees every link. "isolate" also tells apart all that orders can. "exact"
            also senses what the size test needs for each link that orders leave in a group.
            "learn" senses, for each link, all the nodes of a balance that holds it.
        existing: Nodes that have a sensor. They stay, and cost nothing. A boundary always has one.
        costs: What a sensor costs at a node; 1 where not given.
        budget: The most new sensors. If that is too few for the goal, the best so many are chosen.
        redundant: Two sensors must see each link, so that any one may be lost.
        avoid_cancelling: A sensor at which a link's jump cancels does not count as seeing it.
        time_limit: Seconds for the method "optimal", which then returns the best set so far.
        channels: For the flow meters and commands that the plant has.
    """
    _refuse_bad_options(dynamics, max_order, goal, method, budget, time_limit)
    by_orders = dynamics.relative_degree > 0 and goal != "learn"
    if (redundant or avoid_cancelling) and not by_orders:
        raise InputError(
            f"{'redundant' if redundant else 'avoid-cancelling'} is about jump orders, which play no part"
            f" {'in the goal learn' if goal == 'learn' else 'with relative_degree = 0'}; leave it out"
        )
    sites = _sites(network, existing, forbidden, costs or {}, budget)
    metered = metered_links(network, channels)
    seconds = time_limit if method == "optimal" else None
    if by_orders:
        names = _names(network, sites.allowed)
        demands = _demands(network, dynamics, names, max_order, goal, redundant, avoid_cancelling, metered)
        choice = _by_orders(demands, sites, seconds)
    elif goal == "learn" or not has_weights(network):
        choice = _by_sets(
            balance_sets(network, metered) if goal == "learn" else end_sets(network), sites, seconds
        )
    elif method == "optimal":
        raise InputError("the method optimal cannot match signatures (relative_degree = 0); use greedy")
    else:
        choice = _by_signatures(network, dynamics, sites, goal)

    found = survey(network, dynamics, _names(network, choice.chosen), max_order, channels)
    cost = float(sites.prices[choice.chosen].sum())
    return Placement(
        sensors=found.sensors,
        undetectable=found.undetectable,
        ambiguous=found.ambiguous_with_sizes if goal == "exact" else found.ambiguous,
        goal_met=choice.goal_met,
        lower_bound=int(sites.kept.sum()) + choice.fewest,
        cost=cost,
        cost_bound=float(choice.cost_bound),
        optimal=choice.proven or (choice.goal_met and math.isclose(cost, choice.cost_bound)),
        survey=found,
    )


def _sites(
    network: Network,
    existing: Iterable[str],
    forbidden: Iterable[str],
    costs: Mapping[str, float],
    budget: int | None,
) -> _Sites:
    nodes = np.arange(len(network.nodes))
    kept, banned = (np.isin(nodes, network.positions(names)) for names in (existing, forbidden))
    kept[list(network.boundaries)] = True
    if both := _names(network, kept & banned):
        raise InputError(f"node {both[0]!r} both has a sensor and is forbidden; choose one")
    if banned.all():
        raise InputError("every node is forbidden; allow some")
    most = None if budget is None else int(kept.sum()) + budget
    return _Sites(~banned, kept, np.where(kept, 0.0, _prices(network, costs)), most)


def _names(network: Network, chosen: Bools) -> list[str]:
    return [network.nodes[node] for node in np.flatnonzero(chosen)]


def _by_orders(demands: Demands, sites: _Sites, seconds: float | None) -> _Choice:
    kept, prices = sites.kept[sites.allowed], sites.prices[sites.allowed]
    chosen = complete = greedy(demands, prices, kept, kept)
    pairs = close_pairs(demands, complete)
    cost_bound = least_cost(demands, pairs, prices, kept, complete)
    most = len(kept) if sites.most is None else sites.most
    proven = False
    if seconds:
        from monitor.network.placement.optimal import best_few, cheapest

        deadline = time.monotonic() + seconds
    if seconds and complete.sum() <= most:
        chosen, proven, bound = cheapest(demands, pairs, prices, kept, complete, deadline)
        cost_bound = max(cost_bound, bound)
    if chosen.sum() > most:
        chosen, proven = greedy(demands, prices, kept, kept, most), False
        if seconds:
            chosen, proven, _ = best_few(demands, pairs, prices, kept, chosen, most, deadline)

    if (prices[~kept] == 1).all():
        fewest = cost_bound = _round_up(cost_bound)
    else:
        fewest = _round_up(least_cost(demands, pairs, np.where(kept, 0.0, 1.0), kept, complete))
    nodes = np.zeros_like(sites.allowed)
    nodes[sites.allowed] = chosen
    return _Choice(nodes, not demands.shortfall(chosen), proven, fewest, cost_bound)


def _by_sets(sets: NodeSets, sites: _Sites, seconds: float | None) -> _Choice:
    cover, size = Cover(sets, sites.allowed), len(sites.allowed)
    needed, most = cover.needed() & ~sites.kept, size if sites.most is None else sites.most
    chosen, proven = cover.greedy(sites.prices, sites.kept | needed, size), False
    if chosen.sum() > most:
        chosen = cover.greedy(np.ones(size), sites.kept, most)
    if seconds:
        best, proven = cover.best(sites.prices, sites.kept, most, seconds)
        if best is not None and (proven or cover.covered(best) > cover.covered(chosen)):
            chosen = best
    met = cover.covered(chosen) == cover.covered(sites.allowed)
    return _Choice(chosen, met, proven, int(needed.sum()), sites.prices[needed].sum())


def _by_signatures(network: Network, dynamics: Dynamics, sites: _Sites, goal: Goal) -> _Choice:
    from monitor.network.placement.separation import separating  # slow to import

    chosen = separating(network, sites.prices, sites.allowed, sites.kept, sites.most, goal != "detect")
    best = survey(network, dynamics, _names(network, sites.allowed), 0)
    alike = {link: set(group) for group in best.ambiguous for link in group}
    while True:
        found = survey(network, dynamics, _names(network, chosen), 0)
        groups = [] if goal == "detect" else found.ambiguous
        lacking = {link for group in groups for link in group if not set(group) <= alike.get(link, set())}
        lacking = lacking.union(found.undetectable).difference(best.undetectable)
        # The search weighs only some rivals of each link. What it overlooks is mended at the link's ends.
        ends = np.isin(np.arange(len(chosen)), [network.arcs(link)[0][:2] for link in lacking])
        if sites.most is not None or not (more := ends & sites.allowed & ~chosen).any():
            return _Choice(chosen, not lacking)
        chosen = chosen | more


def _demands(
    network: Network,
    dynamics: Dynamics,
    names: Sequence[str],
    max_order: int,
    goal: Goal,
    redundant: bool,
    avoid_cancelling: bool,
    metered: Set[int],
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
    if known := watched_by_meter(network, metered, set()):
        wanted = ~np.isin(np.arange(len(network.links)), list(known))
        table, visible = (_only_columns(one, wanted) for one in (table, visible))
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


def _only_columns(table: sparse.csc_array, wanted: Bools) -> sparse.csc_array:
    """The table with its other columns emptied."""
    kept = table.copy()
    kept.data *= np.repeat(wanted, np.diff(table.indptr))
    kept.eliminate_zeros()
    return kept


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
