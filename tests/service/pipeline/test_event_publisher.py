import itertools
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from monitor.network.graph import Network
from monitor.service.operator.requests import Acknowledge, Clear, Declare, Expect
from monitor.service.records import Plan
from tests.service.publishing import NOTE, Publishing
from tests.service.rig import event


def shard(folder):
    """One that owns the links into node 2."""
    links = [["5", "1"], ["1", "2"], ["2", "3"], ["1", "4"], ["4", "5"]]
    return closing(
        Publishing(folder, lambda event: event.candidates[0].head == "2", network={"links": links})
    )


@pytest.fixture
def whole(tmp_path):
    with closing(Publishing(tmp_path)) as publishing:
        yield publishing


@pytest.fixture
def part(tmp_path):
    with shard(tmp_path) as part:
        yield part


def test_revisions_are_stored_before_they_are_told_and_count_once(part):
    early, late = event(1, ("1", "2", 0.6), ("5", "1", 0.4)), event(1, ("1", "2"))
    part.enter(early, early)
    part.enter(late, late)
    assert (part.told, part.view.recent, part.view.alarms) == ([early, late], [late], {1: late})
    assert part.view.event_counts == {"link_failure": 1}


def test_an_alarm_revised_to_an_unexplained_size_closes_and_counts_once(part):
    alarm, size = event(1, ("1", "2")), event(1, ("1", "2"), kind="disturbance", reason="size", node="2")
    part.enter(alarm, alarm)
    part.enter(size)
    part.enter(size)
    assert (part.view.alarms, part.view.unexplained_sizes) == ({}, 1)
    assert part.view.event_counts == {"link_failure": 1, "disturbance": 1}


def test_a_revision_moves_an_alarm_between_shards(part):
    theirs, ours = event(1, ("5", "1", 0.6), ("1", "2", 0.4)), event(1, ("1", "2"))
    part.enter(theirs, theirs)
    assert (part.told, part.view.alarms, part.view.recent) == ([], {}, [])
    part.enter(ours, ours)
    assert (part.told, part.view.alarms) == ([ours], {1: ours})
    part.enter(theirs, theirs)
    assert (part.told, part.view.alarms, list(part.publisher.alarms.values())) == ([ours], {}, [theirs])


def test_a_repair_is_told_by_the_shard_that_told_the_failure(part):
    alarm = event(1, ("1", "2", 0.6), ("5", "1", 0.4))
    repair = event(2, ("5", "1"), kind="link_restored", closes=(1,))
    part.enter(alarm, alarm)
    part.enter(repair)
    assert (part.told, part.view.alarms) == ([alarm, repair], {})


def test_a_restart_finds_hidden_alarms_and_alarms_changed_by_later_events(tmp_path):
    node = event(1, ("1", "2"), ("1", "4"), kind="node_failure", node="1")
    rest, hidden = event(1, ("1", "2"), kind="node_failure", node="1"), event(2, ("4", "5"))
    with shard(tmp_path) as part:
        part.enter(node, node)
        part.enter(hidden, node, hidden)
        part.enter(event(3, ("1", "4"), kind="link_restored"), rest, hidden)
    with shard(tmp_path) as part:
        assert (list(part.publisher.alarms.values()), part.view.alarms, part.view.recent) == (
            [rest, hidden],
            {1: rest},
            [node],
        )
        assert (part.view.event_counts, list(part.view.event_times)) == ({}, ["node_failure"])


def test_a_disturbance_revised_into_a_failure_opens_an_alarm_and_takes_back_its_size(whole):
    size, alarm = event(1, kind="disturbance", reason="size", node="2"), event(1, ("1", "2"))
    whole.enter(size)
    whole.enter(alarm, alarm)
    view = whole.view
    assert (view.alarms, view.recent, view.unexplained_sizes, view.revised_sizes) == (
        {1: alarm},
        [alarm],
        1,
        1,
    )
    assert view.event_counts == {"disturbance": 1, "link_failure": 1}


def test_a_late_revision_does_not_reopen_a_cleared_alarm(whole):
    first, revised = event(1, ("1", "2", 0.5), ("5", "1", 0.5)), event(1, ("1", "2"))
    whole.enter(first, first)
    whole.request(Clear((1,), note=NOTE))
    whole.enter(revised, revised)
    assert (whole.view.recent, whole.publisher.alarms, whole.view.records[1].state) == (
        [revised],
        {},
        "cleared",
    )


def test_a_planned_change_outlives_a_restart_and_alarms_when_the_time_is_up(tmp_path):
    alarm = event(1, ("1", "2"))
    with closing(Publishing(tmp_path)) as first:
        first.expect("1", "2")
        first.enter(event(1, kind="disturbance", node="2"))
        first.enter(alarm, alarm)
        assert first.view.expected_counts == first.view.event_counts == {"disturbance": 1, "link_failure": 1}
    with closing(Publishing(tmp_path)) as second:
        view = second.view
        assert (view.alarms, view.planned, view.expected_links) == ({}, {1: alarm}, {("1", "2")})
        second.wait(100)
        assert (view.alarms, view.planned, view.plans, second.told) == ({1: alarm}, {}, [], [alarm])
        assert view.event_counts == {}


def test_a_declaration_settles_an_ambiguous_alarm_either_way(whole):
    unsure = event(1, ("1", "2", 0.5), ("5", "1", 0.25), ("4", "5", 0.25))
    whole.enter(unsure, unsure)
    whole.request(Acknowledge((1,), note=NOTE))
    whole.request(Declare((("1", "2"),), down=False, note=NOTE))
    assert whole.view.alarms == {1: event(1, ("5", "1", 0.5), ("4", "5", 0.5))}
    assert whole.view.records[1].note == NOTE
    for _ in range(2):
        whole.request(Declare((("4", "5"),), down=True, note=NOTE))
    ((key, alarm),) = whole.publisher.alarms.items()
    assert (key, [link.tail for link in alarm.failed], whole.view.records[2].origin) == (2, ["4"], "operator")
    whole.request(Declare((("4", "5"),), down=False, note=NOTE))
    assert whole.publisher.alarms == {}


def test_alarms_and_plans_lose_what_the_network_no_longer_has(tmp_path):
    alarms = [
        event(1, ("1", "2")),
        event(2, ("1", "2", 0.7), ("3", "4", 0.3)),
        event(3, kind="unexplained"),
        event(4, ("4", "5")),
    ]
    with closing(Publishing(tmp_path)) as before:
        before.expect("2")
        for count, alarm in enumerate(alarms, 1):
            before.enter(alarm, *alarms[:count])
    renamed = {"network": {"links": [["1", "two"], ["3", "4"], ["4", "5"]]}, "sensors": {"nodes": ["two"]}}
    with closing(Publishing(tmp_path, **renamed)) as after:
        assert after.view.alarms == {2: event(2, ("3", "4", 0.3), kind="unexplained"), 4: alarms[3]}
        assert (after.view.recent, after.view.plans) == (alarms[::-1], [])


def test_daily_work_keeps_its_clock_time_when_the_clocks_change_and_alarms_between_times(tmp_path):
    def at(day, hour):
        return datetime(2036, 3, day, hour, tzinfo=ZoneInfo("Europe/Warsaw")).timestamp()

    with closing(Publishing(tmp_path)) as service:
        plan = Plan(("1", "2"), at(28, 8), NOTE, since=at(28, 6), every_days=1, zone="Europe/Warsaw")
        service.request(Expect(plan, note=NOTE))
        shut = event(1, ("1", "2"))
        service.enter(shut, shut)
        quiet = []
        for day, hour in itertools.product((27, 28, 29, 30, 31), range(4, 10)):
            service.wait(at(day, hour) - service.now)
            quiet += [] if service.view.alarms else [(day, hour)]
        assert quiet == list(itertools.product((28, 29, 30, 31), (6, 7)))
        assert service.view.plans == [plan]


def test_a_change_is_shown_as_being_weighed_until_it_is_decided(tmp_path):
    with closing(Publishing(tmp_path)) as service:
        service.enter(event(1, kind="disturbance", node="2", reason="weighing"))
        assert list(service.view.weighing) == [1]
        service.enter(event(1, kind="disturbance", node="2", reason="balance"))
        assert service.view.weighing == {}


def test_a_leak_is_an_alarm_until_its_loss_ends_or_its_node_is_removed(tmp_path):
    here, gone = (event(n, kind="leak", node=node, loss=0.1) for n, node in ((1, "2"), (2, "5")))
    with closing(Publishing(tmp_path)) as service:
        service.enter(here, here)
        service.enter(gone, here, gone)
        service.publisher.configure(Network([("1", "2")]), lambda event: True)
        service.wait(0)
        assert service.view.alarms == {1: here}
        service.enter(event(3, kind="disturbance", node="2", reason="leak_ended", closes=(1,)))
        assert service.view.alarms == {}
