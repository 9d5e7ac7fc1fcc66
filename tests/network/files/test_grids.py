"""Reactances on one base, transformers and switches."""

import sys

import numpy as np
import pytest

from monitor.errors import InputError


def weights(network):
    return [link.weight for link in network.links]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("bus0,bus1,x,v_nom\na,b,4,380\nb,c,4,190\n", [1 / 4, 1 / 16]),
        ("from,to,x_ohm,kV\na,b,4,380\nb,c,4,190\n", [1 / 4, 1 / 16]),
        ("from,to,x_pu,kV\na,b,4,380\nb,c,4,190\n", [1 / 4, 1 / 4]),
        ("bus1,bus2,Sn,Vn1,x,tap\na,b,100,110,0.1,1\nb,c,50,20,0.1,1.25\n", [10, 4]),
        ("bus0,bus1,x,x_pu,x_pu_eff,tap_ratio\na,b,9,7,0.5,1.1\nb,c,9,7,0.25,1\n", [2, 4]),
        ("fbus,tbus,r,x,ratio\na,b,0,0.5,0\nb,c,0,0.5,0.8\n", [2, 2.5]),
        ("hv_bus,lv_bus,sn_mva,vk_percent,vkr_percent,parallel\na,b,40,5,3,1\nb,c,10,10,0,2\n", [25, 5]),
        ("bus0,bus1,type,length,num_parallel\na,b,Al,50,1\nb,c,Al,9,0.5\na,c,Al,9,0.0\n", [1, 1]),
    ],
)
def test_reactances_are_put_on_one_base(read, table, expected):
    network = read(table)
    assert weights(network) == pytest.approx(expected) and not network.directed


def test_islands_are_reported_and_refused_in_a_table_that_cannot_hold_transformers(read, caplog):
    assert len(read("from,to\na,b\nc,d\nd,e\n").links) == 3
    assert "falls into 2 islands: no path joins 'a' and 'c'" in caplog.text
    lines = "from_bus,to_bus,length_km,x_ohm_per_km,in_service\n0,1,1,1,True\n2,3,1,1,True\n"
    with pytest.raises(InputError, match=r"2 islands.*no transformers.*pandapower\.to_json"):
        read(lines)
    assert len(read(lines + "1,2,1,1,False\n").links) == 2


def test_a_pypsa_export_is_read_with_its_buses_and_transformers(read, tmp_path):
    (tmp_path / "buses.csv").write_text("name,v_nom,x,y\na,200,8,50\nb,200,9,51\nc,100,,\nd,100,,\n")
    (tmp_path / "transformers.csv").write_text("name,bus0,bus1,x,s_nom,tap_ratio\n1,b,c,0.1,500,1.25\n")
    network = read("name,bus0,bus1,x,s_nom\n1,a,b,4,900\n2,c,d,4,900\n", "lines.csv")
    assert [link.name for link in network.links] == ["1", "2", "transformer 1"]
    assert weights(network) == pytest.approx([1 / 4, 1 / 16, 500 / 0.125 / 200**2])
    assert network.coordinates == {"a": (8, 50), "b": (9, 51)}


def test_pandapower_weights_give_the_flows_of_its_dc_power_flow(read):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.networks.example_multivoltage()
    net.trafo["tap_pos"], net.trafo["shift_degree"], net.trafo["i0_percent"], net.trafo["pfe_kw"] = 2, 0, 0, 0
    network = read(pandapower.to_json(net), "net.json")
    pandapower.rundcpp(net)
    ohms = net.bus.vn_kv.max() ** 2
    for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw"), ("impedance", "p_from_mw")):
        for index, name in net[table].name.items():
            if (link := network.named(name)) is None:
                assert net[f"res_{table}"][column][index] == pytest.approx(0, abs=1e-9)
                continue
            tail, head, weight = network.links[link][:3]
            drop = np.radians(net.res_bus.va_degree[int(tail)] - net.res_bus.va_degree[int(head)])
            assert weight * ohms * drop == pytest.approx(
                net[f"res_{table}"][column][index], rel=1e-6, abs=1e-9
            )
    open_lines = net.switch[~net.switch.closed & (net.switch.et == "l")].element
    assert len(open_lines) and all(network.named(net.line.name[line]) is None for line in open_lines)
    couplers = net.switch[net.switch.et == "b"]
    assert [network.named(name) is not None for name in couplers.name] == list(couplers.closed)
    assert len(network.arcs_in[network.index["trafo3w 0"]]) == 3


def test_json_that_needs_another_library_says_which(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match=r"pandapower network.*extra 'grid'"):
        read('{"_class": "pandapowerNet"}', "net.json")
    with pytest.raises(InputError, match=r"WNTR's JSON.*write_inpfile"):
        read('{"version": "wntr-1.2.0", "nodes": [], "links": []}', "net.json")
