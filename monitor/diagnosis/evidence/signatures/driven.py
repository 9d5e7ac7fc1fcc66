"""Whether a link should have carried enough, since a change, for its law to be held against it,
and whether a tank may have spilled."""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats, Ints
from monitor.estimation.table import Table
from monitor.estimation.terms import signals_of, withheld
from monitor.relations.relation import Relation

_RESTING_ROWS = 16
_TEACHING_SWITCHES = 6
_RUNNING_ROWS = 4
"""Of a pump or a valve: more than those in which it starts and stops."""


def driven(table: Table, relation: Relation, link: int, since: Ints) -> Bools:
    """For each row of `since`, on the rows from there on."""
    assert relation.learned is not None
    terms, end = relation.learned.terms[[relation.links.index(link)]], int(table.position(table.end))
    since = np.clip(since, 0, end - 1)
    first, (own, degree, _, _) = int(since.min()), relation.equation
    flows = signals_of(terms, own, degree, table.values, first, end, np.zeros(1))[:, 1]
    read = np.isfinite(flows)
    least = relation.least_flows[relation.links.index(link)]
    levels = table.values[terms["upper"][0], first:end]
    levels = levels[np.isfinite(levels)]
    # A flow dwindles as its tank runs empty.
    if terms["upper"][0] >= 0 and len(levels) and levels[-1] < terms["floor"][0]:
        return np.zeros(len(since), bool)
    surplus = np.where(read, flows**2 - least**2, 0.0)
    if degree and terms["head"][0] >= 0:
        # Where both ends move together by more than their drop in a row, not even its sign is known.
        tails, heads = table.values[[terms["tail"][0], terms["head"][0]]][:, max(first - 1, 0) : end]
        drops, moves = (tails - heads)[1:], (np.diff(tails) + np.diff(heads)) / 4
        surplus[len(surplus) - len(drops) :][np.abs(drops) < np.abs(moves)] = -(least**2)
    total, rows = (np.cumsum(one[::-1])[::-1][since - first] for one in (surplus, surplus > 0))
    enough: Bools = (total >= 0) & (rows >= _RUNNING_ROWS * (terms["command"][0] >= 0))
    return enough


def told_to_stop(table: Table, relation: Relation, link: int, since: Ints) -> Bools:
    """For each row of `since`, whether the link has had that command, while it could have carried."""
    assert relation.learned is not None
    column, end = relation.links.index(link), int(table.position(table.end))
    one, since = relation.learned.terms[column], np.clip(since, 0, end - 1)
    first = int(since.min())
    lacking = withheld(one, relation.equation.degree, table.values, first, np.zeros(end - first))
    stopped = (table.values[one["command"], first:end] == 0) & (
        np.abs(lacking) > relation.least_flows[column]
    )
    enough: Bools = np.cumsum(stopped[::-1])[::-1][since - first] >= _RUNNING_ROWS
    return enough


def first_switching(table: Table, relation: Relation, onsets: Ints) -> Bools:
    """Whether a pump or a valve started or stopped at each row, having seldom done so before.

    Those moves are what teaches its weight, so they leave a misfit.
    """
    found, commands = np.zeros(len(onsets), bool), relation.equation.terms["command"]
    for command in np.unique(commands[commands >= 0]).tolist():
        rows = np.flatnonzero(np.diff(table.values[command, : table.count] > 0))[:_TEACHING_SWITCHES]
        found |= (np.abs(onsets[:, None] - rows) <= 2 * _RUNNING_ROWS).any(axis=1)
    return found


def spilling(levels: Floats, since: Ints) -> Bools:
    """Whether a level has rested at its highest reading at any time from each row of `since` on."""
    low, high = np.fmin.reduce(levels), np.fmax.reduce(levels)
    near = np.cumsum(high - levels < assumptions.AT_LIMIT / 5 * (high - low))
    rests = np.flatnonzero(near[_RESTING_ROWS:] - near[:-_RESTING_ROWS] == _RESTING_ROWS)
    resting: Bools = since <= rests.max(initial=-1)
    return resting
