"""Networks from files: tables, graph formats, and the models of power and water networks."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Set
from functools import partial
from pathlib import Path

from monitor.errors import InputError
from monitor.network.files import dot, matpower, pandapower, pypsa, water
from monitor.network.files.branches import Listing, limit_links, to_network
from monitor.network.files.edges import read_edges
from monitor.network.files.graphml import read_graphml
from monitor.network.files.graphs import read_gml, read_node_link
from monitor.network.files.matrix import read_matrix
from monitor.network.graph import MAX_LINKS, Coupling, Network
from monitor.text import read_text
from monitor.text.tables import HEAD_ROWS, Table, parse_table

__all__ = ["read_network"]

MAX_FILE = 64 * 2**20
"""Characters. The parsers hold a file many times over in memory."""

_GML_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
_FILLED_LINE = re.compile(r"^(?![ \t]*+(?:#+|%|//)\s)[ \t,;|]*+[^\n]", re.MULTILINE)
_log = logging.getLogger(__name__)


def read_network(
    path: str | Path,
    *,
    directed: bool | None = None,
    coupling: Coupling = "diffusive",
    orientation: str | None = None,
    encoding: str | None = None,
    mentioned: Iterable[str] = (),
) -> Network:
    """Read a network, telling the format from the content. What is changed is logged.

    Args:
        directed: None takes the file's word for it, and true where the file has none.
        orientation: For an adjacency matrix, which way a link runs: "row-to-column" or "column-to-row".
        encoding: The code page of a file that is not in Unicode, such as "cp1251".
        mentioned: Some nodes as the caller names them, which tells a graph file's ids from its labels.
    """
    path = Path(path)
    text = read_text(path, MAX_FILE, encoding)
    try:
        listing = _listing(text, path, directed, orientation, encoding, set(mentioned))
        network = to_network(listing, directed, coupling)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError as error:
        error.__traceback__ = None  # frees what the parser held
        raise InputError(f"{path}: is too large for the memory that linkmon may use") from None
    for notice in listing.notices:
        _log.warning("%s: %s", path.name, notice)
    return network


def _listing(
    text: str,
    path: Path,
    directed: bool | None,
    orientation: str | None,
    encoding: str | None,
    mentioned: Set[str],
) -> Listing:
    if reader := _reader(text, path.suffix.lower(), directed, mentioned):
        if orientation is not None:
            raise InputError("is not an adjacency matrix, so orientation does not apply; leave that key out")
        return reader(text)
    _limit_rows(text)
    table = parse_table(text)
    if not table.rows:
        raise InputError("lists no link; write a row for each: tail, head and an optional weight")

    def read_table(other: Path) -> Table:
        return parse_table(read_text(other, MAX_FILE, encoding))

    if pypsa.is_export(path, table):
        return pypsa.read_export(path, table, read_table)
    return read_matrix(table, orientation, directed) or read_edges(table)


def _reader(
    text: str, suffix: str, directed: bool | None, mentioned: Set[str]
) -> Callable[[str], Listing] | None:
    """The reader of a file that is not a table."""
    first = text.lstrip()[:1]
    if first == "<" and suffix not in (".csv", ".tsv"):
        return partial(read_graphml, mentioned=mentioned)
    if first == "{" and pandapower.MARK in text:
        return pandapower.read_pandapower
    if first == "{" or suffix == ".json":
        return partial(read_node_link, directed=directed, mentioned=mentioned)
    if suffix in (".dot", ".gv") or dot.START.match(text):
        return partial(dot.read_dot, mentioned=mentioned)
    if suffix == ".gml" or ("graph" in text and _GML_START.search(text)):
        return partial(read_gml, directed=directed, mentioned=mentioned)
    if suffix == ".m" or ("branch" in text and matpower.START.search(text)):
        return matpower.read_matpower
    return water.read_water_network if "[" in text and water.START.search(text) else None


def _limit_rows(text: str) -> None:
    """Refuse too long an edge list before it is parsed. Only its top is, to count the lines of the header."""
    if text.count("\n") >= MAX_LINKS:
        *lines, _ = text.split("\n", HEAD_ROWS)
        top = "\n".join(lines)
        table = parse_table(top)
        links = len(read_edges(table).branches) if table.rows else 0
        limit_links(links + sum(1 for _ in _FILLED_LINE.finditer(text, len(top) + 1)))
