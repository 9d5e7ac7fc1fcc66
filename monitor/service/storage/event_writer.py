"""Holds the plans and the latest records in memory, and writes them whenever the state file allows."""

from __future__ import annotations

import fcntl
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from monitor.errors import InputError
from monitor.service.operator.daemon_socket import Held
from monitor.service.operator.requests import Request
from monitor.service.records import Excerpt, Plan, Record
from monitor.service.settings import StateSettings
from monitor.service.storage.state_file import StateFile, is_damage

log = logging.getLogger(__name__)

RECENT = 1_000
"""Records held in memory, beside those of open alarms and as many of closed ones."""
_UNSAVED_EXCERPTS = 100
_RESERVED_IDS = 1_000
"""The file's counter runs this far ahead, for ids that are given out while it cannot be written."""
_RETRY, _PRUNE_EVERY = 2.0, 3_600.0  # s


class EventWriter:
    """Raises only when made: an `InputError`, if the file is another daemon's or a later release's."""

    def __init__(self, path: Path, settings: StateSettings) -> None:
        self.path, self.settings = path, settings
        self.records: dict[int, Record] = {}
        self.plans: dict[str, Plan] = {}
        self.submitted: deque[Request] = deque()
        """Requests that came by the socket. Any thread may add one."""
        self.next_id = 1
        self.vouches_below = 0
        """The file was whole at the start, and knew what became of each alarm with a lower id."""
        self._store: StateFile | None = None
        self._held = ExitStack()
        self._unsaved: set[int] = set()
        self._unsaved_plans: set[str] = set()
        self._done: set[str] = set()
        """Requests that were carried out, and may still be in the file."""
        self._excerpts: dict[int, Excerpt] = {}
        self._predictions: dict[int, Excerpt] = {}
        self._models: dict[int, bytes] = {}
        self._trouble: str | None = None
        self._retry_at = self._prune_at = 0.0
        with self._guarded(spare=InputError):
            self._load(self._open())
        if self._trouble:
            # The file cannot vouch for the ids used so far, but no counter outruns the seconds since 1970.
            self.next_id = max(self.next_id, int(time.time()), *(key + 1 for key in self.records))
            self._reconnect()
        self._aside = self._find_aside()

    @property
    def problem(self) -> str | None:
        if self._trouble or not self._aside:
            return self._trouble
        return f"a damaged state file lies at {self._aside}; check the alarms and plans, then move it away"

    def put(self, record: Record, excerpt: Excerpt | None = None) -> None:
        """Take a record, for the next `commit`."""
        key = record.event.id
        self.records[key] = record
        self._unsaved.add(key)
        self.next_id = max(self.next_id, key + 1)
        if excerpt is not None:
            self._excerpts[key] = excerpt

    def put_prediction(self, event_id: int, prediction: Excerpt) -> None:
        """For the next `commit`. It is kept for as long as the event's excerpt."""
        self._predictions[event_id] = prediction

    def put_model(self, event_id: int, model: bytes) -> None:
        """Likewise, but it is too large to be held until a file that cannot be written can be."""
        if self._store:
            self._models[event_id] = model

    def put_plan(self, key: str, plan: Plan | None) -> None:
        """Take a plan, or the end of one, for the next `commit`."""
        self.plans.pop(key, None)
        self._unsaved_plans.add(key)
        if plan:
            self.plans[key] = plan

    def take_requests(self) -> list[Request]:
        """The operators' new requests, oldest first. They leave the file at the next `commit`."""
        requests: list[Request] = []
        with self._guarded():
            requests += self._store.requests() if self._store else ()
        requests += [self.submitted.popleft() for _ in range(len(self.submitted))]
        fresh = [request for request in requests if request.id not in self._done]
        self._done.update(request.id for request in fresh)
        return fresh

    def held(self) -> Held:
        """May be called from any thread."""
        if not self._trouble:
            return Held(None, [], [], list(self.submitted))
        return Held(
            self._trouble, list(self.records.values()), list(self.plans.values()), list(self.submitted)
        )

    def commit(self, reserve: int = _RESERVED_IDS) -> None:
        """Write all that is unsaved, or keep it for when the file can take it."""
        if self._store:
            with self._guarded():
                unsaved = [self.records[key] for key in self._unsaved]
                plans = [(key, self.plans.get(key)) for key in self._unsaved_plans]
                next_id, predictions = self.next_id + reserve, self._predictions.items()
                models, self._models = self._models.items(), {}
                self._store.write(unsaved, self._excerpts, next_id, plans, self._done, predictions, models)
                self._unsaved_plans, self._done, self._predictions = set(), set(), {}
                self._unsaved, self._excerpts, self._prune_at = set(), {}, 0.0
                if self._trouble:
                    log.info("storing events in %s", self.path)
                self._trouble = None
        keys = sorted(self.records)
        closed = set([key for key in keys if self.records[key].closed_at is not None][-RECENT:])
        self._forget([key for key in keys[:-RECENT] if not (self.records[key].alarm or key in closed)])
        for unwritten in (self._excerpts, self._predictions):
            for key in list(unwritten)[:-_UNSAVED_EXCERPTS]:
                del unwritten[key]

    def maintain(self) -> None:
        """Retry and prune when it is time."""
        now = time.monotonic()
        if self._store is None and now >= self._retry_at:
            self._reconnect()
        with self._guarded():
            if self._store:
                self.path.stat()  # SQLite would go on with a file that was deleted.
                if now >= self._prune_at:
                    self._prune_at, keep = now + _PRUNE_EVERY, self.settings
                    oldest, size = time.time() - keep.keep_days * 86_400, int(keep.keep_megabytes * 1e6)
                    self._forget(self._store.prune(keep.keep_events, oldest, size))
        if self._aside:
            self._aside = self._find_aside()

    def excerpt(self, event_id: int) -> Excerpt | None:
        """May be called from any thread."""
        return self._excerpts.get(event_id) or self._read(StateFile.excerpt, event_id)

    def prediction(self, event_id: int) -> Excerpt | None:
        """May be called from any thread."""
        return self._predictions.get(event_id) or self._read(StateFile.prediction, event_id)

    def _read(self, part: Callable[[StateFile, int], Excerpt | None], event_id: int) -> Excerpt | None:
        try:
            with closing(StateFile(self.path)) as store:
                return part(store, event_id)
        except (sqlite3.Error, InputError, OverflowError):
            return None

    def close(self) -> None:
        self._reconnect()
        self.commit(reserve=0)
        self._release()

    def _open(self) -> StateFile:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = self._held.enter_context(self.path.with_suffix(".lock").open("a"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{self.path}: another `linkmon run` is using it; stop that one, or give each"
                " its own --shard, --replica or state.directory"
            ) from None
        self._store = self._held.enter_context(closing(StateFile(self.path, create=True)))
        return self._store

    def _load(self, store: StateFile) -> None:
        # In this order, so that a damaged file still gives up what matters most.
        self.records |= {record.event.id: record for record in store.alarms()}
        self.next_id = store.next_id()
        self.plans = {plan.key: plan for plan in store.plans()}
        self.records |= {
            record.event.id: record for record in (*store.closed_alarms(RECENT), *store.latest(RECENT))
        }
        store.verify()
        self.vouches_below = self.next_id
        self.commit()

    def _reconnect(self) -> None:
        """Open the file if it is not open, and write all records: it may be a new one."""
        if self._store is None:
            with self._guarded():
                self._open()
                self._unsaved = set(self.records)
                self._unsaved_plans.update(self.plans)
                self.commit()

    def _forget(self, keys: list[int]) -> None:
        for key in keys:
            self.records.pop(key, None)
            self._excerpts.pop(key, None)
            self._unsaved.discard(key)

    @contextmanager
    def _guarded(self, spare: type[Exception] | tuple[()] = ()) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, InputError) as error:
            self._release()
            if isinstance(error, spare):
                raise
            trouble = f"cannot store events in {self.path}: {error}; monitoring goes on"
            if trouble != self._trouble:
                log.error("%s", trouble)
            self._trouble, self._retry_at = trouble, time.monotonic() + _RETRY
            if is_damage(error):
                with suppress(OSError):
                    self._set_aside()

    def _set_aside(self) -> None:
        aside = self.path.with_name(f"{self.path.name}.damaged-{time.time_ns()}")
        self._aside = self.path.rename(aside)
        log.error("kept the damaged file as %s; what could not be read from it is lost", aside)

    def _find_aside(self) -> Path | None:
        try:
            return max(self.path.parent.glob(f"{self.path.name}.damaged-*"), default=None)
        except OSError:
            return None

    def _release(self) -> None:
        self._held.close()
        self._store = None
