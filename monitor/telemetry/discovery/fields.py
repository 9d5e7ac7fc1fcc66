"""The numeric fields in a payload of unknown format, with the keys of `[[sources]]` that lead to them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.documents import read_documents
from monitor.telemetry.formats.influx import points
from monitor.telemetry.notices import Notices
from monitor.telemetry.recordings.headings import NODE, TIME
from monitor.telemetry.refusals import PayloadError, inflate
from monitor.telemetry.times import TimeReader
from monitor.text import GZIP_MARK, decode_text

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_STEP = ("dt", "step", "interval", "intervalms", "period", "periodms")
_RECENT = 366 * 86_400 * NS
"""A number that would be a Unix time this near to now is a timestamp, whatever its name."""


class Layout(NamedTuple):
    """The keys that the fields of one record share."""

    format: str
    time: str | None = None
    """None where the readings have no time, and "" where the format has a place for it."""
    records: str | None = None
    node: str | None = None
    step: str | None = None


class Field(NamedTuple):
    layout: Layout
    name: str
    """The sensor's, where the payload gives it."""
    path: str
    value: float
    samples: int = 1


def fields_of(payload: bytes, now_ns: int) -> list[Field]:
    try:
        text = decode_text(inflate(payload) if payload.startswith(GZIP_MARK) else payload).strip()
        if _NUMBER.fullmatch(text):
            return [Field(Layout("number"), "", "", float(text))]
        if not text.startswith(("{", "[")):
            return list(_influx(text)) or _csv(text, now_ns)
        documents = read_documents(text)
    except PayloadError:
        return []
    return [field for document in documents for field in _senml(document) or _json(document, now_ns)]


def _influx(text: str) -> Iterator[Field]:
    for measurement, tags, values, timed in points(text):
        node = _naming_key(tags) or next(iter(tags), None)
        layout = Layout("influx", "" if timed else None, node=node)
        for key, value in values.items():
            if not isinstance(value, bool) and (number := _number(value)) is not None:
                yield Field(layout, tags[node] if node else measurement, key, number)


def _csv(text: str, now_ns: int) -> list[Field]:
    rows = [re.split(r"\s*[,;\t]\s*", line) for line in text.splitlines()]
    if not rows or len(rows[-1]) < 2:
        return []
    found = (_record({f"[{n}]": cell for n, cell in enumerate(row)}, "csv", None, now_ns) for row in rows)
    return [field for fields in found for field in fields]


def _senml(document: Any) -> list[Field]:
    records = document if type(document) is list and all(type(one) is dict for one in document) else []
    if not any("v" in one for one in records) or not any({"n", "bn"} & one.keys() for one in records):
        return []
    layout = Layout("senml", "" if any({"t", "bt"} & one.keys() for one in records) else None)
    base, found = "", []
    for one in records:
        base = one.get("bn", base)
        if (number := _number(one.get("v"))) is not None:
            found.append(Field(layout, f"{base}{one.get('n', '')}", "", number))
    return found


def _json(data: Any, now_ns: int, at: str | None = None, around: dict[str, Any] | None = None) -> list[Field]:
    """`at` is the path of the array that the data is, or is a record of."""
    if type(data) is list and data and all(type(item) in (dict, list) for item in data):
        return [field for item in data for field in _json(item, now_ns, at, around)]
    if type(data) is list:
        data = {f"[{n}]": item for n, item in enumerate(data)}
        return _record(data, "json", at, now_ns, around)
    if type(data) is not dict:
        return []
    leaves = dict(_leaves(data, ""))
    found = _record(leaves, "json", at, now_ns, around)
    for path, value in leaves.items():
        if type(value) is list and value and type(value[0]) in (dict, list):
            found += _json(value, now_ns, f"{at}[*].{path}" if at else path, (around or {}) | leaves)
    return found


def _leaves(data: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        plain = re.fullmatch(r"[^.\[\]${}]+", key)
        path = (
            f"{prefix}.{key}".removeprefix(".")
            if plain
            else f"{prefix}[{json.dumps(key, ensure_ascii=False)}]"
        )
        yield from _leaves(value, path) if type(value) is dict else [(path, value)]


def _record(
    leaves: dict[str, Any], kind: str, records: str | None, now_ns: int, around: dict[str, Any] | None = None
) -> list[Field]:
    """A record takes its time and its name from the objects around it, where it has none."""
    times = [path for path, value in leaves.items() if _is_time(path, value, now_ns)]
    outer = [path for path, value in (around or {}).items() if _is_time(path, value, now_ns)]
    time = min(times or outer, key=lambda path: _key(path) not in TIME, default=None)
    node = _naming_key(leaves) or _naming_key(around or {})
    step = next((path for path in leaves if _key(path) in _STEP), None)
    known, found = (around or {}) | leaves, []
    for path, value in leaves.items():
        many = type(value) is list and bool(value)
        if (number := _number(value[-1] if many else value)) is not None and path not in (*times, node, step):
            block = many and time is not None and type(known[time]) is not list
            layout = Layout(kind, time, records, node, step if block else None)
            samples = len(value) if many and (layout.step or not block) else 1
            found.append(Field(layout, str(known[node]) if node else "", path, number, samples))
    return found


def _naming_key(leaves: dict[str, Any]) -> str | None:
    keys = {_key(path): path for path, value in leaves.items() if type(value) in (str, int)}
    return next((keys[name] for name in (*NODE, "deviceid") if name in keys), None)


def _is_time(path: str, value: Any, now_ns: int) -> bool:
    first = value[0] if type(value) is list and value else value
    if isinstance(first, bool) or not isinstance(first, str | int):
        return False
    try:
        time_ns = TimeReader(Notices("discover")).read(str(first), ".", now_ns)
    except InputError:
        return False
    # A field called t is as often a temperature.
    named = _key(path) in TIME and (_key(path) != "t" or (time_ns or 0) > 10**17)
    return time_ns is not None and (named or abs(time_ns - now_ns) < _RECENT)


def _key(path: str) -> str:
    return re.sub(r"[\W_]", "", path.rpartition(".")[2]).casefold()


def _number(value: Any) -> float | None:
    if isinstance(value, bool):
        return float(value)
    return float(str(value)) if isinstance(value, str | int) and _NUMBER.fullmatch(str(value)) else None
