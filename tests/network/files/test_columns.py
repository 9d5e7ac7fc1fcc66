"""Branch tables, links out of service, directions, and the rows of an edge list that are no links."""

import pytest

from monitor.errors import InputError
from monitor.network import files
from monitor.network.files import branches, edges
from tests.network.examples import triples


@pytest.mark.parametrize(
    "content",
    [
        "name,bus0,bus1,g,x,length,num_parallel,active\nA,7,8,3,0.5,9,2,True\nB,8,9,3,0.1,9,2,True\nC,7,9,3,1,9,2,False\n",
        "idx,u,bus1,bus2,x,g\nA,1.0,7,8,0.5,3\nB,1.0,8,9,0.1,3\nC,0.0,7,9,0,3\n",
        "F_BUS,T_BUS,BR_R,BR_X,BR_STATUS\n7,8,1,0.5,1\n8,9,1,0.1,1\n7,9,1,1,0\n",
        ";from_bus;to_bus;length_km;x_ohm_per_km;g_us_per_km;parallel;in_service\n"
        "0;7;8;2;0,25;0;1;WAHR\n1;8;9;0,5;0,4;0;2;WAHR\n2;7;9;1;1;0;1;FALSCH\n",
        "From Number,To Number,Status,R,X\n7,8,Closed,0,0.5\n8,9,Closed,0,0.1\n7,9,Open,0,1\n",
        "from,to,Length,Reactance,Out of service\n,,km,ohm/km,\n7,8,2,0.25,no\n8,9,1,0.1,\n7,9,1,1,yes\n",
    ],
)
def test_a_power_line_is_two_way_and_weighs_one_over_its_reactance(read, content):
    network = read(content)
    assert triples(network) == (("7", "8", 2), ("8", "9", 10)) and not network.directed


def test_a_weight_outranks_a_reactance_and_a_coordinate_is_none(read):
    assert triples(read("from,to,x,weight\na,b,4,3\n")) == (("a", "b", 3),)
    assert triples(read("from,to,x,y\na,b,4,3\n")) == (("a", "b", 1),)
    assert triples(read("bus0,bus1,g,s_nom\na,b,4,3\n")) == (("a", "b", 1),)


@pytest.mark.parametrize(
    ("heading", "works", "out"),
    [
        ("Status", "Open", "Closed"),
        ("initial_status", "CV", "CLOSED"),
        ("State", "In service", "out-of-service"),
        ("is_closed", "false", "true"),
        ("Enabled", "Y", "N"),
    ],
)
def test_a_link_out_of_service_is_left_out_and_its_nodes_stay(read, caplog, heading, works, out):
    network = read(f"from,to,{heading}\na,b,{works}\nb,c,{out}\n")
    assert triples(network) == (("a", "b", 1),) and network.nodes == ("a", "b", "c")
    assert "out of service are left out: 'b→c'" in caplog.text


def test_a_status_that_means_something_else_is_mentioned(read, caplog):
    assert len(read("from,to,state\na,b,Ohio\nb,c,Iowa\n").links) == 2
    assert "'Ohio' under 'state'" in caplog.text


def test_each_row_may_say_which_way_it_acts(read):
    table = "Source,Target,Type,Weight\na,b,Undirected,2\nb,c,{},3\n"
    assert not read(table.format("Undirected")).directed
    assert triples(read(table.format("Directed"))) == (("a", "b", 2), ("b", "a", 2), ("b", "c", 3))
    assert triples(read(table.format("Directed"), directed=False)) == (("a", "b", 2), ("b", "c", 3))
    assert not read("from,to,directed\na,b,false\n").directed


@pytest.mark.parametrize("units", ["", "-,-,W/K\n", ",,[W/K]\n", "room,room,W/K\n", "(name),(name),-\n"])
@pytest.mark.parametrize(
    "total", ["", "Total,,5\n", ",Summe:,5\n", "Grand total,2 walls,5\n", ",,5\n", "Итого,-,5\n", "Sum,2,5\n"]
)
def test_units_and_totals_are_no_links(read, units, total):
    assert triples(read(f"from,to,weight\n{units}1,2,2\n2,3,3\n{total}")) == (("1", "2", 2), ("2", "3", 3))


def test_a_node_may_be_named_sum(read):
    assert len(read("from,to,weight\na,b,1\nb,c,1\nc,sum,2\n").links) == 3
    assert len(read("a,sum\nsum,b\n").links) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bus0,bus1,x\na,b,0\n", "line 2: the reactance is 0"),
        ("bus0,bus1,x,r\na,b,,1\n", "line 2: the reactance '' is not"),
        ("from,to,x (ohm/km)\na,b,1\n", "add a column named length"),
        ("from,to,status\na,b,open\nb,c,half\n", "line 3: 'half' under 'status'"),
        ("from,to,status\na,b,0\n", "no link that is in service"),
        ("from,to,weight\na,b,high\nb,c,1\n", "line 2: the weight"),
        ("from,to,weight\na,b,1\nb,c,1\nc,,7\n", "line 4: lacks a head"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("header", ["", "Title\n\nfrom,to\n"])
def test_too_many_rows_are_refused_before_they_are_parsed(read, monkeypatch, header):
    monkeypatch.setattr(files, "MAX_LINKS", 500)
    monkeypatch.setattr(branches, "MAX_LINKS", 500)
    content = header + "".join(f"{n},{n + 1}\n" for n in range(500)) + "\n,\n# the end\n"
    assert len(read(content).links) == 500
    with pytest.raises(InputError, match="more links than the limit of 500"):
        read(content + 'a,"a quote that the parser would refuse')


def test_running_out_of_memory_is_an_input_error(read, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(edges, "Counter", exhausted)
    with pytest.raises(InputError, match=r"net\.csv: is too large for the memory"):
        read("a,b\n")


def test_a_column_of_ids_is_neither_a_status_nor_a_weight(read):
    assert triples(read("uid,u,bus1,bus2,x\n0,1,a,b,0.5\n1,0,b,c,0.5\n2,1,c,d,0.25\n")) == (
        ("a", "b", 2),
        ("c", "d", 4),
    )
    assert triples(read("gid,from,to\n7,a,b\n")) == (("a", "b", 1),)


def test_named_links_keep_their_kind_and_stay_apart(read, caplog):
    table = "Link ID,from,to,Type,Status\nV1,a,b,Pipe,Open\nV2,a,b,Pipe,CV\nP1,b,c,Pump,Open\n"
    assert [link[3:] for link in read(table).links] == [("V1", "pipe"), ("V2", "check"), ("P1", "pump")]
    with pytest.raises(InputError, match="'a→b' differ in kind"):
        read(table.replace("V2", "V1"))
    assert read("name,from,to\nwall,a,b\nwall,a,b\n").links == (("a", "b", 2, None, "pipe"),)
    assert "links that share a name go by their ends" in caplog.text
