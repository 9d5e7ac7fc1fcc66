"""Edge lists: a row for each branch, with or without a header."""

from __future__ import annotations

import math
import re
from collections import Counter
from itertools import product
from typing import NamedTuple

from monitor.errors import InputError
from monitor.network.files.branches import Listing, is_number
from monitor.network.files.columns import LinkColumns, heading_word
from monitor.text import quoted
from monitor.text.numbers import DecimalMark, find_decimal, means_no_reading, read_number
from monitor.text.tables import HEAD_ROWS, Row, Table

_TAILS = ("tail", "from", "source", "src", "start", "origin", "fbus", "upstream", "inlet")
_HEADS = ("head", "to", "target", "dst", "dest", "destination", "end", "tbus", "downstream", "outlet")
_ENDS = (
    *product(_TAILS, _HEADS),
    *((kind + tail, kind + head) for kind in ("node", "bus") for tail, head in ("01", "12", "ab", "ij")),
    ("hvbus", "lvbus"),
    ("u", "v"),
    ("i", "j"),
)
"""The headings of a tail and a head, in order of preference."""
_FLOAT = re.compile(r"\d{1,15}\.0+|\d\.\d+[eE]\+0\d")
_NO_NAME = re.compile(r"[-–—/#]*|n/a|\(.*\)|\[.*\]", re.IGNORECASE)
_TOTAL = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt|average|mean|count|σ|∑)"
    r"(?:\W.*)?",
    re.IGNORECASE,
)
_NAME_THEM = "name the columns tail, head and weight in a header"


class _Header(NamedTuple):
    headings: list[str]
    tail: int
    head: int


def read_edges(table: Table) -> Listing:
    listing = Listing()
    named = _named_header(table)
    (headings, tail_at, head_at), rows = named or _plain_header(table.rows, listing.notices)
    width, ends = len(headings), (tail_at, head_at)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    counts = Counter(row.cells[at] for row in rows if all(row.cells[at] for at in ends) for at in ends)
    weight = LinkColumns(Listing(), headings, ends).weight
    if len(rows) < len(table.rows) or named:
        while len(rows) > 1 and _gives_units(rows[0], ends, weight, counts):
            (line, units), rows = rows[0], rows[1:]
            headings = [
                f"{h} ({unit})" if "/" in unit else h for h, unit in zip(headings, units, strict=False)
            ]
            listing.notices.append(f"line {line} is taken as a row of units, not as a link")
    columns = LinkColumns(listing, headings, ends)
    columns.note_unread(columns.unread)
    decimal = None if weight is None else find_decimal(row.cells[weight] for row in rows)
    decimal = decimal or (None if table.separator == "," or not named else table.decimal)
    for row in rows:
        line, cells = row
        tail, head = cells[tail_at], cells[head_at]
        if len(cells) > width:
            raise InputError(
                f"line {line}: has {len(cells)} cells, not {width}; quote a cell that holds the"
                f" separator, {_NAME_THEM}, or set orientation if this is an adjacency matrix"
            )
        if counts[tail] < 2 or counts[head] < 2 or tail == head or tail in "-–—" or head in "-–—":
            adds_up = row is rows[-1] and weight is not None and _adds_up(cells[weight], decimal, listing)
            if _gives_total(cells, ends, counts, row is rows[-1], adds_up):
                listing.notices.append(f"line {line} is taken as a total, not as a link")
                continue
        if not tail or not head:
            raise InputError(f"line {line}: lacks a {'head' if tail else 'tail'}; give each link both ends")
        if tail == head:
            raise InputError(
                f"line {line}: joins node {quoted(tail)} to itself; remove it, or fold it into A"
            )
        columns.add(tail, head, cells.__getitem__, f"line {line}", decimal)
    columns.finish()
    _restore_whole_numbers(listing)
    return listing


def names_ends(cells: list[str]) -> tuple[int, int] | None:
    """The positions of the tail and the head, if this row has their headings."""
    words = {heading_word(cell): at for at, cell in reversed(list(enumerate(cells)))}
    return next(((words[tail], words[head]) for tail, head in _ENDS if tail in words and head in words), None)


def _gives_units(row: Row, ends: tuple[int, int], weight: int | None, counts: Counter[str]) -> bool:
    """Whether a row under the header has no number, and names no node."""
    tail, head = (row.cells[at] for at in ends)
    if any(is_number(cell) and cell != "1" for cell in row.cells) or is_number(tail) or is_number(head):
        return False
    alone = counts[tail] <= 1 + (tail == head) and counts[head] <= 1 + (tail == head)
    has_unit = weight is not None and not means_no_reading(unit := row.cells[weight]) and unit[0].isalpha()
    unnamed = [_NO_NAME.fullmatch(name) is not None for name in (tail, head)]
    return all(unnamed) or (alone and (has_unit or (tail.casefold() in ("unit", "units") and unnamed[1])))


def _gives_total(
    cells: list[str], ends: tuple[int, int], counts: Counter[str], is_last: bool, adds_up: bool
) -> bool:
    """Whether a row sums up others. A node may be named Sum, but then it joins other nodes."""
    names = [cells[at] for at in ends if not _NO_NAME.fullmatch(cells[at])]
    if len(names) < 2:
        return adds_up or any(_TOTAL.fullmatch(cell) for cell in (names or cells))
    labels = [name for name in names if _TOTAL.fullmatch(name) and counts[name] == names.count(name)]
    if not (is_last and labels):
        return False
    other = names[names[0] in labels]
    return counts[other] == names.count(other) or (adds_up and is_number(other))


def _adds_up(cell: str, decimal: DecimalMark | None, listing: Listing) -> bool:
    total = sum(link.weight for link in listing.branches)
    try:
        return len(listing.branches) > 1 and math.isclose(read_number(cell, decimal), total, rel_tol=1e-6)
    except InputError:
        return False


def _restore_whole_numbers(listing: Listing) -> None:
    """NumPy and pandas write the nodes of a weighted list as they write its weights: 7 as 7.0."""
    names = {name for link in (*listing.branches, *listing.closed) for name in link[:2]}
    if names and all(_FLOAT.fullmatch(name) and float(name).is_integer() for name in names):
        whole = {name: str(int(float(name))) for name in names}
        first = (listing.branches or listing.closed)[0].tail
        listing.notices.append(f"all nodes are whole numbers, so {quoted(first)} is named {whole[first]}")
        for links in (listing.branches, listing.closed):
            links[:] = [link._replace(tail=whole[link.tail], head=whole[link.head]) for link in links]


def _named_header(table: Table) -> tuple[_Header, list[Row]] | None:
    """A header that names both ends, and the rows below it."""
    # NumPy and others write the header as a comment, whose mark may be a cell of its own.
    comments = [Row(line, cells[1:] if cells[0] in ("#", "%") else cells) for line, cells in table.titles]
    as_wide = [row for row in comments if len(row.cells) == len(table.rows[0].cells)]
    for header in [*as_wide[-HEAD_ROWS:], *table.rows[:HEAD_ROWS]]:
        if (ends := names_ends(header.cells)) is None:
            continue
        others = [row for row in table.rows if row.cells != header.cells]
        if LinkColumns(Listing(), header.cells, ends).weight is None:
            named = {header.cells[at] for at in ends}
            cells = (row.cells[at] for row in others for at in ends if at < len(row.cells))
            if is_number(header.cells[-1]) or not named.isdisjoint(cells):
                continue  # a link between nodes that happen to have such names
        return _Header(header.cells, *ends), [row for row in others if row.line > header.line]
    return None


def _plain_header(rows: list[Row], notices: list[str]) -> tuple[_Header, list[Row]]:
    """Tail, head and weight in that order, under no header or under one of unknown words."""
    first, header = rows[0], _Header(["tail", "head", "weight"], 0, 1)
    names = {cell for row in rows[1:] for cell in row.cells[:2]}
    if not names or names & set(first.cells[:2]) or any(map(is_number, first.cells)):
        return header, rows
    shown = quoted(", ".join(first.cells))
    if len(first.cells) > 3:
        raise InputError(f"line {first.line}: {shown} does not say which columns to read; {_NAME_THEM}")
    if len(first.cells) == 2 and not all(map(is_number, names)):
        raise InputError(f"line {first.line}: {shown} could be a header or a link; {_NAME_THEM}")
    notices.append(
        f"line {first.line}, {shown}, is taken as a header for tail, head and weight, in that order"
    )
    return header, rows[1:]
