import re

import pytest

from monitor.config import load_config
from monitor.errors import InputError
from monitor.network.graph import Link
from tests.support import refusal, write_config

ONE = [[1.0]]

# What is wrong, then the key that the message starts with, then words of its mend.
REQUIRED = [
    ({"detector": {"max_ordr": 3}}, "detector.max_ordr", "did you mean max_order?"),
    ({"sensors": {"nodes": ["2", "33"]}}, "sensors.nodes", "did you mean '3'?"),
    ({"network": {"links": [[2, 3], [3, 3]]}}, "network.links", "link 2 joins node '3' to itself; remove it"),
    ({"dynamics": {"A": ONE, "B": [[1], [2]], "C": ONE}}, "dynamics.B", "is 2 by 1; make it 1 by 1"),
    (
        {"dynamics": {"relative_degree": 2}, "detector": {"max_order": 1}},
        "detector.max_order",
        "use 2 or more",
    ),
]
OTHERS = [
    ({"sensor": {}}, "sensor", "did you mean sensors?"),
    ({"detector": {"zzz": 1}}, "detector.zzz", "the keys here are max_order,"),
    ({"dynamics": None}, "[dynamics]", "add that table"),
    ({"sensors": None}, "[sensors]", "add that table"),
    ({"network": {"directed": True}}, "network.links", "add that key"),
    (
        {"network": {"links": [[2, 3]], "coupling": "weak"}},
        "network.coupling",
        "use one of diffusive, direct",
    ),
    ({"network": {"links": [[2, 3]], "directed": "no"}}, "network.directed", "write true or false"),
    ({"network": {"links": [[2, 3], [2, 3]]}}, "network.links", "list it once"),
    ({"network": {"links": "absent.csv"}}, "network.links", "absent.csv: cannot be read"),
    ({"dynamics": {"outputs": 2}}, "dynamics.relative_degree", "give it, or the matrices"),
    ({"dynamics": {"relative_degree": -1}}, "dynamics.relative_degree", "use 0 to 12"),
    ({"dynamics": {"A": ONE, "B": ONE}}, "dynamics.C", "give all of A, B and C"),
    ({"dynamics": {"A": [[1, 2], [3]], "B": ONE, "C": ONE}}, "dynamics.A", "write rows of finite numbers"),
    ({"dynamics": {"A": ONE, "B": ONE, "C": [[0]]}}, "dynamics.C", "no input reaches an output"),
    ({"dynamics": {"A": ONE, "B": [[1, 1]], "C": ONE}}, "dynamics.Gamma", "give it 2 rows"),
    (
        {"dynamics": {"A": ONE, "B": ONE, "C": ONE, "relative_degree": 2}},
        "dynamics.relative_degree",
        "give 1",
    ),
    ({"sensors": {"nodes": []}}, "sensors.nodes", "linkmon place"),
    ({"sensors": {"nodes": [2, "2"]}}, "sensors.nodes", "list it once"),
    ({"sensors": {"nodes": [2], "inputs": ["x"]}}, "sensors.inputs", "use a name from the links"),
    ({"detector": {"weight_error": 5}}, "detector.weight_error", "5% is 0.05"),
    ({"detector": {"transition": float("nan")}}, "detector.transition", "use seconds"),
    ({"sensors": {"nodes": [2], "max_order": 2}}, "sensors.max_order", "it belongs under [detector]"),
    ({"sensors": {"nodes": "2"}}, "sensors.nodes", "is text in quotes; write a list in brackets"),
    ({"state": {"directory": 3}}, "state.directory", "write one in quotes"),
    ({"network": {"links": [[2, 3]], "orientation": "row-to-column"}}, "network.orientation", "leave it out"),
    ({"network": {"links": [[2, 3]], "encoding": "cp1251"}}, "network.encoding", "leave it out"),
    ({"network": {"links": "net.csv", "encoding": "russian"}}, "network.encoding", "use a name such as"),
    ({"network": {"links": "C:\temp\net.csv"}}, "network.links", "write a path with /"),
    ({"network": {"links": [[2, 3, 10**400]]}}, "network.links", "use a finite number"),
    ({"dynamics": {"A": [[10**400]], "B": ONE, "C": ONE}}, "dynamics.A", "write rows of finite numbers"),
    ({"network": {"links": [["Ko\u0308ln", 3]]}, "sensors": {"nodes": ["Köln"]}}, "sensors.nodes", "accents"),
    ({"labels": {"nodes": {"9": "Tank"}}}, "labels.nodes", "not in the network"),
    ({"labels": {"nodes": {"1": "two\nlines"}}}, "labels.nodes", "not one line"),
    ({"labels": {"links": [["2", "1", "V1"]]}}, "labels.links", "runs the other way"),
    ({"labels": {"units": {"1": "m"}}}, "labels.units", "not a channel"),
    ({"switches": {"link": ["1", "2"]}}, "switches", "double brackets"),
    ({"switches": [{"link": ["1", "3"], "topic": "v"}]}, "switches[0].link", "no link"),
    ({"switches": [{"link": ["1", "2"], "topic": "v"}] * 2}, "switches[1].link", "one switch"),
    ({"switches": [{"link": ["1", "2"], "topic": "v/#"}]}, "switches[0].topic", "no + or #"),
    ({"switches": [{"link": ["1", "2"], "topic": "v", "up": ["OFF"]}]}, "switches[0].up", "share none"),
    ({"http": {"url": "plant:19883"}}, "http.url", "https://"),
    ({"sources": {"topic": "a/{node}"}}, "sources", "double brackets"),
    ({"sources": [{}, {"format": "xml"}]}, "sources[1].format", "use one of json"),
]


@pytest.mark.parametrize(("tables", "key", "mend"), REQUIRED + OTHERS)
def test_a_bad_configuration_names_the_file_the_key_and_the_mend(tmp_path, tables, key, mend):
    path = write_config(tmp_path, **tables)
    with pytest.raises(InputError, match=f"^{re.escape(f'{path}: {key}')}[: ].*{re.escape(mend)}"):
        load_config(path)


@pytest.mark.parametrize(("tables", "key", "mend"), REQUIRED)
def test_a_bad_configuration_exits_2(tmp_path, tables, key, mend):
    said = refusal("check", "--config", write_config(tmp_path, **tables))
    assert key in said and mend in said


def test_a_missing_file_and_bad_toml_name_the_place(tmp_path):
    path = tmp_path / "config.toml"
    with pytest.raises(InputError, match=r"config\.toml: cannot be read"):
        load_config(path)
    path.write_text("[network]\nlinks = = 1\n")
    with pytest.raises(InputError, match=r"not valid TOML.*line 2"):
        load_config(path)


def test_three_tables_are_enough_and_numbers_are_names(tmp_path):
    config = load_config(write_config(tmp_path, sensors={"nodes": [2, 3], "inputs": [1]}, http=None))
    assert config.network.directed and config.network.diffusive and config.detector.max_order is None
    assert config.channels.names == ("2", "3", "1.input")
    assert load_config(write_config(tmp_path, sensors=None), need_sensors=False).channels.sensors == ()


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "net.csv").write_text("from,to\n2,3\n")
    path = write_config(
        tmp_path, network={"links": "net.csv", "directed": False}, state={"directory": "kept"}
    )
    config = load_config(path)
    assert config.network.label(0) == "2–3" and config.state.directory == tmp_path / "kept"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    path = write_config(tmp_path, network={"links": [["2", "3"], ["3", "Köln"]]})
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_config(path).network.nodes == ("2", "3", "Köln")


def test_a_pasted_second_heading_says_what_to_do(tmp_path):
    path = write_config(tmp_path)
    path.write_text(path.read_text() + '[sensors]\nnodes = ["1"]\n')
    with pytest.raises(InputError, match=r"line \d+.*keep one such heading"):
        load_config(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("```toml\n[network]\n```\n", "line 1.*Markdown code fence"),
        ("[dynamics]\nrelative_degree\xa0= 1\n", "line 2.*no-break space"),
        ("[dynamics]\nrelative_degree =\xa01\n", "line 2.*no-break space"),
        ("[dynamics]\n\u200brelative_degree = 1\n", "line 2.*zero width space"),
        ("[mqtt]\nurl = \u201cmqtt://broker\u201d\n", "line 2.*left double quotation mark"),
        ("\n" + "a." * 30_000 + "a = 1\n", "line 2: a key has more than 32 dotted parts"),
        ("[" + '"a" . ' * 30_000 + "a]\n", "line 1: a key has more than 32 dotted parts"),
    ],
    ids=range(7),
)
def test_text_that_is_not_toml_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "config.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "config.toml")


def test_a_name_with_a_point_keeps_its_digits(tmp_path):
    path = write_config(tmp_path, network={"links": [[1.1, 7.7, 0.5]]}, sensors={"nodes": [7.7]})
    path.write_text(path.read_text().replace("7.7", "1.10"))
    config = load_config(path)
    assert config.network.links == (Link("1.1", "1.10", 0.5),) and config.channels.sensors == ("1.10",)


def test_a_network_file_in_another_code_page(tmp_path):
    (tmp_path / "net.csv").write_bytes("from,to\n1,Цех\n".encode("cp1251"))
    path = write_config(
        tmp_path, network={"links": "net.csv", "encoding": "cp1251"}, sensors={"nodes": ["Цех"]}
    )
    assert load_config(path).network.nodes == ("1", "Цех")
