"""Whether a link should have carried enough, since a change, for its law to be held against it,
and whether a tank may have spilled."""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats, Ints
from monitor.estimation.table import Table
from monitor.estimation.terms import signals_of
from monitor.relations.relation import Relation

_RESTING_ROWS = 16


def driven(table: Table, relation: Relation, link: int, since: Ints) -> Bools:
    """For each row of `since`, on the rows from there on."""
    assert relation.learned is not None
    terms, end = relation.learned.terms[[relation.links.index(link)]], int(table.position(table.end))
    since = np.clip(since, 0, end - 1)
    first, (own, degree, _, _) = int(since.min()), relation.equation
    flows = signals_of(terms, own, degree, table.values, first, end, np.zeros(1))[:, 1]
    read = np.isfinite(flows)
    least = relation.least_flows[relation.links.index(link)]
    enough: Bools = np.cumsum(np.where(read, flows**2 - least**2, 0.0)[::-1])[::-1][since - first] >= 0
    return enough


def spilling(levels: Floats, since: Ints) -> Bools:
    """Whether a level has rested at its highest reading at any time from each row of `since` on."""
    low, high = np.fmin.reduce(levels), np.fmax.reduce(levels)
    near = np.cumsum(high - levels < assumptions.AT_LIMIT / 2 * (high - low))
    rests = np.flatnonzero(near[_RESTING_ROWS:] - near[:-_RESTING_ROWS] == _RESTING_ROWS)
    resting: Bools = since <= rests.max(initial=-1)
    return resting
