"""Chooses the rows in which a change of a balance is sought. Positions are in rows of the table."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from monitor.arrays import Ints
from monitor.diagnosis.decision import SURE
from monitor.diagnosis.evidence.source import Findings
from monitor.identification.plant import LearnedPlant, Trigger

_SEARCH_SPANS, SEARCH_ROWS = 10, 16
"""How far before its trigger a change may have begun."""
_FAINT, _HIDDEN_ROWS = 4.0, 512
"""A link's change shows as its signal moves. One that is over, with under so many times the
evidence for a report, may have gone unnoticed for so many rows."""
_HEALTHY_ROWS = 512
"""Those that must remain before, to show the weight that the link had."""


class Search(NamedTuple):
    """The change began from `first` to `last`, and ended by `until`."""

    first: int
    last: float
    until: float
    guesses: tuple[float, ...] = ()
    """Where an earlier look found it. A wide search could pass over those."""
    ramps: int = 0
    """A ramp began from here on. One that reached further back would take in the balance's own errors."""


def search_of(
    plant: LearnedPlant,
    trigger: Trigger,
    earlier: Findings,
    heard: Ints,
    rows: int,
    without: Collection[int],
    threshold: float,
) -> Search:
    """`heard` are the usable rows before the trigger, of so many `rows`. A report needs the `threshold`."""
    table = plant.table
    position = min(table.position(trigger.time), plant.count(trigger.node))
    back = max(_SEARCH_SPANS * trigger.span // table.width, SEARCH_ROWS)
    search = Search(int(heard[max(len(heard) - back, len(heard) // 4)]), position + 1, rows)
    before = table.time(position - 2)
    if earlier.weighed:
        # A ramp may have begun earlier than it seemed, and one that has ended does not begin again.
        start, end, top = table.position(earlier.start), table.position(earlier.end), earlier.weighed[0]
        first = min(search.first, int(start - (end - start) / 2))
        faint = top.hypothesis.changes and earlier.age and earlier.evidence < _FAINT * threshold
        hidden = max(min(_HIDDEN_ROWS, len(heard) - _HEALTHY_ROWS), 0) if faint else 0
        named = top.hypothesis.changes and top.probability > SURE
        room = (end - start) / 4 if named else max(SEARCH_ROWS, end - start)
        until = max(end, position) + room if earlier.age else rows
        least, guesses = int(heard[len(heard) // 8]), (start, (start + end) / 2, end)
        search = Search(max(first - hidden, least), search.last, until, guesses, max(first, least))
        before = min(before, earlier.time)
    if not earlier.age and earlier.evidence < threshold:
        # The trigger may have been noise, and what is seen now a later change that has yet to set one off.
        search = search._replace(last=rows, guesses=(*search.guesses, position))
    # An earlier sudden change has had its say over its own rows. What it missed shows only afterwards.
    ended = plant.changes.last_sudden(trigger.node, before, SEARCH_ROWS * table.width, without)
    return search if ended is None else search._replace(first=max(search.first, int(table.position(ended))))
