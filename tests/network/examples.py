"""The paper's networks, random ones, and slow plain references to compare with."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from monitor.network.graph import Network

FIVE = ["1", "2", "3", "4", "5"]
RING = Network([(5, 1), (1, 2), (2, 3), (3, 4), (4, 5)], nodes=FIVE)
STAR = Network([(1, 5), (2, 5), (3, 5), (4, 5)], nodes=FIVE)


@st.composite
def networks(draw, most_nodes=7, weights=(1.0,)):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, directed = int(random.integers(3, most_nodes + 1)), draw(st.booleans())
    pairs = [(a, b) for a in range(size) for b in range(size) if a < b or (directed and a != b)]
    count = min(int(random.integers(size - 1, 2 * size)), len(pairs))
    links = [(*pairs[n], float(random.choice(weights))) for n in random.permutation(len(pairs))[:count]]
    coupling = draw(st.sampled_from(["diffusive", "direct"]))
    return Network(links, directed=directed, coupling=coupling, nodes=map(str, range(size)))


def plain_table(network, degree, max_order):
    """D for all nodes, dense, straight from its definition."""
    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from(link[:2] for link in network.links)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    table = np.zeros((len(network.nodes), len(network.links)), dtype=int)
    for row, node in enumerate(network.nodes):
        for column, (tail, head, *_) in enumerate(network.links):
            ends = [head] if network.directed else [head, tail]
            order = min(degree * (hops[end].get(node, np.inf) + 1) for end in ends)
            table[row, column] = order if order <= max_order else 0
    return table


def triples(network):
    """Each link's tail, head and weight."""
    return tuple(link[:3] for link in network.links)
