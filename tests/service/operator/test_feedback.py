"""An alarm of the real daemon is exported and replayed, and then called false."""

import json

from monitor.simulation.field import Change
from tests.model.plants import NETWORK
from tests.service.field import Field
from tests.support import Daemon, run_here, write_config
from tests.support.in_process import refusal


def test_an_export_gives_the_same_verdict_and_a_false_alarm_is_learned(tmp_path, mosquitto):
    config = write_config(
        tmp_path,
        url=mosquitto.url,
        network={"links": [link[:2] for link in NETWORK.links], "directed": False},
        sensors={"nodes": NETWORK.nodes},
        channels={NETWORK.nodes[0]: {"scale": 1.25, "offset": 0.5}},
        mqtt={"silent_after": 1000},
    )
    plant = Field(config, Change.fail(600, *NETWORK.links[0][:2]))
    plant.readings[:, 0] = (plant.readings[:, 0] - 0.5) / 1.25

    def cli(*words):
        return run_here(*words, cwd=tmp_path).stdout

    with Daemon(config) as daemon:
        plant.feed(daemon, 0, 700)
        daemon.wait_for_metric("linkmon_alarms_active")
        alarm = json.loads(cli("events", "--open", "--json"))

        lines = cli("events", "--export", alarm["id"]).splitlines()
        assert {line.split(",")[1] for line in lines[1:] if line[0] != "#"} == set(NETWORK.nodes)
        # Without its first readings, only the model can tell what a healthy plant is like.
        late = [
            line for line in lines[1:] if line[0] == "#" or float(line.split(",")[0]) > alarm["time"] - 9000
        ]
        for rows in (lines[1:], late):
            (tmp_path / "event.csv").write_text("\n".join([lines[0], *rows]) + "\n")
            done = run_here("replay", "event.csv", "--json", cwd=tmp_path)
            *_, again = revisions = list(map(json.loads, done.stdout.splitlines()))
            assert "what the daemon knew" in done.stderr and "line " not in done.stderr
            # The end of a replay brings one more look than the daemon has had.
            assert again["kind"] == alarm["kind"]
            assert min(abs(one["time"] - alarm["time"]) for one in revisions[-2:]) <= 120
            for one, other in zip(again["candidates"], alarm["candidates"], strict=True):
                assert (one["tail"], one["head"]) == (other["tail"], other["head"])

        assert "give its ID" in refusal("clear", "--all", "--false", cwd=tmp_path)
        cli("clear", alarm["id"], "--false", "--note", "the backwash pump")
        daemon.wait_for_log(f"learned false alarm {alarm['id']} as a move of the loads")
        daemon.wait_for_metric("linkmon_alarms_active", 0)
    (stored,) = map(json.loads, cli("events", "--kind", "alarm", "--json").splitlines())
    assert (stored["cleared"], stored["note"]["false"], stored["note"]["text"]) == (
        True,
        True,
        "the backwash pump",
    )
    assert "Cleared as false by" in cli("events")
