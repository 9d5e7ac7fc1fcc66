"""A works as it is operated, with pumps under level control, meters, sealed tanks and a nightly stop."""

import numpy as np

from monitor import Dynamics, Engine
from monitor.samples import NS
from monitor.simulation.field import Change, Fault, Sensors
from monitor.simulation.field.works import operate, random_works
from tests.engine.trials import on_most_seeds, run

HOUR = 3600
START = 83 * HOUR
"""Late in the fourth morning."""


def engine_of(works):
    channels = works.channels
    roles = {"flows": channels.flows, "commands": channels.commands, "scales": works.scales}
    return Engine(works.network, Dynamics(1), channels.sensors, channels.input_names, **roles)


def events_of(seed, *changes, hours, faults=()):
    works, sensors = random_works(6, seed), Sensors(noise=0.002, faults=faults)
    samples = operate(works, None, sensors, changes, duration=START + hours * HOUR, seed=seed).samples
    return run(engine_of(works), samples)


def told(events):
    return [(one.kind, one.reason, one.node or one.candidates[0].name) for one in events.about_links]


@on_most_seeds
def test_a_dead_pump_is_named_against_its_command_until_it_runs_again(seed):
    events = events_of(
        seed, Change.fail_link(START, "P1"), Change.fail_link(START + 4 * HOUR, "P1", 1.0), hours=8
    )
    assert told(events) == [("link_failure", "commanded", "P1"), ("link_restored", None, "P1")], events


@on_most_seeds
def test_a_pump_that_runs_while_told_to_stop_is_an_alarm(seed):
    events = events_of(seed, Change.jam(START, "P1"), hours=12)
    assert told(events) == [("link_failure", "uncommanded", "P1")], events


@on_most_seeds
def test_the_levels_tell_a_shut_pipe_from_its_dead_meter(seed):
    shut = events_of(seed, Change.fail_link(START, "L3"), hours=4)
    dead = events_of(seed, hours=4, faults=[Fault("dead", START, "F_L3")])
    assert told(shut) == [("link_failure", None, "L3")], shut
    assert not told(dead) and ("sensor_fault", "F_L3") in dead.gist, dead


def test_a_leak_at_a_sealed_tank_is_an_alarm_which_its_end_mostly_closes():
    named, closed = [], []
    for seed in range(4):
        network = random_works(6, seed).network
        tank = network.nodes[sorted(network.sealed)[1]]
        events = events_of(
            seed, Change.leak(START, tank, 0.6), Change.leak(START + 24 * HOUR, tank, 0), hours=34
        )
        named.append(told(events) == [("leak", None, tank)] and events.about_links[0].loss > 0)
        closed.append([one.reason for one in events if one.closes] == ["leak_ended"])
    assert np.mean(named) >= 0.75 and np.mean(closed) >= 0.5, (named, closed)


def test_a_restart_is_not_taken_for_the_works_first_start():
    works = random_works(6, 0)
    samples = operate(works, None, Sensors(noise=0.002), duration=START + HOUR, seed=0).samples
    before, after = engine_of(works), engine_of(works)
    before.feed(samples.where(samples.time_ns < START * NS))
    after.resume(before.model())
    after.feed(samples.where(samples.time_ns >= START * NS))
    health = after.health()
    assert np.isfinite(health.detection_time).mean() > 0.5 and "learning" not in health.reasons.values()
