"""MATPOWER case files. Their matrices are read as text; no MATLAB code is run."""

from __future__ import annotations

import re
from collections.abc import Iterator

from monitor.errors import InputError
from monitor.network.files.branches import Listing, inverse, read_finite
from monitor.network.graph import Link
from monitor.text import quoted

START = re.compile(r"^[ \t]*+(?:\w++\.)?branch[ \t]*+=[ \t]*+\[", re.MULTILINE)
_REMARK = re.compile(r"^[ \t]*+%\{[ \t]*+$(?s:.*?)(?:^[ \t]*+%\}|\Z)|[%#].*+|(?<=\.\.\.).++", re.MULTILINE)
_ROW = re.compile(r"[^\s;](?:\.\.\.\n|[^;\n])*+")
_FROM, _TO, _REACTANCE, _RATIO, _STATUS = 0, 1, 3, 8, 10
"""Columns of `branch`."""
_ISOLATED = "4"
"""The type of a bus that is out of service, and its branches with it."""


def read_matpower(text: str) -> Listing:
    code = _REMARK.sub(lambda match: "\n" * match[0].count("\n"), text)
    buses = {_bus(cells[0], place): cells[1:2] for place, cells in _matrix(code, "bus", final=False)}
    listing = Listing(nodes=list(buses))
    for place, cells in _matrix(code, "branch", final=True):
        if len(cells) <= _REACTANCE:
            raise InputError(f"{place}: a branch has too few columns; give at least fbus, tbus, r and x")
        ends = _bus(cells[_FROM], place), _bus(cells[_TO], place)
        works = len(cells) <= _STATUS or read_finite(cells[_STATUS], ".", f"{place}: the status") > 0
        if works and [_ISOLATED] not in (buses.get(end) for end in ends):
            reactance = read_finite(cells[_REACTANCE], ".", f"{place}: the reactance")
            ratio = read_finite(cells[_RATIO], ".", f"{place}: the tap ratio") if len(cells) > _RATIO else 0
            listing.add(Link(*ends, inverse(reactance * (ratio or 1), place)), two_way=True)
        else:
            listing.closed.append(Link(*ends))
    return listing


def _matrix(code: str, name: str, final: bool) -> Iterator[tuple[str, list[str]]]:
    """Each row of a matrix, after its place. A `final` one must not be changed by later code."""
    assignments = re.compile(
        rf"(?:^|;)[ \t]*+((?:\w++\.)?{name})[ \t]*+(\([^=\n]{{0,200}}+)?=[ \t]*+(\[)?", re.MULTILINE
    )
    first = assignments.search(code)
    if first is None or first[2] or not first[3]:
        if final:
            raise InputError(f"has no matrix of numbers named {name}; write the case out with savecase")
        return
    line, position, end = _line(code, first.end()), first.end(), code.find("]", first.end())
    if end < 0:
        raise InputError(f"line {line}: the matrix {name} has no closing bracket; the file may be cut short")
    later = next((each for each in assignments.finditer(code, end) if each[1] == first[1]), None)
    changed = later.end() if later else end if re.match(r"\][ \t]*[^\s;,]", code[end : end + 80]) else None
    if final and changed:
        raise InputError(
            f"line {_line(code, changed)}: code changes the matrix {name}, and linkmon runs no MATLAB;"
            " write the case out with savecase"
        )
    width = None
    for row in _ROW.finditer(code, position, end):
        line, position = line + code.count("\n", position, row.start()), row.start()
        if cells := row[0].replace("...", " ").replace(",", " ").split():
            width = width or len(cells)
            if len(cells) != width:
                raise InputError(f"line {line}: has {len(cells)} columns, but the first {name} has {width}")
            yield f"line {line}", cells


def _bus(cell: str, place: str) -> str:
    number = read_finite(cell, ".", f"{place}: the bus")
    if not number.is_integer():
        raise InputError(f"{place}: the bus {quoted(cell)} is not a whole number")
    return str(int(number))


def _line(code: str, position: int) -> int:
    return code.count("\n", 0, position) + 1
