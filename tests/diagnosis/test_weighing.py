"""When a weighing reports, for a source whose probabilities are given."""

from types import SimpleNamespace

import pytest

from monitor import DetectorSettings, Dynamics, Network
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, Sequel, Stage, Weighed, reportable
from monitor.diagnosis.evidence.sizes import Prediction
from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.hypotheses import Change, Hypothesis
from monitor.diagnosis.link_states import LinkStates
from monitor.diagnosis.weighing import Weighing
from monitor.identification.changes import Effect
from monitor.identification.plant import Trigger
from monitor.identification.table import Table
from monitor.samples import NS, Channels

CAUSES = (
    Hypothesis("failure", (Change(0, 1.0, 0.0),), None, (1,), 1.0, {}),
    Hypothesis("disturbance", (), 1, (1,), 1.0, {}),
    Hypothesis("glitch", (), 1, (1,), 1.0, {}),
)


def weighing_of(source, load_steps=0):
    """With its table, which holds a thousand rows of a second up to the trigger, and the links' states."""
    network, table = Network([("a", "b")]), Table(2)
    links = LinkStates(network)
    context = Context(network, Dynamics(1), Channels(network.nodes), 2, 1, DetectorSettings(), None, links)
    context.changes.load_steps = load_steps
    table.restart(0, NS, 1000)
    return Weighing(context, source, table, Trigger(1, table.end, 64 * NS), 0), table, links


def alarms_after(*looks, room=1.0, cut_short=False, load_steps=0, **traits):
    """Each look has its age in rows, and the probabilities of a failure, a load step and a misreading."""
    source = SimpleNamespace()
    weighing, table, links = weighing_of(source, load_steps)
    onset, counts = table.end, []
    for age, *probabilities in looks:
        table.extend(onset + age * NS)
        weighed = [
            Weighed(*pair, Prediction(tested=True)) for pair in zip(CAUSES, probabilities, strict=True)
        ]
        weighed.sort(key=lambda one: -one.probability)
        findings = Findings(100.0, onset, onset, onset, age, tuple(weighed), room=room, **traits)
        source.weigh = lambda *_, findings=findings: findings
        if weighing.due is not None:
            weighing.look((), (), table.end, last=cut_short)
        counts.append(len(links.alarms))
    return counts


@pytest.mark.parametrize("room", [1, 2])
def test_a_doubtful_alarm_waits_as_long_in_a_young_record_of_narrow_rows(room):
    assert alarms_after((80 * room, 0.9, 0.1, 0), (100 * room, 0.9, 0.1, 0), room=room) == [0, 1]
    assert alarms_after((300 * room, 0.7, 0.3, 0), (410 * room, 0.7, 0.3, 0), room=room) == [0, 1]


@pytest.mark.parametrize(("age", "failure", "alarms"), [(10, 0.7, 0), (10, 0.9, 1), (200, 0.7, 1)])
def test_a_recording_that_ends_just_after_a_change_needs_more_than_a_majority(age, failure, alarms):
    assert alarms_after((age, failure, 1 - failure, 0), cut_short=True) == [alarms]


@pytest.mark.parametrize(("failure", "alarms"), [(0.001, 0), (0.02, 1)])
def test_an_alarm_is_withdrawn_once_ruled_out_even_if_the_true_cause_is_open(failure, alarms):
    assert alarms_after((100, 0.9, 0.1, 0), (200, failure, 0.95, 0.05 - failure)) == [1, alarms]


@pytest.mark.parametrize(("load_steps", "alarms"), [(0, [1, 1]), (3, [0, 1])])
def test_an_alarm_waits_for_the_sequel_only_where_loads_step(load_steps, alarms):
    assert alarms_after((6, 0.98, 0.02, 0), (25, 0.98, 0.02, 0), load_steps=load_steps) == alarms


@pytest.mark.parametrize(("horizon", "alarms"), [(0, [1, 1]), (2000, [1, 0])])
def test_a_doubtful_alarm_is_tested_again_while_evidence_comes_in(horizon, alarms):
    assert alarms_after((410, 0.8, 0.2, 0), (1500, 0.001, 0.999, 0), horizon=horizon) == alarms


@pytest.mark.parametrize(("age", "alarms"), [(200, 1), (500, 0)])
def test_a_sure_answer_withdraws_an_alarm_once_the_transient_is_over(age, alarms):
    assert alarms_after((100, 0.9, 0.1, 0), (age, 0.02, 0.98, 0), horizon=2000) == [1, alarms]


@pytest.mark.parametrize(
    ("one_ended", "failure", "alarms"), [(False, 0.45, 1), (False, 0.3, 0), (True, 0.3, 1), (True, 0.02, 0)]
)
def test_an_alarm_that_two_ends_no_longer_bear_out_is_withdrawn_sooner(one_ended, failure, alarms):
    looks = (100, 0.9, 0.1, 0), (500, failure, 1 - failure, 0)
    assert alarms_after(*looks, horizon=2000, one_ended=one_ended) == [1, alarms]


@pytest.mark.parametrize(("failure", "alarms"), [(0.2, 0), (0.45, 1)])
def test_a_one_way_alarm_that_is_unlikely_at_its_last_look_does_not_stand_for_good(failure, alarms):
    looks = (100, 0.9, 0.1, 0), *((age, failure, 1 - failure, 0) for age in (500, 1000, 1500, 2001))
    assert alarms_after(*looks, horizon=2000, one_ended=True) == [1, 1, 1, 1, alarms]


@pytest.mark.parametrize(("finding", "reported"), [("failure", True), ("repair", False)])
def test_counting_load_steps_lowers_the_bar_for_an_alarm_and_not_for_closing_one(finding, reported):
    sequel = Sequel(lasting=True, load_steps=30, one_ended=True)
    assert reportable(Conclusion(finding, 0.7, links=((0, 0.7),)), Stage.CONFIRMED, sequel) == reported


@pytest.mark.parametrize(("load_steps", "alarms"), [(0, [1, 1]), (3, [1, 0])])
def test_a_sure_alarm_is_tested_further_where_loads_step(load_steps, alarms):
    looks = (30, 0.99, 0.01, 0), (200, 0.001, 0.999, 0)
    assert alarms_after(*looks, load_steps=load_steps, horizon=2000) == alarms


@pytest.mark.parametrize(
    ("load_steps", "one_ended", "alarms"), [(30, True, 1), (10, True, 0), (30, False, 0)]
)
def test_a_likely_one_way_failure_is_an_alarm_once_the_odds_of_a_load_step_are_counted(
    load_steps, one_ended, alarms
):
    assert alarms_after((30, 0.7, 0.3, 0), load_steps=load_steps, one_ended=one_ended, horizon=2000) == [
        alarms
    ]


@pytest.mark.parametrize(("one_ended", "alarms"), [(True, [0, 1]), (False, [0, 0])])
def test_the_rate_of_load_steps_alone_does_not_end_the_watch_on_a_one_way_link(one_ended, alarms):
    looks = (30, 0.003, 0.997, 0), (300, 0.99, 0.01, 0)
    assert alarms_after(*looks, load_steps=30, one_ended=one_ended, horizon=2000) == alarms


def test_that_evidence_raises_no_alarm_long_after_a_change():
    assert alarms_after((410, 0.7, 0.3, 0), (1500, 0.999, 0.001, 0), horizon=2000) == [0, 0]


def watching(failure):
    """A weighing that has taken a step at the head for a load's. A failure now has this probability."""

    def findings(probability):
        causes = zip(CAUSES[:2], (probability, 1 - probability), strict=True)
        weighed = [Weighed(*pair, Prediction(tested=True)) for pair in causes]
        weighed.sort(key=lambda one: -one.probability)
        time = 900 * NS
        effects = {1: Effect(time, time)}
        return Findings(100.0, time, time, time, 100, tuple(weighed), effects, horizon=2000, one_ended=True)

    source = SimpleNamespace(weigh=lambda *_: findings(0.2), put=lambda *_: None)
    weighing, table, links = weighing_of(source)
    weighing.look((), (), table.end, last=False)
    source.weigh = lambda *_: findings(failure)
    return weighing, table, links


@pytest.mark.parametrize(("other", "alarms"), [(0.01, 1), (0.999, 0)])
def test_of_two_steps_at_a_node_the_one_that_fits_a_failure_better_has_the_alarm(other, alarms):
    (weighing, table, links), (rival, _, _) = watching(0.99), watching(other)
    weighing.look((), (), table.end, last=False, rivals=[rival])
    assert len(links.alarms) == alarms
    assert (rival.due == table.end) == (not alarms)


def after_one_look(evidence, seconds, age):
    """At a load's change that took so many seconds. The effects that the source allows for come last."""
    end, allowed = (1000 - age) * NS, {}
    start, weighed = end - seconds * NS, (Weighed(CAUSES[1], 1.0, Prediction(tested=True)),)
    findings = Findings(evidence, end, start, end, age, weighed, {1: Effect(start, end)})
    weighing, table, _ = weighing_of(SimpleNamespace(weigh=lambda *_: findings, put=allowed.__setitem__))
    weighing.look((), (), table.end, last=False)
    return weighing, table, allowed


@pytest.mark.parametrize(("seconds", "stands"), [(2, True), (100, False)])
def test_a_faint_slow_change_is_weighed_anew_with_what_follows_it(seconds, stands):
    weighing, _, allowed = after_one_look(12.0, seconds, age=30)
    assert allowed[0]
    weighing.give_way()
    assert bool(allowed[0]) == stands


def test_a_weighing_follows_a_change_that_began_after_its_trigger():
    start, weighed = 1300 * NS, (Weighed(CAUSES[1], 1.0, Prediction(tested=True)),)
    findings = Findings(100.0, start, start, start, 5, weighed)
    weighing, table, _ = weighing_of(SimpleNamespace(weigh=lambda *_: findings))
    table.extend(start + 5 * NS)
    weighing.look((), (), table.end, last=False)
    assert weighing.due - table.end < 10 * NS


def test_a_sudden_change_is_looked_at_again_soon_though_a_slow_test_found_it():
    weighing, table, _ = after_one_look(100.0, seconds=2, age=5)
    assert weighing.due - table.end < 10 * NS
