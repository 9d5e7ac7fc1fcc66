"""Rahimian and Preciado's placement, as published.

Nodes are positions in `Network.nodes`, and ties go to the first. `place` does better: Routine 2
has no guarantee, as the number of unresolved links is not submodular, and it gives up wherever
two links share a head.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from monitor.arrays import Ints
from monitor.network.graph import Network
from monitor.network.placement.demands import column_labels
from monitor.network.table import order_table


def relation_matrix(network: Network, relative_degree: int, max_order: int) -> sparse.csr_array:
    """R, shaped (link, node): the order at which each node sees each link fail, or 0."""
    return sparse.csr_array(order_table(network, network.nodes, relative_degree, max_order).T)


def coverage(R: sparse.csr_array, nodes: Iterable[int]) -> int:
    """f_D: how many links none of these nodes sees."""
    return int(np.count_nonzero(_unseen(R, nodes)))


def resolution(R: sparse.csr_array, nodes: Iterable[int]) -> int:
    """f_I: how many links look like another link to these nodes."""
    sizes = np.bincount(_groups(R, nodes))
    return int(sizes[sizes > 1].sum())


def routine_1(R: sparse.csr_array) -> set[int]:
    """Detection: add the node that sees most unseen links, until all are seen."""
    chosen: set[int] = set()
    while (gains := _unseen(R, chosen).astype(int) @ (R > 0)).any():
        chosen.add(int(gains.argmax()))
    return chosen


def routine_2(R: sparse.csr_array, detecting: Iterable[int] | None = None) -> set[int]:
    """Isolation: from Routine 1's set, add the node that lowers f_I most, until f_I is 0.

    Returns the empty set where even all nodes leave a link unresolved.
    """
    if resolution(R, range(R.shape[1])):
        return set()
    chosen = routine_1(R) if detecting is None else set(detecting)
    while resolution(R, chosen):
        gains = _newly_resolved(R, _groups(R, chosen))
        gains[list(chosen)] = -1
        chosen.add(int(gains.argmax()))
    return chosen


def _unseen(R: sparse.csr_array, nodes: Iterable[int]) -> np.ndarray:
    unseen: np.ndarray = np.diff(R[:, sorted(nodes)].indptr) == 0
    return unseen


def _groups(R: sparse.csr_array, nodes: Iterable[int]) -> Ints:
    return column_labels(R[:, sorted(nodes)].T)


def _newly_resolved(R: sparse.csr_array, groups: Ints) -> Ints:
    """For each node, how many links it would leave alone in their group."""
    sizes = np.bincount(groups)
    open_links = np.flatnonzero(sizes[groups] > 1)
    entries = R[open_links].tocoo()
    cells = entries.col.astype(np.int64) * len(sizes) + groups[open_links[entries.row]]
    parts, in_part = np.unique(cells << 16 | entries.data, return_counts=True)
    touched, seen = np.unique(cells, return_counts=True)
    alone = np.concatenate([parts[in_part == 1] >> 16, touched[sizes[touched % len(sizes)] - seen == 1]])
    return np.bincount(alone // len(sizes), minlength=R.shape[1])
