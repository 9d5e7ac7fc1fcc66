"""Forecasts against the real engine. benchmarks/jump_forecast.py measures the same in full."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.jump_forecast import INTEGRATORS, RIGS, RING, Rig
from monitor import DetectorSettings, Dynamics, Network
from monitor.network.survey import survey
from monitor.planning.conditions import Stated, natural_frequency
from monitor.planning.sensitivity import bearable_order, sensitivity

SEEDS = range(2)
CASES = [
    ("ring, σ 1e-3", 1, "stated"),
    ("ring, σ 1e-5", 3, "stated"),
    ("ring, σ 1e-4 coloured", 2, "recorded"),
    ("platoon, σ 1e-5", 2, "recorded"),
]


@pytest.fixture(autouse=True)
def jumps_alone(monkeypatch):
    """This forecast is of jumps, and relations see more."""
    monkeypatch.setattr("monitor.diagnosis.table_watch.relations_of", lambda *_: [])


@pytest.fixture(params=CASES, ids=str)
def case(request):
    name, order, source = request.param
    rig = RIGS[name]
    return rig, rig.links_by_order()[order], rig.forecast(getattr(rig, source))


def test_the_engine_misses_less_than_the_smallest_failure_and_sees_more(case):
    rig, link, forecast = case
    least = forecast.smallest_signal[link]
    assert all(rig.trial(link, least / 3, seed) == np.inf for seed in SEEDS)
    assert all(rig.trial(link, least * 4, seed) < np.inf for seed in SEEDS)


def test_the_alarm_comes_about_when_it_is_expected(case):
    rig, link, forecast = case
    delays = [rig.trial(link, forecast.signal[link], seed, complete=True) for seed in range(3)]
    ratios = np.array([delay for delay in delays if delay is not None]) / forecast.delay[link]
    # An engine in doubt looks again, 2.5 times as long after the failure.
    assert 0.5 < ratios.min() < 2 and np.median(ratios) < 2 * 2.5


def test_the_engine_sees_the_bearable_order_and_misses_the_highest():
    rig = Rig(RING, INTEGRATORS, ("2",), 4, 1e-3)
    bearable = bearable_order(RING, INTEGRATORS, rig.stated, rig.settings, 4)
    assert bearable == 2
    links, capped = rig.links_by_order(), replace(rig, max_order=bearable)
    assert all(capped.trial(links[bearable], 1.0, seed, complete=True) < np.inf for seed in SEEDS)
    noisier = Rig(RING, INTEGRATORS, ("2",), 4, 3e-3)
    assert all(noisier.trial(links[4], 1.0, seed, complete=True) == np.inf for seed in SEEDS)


def test_quieter_sensors_bear_higher_orders():
    conditions = [Stated(100, noise, 1, 0.16) for noise in (1, 1e-2, 1e-3, 1e-6)]
    assert [bearable_order(RING, INTEGRATORS, one, DetectorSettings(), 4) for one in conditions] == [
        0,
        1,
        2,
        4,
    ]


def forecast(network=RING, dynamics=INTEGRATORS, sensors=("2", "3"), rate=100, unit=1, **settings):
    conditions = Stated(rate, 1e-5 * unit, unit, natural_frequency(network, dynamics))
    found = survey(network, dynamics, sensors, 4)
    return sensitivity(network, dynamics, found, conditions, DetectorSettings(**settings))


def test_units_and_time_scale_change_nothing():
    usual = forecast(threshold=8)
    fast = forecast(dynamics=Dynamics.from_matrices([[0]], [[50]], [[1]]), rate=5000, unit=1e6, threshold=8)
    np.testing.assert_allclose(fast.smallest_share, usual.smallest_share, rtol=1e-4)
    np.testing.assert_allclose(50 * fast.delay, usual.delay)


def test_a_gradual_failure_must_be_larger_and_takes_longer():
    abrupt, gradual = forecast(), forecast(transition=1.0)
    assert (gradual.smallest_share > abrupt.smallest_share).all() and (gradual.delay > 1).all()


def test_a_link_that_is_out_of_reach_or_cancels_is_never_seen():
    network = Network([("s", "a"), ("a", "b"), ("b", "d"), ("a", "c", -1), ("c", "d"), ("d", "e")])
    result = forecast(network, sensors=["d"])
    assert result.sensor.tolist() == [-1, 0, 0, 0, 0, -1]
    assert np.isinf(result.delay).tolist() == np.isinf(result.smallest_share).tolist() == [1, 0, 0, 0, 0, 1]
