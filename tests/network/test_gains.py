import numpy as np
from hypothesis import given

from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.network.survey import survey
from tests.network.examples import RING, networks


def system(network, without=None):
    """x' = F x for integrators."""
    F = np.zeros((len(network.nodes),) * 2)
    for link, (_, _, weight, *_) in enumerate(network.links):
        for tail, head, _ in network.arcs(link) if link != without else ():
            F[head, tail] += weight
            F[head, head] -= weight * network.diffusive
    return F


@given(networks(weights=(1.0, -1.0, 2.0)))
def test_gains_are_the_exact_jumps_of_the_derivatives(network):
    found = survey(network, Dynamics(), network.nodes, 4)
    entries = found.table.tocoo()
    for sensor, link, order, gain in zip(entries.row, entries.col, entries.data, found.gains, strict=True):
        failed, healthy = (np.linalg.matrix_power(system(network, cut), order) for cut in (link, None))
        assert gain == np.abs(failed - healthy)[sensor].max()


def test_paths_of_opposite_sign_cancel_despite_rounding():
    diamond = [("s", "a"), ("a", "b", 0.1), ("b", "d", 3.0), ("a", "c", -0.3), ("c", "d", 1.0)]
    found = survey(Network(diamond), Dynamics(), ["d"], 3)
    assert (found.cancelled, found.hidden, found.undetectable) == ({0: ["d"]}, [0], [])
    assert survey(Network(diamond), Dynamics(), ["d", "b"], 3).hidden == []


def test_the_ends_of_a_two_way_link_cancel_at_a_node_between_them():
    def hidden(weight, coupling):
        triangle = Network([("a", "b"), ("b", "c"), ("c", "a", weight)], directed=False, coupling=coupling)
        return survey(triangle, Dynamics(), ["c"], 2).hidden

    assert (hidden(1.0, "diffusive"), hidden(1.5, "diffusive"), hidden(1.0, "direct")) == ([0], [], [])


def test_a_nilpotent_gain_stops_a_jump_after_one_hop():
    dynamics = Dynamics.from_matrices(np.zeros((2, 2)), np.eye(2), np.eye(2), [[0, 5], [0, 0]])
    found = survey(RING, dynamics, ["2"], 3)
    assert [RING.label(link) for link in found.hidden] == ["5→1", "4→5"]
    assert found.gains.max() == 5
