import io
import json
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor import load_config
from monitor.simulation.field import Fault, Process, Sensors, simulate
from monitor.simulation.field.works import random_works
from monitor.simulation.plant import Change, Plant
from tests.support import refusal, run_cli, subscription, wait_until, write_config

TWO_OUTPUTS = {"A": [[0, 1], [-1, -1]], "B": [[0], [1]], "C": [[1, 0], [0, 1]], "Gamma": [[1, 0.5]]}


def table(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", skip_header=1)


def test_the_csv_is_the_exact_solution_with_every_kind_of_change(tmp_path):
    path = write_config(tmp_path, dynamics=TWO_OUTPUTS, sensors={"nodes": ["2", "3"], "inputs": ["1"]})
    flags = (
        "--fail 1,2@1.003=0.5 --restore 1,2@2.5 --fail 2@3.1 --step 1@0.7=2 --rate 50 --duration 4 --seed 7"
    )
    done = run_cli("simulate", *flags.split(), cwd=tmp_path)
    config = load_config(path)
    changes = [
        Change.fail(1.003, "1", "2", 0.5),
        Change.restore(2.5, "1", "2"),
        Change.fail_node(3.1, "2"),
        Change.step(0.7, "1", 2),
    ]
    times = np.arange(200) / 50
    exact = Plant(config.network, config.dynamics, changes, seed=7).readings(times, config.channels)
    assert done.stdout.splitlines()[0] == "time,2[0],2[1],3[0],3[1],1.input"
    assert_allclose(table(done.stdout), np.column_stack([times, exact]), rtol=0, atol=1e-13)
    assert done.stderr == ""


def test_sensors_spoil_the_readings_as_asked_and_a_stand_in_is_named(tmp_path):
    write_config(tmp_path)
    clean = run_cli("simulate", "--duration", 200, cwd=tmp_path)
    flags = "--duration 200 --noise 0.1 --correlation 0.01 --resolution 0.015625 --loss 0.05 -o out.csv"
    assert run_cli("simulate", *flags.split(), cwd=tmp_path).stdout == ""
    assert "stand-in of relative degree 1" in clean.stderr
    spoilt = table((tmp_path / "out.csv").read_text())
    error = spoilt[:, 1] - table(clean.stdout)[np.round(spoilt[:, 0] * 100).astype(int), 1]
    assert np.isnan(error).mean() == pytest.approx(0.05, abs=0.01)
    assert np.nanstd(error) == pytest.approx(0.1, rel=0.03)
    assert np.nanmean(error[1:] * error[:-1]) / 0.1**2 == pytest.approx(np.exp(-1), abs=0.03)
    assert np.nanmax(spoilt[:, 1:] * 64 % 1) == 0


def test_a_kind_of_plant_takes_gradual_changes_and_sensor_faults(tmp_path):
    config = load_config(write_config(tmp_path, sensors={"nodes": ["2", "3"], "inputs": ["1"]}))
    flags = (
        "--plant liquid --rate 1 --duration 900 --fail 1,2@500..530 --step-every 100 --lag 2 --offset 0.1"
        " --resolution 0.01 --deadband 0.03 --fault step,3@700=2 --fault silent@100..200 --seed 4"
    )
    faults = [Fault("step", 700, "3", 2), Fault("silent", 100, duration=100)]
    run = simulate(
        config.network,
        Process(flow="root", step_every=100, inputs=["1"]),
        Sensors(["2", "3"], noise=0, lag=2, offset=0.1, resolution=0.01, deadband=0.03, faults=faults),
        [Change.fail(500, "1", "2").over(30)],
        duration=900,
        seed=4,
    )
    expected = np.column_stack([run.times, run.readings])[~np.isnan(run.readings).all(axis=1)]
    assert_allclose(table(run_cli("simulate", *flags.split(), cwd=tmp_path).stdout), expected)


def test_over_mqtt_the_timestamps_start_now(tmp_path, broker_url):
    write_config(tmp_path, url=broker_url)
    began = time.time_ns() - 10**6
    with subscription(broker_url, "sensors/3") as messages:
        done = run_cli("simulate", "--mqtt", "--speed", 0, "--duration", 2, cwd=tmp_path)
        wait_until(lambda: len(messages) == 2)
    times = [stamp for _, payload in messages for stamp in json.loads(payload)["time"]]
    assert began <= times[0] <= time.time_ns()
    assert np.diff(times).tolist() == [10**7] * 199
    assert done.stdout == "Published 400 samples in 4 messages.\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fail 1,3@5", "--fail 1,3@5: no link runs from '1' to '3'"),
        ("--step 1@70=1", "--step 1@70=1: the run ends at 60 s"),
        ("--rate nan", "--rate: nan is out of range"),
        ("--loss 5", "5% is 0.05"),
        ("--fail 1,2@5..8", "add --plant linear"),
        ("--plant linear --fault spike,1@5", "--fault spike,1@5: node '1' has no sensor"),
        ("--speed 2", "add --mqtt"),
        ("-o absent/out.csv", "--output: cannot write absent/out.csv"),
    ],
)
def test_bad_flags_are_named_and_the_output_is_kept(tmp_path, flags, message):
    write_config(tmp_path)
    (tmp_path / "out.csv").write_text("kept")
    assert message in refusal("simulate", "-o", "out.csv", *flags.split(), cwd=tmp_path)
    assert (tmp_path / "out.csv").read_text() == "kept"


def test_a_plant_as_built_is_simulated_as_a_works(tmp_path):
    (config := tmp_path / "works.toml").write_text(random_works(5).configuration())
    words = ["simulate", "-c", config, "--rate", 1, "--duration", 600]
    healthy = run_cli(*words).stdout.splitlines()
    faulty = run_cli(*words, "--leak", "T2@300", "--fail", "P1@400", "--jam", "V1@500").stdout.splitlines()
    assert healthy[0].startswith("time,T1,T2,T3,T4,T5,river,F_feed,F_L") and len(healthy) == 601
    assert faulty[:302] == healthy[:302] and faulty[302] != healthy[302]
    assert "need --plant works" in refusal(*words, "--plant", "liquid")


@pytest.mark.parametrize("plant", [[], ["--plant", "linear"]])
def test_readings_are_what_scale_and_offset_turn_into_the_values(tmp_path, plant):
    def first_value(**tables):
        lines = run_cli("simulate", "-c", write_config(tmp_path, **tables), "--duration", 0.1, *plant).stdout
        return float(lines.splitlines()[1].split(",")[1])

    assert 6 + 0.5 * first_value(channels={"2": {"scale": 0.5, "offset": 6}}) == pytest.approx(first_value())
