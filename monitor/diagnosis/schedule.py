"""When a weighing looks next, and how much of a change's sequel it has seen."""

from __future__ import annotations

import math

from monitor.diagnosis.decision import Stage
from monitor.diagnosis.evidence.source import Findings
from monitor.identification.plant import Trigger
from monitor.identification.table import Table

FIRST_ROWS = 4
CONFIRMED_ROWS, _PATIENT_ROWS, _LAST_ROWS = 20, 90, 400
"""Since a change ended. A time constant is some tens of rows."""
_LAST_TIME_CONSTANTS = 12
_MOST_ROWS = 1000
_FAST_GROWTH, _GROWTH, _SLOW_GROWTH = 1.4, 1.8, 3.0
_NEAR_EVEN = 0.25
"""A change that is within this of being as likely a link's as not is looked at more often."""
_UNLIKELY = 0.05
"""A change that is less likely than this to be a link's is looked at less often."""


def outlasted(table: Table, trigger: Trigger, horizon: float) -> bool:
    """Whether a trigger has been watched for as long as any may be, and for so many rows."""
    return table.count - table.position(trigger.time) > max(min(_MOST_ROWS, table.capacity // 2), horizon)


def next_look(table: Table, trigger: Trigger, findings: Findings, most_rows: float = math.inf) -> int:
    """Its time. The waits grow with the time since the trigger, up to so many rows."""
    # A slow test may have found a sudden change, whose sequel then says more with each row.
    span = min(trigger.span, findings.end - findings.start) if findings.weighed else trigger.span
    links = findings.link_probability
    growth = _SLOW_GROWTH if findings.age >= CONFIRMED_ROWS and links < _UNLIKELY else _GROWTH
    if findings.one_ended and findings.age >= CONFIRMED_ROWS and abs(links - 0.5) < _NEAR_EVEN:
        growth = _FAST_GROWTH
    wait = round((growth - 1) * (max(table.end - trigger.time, 0) + 2 * span))
    return table.end + max(int(min(wait, min(most_rows, _MOST_ROWS) * table.width)), FIRST_ROWS * table.width)


def stage_of(table: Table, findings: Findings, *, cut_short: bool) -> Stage:
    rows = _stage_rows(findings)
    stage = next((stage for stage, least in rows.items() if findings.age >= least), Stage.FIRST)
    # A slow change need not have ended for a likely answer to be better than more delay.
    since = table.count - table.position(findings.start)
    if not (findings.age or findings.unseen) and since >= rows[Stage.PATIENT]:
        stage = Stage.PATIENT
    if findings.spent:
        return Stage.LAST
    # A watch that is cut short early has seen too little for a bare majority to be worth an alarm.
    return _following(stage) if cut_short else stage


def rows_to_next_stage(findings: Findings, stage: Stage) -> float:
    """A stage that accepts a less likely answer begins with a look."""
    left = _stage_rows(findings)[_following(stage)] - findings.age
    return int(left) if left > 0 else math.inf


def _following(stage: Stage) -> Stage:
    return Stage.PATIENT if stage < Stage.PATIENT else Stage.LAST


def _stage_rows(findings: Findings) -> dict[Stage, float]:
    """Where rows are short beside a time constant, more of them are watched."""
    return {
        Stage.LAST: max(_LAST_ROWS * findings.room, _LAST_TIME_CONSTANTS * findings.settling),
        Stage.PATIENT: _PATIENT_ROWS * findings.room,
        Stage.CONFIRMED: CONFIRMED_ROWS,
    }
