"""A link fails, and real Mosquitto, linkmon, Prometheus and Alertmanager carry the news."""

import json
import re
import subprocess
from datetime import UTC, datetime
from functools import partial

import pytest

from monitor.service.sensors.coverage import REASONS
from monitor.simulation.field import Change
from tests.deploy.files import DEPLOY, manual, tool
from tests.deploy.stack import LABEL, PASSWORD, TAIL, Stack
from tests.model.plants import NETWORK, busiest
from tests.service.field import Field
from tests.service.web.page.browser import Browser
from tests.support import require, run_cli, run_here

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/linkmon.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel["targets"]]
STRENGTHS = [target for target in TARGETS if re.search("strength|loss_rate|detection", target["expr"])]
METRIC = re.compile(r"\b(?:\w+:)?(?:linkmon|process)_[\w:]+")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        running.start()
        story = ("--fail", f"{TAIL},east@20.003", "--duration", 30, "--noise", 1e-5)
        run_cli("simulate", "--config", running.gateway_config, "--mqtt", "--speed", 0, *story)
        running.daemon.wait_until(lambda: running.daemon.metrics().failed_links, "the alarm")
        running.prometheus.wait_until(lambda: running.query('ALERTS{alertstate="firing"}'), "an alert")
        yield running


def test_the_link_alert_fires_with_its_labels_and_reaches_who_is_on_call(stack):
    message = stack.prometheus.wait_until(lambda: stack.delivered, "a notification")[0]
    (alert,) = message["alerts"]
    assert message["receiver"] == "on-call"
    assert alert["labels"] == {
        "alertname": "LinkmonLinkFailed",
        "job": "linkmon",
        "severity": "critical",
        "tail": TAIL,
        "head": "east",
        "name": "V7",
    }
    (event,), text = stack.daemon.events(), alert["annotations"]
    when = datetime.fromtimestamp(int(event["time"]), UTC)
    assert text["summary"] == f"Link {LABEL} ({TAIL}→east) failed."
    assert text["description"].startswith(f"At {when:%Y-%m-%d %H:%M:%S} UTC. Compared with what was expected")
    assert text["description"].endswith("or a break. To stop the reminders: linkmon acknowledge 1")
    assert text["event_url"] == f"{stack.daemon.url}/?event=1"
    assert text["runbook"] == f"{stack.daemon.url}/runbook#linkmonlinkfailed"
    assert {rule["health"] for rule in stack.api("rules")["groups"][0]["rules"]} == {"ok"}


def test_its_links_lead_to_the_stored_evidence_and_to_the_runbook(stack):
    text = stack.prometheus.wait_until(lambda: stack.delivered)[0]["alerts"][0]["annotations"]
    with Browser() as browser:
        browser.open(text["event_url"], 360, 640)
        browser.wait_for("figcaption", "east")
        assert browser.texts(".event[open] .title") == [text["summary"].removesuffix(".")]
        assert browser.texts("#headline") == [f"Link {LABEL} failed"]
        for part in ("#grounds", "#advice span"):
            assert browser.is_on_first_screen(part) and browser.texts(part)[0] in text["description"]
        browser.click("#advice a")
        browser.wait_for(":target", "LinkmonLinkFailed")
        assert browser.current_url == text["runbook"]
        assert browser.complaints() == []


def test_the_metrics_pass_promtool(stack):
    assert tool("promtool", "check", "metrics", stdin=stack.daemon.metrics().text) == ""


def test_every_dashboard_query_gives_data(stack):
    check_panels(stack, [target for target in TARGETS if target not in STRENGTHS])


def check_panels(stack, targets):
    for target in targets:
        query = target["expr"].replace("$job", "linkmon").replace("$__rate_interval", "1m")
        stack.query(query)
        # A panel of troubles is empty while there are none, so lift its filter.
        unfiltered = partial(stack.query, re.sub(r" (>|==) 0", " >= 0", query))
        series = stack.prometheus.wait_until(unfiltered, query, timeout=30)
        assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= {"name", *series[0]["metric"]}


def test_the_dashboard_and_the_rules_use_only_metrics_and_labels_that_exist(stack):
    rules = stack.api("rules")["groups"][0]["rules"]
    text = "\n".join([target["expr"] for target in TARGETS] + [rule["query"] for rule in rules])
    served = set(re.findall(r"^# TYPE (\w+)", stack.daemon.metrics().text, re.MULTILINE))
    assert set(METRIC.findall(text)) <= served | set(stack.api("label/__name__/values"))
    for label, choices in re.findall(r'\b(kind|reason)[=!]~?"(.*?)"', text):
        assert set(choices.split("|")) <= {*stack.api(f"label/{label}/values"), *REASONS}


def test_the_manual_lists_every_metric_and_every_reason(stack):
    samples, text = stack.daemon.metrics().samples, manual("metrics.md")
    served = set(re.findall(r"^# TYPE (linkmon_\w+)", stack.daemon.metrics().text, re.MULTILINE))
    assert served == set(re.findall(r"(?:^\| |`, )`(linkmon_\w+)", text, re.MULTILINE))
    reasons = {sample.labels["reason"] for sample in samples if "reason" in sample.labels} | REASONS.keys()
    assert {reason for reason in reasons if f"`{reason}`" not in text} == set()


@pytest.mark.parametrize(
    ("user", "topic", "allowed"),
    [
        ("east", "sensors/east.input", True),
        ("east", "sensors/west", False),
        ("linkmon", "sensors/west", False),
        ("linkmon", "linkmon/events", True),
        (None, "sensors/west", False),
    ],
)
def test_the_broker_lets_each_user_write_only_its_own(stack, user, topic, allowed):
    login = ["-u", user, "-P", PASSWORD] if user else []
    address = ["-h", "127.0.0.1", "-p", str(stack.broker_port), "-V", "5"]
    command = [require("mosquitto_pub"), *address, *login, "-q", "1", "-t", topic, "-n"]
    complaint = subprocess.run(command, capture_output=True, text=True).stderr
    assert complaint == "" if allowed else "not authori" in complaint.lower()


def test_a_silent_sensor_is_named_though_the_target_has_a_node_label(stack):
    assert {series["metric"]["node"] for series in stack.query("linkmon_sensor_up")} == {"n"}
    sensors = {sample.labels["node"] for sample in stack.daemon.metrics().series("linkmon_sensor_up")}
    silent = partial(stack.query, 'ALERTS{alertname="LinkmonSensorSilent"}')
    stack.prometheus.wait_until(lambda: {alert["metric"]["node"] for alert in silent()} == sensors)


def test_an_acknowledgement_stops_the_reminders_and_planned_work_ends_the_alert(stack):
    stack.prometheus.wait_until(lambda: stack.notified() == {"LinkmonLinkFailed"})
    run_here("acknowledge", 1, "--note", "on my way", "--config", stack.config)
    stack.prometheus.wait_until(lambda: stack.notified() == {"LinkmonAcknowledged"})
    run_here("expect", "--link", TAIL, "east", "--for", "2h", "--config", stack.config)
    stack.prometheus.wait_until(lambda: not stack.query('ALERTS{alertstate="firing"}'))
    assert stack.daemon.metrics().failed_links == {(TAIL, "east")}


def test_another_plant_is_learned_without_an_alert_and_its_strengths_reach_the_dashboard(stack):
    links, nodes = (json.dumps(part) for part in ([link[:2] for link in NETWORK.links], NETWORK.nodes))
    plant = f"[network]\ndirected = false\nlinks = {links}\nsealed = [0]\n"
    plant += f"[dynamics]\nrelative_degree = 1\n[sensors]\nnodes = {nodes}\n"
    for path in (stack.config, stack.gateway_config):
        rest = path.read_text(encoding="utf-8").partition("[mqtt]")[2]
        path.write_text(plant + "[mqtt]" + re.sub(r"\[labels\]\n.*", "", rest), encoding="utf-8")
    stack.daemon.reload()
    field = Field(stack.gateway_config, Change.fail(430, *busiest()))
    field.feed(stack.daemon, 0, 100)
    stack.prometheus.wait_until(lambda: stack.query("linkmon_sensor_learning") and not stack.query("ALERTS"))
    field.feed(stack.daemon, 100, 480)
    assert len(STRENGTHS) == 5
    check_panels(stack, STRENGTHS)
    stack.daemon.wait_for_metric("linkmon_link_strength_ratio", 0, tail=busiest()[0], head=busiest()[1])
