from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from monitor import Dynamics, InputError, Network
from monitor.samples import Channels
from monitor.simulation.model import stand_in, system_matrix
from monitor.simulation.plant import Change, Plant

INTEGRATOR = Dynamics.from_matrices([[0.0]], [[1.0]], [[1.0]])
LINKS = [("a", "b", 0.8), ("b", "c", 1.3), ("c", "a", -0.4), ("b", "d", 0.6), ("d", "c", 0.9)]


def ring(size):
    return Network([(node, (node + 1) % size) for node in range(size)])


@pytest.mark.parametrize("weight", [1e-4, 2.0, 3e5])
def test_a_follower_decays_stops_at_the_failure_and_goes_on_when_restored(weight):
    cut, back = 0.7312 / weight, 1.9001 / weight
    changes = [Change.restore(back, "a", "b"), Change.fail(cut, "a", "b")]
    plant = Plant(Network([("a", "b", weight)]), INTEGRATOR, changes, frequencies=(), start=[[0], [1]])
    times = np.linspace(0, 12, 1201) / weight
    working = np.minimum(times, cut) + np.maximum(times - back, 0)
    assert_allclose(plant.outputs(times, ["b"]).ravel(), np.exp(-weight * working), rtol=1e-12)


def test_a_stiff_network_is_exact_over_a_long_time():
    plant = Plant(Network([("a", "b", 1e7)]), INTEGRATOR, [Change.step(1, "a", 2)], frequencies=(), start=0)
    assert_allclose(plant.outputs([11.0, 1001.0]).reshape(2, 2), [[20, 20], [2000, 2000]], rtol=1e-6)


def test_an_oscillator_with_badly_scaled_states_keeps_its_phase():
    omega = 2 * np.pi * 1000
    dynamics = Dynamics.from_matrices([[0, 1], [-(omega**2), 0]], [[0], [1]], [[1, 0]])
    plant = Plant(Network([("a", "b")]), dynamics, frequencies=(), start=[1, 0])
    times = np.linspace(0, 0.1, 777)
    assert_allclose(plant.outputs(times, ["a"]).ravel(), np.cos(omega * times), atol=1e-11)


@pytest.mark.parametrize("coupling", ["direct", "diffusive"])
@pytest.mark.parametrize("directed", [True, False])
def test_it_agrees_with_a_numerical_solution_of_the_equations(coupling, directed):
    random = np.random.default_rng(3)
    A, B, C, Gamma = (random.normal(0, 0.5, shape) for shape in ((3, 3), (3, 1), (2, 3), (1, 2)))
    network = Network(LINKS, directed=directed, coupling=coupling)
    start = random.normal(size=(4, 3))
    changes = [
        Change.fail(0.513, "a", "b", 0.3),
        Change.step(1.017, "c", -2.0),
        Change.fail_node(1.555, "d"),
        Change.restore(2.2, "a", "b"),
    ]
    plant = Plant(network, Dynamics.from_matrices(A, B, C, Gamma), changes, start=start, frequencies=[0.3, 1])

    def slope(time, state, middle):
        x = state.reshape(4, 3)
        y, u = dict(zip("abcd", x @ C.T, strict=True)), dict.fromkeys("abcd", 0.0)
        for tail, head, weight in LINKS:
            weight *= 0.3 if (tail, head) == ("a", "b") and 0.513 < middle < 2.2 else 1
            weight *= not (middle > 1.555 and (tail == "d" or (head == "d" and not directed)))
            for source, target in [(tail, head)] if directed else [(tail, head), (head, tail)]:
                u[target] += weight * Gamma @ (y[source] - y[target] * (coupling == "diffusive"))
        outside = smooth.inputs([time])[0] - 2.0 * (middle > 1.017) * np.array([0, 0, 1, 0])
        return np.ravel([A @ x[row] + B @ np.atleast_1d(u[n] + outside[row]) for row, n in enumerate("abcd")])

    smooth, state = (
        Plant(network, Dynamics.from_matrices(A, B, C, Gamma), frequencies=[0.3, 1]),
        start.ravel(),
    )
    for begin, end in pairwise([0, 0.513, 1.017, 1.555, 2.2, 3]):
        times = np.linspace(begin, end, 7)
        solved = solve_ivp(
            slope, (begin, end), state, "DOP853", times, args=((begin + end) / 2,), rtol=1e-12, atol=1e-12
        )
        assert_allclose(plant.outputs(times), solved.y.T.reshape(-1, 4, 3) @ C.T, atol=1e-9)
        state = solved.y[:, -1]


def test_a_large_ring_spreads_a_pulse_as_the_poisson_distribution():
    start = np.zeros((5000, 1))
    start[0] = 1
    plant = Plant(ring(5000), INTEGRATOR, frequencies=(), start=start)
    poisson = np.exp(-20) * np.cumprod([1, *(20 / np.arange(1, 60))])
    assert_allclose(plant.outputs([20.0])[0, :60, 0], poisson, atol=1e-14)


@pytest.mark.parametrize("size", [5, 200])
def test_values_do_not_depend_on_how_the_times_are_asked_for(size):
    changes = [Change.fail(3.0, "1", "2"), Change.step(3.0, "0", 1), Change.fail_node(7.123, "3")]
    plant = Plant(ring(size), Dynamics(2, 2), changes)
    times = np.arange(1000) / 100
    whole = plant.outputs(times)
    pieces = [plant.outputs(piece) for piece in np.split(times, [1, 1, 300, 301, 800])]
    assert_allclose(np.vstack(pieces), whole, atol=1e-13)
    assert_allclose(plant.outputs(times[::-111]), whole[::-111], atol=1e-13)


def test_readings_follow_the_channels_and_inputs_hold_their_steps():
    plant = Plant(ring(3), Dynamics(1, 2), [Change.step(1.0, "1", 5.0)], frequencies=[0.5], amplitude=2.0)
    times = np.arange(400) / 100
    readings = plant.readings(times, Channels(["2", "0"], 2, ["1"]))
    assert_allclose(readings[:, :4], plant.outputs(times)[:, [2, 0]].reshape(400, 4), atol=1e-13)
    wave = readings[:, 4] - 5.0 * (times >= 1)
    assert_allclose(wave[100:], -wave[:-100], atol=1e-12)
    assert wave.std() == pytest.approx(2 / np.sqrt(2))


def test_the_seed_decides_the_run():
    first, again, other = (Plant(ring(3), Dynamics(), seed=seed).outputs([0, 50]) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize("coupling", ["direct", "diffusive"])
@pytest.mark.parametrize("degree", [1, 2, 5])
def test_the_stand_in_is_stable_and_has_the_configured_degree(coupling, degree):
    network = Network([(t, h, -300 * w) for t, h, w in LINKS], directed=False, coupling=coupling)
    matrices = stand_in(network, Dynamics(degree, 2))
    implied = Dynamics.from_matrices(*matrices)
    assert (implied.relative_degree, implied.outputs) == (degree, 2)
    assert np.linalg.eigvals(system_matrix(network, matrices).toarray()).real.max() < 0


def test_an_unstable_network_is_named_as_such():
    with pytest.raises(InputError, match="unstable"):
        Plant(Network([("a", "b", -50)]), INTEGRATOR).outputs(np.arange(100.0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (Change.fail(1, "b", "a"), "give the tail first"),
        (Change.fail(1, "a", "x"), "'x' is not in the network"),
        (Change.fail_node(1, "b"), "no link leaves"),
        (Change.step(1, "x", 1), "'x' is not in the network"),
    ],
)
def test_a_change_to_something_absent_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Plant(Network([("a", "b")]), INTEGRATOR, [change])
