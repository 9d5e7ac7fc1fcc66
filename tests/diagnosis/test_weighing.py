"""When a weighing reports, for a source whose probabilities are given."""

from types import SimpleNamespace

import pytest

from monitor import DetectorSettings, Dynamics, Network
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Weighed
from monitor.diagnosis.evidence.sizes import Prediction
from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.hypotheses import Change, Hypothesis
from monitor.diagnosis.link_states import LinkStates
from monitor.diagnosis.weighing import Weighing
from monitor.identification.plant import Trigger
from monitor.identification.table import Table
from monitor.samples import NS, Channels

CAUSES = (
    Hypothesis("failure", (Change(0, 1.0, 0.0),), None, (1,), 1.0, {}),
    Hypothesis("disturbance", (), 1, (1,), 1.0, {}),
    Hypothesis("glitch", (), 1, (1,), 1.0, {}),
)


def alarms_after(*looks, room=1.0, cut_short=False):
    """Each look has its age in rows, and the probabilities of a failure, a load step and a misreading."""
    network, table = Network([("a", "b")]), Table(2)
    links, source = LinkStates(network), SimpleNamespace()
    context = Context(network, Dynamics(1), Channels(network.nodes), 2, 1, DetectorSettings(), None, links)
    table.restart(0, NS, 1000)
    weighing = Weighing(context, source, table, Trigger(1, table.end, NS), 0)
    onset, counts = table.end, []
    for age, *probabilities in looks:
        table.extend(onset + age * NS)
        weighed = [
            Weighed(*pair, Prediction(tested=True)) for pair in zip(CAUSES, probabilities, strict=True)
        ]
        weighed.sort(key=lambda one: -one.probability)
        findings = Findings(100.0, onset, onset, onset, age, tuple(weighed), room=room)
        source.weigh = lambda *_, findings=findings: findings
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
