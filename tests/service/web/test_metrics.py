import subprocess

from monitor.network.graph import Network
from monitor.samples import Channels
from monitor.service.view import View
from monitor.service.web.link_metrics import MOST_SERIES
from monitor.service.web.metrics import exposition
from tests.service.rig import event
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
    assert len(metrics.samples) < 50


def test_odd_names_survive_and_promtool_approves():
    link = 'a "quoted"\\ name', "é\n<b>"
    metrics = scrape(Network([link]), event(1, link))
    assert metrics.failed_links == {link}
    subprocess.run([require("promtool"), "check", "metrics"], input=metrics.text.encode(), check=True)
