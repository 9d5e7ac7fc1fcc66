"""What `learn` says of a plant, beside the truth."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network
from monitor.model.contradictions import contradictions
from monitor.model.summary import summarise
from monitor.simulation.field import Process, mesh, simulate

NETWORK = mesh(7, seed=2, directed=True)


@pytest.fixture(scope="module")
def run():
    return simulate(NETWORK, Process(step_every=300), duration=3000, seed=2)


def learned(run, links=NETWORK.links, sensors=NETWORK.nodes):
    engine = Engine(network := Network(links), Dynamics(1), sensors)
    engine.feed(run.samples)
    return network, engine.learn_relations()


def test_weights_and_time_constants_are_the_plants_and_a_link_too_many_carries_nothing(run):
    model, (weights, storage, _, leaks) = learned(run, [*NETWORK.links, ("3", "1")]), run.parameters
    summary = summarise(*model)
    assert contradictions(*model) == []
    assert [link[:2] for link in summary.links if link.carries_nothing] == [("3", "1")]
    ratios = [
        link.weight.value * storage[NETWORK.index[link.head]] / weights[NETWORK.find(*link[:2])]
        for link in summary.links
        if not link.carries_nothing
    ]
    assert np.median(np.abs(np.log(ratios))) < 0.2
    pulls = leaks + [sum(weights[arc.link] for arc in arcs) for arcs in NETWORK.arcs_in]
    assert [node.time_constant.value for node in summary.nodes] == pytest.approx(storage / pulls, rel=0.3)
    assert {node.law for node in summary.nodes} <= {"linear", "either"}


def test_swapped_sensors_are_named(run):
    (warning,) = contradictions(*learned(run, sensors="0423156"))
    assert warning.startswith("The sensors of 1 and 4 seem to be swapped.")


def test_a_link_that_is_left_out_is_named(run):
    (warning,) = contradictions(*learned(run, NETWORK.links[:-1]))
    assert warning.startswith("A link from {} to {} seems to be left out.".format(*NETWORK.links[-1]))
