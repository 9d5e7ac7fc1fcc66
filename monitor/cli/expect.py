"""`linkmon expect`: announces, lists and cancels planned work."""

from __future__ import annotations

import json
import re
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.operating import LINK_FORMS, Operator, ReplicaOption, ShardOption, say, signed
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.errors import InputError, naming

if TYPE_CHECKING:
    from monitor.service.records import Plan

_UNITS = {"s": 1, "min": 60, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_PART = rf"([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?) ?({'|'.join(_UNITS)}) ?"
_LONGEST_DAYS = 366


def command(
    link: Annotated[tuple[str, str] | None, typer.Option(metavar=LINK_FORMS, help="The link.")] = None,
    node: Annotated[str | None, typer.Option(metavar="NAME", help="A node, with all its links.")] = None,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="From now, like 90s, 30m, 2h or 1d12h.")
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
    seconds = 0.0 if duration is None else _seconds(duration)
    operator = Operator(config, shard, replica)
    current = [plan for plan in operator.state.plans() if plan.until is None or plan.until > time.time()]
    if listing:
        for plan in current:
            _show(plan, operator, as_json=as_json)
        if not current:
            print("No planned work.", file=sys.stderr)
        return

    note = signed(reason)
    plans = [Plan(subject, note.at + seconds, note) for subject in _subjects(operator, link, node)]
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


def _seconds(text: str) -> float:
    if not re.fullmatch(f"(?:{_PART})+", text):
        raise InputError(
            f"--for: {text!r} is not a duration; write it with units, like 90s, 30m, 2h or 1d12h"
        )
    seconds = sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    if not 0 < seconds <= _LONGEST_DAYS * _UNITS["d"]:
        raise InputError(f"--for: {text} is out of range; use above 0 and up to {_LONGEST_DAYS}d")
    return seconds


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
        terms = {"since": plan.note.at, "until": plan.until, "by": plan.note.by, "reason": plan.note.text}
        print(json.dumps(subject | terms))
    else:
        say(f"{operator.wording.subject(plan)}  {operator.wording.terms(plan)}")
