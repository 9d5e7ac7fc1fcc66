import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from monitor import Dynamics, InputError, Network
from monitor.network import signatures
from monitor.network.signatures import Signatures
from monitor.network.survey import survey
from tests.network.examples import networks

NO_STORAGE = Dynamics(relative_degree=0)
# Four nodes that are all joined, a path a–x–b beside their link a–b, and a dead end at d.
LINKS = ["ab", "ac", "ad", "bc", "bd", "cd", "ax", "xb", "dy"]


def blind_spots(sensors, weights):
    network = Network([(*ends, weight) for ends, weight in zip(LINKS, weights, strict=True)], directed=False)
    found = survey(network, NO_STORAGE, list(sensors), 0)
    assert not found.table.nnz
    return [LINKS[link] for link in found.undetectable], [
        [LINKS[n] for n in each] for each in found.ambiguous
    ]


@settings(max_examples=25)
@given(networks(weights=(0.5, 1.0, 3.0)))
def test_signatures_are_those_of_the_pseudoinverse_even_on_islands(network):
    unit = np.eye(len(network.nodes))
    incidence = np.array(
        [unit[network.index[tail]] - unit[network.index[head]] for tail, head, *_ in network.links]
    )
    weights = np.array([link.weight for link in network.links])
    inverse = np.linalg.pinv(incidence.T * (weights / weights.max()) @ incidence, rcond=1e-10)
    steps = incidence @ inverse
    expected = np.vstack([steps / (steps * incidence).sum(axis=1)[:, None], inverse])
    np.testing.assert_allclose(Signatures(network).along(unit), expected, atol=1e-9)


def test_with_the_graph_alone_both_ends_must_be_sensed():
    assert blind_spots("abcd", [1] * 9) == (["ax", "xb", "dy"], [])


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_with_weights_a_path_looks_like_the_link_beside_it(unit):
    weights = unit * np.array([1, 2, 3, 1.5, 2.5, 0.7, 1.2, 4, 2])
    assert blind_spots("abcd", weights) == (["dy"], [["ab", "ax", "xb"]])
    assert blind_spots("abcdxy", weights) == ([], [])
    assert "dy" in blind_spots("abcxy", weights)[0], "it looks like a step of the sensor at y"
    assert blind_spots("a", weights) == blind_spots("", weights) == (LINKS, [])


def test_many_sensors_are_projected_without_losing_a_group(monkeypatch):
    links = [(*ends, 2.0) for ends in nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)).edges]
    network = Network(links, directed=False)
    exact = survey(network, NO_STORAGE, network.nodes[1:], 0)
    monkeypatch.setattr(signatures, "_DIMENSIONS", 24)
    assert survey(network, NO_STORAGE, network.nodes[1:], 0).ambiguous == exact.ambiguous == [[0, 1]]


def test_weights_that_cancel_are_refused():
    with pytest.raises(InputError, match="the weights cancel"):
        Signatures(Network([("a", "b", 1), ("b", "c", 1), ("a", "c", -0.5)], directed=False))
