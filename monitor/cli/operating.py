"""What the commands share that work on a daemon's state."""

from __future__ import annotations

import getpass
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.errors import InputError, naming

if TYPE_CHECKING:
    from monitor.service.records import Note
    from monitor.service.storage.state_directory import Entry

ShardOption = Annotated[str | None, typer.Option("--shard", metavar="K/N", help="Only this shard.")]
ReplicaOption = Annotated[str | None, typer.Option("--replica", metavar="NAME", help="Only this replica.")]
NoteOption = Annotated[str, typer.Option("--note", metavar="TEXT", help="A note for other operators.")]

LINK_FORMS = "NAME|TAIL HEAD"
_LONGEST_NOTE = 500


class Operator:
    """The configuration, and the state of the daemons that run on it."""

    def __init__(self, path: Path, shard: str | None, replica: str | None) -> None:
        from monitor.config import load_config
        from monitor.service.storage.state_directory import StateDirectory
        from monitor.service.wording import Wording

        config = load_config(path)
        self.network, self.scales = config.network, config.scales
        self.state = StateDirectory(config.state.directory, shard, replica)
        self.wording = Wording(config.labels, network=config.network)

    def links(self, given: tuple[str, str]) -> tuple[int, ...]:
        """The positions of the links that --link means."""
        with naming("--link: "):
            if not given[1] and given[0] in self.network.index and self.network.named(given[0]) is None:
                raise InputError(f"{given[0]!r} is a node; give a link's name, or its tail and its head")
            return self.network.select(given if given[1] else given[0])

    def show(self, entry: Entry, state: str) -> None:
        instance, record = entry
        whose = "".join(f"{key} {value}  " for key, value in instance.labels.items())
        sentence = self.wording.sentence(record.alarm or record.event, record.origin)
        say(f"{whose}{record.event.id:>4}  {state:<7}  {sentence} {self.wording.remark(record)}".rstrip())


def say(line: str) -> None:
    from monitor.text import printable

    print(printable(line))


def signed(text: str) -> Note:
    """A note by whoever runs the command, dated now."""
    from monitor.service.records import Note

    if len(text) > _LONGEST_NOTE:
        raise InputError(f"the note has {len(text):,} characters; use up to {_LONGEST_NOTE}")
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"user {os.getuid()}"
    by, text = (words.encode(errors="replace").decode() for words in (user, text))
    return Note(by, time.time(), text)
