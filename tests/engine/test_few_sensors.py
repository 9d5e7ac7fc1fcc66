"""Where the matrices are told, the whole transient names links that lie hops away from any sensor."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network, Samples
from monitor.simulation.field import Change, Fault, Process, Sensors, simulate
from monitor.simulation.plant import Change as Failure
from tests.engine.trials import Trial, links, ring, run

LOOP = Network([(node, (node + 1) % 6) for node in range(6)])
SENSED = ["0", "3"]
TOLD = Dynamics.from_matrices([[-0.2 / 30]], [[1 / 30]], [[1.0]])
LINK = "0", "1"
"""It shows at order 3."""


def plant(changes=(), duration=1900, **sensors):
    sensors = Sensors(SENSED, **{"noise": 0.002} | sensors)
    return simulate(LOOP, Process(spread=1, wander=0.02), sensors, changes, duration=duration, seed=1)


def events(simulated):
    return run(Engine(LOOP, TOLD, SENSED), simulated.samples)


def test_a_link_two_hops_from_a_sensor_is_named_with_its_jump():
    simulated = plant([Change.fail(1500, *LINK)])
    (event,) = found = events(simulated).about_links
    assert (found.gist, event.orders) == ([("link_failure", "0-1")], {"3": 3}), found
    assert event.time == pytest.approx(1500, abs=15)
    (seen,) = event.evidence
    assert seen.size == pytest.approx(-simulated.flows[1499, 0] / 30**3, abs=4 * seen.uncertainty)
    assert seen.uncertainty < abs(seen.size) / 4


def test_a_repair_and_a_second_failure_follow():
    changes = [Change.fail(1200, *LINK), Change.restore(1900, *LINK), Change.fail(2600, "1", "2")]
    found = events(plant(changes, duration=3100)).about_links
    assert found.gist == [("link_failure", "0-1"), ("link_restored", "0-1"), ("link_failure", "1-2")], found


def test_steps_of_loads_and_of_a_reading_raise_no_alarm():
    steps = [Change.step(100, "2", 0.5), Change.step(1000, "2", -0.7), Change.step(1400, "4", 0.8)]
    found = events(plant(steps, duration=2200, faults=[Fault("step", 1900, "3", size=0.2)]))
    assert not found.about_links, found
    assert {("disturbance", "2"), ("disturbance", "4"), ("sensor_fault", "3")} <= set(found.gist), found


def test_a_failure_during_an_outage_is_found_when_data_return():
    found = events(
        plant([Change.fail(1400, *LINK)], faults=[Fault("silent", 1300, duration=200)])
    ).about_links
    (event,) = found
    assert LINK in [(one.tail, one.head) for one in event.candidates], found
    assert event.between_ns


def test_batching_changes_no_event():
    samples = plant([Change.fail(900, *LINK)], duration=1100).samples
    whole, engine = Engine(LOOP, TOLD, SENSED).feed(samples), Engine(LOOP, TOLD, SENSED)
    batches = np.array_split(np.arange(len(samples.value)), 97)
    assert whole
    assert [
        event for rows in batches for event in engine.feed(Samples(*(part[rows] for part in samples)))
    ] == whole


@pytest.mark.parametrize(
    ("sensors", "in_charge"),
    [({}, True), ({"noise": 0.0005, "resolution": 0.02}, False), ({"deadband": 0.01}, False)],
    ids=["white", "coarse", "by exception"],
)
def test_jumps_stay_in_charge_where_the_noise_is_not_white(sensors, in_charge):
    engine = Engine(LOOP, TOLD, SENSED)
    engine.feed(plant(duration=1200, **sensors).samples)
    assert engine._rows.in_charge(3) == in_charge


def test_jumps_stay_in_charge_under_loads_that_swing_smoothly():
    trial = Trial(ring(8), [0, 4], sizes=True, noise=1e-3, duration=12)
    engine = trial.engine(max_order=4)
    assert not engine.feed(trial.samples())
    assert not engine._rows.in_charge(4)


def test_the_transient_narrows_an_alarm_that_jumps_left_open():
    trial = Trial(ring(8), [0, 4], sizes=True, noise=1e-3, duration=17)
    trial.changes = [Failure.fail(15, "2", "3")]
    engine = trial.engine(max_order=4)
    first, *_, last = reports = engine.feed(trial.samples())
    assert len(first.candidates) > 1, reports
    assert {one.id for one in reports} == engine.alarms.keys() == {last.id}
    assert links(last) == "2-3"


def test_the_sequel_of_a_failure_that_jumps_named_is_no_second_failure():
    trial = Trial(ring(12), [0, 4, 8], seed=1, sizes=True, noise=0.0, duration=35)
    trial.changes = [Failure.fail(np.random.default_rng([1, 2]).uniform(15, 25), "6", "7")]
    exact = trial.values()
    # With this draw of the noise, the filter is left with an error that grows.
    values = trial.random.normal(exact, 1e-5, (4, *exact.shape))[-1]
    assert trial.events(values, max_order=4).about_links.gist == [("link_failure", "6-7")]


def test_rows_that_were_widened_for_memory_are_not_narrowed_again():
    trial = Trial(ring(4), [0, 2], sizes=True, noise=1e-3, duration=130)
    engine, samples, widths = trial.engine(), trial.samples(), []
    for rows in np.array_split(np.arange(len(samples.value)), 1300):
        engine.feed(Samples(*(part[rows] for part in samples)))
        widths.append(engine._rows.recorder.table.width)
    assert widths[300] < widths[-1]
    assert widths[300:] == sorted(widths[300:])


def test_a_loaded_table_is_learned_at_once():
    simulated = plant([Change.fail(1250, *LINK)], duration=1800)
    first, second = Engine(LOOP, TOLD, SENSED), Engine(LOOP, TOLD, SENSED)
    samples = simulated.samples
    first.feed(Samples(*(part[samples.time_ns < 1200e9] for part in samples)))
    table = first._rows.recorder.table
    second._rows.recorder.table.load(
        table.values[:, : table.done.min()], table.edges[: table.done.min() + 1], table.width
    )
    found = run(second, Samples(*(part[samples.time_ns > 1330e9] for part in samples))).about_links
    (event,) = found
    assert LINK in [(one.tail, one.head) for one in event.candidates], found
