"""`linkmon clear`: closes alarms after a repair."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from monitor.cli.operating import LINK_FORMS, Operator, ReplicaOption, ShardOption, signed
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.errors import InputError


def command(
    event_id: Annotated[
        int | None, typer.Argument(metavar="[ID]", help="As `linkmon events` lists it.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    link: Annotated[
        tuple[str, str] | None, typer.Option(metavar=LINK_FORMS, help="Every alarm that names this link.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open alarm.")] = False,
    shard: ShardOption = None,
    replica: ReplicaOption = None,
) -> None:
    """Close an alarm, so that its links count as working again. A running daemon follows."""
    from monitor.service.operator.requests import Clear, names, ways_of

    if (event_id is not None) + (link is not None) + everything != 1:
        raise InputError("say which alarm to clear: give one of ID, --link and --all")
    operator = Operator(config, shard, replica)
    if event_id is not None:
        cleared = operator.state.alarm_and_copies(event_id)
    elif link is not None:
        ways = tuple(way for at in operator.links(link) for way in ways_of(operator.network, at))
        cleared = operator.state.alarms(lambda record: names(record.alarm or record.event, ways))
        if not cleared:
            raise InputError(f"no open alarm names the link {operator.wording.link(*ways[0])}")
    else:
        cleared = operator.state.alarms(lambda record: record.is_open)
    operator.state.mark(cleared, Clear, signed(""))
    for entry in cleared:
        operator.show(entry, "cleared")
    if not cleared:
        print("No open alarms.", file=sys.stderr)
