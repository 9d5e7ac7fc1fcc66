"""PyPSA's export to a folder, where the lines' voltages and the transformers are in files of their own."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from monitor.errors import InputError, naming
from monitor.network.files.branches import Listing, locate
from monitor.network.files.edges import read_edges
from monitor.text import quoted
from monitor.text.tables import Table


def is_export(path: Path, lines: Table) -> bool:
    return path.name == "lines.csv" and "bus0" in lines.rows[0].cells and path.with_name("buses.csv").exists()


def read_export(path: Path, lines: Table, read: Callable[[Path], Table]) -> Listing:
    """A line's x is in ohms at its buses' v_nom, and a transformer's is per unit of its s_nom."""
    header, *rows = [row.cells for row in read(path.with_name("buses.csv")).rows] or [[]]
    buses = {cells[0]: dict(zip(header, cells, strict=False)) for cells in rows}

    def voltage(line: dict[str, str]) -> str:
        if (bus := line.get("bus0", "")) not in buses:
            raise InputError(f"buses.csv does not list the bus {quoted(bus)}; export the network again")
        return buses[bus].get("v_nom", "1")

    listing = read_edges(_with_column(lines, "v_nom", voltage))
    for name, bus in buses.items():
        locate(listing, name, bus.get("x", ""), bus.get("y", ""))
    if (other := path.with_name("transformers.csv")).exists() and len((table := read(other)).rows) > 1:
        with naming("transformers.csv: "):
            _join(listing, read_edges(_with_column(table, "sn_mva", lambda row: row.get("s_nom", "1"))))
    return listing


def _with_column(table: Table, heading: str, cell: Callable[[dict[str, str]], str]) -> Table:
    """The column goes first, so that it is the one read if the table has another of its name."""
    header, *rows = table.rows
    for row in rows:
        row.cells.insert(0, cell(dict(zip(header.cells, row.cells, strict=False))))
    header.cells.insert(0, heading)
    return table


def _join(lines: Listing, transformers: Listing) -> None:
    if lines.base and transformers.branches and not transformers.base:
        raise InputError("gives no reactance; call calculate_dependent_values() before the export")
    names = {link.name for link in lines.branches}
    for link in transformers.branches:
        name = f"transformer {link.name}" if link.name and link.name in names else link.name
        lines.add(link._replace(name=name, weight=link.weight if lines.base else 1.0), two_way=True)
    lines.closed += transformers.closed
    lines.notices.append("the transformers are read from transformers.csv")
