"""`linkmon expect`: announces, lists and cancels planned work."""

from __future__ import annotations

import json
import sys
import time
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import times
from monitor.cli.operating import LINK_FORMS, Operator, ReplicaOption, ShardOption, say, signed
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.errors import InputError, naming

if TYPE_CHECKING:
    from monitor.service.records import Plan

_LONGEST_DAYS = 366
_DAYS = {"day": 1, "week": 7}


class Every(StrEnum):
    day = "day"
    week = "week"


def command(
    link: Annotated[tuple[str, str] | None, typer.Option(metavar=LINK_FORMS, help="The link.")] = None,
    node: Annotated[str | None, typer.Option(metavar="NAME", help="A node, with all its links.")] = None,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Like 90s, 30m, 2h or 1d12h.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The start, like 22:00 or 'mon 06:30'; now by default.")
    ] = None,
    every: Annotated[Every | None, typer.Option(help="Repeat it, until it is cancelled.")] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of --at, like Europe/Warsaw; the machine's by default."),
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for other operators.")] = "",
    cancel: Annotated[bool, typer.Option("--cancel", help="End the work on the link or node now.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="List the planned work.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    shard: ShardOption = None,
    replica: ReplicaOption = None,
    as_json: JsonOption = False,
) -> None:
    """Announce planned work: the changes are recorded, and open no alarm until the time is up."""
    from monitor.service.operator.requests import Cancel, Expect
    from monitor.service.records import Plan

    if (duration is not None) + cancel + listing != 1:
        raise InputError("say what to do: give one of --for DURATION, --cancel and --list")
    if (link is not None) + (node is not None) != (not listing):
        raise InputError("--list takes no link or node" if listing else "give one of --link and --node")
    if duration is None and (at or every or timezone):
        raise InputError("--at, --every and --timezone go with --for DURATION")
    seconds = 0.0 if duration is None else _seconds(duration, every)
    operator = Operator(config, shard, replica)
    current = [plan for plan in operator.state.plans() if plan.period(time.time())[1] > time.time()]
    if listing:
        for plan in current:
            _show(plan, operator, as_json=as_json)
        if not current:
            print("No planned work.", file=sys.stderr)
        return

    note = signed(reason)
    since, days = _start(at, seconds, every, timezone, note.at), _DAYS[every] if every else 0
    plans = [
        Plan(subject, (since or note.at) + seconds, note, since=since, every_days=days, zone=timezone)
        for subject in _subjects(operator, link, node)
    ]
    if not cancel:
        for plan in plans:
            operator.state.submit(Expect(plan, note=note))
            _show(plan, operator, as_json=as_json)
        return
    # A plan from before a link had its name has only its ends.
    subjects = {plan.subject for plan in plans} | ({plans[0].subject[:2]} if link and link[1] else set())
    ended = [plan for plan in current if plan.subject in subjects and not plan.by_switch]
    if not ended:
        raise InputError(f"{operator.wording.subject(plans[0])} has no work of its own planned; see --list")
    for plan in ended:
        operator.state.submit(Cancel(plan.key, note=note))
        print(f"{operator.wording.subject(plan)} is no longer expected to change.", file=sys.stderr)


def _seconds(text: str, every: Every | None) -> float:
    if (seconds := times.duration(text)) is None:
        raise InputError(
            f"--for: {text!r} is not a duration; write it with units, like 90s, 30m, 2h or 1d12h"
        )
    if not 0 < seconds <= _LONGEST_DAYS * 86_400:
        raise InputError(f"--for: {text} is out of range; use above 0 and up to {_LONGEST_DAYS}d")
    if every and seconds >= _DAYS[every] * 86_400:
        raise InputError(f"--for: {text} every {every} would never end, and so hide every failure; use less")
    return seconds


def _start(
    at: str | None, seconds: float, every: Every | None, timezone: str | None, now: float
) -> float | None:
    """Of recurring work, a time that began already and is not over counts."""
    from monitor.telemetry.zones import find_zone

    with naming("--timezone: "):
        zone = None if timezone is None else find_zone(timezone)
    if at is None:
        return now if every else None
    with naming("--at: "):
        since = times.next_moment(at, now - seconds if every else now, zone)
        if not every and since + seconds <= now:
            raise InputError(f"work from {at} is over already")
    return since


def _subjects(operator: Operator, link: tuple[str, str] | None, node: str | None) -> list[tuple[str, ...]]:
    if link is not None:
        return [operator.network.key(position) for position in operator.links(link)]
    with naming("--node: "):
        return [(operator.network.nodes[n],) for n in operator.network.positions([node or ""])]


def _show(plan: Plan, operator: Operator, *, as_json: bool) -> None:
    if as_json:
        subject = dict(
            zip(("tail", "head", "name") if plan.subject[1:] else ("node",), plan.subject, strict=False)
        )
        since, until = plan.period(time.time())
        terms = {"since": since, "until": plan.until and until, "by": plan.note.by, "reason": plan.note.text}
        every = {"every": "day" if plan.every_days == 1 else "week"} if plan.every_days else {}
        print(json.dumps(subject | terms | every))
    else:
        say(f"{operator.wording.subject(plan)}  {operator.wording.terms(plan)}")
