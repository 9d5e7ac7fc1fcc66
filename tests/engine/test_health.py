"""Silence can be trusted only where the engine says so."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network, Samples
from monitor.simulation.field import Sensors
from tests.engine.trials import Trial, ring, stamps
from tests.model.plants import between, engine_of, plant


@pytest.fixture
def trial():
    """Link n runs from node n to n + 1. Links 6 and 7 are seen at sensor 0 alone, and so on."""
    return Trial(ring(8), [0, 2, 4, 6])


def health_at(times, trial, samples):
    engine, done = trial.engine(), 0
    for time in times:
        end = int(np.argmax(samples.time_ns >= stamps(time))) if time < trial.duration else len(samples.value)
        engine.feed(Samples(*(part[done:end] for part in samples)))
        done, health = end, engine.health()
        yield list(health.sensors.values()), health.unwatched.tolist()


def test_no_link_is_watched_until_its_sensors_are_calibrated(trial):
    assert list(health_at([0, 0.5, 6], trial, trial.samples())) == [
        (["never_heard"] * 4, list(range(8))),
        (["calibrating"] * 4, list(range(8))),
        (["up"] * 4, []),
    ]


def test_an_outage_unwatches_the_links_that_only_that_sensor_sees(trial):
    values = trial.values()
    values[1000:2000, 1] = np.nan
    assert list(health_at([12, 23], trial, trial.samples(values))) == [
        (["up", "silent", "up", "up"], [0, 1]),
        (["up"] * 4, []),
    ]


@pytest.mark.parametrize(
    ("where", "state"), [(np.median, "stuck"), (np.max, "up")], ids=["frozen", "at its end"]
)
def test_a_reading_that_stands_still_unwatches_its_links(trial, where, state):
    values = trial.values()
    start = 1000 + np.abs(values[1000:1500, 2] - where(values[:1500, 2])).argmin()
    values[start : start + 1000, 2] = where(values[: start + 1, 2]) if state == "up" else values[start, 2]
    assert list(health_at([start / 100 + 2, 28], trial, trial.samples(values))) == [
        (["up", "up", state, "up"], [2, 3]),
        (["up"] * 4, []),
    ]


def test_a_sensor_on_another_clock_is_not_up(trial):
    samples = trial.samples()
    samples.time_ns[samples.channel == 3] -= 3600 * 10**9
    assert list(health_at([30], trial, samples)) == [(["up", "up", "up", "clock"], [4, 5])]


def test_a_failure_unwatches_the_links_that_were_seen_through_it(trial):
    trial.fail(10, (1, 2))
    assert list(health_at([30], trial, trial.samples())) == [(["up"] * 4, [0])]


def test_a_caller_with_a_clock_can_name_silent_sensors(trial):
    engine = trial.engine()
    engine.feed(trial.samples())
    health = engine.health(silent=["0"])
    assert (health.sensors["0"], health.unwatched.tolist()) == ("silent", [6, 7])
    assert health.period["2"] == pytest.approx(0.01)


def ready_at(trial):
    """The sample at which all sensors are up, and the estimate of that at sample 200."""
    engine, samples, estimate = trial.engine(), trial.samples(), None
    for sample in range(20, 1200, 20):
        engine.feed(between(samples, stamps((sample - 20) / 100), stamps(sample / 100)))
        if (health := engine.health()).calibrated:
            return sample, estimate
        if sample == 200:
            estimate = 200 + 100 * max(one.seconds_left for one in health.learning.values())


@pytest.mark.parametrize(("noise", "earliest", "latest"), [(1e-6, 160, 200), (1e-3, 500, 1100)])
def test_noisy_sensors_are_ready_later_and_a_cut_just_after_that_is_named(noise, earliest, latest):
    named = 0
    for seed in range(4):
        trial = Trial(ring(8), [0, 2, 4, 6], seed=seed, noise=noise, duration=14)
        sample, estimate = ready_at(trial)
        assert earliest <= sample <= latest
        assert estimate is None or sample - 20 <= estimate <= 2 * sample
        trial.fail(sample / 100 + 0.08, (0, 1), within=0.06)
        named += trial.events().gist == [("link_failure", "0-1")]
    assert named >= 3


def test_a_sensor_that_reports_by_exception_stays_up_between_its_reports():
    samples, engine = plant(duration=1400, sensors=Sensors(deadband=0.015, heartbeat=20)), engine_of()
    states = []
    for second in range(0, 1400, 7):
        engine.feed(between(samples, second * 10**9, (second + 7) * 10**9))
        states.append(set(engine.health().sensors.values()))
    assert set().union(*states) == {"calibrating", "up"}
    assert all(now == {"up"} for now in states[states.index({"up"}) :])
    assert engine.health().heartbeat["0"] == pytest.approx(20, abs=3)


@pytest.mark.parametrize("largest", [2000, 0], ids=["small", "large"])
def test_without_storage_a_link_is_unwatched_where_its_step_would_pass_for_a_loads(monkeypatch, largest):
    monkeypatch.setattr("monitor.coverage._MOST_SIGNATURES", largest)
    network = Network([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4)], directed=False)
    engine = Engine(network, Dynamics(0), [0, 1, 2, 3])
    assert engine.health().unwatched.tolist() == [0, 1, 2, 3, 4]
    values = np.random.default_rng(0).normal(size=800)
    engine.feed(Samples(np.tile(np.arange(4), 200), np.repeat(stamps(np.arange(200)), 4), values))
    assert engine.health().unwatched.tolist() == engine.health().undetectable.tolist() == [4]
    assert engine.health(silent=["3"]).unwatched.tolist() == [3, 4]
