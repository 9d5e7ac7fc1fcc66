"""The `linkmon` command: finds the subcommand, and turns errors into exit statuses."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from monitor import __version__
from monitor.errors import InputError, LinkmonError

COMMANDS = (
    "run",
    "replay",
    "backtest",
    "learn",
    "check",
    "place",
    "discover",
    "decode",
    "simulate",
    "publish",
    "demo",
    "events",
    "clear",
    "acknowledge",
    "declare",
    "expect",
    "forget",
    "plot",
)
"""Each is the function `command` in the module of that name, which imports its heavy parts late."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"linkmon {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Name the failed link in a network of dynamic units, from a few of its sensors."""


def _with_two_words_a_link(words: list[str]) -> list[str]:
    """An option takes a fixed count of values, so `--link NAME` gets an empty second one."""
    words = [
        part for word in words for part in (word.split("=", 1) if word.startswith("--link=") else [word])
    ]
    if "--link" in words[:-1]:
        at = words.index("--link") + 2
        # `declare` may have its down or up after the link.
        others = {*words[1 : at - 2], *words[at + 1 :]}
        is_state = words[0] == "declare" and others.isdisjoint(("down", "up"))
        if at == len(words) or words[at][:2] in ("--", "-c") or (is_state and words[at] in ("down", "up")):
            words.insert(at, "")
    return words


def main() -> None:
    # The matrices here are small: more threads would only contend.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting the compiler's many objects would delay the exit by half a second.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    logging.getLogger("monitor").setLevel(logging.INFO)
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_overview)
    for name in [word for word in sys.argv[1:2] if word in COMMANDS] or COMMANDS:
        command = import_module(f"monitor.cli.{name}").command
        # Given no short help, the list of commands would cut each description to one line.
        summary = " ".join((command.__doc__ or "").partition("\n\n")[0].split())
        app.command(name, short_help=summary)(command)
    try:
        app(_with_two_words_a_link(sys.argv[1:]), prog_name="linkmon")
    except (LinkmonError, OSError) as error:
        print(f"linkmon: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
