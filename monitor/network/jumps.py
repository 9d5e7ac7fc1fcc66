"""How large a jump is: Theorem 1 of the paper, corrected, and the terms after it."""

from __future__ import annotations

from collections.abc import Container, Mapping

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.network.reach import hops


def jump_size(
    network: Network, dynamics: Dynamics, link: int, sensor: str, carried: ArrayLike
) -> tuple[int, Floats]:
    """The order k and the size Δ of the jump at a sensor when a link fails.

    Δ = −g · [G^d]_pi · M^(d+1) · s and k = r (d + 1), where d counts the hops from the link's head
    i to the sensor p, and s is `carried`: y_tail for direct coupling, y_tail − y_head for diffusive.
    The paper prints this with a plus sign and with [G^k]; neither matches the exact derivatives.

    Of a two-way link, this is the part that enters at the listed head. k is 0 where no path exists.
    """
    _, head, weight = network.links[link][:3]
    start, (end,) = network.index[head], network.positions([sensor])
    distance, paths = path_weights(network, start, len(network.nodes)).get(end, (-1, 0.0))
    gain = np.linalg.matrix_power(dynamics.gain, distance + 1)
    size = -weight * paths * gain @ np.atleast_1d(np.asarray(carried, dtype=float))
    return dynamics.relative_degree * (distance + 1), size


def path_weights(
    network: Network, head: int, limit: int, without: frozenset[int] = frozenset()
) -> dict[int, tuple[int, float]]:
    """For each node p within `limit` hops of `head`: the hops d, and [G^d]_p,head."""
    if head in network.boundaries:
        return {}
    without = without | network.barriers if network.barriers else without
    distance = hops(network, [head], limit, without=without)
    paths = {head: 1.0}
    for node in list(distance)[1:]:
        paths[node] = sum(
            paths[arc.tail] * network.links[arc.link].weight
            for arc in network.arcs_in[node]
            if distance.get(arc.tail) == distance[node] - 1 and arc.link not in without
        )
    return {node: (distance[node], paths[node]) for node in distance}


def step_responses(
    network: Network,
    dynamics: Dynamics,
    head: int,
    highest: int,
    shares: Mapping[int, float],
    within: Container[int],
) -> list[dict[int, Floats]]:
    """The jumps that a unit step in the input of `head` makes: C F^(k−1) B, for k from 0 to `highest`.

    Args:
        shares: The share of its weight that a link has, where that is not 1.
        within: The nodes to follow; those on the paths to the sensors of interest are enough.

    Returns:
        For each order, a matrix shaped (output, input) for every node where it may differ from 0.
    """
    A, B, C, Gamma = dynamics.known_matrices
    coupling = B @ Gamma @ C

    def weight(link: int) -> float:
        return network.links[link].weight * shares.get(link, 1.0) * (network.links[link].kind != "pump")

    states = {head: B}
    responses: list[dict[int, Floats]] = [{}, {head: C @ B}]
    for _ in range(highest - 1):
        following: dict[int, Floats] = {}
        for node, state in states.items():
            passed = coupling @ state
            drawn = sum(weight(arc.link) for arc in network.arcs_in[node]) if network.diffusive else 0.0
            following[node] = following.get(node, 0.0) + A @ state - drawn * passed
            for arc in network.arcs_out[node]:
                if arc.head in within and arc.head not in network.boundaries:
                    following[arc.head] = following.get(arc.head, 0.0) + weight(arc.link) * passed
        states = following
        responses.append({node: C @ state for node, state in states.items()})
    return responses
