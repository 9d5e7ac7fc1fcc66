"""An engine that goes on from another's model, through the file."""

from dataclasses import replace

import numpy as np
import pytest

from monitor import DetectorSettings, Dynamics, Engine, InputError, Network, Samples, read_model, write_model
from monitor.samples import NS
from monitor.simulation.field import Change, Process, Sensors, simulate
from tests.engine.trials import Events, Trial, on_most_seeds, ring, run, stamps
from tests.model.plants import NETWORK, STOP, balances, between, busiest, engine_of, failed, plant


@pytest.fixture
def restart(tmp_path):
    def through_the_file(old, new):
        write_model(old.model(), tmp_path / "model.npz")
        new.resume(read_model(tmp_path / "model.npz"))
        return new

    return through_the_file


@pytest.fixture(scope="module")
def learned():
    """It has seen the healthy plant up to `STOP`. Tests only take its model."""
    engine = engine_of()
    engine.feed(between(plant(), 0, STOP * NS))
    assert not engine.alarms
    return engine


@pytest.mark.parametrize("gap", [0, 50])
def test_a_failure_30_samples_after_a_restart_is_named_by_its_balance(learned, restart, gap):
    start = STOP + gap
    samples = plant(Change.fail(start + 30, *busiest()))
    engine = restart(learned, engine_of())
    assert set(engine.health().sensors.values()) == {"never_heard"}
    engine.feed(between(samples, start * NS, (start + 1) * NS))
    assert set(engine.health().sensors.values()) == {"up"}
    assert gap or engine.health().reasons == learned.health().reasons
    (event,) = run(engine, between(samples, (start + 1) * NS, (start + 90) * NS)).about_links
    assert failed(engine) == [busiest()]
    assert event.time == pytest.approx(start + 30, abs=2)


@pytest.mark.parametrize("gap", [0, 3])
def test_a_failure_30_samples_after_a_restart_is_named_by_its_jump(restart, gap):
    trial = Trial(ring(8), [0, 2, 4, 6], noise=1e-5, duration=20)
    start = trial.fail(12, (1, 2)) - 0.3
    samples, old = trial.samples(), trial.engine()
    old.feed(between(samples, 0, stamps(start - gap)))
    rest = between(samples, stamps(start))
    assert run(restart(old, trial.engine()), rest).gist == [("link_failure", "1-2")]
    assert run(trial.engine(), rest).about_links == []


@on_most_seeds
def test_a_failure_during_the_restart_is_found_with_its_interval(seed, restart):
    link, old = busiest(seed=seed), engine_of()
    samples = plant(Change.fail(STOP + 10, *link), seed=seed)
    old.feed(between(samples, 0, STOP * NS))
    engine = restart(old, engine_of())
    found = run(engine, between(samples, (STOP + 20) * NS))
    assert failed(engine) == [link], found
    start, end = found.about_links[0].between_ns or (0, 0)
    assert start <= (STOP + 10) * NS <= end


@pytest.mark.parametrize("age", [2, 6, 12, 60])
def test_a_failure_just_before_the_stop_is_named_once_by_its_balance(learned, restart, age):
    samples, stop = plant(Change.fail(STOP + 30, *busiest())), (STOP + 30 + age) * NS
    old = restart(learned, engine_of())
    events = old.feed(between(samples, STOP * NS, stop))
    new = restart(old, engine_of())
    events += new.feed(between(samples, stop, 600 * NS))
    assert failed(new) == [busiest()]
    assert len({event.id for event in events if event.candidates}) == 1


@pytest.mark.parametrize("age", [0.02, 0.1, 0.2, 0.5, 3])
def test_a_failure_just_before_the_stop_is_named_once_by_its_jump(restart, age):
    trial = Trial(ring(8), [0, 2, 4, 6], duration=25)
    stop = stamps(trial.fail(12, (1, 2)) + age)
    samples, old = trial.samples(), trial.engine()
    events = old.feed(between(samples, 0, stop))
    events += run(restart(old, trial.engine()), between(samples, stop))
    assert Events({event.id: event for event in events}.values()).gist == [("link_failure", "1-2")]


def test_a_link_that_is_switched_off_stays_off(learned, restart):
    link = busiest()
    samples = plant(Change.fail(STOP + 30, *link), Change.restore(600, *link))
    old = restart(learned, engine_of(switched=[link]))
    off = Events(old.feed(between(samples, STOP * NS, 520 * NS))).about_links[-1]
    new = restart(old, engine_of(switched=[link]))
    new.restore([], 50)
    assert off.switched and not new.alarms and new.strengths()[link].ratio == 0
    (on,) = run(new, between(samples, 520 * NS)).about_links
    assert (on.id, on.kind, on.closes) == (50, "link_restored", (off.id,))


def test_a_recording_that_starts_over_keeps_the_learning_and_raises_nothing_at_the_seam(learned, restart):
    engine = restart(learned, engine_of())
    (event,) = (
        one
        for one in run(engine, plant(Change.fail(60, *busiest(60)), duration=150))
        if one.reason != "merged"
    )
    assert failed(engine) == [busiest(60)]
    assert event.time == pytest.approx(60, abs=2)


def test_batching_changes_nothing_after_a_restart(learned, restart):
    rest = between(plant(Change.fail(STOP + 80, *busiest())), (STOP + 50) * NS, (STOP + 120) * NS)
    whole, engine = restart(learned, engine_of()).feed(rest), restart(learned, engine_of())
    pieces = (Samples(*(part[at : at + 3] for part in rest)) for at in range(0, len(rest.value), 3))
    assert [event for piece in pieces for event in engine.feed(piece)] == whole != []


def test_another_configuration_keeps_all_that_it_does_not_touch(learned):
    tail, head = busiest()
    other = "3"
    network = Network([("new", other), *NETWORK.links], directed=False)
    engine = engine_of(network, settings=DetectorSettings(max_order=2))
    engine.resume(learned.model())
    states = engine.health().sensors
    assert (states.pop("new"), states.pop(other)) == ("never_heard", "calibrating")
    assert set(states.values()) == {"up"}
    assert balances(engine) == set(NETWORK.nodes) - {other}
    samples = between(plant(Change.fail(STOP + 30, tail, head)), STOP * NS, 500 * NS)
    numbers = np.array([engine.channels.index[node] for node in NETWORK.nodes])
    engine.feed(samples._replace(channel=numbers[samples.channel]))
    assert failed(engine) == [(tail, head)]


def test_forgetting_a_node_or_all_keeps_the_alarms_and_their_ids(learned):
    engine, link = engine_of(), busiest()
    engine.resume(learned.model())
    samples = plant(Change.fail(STOP + 30, *link), Change.restore(850, *link), duration=950)
    engine.feed(between(samples, STOP * NS, 500 * NS))
    engine.forget([0])
    assert [node for node, state in engine.health().sensors.items() if state == "never_heard"] == ["0"]
    beside = {end for link in NETWORK.links if "0" in link for end in link[:2]}
    assert balances(engine) == set(NETWORK.nodes) - beside != set()
    engine.forget()
    assert set(engine.health().sensors.values()) == {"never_heard"}
    assert failed(engine) == [link]
    events = run(engine, between(samples, 500 * NS))
    assert [event.closes for event in events.about_links] == [(1,)]
    assert min(event.id for event in events) > 1
    with pytest.raises(InputError, match="'nowhere' is not in the network"):
        engine.forget(["nowhere"])


def test_sensors_that_report_by_exception_go_on_too(restart):
    sensors = Sensors(deadband=0.015, heartbeat=20)
    samples = plant(Change.fail(1530, *busiest(1500)), duration=1545, sensors=sensors)
    old = engine_of()
    old.feed(between(samples, 0, 1500 * NS))
    new = restart(old, engine_of())
    new.feed(between(samples, 1500 * NS, 1525 * NS))
    assert set(new.health().sensors.values()) == {"up"}
    new.feed(between(samples, 1525 * NS, 1545 * NS))
    assert failed(new) == [busiest(1500)]


@pytest.mark.parametrize("continues", [True, False])
def test_without_storage_no_old_step_is_found_again_and_a_new_one_is(restart, continues):
    process = Process(relative_degree=0)
    link = simulate(NETWORK, process, duration=500, seed=1).busiest_link(480)
    changes = (
        Change.step(200, "3", 1),
        Change.fail(280, *link),
        Change.restore(340, *link),
        Change.fail(480, *link),
    )
    samples = simulate(NETWORK, process, None, changes, duration=550, seed=1).samples
    old, new = (Engine(NETWORK, Dynamics(0), NETWORK.nodes) for _ in range(2))
    assert len({event.id for event in old.feed(between(samples, 0, 420 * NS))}) == 3
    new.resume(restart(old, new).model(), continues=continues)
    assert [round(event.time, -1) for event in run(new, between(samples, 450 * NS))] == [480]
    assert failed(new) == [link]


def test_a_recording_can_be_sent_again_once_its_alarm_is_cleared(restart):
    trial = Trial(ring(8), [0, 2, 4, 6], duration=20)
    trial.fail(12, (1, 2))
    samples, old = trial.samples(), trial.engine()
    old.feed(samples)
    assert old.clear(1)
    assert run(restart(old, trial.engine()), samples).gist == [("link_failure", "1-2")]


def test_a_model_that_contradicts_itself_is_refused_and_the_engine_works_on(learned):
    model, engine = learned.model(), engine_of()
    with pytest.raises(InputError, match="does not fit together"):
        engine.resume(replace(model, past=replace(model.past, effects={1: [None]})))
    engine.feed(plant(duration=10))
    assert set(engine.health().sensors.values()) == {"calibrating"}
