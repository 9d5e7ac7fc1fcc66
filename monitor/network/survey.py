"""What a given set of sensors can see and tell apart, and what it will miss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from monitor.arrays import Floats, Ints
from monitor.network.dynamics import Dynamics
from monitor.network.gains import jump_gains
from monitor.network.graph import Network
from monitor.network.meters import inseparable, metered_links, watched_by_meter
from monitor.network.neighbourhoods import balance_sets, end_sets, uncovered
from monitor.network.table import blind_spots, order_table
from monitor.samples import Channels


@dataclass(frozen=True, eq=False)
class Survey:
    """The blind spots of a set of sensors. Links are positions in `Network.links`.

    Where nodes have no storage there are no orders: `max_order`, the table and `witnesses` are all 0.
    """

    sensors: tuple[str, ...]
    max_order: int
    table: sparse.csc_array
    """D, shaped (sensor, link)."""
    gains: Floats
    """For each stored entry of the table, the jump for one unit of signal; 0 where it cancels."""
    undetectable: list[int]
    ambiguous: list[list[int]]
    """Groups of links that orders, or without storage their signatures, cannot tell apart."""
    ambiguous_with_sizes: list[list[int]]
    """What the size test leaves of those groups, once the matrices are given."""
    cancelled: dict[int, list[str]]
    """For each link whose jump cancels somewhere, the sensors at which it does."""
    witnesses: Ints
    """For each link, how many sensors see a jump that does not cancel."""
    unlearned: list[int]
    """The links that are in no balance whose nodes are all sensed."""
    inseparable: list[list[int]]
    """Groups of parallel links that only a flow meter would tell apart."""

    @property
    def hidden(self) -> list[int]:
        """The links that the table shows, but whose every jump cancels."""
        return [link for link in self.cancelled if not self.witnesses[link]]

    @property
    def seen_once(self) -> list[int]:
        """The links that go unseen when one sensor is lost."""
        return [int(link) for link in np.flatnonzero(self.witnesses == 1)]


def survey(
    network: Network,
    dynamics: Dynamics,
    sensors: Sequence[str],
    max_order: int,
    channels: Channels | None = None,
) -> Survey:
    """Work out the blind spots of these sensors, and their D table where nodes have storage.

    Of `channels`, only the flow meters and the commands count.
    """
    sensed, metered = set(network.positions(sensors)), metered_links(network, channels)
    found = Survey(
        sensors=tuple(sensors),
        max_order=0,
        table=sparse.csc_array((len(sensors), len(network.links)), dtype=np.int16),
        gains=np.empty(0),
        undetectable=[],
        ambiguous=[],
        ambiguous_with_sizes=[],
        cancelled={},
        witnesses=np.zeros(len(network.links), dtype=np.int64),
        unlearned=uncovered(balance_sets(network, metered), sensed),
        inseparable=inseparable(network, channels),
    )
    found = (
        _by_orders(network, dynamics, found, max_order)
        if dynamics.relative_degree
        else _by_steps(network, found)
    )
    known = watched_by_meter(network, metered, sensed)

    def without_known(groups: list[list[int]]) -> list[list[int]]:
        return [rest for group in groups if len(rest := [link for link in group if link not in known]) > 1]

    return replace(
        found,
        undetectable=[link for link in found.undetectable if link not in known],
        ambiguous=without_known(found.ambiguous),
        ambiguous_with_sizes=without_known(found.ambiguous_with_sizes),
    )


def _by_orders(network: Network, dynamics: Dynamics, found: Survey, max_order: int) -> Survey:
    sensors = found.sensors
    table = order_table(network, sensors, dynamics.relative_degree, max_order)
    gains = jump_gains(network, dynamics, sensors, table)
    undetectable, ambiguous = blind_spots(table)
    sensed = set(network.positions(sensors))
    unsized = [
        [link for link in group if not size_test_nodes(network, link) <= sensed] for group in ambiguous
    ]
    left_out = set(undetectable).union(*unsized)
    for group in found.inseparable:
        # Parallel links carry one signal, so only their weights make their jumps differ.
        by_weight: dict[float, list[int]] = {}
        for link in set(group) - left_out:
            by_weight.setdefault(network.links[link].weight, []).append(link)
        unsized += map(sorted, by_weight.values())
    link_of = np.repeat(np.arange(len(network.links)), np.diff(table.indptr))
    cancelled: dict[int, list[str]] = {}
    for link, row in zip(link_of[gains == 0].tolist(), table.indices[gains == 0].tolist(), strict=True):
        cancelled.setdefault(link, []).append(sensors[row])
    return replace(
        found,
        max_order=max_order,
        table=table,
        gains=gains,
        undetectable=undetectable,
        ambiguous=ambiguous,
        ambiguous_with_sizes=unsized,
        cancelled=cancelled,
        witnesses=np.bincount(link_of[gains > 0], minlength=len(network.links)),
    )


def has_weights(network: Network) -> bool:
    """Whether there are weights to make signatures of. Weights that are all 1 only fill a column."""
    return network.weighted and any(link.weight != 1 for link in network.links)


def _by_steps(network: Network, found: Survey) -> Survey:
    """For nodes without storage."""
    sensed = network.positions(found.sensors)
    if has_weights(network):
        from monitor.network.signatures import signature_blind_spots  # slow to import

        undetectable, ambiguous = signature_blind_spots(network, sensed)
    else:
        undetectable = uncovered(end_sets(network), sensed)
        seen = (network.links[link] for link in set(range(len(network.links))).difference(undetectable))
        ambiguous = sorted(map(sorted, {network.between(link.tail, link.head) for link in seen}))
    return replace(found, undetectable=undetectable, ambiguous=ambiguous, ambiguous_with_sizes=ambiguous)


def size_test_nodes(network: Network, link: int) -> set[int]:
    """The nodes that must be sensed to know what a link carries, and so to predict its jump."""
    ends = 2 if network.diffusive else 1
    return {node for arc in network.arcs(link) for node in arc[:ends]}
