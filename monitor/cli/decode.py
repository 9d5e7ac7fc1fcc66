"""`linkmon decode`: try a mapping on one payload."""

from __future__ import annotations

import json
import sys
import time
from typing import Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigOption


def command(
    topic: Annotated[str, typer.Option("--topic", "-t", help="The topic that the payload is published on.")],
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Decode one payload from standard input, as the daemon would.

    Prints a line of JSON for each sample, and nothing for "no reading".
    """
    from monitor.config import load_config
    from monitor.telemetry.decoder import Decoder
    from monitor.telemetry.refusals import MAX_PAYLOAD

    loaded = load_config(config)
    decoder = Decoder(loaded.sources, loaded.channels)
    if sys.stdin.isatty():
        print("Paste the payload, then press Enter and Ctrl-D.", file=sys.stderr)
    try:
        decoder.add(topic, sys.stdin.buffer.read(MAX_PAYLOAD + 1), time.time_ns())
    finally:  # the daemon too keeps the good records of a message that has a bad one
        for channel, time_ns, value in zip(*(column.tolist() for column in decoder.take()), strict=True):
            print(json.dumps({"channel": loaded.channels.names[channel], "time_ns": time_ns, "value": value}))
