"""A goal, put as demands on a set of nodes, with one number for how far a set falls short."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from monitor.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Demands:
    """What the sensors must do. Nodes are the rows; links with equal columns are merged.

    The shortfall of a set is the sightings that it lacks, plus the pairs of links that it leaves
    untold, plus the worth of the required nodes that it omits. It is 0 for the set of all rows,
    and its decrease is submodular, which gives the greedy its bound.
    """

    sees: sparse.csr_array
    """1 where a node sees a column."""
    need: Ints
    """How many sensors must see each column of `sees`."""
    seen_links: Ints
    """How many links each column of `sees` stands for."""
    orders: sparse.csr_array
    """Distinct columns of jump orders, all to be told apart."""
    told_links: Ints
    """How many links each column of `orders` stands for."""
    required: Ints
    """For each node, how many links need it for the size test."""

    def shortfall(self, chosen: Bools) -> int:
        unseen = np.maximum(self.need - chosen @ self.sees, 0) @ self.seen_links
        groups = np.bincount(self.groups(chosen), self.told_links).astype(np.int64)
        untold = (groups @ groups - self.told_links @ self.told_links) // 2
        return int(unseen + untold + self.required[~chosen].sum())

    def groups(self, chosen: Bools) -> Ints:
        """A label for each column of `orders`, shared by those that look alike to these nodes."""
        return column_labels(self.orders[np.flatnonzero(chosen)])

    def telling(self, pairs: Ints) -> sparse.csr_array:
        """1 where a node tells a pair of columns apart, shaped (pair, node)."""
        differ = self.by_column[pairs[:, 0]] != self.by_column[pairs[:, 1]]
        return sparse.csr_array(differ, dtype=float)

    def cover(self, pairs: Ints) -> tuple[sparse.csr_array, Ints]:
        """The demands to see all columns and tell these pairs, as `matrix @ chosen >= least`."""
        matrix = sparse.csr_array(sparse.vstack([self.sees.T, self.telling(pairs)]), dtype=float)
        return matrix, np.concatenate([self.need, np.ones(len(pairs), dtype=np.int64)])

    @cached_property
    def by_column(self) -> sparse.csr_array:
        return sparse.csr_array(self.orders.T)


def column_labels(table: sparse.sparray) -> Ints:
    """Numbers from 0 up, in order of first appearance, shared by equal columns."""
    table = sparse.csc_array(table)
    table.sort_indices()
    entries = table.indices.astype(np.int64) << 16 | table.data
    labels: dict[bytes, int] = {}
    columns = np.split(entries, table.indptr[1:])[:-1]
    return np.array([labels.setdefault(column.tobytes(), len(labels)) for column in columns], dtype=np.int64)


def distinct_columns(table: sparse.csc_array) -> tuple[sparse.csr_array, Ints]:
    """The columns that are not empty, each once, and how often each stood in the table."""
    _, first, counts = np.unique(column_labels(table), return_index=True, return_counts=True)
    filled = np.diff(table.indptr)[first] > 0
    return sparse.csr_array(table[:, first[filled]]), counts[filled]


def row(matrix: sparse.csr_array, node: int) -> tuple[Ints, Ints]:
    """The columns and the values of one row's stored entries."""
    span = slice(matrix.indptr[node], matrix.indptr[node + 1])
    return matrix.indices[span], matrix.data[span]
