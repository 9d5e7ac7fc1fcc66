"""GraphML, DOT, MATPOWER, EPANET and SWMM."""

from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.network.files import branches
from tests.network.examples import triples

GRAPHML = """<?xml version="1.0" encoding="windows-1251"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key id="k" attr.name="Conductance"><default>7</default></key><key id="s" for="edge" attr.name="status"/>
<key id="label" for="node"/>
<graph edgedefault="undirected">
  <node id="0"><data key="d"><y:Shape><y:NodeLabel/><y:NodeLabel>Цех</y:NodeLabel></y:Shape></data></node>
  <node id="g"><graph><node id="h"><graph>
    <node id="1"><data key="label">tank</data></node><node id="2"><data key="label">tank</data></node>
    <edge source="1" target="2"><data key="k">0.5</data></edge>
  </graph></node></graph></node>
  <edge source="0" target="1"/><edge source="0" target="2"><data key="s">closed</data></edge>
</graph></graphml>"""

DOT = """/* a plant */ strict digraph "my plant" {
  graph [rankdir=LR]; label = <<b>a -- b</b>>; node [shape=box]
  a:out:e -> {b "c" + " d"} [weight=2]  // a -> z
  subgraph cluster_1 { EDGE [weight=".5"]; b -> 7 -> Süd }
  a -> b [color=red]; Süd -> a [dir=both]; a -> 7 [style=invis]; e -> b [dir=back][weight=-1]
}"""

MATPOWER = """function s = small  % mpc.branch = [9 9];
s.bus = [10 3; 20 1; 30 1; 40 4];
%{
s.branch = [1 2 3 4];
%}
s.branch = [ % fbus tbus r x
  10, 20, 0, 0.5, 0, 0, 0, 0, 0, 0, 1
  20 30 0 -2.5e-1 ... the rest follows
     0 0 0 0 0 0 1; 10 30 0 0 0 0 0 0 0 0 0;
% 10 30 0 1 0 0 0 0 0 0 1;
  30 40 0 1 0 0 0 0 0 0 1];
"""

EPANET = """[TITLE]
A town; of sorts
[Junctions]
a 1
b 1
c 1
"far end" 1
[RESERVOIRS]
r 9
[PIPES]
1 a b 10 100 120 CV ; not closed
2 a c 10 100 120 closed
3 b c 10 100 120 0 Closed
4 c "far end" 10 100 120
[PUMPS]
5 r a HEAD 1
6 r b HEAD 1 SPEED 0
7 r c POWER 3
[VALVES]
8 a "far end" 100 PRV 0
9 b "far end" 100 TCV 0
[STATUS]
3 Open
4 Closed
5 Closed
7 0
8 0
9 Closed
[CONTROLS]
LINK 5 OPEN AT TIME 1
LINK 4 CLOSED AT TIME 1
[RULES]
RULE 1
IF SYSTEM TIME > 2
AND LINK 2 STATUS IS OPEN
THEN PUMP 5 STATUS IS CLOSED
AND VALVE 9 STATUS IS OPEN
[END]
[PIPES]
10 a r
"""

SWMM = """[SUBCATCHMENTS]
S1 gauge In 5
[JUNCTIONS]
In 1
[DIVIDERS]
Split 1 C2 CUTOFF 0
[STORAGE]
Well 1
[OUTFALLS]
Sea 0 FREE
[CONDUITS]
C1 in SPLIT 40 0.01 0 0
[PUMPS]
P1 Split Well curve OFF 1 0
[OUTLETS]
O1 Well Sea 0 TABULAR/DEPTH curve
[LOSSES]
C1 0 0 0
"""


def test_graphml_with_groups_defaults_and_a_declared_code_page(read):
    network = read(GRAPHML.encode("cp1251"), "a.xml")
    assert network.nodes == ("Цех", "tank_1", "tank_2") and not network.directed
    assert triples(network) == (("Цех", "tank_1", 7), ("tank_1", "tank_2", 0.5))
    assert triples(read(GRAPHML, "a.xml")) == triples(network)


def test_a_graphml_edge_may_have_its_own_direction(read):
    network = read(GRAPHML.replace('target="1"/>', 'target="1" directed="true"/>'), "a.xml")
    assert network.directed and [link.weight for link in network.links] == [7, 0.5, 0.5]


def test_dot(read):
    assert triples(read(DOT)) == (
        *(("a", "b", 2), ("a", "c d", 2), ("b", "7", 0.5), ("7", "Süd", 0.5)),
        *(("Süd", "a", 1), ("a", "Süd", 1), ("b", "e", -1)),
    )
    network = read("graph{a--b;b--a;{a b}--c}")
    assert triples(network) == (("a", "b", 2), ("a", "c", 1), ("b", "c", 1)) and not network.directed


def test_dot_subgraphs_may_nest_deeply_and_are_limited(read, monkeypatch):
    assert triples(read("graph {" + "subgraph {" * 12 + "a -- b" + "}" * 13)) == (("a", "b", 1),)
    assert len(read("digraph { a -> { b -> c } -> d }").links) == 5
    monkeypatch.setattr(branches, "MAX_LINKS", 8)
    with pytest.raises(InputError, match="more links than"):
        read("graph { {a b c} -- {d e f} }")


LABELLED = r"""graph {
  n1 [label="Feed\ntank", pos="1,2!"]; n2 [label=<<b>R&amp;D</b>>]
  n1 -- n2 [label=V1]; n1 -- n2 [label="P 1", kind=pump]; n2 -- drain
}"""


def test_dot_labels_name_nodes_and_links(read):
    network = read(LABELLED)
    assert network.nodes == ("Feed tank", "R&D", "drain") and network.coordinates == {"Feed tank": (1, 2)}
    assert [link[3:] for link in network.links] == [("V1", "pipe"), ("P 1", "pump"), (None, "pipe")]
    assert read(LABELLED, mentioned=["R&D", "drain"]).nodes == network.nodes
    assert read(LABELLED, mentioned=["n2", "drain"]).nodes == ("n1", "n2", "drain")


def test_a_tap_ratio_weakens_a_matpower_branch(read):
    assert read(MATPOWER.replace("0.5, 0, 0, 0, 0, 0,", "0.5, 0, 0, 0, 0, 1.25,")).links[0].weight == 1.6


def test_matpower(read):
    network = read(MATPOWER)
    assert triples(network) == (("10", "20", 2), ("20", "30", -4)) and not network.directed


def test_epanet(read):
    ends = [link[:2] for link in read(EPANET).links]
    assert ends == [("a", "b"), ("b", "c"), ("r", "a"), ("a", "far end"), ("b", "far end")]


def kinds(network):
    return {link.name: link.kind for link in network.links}


def test_epanet_links_keep_their_names_and_kinds(read):
    text = EPANET.replace("[PUMPS]", "11 c b 10 100 120\n[COORDINATES]\na 3 4.5\n[PUMPS]")
    network = read(text)
    assert kinds(network) == {
        "1": "check",
        "3": "pipe",
        "11": "pipe",
        "5": "pump",
        "8": "valve",
        "9": "valve",
    }
    assert network.coordinates == {"a": (3, 4.5)} and not network.weighted
    one_way = kinds(read(text, directed=True))
    assert "3.reverse" in one_way and not {"1.reverse", "5.reverse"} & one_way.keys()


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        ("7 r c POWER 3", "7 r c POWER 3 PATTERN day", "135789"),
        ("VALVE 9 STATUS IS OPEN", "VALVE 9 SETTING IS 0", "13589"),
        ("VALVE 9 STATUS IS OPEN", "VALVE 9 STATUS IS CLOSED", "1358"),
        ("LINK 5 OPEN", "LINK 5 0", "1389"),
        ("9 Closed", "9 Closed\n2 4 Open", "1234589"),
        ("9 Closed", "9 Closed\n1 10 Closed", "159"),
    ],
)
def test_epanet_links_that_ever_open_stay(read, old, new, names):
    assert "".join(kinds(read(EPANET.replace(old, new)))) == names


def test_swmm_flap_gates_are_check_valves(read):
    assert kinds(read(SWMM)) == {"C1": "pipe", "P1": "pump", "O1": "pipe"}
    assert kinds(read(SWMM.replace("C1 0 0 0", "c1 0 0 0 YES")))["C1"] == "check"
    assert kinds(read(SWMM.replace("FREE", "FREE YES")))["O1"] == "check"
    assert kinds(read(SWMM.replace("DEPTH curve", "DEPTH curve YES")))["O1"] == "check"
    more = (
        "[WEIRS]\nW1 In Well SIDEFLOW 1 1.8 NO 0 0 YES\nW2 In Well SIDEFLOW 1 1.8 YES\n"
        "[ORIFICES]\nR1 In Well SIDE 0 0.6 NO\n"
        "[CONTROLS]\nRULE a\nIF NODE In DEPTH > 1\nTHEN ORIFICE R1 SETTING = 0\n"
    )
    assert kinds(read(SWMM + more)).items() >= {("W1", "pipe"), ("W2", "check"), ("R1", "valve")}


def test_swmm(read):
    network = read(SWMM)
    assert [link[:2] for link in network.links] == [("In", "Split"), ("Split", "Well"), ("Well", "Sea")]
    assert not network.directed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPHML.replace("</graphml>", '<graph id="winter"/></graphml>'), "holds 2 graphs.*'winter'"),
        (GRAPHML.replace("</graph></graphml>", "<hyperedge/></graph></graphml>"), "hyperedge"),
        (GRAPHML.replace('id="2"', 'id="0"'), "two nodes have the id '0'"),
        (DOT + "\ngraph { a -- b }", "holds a second graph"),
        (DOT[:-1], "line 6: is not valid DOT"),
        ("graph {\na -> b }", "line 2: .*'->' in place of '--'"),
        ("graph { a -- b\nc -- }", "line 2: is not valid DOT"),
        ("graph " + "{" * 5000, "nested too deeply"),
        (MATPOWER + "s.branch(:, 4) = s.branch(:, 4) / 16;", "line 12: code changes .*savecase"),
        (MATPOWER.replace("1];\n", "1] * 2;"), "line 11: code changes"),
        (MATPOWER[:-9], "line 6: .*no closing bracket"),
        (MATPOWER.replace("0.5, 0, ", "0.5, "), "line 8: has 11 columns, but the first branch has 10"),
        (MATPOWER.replace("0.5", "1/2"), "line 7: the reactance '1/2'"),
        (EPANET.replace("1 a b", "1 a d"), "line 11: no section lists the node 'd'"),
        (EPANET.replace("2 a c", "1 a c"), "line 12: a second link is named '1'"),
        (EPANET.replace("3 Open", "33 Open"), "line 23: .*'33', which is no link"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "net.txt")


@pytest.mark.parametrize(
    ("name", "content"), [("a.xml", GRAPHML), ("a.dot", DOT), ("a.m", MATPOWER), ("a.inp", EPANET)], ids=len
)
@settings(max_examples=80, suppress_health_check=list(HealthCheck))
@given(
    st.lists(
        st.tuples(
            st.integers(0, 700),
            st.binary(max_size=3) | st.sampled_from([bytes([mark]) for mark in b'[]{}<>";%\n 0']),
            st.sampled_from([1, 1, 2000]),
            st.integers(0, 20),
        ),
        max_size=3,
    )
)
def test_any_damage_gives_links_or_an_input_error(read, name, content, patches):
    data = content.encode()
    for at, patch, times, cut in patches:
        data = data[:at] + patch * times + data[at + cut :]
    with suppress(InputError):
        assert read(data, name).links
