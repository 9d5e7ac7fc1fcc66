import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.network.graph import Network
from monitor.network.table import blind_spots, order_table
from tests.network.examples import FIVE, RING, STAR, networks, plain_table


def test_the_papers_ring():
    table = order_table(RING, ["2", "3"], 1, 4)
    assert table.toarray().tolist() == [[2, 1, 0, 4, 3], [3, 2, 1, 0, 4]]
    assert table.nnz == 8
    assert blind_spots(table) == ([], [])


def test_the_papers_star_is_seen_at_its_hub_and_never_isolated():
    assert order_table(STAR, ["5"], 1, 4).toarray().tolist() == [[1, 1, 1, 1]]
    assert blind_spots(order_table(STAR, FIVE, 1, 4)) == ([], [[0, 1, 2, 3]])
    assert blind_spots(order_table(STAR, FIVE[:4], 1, 4)) == ([0, 1, 2, 3], [])


def test_a_two_way_link_takes_the_lesser_order_of_its_ends():
    path = Network([("a", "b"), ("c", "b"), ("c", "d")], directed=False)
    assert order_table(path, ["a", "d"], 2, 5).toarray().tolist() == [[2, 4, 0], [0, 4, 2]]


@given(networks(), st.integers(1, 3), st.integers(3, 8))
def test_the_table_follows_its_definition(network, degree, max_order):
    table = order_table(network, network.nodes[::-1], degree, max_order)
    np.testing.assert_array_equal(table.toarray(), plain_table(network, degree, max_order)[::-1])


@given(networks().filter(lambda network: network.directed))
def test_with_every_node_sensed_the_groups_are_the_links_of_one_head(network):
    by_head = [[arc.link for arc in arcs] for arcs in network.arcs_in if len(arcs) > 1]
    undetectable, ambiguous = blind_spots(order_table(network, network.nodes, 1, 7))
    assert not undetectable
    assert sorted(ambiguous) == sorted(by_head)
