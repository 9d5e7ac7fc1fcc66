import gzip
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.network import files
from monitor.network.files import read_network
from monitor.network.files.costs import read_costs
from tests.network.examples import triples

LINKS = [("a", "b", 0.5), ("b", "Köln", -2.0), ("Köln", "a", 1e-05)]
CSV = "tail,head,weight\na,b,0.5\nb,Köln,-2\nKöln,a,1e-05\n"


def exported(graph):
    return {
        "net.gml": "\n".join(nx.generate_gml(graph)),
        "net.graphml": "\n".join(nx.generate_graphml(graph)),
        "net.json": json.dumps(nx.node_link_data(graph, edges="edges")),
        "old.json": json.dumps(nx.node_link_data(graph, edges="links")),
    }


def graph_of(kind, links=LINKS):
    graph = kind()
    graph.add_weighted_edges_from(links)
    return graph


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.partition("\n")[2],
        CSV.encode("utf-16"),
        gzip.compress(CSV.encode(), mtime=0),
        "\ufeff" + CSV.replace("\n", "\r\n"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t"),
        "# " + CSV.replace(",", "  "),
        "Plant 3\nexported,today\n\n" + CSV + ",,\n",
        CSV.replace("tail,head,weight", "von,nach,Gewicht"),
        "id,Weight (S),To bus,From_Bus,note\n1,0.5,b,a,new\n2,−2,Köln,b\n3,1E-5,a,Köln,\n",
        CSV.replace("b,K", "tail,head,weight\nb,K"),
    ],
)
def test_an_edge_list_as_users_save_it(read, content):
    network = read(content)
    assert list(triples(network)) == LINKS and network.directed


def test_nodes_may_be_named_like_headings_or_numbers(read):
    assert len(read("source,target\ntarget,sink\n").links) == 2
    assert triples(read("1,2,3\n2,3,1\n3,1,1\n"))[0] == ("1", "2", 3.0)
    assert read("from,to\n007,1.0\n").nodes == ("007", "1.0")


@pytest.mark.parametrize(
    "content",
    [
        ",1,2,3\n1,0,0.5,0\n2,0,0,-2\n3,4,0,0\n",
        "from\\to;1;2;3\n3;4;;\n1;;0,5;\n2;;;-2\n",
        "1 2 3\n1 0 .5 0\n2 0 0 -2\n3 4 0 0\n",
        "1,2,3\n0,0.5,0\n0,0,-2\n4,0,0\n",
        "1,0,0.5,0\n2,0,0,-2\n3,4,0,0\n",
        "0.0,0.5,0.0\n0.0,0.0,-2.0\n4.0,0.0,0.0\n",
    ],
)
def test_a_matrix_is_read_only_in_a_stated_orientation(read, content):
    links = {("1", "2", 0.5), ("2", "3", -2.0), ("3", "1", 4.0)}
    assert set(triples(read(content, orientation="row-to-column"))) == links
    assert set(triples(read(content, orientation="column-to-row"))) == {(b, a, w) for a, b, w in links}
    with pytest.raises(InputError, match="orientation"):
        read(content)


def test_a_symmetric_or_triangular_matrix_gives_each_two_way_link_once(read):
    for content in ("0,2,0\n2,0,3\n0,3,0\n", "0,2,0\n0,0,3\n0,0,0\n"):
        assert triples(read(content, directed=False)) == (("1", "2", 2.0), ("2", "3", 3.0))
    assert len(read("0,2,0\n2,0,3\n0,3,0\n").links) == 4


@pytest.mark.parametrize("name", exported(nx.Graph()))
def test_graph_files_keep_names_weights_and_direction(read, name):
    one_way, two_way = (exported(graph_of(kind))[name] for kind in (nx.DiGraph, nx.Graph))
    assert read(one_way, name).directed and set(triples(read(one_way, name))) == set(LINKS)
    assert set(triples(read(one_way.encode("utf-16"), "net.txt"))) == set(LINKS)
    assert not read(two_way, name).directed and len(read(two_way, name).links) == 3
    assert not read(one_way, name, directed=False).directed


@pytest.mark.parametrize("name", exported(nx.Graph()))
def test_parallel_edges_in_graph_files_merge(read, name, caplog):
    graph = graph_of(nx.MultiGraph, [("a", "b", 1.0), ("b", "a", 2.0), ("a", "a", 1.0)])
    assert triples(read(exported(graph)[name], name)) == (("a", "b", 3.0),)
    assert "partial loss" in caplog.text and "self-loops" in caplog.text
    with pytest.raises(InputError, match="to itself"):
        read(exported(graph)[name], name, coupling="direct")


def test_gml_as_other_programs_write_it(read, caplog):
    text = """Creator "graph [ 1e5" graph [ node [ id 1 label "Zürich" ] node [ id 2 label "%s" ]
        edge [ source 2 target 1 value 1e-05 ] edge [ source 2 target 1 value 1e-05 ] ]"""
    assert triples(read(text % "Bern", "a.gml", directed=True)) == (("Bern", "Zürich", 2e-05),)
    assert read(text % "Zürich", "a.gml").nodes == ("Zürich_1", "Zürich_2")
    assert "'Zürich' is repeated" in caplog.text


def test_graphml_defaults_and_d3_positions(read):
    graphml = """<graphml><key id="w" for="edge" attr.name="Weight" attr.type="double">
        <default>4</default></key><graph edgedefault="undirected">
        <node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>"""
    assert triples(read(graphml, "a.xml")) == (("a", "b", 4.0),)
    assert triples(read(graphml, "a.xml", directed=True)) == (("a", "b", 4.0), ("b", "a", 4.0))
    d3 = {"nodes": [{"name": "x"}, {"name": "y"}], "links": [{"source": 1, "target": 0, "value": 2}]}
    assert triples(read(json.dumps(d3), "a.json")) == (("y", "x", 2.0),)


@pytest.mark.parametrize(
    ("content", "links", "notice"),
    [
        ("1,2,1\n2,1,1\n2,3,4\n3,4,1\n", [2, 4, 1], "losing one branch is a partial loss"),
        ("1,2,1\n2,1,1\n2,3,4\n3,2,4\n", [1, 4], "both directions"),
        ("1,2,0\n2,3,4\n", [4], "weight 0 are left out"),
        ("1,2\n2,3,4\n", [1, 4], "taken as 1, first on line 1"),
        ("from,to,length\n1,2,80\n", [1], "not read: 'length'"),
    ],
)
def test_what_is_not_taken_as_written_gets_a_notice(read, caplog, content, links, notice):
    assert [link.weight for link in read(content, directed=False).links] == links
    assert notice in caplog.text


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "lists no link"),
        (CSV + "a,c,0,8\n", {}, "line 5: has 4 cells"),
        (CSV + "a,,1\n", {}, "line 5: lacks a head"),
        (CSV + "a,a,1\n", {}, "line 5: joins node 'a' to itself"),
        (CSV + "a,c,n/a\n", {}, "line 5: the weight 'n/a' is not a finite number"),
        ("from;to;weight\na;b;1,234\n", {}, "line 2: the weight '1,234' could mean"),
        ("von,nach\na,b\nb,c\n", {}, "could be a header or a link"),
        (CSV, {"orientation": "row-to-column"}, "not a square matrix"),
        (CSV, {"orientation": "rows"}, "orientation 'rows' is unknown"),
        ("1,-1\n-1,1\n", {"orientation": "row-to-column"}, "not the Laplacian"),
        ("0,1,2,3\n1,0,5,0\n2,0,0,5\n3,5,0,0\n", {"orientation": "row-to-column"}, "names or weights"),
        ("0,2,0\n5,0,3\n0,3,0\n", {"directed": False}, "make the matrix symmetric"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', {"name": "a.xml"}, "declares XML entities"),
        ("<graphml><graph>", {"name": "a.xml"}, "not valid GraphML.*line 1"),
        ("<svg/>", {"name": "a.xml"}, "not GraphML"),
        ("graph [ " + "a [ " * 5000, {}, "nested too deeply"),
        ("graph [ ]", {"orientation": "row-to-column"}, "orientation does not apply"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', {}, "ends at '2'"),
        ('{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', {}, "two nodes have the id"),
        ("[1]", {"name": "a.json"}, "not node-link JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(read, tmp_path, content, options, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content, **options)
    assert str(tmp_path) in str(caught.value)


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE", 20)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CSV)


SAMPLES = [*exported(graph_of(nx.DiGraph)).items(), ("net.csv", CSV), ("net.csv", ",a,b\na,0,1\nb,1,0\n")]


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(SAMPLES), st.floats(0, 1), st.integers(0, 30), st.text('[]{}<>",:\n 01ae-', max_size=4)
)
def test_a_damaged_file_loads_or_raises_an_input_error(read, sample, where, cut, added):
    name, text = sample
    start = int(where * len(text))
    try:
        assert read(text[:start] + added + text[start + cut :], name).links
    except InputError as error:
        assert name in str(error)


def test_costs(tmp_path):
    path = tmp_path / "costs.csv"
    path.write_text("Node;Cost (EUR)\na;1.200,50\nb;0\n")
    assert read_costs(path) == {"a": 1200.5, "b": 0.0}
    for text, message in [
        ("a,1\na,2\n", "line 2: node 'a' is listed twice"),
        ("a,1\nb,x\n", "line 2: the cost"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            read_costs(path)


@pytest.mark.parametrize("style", ["%.18e", "%.1f"])
def test_whole_numbers_written_as_floats_name_the_same_nodes(tmp_path, style):
    np.savetxt(tmp_path / "net.txt", [[0, 12, 0.5], [12, 1024, 2]], fmt=style)
    assert triples(read_network(tmp_path / "net.txt")) == (("0", "12", 0.5), ("12", "1024", 2.0))


@pytest.mark.parametrize("twin", ["KÖLN", "Ko\u0308ln", "\uff2böln"])
def test_names_that_look_alike_stay_apart_with_a_notice(read, caplog, twin):
    assert len(read(f"{CSV}b,{twin},1\n").nodes) == 4
    assert "look alike, but are taken as two nodes" in caplog.text


def test_a_weight_missing_from_a_graph_file_gets_a_notice(read, caplog):
    graph = graph_of(nx.DiGraph)
    graph["a"]["b"]["weight"] = None
    assert read(json.dumps(nx.node_link_data(graph, edges="edges")), "net.json").links[0].weight == 1
    assert "a missing weight is taken as 1, first on the link from 'a' to 'b'" in caplog.text


def test_a_matrix_with_a_misspelt_name_says_which(read):
    with pytest.raises(InputError, match="'B' has no column, and 'b' has no row"):
        read(",a,b,c\na,0,1,0\nB,0,0,1\nc,1,0,0\n", orientation="row-to-column")
