"""Imports point one way."""

import ast

import networkx as nx
import pytest

from tests.support import ROOT

BASE = {"arrays", "assumptions", "errors", "samples", "settings", "text"}
CORE = {"network", "detection", "estimation", "relations", "diagnosis"}
ALLOWED = {
    **dict.fromkeys([*BASE, "network", "detection", "telemetry"], frozenset()),
    "estimation": {"detection"},
    "relations": {"network", "detection", "estimation"},
    "diagnosis": CORE,
    "planning": CORE | {"model"},
    "plotting": {"network", "diagnosis"},
    "readiness": CORE,
    "coverage": CORE | {"readiness"},
    "health": CORE | {"coverage", "readiness"},
    "model": CORE,
    "engine": CORE | {"coverage", "health", "model", "readiness"},
    "instruments": {"network"},
    "config": {"network", "relations", "instruments", "engine", "telemetry", "service"},
    "service": {"network", "diagnosis", "engine", "health", "model", "telemetry", "plotting", "config"},
    "simulation": {"network", "diagnosis", "telemetry", "config"},
    "backtest": {
        *CORE,
        *("coverage", "model", "engine"),
        *("telemetry", "plotting", "config", "service"),
    },
}


@pytest.fixture(scope="module")
def imports():
    graph = nx.DiGraph()
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "monitor").rglob("*.py")
    }
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                for name in (f"{node.module}.{alias.name}" for alias in node.names):
                    graph.add_edge(module, name if name in paths else node.module)
            elif isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names)
    return graph


def part(module):
    return module.split(".")[1] if module.startswith("monitor.") else None


def test_each_part_imports_only_those_below_it(imports):
    assert {part(module) for module in imports} == {*ALLOWED, "cli", "__main__", None}
    edges = [(source, target) for source, target in imports.edges if part(source) in ALLOWED and part(target)]
    assert not [(s, t) for s, t in edges if part(t) not in {part(s), *BASE, *ALLOWED[part(s)]}]


def test_the_configuration_takes_only_its_table_from_the_service(imports):
    assert [name for name in imports["monitor.config"] if part(name) == "service"] == [
        "monitor.service.settings"
    ]


def test_no_modules_import_each_other(imports):
    assert not list(nx.simple_cycles(imports.subgraph(name for name in imports if part(name))))


def test_the_engine_has_no_clock_and_no_sockets(imports):
    assert not nx.descendants(imports, "monitor.engine") & {
        "time",
        "asyncio",
        "socket",
        "sqlite3",
        "threading",
    }
