"""A maintenance log, as people keep it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from monitor.config import Config
from monitor.diagnosis.wording import FIRST_UNIX_NS
from monitor.errors import InputError, naming
from monitor.samples import NS
from monitor.telemetry.notices import Notices, listed
from monitor.telemetry.recordings.headings import DATE, TIME, Tokens, fold, tokens, word
from monitor.telemetry.recordings.workbook import Workbook
from monitor.telemetry.times import TimeReader
from monitor.telemetry.zones import heading_zone
from monitor.text import quoted, read_text
from monitor.text.tables import Row, parse_table

DAY = 86_400 * NS
_START = (
    *("start", "started", "begin", "began", "beginn", "failed", "failure", "occurred", "down", "from"),
    *("since", "opened", "reported", "raised", "created", "when", "von"),
)
_END = (
    *("end", "ended", "ende", "until", "to", "repaired", "restored", "fixed", "finish", "finished", "stop"),
    *("resolved", "closed", "completed", "cleared", "up", "bis"),
)
_ITEM = {
    *("item", "link", "asset", "equipment", "component", "tag", "name", "label", "pipe", "line", "valve"),
    *("pump", "device", "object", "location", "where", "branch", "element", "node", "tank", "anlage"),
}
_ENDS = (("tail", "head"), ("from", "to"), ("source", "target"), ("upstream", "downstream"))
_CLOCK = re.compile(r"\d:\d\d|\dT\d|^[\d.,]+(?<!\.\d{4})$")
"""In a time that is more than a date."""


class Entry(NamedTuple):
    """A failure that the log tells of. Times are in nanoseconds."""

    line: int
    item: str
    text: str
    start: int
    last: int
    """The latest that it may have begun or lasted: the end, or else the start; of a bare date, midnight."""
    end: int | None
    links: tuple[int, ...]
    """Several where the item fits parallel links, or is a node."""
    node: str | None = None


class Unmatched(NamedTuple):
    line: int
    row: str
    why: str


class Log(NamedTuple):
    entries: list[Entry]
    unmatched: list[Unmatched]


class _Columns(NamedTuple):
    """Positions in a row. A time may have its date and its clock in two columns."""

    start: list[int]
    end: list[int]
    item: list[int]
    ends: list[int]


def read_log(path: Path, config: Config) -> Log:
    """Every row becomes an entry, or is unmatched for a reason."""
    is_book = path.suffix.lower() == ".xlsx" and path.is_file()
    text = "" if is_book else read_text(path, encoding=config.recording.encoding)
    with naming(f"{path}: "):
        table = parse_table(Workbook(path).first_sheet() if is_book else text)
        items = _Items(config)
        for number, header in enumerate(table.rows):
            rows = table.rows[number + 1 :]
            if (columns := _columns(header.cells, rows, items)).start:
                break
        else:
            seen = listed(table.rows[0].cells) if table.rows else "none"
            raise InputError(f"no column gives the start (the headings are {seen}); head one `start`")
    settings, heading = config.recording, header.cells[columns.start[-1]]
    reader = TimeReader(Notices(str(path)), word(heading)[1], settings.timezone, settings.date_order)
    reader.learn_order(_joined(row, part) for row in rows for part in (columns.start, columns.end))
    zone, log = heading_zone(heading, settings.timezone), Log([], [])

    def span(text: str) -> tuple[int, int] | None:
        time = reader.read(text, table.decimal, zone=zone) if text else None
        is_day = time is not None and time >= FIRST_UNIX_NS and not _CLOCK.search(text)
        return None if time is None else (time, time + DAY * is_day)

    for row in rows:
        used = {*columns.start, *columns.end, *columns.item, *columns.ends}
        remarks = "; ".join(cell for n, cell in enumerate(row.cells) if n not in used and cell)
        try:
            item, links, node = items.of_row(row, columns, remarks)
            began, ended = _joined(row, columns.start), _joined(row, columns.end)
            if not (start := span(began)):
                raise InputError("it has no start")
            # A clock time alone is on the start's day, or the next.
            if re.fullmatch(r"\d\d?:[\d:]+ ?([ap]m)?", ended, re.IGNORECASE) and start[0] >= FIRST_UNIX_NS:
                day = re.split(r"[ T]\d\d?:", began)[0]
                end = span(f"{day} {ended}")
                end = (end[0] + DAY,) * 2 if end and end[0] < start[0] else end
            else:
                end = span(ended) if re.search(r"\d", ended) else None
            if end and end[1] < start[0]:
                raise InputError("it ends before it starts")
        except InputError as error:
            log.unmatched.append(Unmatched(row.line, "; ".join(filter(None, row.cells)), str(error)))
        else:
            last = (end or start)[1]
            log.entries.append(Entry(row.line, item, remarks, start[0], last, end and last, links, node))
    return log


def _joined(row: Row, columns: Sequence[int]) -> str:
    return " ".join(row.cells[n] for n in columns if n < len(row.cells)).strip()


def _columns(headings: list[str], rows: list[Row], items: _Items) -> _Columns:
    """`From` and `To` may head times or nodes, so the cells decide."""
    words = [set(tokens(heading)) for heading in headings]
    ends: list[int] = []
    for pair in _ENDS:
        found = [
            n
            for name in pair
            for n, own in enumerate(words)
            if name in own and any(items.node(_joined(row, [n])) for row in rows)
        ]
        ends = ends or (found if len(found) == 2 else [])

    def timed(names: Sequence[str], taken: Sequence[int]) -> list[int]:
        fillers = {"date", "time", "timestamp", "at", "on", "of", "utc", "local", "s", "min", "h", "actual"}
        for name in names:
            found = [n for n, own in enumerate(words) if n not in taken and own - fillers == {name}]
            if found:
                return sorted(found, key=lambda n: "date" not in words[n])[:2]
        return []

    end = timed(_END, ends)
    bare = [word(heading)[0] for heading in headings]
    date = [n for n, one in enumerate(bare) if one in (*DATE, "day")][:1]
    start = timed(_START, ends) or [n for n, one in enumerate(bare) if one in TIME][:1]
    if date and len(start) < 2 and not any(re.search(r"\d{4}|\d[/-]\d", _joined(row, start)) for row in rows):
        start = date + start
    item = [n for n, own in enumerate(words) if own & _ITEM and n not in (*start, *end, *ends)]
    return _Columns(start, end, item, ends)


class _Items:
    """Finds links and nodes by their names and labels, whatever the case, the spaces and the marks."""

    def __init__(self, config: Config) -> None:
        self._network = network = config.network
        self._nodes, self._links = defaultdict[Tokens, set[str]](set), defaultdict[Tokens, set[int]](set)
        for node in network.nodes:
            for name in (node, config.labels.nodes.get(node, node)):
                self._nodes[_words(name)].add(node)
        for position, link in enumerate(network.links):
            if link.name:
                self._links[_words(link.name)].add(position)
        for *reference, label in config.labels.links:
            selected = network.select(reference if len(reference) == 2 else reference[0])
            self._links[_words(str(label))].update(selected)
        self._longest = max(map(len, (*self._nodes, *self._links)))

    def node(self, text: str) -> str | None:
        if text in self._network.index:
            return text
        found = self._nodes.get(_words(text), set()) if text else set()
        return next(iter(found)) if len(found) == 1 else None

    def of_row(self, row: Row, columns: _Columns, remarks: str) -> tuple[str, tuple[int, ...], str | None]:
        """The item as it is written, its links, and its node if it is one. Else an `InputError`."""
        cells = [cell for n in columns.item if (cell := _joined(row, [n]))]
        ends = [cell for n in columns.ends if (cell := _joined(row, [n]))]
        texts = [*cells, *([" – ".join(ends)] if ends else [])] or [remarks]
        mentions = [(text, *self._mentions(text)) for text in texts]
        for text, links, _ in mentions:
            if len(links) > 1:
                raise InputError(f"{quoted(text)} names several links; give each a row")
            if links:
                return text, links[0], None
        network = self._network
        for text, _, nodes in mentions:
            if len(nodes) == 2:
                if between := network.between(*nodes) or network.between(*nodes[::-1]):
                    return text, between, None
                raise InputError(f"no link joins {quoted(nodes[0])} and {quoted(nodes[1])}")
        for text, _, nodes in mentions:
            if len(nodes) == 1:
                at = network.index[nodes[0]]
                own = {arc.link for arc in (*network.arcs_in[at], *network.arcs_out[at])}
                return text, tuple(sorted(own)), nodes[0]
        raise InputError(f"{quoted(texts[0])} is no link's name or label, nor its two ends")

    def _mentions(self, text: str) -> tuple[list[tuple[int, ...]], list[str]]:
        """The links and the nodes in a text, each by the longest name that fits."""
        if (exact := self._network.named(text)) is not None:
            return [(exact,)], []
        # A name spans whole words, so that P1 is not found in P1A.
        words, links, nodes, at = [_words(one) for one in re.findall(r"[^\W_]+", text)], [], [], 0
        while at < len(words):
            for size in range(min(self._longest, len(words) - at), 0, -1):
                name = tuple(part for one in words[at : at + size] for part in one)
                if name in self._links:
                    links.append(tuple(sorted(self._links[name])))
                    break
                if name in self._nodes:
                    nodes += sorted(self._nodes[name])
                    break
            at += size
        return list(dict.fromkeys(links)), list(dict.fromkeys(nodes))


def _words(text: str) -> Tokens:
    """So that P1, p-1 and P 01 are alike."""
    parts = re.findall(r"[^\W\d_]+|\d+", fold(text))
    return tuple(part.lstrip("0") or "0" for part in parts)
