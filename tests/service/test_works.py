"""A works with a pump, a meter and scaled levels, from the broker to the metrics and the plots."""

import json
import re

from tests.deploy.files import manual
from tests.support import Daemon, run_cli, run_here


def test_a_dead_pump_is_named_in_the_metrics_and_plotted_in_metres_with_its_command(tmp_path, mosquitto):
    works = re.search(r"```toml works.toml\n(.*?)```", manual("plants.md"), re.DOTALL)[1]
    service = f'[mqtt]\nurl = "{mosquitto.url}"\n[http]\nlisten = "127.0.0.1:0"\n'
    (tmp_path / "config.toml").write_text(works + service)
    story = ("--rate", 0.1, "--duration", 46_500, "--noise", 0.002, "--fail", "P1@45000")
    run_here("simulate", *story, "--output", "works.csv", cwd=tmp_path)
    with Daemon(tmp_path / "config.toml") as daemon:
        daemon.wait_connected()
        sent = run_cli("publish", "works.csv", "--speed", 0, "--force", cwd=tmp_path).stdout.split()[1]
        daemon.wait_for_metric("linkmon_samples_total", int(sent.replace(",", "")))
        daemon.wait_until(
            lambda: any(s.labels.get("name") == "P1" and s.value for s in failed(daemon)), timeout=10
        )
        (alarm,) = daemon.metrics().series("linkmon_alarm_event_id", alarm_link="P1")
        assert re.fullmatch(
            r"Link P1 \(Settler→Tower\) .*does not carry, though it is told to\.",
            alarm.labels["alarm_summary"],
        )

        def plots():
            answer = json.loads(daemon.get(f"/page/plots?event={alarm.value:.0f}")[1])
            return {plot["title"]: plot for plot in answer["plots"]}

        shown = daemon.wait_until(lambda: "P1_run" in (found := plots()) and found)
        for line in ("readings", "expected"):
            assert 12 <= shown["Tower"][line][1][0] <= 17


def failed(daemon):
    return daemon.metrics().series("linkmon_link_failed")
