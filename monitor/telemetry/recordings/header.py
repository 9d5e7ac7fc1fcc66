"""What the columns of a recording mean."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from monitor.errors import InputError
from monitor.samples import Channels
from monitor.telemetry.names import Target, targets
from monitor.telemetry.notices import listed
from monitor.telemetry.quality import KEYS
from monitor.telemetry.recordings.clocks import Clock, ClockFinder
from monitor.telemetry.recordings.headings import DATE, NODE, TIME, VALUE, fold, without_note, word
from monitor.telemetry.recordings.marks import Mark, find_marks
from monitor.telemetry.recordings.owners import Owners
from monitor.telemetry.series import SeriesChoice
from monitor.telemetry.settings import RecordingSettings
from monitor.text import quoted

_VALUE_OF = re.compile(rf"(.*?[^ ._-])[ ._-]+(?:{'|'.join(name for name in VALUE if name != 'v')})")
_ABOUT = re.compile(r"[(\[](?:time|timestamp|date|quality|status)[)\]]$", re.IGNORECASE)
"""A note that makes a column one about the values, as in `North (Quality)`."""


class Layout(NamedTuple):
    """Positions of columns. A wide file has `columns`; a long one has `node` and `value`."""

    settings: RecordingSettings
    """Those that hold for this file."""
    header: tuple[str, ...]
    columns: dict[int, Target]
    node: int | None
    value: int | None
    clocks: dict[int, Clock]
    marks: dict[int, tuple[Mark, ...]]
    """Both by the position of the values that they are for."""
    where: dict[int, str]
    """The text that the wanted rows have at these positions."""
    spare: tuple[int, ...]
    """The columns that are not read."""


class Labels:
    """Matches a file's names to channels: exactly if it can, else without regard to case or a unit."""

    def __init__(self, channels: Channels, settings: RecordingSettings) -> None:
        self.settings, self.names, self.inputs = settings, list(channels.names), channels.others
        self.strangers: dict[str, None] = {}
        """A few of the names in a long file or of series that are not ours."""
        self.series = SeriesChoice(settings.where, settings.quality)
        known = targets(channels)
        self.unknown = [str(name) for name in settings.columns.values() if str(name) not in known]
        """What `columns` maps to, but is not configured."""
        self._mapped = {label: known[str(to)] for label, to in settings.columns.items() if str(to) in known}
        for label, target in list(self._mapped.items()):
            self._mapped |= {f"{label}[{n}]": known[self.names[at]] for n, at in enumerate(target.channels)}
        self._exact = {name.strip(): target for name, target in known.items()} | known | self._mapped
        self._folded: dict[str, Target | None] = {}
        for name, target in self._exact.items():
            clash = self._folded.setdefault(fold(name), target) != target
            self._folded[fold(name)] = None if clash else target

    def using(self, settings: RecordingSettings) -> Labels:
        """The same names, for a kind of file that settles some of the settings itself."""
        labels = copy.copy(self)
        labels.settings = settings
        return labels

    def advice(self) -> str:
        """What may mend a lack of readings."""
        others = f"; it names {listed(sorted(self.strangers))}" if self.strangers else ""
        return f"{others}; see [recording] columns{' and where' if self.settings.where else ''}"

    def pass_over(self, name: str) -> None:
        if len(self.strangers) < 100:
            self.strangers[name] = None

    def is_mark(self, key: str) -> bool:
        return key == self.settings.quality or (key in KEYS and not self.find(key))

    def of_series(self, tags: Mapping[str, str], field: str) -> str | None:
        """The channel of a series of Influx or Prometheus, if it is ours. `field` is its field or metric."""
        key, value = self.settings.node or ("node" if "node" in tags else None), self.settings.value
        if not self.series.is_wanted(tags):
            return None
        names = [tags.get(key, "")] if key else list(tags.values())
        found = {match[1] for name in names if (match := self.find(f"{name}.{field}"))}
        if not found and value in (None, field, f"{tags.get('_measurement')}.{field}"):
            found = {
                match[1]
                for name in (names if self.settings.node else [*names, field])
                if (match := self.find(name))
            }
        channels = [self.names[at] for target in found for at in target.channels]
        if len(channels) > 1:
            raise InputError(
                f"a series may be any of {listed(sorted(channels))}; name its tag in [recording] node"
            )
        if not channels:
            for name in (*names, field):
                self.pass_over(name)
            return None
        self.series.check(channels[0], tags)
        return channels[0]

    def find(self, label: str) -> tuple[int, Target] | None:
        """The target, after a rank: 0 for the best match."""
        if label.startswith("'") and label[1:].strip() in self._exact:
            label = label[1:].strip()
        if label in self._exact:
            return 0 if label in self._mapped else 1, self._exact[label]
        folded = fold(label)
        for rank, name in enumerate(
            (folded, without_note(folded), re.sub(r"^(\d+)[.,]0+$|\.$", r"\1", folded)), 2
        ):
            if target := self._folded.get(name):
                return rank, target
        return None

    def layout(self, header: Sequence[str], *, lists: bool = False) -> Layout:
        """The meaning of a header, or why it is none. With `lists`, a cell can hold several outputs."""
        try:
            return self._layout(header, self.settings, lists)
        except InputError:
            # A file that linkmon wrote can be read whatever [recording] says of the user's own.
            own = list(header[1:]) == ["node", "value"] or all(map(self.find, header[1:]))
            if header and header[0] == "time" and own:
                return self._layout(header, RecordingSettings(), lists)
            raise

    def _layout(self, header: Sequence[str], settings: RecordingSettings, lists: bool) -> Layout:
        found = {at: match for at, label in enumerate(header) if (match := self._find_column(label))}
        words = {at: word(label)[0] for at, label in enumerate(header) if at not in found or found[at][0] > 1}

        def column(label: str | None, usual: Sequence[str] = ()) -> int | None:
            if label is None:
                ranked = [(usual.index(name), at) for at, name in words.items() if name in usual]
            else:
                bare = _unspaced(label)
                ranked = [
                    ((cell != label) + (fold(cell) != fold(label)), at)
                    for at, cell in enumerate(header)
                    if _unspaced(cell) == bare
                ]
            return min(ranked)[1] if ranked else None

        time = column(settings.time, (*TIME, *DATE))
        if time is None and settings.time is None and found and header[0] in ("", "time"):
            time = 0  # the index of a data frame, or a network with a node named time
        wanted = "time" if settings.time is None else quoted(settings.time)
        no_time = f"no {wanted} column among {listed(list(header))}; name it in [recording] time"
        if time is None and settings.time is not None:
            raise InputError(no_time)
        found.pop(-1 if time is None else time, None)
        node, value = column(settings.node, NODE), column(settings.value, VALUE)
        quality = column(settings.quality) if settings.quality else None
        if settings.quality and quality is None and not lists:
            raise InputError(f"no column {quoted(settings.quality)}, which [recording] quality names")
        if list(header) == ["time", "node", "value"] and settings.node is settings.value is None:
            node, value, found = 1, 2, {}
        if settings.node is not None and None not in (node, value):
            found = {}
        try:
            columns = _best(header, found, lists)
        except RepeatedColumnError:
            if time is None:  # a title, or a row of data
                raise InputError(no_time) from None
            raise
        if columns:
            node = value = None
        elif node is None or value is None:
            raise InputError(
                f"the columns {listed(list(header))} have none of {listed(self.names)}, nor node and value;"
                " map them in [recording] columns, or name the columns of a long file in `node` and `value`"
                if time is not None or not words
                else no_time
            )
        where = {column(label): str(text) for label, text in settings.where.items()}
        if None in where:
            absent = next(label for label in settings.where if column(label) is None)
            raise InputError(f"no column {quoted(absent)}, which [recording] where names")
        owners = Owners(header, columns if value is None else [value])
        spare = set(range(len(header))).difference(owners.values, where, [node])
        timed = spare - {quality} | (set() if time is None else {time})
        clocks = ClockFinder(header, owners, timed).find(time, settings.time is not None)
        if clocks is None:
            raise InputError(no_time)
        spare.difference_update(*(clock.positions() for clock in set(clocks.values())))
        marks = {} if settings.quality == "" else find_marks(owners, spare, quality, node is not None)
        spare.difference_update(mark.position for each in marks.values() for mark in each)
        texts = {at: text for at, text in where.items() if at is not None and text != "*"}
        return Layout(
            settings, tuple(header), columns, node, value, clocks, marks, texts, tuple(sorted(spare))
        )

    def _find_column(self, label: str) -> tuple[int, Target] | None:
        """Also matches `North value`, as it stands beside `North time`."""
        if match := self.find(label):
            return None if match[0] > 2 and _ABOUT.search(label[-20:]) else match
        name = _VALUE_OF.fullmatch(without_note(fold(label[:200])))
        target = self._folded.get(name[1]) if name else None
        return (5, target) if target else None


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


def _unspaced(heading: str) -> str:
    return re.sub("[ _]", "", fold(heading))
