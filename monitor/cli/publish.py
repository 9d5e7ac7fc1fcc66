"""`linkmon publish`: a recording to MQTT."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.errors import InputError
from monitor.simulation.pacing import Pace

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.samples import Samples

log = logging.getLogger(__name__)

DEFAULT_PACE = Pace()
SpeedOption = Annotated[float, typer.Option(help="Times real time; 0 for as fast as --max-messages allows.")]
BatchOption = Annotated[
    int | None,
    typer.Option(
        min=1, max=10_000, help="Samples of a sensor in a message. By default up to 100, to suit the speed."
    ),
]
MaxMessagesOption = Annotated[
    float, typer.Option(help="Messages a second. A broker drops what a subscriber cannot keep up with.")
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Send without first listening for real sensors on the same topics.")
]


def command(
    file: Annotated[Path, typer.Argument(help="A recording, as for replay; - is standard input.")],
    config: ConfigOption = DEFAULT_CONFIG,
    speed: SpeedOption = DEFAULT_PACE.speed,
    batch: BatchOption = None,
    max_messages: MaxMessagesOption = DEFAULT_PACE.max_messages,
    now: Annotated[bool, typer.Option("--now", help="Shift the timestamps to start at present.")] = False,
    force: ForceOption = False,
) -> None:
    """Send a recording to the broker, as its sensors would."""
    from monitor.config import load_config
    from monitor.telemetry.recordings import read_recording

    pace = checked_pace(speed, batch, max_messages)
    loaded = load_config(config)
    batches = read_recording(file, loaded.channels, loaded.recording)
    send(batches, loaded, pace, force=force, now=now)


def checked_pace(speed: float, batch: int | None, max_messages: float) -> Pace:
    if not speed >= 0:
        raise InputError(f"--speed: {speed:g} is out of range; use a number above 0, or 0 for full speed")
    if not 0 < max_messages < math.inf:
        raise InputError(f"--max-messages: {max_messages:g} is out of range; use a number above 0")
    return Pace(speed or math.inf, batch, max_messages)


def send(batches: Iterable[Samples], config: Config, pace: Pace, *, force: bool, now: bool = False) -> None:
    """Publish to the configured broker, unless real sensors do, and say how much was sent."""
    import asyncio

    from monitor.simulation.live_topics import refuse_live_topics
    from monitor.simulation.publisher import publish
    from monitor.telemetry.settings import SourceSettings

    if SourceSettings() not in config.sources:
        log.warning(
            "sending the default JSON on sensors/{node}; if the daemon's [[sources]] do not read that,"
            " add an empty [[sources]] table"
        )
    if not force:
        batches = refuse_live_topics(batches, config)
    sent = asyncio.run(
        publish(_starting_now(batches) if now else batches, config.channels, config.mqtt, pace)
    )
    print(f"Published {sent.samples:,} samples in {sent.messages:,} messages.")


def _starting_now(batches: Iterable[Samples]) -> Iterator[Samples]:
    shift = None
    for batch in batches:
        if len(batch.time_ns):
            shift = time.time_ns() - int(batch.time_ns[0]) if shift is None else shift
            yield batch._replace(time_ns=batch.time_ns + shift)
