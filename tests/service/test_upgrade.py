"""The daemon and the commands on the state of an earlier release."""

import json

from tests.service.old_state import LINKS, version_1
from tests.support import Daemon, run_here, write_config


def test_state_of_version_1_opens_whole_and_takes_new_events(tmp_path, mosquitto):
    # The stored events would otherwise be dropped for their age.
    config = write_config(tmp_path, url=mosquitto.url, network={"links": LINKS}, state={"keep_days": 36_500})
    version_1(tmp_path / "state" / "events.sqlite3")

    def cli(*words):
        return run_here(*words, cwd=tmp_path).stdout

    events, samples = cli("events", "--json"), cli("events", "--export", 4)
    assert [(e["id"], e["open"], e["cleared"]) for e in map(json.loads, events.splitlines())] == [
        (1, False, False),
        (2, False, False),
        (3, False, True),
        (4, True, False),
    ]
    with Daemon(config) as daemon:
        assert daemon.metrics().failed_links == {("2", "3")}
        assert [event["id"] for event in daemon.events()] == [4, 3, 2, 1]
        assert (cli("events", "--json"), cli("events", "--export", 4)) == (events, samples)
        cli("declare", "down", "--link", 3, 4)
        daemon.wait_for_metric("linkmon_alarms_active", 2)
        assert daemon.events()[0]["id"] == 6
