"""What to do first about an open alarm, and which section of the runbook has the rest."""

from __future__ import annotations

from typing import NamedTuple

from monitor.service.records import Record


class Advice(NamedTuple):
    first_step: str
    alert: str


def advice(record: Record) -> Advice:
    alarm = record.alarm or record.event
    kind, reason = alarm.kind, alarm.reason
    if record.ignores_command:
        return Advice("Check its actuator, and whether it is in manual or stuck.", "LinkmonCommandIgnored")
    if kind == "leak" and alarm.candidates:
        return Advice("Search along these pipes, the likeliest first.", "LinkmonLeak")
    if kind == "leak":
        return Advice("Look there for a leak, an open drain or an overflow.", "LinkmonLeak")
    if kind == "node_failure":
        return Advice("Check the node's power and its outlet.", "LinkmonNodeFailed")
    if not alarm.candidates:
        return Advice("Look at the plots, and ask what was changed then.", "LinkmonAlarmUnexplained")
    if not alarm.failed:
        return Advice("Inspect these links, the likeliest first.", "LinkmonAlarmAmbiguous")
    if reason == "commanded":
        step = "Check its power, its drive or actuator, and the valves beside it."
    elif alarm.share_lost is not None:
        step = "Inspect it for fouling or a part-closed valve."
    else:
        step = "Inspect it for a shut valve, a blockage or a break."
    return Advice(step, "LinkmonLinkFailed")
