"""What real sensors and networks do to a stream must neither hide a failure nor make one."""

import numpy as np
import pytest

from monitor import Samples
from monitor.simulation.sensing import lose, quantise, to_samples
from tests.engine.trials import EPOCH, Trial, ring, run, seconds, stamps

FAILED = [("link_failure", "2-3")]


@pytest.fixture
def healthy(seed):
    return Trial(ring(8), [0, 2, 4, 6], seed, duration=40)


@pytest.fixture
def failing(healthy):
    healthy.fail(25, (2, 3))
    return healthy


def in_order(samples, arrival):
    order = np.argsort(arrival, kind="stable")
    return Samples(*(part[order] for part in samples))


@pytest.mark.parametrize("correlation", [3, 40])
def test_coloured_noise(failing, correlation):
    events = failing.events(failing.values(correlation))
    assert events.gist == FAILED, events


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_lost_samples(failing, share):
    events = failing.events(lose(failing.values(), share, failing.random))
    assert events.gist == FAILED, events


def test_repeated_and_reordered_samples(failing):
    samples = failing.samples()
    twice = np.r_[np.arange(len(samples.channel)), failing.random.integers(len(samples.channel), size=900)]
    samples = Samples(*(part[twice] for part in samples))
    engine = failing.engine()
    events = run(engine, in_order(samples, samples.time_ns + failing.random.uniform(0, 1e8, len(twice))))
    assert events.gist == FAILED, events
    assert engine.health().dropped["repeated"] == 900


def test_own_rates_phases_and_jitter(failing):
    parts = []
    for channel, rate in enumerate([37, 200, 71, 100]):
        ticks = np.arange(1, 40 * rate) + failing.random.uniform(0, 1)
        times = (ticks + failing.random.uniform(-0.3, 0.3, len(ticks))) / rate
        values = failing.plant().outputs(times, [failing.sensors[channel]]).ravel()
        parts.append((np.full(len(times), channel), stamps(times), failing.random.normal(values, 1e-4)))
    samples = Samples(*map(np.concatenate, zip(*parts, strict=True)))
    events = run(failing.engine(), in_order(samples, samples.time_ns))
    assert events.gist == FAILED, events


def test_a_sensor_that_lags_is_waited_for(seed):
    trial = Trial(ring(6), range(6), seed, duration=40)
    trial.fail(25, (2, 3))
    samples = trial.samples()
    events = run(trial.engine(), in_order(samples, samples.time_ns + (samples.channel == 3) * 3 * 10**9))
    assert events.gist == FAILED, events
    assert events[0].orders == {"3": 1, "4": 2}


def test_a_silent_sensor_is_waited_for_only_so_long_and_counts_for_nothing(seed):
    trial = Trial(ring(6), range(6), seed, duration=40)
    time = trial.fail(25, (2, 3))
    values = trial.values()
    values[trial.times > time - 0.1, 3] = np.nan
    first = trial.engine().feed(trial.samples(values))[0]
    assert seconds(first.reported_at_ns) - time < 2
    assert trial.events(values).gist == FAILED


@pytest.mark.parametrize("position", [0, 5000])
@pytest.mark.parametrize("wild", [0, EPOCH + 90 * 86_400 * 10**9])
def test_one_wild_timestamp_changes_nothing(failing, wild, position):
    samples = failing.samples()
    samples.time_ns[position + 2] = wild
    engine = failing.engine()
    events = run(engine, samples)
    assert events.gist == FAILED, events
    assert set(engine.health().sensors.values()) == {"up"}


@pytest.mark.parametrize("step", [-3600, -0.5, 0.03, 0.5, 3600])
def test_a_clock_step_raises_no_alarm_and_leaves_the_other_sensors_alone(failing, step):
    samples = failing.samples()
    samples.time_ns[(samples.channel == 0) & (samples.time_ns > stamps(12))] += round(step * 1e9)
    events = run(failing.engine(), samples).about_links
    assert events.gist == FAILED, events


@pytest.mark.parametrize("length", [0.1, 1.0, 6.0])
@pytest.mark.parametrize("channels", [1, 4])
def test_an_outage_is_no_failure(failing, length, channels):
    values = failing.values()
    values[(failing.times > 12) & (failing.times < 12 + length), -channels:] = np.nan
    events = failing.events(values)
    assert events.gist == FAILED, events


@pytest.mark.parametrize(("size", "width"), [(1e-3, 2), (0.05, 1), (0.05, 5), (1e6, 2), (1e6, 5)])
def test_spikes_are_no_failure(failing, size, width):
    values = failing.values()
    for start in (700, 1300, 1900):
        values[start : start + width, 2] += size * failing.random.uniform(1, 2, width)
    events = failing.events(values).about_links
    assert events.gist == FAILED, events


@pytest.mark.parametrize("size", [0.005, -0.3, 100.0])
def test_a_step_in_the_value_is_the_sensors_fault(healthy, size):
    values = healthy.values()
    values[2000:, 2] += size
    events = healthy.events(values)
    assert [(e.kind, e.node, e.reason) for e in events] == [("sensor_fault", "4", "step")], events


@pytest.mark.parametrize("resolution", [0.0, 1e-3])
@pytest.mark.parametrize("end", [2010, 2300, None])
def test_a_stuck_reading_is_no_failure(healthy, end, resolution):
    values = quantise(healthy.values(), resolution) if resolution else healthy.values()
    values[2000:end, 2] = values[2000, 2]
    events = healthy.events(values)
    assert not events.about_links, events


@pytest.mark.parametrize("resolution", [0.0, 1e-2])
def test_clipping_is_no_failure(healthy, resolution):
    values = quantise(healthy.values(), resolution) if resolution else healthy.values()
    low, high = np.quantile(values, [0.1, 0.8], axis=0, method="nearest")
    events = healthy.events(np.clip(values, low, high))
    assert not events.about_links, events


@pytest.mark.parametrize("resolution", [1e-3, 0.02, 0.5, 1e3])
def test_a_coarse_or_constant_signal_raises_nothing(healthy, resolution):
    events = healthy.events(quantise(healthy.values(), resolution))
    assert not events, events


def test_noise_that_grows_is_no_failure(healthy):
    values = healthy.values()
    values[1500:2800] += healthy.random.normal(0, 2e-3, (1300, 4))
    events = healthy.events(values)
    assert not events.about_links, events


def test_noise_that_comes_and_goes_at_all_sensors_is_no_failure(healthy):
    bursts = healthy.random.normal(0, 2e-3, (4000, 4)) * (healthy.times % 7 < 0.6)[:, None]
    events = healthy.events(healthy.values() + bursts)
    assert not events.about_links, events


def test_a_gap_that_a_logger_filled_with_a_straight_line_is_no_failure(failing):
    values = failing.values()
    values[1300:1350] = np.linspace(values[1300], values[1349], 50)
    events = failing.events(values).about_links
    assert events.gist == FAILED, events


def test_a_clock_that_slips_at_the_signals_peak_is_no_failure(healthy):
    values = healthy.values()
    peak = 1000 + values[1000:3000, 1].argmax()
    values[peak:-2, 1] = values[peak + 2 :, 1]
    events = healthy.events(np.where(healthy.times[:, None] < 39, values, np.nan))
    assert not events.about_links, events


def test_noise_with_heavy_tails_is_no_failure(seed):
    trial = Trial(ring(8), [0, 2, 4, 6], seed, noise=0, duration=200)
    values = trial.values()
    events = trial.events(values + 1e-4 * trial.random.standard_t(2.5, values.shape))
    assert not events.about_links, events


def test_values_that_are_not_numbers_are_counted_and_skipped(failing):
    samples = to_samples(stamps(failing.times), failing.values())
    samples.value[[4000, 4100, 4200]] = np.nan, np.inf, -1e300
    engine = failing.engine()
    assert run(engine, samples).gist == FAILED
    assert engine.health().dropped["not_finite"] == 3
