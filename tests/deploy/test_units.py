"""The systemd units."""

import re
import shlex
import sys

import pytest

from tests.deploy.files import DEPLOY, replaced, tool, unit
from tests.support import LINKMON, Daemon, free_port, write_config

UNITS = ["linkmon.service", "linkmon@.service"]


@pytest.mark.parametrize("name", UNITS)
def test_the_exposure_is_two_or_less(name):
    # The threshold counts in tenths.
    report = tool(
        "systemd-analyze", "security", "--offline=true", "--threshold=20", DEPLOY / "systemd" / name
    )
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0


@pytest.mark.parametrize("name", UNITS)
def test_systemd_finds_no_fault(name, tmp_path):
    text = (DEPLOY / "systemd" / name).read_text()
    (tmp_path / name).write_text(replaced(text, {"/opt/linkmon/bin/linkmon": sys.executable}))
    assert "linkmon" not in tool("systemd-analyze", "verify", "--man=no", tmp_path / name)


def test_the_unit_notifies_is_watched_and_lets_numba_work():
    settings = unit("linkmon.service")
    assert settings["Type"] == "notify"
    assert {"WatchdogSec", "StateDirectory", "CacheDirectory"} <= set(settings)
    assert settings["Environment"] == f"NUMBA_CACHE_DIR=%C/{settings['CacheDirectory']}"
    assert "MemoryDenyWriteExecute" not in settings


def test_the_template_differs_only_in_how_it_starts():
    plain, template = (set((DEPLOY / "systemd" / name).read_text().splitlines()) for name in UNITS)
    differing = {line.partition("=")[0] for line in plain - template}
    assert differing == {"Description", "ExecStart", "SyslogIdentifier"}


def test_the_user_file_makes_the_user_of_the_unit(tmp_path):
    (tmp_path / "etc").mkdir()
    source = DEPLOY / "systemd/linkmon.sysusers"
    plan = tool("systemd-sysusers", "--dry-run", f"--root={tmp_path}", source)
    assert f"Creating user '{unit('linkmon.service')['User']}'" in plan


def test_the_template_starts_its_shard_on_its_own_port(tmp_path, mosquitto):
    config, port = write_config(tmp_path, url=mosquitto.url), free_port()
    changes = {"/opt/linkmon/bin/linkmon": shlex.join(LINKMON), "/etc/linkmon/config.toml": config}
    changes |= {"19900": port - 2, "%i": 2, "$$": "$"}
    daemon = Daemon(config, env={"SHARDS": "3", "ADDRESS": "127.0.0.1"})
    daemon.command = shlex.split(replaced(unit("linkmon@.service")["ExecStart"], changes))
    with daemon:
        metrics = daemon.metrics()
        assert daemon.url == f"http://127.0.0.1:{port}"
        assert (metrics.value("linkmon_shard_index"), metrics.value("linkmon_shards")) == (2, 3)
        assert daemon.stop() == 0  # The shell has made way, so signals reach the daemon.
