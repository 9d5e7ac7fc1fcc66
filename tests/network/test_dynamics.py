import numpy as np
import pytest

from monitor.errors import InputError
from monitor.network.dynamics import Dynamics


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_chain_of_integrators_has_its_length_as_degree_in_any_basis_and_unit(degree, unit):
    A, B, C = np.eye(degree, k=1), np.eye(degree)[:, -1:], unit * np.eye(degree)[:1]
    T = np.linalg.qr(np.random.default_rng(degree).normal(size=(degree, degree)))[0]
    dynamics = Dynamics.from_matrices(T @ A @ T.T, T @ B, C @ T.T, [[3.0]])
    assert dynamics.relative_degree == degree
    np.testing.assert_allclose(dynamics.gain, [[3 * unit]])


def test_several_outputs_have_a_matrix_as_gain():
    dynamics = Dynamics.from_matrices(np.zeros((2, 2)), [[1], [2]], np.eye(2), [[3, 4]])
    assert (dynamics.relative_degree, dynamics.outputs) == (1, 2)
    assert dynamics.gain.tolist() == [[3, 4], [6, 8]]


def test_the_degree_alone_predicts_no_size():
    with pytest.raises(InputError, match="need the matrices"):
        _ = Dynamics(2).gain
