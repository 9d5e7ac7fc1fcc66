"""Which open weighings bear on one another."""

from types import SimpleNamespace

import pytest

from monitor import Network
from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.overlaps import overlaps_of
from monitor.identification.changes import Changes, Effect
from monitor.identification.plant import Trigger

CHAIN = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")]


def load_step(number, node, time, evidence, directed):
    effects = {node: Effect(time, time)}
    findings = Findings(evidence, time, time, time, effects=effects)
    return SimpleNamespace(
        number=number,
        trigger=Trigger(node, time, 1),
        findings=findings,
        effects=effects,
        conclusive=False,
        may_be_link=directed,
    )


@pytest.mark.parametrize(
    ("directed", "time", "evidence", "claimed"),
    [(False, 100, 500, True), (False, 50, 500, False), (False, 100, 60, False), (True, 100, 500, False)],
)
def test_a_faint_change_beside_a_clear_load_step_is_its_echo_on_two_way_links(
    directed, time, evidence, claimed
):
    context = SimpleNamespace(network=Network(CHAIN, directed=directed), changes=Changes())
    faint, clear = load_step(1, 1, 100, 50, directed), load_step(0, 0, time, evidence, directed)
    assert (1 in overlaps_of(context, faint, [clear], 1).claimed) == claimed


def test_rivals_are_at_the_same_node_and_at_other_times():
    context = SimpleNamespace(network=Network(CHAIN), changes=Changes())
    mine, *others = (
        load_step(at, *place, 50, True) for at, place in enumerate([(1, 100), (1, 300), (1, 102), (2, 300)])
    )
    assert overlaps_of(context, mine, others, 1).rivals == others[:1]
