"""The `[[sources]]` and `[recording]` sections of the configuration."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime
from typing import Literal

from monitor.errors import InputError, naming
from monitor.settings import Section
from monitor.telemetry.dates import DateOrder
from monitor.telemetry.epochs import TimeUnit
from monitor.telemetry.paths import EACH, parse_path
from monitor.telemetry.topics import NODE, SparkplugTopic, Topic
from monitor.telemetry.unix import POWERS
from monitor.telemetry.zones import find_zone
from monitor.text.files import check_encoding
from monitor.text.numbers import DecimalMark

_DEFAULT_TOPIC = f"sensors/{NODE}"
_KEYED = ("records", "value")
"""The paths that may lead to an object whose keys are the sensors' names."""
_SPARKPLUG = ("rebirth", "reorder_timeout")
_UNUSED = {
    "json": _SPARKPLUG,
    "csv": ("where", "records", "step", *_SPARKPLUG),
    "influx": ("time", "records", "step", *_SPARKPLUG),
    "senml": ("where", "time_format", "time", "records", "step", "node", "quality", "good", *_SPARKPLUG),
    "sparkplug": ("where", "time_format", "time", "records", "step", "node", "quality"),
    "number": ("where", "time", "value", "records", "step", "node", "quality", "good", *_SPARKPLUG),
}
"""The keys that mean nothing in each format."""


class _Spelling(Section, frozen=True):
    """How times, numbers and quality are written: the keys that payloads and files share."""

    time_unit: TimeUnit | None = None
    time_format: str | None = None
    """As `strptime` takes it."""
    timezone: str = ""
    """Empty is UTC, unless the times show that they are local."""
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    no_reading: tuple[float | str, ...] = ()
    """Values that stand for a lost reading."""
    quality: str | None = None
    """Where the mark is. By default it is known by its name, and "" reads none."""
    good: tuple[bool | int | str, ...] | None = None
    """The values of `quality` that mark a usable reading, in place of the usual ones."""
    where: dict[str, str | int] = {}  # noqa: RUF012 (msgspec copies an empty default)
    """Columns of a long file or tags of a series, and the text that the wanted readings have in them."""

    def __post_init__(self) -> None:
        with naming("timezone: "):
            find_zone(self.timezone)
        if self.time_format is not None:
            _check_format(self.time_format)
        if self.good == ():
            raise InputError("good: lists no value, so nothing would be read; add one, or leave it out")


class SourceSettings(_Spelling, frozen=True):
    """One way in which readings arrive over MQTT."""

    topic: str = _DEFAULT_TOPIC
    format: Literal["json", "influx", "senml", "sparkplug", "number", "csv"] = "json"
    time: str = "time"
    value: str = "value"
    records: str | None = None
    step: str | float | None = None
    """The seconds between the values of a block, or their path."""
    node: str | None = None
    channel: str | int = NODE
    """The channel that is fed: a fixed one, or a pattern such as `{node}.input`."""
    names: dict[str, str | int] = {}  # noqa: RUF012 (msgspec copies an empty default)
    """The publisher's names for nodes or channels, and ours."""
    arrival_time: bool = False
    rebirth: bool = False
    reorder_timeout: float = 2.0
    """Seconds that a Sparkplug message waits for those numbered before it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        defaults = dict(zip(self.__struct_fields__, self.__struct_defaults__, strict=True))
        for key in _UNUSED[self.format]:
            if getattr(self, key) not in (defaults[key], {}):
                raise InputError(f"{key}: has no meaning in the {self.format} format; leave it out")
        with naming("topic: "):
            self.pattern()
        if self.good is not None and not self.quality and self.format != "sparkplug":
            raise InputError("quality: missing; `good` needs it to say where the quality is")
        if self.format == "number" and not self.arrival_time:
            raise InputError("arrival_time: a bare number has no timestamp; set arrival_time = true")
        if self.format in ("json", "csv"):
            self._check_paths()
        if isinstance(self.step, float | int) and not 0 < self.step < math.inf:
            raise InputError(f"step: {self.step} is not a duration; use seconds, or a path in quotes")
        if not 0 <= self.reorder_timeout <= 60:
            raise InputError(f"reorder_timeout: {self.reorder_timeout} is out of range; use 0 to 60 seconds")
        if self.format in ("senml", "sparkplug") and self.time_unit not in (None, *POWERS):
            raise InputError(f"time_unit: use one of {', '.join(POWERS)} in the {self.format} format")
        self._check_naming()

    def pattern(self) -> Topic:
        if self.format == "sparkplug":
            return SparkplugTopic("spBv1.0/#" if self.topic == _DEFAULT_TOPIC else self.topic)
        return Topic(self.topic)

    def _check_paths(self) -> None:
        for key in ("time", "value", "records", "node", "quality", "step"):
            text = getattr(self, key)
            if not isinstance(text, str) or (key, text) == ("quality", ""):
                continue
            with naming(f"{key}: "):
                path = parse_path(text)
            if key == "records":
                continue
            if NODE in path[: -1 if key == "value" else None]:
                raise InputError(f"{key}: {NODE} can only end the path of `value`, or be in `records`")
            if EACH in path:
                raise InputError(f"{key}: {EACH} belongs in `records`; other paths start from one record")

    def _check_naming(self) -> None:
        keyed = [key for key in _KEYED if NODE in (getattr(self, key) or "")]
        places = [*keyed, *(["node"] if self.node is not None else [])]
        if len(places) > 1:
            raise InputError(f"{places[1]}: the name is already taken from `{places[0]}`; keep one of them")
        if keyed and self.format not in ("json", "csv") and (self.format, self.value) != ("influx", NODE):
            raise InputError(f"value: {NODE} cannot be used in this way in the {self.format} format")
        named = bool(places) or self.pattern().has_node
        if NODE not in str(self.channel):
            if named:
                raise InputError(
                    f"channel: every name would feed the one channel {self.channel!r};"
                    f" put {NODE} in it, or give a topic without {NODE} and no `node`"
                )
        elif not named and self.format == "sparkplug" and self.value != "value":
            raise InputError(
                f"value: nothing tells which sensor this metric is from; put {NODE} in the topic,"
                " or set `channel`, or leave `value` out and use `names`"
            )
        elif not named and self.format in ("json", "number", "csv"):
            raise InputError(
                f"topic: nothing tells which sensor a message is from; put {NODE} in the topic,"
                " or set `node` to the path of the name, or `channel` to the one sensor"
            )


class RecordingSettings(_Spelling, frozen=True):
    """The layout of files whose headers are not linkmon's own."""

    time: str | None = None
    columns: dict[str, str | int] = {}  # noqa: RUF012 (msgspec copies an empty default)
    """The file's names for channels, and ours."""
    node: str | None = None
    value: str | None = None
    sheet: str | None = None
    """Of a workbook."""
    encoding: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_encoding(self.encoding)
        if self.good is not None and self.quality == "":
            raise InputError("quality: is empty; `good` needs it to say where the quality is")


def _check_format(form: str) -> None:
    example = datetime(2024, 1, 31, 13, 45, tzinfo=UTC)
    try:
        read = datetime.strptime(example.strftime(form), form)
    except (ValueError, re.error):
        read = datetime.min
    if read.hour != example.hour or read.date() not in (example.date(), datetime(1900, 1, 1).date()):
        raise InputError(
            f'time_format: {form!r} lacks the hour or part of the date; write it like "%d.%m.%Y %H:%M"'
        )
