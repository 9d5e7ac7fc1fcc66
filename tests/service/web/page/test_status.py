"""What the page says of a daemon in each state."""

import json
import time

import pytest

from monitor.network.graph import Network
from monitor.service.web.page.status import Query, status
from tests.service.web.page.scenes import announce, failure, grid, health, ring, watching

DOWN = {"connected": False, "subscribed": False, "broker_problem": "lost the broker"}
ALL = range(5)


def shown(view, **query):
    return status(view, Query(**query))


def link_states(view):
    return [link["state"] for link in shown(view)["network"]["links"]]


def drawn(view, **query):
    return {node["name"] for node in shown(view, **query)["network"]["nodes"]}


@pytest.mark.parametrize(
    ("fields", "level", "headline", "note"),
    [
        ({}, "ok", "No failure seen", None),
        (
            {"health": health({"2": "up"}, undetectable=[2])},
            "ok",
            "No failure",
            "A blind spot, as no configured sensor can see it: 2→3.",
        ),
        ({"health": None}, "starting", "Learning", None),
        ({"health": health({"2": "calibrating"}, ALL)}, "starting", "Learning", "2 is still learning"),
        (DOWN, "blind", "Blind: not connected", "Lost the broker."),
        ({"subscribed": False}, "blind", "Blind: not subscribed", None),
        (DOWN, "blind", "Blind", "Sensors 2 and 3 are cut off"),
        (
            {"health": health({"2": "never_heard", "3": "stuck"}, ALL)},
            "blind",
            "no sensor",
            "3 is stuck. Sensor 2 is never",
        ),
        (
            {"health": health({"2": "up", "3": "silent"}, [2])},
            "degraded",
            "1 link unwatched",
            "Sensor 3 is silent",
        ),
        ({"health": health({"2": "up", "3": "clock"})}, "degraded", "not every sensor", "wrong clock"),
        ({"health": health({"2": "up"}, {1: "off"})}, "ok", "No failure", None),
        (
            {"health": health({"2": "up"}, {1: "idle"}, never_watched=[1])},
            "ok",
            "No failure",
            "never carried",
        ),
        (
            {"health": health({"2": "up"}, {1: "idle"})},
            "degraded",
            "1 link unwatched",
            "too little now: 1→2.",
        ),
        (
            {"health": health({"2": "up"}, {1: "no_sensor"})},
            "degraded",
            "1 link",
            "through a link that is down",
        ),
        ({"health": health({"2": "up"}, dict.fromkeys(ALL, "learning"))}, "starting", "Learning", "2 more"),
        (
            {"health": health({"2": "up"}, dict.fromkeys(ALL, "idle"), never_watched=ALL)},
            "degraded",
            "no link is watched",
            "A blind spot",
        ),
        ({"alarms": [failure(kind="leak", node="2", loss=1e-4)]}, "alarm", "Node 2 is leaking", None),
        (
            {"alarms": [failure(("1", "2"), reason="commanded")]},
            "alarm",
            "does not carry, though it is told",
            None,
        ),
        ({"caught_up_to": time.monotonic() - 100}, "degraded", "Behind: the last", None),
        ({"store_problem": "the disk is full"}, "degraded", "needs attention", "The disk is full."),
        ({"alarms": [failure(("1", "2"))]}, "alarm", "Link 1→2 failed", None),
        ({"alarms": [failure(("1", "2"))], **DOWN}, "alarm", "Link 1→2 failed", "Blind: not connected"),
        ({"alarms": [failure(("1", "2"), share_lost=0.4)]}, "alarm", "lost 40% of its capacity", None),
        ({"alarms": [failure(("1", "2"), ("2", "3"))]}, "alarm", "One of 2 links failed", None),
        ({"alarms": [failure(("1", "2"), ("5", "2"))]}, "alarm", "One of 2 links into 2 failed", None),
        ({"alarms": [failure(("1", "2"), kind="node_failure", node="1")]}, "alarm", "Node 1 failed", None),
        ({"alarms": [failure(kind="unexplained")]}, "alarm", "no single link explains", None),
        (
            {"alarms": [failure(("1", "2")), failure(("3", "4"), id=2)]},
            "alarm",
            "Link 3→4 failed",
            "Also open: Link 1→2",
        ),
    ],
)
def test_the_verdict(fields, level, headline, note):
    verdict = shown(watching(**fields))["verdict"]
    assert verdict["level"] == level
    assert headline in verdict["headline"]
    assert note in " ".join(verdict["notes"]) if note else not verdict["notes"]


def test_each_link_is_drawn_in_its_state():
    alarms = [failure(("5", "1")), failure(("5", "1"), ("1", "2"), id=2)]
    view = watching(alarms=alarms, health=health({"2": "up"}, [3], [4]))
    assert link_states(view) == ["failed", "suspected", "watched", "unwatched", "undetectable"]


def test_each_link_says_how_soon_its_failure_would_be_named_or_why_it_would_not():
    view = watching(health=health({"2": "up"}, {1: "off", 2: "idle", 3: "error"}, never_watched=[2]))
    assert [(row["title"], row["state"]) for row in shown(view)["links"]["rows"]][:4] == [
        ("3→4", "not watched: its model met a fault; see the log"),
        ("2→3", "a blind spot: it has never carried enough"),
        ("5→1", "watched: a failure shows in about 90 s"),
        ("1→2", "not watched: it is told to stop"),
    ]


def test_without_the_broker_nothing_counts_as_watched_or_up():
    view = watching(**DOWN)
    assert link_states(view) == ["unwatched"] * 5
    assert [figure["value"] for figure in shown(view)["figures"]] == ["0", "0 of 5", "0 of 2", "lost"]
    assert {row["mark"] for row in shown(view)["sensors"]["rows"]} == {"down"}


def test_a_shard_vouches_only_for_its_own_links():
    network = ring()
    view = watching(network, shard=(1, 2), owned_nodes=network.positions("23"))
    assert link_states(view) == ["elsewhere", "watched", "watched", "elsewhere", "elsewhere"]
    assert shown(view)["scope"] == "5 nodes, 5 links · shard 1/2"
    assert "one shard" in shown(view)["verdict"]["notes"][0]
    announce(view, failure(("1", "2")))
    assert shown(view)["events"]["rows"][0]["commands"].endswith("linkmon clear 1 --shard 1/2")


def test_an_alarm_outlives_its_link_and_a_focus_its_node():
    view = watching(grid(10), ["r5c5"], [failure(("gone", "too"))])
    assert shown(view, node="gone")["verdict"]["headline"] == "Link gone–too failed"
    assert "r5c5" in drawn(view, node="gone") == drawn(view, event=1) == drawn(view, event=99)


def test_an_old_open_alarm_is_listed_first():
    view = watching(alarms=[failure(("1", "2"))])
    announce(view, failure(("3", "4"), id=2), opens=False)
    announce(view, failure(("3", "4"), id=3, kind="link_restored"), opens=False)
    rows = shown(view)["events"]["rows"]
    assert [(row["title"], row["badge"]) for row in rows] == [
        ("Link 1→2 failed", "open"),
        ("Link 3→4 failed", "closed"),
        ("Link 3→4 came back", ""),
    ]


def test_a_large_network_is_drawn_around_all_alarms_or_else_a_sensor_that_is_down():
    network = grid(30)
    view = watching(network, health=health({"r0c0": "up", "r20c3": "silent"}))
    assert {"r20c3", "r20c4", "r19c3"} <= drawn(view)
    announce(view, failure(("r1c1", "r1c2")))
    announce(view, failure(("r25c25", "r25c26"), id=2))
    assert link_states(view).count("failed") == 2
    assert "r25c25" not in drawn(view, event=1)
    assert len(drawn(view, narrow=True)) < len(drawn(view))


@pytest.mark.parametrize(
    "links",
    [[(f"n{n}", "n0") for n in range(1, 10_000)], [(f"n{a}", f"n{b}") for a in range(60) for b in range(a)]],
    ids=["star", "complete"],
)
def test_an_answer_stays_small_at_a_hub_with_many_alarms(links):
    network = Network(links)
    alarms = [failure(link, id=number) for number, link in enumerate(links[:500], 1)]
    view = watching(network, network.nodes, alarms)
    assert len(json.dumps(shown(view, search="n"))) < 80_000
    assert "failed" in link_states(view)


def test_a_search_ignores_case_and_accents_and_puts_the_closest_first():
    names = ["Überlauf 2", "überlauf", "uberlauf", "tank"]
    found = shown(watching(ring(names), names), search="uberlauf")
    assert [match["title"] for match in found["matches"][:3]] == ["uberlauf", "überlauf", "Überlauf 2"]
    assert [row["node"] for row in found["sensors"]["rows"]] == names[:3]
