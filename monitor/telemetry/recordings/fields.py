"""Keeps the several fields of one node in a long file, such as level and temperature, out of one channel."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

from monitor.errors import InputError
from monitor.telemetry.recordings.header import Layout
from monitor.telemetry.recordings.headings import fold, without_note, word
from monitor.telemetry.series import FirstSeen
from monitor.text import quoted

_FIELDS = (
    *("field", "fieldname", "measurement", "measurename", "measurand", "variable", "parameter", "metric"),
    *("quantity", "property", "attribute", "messgrösse", "unit", "units", "uom", "engunits", "einheit"),
    *("key", "channel", "signal", "measure", "type", "sensortype"),
)
"""Headings of a column that says what was measured."""
_HEAD = 4096
"""Rows in which a column of any other name is seen to tell fields apart."""


class FieldWatch:
    def __init__(self) -> None:
        self._seen: dict[str, FirstSeen] = {}
        self._names = FirstSeen(
            "name", 'choose the rows to read in [recording], with where = { "COLUMN" = "NAME" }'
        )
        self._rows: dict[Hashable, Sequence[Any]] = {}
        self._clashes = Counter[tuple[str, Hashable, str, str]]()
        self.left = _HEAD
        """How many more rows `compare` looks at."""

    @staticmethod
    def columns(layout: Layout) -> list[int]:
        """The positions of the columns for `check`."""
        header = layout.header
        tags = (
            header[header.index("_measurement") :] if "_measurement" in header else ()
        )  # of an Influx export
        return [at for at in layout.spare if word(header[at])[0] in _FIELDS or header[at] in tags]

    def check(self, heading: str, channel: Hashable, cell: str) -> None:
        """Refuse a second field or unit for a channel."""
        if cell := cell.strip():
            if heading not in self._seen:
                self._seen[heading] = FirstSeen(f"column {quoted(heading)}", _advice(heading))
            self._seen[heading].check(channel, cell)

    def check_name(self, channel: Hashable, name: str) -> None:
        """Refuse names that match one channel only because their units are ignored."""
        if without_note(name) != name:
            self._names.check(channel, fold(name))

    def compare(self, layout: Layout, channel: Hashable, row: Sequence[Any]) -> None:
        """Refuse rows of one channel and time that differ in value, and again and again in the same words."""
        self.left -= 1
        if self.left < 0 or layout.value is None:
            return
        time = [str(row[at]) for at in sorted(layout.clocks[layout.value].positions())]
        other = self._rows.setdefault((layout.header, channel, *time), row)
        if other[layout.value] == row[layout.value]:
            return
        for at in layout.spare:
            heading, one, two = layout.header[at], str(other[at]), str(row[at])
            if one != two and all(re.match(r"\s*[^\W\d]", text) for text in (one, two)):
                self._clashes[heading, channel, one, two] += 1
                if self._clashes[heading, channel, one, two] > 1:
                    raise InputError(
                        f"one channel has two values at each time, for {quoted(one)} and {quoted(two)} in the"
                        f" column {quoted(heading)}; {_advice(heading)}"
                    )


def _advice(heading: str) -> str:
    where = f'where = {{ "{quoted(heading)[1:-1]}" = "..." }}'
    return f'choose the rows to read in [recording], with {where}, or with "*" if all are one quantity'
