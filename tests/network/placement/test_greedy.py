import networkx as nx
import numpy as np
import pytest

from monitor import Dynamics, Network
from monitor.network.placement.choose import _demands
from monitor.network.placement.greedy import greedy, prune


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize(
    "graph",
    [nx.grid_2d_graph(6, 6), nx.gnm_random_graph(35, 60, seed=0, directed=True)],
    ids=["grid", "random"],
)
def test_the_lazy_greedy_picks_what_a_plain_one_does(graph, priced):
    network = Network(nx.convert_node_labels_to_integers(graph).edges, directed=graph.is_directed())
    demands = _demands(network, Dynamics(), network.nodes, 2, "isolate", False, False, set())
    each = np.eye(len(network.nodes), dtype=bool)
    costs = np.random.default_rng(0).uniform(1, 2, len(each)) if priced else np.ones(len(each))
    chosen = none = np.zeros(len(each), dtype=bool)
    while shortfall := demands.shortfall(chosen):
        gains = np.array([shortfall - demands.shortfall(chosen | node) for node in each])
        chosen = chosen | each[(gains / costs).argmax()]
    assert (greedy(demands, costs, none, none) == prune(demands, costs, chosen, none)).all()
