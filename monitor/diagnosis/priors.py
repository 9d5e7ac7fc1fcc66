"""Prior odds of each kind of hypothesis, against the failure of one given link."""

from __future__ import annotations

from collections.abc import Collection

from monitor.identification.changes import Changes

NODE = 0.1
REPAIR = 20.0
"""A link that is down is far likelier to come back than a given other one is to fail."""
UNNOTICED = 0.05
"""A link may have been down from the start."""
SHUT = 0.005
"""The same, where a balance would soon have shown it."""
SWITCHED = 100.0
"""The factor for a link that is switched in normal operation."""
LEAST_DOUBT = 0.05
MISJUDGED = 0.01
"""A link's last change was missed, or laid on the wrong link."""
MISREAD = 0.3
CLAIMED = 1e-4
"""A second change at the same moment and place. The first one's transient is the likelier cause."""
COINCIDENCE = 0.001
"""The chance of an unrelated change at a given other node, at the same time."""
ECHO = 0.03
"""The chance that a failure next door shows as a step, through a weight that was learned wrongly."""
COARSE_ECHO = 0.5
"""The same behind a coarse sensor, whose node's weights come out too small."""
IDLE = 1e-9
"""A link that carries no signal changes. That moves nothing, so what it fits is the model's own error."""
SLOW_REPAIR = 1e-4
"""Links foul slowly, and are not mended slowly."""
_SAME_TIME_ROWS = 6
"""Steps within so many rows look simultaneous, counting those too faint to be seen alone."""
_QUIET_ROWS = 512
"""A few steps in a short record may be all there are, as at a start-up, so it counts as so much longer."""
_STILL_LOAD = 0.1
_RESTLESS, _RESTLESS_STEPS = 0.1, 3
"""That chance before any step, and as how many steps it counts."""
_ROWS_A_FAILURE = 1.5e5
"""A link is taken to fail once in so many rows, which are some thousands of time constants."""
_TYPICAL_ROWS = 4096
_CREDIBLE_SAMPLES = 500
_DRIFT_ROWS, _MOST_MISFIT = 100, 0.4
"""A change of so many rows is slow. Even then, most drifts would fit no link."""
_RECORDS = 8
"""A record must be so many times as long as a change, to have shown what drifts are usual."""
_UNPROVEN_ROWS, _UNPROVEN_WIDE_ROWS = 200, 375
"""A record of only so many rows, or rows of their final width, without a load step leaves the odds even."""


def coincidence(rows: float, rate: float) -> float:
    """`COINCIDENCE` for a change of so many rows, at a node with so many load steps a row.

    Loads drift far more often than they step.
    """
    return min(COINCIDENCE * (1 + (rows / 32) ** 2) + rate * _SAME_TIME_ROWS, 0.3)


def mimicry(samples: float, restless: float) -> float:
    """The chance that a load moves just as a link's flow would. A short record before leaves that open.

    It is a way of being `restless`, and so is rarer where the plant's steps have shown that to be rare.
    """
    return min(2e-4 + (100 / max(samples, 1.0)) ** 2, 1.0) * min(restless / _RESTLESS, 1.0)


def misfit(rows: float, late: float, before: float, excess: float) -> float:
    """The odds that drifting loads and the balances' own errors mimic a link's change, at both its ends.

    That takes time, and seldom gives much evidence. It is likeliest where the balances saw nothing
    until long afterwards.

    Args:
        rows: That the change took.
        late: From its end until it was noticed.
        before: The rows of the record that precede it.
        excess: Its evidence, over that which a report needs.
    """
    slowness = max(rows + late, 1.0) / min(_DRIFT_ROWS, max(before, 1.0) / 2)
    odds = min((slowness / excess) ** 2, _MOST_MISFIT * (1 + (late / _DRIFT_ROWS) ** 2))
    return odds * (1 + (_RECORDS * rows / max(before, 1.0)) ** 2)


def credibility(samples: float) -> float:
    """How much a load step counts, that a balance shows after a record of only so many samples."""
    return 1 / (1 + (_CREDIBLE_SAMPLES / max(samples, 1.0)) ** 4)


def plant_load_odds(changes: Changes, nodes: int) -> float:
    """Of a load step at any node, by the plant's steps alone. It is 0 until a whole one has been seen."""
    return _ROWS_A_FAILURE / _TYPICAL_ROWS * int(changes.load_steps + 0.1) / nodes


def step_rate(changes: Changes, node: int, nodes: int, rows: int, without: Collection[int]) -> float:
    """Load steps a row at a node, in the last rows: a third by its own, the rest by the plant's."""
    own, plant = changes.load_count(node, without)
    return float(own + 2 * plant / nodes) / 3 / (rows + _QUIET_ROWS)


def restless(changes: Changes, without: Collection[int]) -> float:
    """The chance that a flow goes on moving after a change, in a way that no hypothesis describes.

    The plant's load steps show how often that happens.
    """
    steps = [one for _, one in changes.steps(without)]
    seen = sum(one.load * one.restless for one in steps)
    return (_RESTLESS * _RESTLESS_STEPS + seen) / (_RESTLESS_STEPS + sum(one.load for one in steps))


def load_odds(
    changes: Changes, node: int, nodes: int, rows: int, without: Collection[int], room: float = 1.0
) -> float:
    """Of a load step at a node, from those in the last rows.

    Rows that are yet to grow `room` times as wide each hold less chance of a failure.
    """
    rate = step_rate(changes, node, nodes, rows, without) * max(room, 1.0)
    return still_odds(rows, room) + _ROWS_A_FAILURE * rate


def still_odds(rows: int, room: float) -> float:
    """The same, where so many rows have shown no step."""
    return _STILL_LOAD + _UNPROVEN_ROWS / max(rows, 1) + (_UNPROVEN_WIDE_ROWS * room / max(rows, 1)) ** 2
