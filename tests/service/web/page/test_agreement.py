"""On a real daemon, what the page plots agrees with what it says."""

import json
import re

import numpy as np

from monitor.simulation.field import Change
from tests.model.plants import NETWORK, busiest
from tests.service.field import Field
from tests.service.web.page.browser import Browser
from tests.support import Daemon, write_config

LINK = busiest()


def test_each_plot_leaves_its_expected_line_on_the_side_that_the_text_says(tmp_path, mosquitto):
    network = {"directed": False, "links": [link[:2] for link in NETWORK.links]}
    labels = {"nodes": {node: f"tank{node}" for node in NETWORK.nodes}}
    config = write_config(
        tmp_path, url=mosquitto.url, network=network, sensors={"nodes": NETWORK.nodes}, labels=labels
    )
    changes = Change.fail(430, *LINK), Change.restore(560, *LINK)
    with Daemon(config) as daemon, Browser() as browser:
        Field(config, *changes).feed(daemon, 0, 700)
        kinds = {event["kind"]: event["id"] for event in daemon.events()}
        daemon.restart()  # All that is plotted has then come from the disk.
        checked = []
        for kind in ("link_failure", "link_restored"):
            entry = f'[data-id="{kinds[kind]}"]'
            browser.open(f"{daemon.url}/?event={kinds[kind]}", 360, 640)
            browser.wait_for(f"{entry} .uplot")
            charts = dict(zip(browser.texts(f"{entry} figcaption"), browser.charts(entry), strict=True))
            for tank, verb in re.findall(r"(tank\d) (gained|lost)", browser.texts(f"{entry} .grounds")[0]):
                times, readings, expected = (np.array(line, float) for line in charts[tank]["data"])
                read, predicted = np.isfinite(readings), np.isfinite(expected)
                above = np.interp(times[predicted], times[read], readings[read]) - expected[predicted]
                assert (above.mean() > 0) == (verb == "gained"), (kind, tank)
                checked.append(kind)
        assert checked.count("link_failure") == 2
        assert browser.complaints() == []
        week = json.loads(daemon.get(f"/page/plots?event={kinds['link_failure']}&span=604800")[1])
        assert np.ptp(week["plots"][0]["readings"][0]) > 690 * 60
