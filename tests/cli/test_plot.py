from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from monitor import InputError, load_config
from monitor.cli.plot import command as plot
from monitor.plotting.canvas import BLUE, RED
from monitor.simulation.plant import Change, Plant
from tests.support import run_cli, write_config

A, B, C, D = NAMES = ["$x^2$", "<b>Köln</b>", 'a & "b" $\\frac', "北京"]


@pytest.fixture
def config(tmp_path):
    links = [[A, B], [C, B], [B, D]]
    return write_config(tmp_path, network={"links": links}, sensors={"nodes": [B]})


def record(config, changes=(), stuck=False):
    loaded, times = load_config(config), np.arange(1200) / 100
    values = Plant(loaded.network, loaded.dynamics, changes).outputs(times, [B]).ravel()
    values += np.random.default_rng(0).normal(0, 1e-6, len(times))
    if stuck:
        values[800:] = values[800]
    path = config.with_name("run.csv")
    np.savetxt(
        path,
        np.column_stack([times, values]),
        delimiter=",",
        header=f"time,{B}",
        comments="",
        encoding="utf-8",
    )
    return path


def texts(path):
    return ["".join(node.itertext()) for node in ElementTree.parse(path).findall(".//{*}text")]


def shows(path, colour):
    return (np.abs(imread(path)[..., :3] - to_rgb(colour)).max(axis=-1) < 0.01).sum() > 20


def test_the_network_keeps_names_as_text_and_counts_its_blind_spots(config, tmp_path, caplog):
    plot(None, config, tmp_path / "net.svg")
    legend = ["sensors: 1", "ambiguous (a colour a group): 2", "unseen: 1"]
    assert set(texts(tmp_path / "net.svg")) >= {*NAMES, *legend} and "font" not in caplog.text
    plot(None, config, tmp_path / "net.PNG")
    assert shows(tmp_path / "net.PNG", BLUE) and shows(tmp_path / "net.PNG", RED)
    assert "an .svg file keeps them" in caplog.text


def test_parallel_links_are_drawn_apart_with_their_names(tmp_path):
    links = [
        {"name": name, "tail": "a", "head": "b", "kind": kind}
        for name, kind in (("P1", "pump"), ("V1", "pipe"))
    ]
    config = write_config(
        tmp_path, network={"links": links, "directed": False}, sensors={"nodes": ["a", "b"]}
    )
    plot(None, config, tmp_path / "net.svg")
    found = [
        node
        for node in ElementTree.parse(tmp_path / "net.svg").findall(".//{*}text")
        if node.text in ("P1", "V1")
    ]
    assert len({(node.get("x"), node.get("y")) for node in found}) == 2


def test_an_event_is_drawn_with_its_jump(config, tmp_path):
    recording = record(config, [Change.fail(8.004, A, B)])
    done = run_cli("plot", "-", "-o", "event.svg", stdin=recording.read_bytes(), cwd=tmp_path)
    words = " ".join(texts(tmp_path / done.stdout.strip()))
    assert f"{A}→{B}" in words and f"{B} " in words and "expected, " in words
    assert {B, "readings", "expected"} <= set(texts(tmp_path / "event.svg"))
    plot(recording, config, tmp_path / "event.png", 1)
    assert shows(tmp_path / "event.png", BLUE) and shows(tmp_path / "event.png", RED)
    with pytest.raises(InputError, match="there is no event 9; the ids run from 1"):
        plot(recording, config, tmp_path / "event.png", 9)


def test_a_stuck_sensor_is_drawn_with_nothing_expected(config, tmp_path):
    plot(record(config, stuck=True), config, tmp_path / "event.svg")
    words = texts(tmp_path / "event.svg")
    assert "stuck" in " ".join(words) and "readings" in words and "expected" not in words


def test_a_healthy_recording_leaves_no_picture(config, tmp_path):
    with pytest.raises(InputError, match="holds no event"):
        plot(record(config), config, tmp_path / "event.png")
    assert not (tmp_path / "event.png").exists()


@pytest.mark.parametrize(
    ("name", "event", "message"),
    [
        ("net.pdf", None, r"end it in \.png or \.svg"),
        ("absent/net.png", None, "its folder does not exist"),
        ("folder.png", None, "cannot be written"),
        ("net.png", 1, "--event needs the recording"),
    ],
)
def test_a_bad_request_is_refused(config, tmp_path, name, event, message):
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(InputError, match=message):
        plot(None, config, tmp_path / name, event)
