"""Measures a node's earlier load steps again, by the balance as it is known now.

A step's size is what the weights of its day left unexplained, and a young balance's can be far off.
Kept as it was, such a step would stay in the residuals, and raise the limits of the tests on them.
"""

from __future__ import annotations

import numpy as np

from monitor.identification.changes import Changes, Effect, progress
from monitor.identification.learned import Balance
from monitor.identification.table import Table

_AROUND_ROWS = 8
"""The fewest before and after a step, to measure it by."""
_SAME_ROWS = 2
"""Steps that begin and end within so many of each other are one, found twice."""
_PLAIN = 3.0
"""Standard errors below which a step no longer shows that the load moved."""


def remeasured(balance: Balance, table: Table, changes: Changes, count: int) -> dict[int, Effect]:
    """The steps within the first `count` rows, by event."""
    learned = balance.learned
    steps = {
        event: one
        for event, one in changes.by_node[balance.node].items()
        if one.step
        and one.of_load
        and table.time(_AROUND_ROWS) < one.start
        and one.end < table.time(count - _AROUND_ROWS)
    }
    if not (steps and learned):
        return {}
    fit, degree = balance.fit(table, changes, count, steps, learned.law).trusting, balance.structure.degree
    steps, repeats = _distinct(steps, _SAME_ROWS * table.width)
    starts, ends = np.transpose(
        [(table.position(one.start), table.position(one.end)) for one in steps.values()]
    )
    unit, noise = (table.width / 1e9) ** degree, np.sqrt(fit.weighting.variance * learned.inflation)
    doubts = np.array([one.doubt for one in steps.values()])
    rows = np.arange(count, dtype=float) - (degree - 1) / 2
    shapes = fit.whitener(progress(rows, starts, ends)) * (unit * doubts / noise)
    misses = fit.whitened(count, np.append(-learned.law.posterior.mean, 1.0)) / noise
    precision = shapes.T @ shapes + np.eye(len(steps))
    sizes = doubts * np.linalg.solve(precision, shapes.T @ misses)
    # Each error is for the others' sizes as they are. Steps that overlap would else feed each other's doubts.
    errors = doubts / np.sqrt(precision.diagonal())
    return repeats | {
        event: one._replace(
            step=size, doubt=2 * float(np.hypot(size, error)), load=one.load * (abs(size) > _PLAIN * error)
        )
        for (event, one), size, error in zip(steps.items(), sizes.tolist(), errors.tolist(), strict=True)
    }


def _distinct(steps: dict[int, Effect], margin: int) -> tuple[dict[int, Effect], dict[int, Effect]]:
    """The surest of each set of steps that are one, and the rest with their sizes taken away."""
    kept, repeats = dict[int, Effect](), dict[int, Effect]()
    for event, one in sorted(steps.items(), key=lambda pair: (-pair[1].load, -abs(pair[1].step))):
        if any(
            max(abs(one.start - other.start), abs(one.end - other.end)) <= margin for other in kept.values()
        ):
            repeats[event] = Effect(one.start, one.end)
        else:
            kept[event] = one
    return kept, repeats
