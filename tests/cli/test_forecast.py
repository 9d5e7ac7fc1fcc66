import json

import pytest

from monitor import load_config
from monitor.cli.forecast import warn_if_faint
from monitor.network.survey import survey
from monitor.simulation.field import Sensors, mesh, simulate
from monitor.telemetry.recordings import write_recording
from tests.support import run_cli, write_config

PLANT = mesh(5)


@pytest.fixture
def config(tmp_path):
    network = {"directed": False, "links": [link[:2] for link in PLANT.links]}
    return write_config(tmp_path, network=network, sensors={"nodes": list(PLANT.nodes)})


def test_a_slow_plant_is_forecast_from_its_balances_without_the_compiler(config):
    flags = ["--json", "--rate", 1 / 60, "--noise", 0.005]
    done = run_cli("check", "-c", config, *flags, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert " numba" not in done.stderr and "is too high" not in done.stderr
    for link in json.loads(done.stdout)["sensitivity"]:
        assert link["evidence"] == "balance" and link["detectable"] and 60 < link["delay"] < 3600


def test_a_rounded_recording_promises_no_absurd_loss(config, tmp_path):
    run, path = (
        simulate(PLANT, sensors=Sensors(noise=0, resolution=0.02), duration=2000),
        tmp_path / "run.csv",
    )
    with path.open("w", newline="") as stream:
        write_recording(stream, run.channels.names, [run.samples], wide=True)
    links = json.loads(run_cli("check", "-c", config, "--json", "--recording", path).stdout)["sensitivity"]
    assert {link["evidence"] for link in links} == {"balance"}
    assert 0.4 <= min(link["smallest_share"] for link in links if link["detectable"]) <= 1


def test_a_plan_names_the_links_that_ordinary_sensors_would_miss(tmp_path, caplog):
    config = load_config(write_config(tmp_path))
    sparse, dense = (survey(config.network, config.dynamics, list(nodes), 4) for nodes in ("2", "12345"))
    warn_if_faint(config, dense, None, None)
    assert not caplog.text
    warn_if_faint(config, sparse, None, None)
    assert "12-bit sensors" in caplog.text and "3→4" in caplog.text
