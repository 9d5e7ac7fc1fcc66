"""Readings in records, whose parts are found by path. JSON and CSV payloads share this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from monitor.errors import InputError
from monitor.telemetry.formats.base import Format
from monitor.telemetry.formats.marks import MarkFinder
from monitor.telemetry.intake import Intake, Message, NoTime
from monitor.telemetry.names import Names
from monitor.telemetry.notices import listed
from monitor.telemetry.paths import ABSENT, EACH, JsonPath, follow, parse_path
from monitor.telemetry.refusals import MAX_BATCH, PayloadError, limit_batch
from monitor.telemetry.series import SeriesChoice
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.split_times import whole_time
from monitor.telemetry.topics import NODE
from monitor.text import quoted

Scopes = tuple[Any, ...]
"""A record, and then each object around it, out to the whole message."""
_Found = tuple[str | None, Scopes]
"""A record, after the name that it is filed under, if any."""


class RecordFormat(Format):
    def __init__(self, settings: SourceSettings, names: Names, intake: Intake) -> None:
        super().__init__(settings, names, intake)
        self._time, self._value = parse_path(settings.time), parse_path(settings.value)
        self._records, self._node, self._quality, self._step = (
            parse_path(path) if path and isinstance(path, str) else None
            for path in (settings.records, settings.node, settings.quality, settings.step)
        )
        self._marks = MarkFinder(self._value, self._quality, settings, names, intake)
        self._series = SeriesChoice(settings.where, settings.quality)

    def read_records(self, documents: Iterable[Any], message: Message) -> None:
        found = (each for document in documents for each in self._records_in(document, message))
        records = list(islice(found, MAX_BATCH + 1))
        limit_batch(len(records), "or more records")
        marks = self._marks.find([scopes for _, scopes in records])
        for (name, scopes), quality in zip(records, marks, strict=True):
            if scopes[0] is not None:
                self._record(name, scopes, quality, message)

    def _records_in(self, document: Any, message: Message) -> Iterator[_Found]:
        path = self._records or ()
        if type(document) is dict and not path:
            yield None, (document,)
        elif type(document) is list and path and type(path[0]) is str and path[0] != EACH:
            limit_batch(len(document), "records")
            for item in document:  # an array of whole messages
                yield from self._records_in(item, message)
        else:
            yield from self._walk(document, path, None, (), message)

    def _walk(
        self, data: Any, path: JsonPath, name: str | None, around: Scopes, message: Message
    ) -> Iterator[_Found]:
        fork = next((at for at, step in enumerate(path) if step in (EACH, NODE)), len(path))
        found = follow(data, path[:fork])
        passed = (follow(data, path[:depth]) for depth in reversed(range(min(fork + 1, len(path)))))
        around = (*(each for each in passed if type(each) is dict), *around)
        if fork == len(path) and found is not ABSENT:
            many = type(found) is list and not self._is_record(found)
            yield from ((name, (record, *around)) for record in (found if many else [found]))
        elif fork < len(path) and (type(found) is dict or (type(found) is list and path[fork] == EACH)):
            limit_batch(len(found), "records")
            for key, item in found.items() if type(found) is dict else enumerate(found):
                owner = str(key) if path[fork] == NODE else name
                yield from self._walk(item, path[fork + 1 :], owner, around, message)
        elif message.error is None:
            message.refuse(_missing("records", self.settings.records, data))

    def _is_record(self, items: list[Any]) -> bool:
        """Whether an array is one record, such as [time, value]."""
        indexed = any(path and type(path[0]) is int for path in (self._time, self._value))
        return indexed and bool(items) and not all(type(item) is list for item in items)

    def _record(self, name: str | None, scopes: Scopes, quality: Any, message: Message) -> None:
        record, tags = scopes[0], {}
        if type(record) is dict and type(record.get("tags")) is type(record.get("fields")) is dict:
            tags = record["tags"] | {
                "_measurement": record.get("name")
            }  # a point of Influx, as Telegraf writes it
        if self.settings.where and not self._series.is_wanted(
            tags or (record if type(record) is dict else {})
        ):
            return
        if self._node is not None:
            found, _ = _nearest(scopes, self._node)
            if not isinstance(found, str | int):
                message.refuse(_missing("node", self.settings.node, record))
                return
            name = str(found)
        if self._value[-1:] == (NODE,):
            fields = follow(record, self._value[:-1])
            if type(fields) is not dict:
                message.refuse(_missing("value", self.settings.value, record))
                return
            readings = [(self.target(message, key), value) for key, value in fields.items()]
        else:
            readings = [(self.target(message, name), follow(record, self._value))]
        time, scope = _nearest(scopes, self._time)
        if time is ABSENT:
            time = None if self.intake.uses_arrival else NoTime(_missing("time", self.settings.time, record))
        else:
            time = whole_time(time, follow(scope, self._time[:-1]))
        step = self.settings.step if self._step is None else _nearest(scopes, self._step)[0]
        for target, value in readings:
            if target is None:
                continue
            try:
                if tags and value is not ABSENT:
                    self._series.check(target, tags | {str((self._node or [""])[-1]): ""})
            except InputError as error:
                message.refuse(PayloadError("bad_value", str(error)))
                continue
            # A record that is marked bad often has no value at all.
            if value is ABSENT and not self.intake.is_bad(quality):
                message.refuse(_missing("value", self.settings.value, record))
            elif step is None or type(value) is not list or type(time) is list:
                self.intake.put(message, target, time, None if value is ABSENT else value, quality)
            elif step is ABSENT:
                message.refuse(_missing("step", str(self.settings.step), record))
            else:
                self.intake.put_block(message, target, time, step, value, quality)


def _nearest(scopes: Scopes, path: JsonPath) -> tuple[Any, Any]:
    """What the path leads to, and from which scope: records often share one time or name."""
    for scope in scopes:
        if (found := follow(scope, path)) is not ABSENT:
            return found, scope
    return ABSENT, None


def _missing(key: str, path: str | None, record: Any) -> PayloadError:
    if type(record) is dict:
        there = f"the keys here are {listed(list(record))}" if record else "the object is empty"
    else:
        there = (
            f"this is a list of {len(record)}" if type(record) is list else f"this is just {quoted(record)}"
        )
    return PayloadError("missing_field", f"no {key} at {quoted(path)}: {there}; set `{key}` to its path")
