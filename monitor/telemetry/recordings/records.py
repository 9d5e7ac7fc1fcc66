"""Recordings of records, in JSON or line protocol, as tables in which each key is a column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

from monitor.errors import InputError
from monitor.telemetry.documents import read_documents
from monitor.telemetry.formats.influx import points
from monitor.telemetry.intake import Message
from monitor.telemetry.notices import Notices
from monitor.telemetry.quality import KEYS, is_status_code, mark_word
from monitor.telemetry.recordings.grid import Grid
from monitor.telemetry.recordings.header import Labels, Layout
from monitor.telemetry.values import Digits
from monitor.text.files import joined

Records = Iterator[tuple[int, Any]]
"""Each after the number of its line, or of its place in one document."""
ONE_DOCUMENT = re.compile(r"\s*(?:\[\s*\{|\{[^}\n]*\n)")


def without_remarks(text: str) -> str:
    """The text with its comments, its code fences and the statement that starts an Influx export emptied."""
    return re.sub(r"(?m)^(?:#|//|```|CREATE DATABASE ).*", "", text)


def json_records(blocks: Iterator[str], head: str, labels: Labels, notices: Notices) -> Records:
    """An object on each line, or one document, which cannot be streamed."""
    if ONE_DOCUMENT.match(head):
        text = without_remarks(joined(blocks, notices.place))
        yield from enumerate(_within(read_documents(text), labels), 1)
        return
    for number, line in _lines(blocks):
        try:
            yield from ((number, record) for record in _within(read_documents(line), labels))
        except InputError as error:
            if line.endswith("\n") or number == 1:
                raise InputError(f"line {number}: {error}; each line must be one object") from None
            notices.warn("cut", f"line {number}: the last line is cut short, and is left out")


def influx_records(blocks: Iterator[str], labels: Labels) -> Records:
    """A record of time, node, value and quality marks for each field of ours."""
    message = Message()
    for number, line in _lines(blocks):
        try:
            for measurement, tags, fields, time in points(line, message):
                marks = {key: mark for key, mark in (tags | fields).items() if labels.is_mark(key)}
                tags = {key: tag for key, tag in tags.items() if key not in marks}
                for field in (key for key in fields if key not in marks):
                    name = labels.of_series(tags | {"_measurement": measurement, "_field": field}, field)
                    if name is not None:
                        yield number, {"time": time, "node": name, "value": fields[field], **marks}
            if message.error:
                raise message.error
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None


def record_grids(records: Records, labels: Labels, notices: Notices) -> Iterator[tuple[Layout, Grid]]:
    """Records that differ only in which keys they have share one table, with empty cells."""
    layout_of, settings = lru_cache(256)(labels.layout), labels.settings
    headers: dict[tuple[str, ...], dict[str, None]] = {}
    faults: list[str] = []

    @lru_cache(256)
    def roles_of(keys: tuple[str, ...]) -> tuple[str, ...]:
        layout = layout_of(keys)
        roles = next(iter(layout.clocks.values())).time, layout.node, layout.value
        return tuple(keys[at] for at in roles if at is not None)

    def rows() -> Iterator[tuple[tuple[str, ...], int, dict[str, Any]]]:
        for number, record in records:
            if type(record) is not dict:
                raise InputError(f"line {number}: is not a JSON object")
            try:
                for row in _rows(record, labels):
                    yield roles_of(tuple(row)), number, row
            except InputError as error:
                # A log may hold other lines too; but one with a reading of ours must be understood.
                if any(map(labels.find, record)) or {"node", "value"} <= record.keys():
                    raise InputError(f"line {number}: {error}") from None
                if any(type(cell) is str and labels.find(cell) for cell in record.values()):
                    notices.warn(
                        "keys", f"line {number}: names a channel of ours, but has no time or no value"
                    )
                faults[:] = faults or [f"line {number}: {error}"]

    for roles, run in groupby(rows(), lambda row: row[0]):
        while part := list(islice(run, 2**12)):
            keys = headers.setdefault(roles, {})
            if len(keys) > 4 * len(labels.names) + 256:
                keys.clear()
            keys |= dict.fromkeys(key for *_, row in part for key in row)
            cells = [_text(row.get(key), settings.decimal or ".") for *_, row in part for key in keys]
            yield layout_of(tuple(keys)), Grid(cells, len(keys), [number for _, number, _ in part])
    if faults and not headers:
        raise InputError(faults[0])


def _lines(blocks: Iterable[str]) -> Iterator[tuple[int, str]]:
    lines = enumerate(
        (line for block in blocks for line in re.findall(r".*\n|.+", without_remarks(block))), 1
    )
    return ((n, line) for n, line in lines if line.strip("\0\x1a \t\n"))


def _within(documents: list[Any], labels: Labels) -> Iterator[Any]:
    """The records in arrays, and in objects that file an array of them under each channel's name."""
    for found in documents:
        if type(found) is list:
            yield from found
        elif type(found) is dict and all(map(_is_array_of_records, found.values())):
            for name, part in found.items():
                yield from ({"node": name} | each for each in part) if labels.find(name) else part
        else:
            yield found


def _is_array_of_records(part: Any) -> bool:
    return type(part) is list and all(type(each) is dict for each in part)


def _flatten(record: dict[str, Any], prefix: str, quality: str) -> Iterator[tuple[str, Any]]:
    """The status of OPC UA stays one object, unless the path in `quality` leads into it."""
    for key, value in record.items():
        path = prefix + key
        if type(value) is dict and (
            key not in KEYS or not is_status_code(value) or quality.removeprefix(f"{path}.") in value
        ):
            yield from _flatten(value, f"{path}.", quality)
        else:
            yield path, value


def _rows(record: dict[str, Any], labels: Labels) -> Iterator[dict[str, Any]]:
    """A row for each time of a batch, and for each output of a sensor that has several."""
    if dict in map(type, record.values()):
        record = dict(_flatten(record, "", labels.settings.quality or ""))
    if list not in map(type, record.values()):
        yield record
        return
    layout, keys = labels.layout(tuple(record), lists=True), list(record)
    if type(times := record[keys[next(iter(layout.clocks.values())).time]]) is list:
        lists = {key: cell for key, cell in record.items() if type(cell) is list and len(cell) == len(times)}
        if any(record[keys[at]] is not None and keys[at] not in lists for at in layout.clocks):
            raise InputError(f"the time is a list of {len(times)}, but the value is not")
        rows = [record | dict(zip(lists, cells, strict=True)) for cells in zip(*lists.values(), strict=True)]
    else:
        rows = [record]
    for row in rows:
        several = {keys[at]: cell for at in layout.clocks if type(cell := row[keys[at]]) is list and cell[1:]}
        if layout.node is None or not several:
            yield row | {f"{key}[{n}]": one for key, cell in several.items() for n, one in enumerate(cell)}
        else:
            (key, cell), node = several.popitem(), keys[layout.node]
            yield from (row | {node: f"{row[node]}[{n}]", key: one} for n, one in enumerate(cell))


def _text(cell: Any, decimal: str) -> str:
    if type(cell) is list and len(cell) == 1:
        cell = cell[0]
    if type(cell) is dict:
        return "Good" if mark_word(cell) == "0" else mark_word(cell)
    return "" if cell is None else cell.replace(".", decimal) if type(cell) is Digits else str(cell)
