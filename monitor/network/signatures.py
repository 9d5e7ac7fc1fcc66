"""How the values of a network without storage step when a link opens or a load steps.

The balance is L y = load, where L is the weighted Laplacian, with each link acting both ways. A load
step at a node moves y along L⁺ e_node, and an opened link moves it along L⁺ (e_tail − e_head). That
direction, as the sensors see it and less their mean, is the cause's signature. Its size is free.
A boundary keeps its value, and takes up the loads of its island.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.network.graph import Network

FAINT = 0.02
"""The sensors miss a link where they see less than this share of the step across it."""
PARALLEL = 0.03
"""The sine of the angle within which two signatures look alike, as weights are never exact."""

_DIMENSIONS = 128
_BLOCK = 256


def link_nodes(network: Network) -> Ints:
    """The positions of each link's tail and head, shaped (link, 2)."""
    return np.array([network.arcs(link)[0][:2] for link in range(len(network.links))], np.int64)


class Laplacian:
    """Solves the balance, for links that have these `shares` of their weights.

    Attributes:
        incidence: Shaped (link, node), with 1 at the tail and −1 at the head.
        weights: Over the largest one.
    """

    def __init__(self, network: Network, shares: Floats | float = 1.0) -> None:
        self.links, self.nodes = len(network.links), len(network.nodes)
        ends = link_nodes(network)
        unit = sparse.eye_array(self.nodes, format="csr")
        self.incidence = incidence = unit[ends[:, 0]] - unit[ends[:, 1]]
        weights = np.array([link.weight for link in network.links])
        self.weights = shares * weights / np.abs(weights).max()
        laplacian = incidence.T @ sparse.diags_array(self.weights) @ incidence
        _, island = connected_components(abs(incidence.T) @ abs(incidence), directed=False)
        # Tying one node of each island to the ground makes L regular, and only shifts the solution.
        fixed = np.isin(np.arange(self.nodes), list(network.boundaries))
        floating = ~np.isin(island, island[fixed])
        self._islands = sparse.csr_array((floating.astype(float), (island, np.arange(self.nodes))))
        self._free = free = sparse.diags_array((~fixed).astype(float))
        grounded = np.zeros(self.nodes)
        grounded[np.unique(island, return_index=True)[1]] = 1
        try:
            ties = sparse.diags_array(np.where(floating, grounded, fixed))
            self._factors = splu(sparse.csc_array(free @ laplacian @ free + ties))
        except RuntimeError:
            raise InputError(
                "network.links: the weights cancel, so the balance has no single solution; check their signs"
            ) from None

    def solve(self, loads: Floats) -> Floats:
        """L⁺ loads, shaped (node, case)."""
        return self._centred(self._factors.solve(self._free @ self._centred(loads)))

    def _centred(self, values: Floats) -> Floats:
        means = self._islands @ values / np.maximum(self._islands.sum(axis=1), 1)[:, None]
        centred: Floats = values - self._islands.T @ means
        return centred


class Signatures(Laplacian):
    """The signatures of all causes: first each link, then a load step at each node.

    A link's is scaled so that the step across the link is 1.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        incidence = self.incidence
        blocks = (incidence[start : start + _BLOCK].toarray().T for start in range(0, self.links, _BLOCK))
        across = np.concatenate(
            [(block * self._factors.solve(self._free @ block)).sum(axis=0) for block in blocks]
        )
        scales = 1 / np.maximum(np.abs(across), np.finfo(float).eps)
        self._causes = sparse.vstack(
            [sparse.diags_array(scales) @ incidence, sparse.eye_array(self.nodes)], format="csr"
        )

    def along(self, directions: Floats) -> Floats:
        """Each cause's step along some directions. From (node, direction) to (cause, direction)."""
        steps: Floats = self._causes @ self.solve(directions)
        return steps

    def sensed(self, sensors: Sequence[int]) -> Floats:
        """The signatures at these nodes, followed by that of each sensor's own step.

        Many sensors are projected on fewer random directions, which nearly keeps lengths and angles.
        """
        if len(sensors) <= _DIMENSIONS:
            basis = np.eye(len(sensors))
        else:
            basis = np.random.default_rng(0).normal(0, _DIMENSIONS**-0.5, (len(sensors), _DIMENSIONS))
        directions = np.zeros((self.nodes, basis.shape[1]))
        directions[sensors] = basis - basis.sum(axis=0) / max(len(sensors), 1)
        return np.vstack([self.along(directions), directions[sensors]])


def squared_cosines(signatures: Floats, links: int) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of links, and the squared cosine of each with every other cause, shaped (link, cause)."""
    sizes = np.linalg.norm(signatures, axis=1, keepdims=True)
    units = signatures / np.where(sizes > 1e-9, sizes, np.inf)
    for start in range(0, links, _BLOCK):
        block = np.arange(start, min(start + _BLOCK, links))
        cosines = (units[block] @ units.T) ** 2
        cosines[block - start, block] = -1
        yield block, cosines


def signature_blind_spots(network: Network, sensors: Sequence[int]) -> tuple[list[int], list[list[int]]]:
    """The links that these sensors miss, and the groups of others whose signatures are parallel.

    A link is missed where its signature is faint, or parallel to a load's or one sensor's step, unless
    both of its ends are sensed.
    """
    links, sensed = len(network.links), {network.nodes[node] for node in sensors}
    signatures = Signatures(network).sensed(sensors)
    alike = sparse.vstack(
        [sparse.csr_array(cosines > 1 - PARALLEL**2) for _, cosines in squared_cosines(signatures, links)],
        format="csr",
    )
    missed = (np.linalg.norm(signatures[:links], axis=1) < FAINT) | (alike[:, links:].sum(axis=1) > 0)
    missed &= [not {link.tail, link.head} <= sensed for link in network.links]
    seen = np.flatnonzero(~missed)
    groups: dict[int, list[int]] = {}
    for link, label in zip(seen.tolist(), connected_components(alike[seen][:, seen])[1], strict=True):
        groups.setdefault(label, []).append(link)
    return np.flatnonzero(missed).tolist(), [group for group in groups.values() if len(group) > 1]
