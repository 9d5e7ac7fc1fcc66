"""InfluxDB line protocol: `measurement,tag=x field=1.5,other=2i 1700000000000000000`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from monitor.errors import InputError
from monitor.telemetry.formats.base import Format
from monitor.telemetry.formats.marks import MarkFinder
from monitor.telemetry.intake import Intake, Message
from monitor.telemetry.names import Names
from monitor.telemetry.notices import listed
from monitor.telemetry.refusals import PayloadError, limit_batch
from monitor.telemetry.series import SeriesChoice
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.topics import NODE
from monitor.telemetry.values import Digits
from monitor.text import decode_text, quoted

_KEY = r"(?:[^,= \n\\]++|\\.)++"
_VALUE = r'"(?:[^"\\]++|\\[\s\S])*+"|[^, \r\n"]++'
_TAG = re.compile(rf",({_KEY})=((?:[^, \n\\]++|\\.)++)")
_FIELD = re.compile(rf",?({_KEY})=({_VALUE})")
_POINT = re.compile(
    rf"""[ \t]*+(?:(?:\#.*)?
    |(?P<measurement>(?:[^,\ \n\\]++|\\.)++) (?P<tags>(?:,{_KEY}=(?:[^,\ \n\\]++|\\.)++)*+)
    \ ++(?P<fields>{_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)
    (?:\ ++(?P<time>-?\d++(?:\.\d++)?))?
    |(?P<bad>.++))[ \t\r]*+$""",
    re.VERBOSE | re.MULTILINE | re.ASCII,
)
_NUMBER = re.compile(r"-?\d++[iu]|[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_BOOLEANS = {word: word[0] in "tT" for word in "t T true True TRUE f F false False FALSE".split()}  # noqa: SIM905
Point = tuple[str, dict[str, str], dict[str, Any], str | None]
"""A measurement, its tags and fields, and its time."""


class _Unquoted(str):
    """A field such as `nan` or `1.5i`. Unlike text in quotes, it cannot be a number with a unit."""

    __slots__ = ()


class InfluxFormat(Format):
    """`node` names a tag, and `value` a field; `measurement.field` keeps to one measurement."""

    def __init__(self, settings: SourceSettings, names: Names, intake: Intake) -> None:
        super().__init__(settings, names, intake)
        self._marks = MarkFinder(
            (settings.value,), (settings.quality,) if settings.quality else None, settings, names, intake
        )
        self._series = SeriesChoice(settings.where, settings.quality)

    def read(self, payload: bytes, message: Message) -> None:
        text = decode_text(payload)
        limit_batch(text.count("\n"), "lines")
        for point in points(text, message):
            self._point(point, message)

    def _point(self, point: Point, message: Message) -> None:
        (measurement, tags, fields, time), settings = point, self.settings
        if not self._series.is_wanted(tags | {"_measurement": measurement}):
            return
        name = None if self.topic.has_node else measurement
        if settings.node is not None:
            name = tags.get(settings.node, str(fields[settings.node]) if settings.node in fields else None)
            if name is None:
                message.refuse(_missing("tag", "node", settings.node, tags))
                return
        key = settings.value if settings.value in fields else settings.value.removeprefix(f"{measurement}.")
        (quality,) = self._marks.find([(tags | fields,)])
        for owner, field in [(each, each) for each in fields] if key == NODE else [(name, key)]:
            if (target := self.target(message, owner)) is None:
                continue
            if field not in fields:
                message.refuse(_missing("field", "value", settings.value, fields))
                continue
            try:
                self._series.check(target, tags | {"_measurement": measurement, settings.node or "": ""})
            except InputError as error:
                message.refuse(PayloadError("bad_value", str(error)))
            else:
                self.intake.put(message, target, time, fields[field], quality)


def points(text: str, message: Message | None = None) -> Iterator[Point]:
    """A bad line is passed over, and noted in `message`."""
    for point in _POINT.finditer(text):
        if point["bad"] and message:
            cause = f"{quoted(point['bad'])} is not line protocol: measurement,tag=x field=1 time"
            message.refuse(PayloadError("malformed", cause))
        elif point["fields"]:
            tags = {_unescape(key): _unescape(tag) for key, tag in _TAG.findall(point["tags"])}
            fields = {_unescape(key): _value(field) for key, field in _FIELD.findall(point["fields"])}
            yield _unescape(point["measurement"]), tags, fields, point["time"] and Digits(point["time"])


def _unescape(text: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", text) if "\\" in text else text


def _value(field: str) -> Any:
    if field.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", field[1:-1])
    if _NUMBER.fullmatch(field):
        return Digits(field.rstrip("iu"))
    return _BOOLEANS.get(field, _Unquoted(field))


def _missing(thing: str, key: str, wanted: str, there: dict[str, str]) -> PayloadError:
    others = f"the {thing}s here are {listed(list(there))}" if there else f"the point has no {thing}s"
    return PayloadError(
        "missing_field", f"no {thing} {quoted(wanted)}: {others}; set `{key}` to the right one"
    )
