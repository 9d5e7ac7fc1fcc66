"""Chooses the rows in which a change may have begun, and those on which it is judged."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.evidence.transient.region_watch import RegionWatch
from monitor.identification.plant import Trigger

_SEARCH_SPANS, _SEARCH_ROWS = 6, 16
"""How far before its trigger a change is first looked for.

Later looks may go twice as far, or further by the time that a far link's change takes to show.
"""


class Window(NamedTuple):
    """Positions in the table. The onset lies from `first` to before `until`, and the rows end at `last`."""

    first: int
    until: int
    last: int
    spent: bool
    """Another event follows, and later rows say nothing more of this one."""
    healthy: int
    """The rows before this show nothing of the change, as far as earlier looks can tell."""


def window_of(
    watch: RegionWatch, trigger: Trigger, earlier: Findings, without: Collection[int]
) -> Window | None:
    """None where too few rows are left before the trigger."""
    table, last, spent = watch.table, watch.count(), False
    position = min(round(table.position(trigger.time)), last)
    before = np.flatnonzero(watch.heard()[: max(position, 0)])
    if len(before) < 2 * _SEARCH_ROWS:
        return None
    back = _SEARCH_SPANS * trigger.span // table.width + _SEARCH_ROWS
    furthest = back + max(back, watch.model.memory if watch.model else 0)
    first, earliest = (int(before[max(len(before) - rows, len(before) // 2)]) for rows in (back, furthest))
    until, healthy = last, 0
    if earlier.weighed:
        start, end = table.position(earlier.start), table.position(earlier.end)
        first = min(first, max(int(2 * start - position), earliest))
        until = max(position, int(min(2 * end - start, start + back)))
        healthy = int(min(start, position) - earlier.settling)
    for _, effect in watch.known(without):
        start = table.position(effect.start)
        if start < position:
            first = max(first, min(math.ceil(table.position(effect.end)) + 2, position - 1))
        elif start - 1 < last:
            last, spent = max(int(start) - 1, position), True
    until = min(until, last)
    return Window(first, until, last, spent, max(first, healthy)) if first < until else None
