"""The examples in docs/deployment.md and sharding.md, and the files that they install as they are."""

import re
import shlex

from tests.deploy.files import DEPLOY, examples, manual, replaced, tool
from tests.support import ROOT, run_cli


def test_the_commands_of_linkmon_work_on_the_example(tmp_path):
    config = tmp_path / "config.toml"
    config.write_text(examples("deployment.md", "toml")[0])
    (block,) = [block for block in examples("deployment.md", "sh") if block.startswith("linkmon ")]
    check, decode = (shlex.split(line) for line in replaced(block, {"/etc/linkmon": tmp_path}).splitlines())
    assert "north→east" in run_cli(*check[1:]).stdout
    _, payload, _, _, *arguments = decode
    assert '"east"' in run_cli(*arguments, stdin=payload).stdout


def test_every_file_that_the_pages_name_exists():
    text = "".join(map(manual, ("deployment.md", "metrics.md", "sharding.md")))
    named = set(re.findall(r"\bdeploy/[\w@/.-]*\w", text))
    assert len(named) > 10
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_prometheus_accepts_both_scrape_configurations(tmp_path):
    (tmp_path / "cluster.yml").write_text(examples("sharding.md", "yaml")[0])
    files = (tmp_path / "cluster.yml", DEPLOY / "prometheus/prometheus.yml")
    assert tool("promtool", "check", "config", *files).count("is valid") == 2


def test_alertmanager_accepts_the_example_and_routes_by_severity():
    path = DEPLOY / "alertmanager/alertmanager.yml"
    assert "SUCCESS" in tool("amtool", "check-config", path)
    for severity, receiver in (("critical", "on-call"), ("warning", "maintenance")):
        routed = tool("amtool", "config", "routes", "test", f"--config.file={path}", f"severity={severity}")
        assert routed.splitlines()[0] == receiver
