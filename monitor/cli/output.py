"""Tables for the terminal, and the check of a file that is to be written."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from monitor.cli.operating import say
from monitor.errors import InputError


def check_output(option: str, output: Path, *inputs: Path) -> None:
    """Before the work, which may take minutes."""
    if not output.parent.is_dir() or (output.exists() and not output.is_file()):
        raise InputError(f"{option}: {output} is not a file in a directory that exists")
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{option}: {output} is being read; name another file")


def say_table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    for row in (heading, *rows):
        say("  ".join(map(str.ljust, row, widths)).rstrip())
