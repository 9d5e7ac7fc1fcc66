"""A plant as built, in the commands that show or take links."""

import json
import tomllib
from contextlib import closing

import pytest

from monitor.cli.main import _with_two_words_a_link
from monitor.diagnosis.events import Candidate, Event
from monitor.service.operator.expectations import Expectations
from monitor.service.operator.positions import Position
from monitor.service.operator.requests import Declare, Expect, ways_of
from monitor.service.operator.switches import Switches
from monitor.service.records import Note, Plan
from monitor.service.sharding.instance import Instance
from monitor.service.storage.state_file import StateFile
from tests.service.publishing import Publishing
from tests.service.web.page.scenes import health
from tests.support import run_cli, write_config

TABLES = {
    "network": {
        "directed": False,
        "links": [
            {"name": "V1", "tail": "a", "head": "b"},
            {"name": "V2", "tail": "a", "head": "b"},
            {"name": "P1", "tail": "b", "head": "sea", "kind": "pump"},
        ],
        "boundaries": ["sea"],
    },
    "sensors": {
        "nodes": ["a", "b", "sea"],
        "inputs": {"a": ["F1", "F2"]},
        "flows": {"P1": "F3"},
        "commands": {"P1": "run"},
    },
}
NOTE = Note("me", 0.0)


def test_check_shows_names_kinds_and_parallel_links(tmp_path):
    config = write_config(tmp_path, **TABLES)
    text = run_cli("check", "-c", config).stdout
    assert "3 nodes, 2 two-way links, 1 pump" in text and "Flow meters: F3 on P1" in text
    assert "unless they get flow meters: 2 links in 1 group\n  V1 (a–b), V2 (a–b)" in text
    result = json.loads(run_cli("check", "--json", "-c", config).stdout)
    assert result["links"][2] == {"tail": "b", "head": "sea", "weight": 1, "name": "P1", "kind": "pump"}
    assert [link["name"] for link in result["inseparable"][0]] == ["V1", "V2"]


def test_place_keeps_the_boundaries_meters_and_commands(tmp_path):
    sensors = tomllib.loads(run_cli("place", "-c", write_config(tmp_path, **TABLES)).stdout)["sensors"]
    assert "sea" in sensors["nodes"] and sensors | {"nodes": []} == TABLES["sensors"] | {"nodes": []}


@pytest.mark.parametrize(
    ("typed", "link"),
    [
        ("expect --link V1 --for 2h", ["V1", ""]),
        ("expect --for 2h --link=V1", ["V1", ""]),
        ("expect --link a -1 --for 2h", ["a", "-1"]),
        ("clear --link V1 -c plant.toml", ["V1", ""]),
        ("declare --link V1 down", ["V1", ""]),
        ("declare --link a down up", ["a", "down"]),
        ("declare up --link a down", ["a", "down"]),
    ],
)
def test_link_takes_one_word_or_two(typed, link):
    words = _with_two_words_a_link(typed.split())
    assert words[words.index("--link") + 1 :][:2] == link


def test_planned_work_by_name_or_by_ends(tmp_path):
    config = write_config(tmp_path, **TABLES)
    (tmp_path / "state").mkdir()
    StateFile(Instance().state_file(tmp_path / "state"), create=True).close()

    def names(*words):
        lines = run_cli("expect", *words, "--json", "-c", config).stdout.splitlines()
        return [json.loads(line)["name"] for line in lines]

    assert names("--link", "b", "a", "--for", "2h") == ["V1", "V2"]
    names("--cancel", "--link", "V1")
    assert names("--list") == ["V2"]
    assert "V2 (a–b) is declared down" in run_cli("declare", "--link", "V2", "down", "-c", config).stdout


def failure(name):
    return Event(1, "link_failure", 0, 1, (Candidate("a", "b", 1.0, name=name),), {}, ())


def test_a_plan_a_declaration_and_a_switch_reach_only_their_own_parallel_link(tmp_path):
    with closing(Publishing(tmp_path, **TABLES, switches=[{"link": "V2", "topic": "t"}])) as daemon:
        network, publisher = daemon.config.network, daemon.publisher
        planned = Expectations([Plan(network.key(1), 1.0, NOTE)], network)
        assert planned.covers(failure("V2")) and not planned.covers(failure("V1"))
        for link, down in ((0, True), (1, True), (0, False)):
            publisher.carry_out(Declare(ways_of(network, link), down=down, note=NOTE))
        assert [alarm.candidates[0].name for alarm in publisher.alarms.values()] == ["V2"]
        switches = Switches(publisher)
        switches.configure(daemon.config.switches, network, daemon.now)
        switches.command(Position(daemon.config.switches[0], True, True), health({"a": "up"}), daemon.now)
        assert [plan.subject for plan in publisher.writer.plans.values()] == [("a", "b", "V2")]


def test_a_switch_stays_down_when_its_link_gains_a_name(tmp_path):
    with closing(Publishing(tmp_path, **TABLES, switches=[{"link": ["b", "sea"], "topic": "t"}])) as daemon:
        daemon.publisher.carry_out(Expect(Plan(("b", "sea"), None, NOTE, by_switch=True), note=NOTE))
        Switches(daemon.publisher).configure(daemon.config.switches, daemon.config.network, daemon.now)
        (plan,) = daemon.publisher.writer.plans.values()
        assert (plan.subject, plan.until) == (("b", "sea", "P1"), None)
