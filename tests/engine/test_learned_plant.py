"""With the graph alone, on plants whose nodes are unlike and whose loads wander and step."""

import itertools

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network, Samples
from monitor.simulation.field import Change, Fault, Process, Sensors, simulate
from tests.engine.trials import run

PAIRS = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")]
PIPES, STREAMS = Network(PAIRS, directed=False), Network(PAIRS)
TANKS = Process(flow="root", wander=0.03)
CALM = Process(wander=0.03)


def busiest(network, process, time, rank=0):
    return simulate(network, process, duration=time + 1, seed=1).busiest_link(time, rank)


def watch(network, process, changes=(), duration=2400, **sensors):
    simulated = simulate(network, process, Sensors(**sensors), changes, duration=duration, seed=1)
    engine = Engine(network, Dynamics(process.relative_degree), network.nodes, process.inputs)
    return engine, simulated


def events(*arguments, **options):
    engine, simulated = watch(*arguments, **options)
    return run(engine, simulated.samples)


def named(kind, link):
    return kind, "-".join(link)


@pytest.mark.parametrize("seconds", [3, 30])
def test_a_valve_is_named_however_slowly_it_closes(seconds):
    link = busiest(PIPES, TANKS, 2000)
    found = events(PIPES, TANKS, [Change.fail(2000, *link).over(seconds)])
    assert found.about_links.gist == [named("link_failure", link)], found
    assert found.about_links[0].time == pytest.approx(2000 + seconds / 2, abs=10)
    assert all(one.size * one.predicted > 0 for one in found.about_links[0].evidence)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_one_way_link_is_told_from_the_others_into_its_head(degree):
    process = Process(relative_degree=degree, wander=0.03)
    link = busiest(STREAMS, process, 3000)
    found = events(STREAMS, process, [Change.fail(3000, *link)], duration=3600)
    assert found.about_links.gist == [named("link_failure", link)], found


def test_load_steps_are_never_an_alarm_and_a_closure_among_them_is():
    busy = Process(flow="root", wander=0.03, step_every=300)
    link = busiest(PIPES, busy, 3000)
    engine, simulated = watch(PIPES, busy, [Change.fail(3000, *link)], duration=3300)
    reports = engine.feed(simulated.samples) + engine.flush()
    assert len({one.id for one in reports if one.kind == "disturbance"}) >= len(simulated.steps) >= 5
    assert {(one.candidates[0].tail, one.candidates[0].head) for one in reports if one.candidates} == {link}


def test_a_one_way_failure_raises_an_alarm_however_often_small_loads_step():
    # Its head has no other link in, and a leak that the healthy record does not show.
    process = Process(wander=0.01, step_every=150, step_size=0.15)
    link = busiest(STREAMS, process, 5000)
    found = events(STREAMS, process, [Change.fail(5000, *link)], duration=5200)
    assert len(found) > 20
    assert found.about_links.gist == [named("link_failure", link)], found


@pytest.mark.parametrize(("load", "seed"), [(0.05, 2), (0.03, 7)])
def test_a_link_that_carried_little_when_it_failed_is_named_once_its_tail_moves(load, seed):
    fork = Network([("a", "c"), ("b", "c")])
    steps = [Change.step(250 * turn, "ab"[turn % 2], (-1) ** (turn // 2) * 0.2) for turn in range(2, 10)]
    changes = [*steps, Change.fail(2750, "a", "c"), Change.step(3100, "a", 0.3)]
    process = Process(load=load, wander=0.05, wander_time=100)
    simulated = simulate(fork, process, changes=changes, duration=3250, seed=seed)
    found = run(Engine(fork, Dynamics(1), fork.nodes), simulated.samples).about_links
    assert found.gist == [("link_failure", "a-c")], found
    assert found[0].time == pytest.approx(2750, abs=10)


@pytest.mark.parametrize(("load", "seed"), [(0.12, 7), (0.2, 11)])
def test_a_faint_one_way_failure_is_no_less_an_alarm_for_being_noticed_late(load, seed):
    fork = Network([("a", "c"), ("b", "c")])
    process = Process(load=load, leak=1.0, wander=0.05, wander_time=100)
    simulated = simulate(fork, process, changes=[Change.fail(8000, "a", "c")], duration=9500, seed=seed)
    engine = Engine(fork, Dynamics(1), fork.nodes)
    reports = engine.feed(simulated.samples) + engine.flush()
    assert {(one.kind, *(link.tail for link in one.candidates)) for one in reports} == {("link_failure", "a")}
    assert reports[0].time == pytest.approx(8000, abs=30)
    assert reports[0].reported_at > 8400


def test_the_echo_of_a_load_step_next_door_is_no_link():
    found = events(PIPES, TANKS, [Change.step(700, "b", 0.7)], duration=1000)
    assert {one.kind for one in found} == {"disturbance"}, found


def test_a_valve_shut_before_the_start_opens_as_a_repair_and_shuts_as_a_failure():
    link = busiest(PIPES, TANKS, 2000)
    changes = [Change.fail(0, *link), Change.restore(2000, *link), Change.fail(2800, *link)]
    found = events(PIPES, TANKS, changes, duration=3100).about_links
    assert found.gist == [named("link_restored", link), named("link_failure", link)], found


def test_a_failure_is_not_learned_as_healthy():
    link = busiest(PIPES, TANKS, 1000)
    changes = [Change.fail(1000, *link), Change.restore(7000, *link)]
    engine, simulated = watch(PIPES, TANKS, changes, duration=7300)
    failure, repair = found = run(engine, simulated.samples).about_links
    assert found.gist == [named("link_failure", link), named("link_restored", link)], found
    assert repair.closes == (failure.id,) and not engine.alarms


def test_a_second_failure_at_a_node_is_no_repair():
    changes = [Change.fail(1500, "a", "c"), Change.fail(2200, "b", "c")]
    found = events(PIPES, TANKS, changes, duration=2600).about_links
    assert found.gist == [("link_failure", "a-c"), ("link_failure", "b-c")], found


def test_fouling_is_one_alarm_whose_share_grows():
    link = busiest(PIPES, CALM, 6500)
    engine, simulated = watch(PIPES, CALM, [Change.fail(7000, *link, 0.3).over(1000)], duration=8800)
    alarms = [one for one in engine.feed(simulated.samples) + engine.flush() if one.kind == "link_failure"]
    assert len({one.id for one in alarms}) == 1
    assert (alarms[-1].failed[0].tail, alarms[-1].failed[0].head) == link
    assert alarms[0].share_lost < alarms[-1].share_lost == pytest.approx(0.7, abs=0.2)


def test_a_failure_during_an_outage_is_given_its_interval():
    lively = Process(wander_time=50)
    link = busiest(STREAMS, lively, 5000)
    outage = [Fault("silent", 4900, duration=400)]
    (event,) = found = events(STREAMS, lively, [Change.fail(5000, *link)], 6200, faults=outage).about_links
    assert found.gist == [named("link_failure", link)], found
    start, end = np.divide(event.between_ns, 1e9)
    assert 4800 < start < 5000 < end


@pytest.mark.parametrize(
    "sensors",
    [
        {"deadband": 0.02},
        {"resolution": 0.02, "noise": 0.001},
        {"correlation": 3.0},
        {"lag": 3.0, "offset": 0.01},
    ],
    ids=["deadband", "rounding", "sloshing", "lag"],
)
def test_a_coarse_sensor_is_no_fault_and_still_shows_the_closure(sensors):
    tanks = Process(flow="root")
    link = busiest(PIPES, tanks, 3000)
    found = events(PIPES, tanks, [Change.fail(3000, *link)], 3500, **sensors)
    assert found.about_links.gist == [named("link_failure", link)], found
    assert not [one for one in found if one.kind == "sensor_fault"], found


def test_the_reports_of_a_deadband_are_not_taken_for_load_steps():
    process = Process(wander=0.03, wander_time=100)
    link = busiest(STREAMS, process, 6000)
    found = events(STREAMS, process, [Change.fail(6000, *link)], 6600, deadband=0.01, noise=0.002)
    assert found.about_links.gist == [named("link_failure", link)], found
    assert min(one.time for one in found) > 5900, found


def test_rows_of_reports_by_exception_are_not_expected_to_widen():
    rooms = []
    for sensors in ({}, {"deadband": 0.01}):
        engine, simulated = watch(STREAMS, CALM, duration=3500, noise=0.002, **sensors)
        engine.feed(simulated.samples)
        rooms.append(engine._rows.recorder.room)
    assert engine._rows.recorder.table.width
    assert rooms[0] > rooms[1] == 1


def test_a_reading_that_steps_is_the_sensors_fault_and_louder_noise_is_not():
    faults = [Fault("noisy", 1200, "a", size=0.03, duration=300), Fault("step", 2000, "c", size=0.5)]
    found = events(PIPES, TANKS, faults=faults)
    assert [one for one in found.gist if one[0] != "disturbance"] == [("sensor_fault", "c")], found


@pytest.mark.parametrize(("network", "process", "node"), [(PIPES, TANKS, "b"), (STREAMS, CALM, "a")])
def test_a_reading_that_steps_as_far_as_a_links_drop_is_never_an_alarm(network, process, node):
    engine, simulated = watch(network, process, faults=[Fault("step", 1600, node, size=3)])
    reports = engine.feed(simulated.samples) + engine.flush()
    assert {(one.kind, one.node) for one in reports if one.kind != "disturbance"} == {("sensor_fault", node)}


@pytest.mark.parametrize("seed", [1, 2])
def test_a_load_step_that_a_node_settles_to_within_a_few_rows_is_no_sensors_fault(seed):
    fast = Process(flow="root", time_constant=15, leak=0.03, load=0.3, wander=0.02, wander_time=1000)
    simulated = simulate(
        PIPES, fast, Sensors(noise=0.03), [Change.step(1500, "b", 0.8)], duration=2200, seed=seed
    )
    reports = Engine(PIPES, Dynamics(1), PIPES.nodes).feed(simulated.samples)
    assert {one.kind for one in reports} == {"disturbance"}


def test_a_reading_that_steps_does_not_turn_an_earlier_load_step_into_a_failure():
    busy = Process(flow="root", wander=0.03, step_every=300)
    engine, simulated = watch(PIPES, busy, duration=2600, faults=[Fault("step", 1600, "b", 1, 200)])
    reports = engine.feed(simulated.samples) + engine.flush()
    assert {(one.kind, one.node) for one in reports if one.kind != "disturbance"} == {("sensor_fault", "b")}


@pytest.mark.parametrize("node", "ab")
def test_noise_that_is_far_louder_for_a_tenth_of_the_record_is_no_fault_and_no_alarm(node):
    found = events(STREAMS, CALM, faults=[Fault("noisy", 1600, node, size=0.2, duration=300)])
    assert {one.kind for one in found} <= {"disturbance"}, found


def test_a_wrong_told_weight_does_not_hide_a_failure():
    process = Process(spread=1, wander=0.03)
    link = busiest(STREAMS, process, 3000)
    simulated = simulate(STREAMS, process, changes=[Change.fail(3000, *link)], duration=3600, seed=1)
    told = Network([(*pair, 4.0 if pair == link else 1.0) for pair in PAIRS])
    engine = Engine(told, Dynamics.from_matrices([[-0.2 / 30]], [[1 / 30]], [[1.0]]), told.nodes)
    assert run(engine, simulated.samples).about_links.gist == [named("link_failure", link)]


def test_neither_batching_nor_units_change_an_event():
    changes = [Change.step(700, "b", 0.7), Change.fail(1200, *busiest(PIPES, TANKS, 1200))]
    engine, simulated = watch(PIPES, TANKS, changes, duration=1400)
    samples = simulated.samples
    whole, engine = engine.feed(samples), watch(PIPES, TANKS, duration=1)[0]
    edges = np.r_[
        0, np.sort(np.random.default_rng(0).integers(len(samples.value), size=200)), len(samples.value)
    ]
    parts = [Samples(*(part[a:b] for part in samples)) for a, b in itertools.pairwise(edges)]
    failure = [event for event in whole if event.kind == "link_failure"][-1]
    assert [event for part in parts for event in engine.feed(part)] == whole

    scaled = Samples(samples.channel, samples.time_ns * 60, samples.value * 1e4)
    found = run(watch(PIPES, TANKS, duration=1)[0], scaled).about_links
    assert [one.candidates[0].tail for one in found] == [failure.candidates[0].tail]
    assert found[0].time == pytest.approx(60 * failure.time, abs=60)


@pytest.mark.parametrize(("time_constant", "widens"), [(40, True), (4, False)])
def test_a_full_table_widens_its_rows_only_where_the_nodes_are_slow_enough(time_constant, widens):
    process = Process(time_constant=time_constant, wander_time=4 * time_constant)
    engine, simulated = watch(STREAMS, process, duration=5000, noise=1e-4)
    engine.feed(simulated.samples)
    assert (engine.model().rows.width > 1.5e9) == widens
