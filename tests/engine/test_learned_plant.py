"""With the graph alone, on plants whose nodes are unlike and whose loads wander and step."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network, Samples
from monitor.samples import NS
from monitor.simulation.field import Change, Fault, Process
from tests.engine.tanks import CALM, LOADED, PAIRS, PIPES, STREAMS, TANKS, Watched, busiest, named
from tests.engine.trials import on_most_seeds, run


def failing(seed, time, after, *, over=0, network=PIPES, process=LOADED, **sensors):
    """The busiest link fails. Returns the run, and the gist of its events if that is named and no more."""
    link = busiest(seed, time, network, process)
    change = Change.fail(time, *link).over(over)
    plant = Watched(seed, change, duration=time + after, network=network, process=process, **sensors)
    return plant, [named("link_failure", link)]


@pytest.mark.parametrize("seconds", [3, 30])
@on_most_seeds
def test_a_valve_is_named_however_slowly_it_closes(seed, seconds):
    plant, expected = failing(seed, 800, 150, over=seconds, process=TANKS)
    found = plant.events().about_links
    assert found.gist == expected, found
    assert found[0].time == pytest.approx(800 + seconds / 2, abs=max(seconds, 10))
    assert all(one.size * one.predicted > 0 for one in found[0].evidence)


@pytest.mark.parametrize("process", [Process(), Process(2, wander=0.03)], ids=["first order", "second order"])
def test_a_one_way_link_is_told_from_the_others_into_its_head(process):
    named_alone = []
    for seed in range(6):
        plant, expected = failing(seed, 4000, 400, network=STREAMS, process=process)
        assert plant.ever_alarmed() <= set(expected), plant.events()
        named_alone.append(plant.events().about_links.gist == expected)
    assert np.mean(named_alone) >= 0.5, named_alone


@on_most_seeds
def test_load_steps_are_never_an_alarm_and_a_closure_among_them_is(seed):
    plant, expected = failing(seed, 1500, 200, process=Process(load=3, wander=0.03, step_every=250))
    assert plant.ever_alarmed() == set(expected), plant.events()
    assert 0 < len({event.id for event in plant.reports if not event.candidates}) <= 2 * len(plant.run.steps)


@on_most_seeds
def test_among_small_load_steps_a_one_way_failure_is_named_or_its_link_was_unwatched(seed):
    process = Process(wander=0.01, step_every=150, step_size=0.15)
    plant, expected = failing(seed, 2000, 300, network=STREAMS, process=process)
    unwatched = STREAMS.find(*expected[0][1].split("-")) in plant.until(2000).reasons
    assert plant.events().about_links.gist in ([expected, []] if unwatched else [expected]), plant.events()


@pytest.mark.xfail(strict=True, reason="one end alone often cannot tell this from a step of its own load")
@on_most_seeds
def test_a_link_that_carried_little_when_it_failed_is_named_once_its_tail_moves(seed):
    steps = [Change.step(250 * turn, "ab"[turn % 2], (-1) ** (turn // 2) * 0.2) for turn in range(2, 10)]
    changes = [*steps, Change.fail(2750, "a", "c"), Change.step(3100, "a", 0.3)]
    fork, process = Network([("a", "c"), ("b", "c")]), Process(load=0.05, wander=0.05, wander_time=100)
    found = Watched(seed, *changes, duration=3400, network=fork, process=process).events().about_links
    assert found.gist == [("link_failure", "a-c")], found


@on_most_seeds
def test_a_load_step_is_one_disturbance_and_its_echo_next_door_is_no_link(seed):
    plant = Watched(seed, Change.step(600, "b", 0.7), duration=800)
    assert ("disturbance", "b") in plant.events().gist and not plant.ever_alarmed(), plant.events()


@on_most_seeds
def test_a_valve_shut_before_the_start_opens_as_a_repair_and_shuts_as_a_failure(seed):
    link = busiest(seed, 800)
    changes = [Change.fail(0, *link), Change.restore(800, *link), Change.fail(1400, *link)]
    found = Watched(seed, *changes, duration=1550).events().about_links
    assert found.gist == [named("link_restored", link), named("link_failure", link)], found


@on_most_seeds
def test_a_failure_is_not_learned_as_healthy(seed):
    link = busiest(seed, 600)
    plant = Watched(seed, Change.fail(600, *link), Change.restore(5000, *link), duration=5200)
    found = plant.events().about_links
    assert found.gist == [named("link_failure", link), named("link_restored", link)], found
    assert found[1].closes == (found[0].id,) and not plant.engine.alarms


@on_most_seeds
def test_a_second_failure_at_a_node_is_no_repair(seed):
    first = busiest(seed, 600)
    flows = np.abs(Watched(seed, Change.fail(600, *first), duration=1000).run.flows[-1])
    second = PAIRS[np.argmax(flows * [len({*pair} & {*first}) == 1 for pair in PAIRS])]
    found = Watched(seed, Change.fail(600, *first), Change.fail(1000, *second), duration=1200).events()
    assert found.about_links.gist == [named("link_failure", first), named("link_failure", second)], found


@on_most_seeds
def test_a_failure_during_an_outage_is_given_its_interval(seed):
    plant, expected = failing(seed, 900, 500, faults=[Fault("silent", 800, duration=200)])
    found = plant.events().about_links
    assert found.gist == expected, found
    assert found[0].between_ns and 750 * NS < found[0].between_ns[0] < 900 * NS < found[0].between_ns[1]


@pytest.mark.parametrize(
    "sensors",
    [
        {"deadband": 0.02, "heartbeat": 15},
        {"resolution": 0.02, "noise": 0.001},
        {"correlation": 3.0},
        {"lag": 3.0, "offset": 0.01},
    ],
    ids=["deadband", "rounding", "sloshing", "lag"],
)
@on_most_seeds
def test_a_coarse_sensor_is_no_fault_and_still_shows_the_closure(seed, sensors):
    plant, expected = failing(seed, 3000, 200, process=Process(load=5), **sensors)
    assert [one for one in plant.events().gist if one[0] != "disturbance"] == expected, plant.events()


@pytest.mark.parametrize(
    ("network", "process", "size"), [(PIPES, TANKS, 0.5), (PIPES, TANKS, 3), (STREAMS, CALM, 3)]
)
@on_most_seeds
def test_a_reading_that_steps_is_that_sensors_fault_and_never_an_alarm(seed, network, process, size):
    plant = Watched(
        seed, duration=900, network=network, process=process, faults=[Fault("step", 600, "a", size)]
    )
    plant.events()
    said = {(one.kind, one.node) for one in plant.reports if one.kind != "disturbance"}
    assert said == {("sensor_fault", "a")}, plant.events()


@on_most_seeds
def test_a_load_step_that_a_node_settles_to_within_a_few_rows_is_no_sensors_fault(seed):
    fast = Process(flow="root", time_constant=15, leak=0.03, load=0.3, wander=0.02, wander_time=1000)
    plant = Watched(seed, Change.step(800, "b", 0.8), duration=1100, process=fast, noise=0.03)
    assert {one.kind for one in plant.events()} == {"disturbance"} and not plant.ever_alarmed(), (
        plant.events()
    )


@pytest.mark.parametrize("size", [0.03, 0.2])
@on_most_seeds
def test_noise_that_is_far_louder_for_a_while_is_no_alarm(seed, size):
    louder = Fault("noisy", 600, "a", size=size, duration=150)
    plant = Watched(seed, duration=900, network=STREAMS, process=CALM, faults=[louder])
    assert not plant.ever_alarmed(), plant.events()


@pytest.mark.parametrize("factor", [0.5, 4.0])
@on_most_seeds
def test_a_wrong_told_weight_does_not_hide_a_failure(seed, factor):
    plant, expected = failing(seed, 4000, 300, network=STREAMS, process=Process(spread=1))
    told = Network([(*pair, factor if [named("link_failure", pair)] == expected else 1.0) for pair in PAIRS])
    plant.engine = Engine(told, Dynamics.from_matrices([[-0.2 / 30]], [[1 / 30]], [[1.0]]), told.nodes)
    assert plant.events().about_links.gist == expected, plant.events()


def test_neither_batching_nor_units_change_an_event():
    changes = [Change.step(400, "b", 0.7), Change.fail(1200, *busiest(0, 1200))]
    faults = [Fault("stuck", 200, "c", duration=60), Fault("silent", 500, "d", duration=20)]
    whole, parts, scaled = (Watched(0, *changes, duration=1300, faults=faults) for _ in range(3))
    expected = whole.events().about_links
    for second in np.sort(np.random.default_rng(0).uniform(0, 1300, 150)):
        parts.until(second)
    parts.events()
    assert parts.reports == whole.reports

    channel, time_ns, value = whole.samples
    found = run(scaled.engine, Samples(channel, time_ns * 60, value * 1e4)).about_links
    assert found.gist == expected.gist != []
    assert found[0].time == pytest.approx(60 * expected[0].time, abs=60)


@pytest.mark.parametrize(("time_constant", "widens"), [(40, True), (4, False)])
def test_a_full_table_widens_its_rows_only_where_the_nodes_are_slow_enough(time_constant, widens):
    process = Process(time_constant=time_constant, wander_time=4 * time_constant)
    plant = Watched(1, duration=5000, network=STREAMS, process=process, noise=1e-4)
    plant.until(5000)
    assert (plant.engine.model().rows.width > 1.5 * NS) == widens
