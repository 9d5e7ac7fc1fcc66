"""Silence can be trusted only where the engine says so."""

import numpy as np
import pytest

from monitor import Samples
from tests.engine.trials import Trial, ring, stamps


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
    assert list(health_at([0, 0.5, 3], trial, trial.samples())) == [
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


def test_a_stuck_sensor_is_not_up(trial):
    values = trial.values()
    values[1000:2000, 2] = values[1000, 2]
    assert list(health_at([12, 23], trial, trial.samples(values))) == [
        (["up", "up", "stuck", "up"], [2, 3]),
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
