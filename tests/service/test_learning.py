"""What the daemon has learned, across stops, kills, reloads and `forget`, with a real broker."""

import os

import pytest

from monitor import read_model
from monitor.simulation.field import Change
from tests.model.plants import NETWORK, busiest
from tests.service.field import Field
from tests.service.rig import EPOCH
from tests.support import Daemon, refusal, run_cli, run_here, write_config

LINK = busiest()


@pytest.fixture
def configure(tmp_path, mosquitto):
    def write(*more_links, **tables):
        network = {"directed": False, "links": [*more_links, *(link[:2] for link in NETWORK.links)]}
        return write_config(
            tmp_path, url=mosquitto.url, network=network, sensors={"nodes": NETWORK.nodes}, **tables
        )

    return write


@pytest.fixture
def model(tmp_path):
    return tmp_path / "state" / "model.npz"


def test_progress_shows_and_then_neither_a_restart_nor_a_reload_blinds_it(configure):
    field = Field(configure(), Change.fail(332, *LINK))
    with Daemon(configure()) as daemon:
        field.feed(daemon, 0, 100)
        daemon.wait_until(lambda: 0.55 < daemon.metrics().value("linkmon_learning_progress_ratio") < 0.7)
        metrics = daemon.metrics()
        assert metrics.value("linkmon_learning_remaining_seconds") == pytest.approx(62 * 60, rel=0.2)
        assert (metrics.value("linkmon_sensor_learning"), metrics.value("linkmon_sensor_up")) == (5, 0)
        assert daemon.get("/readyz")[0] == 503 and "learning: " in daemon.log
        field.feed(daemon, 100, 300)
        daemon.wait_for_metric("linkmon_learning_progress_ratio", 1)
        assert daemon.metrics().value("linkmon_sensor_learning") is None
        assert daemon.stop() == 0

        field.feed(daemon.start(), 302, 303)
        daemon.wait_for_metric("linkmon_sensor_up", 5)
        configure(("far", "away"))
        daemon.reload()
        daemon.wait_for_log("of 5 of 5 sensors, from the last configuration")
        daemon.wait_for_metric("linkmon_links_undetectable", 1)
        assert daemon.get("/readyz")[0] == 200
        field.feed(daemon, 303, 380)
        assert daemon.metrics().failed_links == {LINK}


def test_it_saves_at_intervals_and_forgets_when_told(tmp_path, configure, model):
    field = Field(configure(), Change.fail(410, *LINK))
    with Daemon(configure(state={"save_seconds": 0.1})) as daemon:
        field.feed(daemon, 0, 400)
        daemon.wait_until(lambda: model.exists() and read_model(model).calibration.counts.min() == 400)
        daemon.kill()
        field.feed(daemon.start(), 420, 520)
        (alarm,) = [event for event in daemon.events() if event["open"]]
        assert daemon.metrics().failed_links == {LINK}
        assert alarm["between_ns"][0] <= (EPOCH + 410 * 60) * 10**9 <= alarm["between_ns"][1]
        latest = daemon.metrics().value("linkmon_alarm_latest_timestamp_seconds")
        assert latest == alarm["between_ns"][1] / 1e9
        assert ": Between 2023-11-15 " in daemon.log
        assert "Between 2023-11-15 " in run_here("events", "--open", cwd=tmp_path).stdout

        assert "--node: node '9' is not in" in refusal("forget", "--node", 9, cwd=tmp_path)
        assert "either --node" in refusal("forget", cwd=tmp_path)
        run_here("forget", "--node", 0, cwd=tmp_path)
        daemon.wait_for_metric("linkmon_sensor_up", 0, node="0")
        assert daemon.metrics().value("linkmon_sensor_up") > 0
        daemon.stop()
        run_here("forget", "--all", cwd=tmp_path)
        daemon.start().wait_for_log("forgot what was learned of the whole plant")
        daemon.wait_until(lambda: not read_model(model).sensors)
        assert daemon.metrics().failed_links == {LINK}


def test_damaged_stale_or_unwritable_learning_costs_no_event(configure, model):
    field = Field(configure(), Change.fail(220, *LINK))
    with Daemon(configure()) as daemon:
        field.feed(daemon, 0, 260)
        events = daemon.events()
        daemon.stop()
        os.utime(model, (EPOCH, EPOCH))
        daemon.start().wait_for_log("model.npz: is over 30 days old; what was learned is dropped")
        daemon.kill()
        model.write_bytes(model.read_bytes()[:5000])
        model.with_suffix(".npz.partial").unlink(missing_ok=True)  # of a save that the kill cut short
        model.with_suffix(".npz.partial").mkdir()
        configure(state={"save_seconds": 0.1})
        daemon.start().wait_for_log("model.npz: is damaged")
        field.feed(daemon, 260, 261)
        daemon.wait_until(lambda: "Cannot store what was learned" in daemon.get("/page/status")[1])
        assert (daemon.events(), daemon.metrics().failed_links) == (events, {LINK})


def test_it_starts_from_the_model_of_a_historians_export(tmp_path, configure, model):
    field = Field(configure(), Change.fail(630, *LINK))
    rows = ([EPOCH + 60 * row, *field.readings[row].tolist()] for row in range(300))
    lines = (",".join(map(str, row)) for row in (["time", *NETWORK.nodes], *rows))
    (tmp_path / "export.csv").write_text("\n".join(lines))
    run_here("learn", "export.csv", "--output", "plant.npz", cwd=tmp_path)
    said = run_cli("run", "--model", "export.csv", cwd=tmp_path, status=2).stderr
    assert "export.csv: is not a model file" in said
    with Daemon(configure(), "--model", tmp_path / "plant.npz") as daemon:
        field.feed(daemon, 600, 601)
        daemon.wait_for_metric("linkmon_sensor_up", 5)
        field.feed(daemon, 601, 690)
        assert daemon.metrics().failed_links == {LINK}
        daemon.stop()
        daemon.start().wait_for_log(f"sensors, from {model}")
