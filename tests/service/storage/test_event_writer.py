import sqlite3
from contextlib import closing

import pytest

from monitor.errors import InputError
from monitor.service.records import Record
from monitor.service.settings import StateSettings
from monitor.service.storage.event_writer import RECENT, EventWriter
from monitor.service.storage.state_file import StateFile
from tests.service.rig import event
from tests.support import wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "events.sqlite3"


def writer_with_alarm(path):
    writer = EventWriter(path, StateSettings())
    alarm = event(writer.next_id, ("1", "2"))
    writer.put(Record(alarm, 2e9, alarm=alarm))
    writer.commit()
    return writer


def stored_alarms(path):
    with closing(StateFile(path)) as store:
        return [record.event.id for record in store.alarms()]


def test_ids_run_on_after_a_clean_stop(path):
    writer_with_alarm(path).close()
    with closing(EventWriter(path, StateSettings())) as writer:
        assert (list(writer.records), writer.next_id, writer.problem) == ([1], 2, None)


def test_a_second_daemon_is_refused(path):
    with closing(writer_with_alarm(path)), pytest.raises(InputError, match="another `linkmon run`"):
        EventWriter(path, StateSettings())


@pytest.mark.parametrize("damage", ["header", "cut", "last page", "entry", "foreign"])
def test_a_damaged_file_is_kept_and_reported_and_no_id_comes_twice(path, damage):
    writer_with_alarm(path).close()
    good = path.read_bytes()
    if damage in ("entry", "foreign"):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute("UPDATE events SET alarm = '{'" if damage == "entry" else "PRAGMA application_id = 7")
    else:
        bad = {"header": b"x" * 100 + good[100:], "cut": good[:5000], "last page": good[:-4096] + b"x" * 4096}
        path.write_bytes(bad[damage])
    damaged = path.read_bytes()

    with closing(writer_with_alarm(path)) as writer:
        (aside,) = path.parent.glob("*.damaged-*")
        assert aside.read_bytes() == damaged
        assert str(aside) in writer.problem
        *salvaged, new = stored_alarms(path)
        assert new > 1
        assert salvaged == ([1] if damage == "last page" else [])
        aside.unlink()
        writer.maintain()
        assert writer.problem is None


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_bytes(b"x" * 9999)])
def test_a_file_lost_under_a_running_daemon_is_written_again(path, harm):
    with closing(writer_with_alarm(path)) as writer:
        harm(path)
        writer.maintain()
        assert "cannot store events" in writer.problem
        wait_until(lambda: writer.maintain() or path.exists())
        assert stored_alarms(path) == [1]


def test_a_directory_that_cannot_be_made_is_tried_again(path):
    path.parent.write_text("in the way")
    with closing(writer_with_alarm(path)) as writer:
        assert "monitoring goes on" in writer.problem
        path.parent.unlink()
        wait_until(lambda: writer.maintain() or not writer.problem)
        assert stored_alarms(path) == list(writer.records)


def test_a_closed_alarm_stays_at_hand_however_many_events_follow_it(path):
    with closing(writer_with_alarm(path)) as writer:
        writer.put(writer.records[1].with_alarm(None, 2e9))
        for number in range(2, RECENT + 9):
            writer.put(Record(event(number, kind="disturbance"), 2e9))
        writer.commit()
    with closing(EventWriter(path, StateSettings())) as writer:
        assert sorted(writer.records)[:2] == [1, 9]


def test_memory_holds_only_recent_records_and_open_alarms(path):
    with closing(writer_with_alarm(path)) as writer:
        for number in range(2, 2 * RECENT):
            writer.put(Record(event(number, kind="disturbance"), 2e9))
        writer.commit()
        assert sorted(writer.records) == [1, *range(RECENT, 2 * RECENT)]
        writer.settings = StateSettings(keep_events=2)
        writer.maintain()
        assert sorted(writer.records) == [1, 2 * RECENT - 2, 2 * RECENT - 1]
