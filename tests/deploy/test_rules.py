"""The alert rules under `promtool test rules`. Each case lists all that fires, so no alert is extra."""

import json
import re

import pytest

from tests.deploy.files import DEPLOY, load, manual, tool

RULES = DEPLOY / "prometheus/linkmon.rules.yml"
ALERTS = {
    rule["alert"].removeprefix("Linkmon"): rule
    for rule in load(RULES)["groups"][0]["rules"]
    if "alert" in rule
}
MINUTES = 100
FAILED, SUSPICION = 'link_failed{tail="1",head="2"}', 'link_suspicion_ratio{tail="1",head="2"}'
RIVAL = 'link_suspicion_ratio{tail="3",head="2"}'
S2, S3 = 'sensor_up{node="2"}', 'sensor_up{node="3"}'
UNEXPLAINED_AT = 'last_event_timestamp_seconds{kind="unexplained"}'
EXPECTED = 'link_expected{tail="1",head="2"}'
SUBJECT = 'alarm_tail="1",alarm_head="2"'
PUMP = 'link_failed{tail="1",head="2",name="P1"}'
CLASHING = ("name", "node", "tail", "head", "kind", "reason", "shard", "finding", "severity", "choice")
LINK = {"tail": "1", "head": "2"}


def daemon(instance, changes=None, *, shard=(0, 1), away=(), job="linkmon"):
    """A healthy daemon's series, a value a minute. A change is a constant, or a function of the minute."""
    metrics = {FAILED: 0, SUSPICION: 0, S2: 1, S3: 1, UNEXPLAINED_AT: -1e6}
    metrics |= {"shard_index": shard[0], "shards": shard[1], "samples_total": lambda t: 6000 * t}
    metrics |= dict.fromkeys(["mqtt_connected", "store_ok", "config_reload_successful"], 1)
    metrics |= dict.fromkeys(
        ["alarms_ambiguous", "links_unwatched", "unexplained_sizes_total", "lag_seconds"], 0
    )
    target = f'job="{job}",instance="{instance}"'
    series = {f"up{{{target}}}": [int(t not in away) for t in range(MINUTES)]}
    for key, value in (metrics | (changes or {})).items():
        name, _, labels = key.removesuffix("}").partition("{")
        values = [value(t) if callable(value) else value for t in range(MINUTES)]
        series[f"linkmon_{name}{{{target},{labels}}}"] = [
            "stale" if t in away else value for t, value in enumerate(values)
        ]
    return [{"series": name, "values": " ".join(map(str, values))} for name, values in series.items()]


def during(start, end=MINUTES, value=1, otherwise=0):
    return lambda t: value if start <= t < end else otherwise


def failure(start, end=MINUTES):
    return {FAILED: during(start, end), SUSPICION: during(start, end, 0.99)}


def ambiguity(start, end=MINUTES):
    odds = {SUSPICION: during(start, end, 0.6), RIVAL: during(start, end, 0.4)}
    return odds | {"alarms_ambiguous": during(start, end)}


def unwatched(reason, name=""):
    return f'link_unwatched{{tail="1",head="2",name="{name}",reason="{reason}"}}'


def replicas(first=None, second=None):
    return daemon("a", first) + daemon("b", second)


def fleet(changes=None, away=None):
    """Three shards with two replicas each, named a0 to b2."""
    return [
        series
        for name in ("a0", "a1", "a2", "b0", "b1", "b2")
        for series in daemon(
            name, (changes or {}).get(name), shard=(int(name[1]), 3), away=(away or {}).get(name, ())
        )
    ]


DEAD = range(5, MINUTES)
NO_SENSOR = {S2: 0, S3: 0, "links_unwatched": 5}
NO_BROKER = NO_SENSOR | {"mqtt_connected": 0}
ONE_SILENT = {S2: 0, "links_unwatched": 2}
LEARNING = {f'sensor_learning{{node="{node}"}}': during(0, 40, 1, "stale") for node in "23"}
STRENGTH, DEVIATION = (f'link_strength{part}_ratio{{tail="1",head="2"}}' for part in ("", "_deviation"))
FOULING = {STRENGTH: lambda t: 1 - t / 100, DEVIATION: 0.05}
SUSPECTS = [("AlarmAmbiguous", LINK), ("AlarmAmbiguous", {"tail": "3", "head": "2"})]
STALLED = {"lag_seconds": lambda t: 60 * max(t - 5, 0)}
SIZES = "unexplained_sizes_total"
TWO_SIZES = {SIZES: lambda t: (t > 10) + (t > 20)}

# The series, and for some minutes the alerts that fire then.
CASES = {
    "a healthy fleet": (fleet(), {0: [], 90: []}),
    "a link fails and is mended": (
        daemon("a", failure(5, 10)),
        {4: [], 5: [("LinkFailed", LINK)], 10: []},
    ),
    "two replicas give one alert": (replicas(failure(5), failure(5)), {6: [("LinkFailed", LINK)]}),
    "one replica is enough": (replicas(failure(5)), {6: [("LinkFailed", LINK)]}),
    "a replica that isolates the link outranks one that suspects it": (
        replicas(failure(5), ambiguity(5)),
        {7: [("LinkFailed", LINK), SUSPECTS[1]]},
    ),
    "two networks stay apart": (
        daemon("a", failure(5)) + daemon("b", failure(5), job="linkmon-b"),
        {6: [("LinkFailed", LINK), ("LinkFailed", LINK | {"job": "linkmon-b"})]},
    ),
    "a restart does not resolve a failure": (
        daemon("a", failure(2, 10), away=[5]),
        {5: [("LinkFailed", LINK)], 6: [("LinkFailed", LINK)], 10: []},
    ),
    "a dead daemon's last word holds for an hour": (
        daemon("a", failure(2), away=DEAD),
        {60: [("LinkFailed", LINK), ("MonitorDown", {})], 70: [("MonitorDown", {})]},
    ),
    "a dead daemon does not revive a mended link": (
        daemon("a", failure(1, 4), away=DEAD),
        {5: [], 8: [("MonitorDown", {})]},
    ),
    "a dead replica does not hold what its twin saw mended": (
        daemon("a", failure(2), away=DEAD) + daemon("b", failure(2, 7)),
        {6: [("LinkFailed", LINK)], 7: [], 11: [("InstanceDown", {"instance": "a"})]},
    ),
    "a node fails": (
        daemon("a", failure(5) | {'node_failed{node="1"}': during(5)}),
        {5: [("NodeFailed", {"node": "1"}), ("LinkFailed", LINK)]},
    ),
    "work on a link does not cover the pump beside it, which is acknowledged alone": (
        daemon(
            "a", failure(0) | {EXPECTED: 1, PUMP: 1, f'alarm_acknowledged{{{SUBJECT},alarm_link="P1"}}': 1}
        ),
        {1: [("LinkFailed", LINK | {"name": "P1"}), ("Acknowledged", LINK | {"name": "P1"})]},
    ),
    "a leak, but not during work on its node": (
        daemon("a", {'node_leaking{node="1"}': during(2, 9), 'node_expected{node="1"}': during(0, 5)}),
        {4: [], 5: [("Leak", {"node": "1"})], 9: []},
    ),
    "a link that is idle, stopped, still learned or a blind spot raises nothing": (
        daemon(
            "a",
            {unwatched(reason, reason): 1 for reason in ("idle", "off", "learning", "never_carried")}
            | {"links_unwatched": 2, "links_idle": 1},
        ),
        {90: []},
    ),
    "a fault in one link's model is reported while another is learned": (
        daemon("a", {unwatched("error"): 1, unwatched("learning", "P1"): 1, "links_unwatched": 2}),
        {4: [], 5: [("LinksUnwatched", {})]},
    ),
    "an ambiguous alarm": (replicas(ambiguity(5, 10), ambiguity(5, 10)), {5: [], 6: SUSPECTS, 10: []}),
    "an unexplained alarm stays until it is cleared": (
        daemon("a", {"alarms_ambiguous": during(5, 90), UNEXPLAINED_AT: during(5, MINUTES, 300, -1e6)}),
        {6: [("AlarmUnexplained", {"shard": "0"})], 80: [("AlarmUnexplained", {"shard": "0"})], 90: []},
    ),
    "an unexplained alarm beside an ambiguous one": (
        daemon("a", ambiguity(1) | {UNEXPLAINED_AT: during(5, MINUTES, 300, -1e6)}),
        {4: SUSPECTS, 6: [*SUSPECTS, ("AlarmUnexplained", {"shard": "0"})]},
    ),
    "a failure between two scrapes": (
        daemon(
            "a", {f'events_total{{kind="{kind}"}}': during(5) for kind in ("link_failure", "link_restored")}
        ),
        {4: [], 6: [("BriefFailure", {})], 12: []},
    ),
    "planned work pages only if the link is still down at its end": (
        daemon("a", failure(5) | {EXPECTED: during(2, 20)}),
        {6: [], 19: [], 20: [("LinkFailed", LINK)]},
    ),
    "links that planned work hides are reported only beside another cause": (
        daemon("a", failure(0) | {EXPECTED: 1, "alarms_active": 0, "links_unwatched": 2, S2: during(0, 20)}),
        {19: [], 25: [("SensorSilent", {"node": "2"}), ("LinksUnwatched", {})]},
    ),
    "a plan that one replica knows holds for both, and through a restart": (
        daemon("a", failure(5) | {EXPECTED: 1}, away=[8]) + daemon("b", failure(5), away=[8]),
        {6: [], 8: [], 9: []},
    ),
    "a planned change and its end are no brief failure": (
        daemon(
            "a",
            {
                f'{name}{{kind="{kind}"}}': during(5)
                for name in ("events_total", "expected_events_total")
                for kind in ("link_failure", "link_restored")
            },
        ),
        {6: []},
    ),
    "work on a node may silence its sensor": (
        daemon("a", {S2: 0, 'node_expected{node="2"}': during(0, 20)}),
        {19: [], 25: [("SensorSilent", {"node": "2"})]},
    ),
    "a link ignores its command, and an operator acknowledges that": (
        daemon(
            "a",
            {
                EXPECTED: 1,
                'link_command_ignored{tail="1",head="2"}': during(5),
                f"alarm_acknowledged{{{SUBJECT}}}": during(7),
            },
        ),
        {4: [], 5: [("CommandIgnored", LINK)], 7: [("CommandIgnored", LINK), ("Acknowledged", LINK)]},
    ),
    "an unexplained alarm is acknowledged": (
        daemon("a", {"alarms_ambiguous": 1, "alarm_acknowledged": 1}),
        {2: [("AlarmUnexplained", {"shard": "0"}), ("Acknowledged", {"shard": "0"})]},
    ),
    "a third size is revised into a failure": (
        daemon("a", {SIZES: lambda t: (t > 10) + (t > 20) + (t > 30), "revised_sizes_total": during(33)}),
        {32: [], 40: []},
    ),
    "two unexplained sizes, seen by two replicas": (replicas(TWO_SIZES, TWO_SIZES), {30: []}),
    "three unexplained sizes, over two shards": (
        fleet({"a0": TWO_SIZES, "a1": {SIZES: during(25)}}),
        {29: [], 30: [("UnexplainedSizes", {})], 90: []},
    ),
    "no target at all": ([], {3: [("MonitorDown", {"job": None})]}),
    "both replicas of a shard die": (
        fleet(away={"a1": DEAD, "b1": DEAD}),
        {
            6: [],
            7: [("ShardMissing", {})],
            10: [("ShardMissing", {}), *(("InstanceDown", {"instance": name}) for name in ("a1", "b1"))],
        },
    ),
    "a shard was never started": (daemon("a", shard=(0, 2)), {2: [("ShardMissing", {})]}),
    "one replica of a shard dies": (fleet(away={"a1": DEAD}), {10: [("InstanceDown", {"instance": "a1"})]}),
    "shard counts differ": (
        daemon("a", shard=(0, 1)) + daemon("b", shard=(1, 2)),
        {14: [], 15: [("ShardsDisagree", {})]},
    ),
    "the broker is lost": (replicas(NO_BROKER, NO_BROKER), {0: [], 10: [("BrokerLost", {"shard": "0"})]}),
    "one shard loses the broker": (
        fleet({"a2": NO_BROKER, "b2": NO_BROKER}),
        {10: [("BrokerLost", {"shard": "2"})]},
    ),
    "one replica loses the broker": (replicas(NO_BROKER), {10: [("InstanceDown", {"instance": "a"})]}),
    "the broker delivers nothing": (
        daemon("a", NO_SENSOR),
        {4: [], 5: [("Blind", {"shard": "0"}), *(("SensorSilent", {"node": node}) for node in "23")]},
    ),
    "the engine stands still": (daemon("a", STALLED), {8: [], 9: [("Lagging", {"shard": "0"})]}),
    "one replica stands still": (replicas(STALLED), {12: [("InstanceDown", {"instance": "a"})]}),
    "a sensor is silent": (
        replicas(ONE_SILENT, ONE_SILENT),
        {4: [], 5: [("SensorSilent", {"node": "2"}), ("LinksUnwatched", {})]},
    ),
    "learning is no blindness until it stalls": (
        daemon("a", NO_SENSOR | LEARNING),
        {39: [], 45: [("Blind", {"shard": "0"}), *(("SensorSilent", {"node": node}) for node in "23")]},
    ),
    "one replica learns": (
        replicas(NO_SENSOR | LEARNING),
        {39: [], 45: [("InstanceDown", {"instance": "a"})]},
    ),
    "one sensor learns": (
        daemon("a", ONE_SILENT | {'sensor_learning{node="2"}': during(0, 40, 1, "stale")}),
        {39: [], 45: [("SensorSilent", {"node": "2"}), ("LinksUnwatched", {})]},
    ),
    "a link weakens, and then fails": (
        replicas(FOULING | failure(70), FOULING),
        {44: [], 47: [("LinkWeakening", LINK)], 70: [("LinkFailed", LINK)]},
    ),
    "a link that is switched off, or little known, is not weakening": (
        daemon("a", {STRENGTH: during(0, 50, 0, 0.5), DEVIATION: during(0, 50, 0, 0.2)}),
        {49: [], 90: []},
    ),
    "one replica misses a sensor": (replicas(ONE_SILENT), {10: []}),
    "drops": (
        daemon(
            "a",
            {
                'dropped_total{reason="malformed"}': lambda t: 100 * t,
                'dropped_total{reason="bad_value"}': lambda t: 10 * t,
                'dropped_total{reason="unknown_node"}': lambda t: 9000 * t,
            },
        ),
        {4: [], 10: [("SamplesDropped", {"instance": "a", "reason": "malformed"})]},
    ),
    "the store fails": (replicas({"store_ok": 0}), {1: [("StoreFailing", {"instance": "a"})]}),
    "a reload is refused": (
        replicas({"config_reload_successful": 0}),
        {4: [], 5: [("ReloadFailed", {"instance": "a"})]},
    ),
}


def expected(name, labels):
    labels = {"alertname": f"Linkmon{name}", "job": "linkmon"} | labels
    return {"labels": "{" + ",".join(f'{k}="{v}"' for k, v in labels.items() if v) + "}", "value": 1}


def with_target_labels(series):
    """As Prometheus stores them where the target has labels with the names of linkmon's own."""
    for one in series:
        name = re.sub(rf"\b({'|'.join(CLASHING)})=", r"exported_\1=", one["series"])
        yield one | {"series": name.replace("{", "{" + "".join(f'{key}="target",' for key in CLASHING))}


def run_promtool(folder, *tests, every="1m"):
    path = folder / "test.yml"
    path.write_text(json.dumps({"rule_files": [str(RULES)], "evaluation_interval": every, "tests": tests}))
    assert "SUCCESS" in tool("promtool", "test", "rules", path)


@pytest.mark.parametrize("case", CASES)
def test_just_these_alerts_fire_whatever_labels_the_target_has(case, tmp_path):
    series, moments = CASES[case]
    # Alerts about one daemon keep its target's labels.
    firing = 'ALERTS{alertstate="firing"}'
    for key in CLASHING:
        firing = f'label_replace({firing}, "{key}", "", "{key}", "target")'
    checks = [
        {
            "expr": f"sum without (severity, alertstate) ({firing})",
            "eval_time": f"{minute}m",
            "exp_samples": [expected(*alert) for alert in alerts],
        }
        for minute, alerts in moments.items()
    ]
    inputs = (series, list(with_target_labels(series)))
    run_promtool(
        tmp_path, *({"interval": "1m", "input_series": s, "promql_expr_test": checks} for s in inputs)
    )


TEXT = "At 2023-11-14 22:13:40 UTC. This is likely (78%). Inspect it."
SAID = f"{TEXT} To stop the reminders: linkmon acknowledge 1700000001"


def details(subject, summary, event=1_700_000_001):
    return {f'alarm_event_id{{{subject},alarm_summary="{summary}",alarm_text="{TEXT}"}}': event}


PAGE = 'page_info{page_url="https://plant.example/a"}'
REVISED = details(SUBJECT, "V1 lost 30%.", during(0, 3, 1_700_000_001, "stale")) | details(
    SUBJECT, "V1 failed.", during(3, value=1_700_000_001, otherwise="stale")
)
TEXTS = {
    "a link in its latest revision, while its daemon restarts": (
        daemon("a:1", failure(0) | REVISED | {PAGE: 1}, away=[5, 6]),
        ("LinkFailed", LINK),
        ("V1 failed.", SAID, "https://plant.example/a"),
    ),
    "one of two parallel links": (
        daemon(
            "a:1",
            {PUMP: 1} | details(SUBJECT, "Other.", 5) | details(f'{SUBJECT},alarm_link="P1"', "P1 failed."),
        ),
        ("LinkFailed", LINK | {"name": "P1"}),
        ("P1 failed.", SAID, "http://a:1"),
    ),
    "a node, from the replica that still answers": (
        daemon("a:1", details('alarm_node="1"', "Old.", 5) | {"page_info": 1}, away=DEAD)
        + daemon(
            "b:1", {'node_failed{node="1"}': 1, "page_info": 1} | details('alarm_node="1"', "Node failed.")
        ),
        ("NodeFailed", {"node": "1"}),
        ("Node failed.", SAID, "http://b:1"),
    ),
    "a leak": (
        daemon("a:1", {'node_leaking{node="1"}': 1} | details('alarm_node="1"', "Node 1 is leaking.")),
        ("Leak", {"node": "1"}),
        ("Node 1 is leaking.", SAID, "http://a:1"),
    ),
    "no link": (
        daemon("a:1", {"alarms_ambiguous": 1} | details('alarm_node=""', "Something happened.")),
        ("AlarmUnexplained", {"shard": "0"}),
        ("Something happened.", SAID, "http://a:1"),
    ),
    "unwatched links": (
        daemon("a:1", {"links_unwatched": 1, unwatched("sensor", name="P1"): 1, unwatched("off"): 1}),
        ("LinksUnwatched", {}),
        (
            "A failure of 1 of the links would not be seen.",
            "P1, 1 to 2: sensor. The status page lists them all.",
            "http://a:1",
        ),
    ),
    "a weak link": (
        daemon(
            "a:1",
            {STRENGTH: 0.5, DEVIATION: 0.05, 'link_info{link_tail="1",link_head="2",link_label="V1"}': 1},
        ),
        ("LinkWeakening", LINK),
        ("Link V1 is down to 50% of its capacity.", None, "http://a:1"),
    ),
    "a sensor": (
        daemon("a:1", {S2: 0, 'sensor_info{sensor_node="2",sensor_name="Tank"}': 1, PAGE: 1}),
        ("SensorSilent", {"node": "2"}),
        ("Sensor Tank gives no usable readings.", None, "https://plant.example/a"),
    ),
}


@pytest.mark.parametrize("case", TEXTS)
def test_an_alert_says_what_when_how_sure_and_where_to_look(case, tmp_path):
    series, (name, labels), (summary, description, page) = TEXTS[case]
    text = {"summary": summary, "runbook": f"{page}/runbook#linkmon{name.lower()}"}
    if description:
        text["description"] = description
    if description == SAID:
        text["event_url"] = f"{page}/?event=1700000001"
    alert = {"exp_labels": {"job": "linkmon"} | ALERTS[name]["labels"] | labels, "exp_annotations": text}
    checks = [
        {
            "eval_time": "16m" if name == "LinkWeakening" else "6m",
            "alertname": f"Linkmon{name}",
            "exp_alerts": [alert],
        }
    ]
    inputs = (series, list(with_target_labels(series)))
    run_promtool(
        tmp_path, *({"interval": "1m", "input_series": s, "alert_rule_test": checks} for s in inputs)
    )


def test_a_link_that_stays_idle_for_a_day_is_a_warning(tmp_path):
    target = 'job="linkmon",instance="a",tail="1",head="2"'
    series = [{"series": f'linkmon_link_unwatched{{{target},reason="idle"}}', "values": "1x400"}]
    firing = (
        'sum without (severity, alertstate) (ALERTS{alertstate="firing",alertname!="LinkmonMonitorDown"})'
    )
    checks = [
        {"expr": firing, "eval_time": time, "exp_samples": alerts}
        for time, alerts in (("23h", []), ("24h", [expected("LinkIdle", LINK)]))
    ]
    run_promtool(tmp_path, {"interval": "4m", "input_series": series, "promql_expr_test": checks}, every="1h")


def test_every_alert_fires_in_some_case():
    fired = {name for _, moments in CASES.values() for alerts in moments.values() for name, _ in alerts}
    assert fired | {"LinkIdle"} == set(ALERTS)


def test_every_alert_has_a_summary_a_severity_and_a_runbook_section():
    text = manual("metrics.md")
    for rule in ALERTS.values():
        name, wait = rule["alert"], f", after {rule['for']}" if "for" in rule else ""
        assert rule["annotations"]["summary"]
        assert rule["annotations"]["runbook"].endswith(f"#{name.lower()}")
        assert f"\n### {name}\n\n*{rule['labels']['severity'].capitalize()}{wait}.* " in text
