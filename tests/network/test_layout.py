import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from monitor.network.graph import Network
from monitor.network.layout import positions


def test_a_ring_is_drawn_as_a_circle():
    points = positions(Network(nx.cycle_graph(12).edges))
    np.testing.assert_allclose(np.hypot(*(points - 0.5).T), 0.5, atol=0.03)


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(2),
        nx.path_graph(6),
        nx.star_graph(8),
        nx.complete_graph(6),
        nx.disjoint_union_all([nx.cycle_graph(5), nx.path_graph(2), nx.star_graph(3), nx.empty_graph(2)]),
    ],
)
def test_nodes_lie_apart_in_the_unit_square_and_always_alike(graph):
    network = Network(graph.edges, nodes=map(str, graph))
    points = positions(network)
    assert points.shape == (len(graph), 2) and points.min() >= 0 and points.max() <= 1
    assert pdist(points).min() > 0.05
    np.testing.assert_array_equal(points, positions(network))


def test_links_are_short_in_a_network_too_large_for_all_pairs():
    network = Network(nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30)).edges)
    points = positions(network)
    tails, heads, _ = np.array([network.arcs(link)[0] for link in range(len(network.links))]).T
    assert np.hypot(*(points[tails] - points[heads]).T).max() < 0.06
    assert pdist(points).min() > 0.005


def test_a_subgraph_is_drawn_alone_in_the_order_given():
    network = Network(nx.path_graph(50).edges)
    end_to_end, *ends_to_middle = pdist(positions(network, [10, 12, 11]))
    np.testing.assert_allclose(ends_to_middle, end_to_end / 2, rtol=0.05)
    assert positions(network, [3]).tolist() == [[0.5, 0.5]]
    assert positions(network, []).shape == (0, 2)
