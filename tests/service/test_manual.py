"""The examples and the tables of keys in docs/mqtt.md, operations.md and sharding.md."""

import re
import shlex
import tomllib
from contextlib import ExitStack

import pytest

from monitor.config import load_config
from monitor.service.settings import HttpSettings, StateSettings
from monitor.simulation.plant import Change
from monitor.telemetry.mqtt.settings import MqttSettings
from tests.service.rig import EPOCH, Plantside
from tests.support import ROOT, Daemon, run_here, write_config


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.parametrize("text", blocks("mqtt.md", "toml") + blocks("operations.md", "toml"))
def test_the_configurations_load(tmp_path, text):
    tables = tomllib.loads(text)
    config = load_config(write_config(tmp_path, **tables))
    for name, table in tables.items():
        for key, value in table.items():
            assert getattr(getattr(config, name), key) in (value, tmp_path / str(value))


@pytest.mark.parametrize(
    ("name", "prefix", "section"),
    [
        ("mqtt.md", "", MqttSettings),
        ("operations.md", "http.", HttpSettings),
        ("operations.md", "state.", StateSettings),
    ],
)
def test_each_key_is_listed_with_its_default(name, prefix, section):
    rows = dict(re.findall(r"^\| `([\w.]+)` \| (.*?) \|", page(name), re.MULTILINE))
    for key in section.__struct_fields__:
        default, cell = getattr(section(), key), rows[prefix + key]
        if isinstance(default, str | int | float):
            assert tomllib.loads(f"x = {cell.strip('`')}")["x"] == default


def test_replicas_agree_and_the_commands_work_on_their_state(tmp_path, mosquitto):
    config = write_config(tmp_path, url=mosquitto.url, detector={"max_order": 4}, mqtt={"client_id": "plant"})
    plant = Plantside(config, Change.fail(20.004, "1", "2"))
    commands = re.sub(r"127\.0\.0\.1:\d+", "127.0.0.1:0", blocks("sharding.md", "sh")[-1]).splitlines()
    with ExitStack() as stack:
        replicas = [stack.enter_context(Daemon(config, *line.split()[2:])) for line in commands]
        replicas[1].wait_connected()
        plant.feed(replicas[0], 0, 30)
        replicas[1].wait_for_metric("linkmon_samples_total", 6000)
        assert replicas[0].events() == replicas[1].events()
        assert replicas[0].events()[0]["time"] == pytest.approx(EPOCH + 20.004, abs=0.005)

        for line in blocks("operations.md", "sh")[0].splitlines():
            command, _, target = line.partition("#")[0].partition(">")
            words = shlex.split(command)[1:]
            output = run_here(*words, *(["--replica", "a"] * (words[0] != "replay")), cwd=tmp_path).stdout
            if target:
                (tmp_path / target.strip()).write_text(output)
            else:
                assert "link 1→2 failed" in output or '"link_failure"' in output
        for replica in replicas:
            replica.wait_for_metric("linkmon_alarms_active", 0)
