"""The operators' commands on stored state. tests/service has them beside a running daemon."""

import json
import re
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from monitor.diagnosis.events import Candidate
from monitor.service.records import Record
from monitor.service.sharding.instance import Instance
from monitor.service.storage.state_directory import StateDirectory
from monitor.service.storage.state_file import StateFile
from tests.service.old_state import version_1
from tests.service.rig import event
from tests.support import refusal, run_cli, run_here, write_config


def keep(folder, instance, *records):
    (folder / "state").mkdir(exist_ok=True)
    with closing(StateFile(instance.state_file(folder / "state"), create=True)) as store:
        store.write(records, {}, 99)


def alarm(number, *links, announced=True, **fields):
    raised = event(number, *links, **fields)
    return Record(raised, float(number), announced, raised)


def open_ids(folder, instance):
    alarms = StateDirectory(folder / "state").alarms(lambda record: True)
    return [entry.record.event.id for entry in alarms if entry.instance == instance]


@pytest.fixture
def cli(tmp_path):
    config = write_config(tmp_path)
    return lambda *words, status=0: run_here(*words, "--config", config, status=status)


def test_listing_and_clearing(tmp_path, cli):
    fault = Record(event(2, kind="sensor_fault", node="[bold]\x1b[2J"), 2.0)
    keep(tmp_path, Instance(), alarm(1, ("1", "2")), fault, alarm(3, ("4", "5")))
    assert cli("clear", 1).stdout.startswith("   1  cleared  At 2023-11-14 22:13:25 UTC, link 1→2 failed")
    lines = cli("events").stdout.splitlines()
    assert [line.split()[:2] for line in lines] == [["1", "cleared"], ["2", "At"], ["3", "open"]]
    assert re.search(r" Cleared by .+ at 20\d\d-\d\d-\d\d \d\d:\d\d UTC\.$", lines[0])
    assert r"sensor [bold]\x1b[2J misread" in lines[1]
    for narrowing in (["--open"], ["--limit", 1]):
        listed = json.loads(cli("events", "--json", *narrowing).stdout)
        assert listed == event(3, ("4", "5")).as_dict() | {"open": True, "cleared": False}


def test_events_are_narrowed_by_time_kind_and_link(tmp_path):
    links = [["1", "2"], {"name": "P1", "tail": "2", "head": "3"}]
    write_config(tmp_path, network={"links": links, "directed": False})
    day, pump = 86_400, replace(event(4, at=3 * 86_400), candidates=(Candidate("2", "3", 1.0, name="P1"),))
    others = [
        event(2, kind="disturbance", node="2", at=day),
        event(3, ("2", "1"), kind="link_restored", at=2 * day),
    ]
    keep(tmp_path, Instance(), alarm(1, ("1", "2")), *(Record(one, 0.0) for one in (*others, pump)))

    def ids(*words, zone="UTC"):
        lines = run_cli("events", "--json", *words, cwd=tmp_path, env={"TZ": zone}).stdout.splitlines()
        return [json.loads(line)["id"] for line in lines]

    assert ids("--since", "2023-11-15", "--until", "2023-11-16") == [2, 3]
    assert ids("--until", "2023-11-15", zone="Asia/Tokyo") == [1]
    assert ids("--until", "2023-11-15 22:13:25 UTC", "--limit", 1, zone="Asia/Tokyo") == [2]
    assert ids("--kind", "alarm", "--kind", "disturbance", "--until", "1h") == [1, 2, 4]
    assert (ids("--link", "1", "2"), ids("--link", "P1", "--kind", "link_failure")) == ([1, 3], [4])
    for words, cause in [
        (["--since", "30/03/2025"], "--since: '30/03/2025' is not a time"),
        (["--since", "1h", "--until", "2h"], "is after --until"),
        (["--kind", "failure"], "use alarm, link_failure"),
        (["--link", "P2"], "--link: no link is named 'P2'"),
    ]:
        assert cause in refusal("events", *words, cwd=tmp_path)


def test_work_can_start_later_and_recur_beside_other_work_on_its_link(tmp_path, cli):
    keep(tmp_path, Instance())
    link = ("expect", "--link", 1, 2)
    cli(*link, "--for", "1h")
    weekly = (*link, "--at", "Mon 06:30", "--for", "2h", "--every", "week", "--timezone", "Asia/Tokyo")
    assert "21:30 UTC until" in cli(*weekly).stdout and "and so every week" in cli(*weekly).stdout
    once, recurring = map(json.loads, cli("expect", "--list", "--json").stdout.splitlines())
    start = datetime.fromtimestamp(recurring["since"], ZoneInfo("Asia/Tokyo"))
    assert ("every" in once, recurring["every"], f"{start:%a %H:%M}") == (False, "week", "Mon 06:30")
    cli(*link, "--cancel")
    assert StateDirectory(tmp_path / "state").plans() == []
    for words, cause in [
        (["--for", "1d", "--every", "day"], "would never end"),
        (["--for", "1h", "--at", "25:00"], "--at: '25:00' is not a time"),
        (["--for", "1h", "--at", "2020-01-01 10:00"], "is over already"),
        (["--for", "1h", "--at", "10:00", "--timezone", "Mars"], "--timezone: 'Mars'"),
        (["--cancel", "--every", "day"], "go with --for"),
    ]:
        assert cause in refusal(*link, *words, cwd=tmp_path)


def test_clearing_reaches_the_copies_that_other_shards_hold(tmp_path, cli):
    left, right = Instance(0, 2), Instance(1, 2)
    keep(tmp_path, left, alarm(1, ("1", "2")), alarm(2, ("3", "4"), announced=False, at=9))
    keep(
        tmp_path,
        right,
        alarm(1, ("3", "4"), at=9),
        alarm(7, ("1", "2"), announced=False),
        alarm(8, ("5", "1")),
    )
    assert [line.split()[1:3] for line in cli("events").stdout.splitlines()] == [
        ["0/2", "1"],
        ["1/2", "1"],
        ["1/2", "8"],
    ]
    assert "--shard" in cli("clear", 1, status=2).stderr
    cli("clear", 1, "--shard", "0/2")
    assert (open_ids(tmp_path, left), open_ids(tmp_path, right)) == ([2], [1, 8])
    cli("clear", "--link", "3", "4")
    assert (open_ids(tmp_path, left), open_ids(tmp_path, right)) == ([], [8])
    cli("clear", "--all")
    assert open_ids(tmp_path, right) == []


def test_refusals_name_the_cause_and_change_nothing(tmp_path, cli):
    assert "holds no state" in cli("events", status=2).stderr
    assert not (tmp_path / "state").exists()
    keep(tmp_path, Instance(), alarm(1, ("1", "2")), Record(event(2, kind="disturbance"), 2.0))
    for words, cause in [
        (["clear"], "say which alarm"),
        (["clear", 2], "not an open alarm"),
        (["clear", 10**30], "no event"),
        (["clear", "--link", "2", "3"], "no open alarm names"),
        (["clear", "--link", "2", "1"], "runs the other way"),
        (["acknowledge", 2], "not an open alarm"),
        (["declare", "down", "--link", "2", "1"], "runs the other way"),
        (["expect", "--link", "1", "2"], "give one of --for"),
        (["expect", "--link", "1", "2", "--for", "2"], "write it with units"),
        (["expect", "--node", "9", "--for", "1h30m"], "--node: node '9' is not in the network"),
        (["expect", "--node", "1", "--cancel"], "no work of its own"),
        (["events", "--export", 1], "are gone"),
    ]:
        assert cause in refusal(*words, cwd=tmp_path)
    assert open_ids(tmp_path, Instance()) == [1]
    Instance().state_file(tmp_path / "state").write_bytes(b"x" * 5000)
    assert "is damaged" in cli("events", status=2).stderr


def test_requests_to_a_stopped_daemon_show_at_once_and_use_the_labels(tmp_path, cli):
    labels = {"nodes": {"2": "Tank"}, "links": [[1, 2, "V1"]], "units": {"2": "m"}}
    write_config(tmp_path, labels=labels)
    keep(tmp_path, Instance(), alarm(1, ("1", "2")))
    cli("acknowledge", 1, "--note", "on it\x1b[2J")
    line = cli("events").stdout
    assert "link V1 (1→Tank) failed" in line and "Tank lost 0.5 m a second" in line
    assert line.endswith("UTC: on it\\x1b[2J\n")
    cli("expect", "--node", 2, "--for", "1d12h", "--reason", "cleaning")
    plan = json.loads(cli("expect", "--list", "--json").stdout)
    assert (plan["node"], plan["reason"], round(plan["until"] - plan["since"])) == ("2", "cleaning", 129_600)


def test_a_file_of_an_earlier_release_is_migrated_by_a_command(tmp_path, cli):
    version_1(Instance().state_file(tmp_path / "state"))
    cli("clear", 4)
    assert open_ids(tmp_path, Instance()) == [5]


def test_an_event_exports_as_geojson(tmp_path):
    (tmp_path / "town.inp").write_text("[JUNCTIONS]\n1\n2\n[PIPES]\nP1 1 2\n[COORDINATES]\n1 0 0\n2 30 40\n")
    config = write_config(tmp_path, network={"links": "town.inp"}, sensors={"nodes": ["2"]})
    keep(tmp_path, Instance(), alarm(1, ("1", "2")))
    (line,) = json.loads(run_here("events", "--geojson", 1, "--config", config).stdout)["features"]
    assert line["geometry"]["coordinates"] == [[0, 0], [30, 40]] and line["properties"]["event"] == 1
