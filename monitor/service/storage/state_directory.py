"""The state of all daemons in a directory, as commands read it and leave requests for them."""

from __future__ import annotations

import logging
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from monitor.diagnosis.events import Event
from monitor.errors import InputError, LinkmonError
from monitor.service.operator.daemon_socket import Held, ask_daemon
from monitor.service.operator.requests import Acknowledge, Clear, Request, changed_plans, changed_records
from monitor.service.records import Excerpt, Note, Plan, Record
from monitor.service.sharding.instance import Instance
from monitor.service.storage.state_file import StateFile, is_damage

log = logging.getLogger(__name__)

_NEARLY_FULL = 2**20  # bytes


class Entry(NamedTuple):
    instance: Instance
    record: Record


class _State(NamedTuple):
    """One daemon's, as it will be once all requests are carried out."""

    records: dict[int, Record]
    plans: list[Plan]
    in_memory: bool
    """Whether the daemon holds it, and cannot write it."""


class StateDirectory:
    """All shards and replicas that keep their state in a directory, or only those named."""

    def __init__(self, directory: Path, shard: str | None = None, replica: str | None = None) -> None:
        wanted = Instance.parse(shard, replica)
        self._directory = directory
        self._states: dict[Instance, _State] = {}
        self._all = Instance.stored_in(directory) if directory.is_dir() else []
        self._chosen = [
            found
            for found in self._all
            if (shard is None or found[:2] == wanted[:2]) and replica in (None, found.replica)
        ]
        if not self._chosen:
            whose = "".join(f" of {key} {value}" for key, value in wanted.labels.items())
            raise InputError(
                f"{directory}: holds no state{whose}; `linkmon run` writes it, in state.directory."
                " If a daemon runs, it cannot write there, and only its status page shows its alarms"
            )

    def entries(self, *, only_open: bool = False) -> list[Entry]:
        """What was announced, oldest first."""
        entries = [
            Entry(instance, record)
            for instance in self._chosen
            for record in self._state(instance).records.values()
            if record.announced and (record.is_open or not only_open)
        ]
        if len(self._chosen) == 1:
            return sorted(entries, key=lambda entry: entry.record.event.id)
        return sorted(entries, key=lambda entry: (entry.record.stored_at, entry.record.event.id))

    def plans(self) -> list[Plan]:
        """Each once, however many daemons have it."""
        return list({plan.key: plan for one in self._chosen for plan in self._state(one).plans}.values())

    def find(self, event_id: int) -> Entry:
        found = [entry for entry in self.entries() if entry.record.event.id == event_id]
        if not found:
            raise InputError(f"there is no event {event_id}; `linkmon events` lists those that are kept")
        if len(found) > 1:
            raise InputError(
                f"{len(found)} daemons have an event {event_id}; choose with --shard or --replica"
            )
        return found[0]

    def excerpt(self, entry: Entry) -> Excerpt:
        with self._file(entry.instance) as file:
            if excerpt := file.excerpt(entry.record.event.id):
                return excerpt
        subject = f"the samples of event {entry.record.event.id}"
        if entry.record.origin != "sensors":
            raise InputError(f"{subject} do not exist: it did not come from the sensors")
        if self._state(entry.instance).in_memory:
            raise LinkmonError(f"{subject} are not stored yet; try again when the daemon can write")
        raise InputError(f"{subject} are gone; see state.keep_megabytes")

    def model(self, entry: Entry) -> bytes | None:
        """What the engine knew at an alarm, as a model file."""
        with self._file(entry.instance) as file:
            return file.model(entry.record.event.id)

    def alarms(self, wanted: Callable[[Record], bool]) -> list[Entry]:
        """Those that fit, also those that a shard holds for its neighbours' sake."""
        return [
            entry for instance in self._chosen for entry in self._alarms(instance) if wanted(entry.record)
        ]

    def alarm_and_copies(self, event_id: int) -> list[Entry]:
        """An alarm, and the other daemons' alarms for the same failure, whose ids are their own."""
        entry = self.find(event_id)
        if (alarm := entry.record.alarm) is None:
            raise InputError(f"event {event_id} is not an open alarm; `linkmon events --open` lists those")
        others = (
            other for instance in self._all if instance != entry.instance for other in self._alarms(instance)
        )
        return [entry, *(other for other in others if _same_failure(alarm, other.record.alarm or alarm))]

    def mark(self, entries: list[Entry], action: type[Clear | Acknowledge], note: Note) -> None:
        """Clear or acknowledge alarms."""
        for instance in dict.fromkeys(entry.instance for entry in entries):
            ids = tuple(entry.record.event.id for entry in entries if entry.instance == instance)
            self._submit(instance, action(ids, note=note))

    def submit(self, request: Request) -> None:
        """Leave a request for each daemon. One that is stopped carries it out when it starts."""
        for instance in self._chosen:
            self._submit(instance, request)

    def _alarms(self, instance: Instance) -> list[Entry]:
        records = self._state(instance).records
        return [Entry(instance, record) for _, record in sorted(records.items()) if record.alarm]

    def _state(self, instance: Instance) -> _State:
        if instance in self._states:
            return self._states[instance]
        held, stored, plans, requests = self._ask(instance), [], [], []
        with suppress(LinkmonError) if held.problem else nullcontext(), self._file(instance) as file:
            # Requests first: one that is carried out meanwhile then shows twice, rather than not at all.
            requests, stored, plans = file.requests(), file.latest(), file.plans()
        records = {record.event.id: record for record in (*stored, *held.records)}
        planned: dict[str, Plan | None] = {plan.key: plan for plan in (held.plans if held.problem else plans)}
        for request in (*requests, *held.requests):
            records |= {record.event.id: record for record in changed_records(request, records)}
            planned |= changed_plans(request)
        state = _State(records, [plan for plan in planned.values() if plan], bool(held.problem))
        return self._states.setdefault(instance, state)

    def _ask(self, instance: Instance) -> Held:
        path = instance.socket_file(self._directory)
        try:
            held = ask_daemon(path)
        except OSError as error:
            absent = isinstance(error, FileNotFoundError | ConnectionRefusedError)
            if not absent or shutil.disk_usage(self._directory).free < _NEARLY_FULL:
                cause = "the disk is full" if absent else error.strerror or error
                log.warning(
                    "cannot ask the daemon at %s (%s), so alarms that it could not store are missing",
                    path,
                    cause,
                )
            return Held(None, [], [], [])
        if held.problem:
            log.warning(
                "the daemon %s; using what it holds in memory, which a restart would lose", held.problem
            )
        return held

    def _submit(self, instance: Instance, request: Request) -> None:
        socket = instance.socket_file(self._directory)
        if self._state(instance).in_memory:
            ask_daemon(socket, request)
            return
        try:
            with self._file(instance) as file:
                outdated = file.outdated
            with self._file(instance, create=outdated) as file:
                file.submit(request)
        except LinkmonError as error:
            try:
                ask_daemon(socket, request)
            except OSError:
                raise error from None
            log.warning("%s. The daemon took the request all the same, but a restart may lose it", error)

    @contextmanager
    def _file(self, instance: Instance, *, create: bool = False) -> Iterator[StateFile]:
        path = instance.state_file(self._directory)
        try:
            with closing(StateFile(path, create=create)) as file:
                yield file
        except sqlite3.Error as error:
            if is_damage(error):
                raise InputError(f"{path}: is damaged ({error}); `linkmon run` sets it aside") from None
            raise LinkmonError(f"{path}: {error}; check the disk, and run as the daemon's user") from None


def _same_failure(one: Event, other: Event) -> bool:
    """They share a link (or else a node or a sensor), and each happened before the other was decided."""

    def subjects(event: Event) -> set[object]:
        links: set[object] = {(link.tail, link.head, link.name) for link in event.candidates}
        return links or ({event.node} if event.node else set(event.orders))

    together = one.time_ns <= other.reported_at_ns and other.time_ns <= one.reported_at_ns
    return together and bool(subjects(one) & subjects(other))
