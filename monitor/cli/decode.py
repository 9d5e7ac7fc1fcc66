"""`linkmon decode`: shows how a payload or a recording is read."""

from __future__ import annotations

import json
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.history import SOURCES_HELP, History, QueryOption, SinceOption, UntilOption
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.samples import Samples


def command(
    topic: Annotated[
        str | None, typer.Option("--topic", "-t", help="The topic that the payload is published on.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    recording: Annotated[list[str] | None, typer.Option(metavar="HISTORY", help=SOURCES_HELP)] = None,
    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Further files, after the one that --recording names."),
    ] = None,
    query: QueryOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Decode one payload from standard input as the daemon would, or a recording as replay would.

    Prints a line of JSON for each sample, and nothing for "no reading".
    """
    from monitor.config import load_config

    if topic is not None and not (recording or more or query or since or until):
        _decode_payload(load_config(config), topic)
    elif recording and topic is None:
        loaded = load_config(config)
        for samples in History([*recording, *(more or ())], query, since, until).batches(loaded):
            _print(loaded, samples)
    else:
        raise InputError("give either --topic, with a payload on standard input, or --recording")


def _decode_payload(config: Config, topic: str) -> None:
    from monitor.telemetry.decoder import Decoder
    from monitor.telemetry.refusals import MAX_PAYLOAD

    decoder = Decoder(config.sources, config.channels)
    if sys.stdin.isatty():
        print("Paste the payload, then press Enter and Ctrl-D.", file=sys.stderr)
    try:
        decoder.add(topic, sys.stdin.buffer.read(MAX_PAYLOAD + 1), time.time_ns())
    finally:  # the daemon too keeps the good records of a message that has a bad one
        _print(config, decoder.take())


def _print(config: Config, samples: Samples) -> None:
    names = config.channels.names
    for channel, time_ns, value in zip(*(column.tolist() for column in samples), strict=True):
        print(json.dumps({"channel": names[channel], "time_ns": time_ns, "value": value}))
