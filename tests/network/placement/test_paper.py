from itertools import combinations

from hypothesis import given

from monitor.network.graph import Network
from monitor.network.placement.paper import coverage, relation_matrix, resolution, routine_1, routine_2
from tests.network.examples import RING, STAR, networks, plain_table


def test_the_ring():
    R = relation_matrix(RING, 1, 4)
    assert R.toarray().tolist() == [
        [1, 2, 3, 4, 0],
        [0, 1, 2, 3, 4],
        [4, 0, 1, 2, 3],
        [3, 4, 0, 1, 2],
        [2, 3, 4, 0, 1],
    ]
    assert (coverage(R, []), coverage(R, [0])) == (5, 1)
    assert all(coverage(R, two) == resolution(R, two) == 0 for two in combinations(range(5), 2))
    assert routine_1(R) == routine_2(R) == {0, 1}


def test_the_star():
    R = relation_matrix(STAR, 1, 4)
    assert R.toarray().tolist() == [[0, 0, 0, 0, 1]] * 4
    assert resolution(R, range(5)) == 4
    assert (routine_1(R), routine_2(R)) == ({4}, set())


def test_unresolved_links_are_not_submodular():
    R = relation_matrix(Network([(0, 1), (1, 0), (1, 2), (2, 0), (2, 1)]), 1, 3)
    # Node 1 gains nothing alone, and yet gains something after node 0.
    assert [resolution(R, nodes) for nodes in ([], [0], [1], [0, 1])] == [5, 5, 5, 4]


@given(networks(most_nodes=9))
def test_the_routines_match_a_word_for_word_reading(network):
    table, everyone = plain_table(network, 1, 3), set(range(len(network.nodes)))

    def f_D(nodes):
        return sum(not column.any() for column in table[sorted(nodes)].T)

    def f_I(nodes):
        columns = table[sorted(nodes)].T.tolist()
        return sum(columns.count(column) > 1 for column in columns)

    def descend(f, chosen):
        while f(chosen) and chosen != everyone:
            chosen = chosen | {min(sorted(everyone - chosen), key=lambda node: f(chosen | {node}))}
        return set() if f(chosen) else chosen

    R = relation_matrix(network, 1, 3)
    assert (coverage(R, [0, 2]), resolution(R, [0, 2])) == (f_D([0, 2]), f_I([0, 2]))
    assert routine_1(R) == descend(f_D, set())
    assert routine_2(R) == descend(f_I, routine_1(R))
    assert routine_2(R, {1}) == descend(f_I, {1})
