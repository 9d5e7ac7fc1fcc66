"""The keys that describe pumps, meters, commands and scales."""

import numpy as np
import pytest

from monitor.config import load_config
from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.names import targets
from tests.support import write_config

NETWORK = {
    "directed": False,
    "links": [
        ["a", "sea"],
        {"name": "V1", "tail": "a", "head": "b"},
        {"name": "V2", "tail": "a", "head": "b", "kind": "valve"},
        {"name": "P1", "tail": "b", "head": "c", "kind": "pump"},
    ],
    "sealed": ["b"],
    "boundaries": ["sea"],
}
SENSORS = {
    "nodes": ["a", "b", "c", "sea"],
    "inputs": {"a": ["FT1", "FT2"], "c": "FT2"},
    "flows": {"V1": "FT3"},
    "commands": {"P1": "run", "V2": "run"},
}


def load(folder, network=(), sensors=(), **tables):
    described = {"network": NETWORK | dict(network), "sensors": SENSORS | dict(sensors)}
    return load_config(write_config(folder, **described, **tables))


def test_a_plant_as_built(tmp_path):
    config = load(
        tmp_path, {"switched": ["V2", ["c", "b"]]}, channels={"a": {"scale": 2}, "FT3": {"offset": 1}}
    )
    network, channels = config.network, config.channels
    assert network.sealed == {network.index["b"]} and network.boundaries == {network.index["sea"]}
    assert channels.names == ("a", "b", "c", "sea", "FT1", "FT2", "FT3", "run")
    assert channels.nodes == ("a", "b", "c", "sea", "a", "a", "FT3", "run")
    assert channels.inputs_of == {"a": (4, 5), "c": (5,)} and channels.of_input == {"a": 4, "c": 5}
    assert channels.of_flow == {"V1": 6} and channels.of_command == {"P1": 7, "V2": 7}
    assert config.scales == {"a": (2, 0), "FT3": (1, 1)} and config.switched == ("V2", "P1")
    assert targets(channels)["run"] == ("run", (7,), True)
    assert config.engine().channels.names == channels.names


def test_a_reading_is_scaled_before_it_is_used(tmp_path):
    scaled, plain = (
        load(tmp_path, channels={"a": {"scale": 0.04, "offset": 6}}).engine(),
        load(tmp_path).engine(),
    )
    readings = np.random.default_rng(0).uniform(40, 41, 50)
    scaled.push("a", np.arange(50) * NS, readings)
    plain.push("a", np.arange(50) * NS, 6 + 0.04 * readings)
    assert len(plain.model().calibration.values)
    assert scaled.model().calibration.values == pytest.approx(plain.model().calibration.values)


def test_names_that_look_like_numbers_keep_their_digits(tmp_path):
    (tmp_path / "config.toml").write_text(
        "[network]\nlinks = [{ name = 2.10, tail = 1.1, head = 1.10, weight = 0.50 }]\nsealed = [1.10]\n"
        '[dynamics]\nrelative_degree = 1\n[sensors]\nnodes = [1.10]\nflows = { "2.10" = 3.10 }\n'
    )
    config = load_config(tmp_path / "config.toml")
    assert config.network.links == (("1.1", "1.10", 0.5, "2.10", "pipe"),)
    assert config.network.sealed == {1} and config.channels.flows == {"2.10": "3.10"}


def link(**keys):
    return {"network": {"links": [*NETWORK["links"], {"tail": "a", "head": "c"} | keys]}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (link(name="V1"), "network.links: links 2 and 5 are both named 'V1'"),
        (link(kind="fan"), "link 5 is of the unknown kind 'fan'; use one of pipe, check, valve, pump"),
        (link(nme="x"), "link 5 has the unknown key 'nme'; did you mean 'name'"),
        (link(head="sea"), "link 5 repeats link 1"),
        ({"network": {"sealed": ["x"]}}, "network.sealed: node 'x' is not in the network"),
        ({"network": {"sealed": ["sea"]}}, "network.sealed: node 'sea' is both sealed and a boundary"),
        ({"network": {"switched": ["V3"]}}, "network.switched: no link is named 'V3'"),
        ({"labels": {"links": [["V3", "x"]]}}, "labels.links: no link is named 'V3'"),
        ({"labels": {"links": [["V1"]]}}, "labels.links: .* is not"),
        ({"switches": [{"link": link, "topic": "t"} for link in ("V2", ["a", "b"])]}, "has the same link"),
        ({"sensors": {"nodes": ["a"]}}, "network.boundaries: node 'sea' has no sensor"),
        ({"sensors": {"flows": {"V11": "F"}}}, "sensors.flows: no link is named 'V11'; did you mean 'V1'"),
        ({"sensors": {"flows": {"V1": "a"}}}, "sensors.flows: 'a' is the sensor of a node"),
        ({"sensors": {"commands": {"P1": ["x"]}}}, "sensors.commands: 'P1' has .* write one channel's name"),
        ({"sensors": {"inputs": {"a": ["F", "F"]}}}, "sensors.inputs: 'F' is listed twice"),
        ({"sensors": {"inputs": {"sea": ["F"]}}}, "sensors.inputs: node 'sea' is a boundary"),
        ({"sensors": {"pressures": True}}, "sensors.pressures: needs the elevations of an EPANET file"),
        ({"channels": {"FT33": {"scale": 2}}}, "channels.FT33: is not a channel; did you mean 'FT3'"),
        ({"channels": {"a": {"scale": 0}}}, "channels.a.scale: is 0"),
        ({"channels": {"a": {"ofset": 1}}}, "channels.a.ofset: unknown key; did you mean offset"),
        ({"channels": {"a": 2}}, "channels.a: write a channel's name and a table"),
        ({"channels": {"a.input": {"scale": 2}}}, "put a name that has a dot in quotes"),
    ],
)
def test_a_wrong_description_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **change)
