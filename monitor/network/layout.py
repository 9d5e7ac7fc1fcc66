"""Where to draw each node: distances on the page follow hops in the network.

Pivot MDS (Brandes and Pich) gives a start and stress majorisation refines it. Both look only at
the hops to a bounded number of pivot nodes, so the work is linear in the size of the network.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from monitor.arrays import Floats, Ints
from monitor.network.graph import Network

_PAIRS = 160_000
"""Node-to-pivot distances to honour. Up to 400 nodes, every node is a pivot."""
_FEWEST_PIVOTS = 20
_ROUNDS = 100
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(network: Network, nodes: Sequence[int] | None = None) -> Floats:
    """Points in the unit square, shaped (node, 2), for all nodes or the subgraph of these.

    The same network always gives the same points.
    """
    size = len(network.nodes)
    chosen = np.arange(size) if nodes is None else np.array(nodes, dtype=int)
    if not len(chosen):
        return np.empty((0, 2))
    tails, heads, _ = np.array([arc for arcs in network.arcs_in for arc in arcs]).T
    joined = sparse.csr_array((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(size, size))
    joined = (joined + joined.T)[chosen][:, chosen]
    _, component = csgraph.connected_components(joined, directed=False)
    parts = np.split(np.argsort(component, kind="stable"), np.cumsum(np.bincount(component))[:-1])
    parts.sort(key=len, reverse=True)
    drawn = [_draw(joined[part][:, part], _PAIRS // len(chosen)) for part in parts]
    points = np.empty((len(chosen), 2))
    points[np.concatenate(parts)] = np.concatenate(_side_by_side(drawn))
    low, high = points.min(axis=0), points.max(axis=0)
    fitted: Floats = 0.5 + (points - (low + high) / 2) / max((high - low).max(), 1)
    return fitted.clip(0, 1)


def _draw(joined: sparse.csr_array, most_pivots: int) -> Floats:
    """A connected graph, in units of one hop."""
    size = joined.shape[0]
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    pivots, hops = _pivots(joined, min(size, max(most_pivots, _FEWEST_PIVOTS)))
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    points *= hops.max() / np.ptp(points[:, 0])
    # Nodes with the same neighbours start at one point, and would never part without this nudge.
    spots = points @ [1, 1j] + 0.2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(size))
    # A pivot stands in for the nodes around it. Neighbours then pull to a distance of one hop.
    weights = np.divide(size / len(pivots), squares, out=np.zeros_like(hops), where=hops > 1)
    here, there = joined.nonzero()
    total = weights.sum(axis=1) + np.bincount(here)
    for _ in range(_ROUNDS):
        far = spots[pivots] + hops * _direction(spots[:, None] - spots[pivots])
        near = spots[there] + _direction(spots[here] - spots[there])
        pull = (weights * far).sum(axis=1) + np.bincount(here, near.real) + 1j * np.bincount(here, near.imag)
        spots += 0.9 * (pull / total - spots)  # a full step can swing to and fro for ever
    return np.column_stack([spots.real, spots.imag])


def _direction(gaps: np.ndarray) -> np.ndarray:
    unit: np.ndarray = gaps * (1 / (np.abs(gaps) + 1e-12))
    return unit


def _pivots(joined: sparse.csr_array, count: int) -> tuple[Ints, Floats]:
    """Nodes that lie far apart, and the hops to them, shaped (node, pivot)."""
    size = joined.shape[0]
    if count == size:
        return np.arange(size), csgraph.shortest_path(joined, unweighted=True)
    pivots, hops, nearest = [], [], np.full(size, np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        hops.append(csgraph.dijkstra(joined, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.column_stack(hops)


def _side_by_side(drawings: list[Floats]) -> list[Floats]:
    """Shift drawings into rows that fill about a square, a hop apart."""
    boxes = np.array([np.ptp(drawing, axis=0) + 1 for drawing in drawings])
    width = max(boxes[:, 0].max(), np.sqrt(boxes.prod(axis=1).sum()))
    shifted, left, bottom, top = [], 0.0, 0.0, 0.0
    for drawing, (wide, high) in zip(drawings, boxes, strict=True):
        if left + wide > width:
            left, bottom = 0.0, top
        shifted.append(drawing - drawing.min(axis=0) + [left, bottom])
        left, top = left + wide, max(top, bottom + high)
    return shifted
