"""What the columns of a recording mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from monitor.errors import InputError
from monitor.samples import Channels
from monitor.telemetry.names import Target, targets
from monitor.telemetry.notices import listed
from monitor.telemetry.settings import RecordingSettings
from monitor.telemetry.times import TimeUnit
from monitor.text import quoted

_TIME = (
    *(
        "time",
        "timestamp",
        "datetime",
        "dateandtime",
        "sourcetimestamp",
        "unixtime",
        "unixtimestamp",
        "epoch",
    ),
    *(
        "elapsed",
        "elapsedtime",
        "ts",
        "t",
        "zeit",
        "zeitstempel",
        "uhrzeit",
        "temps",
        "heure",
        "tiempo",
        "hora",
    ),
)
_DATE = ("date", "datum", "fecha")
_NODE = ("node", "channel", "sensor", "tag", "tagname", "sensorid", "nodeid", "name", "device", "id")
_VALUE = ("value", "reading", "val", "v")
"""Each in order of preference, in lower case and without spaces or marks."""
_UNITS: dict[str, TimeUnit] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), "ns"),
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), "h"),
}
_NOTE = re.compile(r" ?(?:\(([^()]*)\)|\[([^\d\[][^\[\]]*)\])$")
"""A unit or remark after a name. An index, as in `2[0]`, is not one."""


class Layout(NamedTuple):
    """Positions of columns. A wide file has `columns`; a long one has `node` and `value`."""

    settings: RecordingSettings
    """Those that hold for this file."""
    header: tuple[str, ...]
    time: int
    date: int | None
    """Where the day has a column of its own."""
    unit: TimeUnit | None
    """As the settings state it, or else the time column's name."""
    columns: dict[int, Target]
    node: int | None
    value: int | None
    quality: int | None


class Labels:
    """Matches a file's names to channels: exactly if it can, else without regard to case or a unit."""

    def __init__(self, channels: Channels, settings: RecordingSettings) -> None:
        self._settings, self._names = settings, list(channels.names)
        known = targets(channels)
        self.unknown = [str(name) for name in settings.columns.values() if str(name) not in known]
        """What `columns` maps to, but is not configured."""
        self._mapped = {label: known[str(to)] for label, to in settings.columns.items() if str(to) in known}
        self._exact = {name.strip(): target for name, target in known.items()} | known | self._mapped
        self._folded: dict[str, Target | None] = {}
        for name, target in self._exact.items():
            clash = self._folded.setdefault(_fold(name), target) != target
            self._folded[_fold(name)] = None if clash else target

    def find(self, label: str) -> tuple[int, Target] | None:
        """The target, after a rank: 0 for the best match."""
        if label.startswith("'") and label[1:].strip() in self._exact:
            label = label[1:].strip()
        if label in self._exact:
            return 0 if label in self._mapped else 1, self._exact[label]
        folded = _fold(label)
        for rank, name in enumerate(
            (folded, _NOTE.sub("", folded), re.sub(r"^(\d+)[.,]0+$", r"\1", folded)), 2
        ):
            if target := self._folded.get(name):
                return rank, target
        return None

    def layout(self, header: Sequence[str], *, lists: bool = False) -> Layout:
        """The meaning of a header, or why it is none. With `lists`, a cell can hold several outputs."""
        try:
            return self._layout(header, self._settings, lists)
        except InputError:
            # A file that linkmon wrote can be read whatever [recording] says of the user's own.
            own = list(header[1:]) == ["node", "value"] or all(map(self.find, header[1:]))
            if header and header[0] == "time" and own:
                return self._layout(header, RecordingSettings(), lists)
            raise

    def _layout(self, header: Sequence[str], settings: RecordingSettings, lists: bool) -> Layout:
        found = {position: match for position, label in enumerate(header) if (match := self.find(label))}
        words = {
            at: _word(label)[0] for at, label in enumerate(header) if at not in found or found[at][0] > 1
        }

        def column(label: str | None, usual: Sequence[str]) -> int | None:
            if label is None:
                ranked = [(usual.index(word), at) for at, word in words.items() if word in usual]
            else:
                ranked = [
                    (cell != label, at) for at, cell in enumerate(header) if _fold(cell) == _fold(label)
                ]
            return min(ranked)[1] if ranked else None

        time = column(settings.time, (*_TIME, *_DATE))
        if time is None and settings.time is None and found and header[0] in ("", "time"):
            time = 0  # the index of a data frame, or a network with a node named time
        if time is None:
            wanted = "time" if settings.time is None else quoted(settings.time)
            raise InputError(f"no {wanted} column among {listed(list(header))}; name it in [recording] time")
        found.pop(time, None)
        date = next((at for at, word in words.items() if word in _DATE and at != time), None)
        node, value = column(settings.node, _NODE), column(settings.value, _VALUE)
        quality = column(settings.quality, ())
        if settings.quality is not None and quality is None and not lists:
            raise InputError(f"no column {quoted(settings.quality)}, which [recording] quality names")
        if list(header) == ["time", "node", "value"] and settings.node is settings.value is None:
            node, value, found = 1, 2, {}
        if settings.node is not None and None not in (node, value):
            found = {}
        columns = _best(header, found, lists)
        if columns:
            node = value = None
        elif node is None or value is None:
            raise InputError(
                f"the columns {listed(list(header))} have none of {listed(self._names)}, nor node and value;"
                " map them in [recording] columns"
            )
        unit = settings.time_unit or _word(header[time])[1]
        return Layout(settings, tuple(header), time, date, unit, columns, node, value, quality)


class RepeatedColumnError(InputError):
    """A header that is clearly one, but gives a channel two columns."""


def _best(header: Sequence[str], found: dict[int, tuple[int, Target]], lists: bool) -> dict[int, Target]:
    best: dict[Target, tuple[int, int]] = {}
    for position, (rank, target) in sorted(found.items(), key=lambda item: item[1][0]):
        if target in best and best[target][0] == rank:
            raise RepeatedColumnError(
                f"the columns {listed([header[best[target][1]], header[position]])} are the same channel;"
                " rename one, or map the right one in [recording] columns"
            )
        if lists or len(target.channels) == 1:
            best.setdefault(target, (rank, position))
    return dict(sorted((position, target) for target, (_, position) in best.items()))


def stated_unit(cell: str) -> TimeUnit | None:
    """The unit of time that a cell such as `ms` or `[s]` states."""
    return _UNITS.get(_fold(cell).strip("()[] "))


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _word(label: str) -> tuple[str, TimeUnit | None]:
    """A column's name as a bare word, and the unit of time that it states."""
    label = _fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]+$)", " ", label[:200]))
    note = _NOTE.search(label)
    words = re.findall(r"[^\W_]+", _NOTE.sub("", label))
    unit = stated_unit(note[0]) if note else None
    if len(words) > 1 and (words[-1] in _UNITS or words[-1] in ("utc", "local")):
        unit = _UNITS.get(words.pop())
    return "".join(word for word in words if word != "in"), unit
