"""Where the matrices are told, the whole transient names links that lie hops away from any sensor."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network
from monitor.simulation.field import Change, Fault, Process
from tests.engine.tanks import Watched
from tests.engine.trials import Trial, links, on_most_seeds, ring

LOOP = Network([(node, (node + 1) % 6) for node in range(6)])
SENSED = ["0", "3"]
TOLD = Dynamics.from_matrices([[-0.2 / 30]], [[1 / 30]], [[1.0]])
LINK = "0", "1"
"""It shows at order 3."""
DRIVE = Change.step(0, "0", 4.0)
"""A load that makes it carry."""


def plant(seed, *changes, duration, **sensors):
    process = Process(spread=1, wander=0.02)
    watched = Watched(
        seed, *changes, duration=duration, network=LOOP, process=process, nodes=SENSED, noise=0.002, **sensors
    )
    watched.engine = Engine(LOOP, TOLD, SENSED)
    return watched


def holds(event, link):
    """A link can look like the next one on the way to the sensor."""
    return link in links(event).split() and len(event.candidates) <= 2


@on_most_seeds
def test_a_link_two_hops_from_a_sensor_is_one_of_two_at_most(seed):
    found = plant(seed, DRIVE, Change.fail(1200, *LINK), duration=1600).events().about_links
    assert [one.kind for one in found] == ["link_failure"] and holds(found[0], "0-1"), found
    assert found[0].time == pytest.approx(1200, abs=15)


@pytest.mark.xfail(strict=True, reason="far from a sensor, an alarm of two candidates hides what follows it")
@on_most_seeds
def test_a_repair_and_a_second_failure_follow(seed):
    changes = [Change.fail(1200, *LINK), Change.restore(1900, *LINK), Change.fail(2600, "1", "2")]
    found = plant(seed, DRIVE, *changes, duration=3100).events().about_links
    assert found.gist == [("link_failure", "0-1"), ("link_restored", "0-1"), ("link_failure", "1-2")], found


@on_most_seeds
def test_steps_of_loads_and_of_a_reading_raise_no_alarm(seed):
    steps = [Change.step(100, "2", 0.5), Change.step(1000, "2", -0.7), Change.step(1400, "4", 0.8)]
    found = plant(seed, *steps, duration=2200, faults=[Fault("step", 1900, "3", size=0.2)]).events()
    assert not found.about_links and ("sensor_fault", "3") in found.gist, found


@pytest.mark.xfail(strict=True, reason="the transient has passed by then, and what is left often fits a load")
def test_a_failure_during_an_outage_is_found_when_data_return():
    outage, held = [Fault("silent", 1300, duration=200)], []
    for seed in range(8):
        found = (
            plant(seed, DRIVE, Change.fail(1400, *LINK), duration=1900, faults=outage).events().about_links
        )
        held.append(len(found) == 1 and bool(found[0].between_ns) and "0-1" in links(found[0]))
    assert np.mean(held) >= 0.75, held


def test_batching_changes_no_event():
    whole, parts = (plant(1, DRIVE, Change.fail(900, *LINK), duration=1100) for _ in range(2))
    for second in range(0, 1100, 11):
        parts.until(second)
    assert whole.events() and parts.events() and parts.reports == whole.reports


def test_no_relation_is_trusted_under_loads_that_swing_smoothly():
    trial = Trial(ring(8), [0, 4], sizes=True, noise=1e-3, duration=12)
    engine = trial.engine(max_order=4)
    assert not engine.feed(trial.samples())
    assert engine.learn_relations() is None


@on_most_seeds
def test_a_failure_whose_order_is_unclear_is_one_alarm_that_holds_its_link(seed):
    trial = Trial(ring(8), [0, 4], seed, sizes=True, noise=1e-3, duration=22)
    trial.fail(15, (2, 3))
    found = trial.events(max_order=4).about_links
    assert len(found) == 1 and "2-3" in links(found[0]) and len(found[0].candidates) <= 2, found


@on_most_seeds
def test_what_follows_a_failure_that_jumps_named_is_no_second_failure(seed):
    trial = Trial(ring(12), [0, 4, 8], seed, sizes=True, noise=1e-5, duration=30)
    trial.fail(15, (6, 7))
    assert trial.events(max_order=4).about_links.gist == [("link_failure", "6-7")]
