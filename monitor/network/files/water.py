"""The links of EPANET's and SWMM's input files, which share one syntax. No hydraulics are read here."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from monitor.errors import InputError
from monitor.network.files.branches import Listing, limit_links, locate
from monitor.network.graph import Link, LinkKind
from monitor.text import quoted

_NODES = ("JUNCTION", "RESERVOIR", "TANK", "OUTFALL", "STORAGE", "DIVIDER")
_LINKS = ("PIPE", "PUMP", "VALVE", "CONDUIT", "ORIFICE", "WEIR", "OUTLET")
"""How the names of the sections start."""
START = re.compile(rf"^[ \t]*+\[(?:{'|'.join(_NODES + _LINKS)})S?\][ \t]*+(?:;|$)", re.I | re.MULTILINE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_ZERO = re.compile(r"0+\.?0*|\.0+")


class _Entry(NamedTuple):
    line: int
    section: str
    words: list[str]


def read_water_network(text: str) -> Listing:
    """A link that starts closed stays in if a control, a rule or a speed pattern opens it."""
    entries = list(_entries(text))
    nodes = dict.fromkeys(entry.words[0] for entry in entries if entry.section.startswith(_NODES))
    folded = {node.upper(): node for node in nodes}  # SWMM's names ignore case
    links = _links(entries)
    statuses = dict(_statuses((entry for entry in entries if entry.section == "STATUS"), links))
    actions = defaultdict(list)
    for name, action in _actions(entry.words for entry in entries if entry.section in ("CONTROLS", "RULES")):
        actions[name if name in links else name.upper()].append(action)
    gated_links, gated_outfalls = set(), set()
    listing = Listing(nodes=list(nodes))
    for _, section, words in entries:
        if section.startswith("LOSS") and _is_yes(words[4:5]):
            gated_links.add(words[0].upper())
        elif section.startswith("OUTFALL") and _is_yes(words[3:]):
            gated_outfalls.add(words[0])
        elif section.startswith("COORDINATE") and len(words) >= 3:
            locate(listing, words[0] if words[0] in nodes else folded.get(words[0].upper(), ""), *words[1:3])
    for name, entry in links.items():
        tail, head = (end if end in nodes else folded.get(end.upper(), end) for end in entry.words[1:3])
        if nodes and (unknown := [end for end in (tail, head) if end not in nodes]):
            raise InputError(
                f"line {entry.line}: no section lists the node {quoted(unknown[0])}; add it to one"
            )
        commands = actions.get(name) or actions.get(name.upper(), [])
        kind = _kind(entry, name.upper() in gated_links or head in gated_outfalls, bool(commands))
        if kind != "pump" and tail in gated_outfalls:
            tail, head, kind = head, tail, "check"
        link = Link(tail, head, 1.0, name, kind)
        if _ever_open(entry, statuses.get(name), commands):
            listing.add(link, two_way=True)
        else:
            listing.closed.append(link)
    return listing


def _links(entries: Iterable[_Entry]) -> dict[str, _Entry]:
    links: dict[str, _Entry] = {}
    for entry in entries:
        line, section, words = entry
        if section.startswith(_LINKS):
            if len(words) < 3:
                raise InputError(f"line {line}: a link in [{section}] needs a name and two nodes")
            if links.setdefault(words[0], entry) is not entry:
                raise InputError(f"line {line}: a second link is named {quoted(words[0])}; rename it")
            limit_links(len(links))
    return links


def _statuses(entries: Iterable[_Entry], links: Mapping[str, _Entry]) -> Iterator[tuple[str, str]]:
    """A line has one link, or the first and last of a range: of numbers if both are, and else of texts."""
    for line, _, words in entries:
        if len(words) == 2:
            if words[0] not in links:
                raise InputError(f"line {line}: [STATUS] names {quoted(words[0])}, which is no link")
            yield words[0], words[1]
        elif len(words) == 3:
            first, last, status = words
            low, high = _leading_number(first), _leading_number(last)
            for name in links:
                if low <= _leading_number(name) <= high if low and high else first <= name <= last:
                    yield name, status
        else:
            raise InputError(f"line {line}: write a link or a range of links, and a status, in [STATUS]")


def _leading_number(name: str) -> int:
    return int(digits[0]) if (digits := re.match("[0-9]{1,18}", name)) else 0


def _actions(controls: Iterable[list[str]]) -> Iterator[tuple[str, str]]:
    """The link and its new status or setting, of `LINK 9 OPEN AT TIME 1` or `THEN PUMP 9 STATUS IS OPEN`."""
    acting = False
    for words in controls:
        first = words[0].upper()
        acting = first in ("THEN", "ELSE") or (acting and first == "AND")
        action = words[2:3] + words[5:6] if acting else words[1:3] if first in ("LINK", *_LINKS) else []
        if len(action) == 2 and words[-1].upper() != "DISABLED":
            yield action[0], action[1]


def _kind(entry: _Entry, gated: bool, controlled: bool) -> LinkKind:
    """`gated` tells of a flap gate that another section puts on the link."""
    _, section, words = entry
    if section.startswith("PUMP"):
        return "pump"
    if section.startswith("PIPE"):
        return "check" if "CV" in map(str.upper, words[3:]) else "pipe"
    own_gate = words[6:7] if section.startswith(("ORIFICE", "WEIR")) else words[5:][-1:]
    if gated or _is_yes(own_gate):
        return "check"
    return (
        "valve"
        if section.startswith("VALVE") or (controlled and not section.startswith("CONDUIT"))
        else "pipe"
    )


def _is_yes(words: list[str]) -> bool:
    return "YES" in map(str.upper, words)


def _ever_open(entry: _Entry, status: str | None, commands: list[str]) -> bool:
    """A number is a pump's speed, or the setting of a valve, which then regulates even at 0."""
    section, rest = entry.section, [word.upper() for word in entry.words[3:]]

    def opens(word: str) -> bool:
        return word.upper() != "CLOSED" and (section.startswith("VALVE") or not _ZERO.fullmatch(word))

    if section.startswith("PUMP"):
        if "PATTERN" in rest:
            return True
        status = status or (rest[rest.index("SPEED") + 1] if "SPEED" in rest[:-1] else None)
    elif section.startswith("PIPE"):
        if "CV" in rest:
            return True
        if status is None or status.upper() not in ("OPEN", "CLOSED"):
            status = "CLOSED" if "CLOSED" in rest else None
    return status is None or opens(status) or any(map(opens, commands))


def _entries(text: str) -> Iterator[_Entry]:
    """The number, section and words of each line that has any."""
    section = ""
    for line, content in enumerate(io.StringIO(text), 1):
        content = content.partition(";")[0].strip()
        if content.startswith("["):
            section = content[1:].partition("]")[0].strip().upper()
            if section == "END":
                return
        elif content:
            yield _Entry(line, section, [spaced or word for spaced, word in _WORD.findall(content)])
