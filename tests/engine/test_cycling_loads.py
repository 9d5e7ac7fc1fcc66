"""Loads that cycle hide less of a far link's transient than loads that are only known to be smooth."""

import numpy as np
import pytest
from scipy import signal

from monitor import Dynamics, Engine
from monitor.diagnosis.evidence.transient import source
from monitor.simulation.model import system_matrix
from monitor.simulation.sensing import to_samples
from tests.engine.trials import ring, run, stamps

RING, SENSED = ring(8), ["0", "4"]
MINUTE = 60.0
TOLD = Dynamics.from_matrices([[-0.4 / MINUTE]], [[1 / MINUTE]], [[1.0]])
TIMES = np.arange(0, 45 * MINUTE, 4.0)
CHANGE = 530
"""The sample at which something happens."""
SIZE = 500.0


def cycles(random, periods=(17.0, 6.5), clock=TIMES):
    """Shaped (time, node), with periods in minutes."""
    turns = clock[:, None, None] / (MINUTE * np.array(periods)) + random.random((8, len(periods)))
    return (np.cos(2 * np.pi * turns) * random.uniform(0.5, 1.5, turns.shape[1:])).sum(axis=2)


def events(random, loads, failed=None):
    def solve(shares, rows, start):
        rates = system_matrix(RING, TOLD.matrices, shares).toarray()
        system = rates, np.eye(8) / MINUTE, np.eye(8), np.zeros((8, 8))
        return signal.lsim(system, SIZE * loads[rows], TIMES[rows] - TIMES[rows][0], start)[1]

    before = solve(None, slice(CHANGE + 1), None)
    after = solve(np.arange(8) != failed, slice(CHANGE, None), before[-1])
    values = random.normal(np.vstack([before[:-1], after])[:, [0, 4]], 5e-4 * SIZE)
    return run(Engine(RING, TOLD, SENSED), to_samples(stamps(TIMES), values))


@pytest.fixture
def periods(monkeypatch):
    """In minutes, those of the cycles that each look used."""
    used, likeliest = [], source.likeliest_model

    def noted(*arguments):
        model = likeliest(*arguments)
        used.append([2 * np.pi / MINUTE / frequency for frequency in model.drift.cycles])
        return model

    monkeypatch.setattr(source, "likeliest_model", noted)
    return used


def test_cycles_name_a_link_that_a_smooth_drift_leaves_open(periods):
    random = np.random.default_rng(215)
    true = np.exp(random.uniform(np.log(5), np.log(25), random.integers(1, 5)))
    found = events(random, cycles(random, true), failed=5).about_links
    assert found.gist == [("link_failure", "5-6")], found
    assert periods[-1] == pytest.approx(sorted(true, reverse=True), rel=0.02)


@pytest.mark.parametrize(
    ("clock", "roughness"),
    [(TIMES * (1 + 0.05 * TIMES / TIMES[-1]), 0.0), (TIMES, 0.002)],
    ids=["a tenth faster by the end", "on a rough load"],
)
def test_cycles_that_do_not_repeat_raise_nothing(clock, roughness):
    random = np.random.default_rng(100)
    loads = cycles(random, clock=clock) + random.normal(0, roughness, (len(TIMES), 8)).cumsum(axis=0)
    assert not events(random, loads)


def test_a_step_among_cycles_is_a_disturbance(periods):
    random = np.random.default_rng(100)
    loads = cycles(random)
    loads[CHANGE:, 3] += 1.0
    assert events(random, loads).gist == [("disturbance", "3")]
    assert periods[-1]


def test_cycles_on_a_rough_load_are_left_to_the_drift(periods):
    random = np.random.default_rng(100)
    events(random, cycles(random) + random.normal(0, 0.002, (len(TIMES), 8)).cumsum(axis=0), failed=1)
    assert periods
    assert not any(periods)
