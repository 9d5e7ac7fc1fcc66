import subprocess

from msgspec.structs import replace

from monitor.diagnosis.events import Candidate
from monitor.network.graph import Network
from monitor.samples import Channels
from monitor.service.view import View
from monitor.service.web.link_metrics import MOST_SERIES
from monitor.service.web.metrics import exposition
from tests.service.rig import event
from tests.service.web.page.scenes import health, watching
from tests.support import Metrics, require


def scrape(network, *alarms):
    view = View(network, Channels(["2"]), alarms={alarm.id: alarm for alarm in alarms})
    return Metrics(exposition(view).decode())


def test_only_an_isolated_link_is_failed():
    network = Network([("1", "2"), ("3", "2"), ("4", "5"), ("4", "6")])
    node = event(2, ("4", "5"), ("4", "6"), kind="node_failure", node="4")
    metrics = scrape(network, event(1, ("1", "2", 0.7), ("3", "2", 0.3)), node, event(3, kind="unexplained"))
    assert metrics.failed_links == {("4", "5"), ("4", "6")}
    assert metrics.value("linkmon_link_suspicion_ratio", tail="3") == 0.3
    assert metrics.value("linkmon_node_failed") == metrics.value("linkmon_node_failed", node="4") == 1
    assert (metrics.value("linkmon_alarms_active"), metrics.value("linkmon_alarms_ambiguous")) == (3, 2)


def test_a_two_way_link_has_one_series_whichever_way_an_old_alarm_names_it():
    metrics = scrape(Network([("1", "2")], directed=False), event(1, ("2", "1")))
    assert [(s.labels, s.value) for s in metrics.series("linkmon_link_failed")] == [
        ({"tail": "1", "head": "2"}, 1)
    ]


def test_a_large_network_has_series_only_for_its_alarms():
    metrics = scrape(Network([(n, n + 1) for n in range(MOST_SERIES + 1)]), event(1, ("1", "2")))
    assert metrics.failed_links == {("1", "2")}
    assert len(metrics.samples) < len(scrape(Network([("1", "2")]), event(1, ("1", "2"))).samples)


def test_odd_names_survive_and_promtool_approves():
    link = 'a "quoted"\\ name', "é\n<b>"
    metrics = scrape(Network([link]), event(1, link))
    assert metrics.failed_links == {link}
    subprocess.run([require("promtool"), "check", "metrics"], input=metrics.text.encode(), check=True)


def test_parallel_links_differ_by_name_and_a_leak_is_neither_a_failed_link_nor_ambiguous():
    network = Network([("1", "2"), {"tail": "1", "head": "2", "name": "P1"}], sealed=["1", "2"])
    pump = replace(event(1), candidates=(Candidate("1", "2", 1.0, name="P1"),))
    metrics = scrape(network, pump, event(2, kind="leak", node="2", loss=0.25))
    failed = [(s.labels.get("name"), s.value) for s in metrics.series("linkmon_link_failed")]
    assert failed == [(None, 0), ("P1", 1)]
    for name, values in (("leaking", [0, 1]), ("loss_rate", [0, 0.25]), ("failed", [0, 0])):
        assert [s.value for s in metrics.series(f"linkmon_node_{name}")] == values
    assert (metrics.value("linkmon_alarms_active"), metrics.value("linkmon_alarms_ambiguous")) == (2, 0)
    assert metrics.value("linkmon_alarm_event_id", alarm_node="2", alarm_summary="Node 2 is leaking.") == 2


def test_a_leak_in_mains_is_one_alert_with_its_flow_and_its_pipes():
    burst = event(1, ("1", "2", 0.7), ("2", "3", 0.3), kind="leak", flow=4.0)
    metrics = scrape(Network([("1", "2"), ("2", "3")]), burst)
    assert metrics.value("linkmon_node_leaking", node="2") == 1
    assert metrics.value("linkmon_node_leak_litres_per_second", node="2") == 4
    assert metrics.value("linkmon_link_suspicion_ratio") == metrics.value("linkmon_alarms_ambiguous") == 0
    (text,) = (series.labels["alarm_text"] for series in metrics.series("linkmon_alarm_event_id"))
    assert "1→2 (70%) and 2→3 (30%). Search along these pipes" in text


def test_blind_spots_and_stopped_links_are_listed_and_do_not_count_as_unwatched():
    reasons = {1: "off", 2: "idle", 3: "loads", 4: "sensor"}
    metrics = Metrics(
        exposition(watching(health=health({"2": "up"}, reasons, never_watched=[2, 4]))).decode()
    )
    listed = {s.labels["tail"]: s.labels["reason"] for s in metrics.series("linkmon_link_unwatched")}
    assert listed == {"1": "off", "2": "never_carried", "3": "loads", "4": "sensor"}
    assert [metrics.value(f"linkmon_links_{name}") for name in ("unwatched", "idle", "never_watched")] == [
        2,
        1,
        1,
    ]
    (watched,) = metrics.series("linkmon_link_detection_time_seconds")
    assert (watched.labels, watched.value) == ({"tail": "5", "head": "1"}, 90)
