import sqlite3
from contextlib import closing

import pytest

from monitor.errors import InputError
from monitor.service.keeper import RECENT, Keeper
from monitor.service.settings import StateSettings
from monitor.service.store import Record, Store
from tests.service.rig import event
from tests.support import wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "events.sqlite3"


def keeper_with_alarm(path):
    keeper = Keeper(path, StateSettings())
    alarm = event(keeper.next_id, ("1", "2"))
    keeper.put(Record(alarm, 2e9, alarm=alarm))
    keeper.commit()
    return keeper


def stored_alarms(path):
    with closing(Store(path)) as store:
        return [record.event.id for record in store.alarms()]


def test_ids_run_on_after_a_clean_stop(path):
    keeper_with_alarm(path).close()
    with closing(Keeper(path, StateSettings())) as keeper:
        assert (list(keeper.records), keeper.next_id, keeper.problem) == ([1], 2, None)


def test_a_second_daemon_is_refused(path):
    with closing(keeper_with_alarm(path)), pytest.raises(InputError, match="another `linkmon run`"):
        Keeper(path, StateSettings())


@pytest.mark.parametrize("damage", ["header", "cut", "last page", "entry", "foreign"])
def test_a_damaged_file_is_kept_and_reported_and_no_id_comes_twice(path, damage):
    keeper_with_alarm(path).close()
    good = path.read_bytes()
    if damage in ("entry", "foreign"):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute("UPDATE events SET alarm = '{'" if damage == "entry" else "PRAGMA application_id = 7")
    else:
        bad = {"header": b"x" * 100 + good[100:], "cut": good[:5000], "last page": good[:-4096] + b"x" * 4096}
        path.write_bytes(bad[damage])
    damaged = path.read_bytes()

    with closing(keeper_with_alarm(path)) as keeper:
        (aside,) = path.parent.glob("*.damaged-*")
        assert aside.read_bytes() == damaged
        assert str(aside) in keeper.problem
        *salvaged, new = stored_alarms(path)
        assert new > 1
        assert salvaged == ([1] if damage == "last page" else [])
        aside.unlink()
        keeper.tend()
        assert keeper.problem is None


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"x" * 9999)])
def test_a_file_lost_under_a_running_daemon_is_written_again(path, harm):
    with closing(keeper_with_alarm(path)) as keeper:
        harm(path)
        keeper.tend()
        assert "cannot store events" in keeper.problem
        wait_until(lambda: keeper.tend() or path.exists())
        assert stored_alarms(path) == [1]


def test_a_directory_that_cannot_be_made_is_tried_again(path):
    path.parent.write_text("in the way")
    with closing(keeper_with_alarm(path)) as keeper:
        assert "monitoring goes on" in keeper.problem
        path.parent.unlink()
        wait_until(lambda: keeper.tend() or not keeper.problem)
        assert stored_alarms(path) == list(keeper.records)


def test_memory_holds_only_recent_records_and_open_alarms(path):
    with closing(keeper_with_alarm(path)) as keeper:
        for number in range(2, 2 * RECENT):
            keeper.put(Record(event(number, kind="disturbance"), 2e9))
        keeper.commit()
        assert sorted(keeper.records) == [1, *range(RECENT, 2 * RECENT)]
        keeper.settings = StateSettings(keep_events=2)
        keeper.tend()
        assert sorted(keeper.records) == [1, 2 * RECENT - 2, 2 * RECENT - 1]
