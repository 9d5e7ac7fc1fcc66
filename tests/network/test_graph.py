import math

import pytest

from monitor.errors import InputError
from monitor.network.graph import Arc, Link, Network


def test_names_are_text_and_nodes_are_numbered_as_they_come():
    network = Network([(7, "a", -2), ["a", 1.5]], nodes=["lone"])
    assert network.nodes == ("lone", "7", "a", "1.5")
    assert network.links == (Link("7", "a", -2.0), Link("a", "1.5", 1.0))
    assert network.arcs_in[2] == network.arcs_out[1] == [Arc(1, 2, 0)]
    assert network.positions(["a", "lone"]) == [2, 0]


def test_opposite_one_way_links_are_two_links():
    network = Network([("a", "b"), ("b", "a")])
    assert (network.find("a", "b"), network.find("b", "a"), network.find("a", "c")) == (0, 1, None)
    assert network.label(1) == "b→a"


def test_a_two_way_link_acts_and_is_found_from_both_ends():
    network = Network([("a", "b")], directed=False)
    assert network.arcs(0) == (Arc(0, 1, 0), Arc(1, 0, 0))
    assert network.find("b", "a") == 0
    assert network.label(0) == "a–b"
    with pytest.raises(InputError, match="link 2 repeats link 1"):
        Network([("a", "b"), ("b", "a")], directed=False)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([], "there are 0 links"),
        (["ab"], r"link 1 is 'ab'; write \[tail, head\]"),
        ([(1, 2), (3, "3")], "link 2 joins node '3' to itself"),
        ([(True, 2)], "not a node's name"),
        ([(" ", 2)], "not a node's name"),
        *(([(1, 2, weight)], "use a finite number") for weight in (0, math.nan, math.inf, "1", True)),
    ],
)
def test_bad_links_are_refused(links, message):
    with pytest.raises(InputError, match=message):
        Network(links)


WORKS = [
    {"name": "V1", "tail": "a", "head": "b"},
    {"name": "V2", "tail": "b", "head": "a", "kind": "valve"},
    {"name": 7, "tail": "b", "head": "c", "kind": "pump"},
    ["c", "d"],
]


def test_named_links_may_be_parallel_and_are_found_by_name():
    network = Network(WORKS, directed=False)
    assert network.between("b", "a") == (0, 1) and network.find("a", "b") == 0
    assert network.find("a", "b", "V2") == network.named("V2") == network.position("V2") == 1
    assert network.find("c", "d", "V2") is network.find("a", "b", "V3") is network.named("V3") is None
    assert [network.reference(link) for link in range(4)] == ["V1", "V2", "7", ("c", "d")]
    assert [network.label(link) for link in range(4)] == ["V1 (a–b)", "V2 (b–a)", "7 (b→c)", "c–d"]
    assert network.arcs(2) == (Arc(1, 2, 2), Arc(2, 1, 2))
    with pytest.raises(InputError, match="2 links join 'a' and 'b'; name one of them: 'V1', 'V2'"):
        network.position(["a", "b"])
    with pytest.raises(InputError, match="no link is named 'v1'; did you mean 'V1'"):
        network.position("v1")


def test_its_ends_mean_the_link_without_a_name():
    network = Network([*WORKS, ["a", "b"]], directed=False)
    assert network.find("b", "a") == network.position(["a", "b"]) == 4


def test_a_weight_of_1_counts_as_given():
    assert not Network(WORKS).weighted and not Network(Network(WORKS).links).weighted
    assert Network([("a", "b", 1)]).weighted and Network([{"tail": 1, "head": 2, "weight": 1}]).weighted
