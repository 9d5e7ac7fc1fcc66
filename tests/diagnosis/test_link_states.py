import pytest

from monitor import Event
from monitor.diagnosis.events import Candidate
from monitor.diagnosis.link_states import LinkStates
from tests.network.examples import STAR


def event(number, kind, tails, total=1.0, **more):
    return Event(
        number, kind, 0, 0, tuple(Candidate(tail, "5", total / len(tails)) for tail in tails), {}, (), **more
    )


@pytest.fixture
def links():
    return LinkStates(STAR)


def test_only_an_isolated_failure_changes_the_graph(links):
    links.record(event(1, "link_failure", "12"))
    assert (links.down, set(links.suspects)) == (set(), {0, 1})
    links.record(event(1, "link_failure", "2"))
    assert (links.down, set(links.suspects)) == ({1}, {1})
    links.record(event(1, "disturbance", "", node="5"))
    assert not links.down and not links.alarms


def test_a_partial_loss_leaves_the_link_in_the_graph(links):
    links.record(event(1, "link_failure", "3", share_lost=0.25))
    assert (links.down, links.shares) == (set(), {2: 0.75})


@pytest.mark.parametrize(
    ("back", "total", "closes"),
    [("1", 1.0, (1,)), ("12", 0.9, (1,)), ("12", 0.4, ()), ("23", 1.0, ()), ("4", 1.0, ())],
)
def test_a_repair_closes_an_alarm_only_where_it_surely_belongs_to_it(links, back, total, closes):
    links.record(event(1, "link_failure", "12"))
    assert links.record(event(2, "link_restored", back, total)).closes == closes
    assert list(links.alarms) == ([] if closes else [1])


def test_a_repair_that_is_revised_away_reopens_the_alarm(links):
    links.record(event(1, "link_failure", "1"))
    links.record(event(2, "link_restored", "1"))
    links.record(event(2, "disturbance", "", node="5"))
    assert (list(links.alarms), links.down) == ([1], {0})


@pytest.mark.parametrize(("tail", "alarms"), [("1", []), ("2", [1])])
def test_a_late_revision_reopens_an_alarm_only_for_a_link_that_has_not_come_back(links, tail, alarms):
    links.record(event(1, "link_failure", "12"))
    links.record(event(2, "link_restored", "1"))
    links.settle(2)
    links.record(event(1, "link_failure", tail))
    assert list(links.alarms) == alarms


@pytest.mark.parametrize(("kind", "tails", "down"), [("link_failure", "1", {0}), ("disturbance", "", set())])
def test_a_repair_that_is_revised_away_leaves_the_alarm_as_last_revised(links, kind, tails, down):
    links.record(event(1, "link_failure", "12"))
    links.record(event(2, "link_restored", "1"))
    links.record(event(1, kind, tails))
    links.record(event(2, "disturbance", "", node="5"))
    assert (links.down, len(links.alarms)) == (down, len(down))
