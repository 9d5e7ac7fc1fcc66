import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.diagnosis.events import Evidence
from monitor.errors import InputError
from monitor.samples import Samples
from monitor.service.operator.requests import Declare, Expect
from monitor.service.records import Note, Plan, Record
from monitor.service.storage.state_file import StateFile
from tests.service.old_state import version_1
from tests.service.publishing import NOTE
from tests.service.rig import EPOCH, event

EXCERPT = ("2", "é[0]"), Samples(np.array([0, 1]), np.array([2**62 + 1, -5]), np.array([0.1, -1e-300]))


@pytest.fixture
def store(tmp_path):
    with closing(StateFile(tmp_path / "state #1?.sqlite3", create=True)) as store:
        yield store


def test_a_record_and_its_samples_come_back_exactly(store):
    alarm = replace(event(3, ("<b>", "é'")), evidence=(Evidence("2", "2", 1, 1.0, math.inf, 0.2),))
    record = Record(alarm, 12.5, False, alarm)
    store.write([record], {3: EXCERPT}, 4)
    assert (store.alarms(), store.latest(), store.next_id()) == ([record], [record], 4)
    names, samples = store.excerpt(3)
    assert names == EXCERPT[0]
    assert [column.tolist() for column in samples] == [column.tolist() for column in EXCERPT[1]]


def test_plans_notes_and_requests_come_back_and_a_revision_keeps_its_samples(store):
    plan = Plan(("é", "2"), None, NOTE, by_switch=True)
    requests = [Expect(plan, note=NOTE), Declare((("1", "2"),), down=True, note=NOTE)]
    for request in requests:
        store.submit(request)
    assert store.requests() == requests
    revised = Record(event(1, ("1", "2")), 3.0, origin="operator", expected=True, note=NOTE)
    store.write([Record(event(1), 1.0)], {1: EXCERPT}, 2)
    store.write([revised], {}, 2, [(plan.key, plan)], [requests[0].id])
    assert (store.latest(), store.plans(), store.requests()) == ([revised], [plan], requests[1:])
    assert store.excerpt(1)
    store.write([], {}, 2, [(plan.key, None)])
    assert store.plans() == []


@pytest.mark.parametrize(
    ("limits", "events", "excerpts"),
    [
        ((2, 0.0, 10**6), [5, 4, 1], [1, 4, 5]),
        ((9, 2.5, 10**6), [5, 4, 3, 1], [1, 3, 4, 5]),
        ((9, 0.0, 50), [5, 4, 3, 2, 1], [1, 5]),
    ],
)
def test_retention_by_count_age_and_size_spares_open_alarms(store, limits, events, excerpts):
    records = [Record(event(n), float(n), alarm=event(n) if n == 1 else None) for n in range(1, 6)]
    store.write(records, dict.fromkeys(range(1, 6), EXCERPT), 6)
    assert set(store.prune(*limits)) == set(range(1, 6)) - set(events)
    assert [record.event.id for record in store.latest()] == events
    assert [n for n in range(1, 6) if store.excerpt(n)] == excerpts


def test_a_prediction_lasts_as_long_as_the_samples_of_its_revision(store):
    records = [Record(event(n), 1.0) for n in (1, 2, 3)]
    store.write(records, {1: EXCERPT, 2: EXCERPT}, 4, predictions=[(n, EXCERPT) for n in (1, 2, 3, 9)])
    assert [n for n in range(10) if store.prediction(n)] == [1, 2]
    store.write([], {1: EXCERPT}, 4)
    assert (store.prediction(1), store.prediction(2)[0]) == (None, EXCERPT[0])
    store.prune(10, 0, 1)
    assert store.prediction(2) is None


def test_a_file_of_version_2_is_read_with_its_plans_and_notes_and_then_migrated(tmp_path):
    note = Note("ada", 1.0, "seen")
    plan, record = Plan(("1", "2"), 9.0, note), Record(event(1), 1.0, origin="operator", note=note)
    with closing(StateFile(tmp_path / "old.sqlite3", create=True)) as store:
        store.write([record], {1: EXCERPT}, 2, [(plan.key, plan)])
    with closing(sqlite3.connect(tmp_path / "old.sqlite3")) as db:
        db.executescript("DROP TABLE predictions; DROP TABLE models; PRAGMA user_version = 2")
    for create in (False, True):
        with closing(StateFile(tmp_path / "old.sqlite3", create=create)) as store:
            assert (store.outdated, store.latest(), store.plans()) == (not create, [record], [plan])
            assert (store.excerpt(1)[0], store.prediction(1)) == (EXCERPT[0], None)


def test_a_file_of_version_1_is_read_untouched_and_migrated_whole(tmp_path):
    path = version_1(tmp_path / "old.sqlite3")
    before = path.read_bytes()
    with closing(StateFile(path)) as store:
        records = store.latest()
        assert (store.plans(), store.requests(), path.read_bytes()) == ([], [], before)
    with closing(StateFile(path, create=True)) as store:
        store.verify()
        assert (store.outdated, store.latest(), store.plans()) == (False, records, [])
        assert [(r.event.id, r.event.kind, r.state, r.announced) for r in store.latest()] == [
            (5, "link_failure", "open", False),
            (4, "node_failure", "open", True),
            (3, "link_failure", "cleared", True),
            (2, "link_restored", None, True),
            (1, "link_failure", "closed", True),
        ]
        node = store.record(4)
        assert (node.event.time, len(node.event.candidates), len(node.alarm.candidates)) == (EPOCH + 5, 2, 1)
        assert store.excerpt(4)[1].value.tolist() == [0.1, -1e-300]
        store.write([Record(event(store.next_id()), 1.0)], {}, 7)
        assert store.record(6)


def test_a_migration_that_fails_leaves_the_old_file(tmp_path):
    path = version_1(tmp_path / "old.sqlite3")
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE requests (in_the_way)")
    before = path.read_bytes()
    with pytest.raises(sqlite3.OperationalError):
        StateFile(path, create=True)
    assert path.read_bytes() == before


def test_a_later_version_is_refused_and_left_as_it_is(tmp_path):
    path = version_1(tmp_path / "new.sqlite3")
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(InputError, match="a later linkmon wrote it"):
        StateFile(path, create=True)
    assert path.read_bytes() == before
