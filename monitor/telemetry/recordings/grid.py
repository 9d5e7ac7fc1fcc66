"""Finds a recording's header, and cuts the lines under it into cells."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, chain, pairwise, zip_longest
from typing import NamedTuple

from monitor.errors import InputError
from monitor.telemetry.notices import Notices
from monitor.telemetry.recordings.header import Labels, Layout, RepeatedColumnError
from monitor.telemetry.zones import heading_zone
from monitor.text.numbers import means_no_reading
from monitor.text.tables import (
    HEAD_ROWS,
    SEPARATORS,
    OpenQuoteError,
    Row,
    find_separator,
    head_rows,
    lines_in_row,
    split_rows,
    stated_separator,
)

_HEAD = 2**18
"""Characters in which the header must start."""
_TITLE_ZONE = re.compile(r"(?:time[ _]?zone|zeitzone)(.{0,80})", re.IGNORECASE)


class Grid(NamedTuple):
    """Rows of one width, as a flat list, so that a column is a slice."""

    cells: list[str]
    width: int
    lines: Sequence[int]
    unended: bool = False
    """Whether this is the file's last line, and has no line end."""

    def column(self, position: int) -> list[str]:
        return self.cells[position :: self.width]

    def row(self, position: int) -> list[str]:
        return self.cells[position * self.width : (position + 1) * self.width]


class Rows:
    """The table in a stream of text."""

    def __init__(self, blocks: Iterator[str], labels: Labels, notices: Notices) -> None:
        head = ""
        while len(head) < _HEAD and (block := next(blocks, "")):
            head += block
        self._notices = notices
        self.separator, line, self.layout = find_header(head, labels)
        title = _TITLE_ZONE.search("\n".join(head.split("\n", line - 1)[: line - 1]))
        self.zone = (
            heading_zone(title[1], "UTC") if title and self.layout.settings.timezone in ("", "UTC") else ""
        )
        """What a line above the header states."""
        self._width = len(self.layout.header)
        self._time = min(clock.time for clock in self.layout.clocks.values())
        self._not_marks = bytes(code for code in range(256) if chr(code) not in (self.separator, "\n"))
        self._line = line + lines_in_row(head.split("\n", line - 1)[-1], self.separator)
        self._blocks = chain(head.split("\n", self._line - 1)[self._line - 1 :], blocks)

    def __iter__(self) -> Iterator[tuple[Layout, Grid]]:
        held = ""
        for block in self._blocks:
            text, newline, held = (held + block).rpartition("\n")
            if newline:
                grid = self._clean(text)
                if grid is None:
                    grid, unclosed = self._untidy(text)
                    held = unclosed + held
                    self._line -= unclosed.count("\n")
                self._line += text.count("\n") + 1
                yield self.layout, grid
        if "\n" in held:
            raise OpenQuoteError(self._line)
        if held.strip("\0\x1a \t"):
            grid, unclosed = self._untidy(held.rstrip("\x1a"), unended=True)
            if unclosed:
                self._cut()
            yield self.layout, grid

    def _clean(self, text: str) -> Grid | None:
        """The quick way, for lines that all have the header's width and need no quotes."""
        separator = self.separator
        if '"' in text:
            text = _unquoted(text, separator)
        if separator == " " or '"' in text or "\0" in text or not separator.isascii():
            return None
        if "#" in text and (text.startswith("#") or "\n#" in text):
            return None
        outline = text.encode(errors="replace").translate(None, self._not_marks) + b"\n"
        width = outline.index(b"\n") + 1
        count = len(outline) // width
        if outline != outline[:width] * count or width not in (self._width, self._width + 1):
            return None
        cells = text.replace("\n", separator).split(separator)
        if width > self._width and any(cells[self._width :: width]):
            return None  # more than a separator at the end of each line
        return Grid(cells, width, range(self._line, self._line + count))

    def _untidy(self, text: str, unended: bool = False) -> tuple[Grid, str]:
        """The rows, and the lines from one whose quote is still open."""
        cells: list[str] = []
        lines: list[int] = []
        unclosed = ""
        try:
            for row in split_rows(text, self.separator, self._line):
                if row.cells[0].startswith("#") and not self._is_data(row):
                    continue
                if unended and len(row.cells) < self._width and self._is_data(row):
                    self._cut()
                else:
                    cells += self._fit(row)
                    lines.append(row.line)
        except OpenQuoteError as error:
            unclosed = text.split("\n", error.line - self._line)[-1] + "\n"
        return Grid(cells, self._width, lines, unended), unclosed

    def _is_data(self, row: Row) -> bool:
        """Whether it starts as a row of data does, rather than as a remark."""
        first = row.cells[0]
        if self._time == 0 or len(row.cells) == self._width:
            return self._time < len(row.cells) and row.cells[self._time][:1].isdigit()
        return not first.startswith("#") and (
            means_no_reading(first) or len(row.cells) > 1 or first[:1].isdigit()
        )

    def _fit(self, row: Row) -> list[str]:
        cells, width = row.cells, self._width
        if any(cells[width:]) and self._is_data(row):
            raise InputError(
                f"line {row.line}: has {len(cells)} cells, but the header has {width};"
                f" a cell that holds {self.separator!r} needs quotes"
            )
        if len(cells) < width and any(self.layout.header[len(cells) :]) and self._is_data(row):
            if self.separator == " ":
                raise InputError(
                    f"line {row.line}: has too few cells, and spaces do not show which is missing"
                )
            self._notices.warn(
                "short", f"line {row.line}: has {len(cells)} of {width} cells; the last ones count as empty"
            )
        return cells[:width] + [""] * (width - len(cells))

    def _cut(self) -> None:
        self._notices.warn("cut", f"line {self._line}: the last line is cut short, and is left out")


def _unquoted(text: str, separator: str) -> str:
    """The text without its quotes if each pair holds a whole cell that needs none; else as it is."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    if len(parts) % 2 == 0 or separator in inside or "\n" in inside:
        return text
    outline = '"'.join(parts[::2]).replace("\n", separator)
    edge = re.escape(separator)
    return text if re.search(f'[^{edge}]"|"[^{edge}]', outline) else "".join(parts)


def find_header(head: str, labels: Labels) -> tuple[str, int, Layout]:
    """The separator and the line that give the most channels; lines above that are titles."""
    stated = stated_separator(head)
    best: tuple[int, str, int, Layout] | None = None
    for separator in [stated] if stated else SEPARATORS:
        if separator not in head or (separator == " " and best):
            continue
        for row in _candidates(head, separator):
            try:
                layout = labels.layout(row.cells)
            except InputError as error:
                if isinstance(error, RepeatedColumnError) and best is None:
                    raise InputError(f"line {row.line}: {error}") from None
                continue
            score = len(layout.columns) or len(row.cells)
            if best is None or score > best[0]:
                best = score, separator, row.line, layout
    if best is not None:
        return best[1:]
    separator = stated or find_separator(head)
    for row in _under_names(head, separator):
        with suppress(InputError):
            return separator, row.line, labels.layout(row.cells)
    rows = list(_candidates(head, separator))
    if not rows:
        problem = "has no header; its first line must name the columns" if head.strip() else "is empty"
        raise InputError(problem)
    likeliest = max(rows, key=lambda row: sum(map(bool, row.cells)))
    try:
        labels.layout(likeliest.cells)
    except InputError as error:
        raise InputError(f"line {likeliest.line}: {error}") from None
    raise InputError(f"has no header in its first {HEAD_ROWS} rows")


def _candidates(head: str, separator: str) -> Iterator[Row]:
    """The top rows that hold a word, without the comment mark that some programs put before a header."""
    for row in head_rows(head, separator):
        text = "".join(row.cells)
        if separator == " " and ";" in text[1:]:
            continue  # the words of a header that semicolons divide
        if re.search(r"[^\W\d_eE]", text) or not row.cells[0]:
            first = re.sub(r"^[#%]+\s*(?=\D|$)", "", row.cells[0])
            first = first or (row.cells[0] if separator != " " else "")  # alone, it heads the rows' numbers
            kept = [first] if first or separator != " " else []
            yield Row(row.line, kept + row.cells[1:])


def _under_names(head: str, separator: str) -> Iterator[Row]:
    """Headers of two rows, joined: a tag's name over the first of its columns, and then what each holds."""
    for names, row in pairwise(head_rows(head, separator)):
        if "" in names.cells[1:] or len(names.cells) < len(row.cells):
            filled: Iterator[str] = accumulate(names.cells, lambda before, name: name or before)
            pairs = zip_longest(filled, row.cells, fillvalue=next(filter(None, reversed(names.cells))))
            if all(cell[:1].isalpha() for cell in row.cells if cell):
                yield Row(row.line, [f"{name} {cell}".strip() for name, cell in pairs][: len(row.cells)])
