"""The parts of the transient source, against plain references."""

import numpy as np
import pytest
from scipy import stats

from monitor import Engine, Network
from monitor.diagnosis.evidence.transient.drift import Drift
from monitor.diagnosis.evidence.transient.kalman import Filter, Rows, System
from monitor.diagnosis.evidence.transient.learning import scales_of
from monitor.diagnosis.evidence.transient.model import Coupling, Model
from monitor.diagnosis.evidence.transient.regions import Region, regions_of
from monitor.diagnosis.evidence.transient.tracking import rows_of
from tests.engine.trials import LAG, Trial, grid, ring


def regions(network, sensors, inputs=()):
    return regions_of(Engine(network, LAG, sensors, inputs)._context)


def test_a_ring_is_cut_at_its_sensors():
    found = [region[:3] for region in regions(ring(6), [0, 3])]
    assert found == [((0, 4, 5), (0,), (3,)), ((1, 2, 3), (3,), (0,))]


def test_sensors_that_share_an_unsensed_node_share_a_region():
    (region,) = regions(Network([(0, 1), (1, 2), (1, 3), (3, 4)]), [0, 2, 3])
    assert region == Region((1, 2, 3), (2, 3), (0,), region.arcs)


def test_regions_that_are_large_or_have_a_measured_input_are_left_out():
    assert not regions(grid(7), [0, 48])
    assert [region.sensors for region in regions(ring(6), [0, 3], inputs=[1])] == [(0,)]


@pytest.mark.parametrize("order", [1, 2, 4, 8])
def test_a_drift_has_the_variance_that_it_states(order):
    drift, frequencies = Drift(order, 2.0, 3.0), np.geomspace(1e-3, 1e4, 1500)
    power = np.array([drift.density(frequency) for frequency in frequencies]) ** 2
    assert np.diff(frequencies) @ (power[1:] + power[:-1]) / (2 * np.pi) == pytest.approx(9.0, rel=0.01)


def small_system(count):
    random = np.random.default_rng(0)
    F = np.hstack([np.diag([0.9, 0.7, 0.5]) + np.eye(3, k=-1) / 4, random.normal(size=(3, 2))])
    system = System(
        F, np.diag([0.1, 0.2, 0.05]), random.normal(size=(2, 3)), np.array([0.3, 0.1]), np.zeros(3), 16
    )
    return system, Rows(random.normal(size=(count, 2)), random.normal(size=(count, 1)), *np.zeros((2, count)))


@pytest.mark.parametrize("missing", [[], [5, 60, 61]])
def test_the_innovations_give_the_joint_density_of_the_readings(missing):
    system, rows = small_system(80)
    rows.y[missing, 0] = np.nan
    mean, effects, means, maps = np.zeros(3), np.eye(3, 3 * 80), [], []
    for row in range(1, 80):
        mean = system.F @ np.r_[mean, rows.u[row - 1], rows.u[row]]
        effects = system.F[:, :3] @ effects + np.sqrt(system.Q) @ np.eye(3, 3 * 80, 3 * row)
        means.append(system.H @ mean)
        maps.append(system.H @ effects)
    y, maps = rows.y[1:].ravel() - np.ravel(means), np.vstack(maps)
    covariance, heard = maps @ maps.T + np.diag(np.tile(system.R, 79)), np.isfinite(y)
    expected = stats.multivariate_normal(cov=covariance[np.ix_(heard, heard)]).logpdf(y[heard])

    found = Filter(np.zeros(3), np.eye(3)).run(system, rows, np.array([1]))
    total = found.squares[0] + found.log_variances[0] + heard.sum() * np.log(2 * np.pi)
    assert -total / 2 == pytest.approx(expected, rel=1e-6)


def test_filters_that_share_their_gains_agree_with_separate_ones():
    (system, rows), starts, states = small_system(50), np.array([1, 7, 30]), np.arange(9.0).reshape(3, 3)
    together = Filter(states, np.eye(3)).run(system, rows, starts)
    apart = [Filter(states[n], np.eye(3)).run(system, rows, starts[n : n + 1]) for n in range(3)]
    assert together.squares == pytest.approx([one.squares[0] for one in apart])
    assert together.log_variances == pytest.approx([one.log_variances[0] for one in apart])


def test_held_gains_follow_a_smooth_drift_as_well_as_fresh_ones():
    trial = Trial(ring(8), [0, 4], sizes=True, noise=1e-3, duration=20)
    context, values = trial.engine()._context, trial.values().T
    coupling = Coupling(context, regions_of(context)[0])
    model = Model(coupling, Drift(8, 1.2, 1.4), scales_of(values, 200), 0.01)
    system, rows = model.system({}), rows_of(model, values[coupling.channels])
    held, fresh = (
        model.prior().run(one, rows, np.array([1])).scores
        for one in (system, system._replace(patience=10**6))
    )
    assert np.abs(held - fresh).max() < 0.05
