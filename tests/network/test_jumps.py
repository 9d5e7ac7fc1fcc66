"""Theorem 1, corrected, against the exact derivatives of the whole network."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Dynamics, Network
from monitor.network.jumps import jump_size, step_responses
from tests.network.examples import networks

WEIGHTS = (-0.8, 0.5, 1.0, 1.7)


def random_dynamics(random, degree):
    """`degree` blocks of two states in a row, in random coordinates, with two inputs and two outputs."""
    size = 2 * degree
    A = np.kron(np.tril(np.ones((degree, degree)), 1), np.ones((2, 2))) * random.normal(size=(size, size))
    B, C = np.eye(size)[:, -2:] @ random.normal(size=(2, 2)), random.normal(size=(2, 2)) @ np.eye(size)[:2]
    turn = np.linalg.qr(random.normal(size=(size, size)))[0]
    return Dynamics.from_matrices(turn @ A @ turn.T, turn @ B, C @ turn.T, random.normal(size=(2, 2)))


def whole(network, dynamics, without=None):
    A, B, C, Gamma = dynamics.matrices
    G = np.zeros((len(network.nodes),) * 2)
    for position, (tail, head, weight, *_) in enumerate(network.links):
        ends = network.index[head], network.index[tail]
        for one in [ends] if network.directed else [ends, ends[::-1]]:
            G[one] = weight * (position != without)
    G -= network.diffusive * np.diag(G.sum(axis=1))
    return np.kron(np.eye(len(G)), A) + np.kron(G, B @ Gamma @ C)


@given(networks(weights=WEIGHTS), st.integers(1, 3), st.integers(0, 2**32))
def test_order_and_size_equal_the_exact_jump(network, degree, seed):
    network, random = Network(network.links, coupling=network.coupling), np.random.default_rng(seed)
    dynamics, link = random_dynamics(random, degree), random.integers(len(network.links))
    assert dynamics.relative_degree == degree
    state = random.normal(size=len(network.nodes) * 2 * degree)

    def derivative(matrix, order):
        return (np.linalg.matrix_power(matrix, order) @ state).reshape(-1, 2 * degree) @ dynamics.matrices.C.T

    before, after = whole(network, dynamics), whole(network, dynamics, link)
    tail, head = (derivative(before, 0)[network.index[end]] for end in network.links[link][:2])
    for row, sensor in enumerate(network.nodes):
        order, size = jump_size(network, dynamics, link, sensor, tail - network.diffusive * head)
        for k in range(1, (order or 6) + 1):
            exact, scale = derivative(after, k) - derivative(before, k), np.abs(derivative(before, k)).max()
            assert exact[row] == pytest.approx(size * (k == order), abs=1e-9 * (1 + scale))


@given(networks(weights=WEIGHTS), st.integers(1, 2), st.integers(0, 2**32))
def test_step_responses_are_the_markov_parameters(network, degree, seed):
    dynamics, nodes = random_dynamics(np.random.default_rng(seed), degree), range(len(network.nodes))
    _, B, C, _ = dynamics.matrices
    responses = step_responses(network, dynamics, 1, 5, {0: 0.0}, nodes)
    for order in range(1, 6):
        power = np.linalg.matrix_power(whole(network, dynamics, without=0), order - 1)
        exact = np.kron(np.eye(len(nodes)), C) @ power @ np.kron(np.eye(len(nodes))[:, 1:2], B)
        found = np.vstack([responses[order].get(node, np.zeros((2, 2))) for node in nodes])
        assert found == pytest.approx(exact, abs=1e-9 * (1 + np.abs(power).max()))
