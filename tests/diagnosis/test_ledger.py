import pytest

from monitor import Event
from monitor.diagnosis.events import Candidate
from monitor.diagnosis.ledger import Ledger
from tests.network.examples import STAR


def event(number, kind, tails, total=1.0, **more):
    return Event(
        number, kind, 0, 0, tuple(Candidate(tail, "5", total / len(tails)) for tail in tails), {}, (), **more
    )


@pytest.fixture
def ledger():
    return Ledger(STAR)


def test_only_an_isolated_failure_changes_the_graph(ledger):
    ledger.record(event(1, "link_failure", "12"))
    assert (ledger.down, set(ledger.suspects)) == (set(), {0, 1})
    ledger.record(event(1, "link_failure", "2"))
    assert (ledger.down, set(ledger.suspects)) == ({1}, {1})
    ledger.record(event(1, "disturbance", "", node="5"))
    assert not ledger.down and not ledger.alarms


def test_a_partial_loss_leaves_the_link_in_the_graph(ledger):
    ledger.record(event(1, "link_failure", "3", share_lost=0.25))
    assert (ledger.down, ledger.shares) == (set(), {2: 0.75})


@pytest.mark.parametrize(
    ("back", "total", "closes"),
    [("1", 1.0, (1,)), ("12", 0.9, (1,)), ("12", 0.6, ()), ("23", 1.0, ()), ("4", 1.0, ())],
)
def test_a_repair_closes_an_alarm_only_where_it_surely_belongs_to_it(ledger, back, total, closes):
    ledger.record(event(1, "link_failure", "12"))
    assert ledger.record(event(2, "link_restored", back, total)).closes == closes
    assert list(ledger.alarms) == ([] if closes else [1])


def test_a_repair_that_is_revised_away_reopens_the_alarm(ledger):
    ledger.record(event(1, "link_failure", "1"))
    ledger.record(event(2, "link_restored", "1"))
    ledger.record(event(2, "disturbance", "", node="5"))
    assert (list(ledger.alarms), ledger.down) == ([1], {0})
