import json
from dataclasses import replace

import pytest

from monitor.samples import NS, Channels
from monitor.simulation.field import Change, Fault, Process, Sensors, mesh, simulate
from monitor.simulation.field.works import Works
from monitor.telemetry.recordings import write_recording
from tests.service.web.page.browser import Browser
from tests.support.in_process import refusal, run_here

START = 1_740_787_200
HOSTILE = "<img src=x onerror=alert(1)> & co"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Two links fail, of which one is logged. Three logged failures never show in the readings."""
    folder, network, process = tmp_path_factory.mktemp("backtest"), mesh(5, seed=1), Process(flow="root")
    healthy = simulate(network, process, duration=6000, seed=1)
    logged, unlogged = healthy.busiest_link(2000), healthy.busiest_link(5600)
    changes = [Change.fail(2000, *logged), Change.restore(2300, *logged), Change.fail(5600, *unlogged)]
    sensors = replace(Sensors(), faults=[Fault("silent", 3000, logged[0], duration=400)])
    samples = simulate(network, process, sensors, changes, duration=6000, seed=1).samples
    labels = f"[labels]\nnodes = {{ {logged[0]} = {json.dumps(HOSTILE)} }}\n"
    (folder / "config.toml").write_text(Works(network, Channels(network.nodes)).configuration() + labels)
    with (folder / "history.csv").open("w") as file:
        write_recording(file, network.nodes, [samples._replace(time_ns=samples.time_ns + START * NS)])
    rows = [
        (2060, 2300, *logged, HOSTILE),
        (10, 20, *logged, ""),
        (3300, 3320, *logged, ""),
        (9000, 9100, *logged, ""),
    ]
    lines = [f"{START + a},{START + b},{tail} to {head},{text}" for a, b, tail, head, text in rows]
    (folder / "log.csv").write_text("\n".join(["start,end,item,remark", *lines, f"{START},,Blower,belt"]))
    options = ["--log", "log.csv", "--report", "report.html", "--drills", 1, "--json"]
    return (
        folder,
        json.loads(run_here("backtest", "history.csv", *options, cwd=folder).stdout),
        logged,
        unlogged,
    )


def test_the_log_is_scored(plant):
    _, result, logged, unlogged = plant
    (found,), (false,) = result["found"], result["false"]
    assert (found["line"], found["links"][0]["tail"], found["links"][0]["head"]) == (2, *logged)
    assert -60 < found["delay"] < 240
    assert (false["candidates"][0]["tail"], false["candidates"][0]["head"]) == unlogged
    assert [(one["why"], one["reason"]) for one in result["missed"]] == [
        ("unwatched", "learning"),
        ("unwatched", "sensor"),
    ]
    assert [one["line"] for one in result["unmatched"]] == [5, 6]
    assert result["pages"] == 2 and result["pages_a_month"] is None


def test_each_link_is_drilled_away_from_the_real_failures(plant):
    drills = [drill for link in plant[1]["links"] for drill in link["drills"]]
    assert len(drills) == len(plant[1]["links"])
    assert sum(one["outcome"] == "named" for one in drills) >= 0.6 * len(drills)
    assert all(2300 < one["time"] - START < 5600 - one["lasted"] for one in drills)


def test_the_report_stands_alone_and_keeps_text_as_text(plant):
    folder, result, _, _ = plant
    with Browser() as browser:
        browser.get((folder / "report.html").as_uri())

        def count(selector):
            return len(browser.find_elements("css selector", selector))

        assert browser.find_element("css selector", ".verdict").text == " ".join(result["verdict"])
        assert HOSTILE in browser.find_element("css selector", "body").text
        assert count("img, script, link, [src], [href]") == 0
        assert (count("article"), count("path.link")) == (2, len(result["links"]))
        assert count("article polyline.expected") >= 2


def test_a_history_too_short_to_watch_says_so(plant):
    shown = run_here("backtest", "history.csv", "--until", START + 20, cwd=plant[0]).stdout
    assert "never able to watch any link" in shown and "There were no drills" in shown


def test_the_report_overwrites_no_input(plant):
    assert "is being read" in refusal(
        "backtest", "history.csv", "--log", "log.csv", "--report", "log.csv", cwd=plant[0]
    )
