"""The D table: the order of the jump that each link's failure makes at each sensor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from monitor.network.graph import Network


def order_table(
    network: Network, sensors: Sequence[str], relative_degree: int, max_order: int
) -> sparse.csc_array:
    """D, shaped (sensor, link) and stored sparsely.

    An entry is r (d + 1), where d counts the hops from the link's head to the sensor, or 0 where
    that exceeds `max_order` or no path exists. (The paper defines d the other way round, but its
    worked example runs from head to sensor.) A two-way link takes the lesser order of its ends.
    No path leads through a pump or a boundary, and a boundary's own sensor sees nothing.
    """
    size = len(network.nodes)
    tails, heads, links = np.array([arc for arcs in network.arcs_in for arc in arcs]).T
    passes, moves = ~np.isin(links, list(network.barriers)), ~np.isin(heads, list(network.boundaries))
    upstream = sparse.csr_array((passes, (heads, tails)), shape=(size, size))
    entering = sparse.csr_array((moves, (heads, links)), shape=(size, len(network.links)))
    rows = np.arange(len(sensors))
    columns = np.array(network.positions(sensors), dtype=int)
    reached = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(len(rows), size))
    rounds = max_order // relative_degree
    # A link at d hops is in reach for all but the first d rounds.
    in_reach = sparse.csr_array((len(rows), len(network.links)), dtype=np.int16)
    for done in range(rounds):
        if done:
            reached = reached + reached @ upstream
        in_reach = in_reach + (reached @ entering).astype(np.int16)
    table = sparse.csc_array(in_reach)
    table.data = (relative_degree * (rounds + 1 - table.data)).astype(np.int16)
    table.sort_indices()
    return table


def blind_spots(table: sparse.csc_array) -> tuple[list[int], list[list[int]]]:
    """The links that no sensor sees, and the groups of seen links that share a column."""
    groups: dict[tuple[bytes, bytes], list[int]] = {}
    for link in range(table.shape[1]):
        span = slice(table.indptr[link], table.indptr[link + 1])
        groups.setdefault((table.indices[span].tobytes(), table.data[span].tobytes()), []).append(link)
    undetectable = groups.pop((b"", b""), [])
    return undetectable, [group for group in groups.values() if len(group) > 1]
