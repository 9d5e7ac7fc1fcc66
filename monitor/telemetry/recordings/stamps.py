"""The time column of a table, and the rows that it shows not to be data."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.errors import InputError, naming
from monitor.samples import NS
from monitor.telemetry.epochs import LONGEST_ELAPSED, OutOfRangeError
from monitor.telemetry.notices import Notices
from monitor.telemetry.recordings.clocks import Clock
from monitor.telemetry.recordings.grid import Grid
from monitor.telemetry.recordings.header import Layout
from monitor.telemetry.recordings.headings import stated_unit, word
from monitor.telemetry.recordings.time_cells import TimeCells
from monitor.telemetry.times import RepeatedHours, TimeReader
from monitor.telemetry.unix import FARTHEST, is_plain
from monitor.telemetry.zones import heading_zone
from monitor.text import quoted
from monitor.text.numbers import DecimalMark, find_decimal, means_no_reading

_FOOTER = 50
"""The most rows of totals and remarks under a table."""
_ELAPSED = ("time", "t", "elapsed", "elapsedtime", "zeit", "temps", "tiempo", "uptime", "")
"""Headings that may well stand over seconds."""
_WIDTH = re.compile(r"\d+[sdn]")
"""A column's width and type, as they stand under the header of an RDB file."""


class TimeColumn:
    """The times of the values at `positions`. `zone` is what the file's title states."""

    def __init__(
        self, layout: Layout, clock: Clock, zone: str, repeated: RepeatedHours, notices: Notices
    ) -> None:
        settings = layout.settings
        self.layout, self._clock, self.positions, self._notices = layout, clock, list[int](), notices
        self._heading = layout.header[clock.time]
        self._reader = TimeReader(
            notices,
            settings.time_unit,
            settings.timezone,
            settings.date_order,
            settings.time_format,
            repeated,
        )
        self._reader.unit = settings.time_unit or word(self._heading)[1]
        if (
            not settings.time_unit
            and self._heading == "Time_ms"
            and {"TimeString", "VarName"} & {*layout.header}
        ):
            self._reader.unit = "wincc"
        self._last, self._turns = 0, 0
        """The last time as it was written, and how often its counter has started again."""
        self._cells = TimeCells(clock, layout.header, settings.timezone)
        self._cells.zone = self._cells.zone or zone
        self.decimal: DecimalMark | None = None
        """The decimal mark, once the times have shown it."""
        self.started = False
        """Whether a row has had a time."""
        self._footer: list[str] = []
        """Why each of the latest rows has no time. That is a fault only if data follows."""

    def read(self, grid: Grid, wanted: Bools, hint: DecimalMark | None) -> tuple[Ints, Bools]:
        """Each row's time, and which of the `wanted` rows have one. `hint` is the values' decimal mark."""
        times, timed = np.zeros(len(wanted), np.int64), wanted.copy()
        column = grid.column if wanted.all() else lambda at: list(compress(grid.column(at), wanted.tolist()))
        cells = self._cells.texts(column)
        if not cells:
            return times, timed
        if not self.started:
            self.decimal = self.decimal or find_decimal(cells[:1000])
            self._check_first(cells[:1000], self.decimal or hint, grid.lines[int(wanted.argmax())])
        decimal = self.decimal or hint
        plain = self._plain(cells, decimal)
        if plain is None or (plain == FARTHEST).all():
            stamps = self._each(grid, cells, self._cells.zones(column), decimal, timed)
            times[timed] = stamps
        else:
            self._data_follows()
            times[wanted] = plain
        if (fractions := self._cells.fractions(column)) is not None:
            times[wanted] += np.where(times[wanted] % NS == 0, fractions, 0)
        self.started |= bool(timed.any())
        if (timed & (times < LONGEST_ELAPSED * NS)).any():
            times[timed] = self._unwrapped(times[timed])
        return times, timed

    def finish(self) -> None:
        if self._footer and not self.started:
            raise InputError(self._footer[0])
        if self._footer:
            self._notices.warn("footer", f"the rows at the end are left out: {self._footer[0]}")

    def _check_first(self, cells: list[str], decimal: DecimalMark | None, line: int) -> None:
        settings, reader = self.layout.settings, self._reader
        reader.unit = reader.unit or stated_unit(cells[0])
        with naming(f"line {line}, column {quoted(self._heading)}: "):
            reader.check_first(cells, decimal, word(self._heading)[0] not in _ELAPSED)
        is_small = all(re.fullmatch(r"\s*\d{1,8}\s*", cell) for cell in cells)
        if is_small and not (self._heading or reader.unit or settings.time == ""):
            raise InputError(
                f"line {line}: no column is named as the time, and the first may only number the rows;"
                ' name the time in [recording] time, or set time_unit = "s"'
            )

    def _unwrapped(self, times: Ints) -> Ints:
        """A 32-bit counter of milliseconds or microseconds starts again at 0, and its times run on."""
        period, gap = (2**32 * 1000, 30 * NS) if self._reader.unit == "us" else (2**32 * 10**6, 3600 * NS)
        steps, self._last = np.diff(times, prepend=self._last), int(times[-1])
        turns = np.full(len(times), self._turns)
        for at in np.flatnonzero((abs(steps) > period // 2) & (abs(steps) < period)):
            if (steps[at] + period < gap) or (steps[at] > 0 and self._turns):
                turns[at:] = self._turns = self._turns - int(np.sign(steps[at]))
        return np.where(times < period, times + period * turns, times)

    def _plain(self, cells: list[str], decimal: DecimalMark | None) -> Ints | None:
        text = "\n".join(cells)
        if not text.isascii() or ("." if decimal == "," else ",") in text or text.count("\n") >= len(cells):
            return None
        plain = text.replace(",", ".").replace("\n", ",").encode()
        return self._reader.read_plain(plain) if self._reader.is_decimal and is_plain(plain) else None

    def _each(
        self, grid: Grid, cells: list[str], zones: list[str] | None, decimal: DecimalMark | None, timed: Bools
    ) -> list[int]:
        """The tolerant way. The rows that have no time are taken out of `timed`."""
        if not self.started:
            self._reader.learn_order(cells)
        read, stamps, wild, previous, time = self._reader.read, list[int](), [], None, None
        for at, (row, cell) in enumerate(zip(timed.nonzero()[0].tolist(), cells, strict=True)):
            if cell != previous or time is None or zones:
                previous = cell
                try:
                    time = read(cell, decimal, None, zones[at] if zones else self._cells.zone)
                except OutOfRangeError as error:
                    time = FARTHEST
                    wild.append((row, error))
                except InputError as error:
                    time = None
                    self._not_data(grid, row, cell, error, self.started or bool(stamps))
                else:
                    if time is None:
                        self._untimed(grid, row)
            if time is None:
                timed[row] = False
                continue
            if self._footer:
                self._data_follows()
            stamps.append(time)
        if wild and not self.started and set(stamps) == {FARTHEST}:
            raise InputError(f"line {grid.lines[wild[0][0]]}: {wild[0][1]}")
        if wild:
            self._reader.wild(wild[0][1])
        return stamps

    def _untimed(self, grid: Grid, row: int) -> None:
        cells = grid.row(row)
        if not all(means_no_reading(cells[at]) for at in self.positions):
            self._notices.warn("untimed", f"line {grid.lines[row]}: has no time; such rows are left out")

    def _not_data(self, grid: Grid, row: int, cell: str, error: InputError, after_data: bool) -> None:
        zone = "" if self._clock.zone is None else f" with {quoted(self.layout.header[self._clock.zone])}"
        cause = f"line {grid.lines[row]}, column {quoted(self._heading)}{zone}: {error}"
        if re.match(r"\s*[-+]?\d+[-/.,:]\d", cell):
            raise InputError(cause)  # it is meant as a time
        texts = [text.strip() for text in grid.row(row)[: len(self.layout.header)]]
        repeats_header = [texts[0].lstrip("#% "), *texts[1:]] == list(self.layout.header)
        # Rows of units or other remarks under the header have no readings either.
        texts = [cell, *(texts[position] for position in self.positions)]
        has_numbers = any(re.match(r"\s*[-+]?\.?\d", text) for text in texts)
        gives_units = not after_data and (not has_numbers or all(map(_WIDTH.fullmatch, texts)))
        if gives_units and not repeats_header:
            self._reader.unit = self._reader.unit or stated_unit(cell)
            self._cells.zone = self._cells.zone or heading_zone(cell[:200], self.layout.settings.timezone)
        elif not repeats_header:
            self._footer.append(cause)
        if len(self._footer) > _FOOTER:
            raise InputError(self._footer[0])

    def _data_follows(self) -> None:
        if self._footer:
            raise InputError(self._footer[0])
