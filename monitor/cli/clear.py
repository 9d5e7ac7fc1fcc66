"""`linkmon clear`: closes alarms after a repair, or one that was false."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.operating import LINK_FORMS, NoteOption, Operator, ReplicaOption, ShardOption, signed
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.service.storage.state_directory import Entry


def command(
    event_id: Annotated[
        int | None, typer.Argument(metavar="[ID]", help="As `linkmon events` lists it.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    link: Annotated[
        tuple[str, str] | None, typer.Option(metavar=LINK_FORMS, help="Every alarm that names this link.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open alarm.")] = False,
    is_false: Annotated[
        bool, typer.Option("--false", help="Nothing had failed: learn what this alarm saw as healthy.")
    ] = False,
    note: NoteOption = "",
    shard: ShardOption = None,
    replica: ReplicaOption = None,
) -> None:
    """Close an alarm, so that its links count as working again. A running daemon follows."""
    from msgspec.structs import replace

    from monitor.service.operator.false_alarms import WHAT_FOLLOWS
    from monitor.service.operator.requests import Clear, names, ways_of

    if (event_id is not None) + (link is not None) + everything != 1:
        raise InputError("say which alarm to clear: give one of ID, --link and --all")
    if is_false and event_id is None:
        raise InputError("--false: is for one alarm at a time; give its ID")
    operator, remark = Operator(config, shard, replica), signed(note)
    if is_false and event_id is not None:
        cleared, remark = _called_false(operator, event_id), replace(remark, false=True)
    elif event_id is not None:
        cleared = operator.state.alarm_and_copies(event_id)
    elif link is not None:
        ways = tuple(way for at in operator.links(link) for way in ways_of(operator.network, at))
        cleared = operator.state.alarms(lambda record: names(record.alarm or record.event, ways))
        if not cleared:
            raise InputError(f"no open alarm names the link {operator.wording.link(*ways[0])}")
    else:
        cleared = operator.state.alarms(lambda record: record.is_open)
    operator.state.mark(cleared, Clear, remark)
    for entry in cleared:
        operator.show(entry, "cleared")
    if not cleared:
        print("No open alarms.", file=sys.stderr)
    elif is_false:
        print(WHAT_FOLLOWS, file=sys.stderr)


def _called_false(operator: Operator, event_id: int) -> list[Entry]:
    """It may have closed by itself, as when the pump that caused it stopped."""
    entry = operator.state.find(event_id)
    if entry.record.state is None or entry.record.origin != "sensors":
        raise InputError(f"--false: event {event_id} is not an alarm that the sensors raised")
    return operator.state.alarm_and_copies(event_id) if entry.record.alarm else [entry]
