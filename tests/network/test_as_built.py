"""Pumps, boundaries, parallel links and meters in the D table, the survey and the placement."""

import numpy as np
import pytest

from monitor.network.dynamics import Dynamics
from monitor.network.graph import Link, Network
from monitor.network.placement import place
from monitor.network.reach import covering_order
from monitor.network.signatures import Laplacian
from monitor.network.survey import survey
from monitor.samples import Channels

LINKS = [
    Link("a", "b", name="V1"),
    Link("a", "b", name="V2"),
    Link("b", "c", name="P1", kind="pump"),
    Link("c", "sea", name="out"),
    Link("sea", "d", name="in"),
]
WORKS = Network(LINKS, directed=False, boundaries=["sea"])


def test_no_jump_passes_a_pump_or_a_boundary():
    found = survey(WORKS, Dynamics(1), ["a", "c", "sea", "d"], 4)
    assert found.table.toarray().tolist() == [[1, 1, 2, 0, 0], [0, 0, 1, 1, 0], [0] * 5, [0, 0, 0, 0, 1]]
    assert found.gains.all() and covering_order(WORKS, ["c", "sea"], 1) == 1


@pytest.mark.parametrize(
    ("instruments", "inseparable", "ambiguous"),
    [
        ({}, [[0, 1]], [[0, 1]]),
        ({"flows": {"V2": "F"}}, [], []),
        ({"commands": {"V2": "u"}}, [], [[0, 1]]),
        ({"commands": {"V1": "u", "V2": "u"}}, [[0, 1]], [[0, 1]]),
    ],
)
def test_parallel_links_need_a_meter_or_commands_of_their_own(instruments, inseparable, ambiguous):
    found = survey(WORKS, Dynamics(1), WORKS.nodes, 2, Channels([], **instruments))
    assert (found.inseparable, found.ambiguous) == (inseparable, ambiguous)


def test_parallel_links_of_one_weight_stay_ambiguous_with_sizes_and_without_storage():
    assert survey(WORKS, Dynamics(1), WORKS.nodes, 2).ambiguous_with_sizes == [[0, 1]]
    assert survey(WORKS, Dynamics(0), WORKS.nodes, 0).ambiguous == [[0, 1]]
    unlike = Network([LINKS[0]._replace(weight=2), *LINKS[1:]], directed=False)
    assert survey(unlike, Dynamics(1), WORKS.nodes, 2).ambiguous_with_sizes == []


def test_a_balance_needs_no_sensor_beyond_a_pump_and_a_boundary_has_none():
    assert survey(WORKS, Dynamics(1), ["c", "sea"], 2).unlearned == [0, 1, 4]
    plan = place(WORKS, Dynamics(1), 2, "learn", method="optimal")
    assert set(plan.sensors) == set(WORKS.nodes) and not plan.survey.unlearned


def test_a_metered_pump_needs_no_sensor():
    network = Network([("a", "b"), Link("c", "d", name="P", kind="pump")], directed=False)
    plan = place(network, Dynamics(1), 1, "detect", channels=Channels([], flows={"P": "F"}))
    assert len(plan.sensors) == 1 and not plan.undetectable
    assert len(place(network, Dynamics(1), 1, "detect").sensors) == 2


def test_a_boundary_keeps_its_value_and_takes_the_load():
    network = Network([("sea", "a"), ("a", "b"), ("x", "y")], directed=False, boundaries=["sea"])
    values = Laplacian(network).solve(np.array([[0, 0, 1, 1, -1.0]]).T)
    assert values.ravel() == pytest.approx([0, 1, 2, 0.5, -0.5])
