"""Keeps the several fields of one node in a long file, such as level and temperature, out of one channel."""

from __future__ import annotations

import re
from collections import Counter

from monitor.errors import naming
from monitor.telemetry.recordings.grid import Grid
from monitor.telemetry.recordings.header import Layout
from monitor.telemetry.recordings.headings import word
from monitor.telemetry.series import SeriesChoice

_FIELDS = (
    *("field", "fieldname", "measurement", "measurename", "measurand", "variable", "parameter", "metric"),
    *("quantity", "property", "attribute", "messgrösse", "unit", "units", "uom", "engunits", "einheit"),
    *("key", "channel", "signal", "measure", "type", "sensortype"),
)
"""Headings of a column that says what was measured."""


def field_columns(layout: Layout, grid: Grid, channels: dict[int, int]) -> list[int]:
    """Those known by name, and any whose words keep differing where one channel has two values at once.

    `channels` has the channel of each row that is ours.
    """
    header, ((value, clock),) = layout.header, layout.clocks.items()
    tags = header[header.index("_measurement") :] if "_measurement" in header else ()  # of an Influx export
    first, clashes = dict[object, list[str]](), Counter[tuple[int, int, str, str]]()
    for number, channel in channels.items():
        row = grid.row(number)
        other = first.setdefault((channel, *(row[at] for at in clock.positions())), row)
        if other[value] != row[value]:
            clashes.update((at, channel, other[at], row[at]) for at in layout.spare if other[at] != row[at])
    telling = {
        at for (at, _, text, _), count in clashes.items() if count > 1 and re.match(r"\s*[^\W\d]", text)
    }
    return [
        at for at in layout.spare if at in telling or word(header[at])[0] in _FIELDS or header[at] in tags
    ]


def check_fields(series: SeriesChoice, heading: str, grid: Grid, at: int, channels: dict[int, int]) -> None:
    cells = grid.column(at)
    for row in sorted({(channels[row], cells[row]): row for row in reversed(channels)}.values()):
        if cell := cells[row].strip():
            with naming(f"line {grid.lines[row]}: "):
                series.check((channels[row], heading), {heading: cell})
