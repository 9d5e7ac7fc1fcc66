"""The state file: events, open alarms, the samples around them, plans and requests, in SQLite."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.diagnosis.events import Event
from monitor.errors import InputError
from monitor.samples import Samples
from monitor.service.operator.requests import Request
from monitor.service.records import Excerpt, Note, Origin, Plan, Record

VERSION = 3
_APPLICATION = int.from_bytes(b"lnkm")
_VERSION_1 = f"""
CREATE TABLE counter (next_id INTEGER NOT NULL);  -- one row: no id from here on has been used
INSERT INTO counter VALUES (1);
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    event TEXT NOT NULL,         -- JSON: the latest revision
    stored_at REAL NOT NULL,     -- Unix time of that revision
    announced INTEGER NOT NULL,  -- 0 where it is another shard's to announce
    alarm TEXT,                  -- JSON: its alarm as that now stands; NULL unless open
    closed_at REAL,              -- Unix time
    cleared INTEGER NOT NULL     -- 1 where an operator closed it
);
CREATE INDEX open_alarms ON events (id) WHERE alarm IS NOT NULL;
CREATE TABLE excerpts (
    id INTEGER PRIMARY KEY REFERENCES events ON DELETE CASCADE,
    channels TEXT NOT NULL,      -- JSON: their names
    samples BLOB NOT NULL        -- zlib of little-endian (int32 channel, int64 time_ns, float64 value)
);
PRAGMA application_id = {_APPLICATION};
"""
_VERSION_2 = """
ALTER TABLE events ADD COLUMN origin TEXT NOT NULL DEFAULT 'sensors';
ALTER TABLE events ADD COLUMN expected INTEGER NOT NULL DEFAULT 0;
ALTER TABLE events ADD COLUMN note TEXT;
CREATE TABLE plans (key TEXT PRIMARY KEY, plan TEXT NOT NULL);
CREATE TABLE requests (id TEXT PRIMARY KEY, request TEXT NOT NULL);  -- from commands, not yet carried out
"""
_VERSION_3 = """
CREATE TABLE predictions (       -- what the healthy model expected, in the form of the excerpts
    id INTEGER PRIMARY KEY REFERENCES excerpts ON DELETE CASCADE,
    channels TEXT NOT NULL,
    samples BLOB NOT NULL
);
CREATE TABLE models (            -- what the engine knew at an alarm
    id INTEGER PRIMARY KEY REFERENCES excerpts ON DELETE CASCADE,
    model BLOB NOT NULL          -- a model file
);
"""
_MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3)
"""Each leads from the version before it. A new file takes them all."""
_SAMPLE = np.dtype([("channel", "<i4"), ("time_ns", "<i8"), ("value", "<f8")])
_COLUMNS = "event, stored_at, announced, alarm, closed_at, cleared, origin, expected, note"
_COLUMNS_OF_1 = _COLUMNS.replace("origin, expected, note", "'sensors', 0, NULL")
_VALUES = ", ".join(f"?{number}" for number, _ in enumerate(Record._fields, 2))
_LOCK_WAIT = 5.0


class DamagedError(sqlite3.DatabaseError):
    """The file does not hold what linkmon writes."""


class StateFile:
    """One connection. Methods raise `sqlite3.Error`; a file from a later release is an `InputError`.

    The journal is SQLite's default, not a write-ahead log: writes are rare, a copy of the one file is
    a backup, and reading it needs no right to write. So an older file is read as it is, and migrated
    only with `create`.
    """

    def __init__(self, path: Path, *, create: bool = False) -> None:
        uri = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
        self._db = sqlite3.connect(uri, _LOCK_WAIT, isolation_level=None, check_same_thread=False, uri=True)
        try:
            if create and not self._one("SELECT count(*) FROM sqlite_master") and not self._version:
                self._migrate()
            if self._one("PRAGMA application_id") != _APPLICATION or self._version < 1:
                raise DamagedError("it is not a state file of linkmon")
            if self._version > VERSION:
                raise InputError(
                    f"{path}: a later linkmon wrote it (schema {self._version}; this one reads {VERSION});"
                    " upgrade, or move the file away"
                )
            if create and self.outdated:
                self._migrate()
            self._db.execute("PRAGMA foreign_keys = ON")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    @property
    def outdated(self) -> bool:
        return self._version < VERSION

    def verify(self) -> None:
        if (verdict := self._one("PRAGMA quick_check(1)")) != "ok":
            raise DamagedError(" ".join(verdict.split()))

    def next_id(self) -> int:
        return int(self._one("SELECT coalesce(max(next_id), 1) FROM counter"))

    def alarms(self) -> list[Record]:
        """The open ones, announced or not."""
        return self._records("alarm IS NOT NULL")

    def closed_alarms(self, limit: int) -> list[Record]:
        return self._records("closed_at IS NOT NULL ORDER BY id DESC LIMIT ?", limit)

    def latest(self, limit: int = -1) -> list[Record]:
        """Newest first, announced or not."""
        return self._records("1 ORDER BY id DESC LIMIT ?", limit)

    def record(self, event_id: int) -> Record | None:
        return next(iter(self._records("id = ?", event_id)), None)

    def plans(self) -> list[Plan]:
        return [] if self._version < 2 else self._documents("SELECT plan FROM plans ORDER BY rowid", Plan)

    def requests(self) -> list[Request]:
        """Oldest first."""
        return (
            []
            if self._version < 2
            else self._documents("SELECT request FROM requests ORDER BY rowid", Request)
        )

    def submit(self, request: Request) -> None:
        self._db.execute("INSERT INTO requests VALUES (?, ?)", [request.id, _json(request)])

    def excerpt(self, event_id: int) -> Excerpt | None:
        return self._samples("excerpts", event_id)

    def prediction(self, event_id: int) -> Excerpt | None:
        return None if self._version < 3 else self._samples("predictions", event_id)

    def model(self, event_id: int) -> bytes | None:
        query = "SELECT max(model) FROM models WHERE id = ?"
        return None if self._version < 3 else self._db.execute(query, [event_id]).fetchall()[0][0]

    def _samples(self, table_name: str, event_id: int) -> Excerpt | None:
        rows = self._db.execute(
            f"SELECT channels, samples FROM {table_name} WHERE id = ?", [event_id]
        ).fetchall()
        if not rows:
            return None
        with _decoding():
            names, table = json.loads(rows[0][0]), np.frombuffer(zlib.decompress(rows[0][1]), _SAMPLE)
        channel, time_ns = table["channel"].astype(np.int64), table["time_ns"].astype(np.int64)
        return tuple(names), Samples(channel, time_ns, table["value"].astype(np.float64))

    def write(
        self,
        records: Iterable[Record],
        excerpts: Mapping[int, Excerpt],
        next_id: int,
        plans: Iterable[tuple[str, Plan | None]] = (),
        done: Iterable[str] = (),
        predictions: Iterable[tuple[int, Excerpt]] = (),
        models: Iterable[tuple[int, bytes]] = (),
    ) -> None:
        """All or nothing. A plan that is None is deleted, and so are the requests that are `done`."""
        with self._transaction():
            self._db.execute("UPDATE counter SET next_id = ?", [next_id])
            # Not REPLACE, which would delete the event's excerpt.
            self._db.executemany(
                f"""INSERT INTO events (id, {_COLUMNS}) VALUES (?1, {_VALUES})
                ON CONFLICT (id) DO UPDATE SET ({_COLUMNS}) = ({_VALUES})""",
                [
                    (record.event.id, *(_json(v) if isinstance(v, msgspec.Struct) else v for v in record))
                    for record in records
                ],
            )
            for key, plan in plans:
                self._db.execute("DELETE FROM plans WHERE key = ?", [key])
                if plan:
                    self._db.execute("INSERT INTO plans VALUES (?, ?)", [key, _json(plan)])
            self._db.executemany("DELETE FROM requests WHERE id = ?", [[key] for key in done])
            self._db.executemany("REPLACE INTO excerpts VALUES (?, ?, ?)", map(_packed, excerpts.items()))
            self._db.executemany(
                "REPLACE INTO predictions SELECT id, ?2, ?3 FROM excerpts WHERE id = ?1",
                map(_packed, predictions),
            )
            self._db.executemany("REPLACE INTO models SELECT id, ?2 FROM excerpts WHERE id = ?1", models)

    def prune(self, most_events: int, oldest: float, most_bytes: int) -> list[int]:
        """Drop what is past the limits, but nothing of an open alarm. Returns the events that went."""
        with self._transaction():
            query = """SELECT id FROM events WHERE alarm IS NULL AND (coalesce(closed_at, stored_at) < ?
                OR id <= (SELECT id FROM events ORDER BY id DESC LIMIT 1 OFFSET ?))"""
            gone = self._db.execute(query, [oldest, most_events]).fetchall()
            self._db.executemany("DELETE FROM events WHERE id = ?", gone)
            self._db.execute(
                """DELETE FROM excerpts WHERE id IN (
                    SELECT id FROM (
                        SELECT id, sum(length(samples) + coalesce(length(model), 0)) OVER (ORDER BY id DESC)
                        AS total FROM excerpts LEFT JOIN models USING (id))
                    WHERE total > ? EXCEPT SELECT id FROM events WHERE alarm IS NOT NULL)""",
                [most_bytes],
            )
        return [row[0] for row in gone]

    @property
    def _version(self) -> int:
        return int(self._one("PRAGMA user_version"))

    def _one(self, query: str) -> Any:
        return self._db.execute(query).fetchall()[0][0]

    def _migrate(self) -> None:
        steps = "".join(_MIGRATIONS[self._version :])
        self._db.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {VERSION}; COMMIT;")

    def _records(self, condition: str, *values: int) -> list[Record]:
        columns = _COLUMNS_OF_1 if self._version < 2 else _COLUMNS
        rows = self._db.execute(f"SELECT {columns} FROM events WHERE {condition}", values).fetchall()
        with _decoding():
            return [
                Record(
                    _load(event, Event),
                    stored_at,
                    bool(announced),
                    _load(alarm, Event | None),
                    closed_at,
                    bool(cleared),
                    msgspec.convert(origin, Origin),
                    bool(expected),
                    _load(note, Note | None),
                )
                for event, stored_at, announced, alarm, closed_at, cleared, origin, expected, note in rows
            ]

    def _documents(self, query: str, kind: Any) -> list[Any]:
        rows = self._db.execute(query).fetchall()
        with _decoding():
            return [_load(text, kind) for (text,) in rows]

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield


def is_damage(error: Exception) -> bool:
    """Whether the file itself is bad, rather than full, locked or out of reach."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    undecodable = "Could not decode to UTF-8" in str(error)
    return (
        isinstance(error, DamagedError)
        or undecodable
        or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    )


def _packed(item: tuple[int, Excerpt]) -> tuple[int, str, bytes]:
    event_id, (names, samples) = item
    packed = zlib.compress(np.rec.fromarrays(list(samples), dtype=_SAMPLE).tobytes(), 1)
    return event_id, json.dumps(names), packed


def _json(value: msgspec.Struct) -> str:
    # Not msgspec's JSON, which would lose an infinite uncertainty.
    return json.dumps(msgspec.to_builtins(value))


def _load(text: str | None, kind: Any) -> Any:
    return msgspec.convert(None if text is None else json.loads(text), kind)


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, zlib.error, msgspec.ValidationError) as error:
        raise DamagedError(f"an entry cannot be read: {error}") from None
