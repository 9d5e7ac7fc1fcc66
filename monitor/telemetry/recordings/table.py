"""Samples from the cells of a wide or long table."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.errors import InputError, naming
from monitor.samples import Samples
from monitor.telemetry.notices import Notices
from monitor.telemetry.quality import NamedQuality, Quality
from monitor.telemetry.recordings.clocks import Clock
from monitor.telemetry.recordings.fields import check_fields, field_columns
from monitor.telemetry.recordings.grid import Grid, Rows
from monitor.telemetry.recordings.header import Labels, Layout
from monitor.telemetry.recordings.headings import without_note
from monitor.telemetry.recordings.marks import Mark, judge_of
from monitor.telemetry.recordings.repeated_hour import with_both_passes
from monitor.telemetry.recordings.stamps import TimeColumn
from monitor.telemetry.times import RepeatedHours
from monitor.telemetry.values import Values
from monitor.text import quoted
from monitor.text.numbers import DecimalMark, find_decimal

_FIXED_FORMAT = 20
"""Rows with equally many decimals, after which fewer are a sign of a cut and not of chance."""
_DIGIT = re.compile(r"\d")


class TableReader:
    def __init__(self, grids: Iterable[tuple[Layout, Grid]], labels: Labels, notices: Notices) -> None:
        self._grids, self._labels, self._notices = grids, labels, notices
        self._zone, self._separator = (grids.zone, grids.separator) if isinstance(grids, Rows) else ("", "")
        self._judges: dict[tuple[str, bool], Quality | NamedQuality] = {}
        self._columns: dict[tuple[Clock, str], TimeColumn] = {}
        self._times: list[TimeColumn] = []
        self._repeated: RepeatedHours = {}
        self._known: dict[str, int] = {}
        self._last_cells: list[str] = []

    def __iter__(self) -> Iterator[Samples]:
        for samples in with_both_passes(self._batches(), self._repeated, self._notices):
            if not (lost := np.isnan(samples.value)).all():
                yield samples.where(~lost) if lost.any() else samples

    def _batches(self) -> Iterator[Samples]:
        """With NaN for no reading, since the order of all the rows settles a repeated hour."""
        for layout, grid in self._grids:
            if not self._times or layout is not self._layout:
                self._take_up(layout)
            if grid.lines:
                yield self._last_line(grid) if grid.unended else self._samples(grid)
                last = grid.cells[-_FIXED_FORMAT * grid.width :][grid.width - 1 :: grid.width]
                self._last_cells = (self._last_cells + last)[-_FIXED_FORMAT:]
        for times in self._columns.values():
            times.finish()

    def _take_up(self, layout: Layout) -> None:
        if not self._times:
            self._reader = Values(layout.settings.no_reading, self._notices, any_word=True)
            self._decimal: DecimalMark | None = layout.settings.decimal
        self._layout: Layout = layout
        self._fields: list[int] | None = None
        self._times, groups = [], defaultdict[Clock, list[int]](list)
        for position, clock in sorted(layout.clocks.items()):
            groups[clock].append(position)
        for clock, positions in groups.items():
            if (key := (clock, layout.header[clock.time])) not in self._columns:
                self._columns[key] = TimeColumn(layout, clock, self._zone, self._repeated, self._notices)
            self._times.append(column := self._columns[key])
            column.layout, column.positions = layout, positions
        self.has_own_times = len(groups) > 1
        """Whether the channels in one row differ in time, and so drift apart along the file."""
        self.may_be_grouped = layout.node is not None and len(self._labels.names) > 1
        self._column_channels = np.zeros(len(layout.header), np.int64)
        self._column_channels[list(layout.columns)] = [each.channels[0] for each in layout.columns.values()]

    def _samples(self, grid: Grid) -> Samples:
        wanted = np.ones(len(grid.lines), np.bool_)
        for at, text in self._layout.where.items():
            wanted &= np.array([cell.strip() == text for cell in grid.column(at)])
        parts = [self._timed_by(times, grid, wanted) for times in self._times]
        return parts[0] if len(parts) == 1 else Samples(*map(np.concatenate, zip(*parts, strict=True)))

    def _timed_by(self, clock: TimeColumn, grid: Grid, wanted: Bools) -> Samples:
        layout, positions = self._layout, clock.positions
        if layout.node is None:
            channel = np.broadcast_to(self._column_channels[positions], (len(grid.lines), len(positions)))
        else:
            channel = self._channels(grid.column(layout.node), grid.lines, wanted)[:, None]
            wanted = channel[:, 0] >= 0
        if layout.marks:
            wanted = self._empty_bad(grid, positions, wanted)
        if layout.node is not None and layout.spare and self._fields != [] and wanted.any():
            channels = dict(zip(wanted.nonzero()[0].tolist(), channel[wanted, 0].tolist(), strict=True))
            self._fields = self._fields or field_columns(layout, grid, channels)
            for at in self._fields:
                check_fields(self._labels.series, layout.header[at], grid, at, channels)
        cells = _pick(grid, positions, wanted)
        hint = self._decimal or find_decimal(cells)
        times, timed = clock.read(grid, wanted, hint)
        if (wanted & ~timed).any():
            cells = _pick(grid, positions, timed)
        self._settle_decimal(cells, hint or clock.decimal)
        channel, times = channel[timed].ravel(), times[timed].repeat(len(positions))
        values = self._reader.read_clean(cells, self._decimal, channel)
        if values is None:
            values = self._values(cells, channel, list(compress(grid.lines, timed.tolist())), positions)
        samples, order = (
            Samples(channel, times, values),
            self._column_channels[positions].argsort(kind="stable"),
        )
        if (np.diff(order) < 0).any():  # The order of the columns changes nothing.
            return samples.where((np.arange(0, len(values), len(order))[:, None] + order).ravel())
        return samples

    def _empty_bad(self, grid: Grid, positions: list[int], wanted: Bools) -> Bools:
        """Empty the values whose marks are bad. Returns the `wanted` rows that have any left."""
        layout = self._layout
        good = np.ones((len(wanted), len(positions)), np.bool_)
        # Rows of units and repeated headers have no digit in their time, and no marks.
        times = grid.column(layout.clocks[positions[0]].time)
        rows = [row for row in wanted.nonzero()[0].tolist() if _DIGIT.search(times[row])]
        verdicts: dict[Mark, Bools] = {}
        for column, position in enumerate(positions):
            for mark in layout.marks.get(position, ()):
                if mark not in verdicts:
                    verdicts[mark] = self._judge(mark, grid, rows)
                good[rows, column] &= verdicts[mark]
        for row, column in np.argwhere(~good).tolist():
            grid.cells[row * grid.width + positions[column]] = ""
        return wanted & good.any(axis=1)

    def _judge(self, mark: Mark, grid: Grid, rows: list[int]) -> Bools:
        column, heading = grid.column(mark.position), self._layout.header[mark.position]
        if (heading, mark.beside) not in self._judges:
            self._judges[heading, mark.beside] = judge_of(mark, heading, self._layout.settings, self._notices)
        judge, cells = self._judges[heading, mark.beside], [column[row] for row in rows]
        if isinstance(judge, NamedQuality):
            with naming(f"from line {grid.lines[0]}: "):
                judge.learn(cells)
        known = {cell: judge.is_good(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], np.bool_)

    def _channels(self, names: list[str], lines: Sequence[int], wanted: Bools) -> Ints:
        """The channel of each row of a long file; -1 for one that is not ours, or not `wanted`."""
        for name in sorted(set(names).difference(self._known)):
            try:
                self._known[name] = self._channel(name)
            except InputError as error:
                raise InputError(f"line {lines[names.index(name)]}: {error}") from None
        channel = np.fromiter(map(self._known.__getitem__, names), np.int64, len(names))
        if len(self._known) > 2**18:
            self._known.clear()
        return np.where(wanted, channel, -1)

    def _channel(self, name: str) -> int:
        match = self._labels.find(name.strip())
        if match is None:
            self._labels.pass_over(name)
            return -1
        rank, target = match
        if len(target.channels) > 1:
            example = quoted(name + "[0]")
            raise InputError(f"{quoted(name)} has several outputs; name one of them, as in {example}")
        if rank > 1 and not self._layout.where and without_note(name.strip()) != name.strip():
            # Names that match one channel only because their units are ignored are two quantities.
            self._labels.series.check(target, {self._layout.header[self._layout.node or 0]: name.strip()})
        return target.channels[0]

    def _settle_decimal(self, cells: list[str], shown: DecimalMark | None) -> None:
        """Once settled, the mark holds for the whole file, and a number that contradicts it is refused."""
        self._decimal = self._decimal or shown
        if self._decimal is None and (
            pointed := next((cell for cell in cells if "." in cell and _DIGIT.search(cell)), None)
        ):
            self._decimal = "."
            if self._separator == ";" and re.fullmatch(r"\s*-?\d+\.\d{3}\s*", pointed):
                self._notices.warn(
                    "point",
                    f'the point in {quoted(pointed)} is taken as a decimal mark; if not, set decimal = ","',
                )

    def _values(self, cells: list[str], channel: Ints, lines: list[int], positions: list[int]) -> Floats:
        """The tolerant way. Each stretch that is clean is still read at once."""
        values = np.empty(len(cells))
        for start in range(0, len(cells), 64):
            part = slice(start, start + 64)
            if (clean := self._reader.read_clean(cells[part], self._decimal, channel[part])) is not None:
                values[part] = clean
                continue
            for at, (cell, own) in enumerate(zip(cells[part], channel[part].tolist(), strict=True), start):
                try:
                    values[at] = self._reader.read(
                        cell.strip(), self._decimal, own, own in self._labels.inputs
                    )
                except InputError as error:
                    row, column = divmod(at, len(positions))
                    place = f"line {lines[row]}, column {quoted(self._layout.header[positions[column]])}"
                    mend = "; correct it, or list it in [recording] no_reading" * str(error).endswith(
                        "number"
                    )
                    raise InputError(f"{place}: {error}{mend}") from None
        return values

    def _last_line(self, grid: Grid) -> Samples:
        """A last line without a line end may be whole, or may have been cut as it was being written."""
        layout, last, place = self._layout, grid.width - 1, f"line {grid.lines[0]}"
        if last in layout.spare or last >= len(layout.header):
            return self._samples(grid)
        decimals = {_decimals(cell) for cell in self._last_cells}
        fixed = len(self._last_cells) == _FIXED_FORMAT and len(decimals) == 1
        if not (fixed and grid.cells[-1] and _decimals(grid.cells[-1]) < decimals.pop()):
            try:
                samples = self._samples(grid)
            except InputError:
                if not self._last_cells:
                    raise
            else:
                cause = f"if the file was cut short, its last cell, {quoted(grid.cells[-1])}, may be wrong"
                self._notices.warn("cut", f"{place}: has no line end; {cause}")
                return samples
        self._notices.warn("cut", f"{place}: the last line is cut short, and is left out")
        return Samples(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def _decimals(cell: str) -> int:
    """Characters from the decimal mark on."""
    match = re.search(r"[.,].*", cell.strip())
    return len(match[0]) if match else 0


def _pick(grid: Grid, positions: list[int], rows: Bools) -> list[str]:
    """The cells of these columns and rows, row by row."""
    if len(positions) == 1:
        cells = grid.column(positions[0])
        return cells if rows.all() else list(compress(cells, rows.tolist()))
    if len(positions) == grid.width - 1 and rows.all():
        cells = grid.cells.copy()
        del cells[sum(range(grid.width)) - sum(positions) :: grid.width]
        return cells
    mask = np.zeros((len(rows), grid.width), np.bool_)
    mask[:, positions] = rows[:, None]
    return list(compress(grid.cells, mask.tobytes()))
