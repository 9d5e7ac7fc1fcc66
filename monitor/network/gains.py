"""How large each jump of the D table is, and which of them cancel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from monitor.arrays import Floats
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network

_ROUNDING = 1e-9
"""A sum counts as zero where it is this small beside the terms that went into it."""


def jump_gains(
    network: Network, dynamics: Dynamics, sensors: Sequence[str], table: sparse.csc_array
) -> Floats:
    """For each stored entry of `table`, the jump's size for one unit of signal on the link.

    That is |g · [G^d]| · ‖M^(d+1)‖, with M taken as 1 where the matrices are not given. It is 0
    where the jump cancels: paths of opposite sign, a nilpotent M, or the two ends of a two-way
    diffusive link, which jump in opposite directions, reaching the sensor with equal weight.
    """
    size, count = len(network.nodes), len(network.links)
    weights = np.array([link.weight for link in network.links])
    arcs = np.array([network.arcs(link) for link in range(count)])
    tails, heads, links = arcs.reshape(-1, 3).T
    passed = np.where(np.isin(links, list(network.barriers)), 0.0, weights[links])
    upstream = sparse.csr_array((passed, (heads, tails)), shape=(size, size))
    start = (np.arange(len(sensors)), np.array(network.positions(sensors), dtype=int))
    signed = unsigned = sparse.csr_array((np.ones(len(sensors)), start), shape=(len(sensors), size))
    link_of = np.repeat(np.arange(count), np.diff(table.indptr))
    gains = np.zeros(table.nnz)
    for distance in range(table.data.max(initial=0) // dynamics.relative_degree):
        if distance:
            signed, unsigned = signed @ upstream, unsigned @ abs(upstream)
        entries = np.flatnonzero(table.data == dynamics.relative_degree * (distance + 1))
        rows, ends = table.indices[entries], arcs[link_of[entries], :, 1].T
        paths = np.array([_entries(signed, rows, end) for end in ends])
        terms = sum(_entries(unsigned, rows, end) for end in ends)
        opposed = network.diffusive and not network.directed
        net = np.abs(paths[0] - paths[1]) if opposed else np.abs(paths).max(axis=0)
        gains[entries] = np.where(net > _ROUNDING * terms, net, 0) * _hop_gain(dynamics, distance + 1)
    gains *= np.abs(weights[link_of])
    return gains


def uncancelled(table: sparse.csc_array, gains: Floats) -> sparse.csc_array:
    """The table without the entries whose jump cancels."""
    kept = table.copy()
    kept.data[gains == 0] = 0
    kept.eliminate_zeros()
    return kept


def _entries(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> Floats:
    matrix.sort_indices()
    return np.ravel(matrix[rows, columns]) if len(rows) else np.empty(0)


def _hop_gain(dynamics: Dynamics, hops: int) -> float:
    if dynamics.matrices is None:
        return 1.0
    power, terms = (np.linalg.matrix_power(gain, hops) for gain in (dynamics.gain, np.abs(dynamics.gain)))
    # Each output is tested alone, so the one that moves most decides.
    return float(np.linalg.norm(np.where(np.abs(power) > _ROUNDING * terms, power, 0), axis=1).max())
