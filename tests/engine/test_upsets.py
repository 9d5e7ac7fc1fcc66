"""After anything that befalls the telemetry, the links are soon watched again, and truly so."""

import numpy as np
import pytest

from monitor.samples import NS
from monitor.simulation.field import Change
from tests.engine.tanks import PIPES, Watched, busiest, named
from tests.engine.trials import Trial, on_most_seeds, ring, seconds

START, END, FAILURE = 300, 500, 1000


def wild(values, second):
    return np.where((second >= END - 10) & (second < END), -9999, values)


def zeroed(values, second):
    return np.where((second >= START) & (second < END), 0, values)


def frozen(values, second):
    return np.where((second >= START) & (second < END), values[START], values)


def interpolated(values, second):
    kept = (second < START) | (second >= END)
    return np.interp(second, second[kept], values[kept])


def replaced(values, second):
    return np.where((second >= START) & (second < END), np.nan, values + 1.5 * (second >= END))


def five_times_slower(values, second):
    return np.where((second >= END) & (second % 5 > 0), np.nan, values)


def in_centimetres(values, second):
    return np.where(second >= END, 100 * values, values)


def upset(seed, change, everywhere):
    """At the tail of the link that fails later, or at all sensors."""
    link = busiest(seed, FAILURE)
    plant = Watched(seed, Change.fail(FAILURE, *link), duration=FAILURE + 100)
    values = plant.samples.value.reshape(-1, len(PIPES.nodes))
    for channel in range(len(PIPES.nodes)) if everywhere else [PIPES.index[link[0]]]:
        values[:, channel] = change(values[:, channel], plant.run.times)
    return plant, link


def assert_watched_and_named(plant, link):
    assert PIPES.find(*link) not in plant.until(FAILURE).reasons
    assert plant.ever_alarmed() == {named("link_failure", link)}, plant.events()
    assert len(plant.engine.alarms) == 1


@pytest.mark.parametrize(
    ("change", "everywhere", "said"),
    [
        (wild, True, {"wild"}),
        (zeroed, False, {"stuck", "wild", "step"}),
        (frozen, True, {"stuck"}),
        (interpolated, True, {"stuck"}),
        (five_times_slower, False, set()),
        (in_centimetres, True, {"changed"}),
    ],
)
@on_most_seeds
def test_a_failure_500_samples_after_bad_readings_is_named(seed, change, everywhere, said):
    plant, link = upset(seed, change, everywhere)
    assert_watched_and_named(plant, link)
    reasons = {one.reason for one in plant.events() if (one.kind, one.node) == ("sensor_fault", link[0])}
    assert reasons <= said and bool(reasons) == bool(said), plant.events()


def test_after_a_sensor_is_replaced_its_link_is_mostly_named_or_shown_as_unwatched():
    found, missed = [], 0
    for seed in range(8):
        plant, link = upset(seed, replaced, everywhere=False)
        unwatched = PIPES.find(*link) in plant.until(FAILURE).reasons
        found.append(plant.ever_alarmed() == {named("link_failure", link)})
        missed += not (found[-1] or unwatched)
        assert found[-1] or not plant.ever_alarmed(), plant.events()
    assert np.mean(found) >= 0.5 and missed <= 1, (found, missed)


@on_most_seeds
def test_an_export_that_fills_each_reading_forward_is_watched_at_the_readings_own_pace(seed):
    link = busiest(seed, 4000)
    plant = Watched(seed, Change.fail(4000, *link), duration=4300)
    values = plant.samples.value.reshape(-1, len(PIPES.nodes))
    values[:] = values[np.arange(len(values)) // 5 * 5]
    assert PIPES.find(*link) not in plant.until(4000).reasons
    assert plant.ever_alarmed() == {named("link_failure", link)}, plant.events()
    assert "sensor_fault" not in {one.kind for one in plant.events()}


@pytest.mark.parametrize("step", [-3600, 3600])
@on_most_seeds
def test_a_failure_500_samples_after_the_clock_is_set_is_named(seed, step):
    link = busiest(seed, FAILURE)
    plant = Watched(seed, Change.fail(FAILURE, *link), duration=FAILURE + 100)
    plant.samples.time_ns[plant.samples.time_ns >= END * NS] += step * NS
    assert_watched_and_named(plant, link)
    assert plant.events().about_links[0].time == pytest.approx(FAILURE + step, abs=10)
    assert step > 0 or "clock" in [event.reason for event in plant.events()]


@pytest.mark.parametrize("change", [zeroed, frozen])
@on_most_seeds
def test_the_links_of_a_sensor_that_reads_wrong_are_unwatched_meanwhile(seed, change):
    plant, link = upset(seed, change, everywhere=False)
    health = plant.until(START + 150)
    assert health.sensors[link[0]] == "stuck"
    assert {health.reasons.get(arc.link) for arc in PIPES.arcs_in[PIPES.index[link[0]]]} == {"sensor"}


@on_most_seeds
def test_a_sensor_that_drifts_raises_no_alarm(seed):
    plant, _ = upset(seed, lambda values, second: values + np.clip(second - START, 0, 300) / 1000, False)
    plant.until(FAILURE)
    assert not any(event.candidates for event in plant.reports)


@on_most_seeds
def test_a_long_gap_in_swinging_readings_is_no_failure_and_the_real_one_is_no_repair(seed):
    trial = Trial(ring(5), [1, 2], seed, sizes=True, noise=1e-5, duration=180)
    trial.fail(170, (0, 1))
    values = trial.values()
    values[(trial.times >= 30) & (trial.times < 100)] = np.nan
    engine = trial.engine(max_order=4)
    reports = [one for one in engine.feed(trial.samples(values)) + engine.flush() if one.candidates]
    assert {(one.kind, one.candidates[0].head) for one in reports} == {("link_failure", "1")}
    assert len(engine.alarms) == 1 and min(seconds(one.time_ns) for one in reports) > 169
