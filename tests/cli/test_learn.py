"""`linkmon learn`, and `replay` from its model."""

import json
import re

import numpy as np
import pytest

from monitor.simulation.field import Change, Process, simulate
from monitor.simulation.field.works import operate, random_works
from tests.model.plants import NETWORK, PROCESS, busiest
from tests.support import refusal, run_cli, write_config


def record(path, *changes, duration, process=PROCESS):
    save(path, simulate(NETWORK, process, changes=changes, duration=duration, seed=1))


def save(path, run):
    np.savetxt(
        path,
        np.c_[run.times, run.readings],
        delimiter=",",
        header=",".join(["time", *run.channels.names]),
        comments="",
    )


@pytest.fixture
def folder(tmp_path):
    network = {"directed": False, "links": [link[:2] for link in NETWORK.links]}
    write_config(
        tmp_path, network=network, sensors={"nodes": NETWORK.nodes}, labels={"nodes": {"1": "[b]Tank"}}
    )
    return tmp_path


def test_it_shows_the_plant_and_replay_starts_from_its_model(folder):
    record(folder / "healthy.csv", duration=600)
    done = run_cli("learn", "healthy.csv", "-o", "plant.npz", cwd=folder)
    lines = done.stdout.splitlines()
    assert lines[0].split() == ["Link", "Weight,", "1/s"] and "Warning" not in done.stderr
    assert sum(" into " in line and " ± " in line for line in lines) == 2 * len(NETWORK.links)
    assert any(line.startswith("[b]Tank into 0") for line in lines)

    record(folder / "today.csv", Change.fail(30, *busiest()), duration=100)
    replayed = run_cli(
        "replay", "--json", "--model", "plant.npz", "today.csv", cwd=folder
    ).stdout.splitlines()
    (link,) = json.loads(replayed[-1])["candidates"]
    assert (link["tail"], link["head"]) == busiest()

    write_config(folder, network={"links": [["a", "b"]]}, sensors={"nodes": ["b"]})
    said = refusal("replay", "--model", "plant.npz", "today.csv", cwd=folder)
    assert "plant.npz: knows none of the configured sensors" in said


def test_it_warns_of_a_failure_in_the_recording(folder):
    record(folder / "broken.csv", Change.fail(430, *busiest()), duration=500)
    done = run_cli("learn", "--json", "broken.csv", cwd=folder)
    warning = json.loads(done.stdout)["warnings"][0]
    assert warning.startswith("The recording may not be healthy") and warning in done.stderr


def test_it_names_a_mistake_in_a_works_description_and_shows_no_negative_weight(tmp_path):
    works = random_works(5, seed=1)
    save(tmp_path / "works.csv", operate(works, duration=86_400, seed=1))
    swapped = works.configuration().replace("P1_out", "?").replace("P2_out", "P1_out").replace("?", "P2_out")
    (tmp_path / "config.toml").write_text(swapped)
    done = run_cli("learn", "works.csv", cwd=tmp_path)
    assert re.findall(r"Warning: (?!The recording may not)(.*)", done.stderr) == [
        "The commands of P1 and P2 seem to be swapped."
    ]
    pump = works.network.links[works.network.position("P1")]
    assert f"{pump.tail} out to {pump.head} (P1)" in done.stdout
    assert "not known" in done.stdout and not re.search(r"-\d", done.stdout)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "short.csv: is too short to learn from; each sensor needs about"),
        (("-o", "absent/plant.npz"), "--output: absent/plant.npz is not a file in a directory"),
        (("-o", "short.csv"), "--output: short.csv is being read"),
    ],
)
def test_bad_input_exits_2_with_the_cause(folder, arguments, cause):
    record(folder / "short.csv", duration=20)
    assert cause in refusal("learn", "short.csv", *arguments, cwd=folder)


def test_replay_gives_a_note_on_the_plant_once(folder):
    steps = [Change.step(time, "2", 3) for time in (200, 260, 320, 380)]
    record(folder / "grid.csv", *steps, duration=450, process=Process(relative_degree=0))
    assert run_cli("replay", "grid.csv", cwd=folder).stderr.count("Set relative_degree = 0") == 1
