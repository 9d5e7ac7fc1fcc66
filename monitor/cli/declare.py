"""`linkmon declare`: tells the daemon a link's state, where its sensors did not."""

from __future__ import annotations

from enum import StrEnum
from typing import Annotated

import typer

from monitor.cli.operating import LINK_FORMS, NoteOption, Operator, ReplicaOption, ShardOption, say, signed
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption


class State(StrEnum):
    down = "down"
    up = "up"


def command(
    state: Annotated[State, typer.Argument(metavar="down|up", help="What you know the link to be.")],
    link: Annotated[tuple[str, str], typer.Option(metavar=LINK_FORMS, help="The link.")],
    note: NoteOption = "",
    config: ConfigOption = DEFAULT_CONFIG,
    shard: ShardOption = None,
    replica: ReplicaOption = None,
) -> None:
    """Tell the daemon that a link is down or up, so that it judges later events rightly."""
    from monitor.service.operator.requests import Declare, ways_of

    operator = Operator(config, shard, replica)
    for position in operator.links(link):
        ways = ways_of(operator.network, position)
        operator.state.submit(Declare(ways, down=state is State.down, note=signed(note)))
        say(f"Link {operator.wording.link(*ways[0])} is declared {state}.")
