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
