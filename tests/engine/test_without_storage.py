"""Plants whose nodes have no storage: power grids and water mains."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from monitor import DetectorSettings, Dynamics, Engine, Network, Samples
from monitor.network.placement import place
from monitor.simulation.field import Change, Fault, Process, Sensors, mesh, simulate

MESH = mesh(12, seed=1)
GRID = Process(relative_degree=0)
MAINS = Process(relative_degree=0, flow="root", tanks=("3", "7"))
OPENS, CLOSES, END = 300.4, 400.4, 480


def run_of(changes=(), sensors=None, process=GRID, network=MESH):
    return simulate(network, process, sensors, changes, duration=END, seed=1)


@cache
def busiest(process=GRID, network=MESH, rank=1):
    return run_of(process=process, network=network).busiest_link(OPENS, rank)


def trip(link, closes=CLOSES):
    return [Change.fail(OPENS, *link), Change.restore(closes, *link)]


def engine_for(run, degree=0, **keys):
    return Engine(run.network, Dynamics(degree), run.channels.sensors, **keys)


def verdicts(run, engine=None):
    """Each event's last revision."""
    engine = engine or engine_for(run)
    return list({event.id: event for event in engine.feed(run.samples) + engine.flush()}.values())


def links(event):
    return [(candidate.tail, candidate.head) for candidate in event.candidates]


def story(events):
    return [(event.kind, event.node or links(event)) for event in events]


def opened_and_closed(link):
    return [("link_failure", [link]), ("link_restored", [link])]


@pytest.mark.parametrize("process", [GRID, MAINS], ids=["grid", "mains"])
def test_the_graph_alone_names_a_link_that_opens_and_closes(process):
    run = run_of(trip(busiest(process)), process=process)
    engine = engine_for(run)
    failure, repair = events = verdicts(run, engine)
    assert story(events) == opened_and_closed(busiest(process))
    assert (failure.time, repair.time) == pytest.approx((OPENS, CLOSES), abs=2)
    assert failure.orders == dict.fromkeys(busiest(process), 0)
    assert repair.closes == (failure.id,) and not engine.alarms


@pytest.mark.parametrize(
    "sensors",
    [
        Sensors(noise=0),
        Sensors(noise=0.001, resolution=0.05),
        Sensors(deadband=0.03),
        Sensors(loss=0.05),
        Sensors(offset=0.3),
        Sensors(lag=2),
    ],
    ids=["exact", "coarse", "deadband", "loss", "offsets", "lag"],
)
def test_imperfect_sensors_name_it_too(sensors):
    assert story(verdicts(run_of(trip(busiest()), sensors))) == opened_and_closed(busiest())


@pytest.mark.parametrize(("scale", "level", "period"), [(1e-6, 0, 1 / 120), (1e4, 1e7, 900)])
def test_the_unit_and_the_rate_do_not_matter(scale, level, period):
    run = run_of(trip(busiest()))
    run = replace(run, readings=run.readings * scale + level, times=run.times * period)
    assert story(verdicts(run)) == opened_and_closed(busiest())


def test_a_reclosing_within_a_few_samples_closes_the_alarm():
    assert story(verdicts(run_of(trip(busiest(), OPENS + 6)))) == opened_and_closed(busiest())


def test_a_slow_valve_is_named_with_its_transition():
    run = run_of([Change.fail(OPENS, *busiest()).over(30)])
    events = verdicts(run, engine_for(run, settings=DetectorSettings(transition=30)))
    assert story(events) == [("link_failure", [busiest()])]


def test_a_link_that_opens_during_an_outage_is_named_after_it():
    run = run_of([Change.fail(OPENS, *busiest())], Sensors(faults=[Fault("silent", 280, duration=40)]))
    (event,) = verdicts(run)
    assert links(event) == [busiest()]
    assert event.between_ns[0] < OPENS * 1e9 < event.between_ns[1]


def test_loads_and_sensors_that_step_are_no_links():
    steps = [Change.step(200, "5", 1), Change.step(CLOSES, "8", -1)]
    events = verdicts(run_of(steps, Sensors(faults=[Fault("step", OPENS, "4")])))
    assert story(events) == [("disturbance", "5"), ("sensor_fault", "4"), ("disturbance", "8")]


def test_a_healthy_plant_raises_nothing():
    assert not verdicts(simulate(MESH, MAINS, duration=3000, seed=2))


@pytest.mark.parametrize("turn", [360, math.tau])
def test_angles_that_drift_and_wrap(turn):
    run = run_of(trip(busiest()), Sensors(faults=[Fault("silent", 150, "4", duration=100)]))
    degrees = run.readings + 170 + (4 * run.times + 30 * np.sin(run.times / 40))[:, None]
    run = replace(run, readings=((degrees + 180) % 360 - 180) * turn / 360)
    engine = engine_for(run, angles=dict.fromkeys(MESH.nodes, turn))
    assert story(verdicts(run, engine)) == opened_and_closed(busiest())


@pytest.mark.parametrize("rank", range(4))
def test_the_weights_let_a_third_of_the_nodes_name_a_link(rank):
    random = np.random.default_rng(0)
    network = Network([(*link[:2], random.uniform(0.5, 2)) for link in mesh(30, 2).links], directed=False)
    process, sensors = replace(GRID, spread=1.03), place(network, Dynamics(0), 0, budget=10).sensors
    link = busiest(process, network, rank)
    events = verdicts(run_of(trip(link), Sensors(sensors), process, network))
    assert [event.kind for event in events] == ["link_failure", "link_restored"]
    assert all(link in links(event) and len(event.candidates) <= 4 for event in events)


def test_links_that_the_sensors_cannot_tell_apart_are_reported_together():
    ring = Network([(n, (n + 1) % 6) for n in range(6)], directed=False)
    (event,) = verdicts(run_of([Change.fail(OPENS, "2", "3")], Sensors(list("01245")), network=ring))
    assert (event.kind, sorted(links(event))) == ("link_failure", [("2", "3"), ("3", "4")])


def test_a_switched_link_changes_without_an_alarm():
    run = run_of([Change.fail(OPENS, *busiest())])
    engine = engine_for(run, switched=[busiest()])
    (event,) = verdicts(run, engine)
    assert (event.kind, links(event), event.switched) == ("link_failure", [busiest()], True)
    assert not engine.alarms


SPUR = Network([*MESH.links, ("5", "a"), ("a", "b")], directed=False)


@pytest.mark.parametrize(
    ("sensed", "tanks", "link", "expected"),
    [
        (SPUR.nodes, [], ("5", "a"), ("link_failure", [("5", "a")])),
        (MESH.nodes, [], ("5", "a"), ("disturbance", "5")),
        (SPUR.nodes, ["b"], ("a", "b"), ("disturbance", "a")),
    ],
    ids=["both sides sensed", "far side unsensed", "to a tank"],
)
def test_a_bridge_that_opens(sensed, tanks, link, expected):
    process = replace(GRID, tanks=tanks, time_constant=3000)
    # A load that moves again soon is still the same event, so the first step is long before.
    changes = [Change.step(100, "a", 1), Change.fail(OPENS + 400, *link)]
    events = verdicts(simulate(SPUR, process, Sensors(sensed), changes, duration=END + 400, seed=1))
    assert story(event for event in events if event.time > 200) == [expected]


def test_events_do_not_depend_on_batches():
    run = run_of([*trip(busiest()), Change.step(200, "5", 1)], Sensors(loss=0.02))
    whole, parts = engine_for(run), engine_for(run)
    cuts = np.sort(np.random.default_rng(0).integers(len(run.samples.channel), size=200))
    batches = zip(*(np.split(column, cuts) for column in run.samples), strict=True)
    events = [event for batch in batches for event in parts.feed(Samples(*batch))] + parts.flush()
    assert events and events == whole.feed(run.samples) + whole.flush()


def test_a_network_larger_than_a_region():
    network = mesh(300, seed=3)
    link = busiest(GRID, network)
    events = verdicts(run_of(trip(link), network=network))
    assert story(event for event in events if event.kind != "disturbance") == opened_and_closed(link)


def test_a_wrong_relative_degree_gives_one_hint_and_no_sensor_faults():
    run = run_of([*trip(busiest()), Change.step(200, "5", 1)])
    engine = engine_for(run, degree=1)
    assert "sensor_fault" not in [event.kind for event in verdicts(run, engine)]
    (hint,) = engine.notes()
    assert "relative_degree = 0" in hint


@pytest.mark.parametrize("node", ["4", None], ids=["one sensor", "an offset of all"])
def test_sensors_that_step_in_a_plant_with_storage_give_no_hint(node):
    run = run_of(sensors=Sensors(faults=[Fault("step", OPENS, node)]), process=Process(), network=mesh(5))
    engine = engine_for(run, degree=1)
    assert verdicts(run, engine) and not engine.notes()
