"""A whole network as one linear system."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from monitor.arrays import Floats
from monitor.network.dynamics import Dynamics, Matrices
from monitor.network.graph import Network


def coupling_matrix(network: Network, shares: Floats | None = None) -> sparse.csr_array:
    """G, shaped (head, tail), with each link at a share of its weight.

    Under diffusive coupling each row's sum is taken off the diagonal.
    """
    tails, heads, links = np.array([arc for arcs in network.arcs_in for arc in arcs]).T
    weights = np.array([link.weight for link in network.links]) * (1.0 if shares is None else shares)
    matrix = sparse.csr_array((weights[links], (heads, tails)), shape=(len(network.nodes),) * 2)
    return matrix - sparse.diags_array(matrix.sum(axis=1)) if network.diffusive else matrix


def system_matrix(network: Network, matrices: Matrices, shares: Floats | None = None) -> sparse.csr_array:
    """F = I ⊗ A + G ⊗ B Γ C, which acts on all the nodes' states, node by node."""
    A, B, C, Gamma = matrices
    own = sparse.kron(sparse.eye_array(len(network.nodes)), A, format="csr")
    return sparse.csr_array(own + sparse.kron(coupling_matrix(network, shares), B @ Gamma @ C, format="csr"))


def stand_in(network: Network, dynamics: Dynamics, time_constant: float = 1.0) -> Matrices:
    """Matrices for a node of which only the relative degree r and the number of outputs are known.

    Each output is r equal first-order lags in a row, with a gain of at most 1. Γ keeps the gain
    around every loop below 1, so the network is stable whatever its weights, and whatever fails.
    """
    degree, outputs = dynamics.relative_degree, np.eye(dynamics.outputs)
    strongest = _strengths(network).max() * (2 if network.diffusive else 1)
    return Matrices(
        A=np.kron(outputs, np.eye(degree, k=1) - np.eye(degree)) / time_constant,
        B=np.kron(outputs, np.eye(degree)[:, -1:]) / time_constant,
        C=np.eye(dynamics.outputs * degree)[::degree],
        Gamma=outputs * 0.9 / strongest,
    )


def pace(network: Network, matrices: Matrices) -> float:
    """The rate, in radians a second, at which a typical node follows its neighbours."""
    A, B, C, Gamma = matrices
    strengths = _strengths(network)
    pull = np.median(strengths[strengths > 0]) * B @ Gamma @ C
    # The geometric mean of the poles, as neither a fast filter nor a slow drift sets the pace alone.
    poles = np.abs(np.linalg.eigvals(A - pull))
    poles = poles[poles > 1e-6 * poles.max()]
    return float(np.exp(np.log(poles).mean())) if len(poles) else 1.0


def _strengths(network: Network) -> Floats:
    return np.array([sum(abs(network.links[arc.link].weight) for arc in arcs) for arcs in network.arcs_in])
