"""The whole path, with real processes: simulator, publisher, Mosquitto, daemon, metrics."""

import json
import re

import pytest

from tests.support import Daemon, run_cli, write_config


def test_the_daemon_names_the_link_that_replay_names(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector={"max_order": 4})
    run_cli("simulate", "--fail", "1,2@30.004", "--noise", 1e-5, "--output", "run.csv", cwd=tmp_path)
    lines = run_cli("replay", "--json", "run.csv", cwd=tmp_path).stdout.splitlines()
    (replayed,) = {event["id"]: event for event in map(json.loads, lines)}.values()
    assert replayed["kind"] == "link_failure"
    assert replayed["time"] == pytest.approx(30.004, abs=0.002)

    with Daemon(config) as daemon:
        daemon.wait_connected()
        assert daemon.metrics().failed_links == set()
        sent = run_cli("publish", "run.csv", "--speed", 0, cwd=tmp_path).stdout
        assert re.match("Published 12,000 samples", sent)
        daemon.wait_for_metric("linkmon_samples_total", 12_000)
        daemon.wait_for_metric("linkmon_link_failed", tail="1", head="2")
        metrics = daemon.metrics()
        assert metrics.failed_links == {("1", "2")}
        assert metrics.value("linkmon_dropped_total") == 0
        (live,) = daemon.events()
        for key in ("id", "kind", "reported_at", "orders"):
            assert live[key] == replayed[key]
        assert live["time"] == pytest.approx(replayed["time"], abs=1e-4)
        assert [(link["tail"], link["head"]) for link in replayed["candidates"]] == [("1", "2")]
        assert daemon.stop() == 0
