"""An operator's day, with the commands, a real broker and the daemon."""

import json
import re
import shlex

from monitor.simulation.plant import Change
from tests.deploy.files import examples
from tests.service.rig import Plantside, send
from tests.support import Daemon, run_here, subscription, write_config

LINK = {"tail": "1", "head": "2"}
TABLES = {"detector": {"max_order": 4}, "mqtt": {"silent_after": 1000, "events_topic": "events"}}


def alarm_metrics(daemon):
    metrics = daemon.metrics()
    link = [metrics.value(f"linkmon_link_{name}", **LINK) for name in ("expected", "failed")]
    return [*link, metrics.value("linkmon_alarms_active")]


def test_planned_work_a_declaration_and_a_renamed_node(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, **TABLES)
    plant = Plantside(config, Change.fail(20.004, "1", "2"), Change.restore(45.002, "1", "2"))
    script = re.sub(r"#.*", "", next(b for b in examples("operations.md", "sh") if "expect" in b))
    on_link, on_node, weekly, listing, cancel = (shlex.split(line)[1:] for line in script.splitlines())

    def cli(*words):
        return run_here(*words, cwd=tmp_path).stdout

    with subscription(mosquitto.url, "events") as published, Daemon(config) as daemon:
        plant.feed(daemon, 0, 15)
        cli(*on_link)
        plant.feed(daemon, 15, 30)
        assert alarm_metrics(daemon) == [1, 1, 0]
        assert [(e["kind"], e["open"], e["expected"]) for e in daemon.events()] == [
            ("link_failure", False, True)
        ]
        assert json.loads(daemon.wait_until(lambda: published)[0][1])["expected"]
        cli(*weekly)
        assert "new gasket" in cli(*listing) and "every week" in cli(*listing)
        cli("expect", "--link", 2, 3, "--cancel")

        cli("expect", "--link", 1, 2, "--for", "0.5s")
        daemon.wait_until(lambda: alarm_metrics(daemon) == [0, 1, 1])
        daemon.wait_until(lambda: "expected" not in json.loads(published[-1][1]))
        cli(*on_link)
        daemon.wait_until(lambda: alarm_metrics(daemon) == [1, 1, 0])
        cli(*cancel)
        daemon.wait_until(lambda: alarm_metrics(daemon) == [0, 1, 1])

        # Had the engine not been told, it would take the link's return for a failure.
        cli("declare", "up", "--link", 1, 2)
        cli("declare", "down", "--link", 1, 2, "--note", "seen on my round")
        daemon.wait_until(lambda: len(daemon.events()) == 2)
        declared = daemon.events()[0]
        assert (declared["origin"], declared["note"]["text"]) == ("operator", "seen on my round")
        plant.feed(daemon, 30, 60)
        assert [(e["id"], e.get("closes")) for e in daemon.events()] == [(3, [2]), (2, None), (1, None)]

        cli("declare", "down", "--link", 5, 1)
        cli(*on_node)
        daemon.wait_for_metric("linkmon_link_expected", 2)
        assert daemon.metrics().failed_links == {("5", "1")}
        links = [["five", "1"], ["1", "2"], ["2", "3"], ["3", "4"], ["4", "five"]]
        write_config(tmp_path, url=mosquitto.url, network={"links": links}, **TABLES)
        daemon.reload()
        daemon.wait_for_metric("linkmon_alarms_active", 0)
        assert daemon.metrics().failed_links == set()
        assert "alarm 4 is closed" in daemon.log


def test_a_valve_that_follows_its_command_and_one_that_does_not(tmp_path, mosquitto):
    switches = [
        {"link": ["1", "2"], "topic": "valves", "value": "a"},
        {"link": ["2", "3"], "topic": "valves", "value": "b", "within": 0.2},
    ]
    config = write_config(tmp_path, url=mosquitto.url, switches=switches, **TABLES)
    plant = Plantside(config, Change.fail(20.004, "1", "2"))

    def command(**valves):
        send(plant.config.mqtt, [("valves", json.dumps(valves))])

    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 15)
        daemon.wait_for_metric("linkmon_links_unwatched", 0)
        command(a="on", b="on")
        command(a="off")
        plant.feed(daemon, 15, 30)
        assert alarm_metrics(daemon) == [1, 1, 0]
        command(b="off")
        daemon.wait_for_metric("linkmon_link_command_ignored", tail="2", head="3")
        metrics = daemon.metrics()
        assert (metrics.value("linkmon_alarms_active"), metrics.failed_links) == (1, {("1", "2")})
        assert metrics.value("linkmon_alarms_ambiguous") == metrics.value("linkmon_dropped_total") == 0
        command(b="on")
        daemon.wait_for_metric("linkmon_alarms_active", 0)
