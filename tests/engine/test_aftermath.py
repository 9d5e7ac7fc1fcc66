"""Life after the first failure."""

import pytest

from monitor.simulation.plant import Change
from tests.engine.trials import Trial, grid, ring, run, weighted


@pytest.mark.parametrize("sizes", [False, True])
def test_a_second_failure_and_a_repair(seed, sizes):
    trial = Trial(ring(6), range(6), seed, sizes=sizes, duration=50)
    trial.fail(12, (1, 2))
    trial.fail(24, (2, 3))
    trial.restore(36, (1, 2))
    engine = trial.engine()
    events = run(engine, trial.samples())
    assert events.gist == [("link_failure", "1-2"), ("link_failure", "2-3"), ("link_restored", "1-2")], events
    assert events[2].closes == (events[0].id,)
    assert list(engine.alarms) == [events[1].id]


def test_the_table_follows_what_is_down(seed):
    """With the shortcut down, link 0-1 reaches the sensor by the long way round."""
    trial = Trial(
        weighted([(0, 1), (1, 3), (1, 2), (2, 3)]), [0, 1, 2, 3], seed, sizes=True, noise=1e-6, duration=40
    )
    trial.fail(12, (1, 3))
    trial.fail(24, (0, 1))
    events = trial.events(max_order=3)
    assert events.gist == [("link_failure", "1-3"), ("link_failure", "0-1")], events
    assert events[1].orders == {"1": 1, "2": 2, "3": 3}


def test_a_repair_behind_an_unsensed_head_closes_its_alarm(seed):
    trial = Trial(ring(8), [0, 2, 4, 6], seed, duration=40)
    trial.fail(12, (2, 3))
    trial.restore(26, (2, 3))
    engine = trial.engine()
    events = run(engine, trial.samples())
    assert events.gist == [("link_failure", "2-3"), ("link_restored", "2-3")], events
    assert not engine.alarms


def test_an_ambiguous_alarm_leaves_the_graph_whole(seed):
    trial = Trial(weighted([(5, 0), (0, 2), (1, 2), (2, 3)]), [2, 3], seed, noise=1e-6, duration=40)
    trial.fail(12, (1, 2))
    trial.fail(24, (5, 0))
    events = trial.events()
    assert events.gist == [("link_failure", "0-2 1-2"), ("link_failure", "5-0")], events


@pytest.mark.parametrize("other", [(7, 8), (3, 4), (4, 5)])
def test_failures_at_one_time_in_different_places_are_separate_events(seed, other):
    trial = Trial(ring(12), range(0, 12, 2), seed)
    trial.fail(15, (1, 2), other)
    events = trial.events()
    assert sorted(events.gist) == [("link_failure", "1-2"), ("link_failure", "{}-{}".format(*other))], events


@pytest.mark.parametrize("pause", [0.7, 2.5])
def test_a_failure_in_the_transient_of_another(seed, pause):
    trial = Trial(ring(6), range(6), seed)
    time = trial.fail(15, (1, 2))
    trial.fail(time + pause, (2, 3), within=0.5)
    events = trial.events()
    assert events.gist == [("link_failure", "1-2"), ("link_failure", "2-3")], events


def test_a_node_that_comes_back_closes_its_alarm(seed):
    trial = Trial(grid(3), range(9), seed, sizes=True, duration=40)
    ends = [(1, 0), (1, 2), (1, 4)]
    trial.changes.append(Change.fail_node(trial.loaded(12, ends), "1"))
    trial.changes.append(Change.restore(trial.loaded(26, ends), "1"))
    engine = trial.engine()
    events = run(engine, trial.samples())
    assert events.gist == [("node_failure", "1"), ("link_restored", "1")], events
    assert not engine.alarms


def test_a_new_engine_goes_on_from_the_open_alarms(seed):
    trial = Trial(ring(6), range(6), seed, duration=45)
    trial.fail(10, (1, 2))
    trial.restore(32, (1, 2))
    samples = trial.samples()
    half = len(samples.channel) // 2
    first, second = trial.engine(), trial.engine()
    (alarm,) = run(first, type(samples)(*(part[:half] for part in samples)))
    second.restore(first.alarms.values(), alarm.id + 1)
    (event,) = run(second, type(samples)(*(part[half:] for part in samples)))
    assert (event.kind, event.id, event.closes) == ("link_restored", alarm.id + 1, (alarm.id,))


@pytest.mark.parametrize("later", [3600, 0], ids=["an hour later", "on a clock that was reset"])
def test_a_cleared_link_can_fail_again(seed, later):
    trial = Trial(ring(6), range(6), seed)
    trial.fail(15, (1, 2))
    engine = trial.engine()
    (alarm,) = run(engine, trial.samples())
    assert engine.clear(alarm.id)
    assert not engine.clear(alarm.id)
    samples = trial.samples()
    again = run(engine, samples._replace(time_ns=samples.time_ns + later * 10**9))
    assert again.about_links.gist == [("link_failure", "1-2")], again
