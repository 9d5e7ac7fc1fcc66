"""`linkmon simulate`: telemetry of the configured network, with failures of your choice."""

from __future__ import annotations

import logging
import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.cli.publish import DEFAULT_PACE, BatchOption, MaxMessagesOption, SpeedOption, checked_pace, send
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.network.graph import Network
    from monitor.simulation.changes import Change, Verb

log = logging.getLogger(__name__)

_STAND_IN_SAMPLES = 100
"""The stand-in's time constant, in samples: it has no time scale of its own."""


def command(
    config: ConfigOption = DEFAULT_CONFIG,
    fail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TAIL,HEAD@TIME",
            help="Fail a link; with =SHARE after the time it keeps that share of its weight."
            " NODE@TIME fails all links out of a node. Repeatable.",
        ),
    ] = None,
    restore: Annotated[
        list[str] | None,
        typer.Option(metavar="TAIL,HEAD@TIME", help="Bring a link back, or a NODE's links. Repeatable."),
    ] = None,
    step: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE@TIME=SIZE", help="Step a node's outside input. Repeatable."),
    ] = None,
    rate: Annotated[float, typer.Option(help="Samples a second, for each sensor.")] = 100.0,
    duration: Annotated[float, typer.Option(help="Seconds; inf for no end.")] = 60.0,
    noise: Annotated[float, typer.Option(help="Standard deviation of the sensors' noise.")] = 0.0,
    correlation: Annotated[float, typer.Option(help="Seconds over which the noise is correlated.")] = 0.0,
    resolution: Annotated[float, typer.Option(help="Round readings to this step.")] = 0.0,
    loss: Annotated[float, typer.Option(help="Share of the samples to lose.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Decides the start, the inputs and the noise.")] = 0,
    output: Annotated[Path, typer.Option("--output", "-o", help="A CSV file; - is standard output.")] = Path(
        "-"
    ),
    mqtt: Annotated[bool, typer.Option("--mqtt", help="Publish to the configured broker instead.")] = False,
    speed: SpeedOption = DEFAULT_PACE.speed,
    batch: BatchOption = None,
    max_messages: MaxMessagesOption = DEFAULT_PACE.max_messages,
) -> None:
    """Simulate the network exactly, with failures at any instant, to CSV or MQTT."""
    from monitor.config import load_config
    from monitor.simulation.plant import Plant
    from monitor.simulation.stream import telemetry
    from monitor.telemetry.recordings import write_recording

    for flag, value, allowed, mend in (
        ("rate", rate, 1e-5 <= rate <= 1e9, "1e-5 to 1e9 samples a second"),
        ("duration", duration, duration > 0, "seconds above 0"),
        ("noise", noise, 0 <= noise < math.inf, "0 or more"),
        ("correlation", correlation, 0 <= correlation < math.inf, "seconds, or 0"),
        ("resolution", resolution, 0 <= resolution < math.inf, "0 or more"),
        ("loss", loss, 0 <= loss < 1, "a share below 1; 5% is 0.05"),
    ):
        if not allowed:
            raise InputError(f"--{flag}: {value:g} is out of range; use {mend}")
    pace, to_file = checked_pace(speed, batch, max_messages), output != Path("-")
    if mqtt and to_file:
        raise InputError("--output: cannot go with --mqtt; write the file, then use `linkmon publish`")
    if not mqtt and pace != DEFAULT_PACE:
        raise InputError("--speed, --batch and --max-messages apply to MQTT; add --mqtt")

    loaded = load_config(config)
    changes = _changes({"fail": fail, "restore": restore, "step": step}, loaded.network, duration)
    plant = Plant(loaded.network, loaded.dynamics, changes, seed=seed, time_constant=_STAND_IN_SAMPLES / rate)
    if plant.is_stand_in:
        log.info(
            "[dynamics] has no matrices, so this is a stable stand-in of relative degree %d, with a time"
            " constant of %g s: its jump orders are your network's, but its sizes and speeds are not",
            loaded.dynamics.relative_degree,
            _STAND_IN_SAMPLES / rate,
        )
    batches = telemetry(
        plant,
        loaded.channels,
        rate=rate,
        duration=duration,
        start_ns=time.time_ns() // 10**6 * 10**6 if mqtt else 0,
        noise=noise,
        correlation=correlation,
        resolution=resolution,
        loss=loss,
        seed=seed,
    )
    if mqtt:
        send(batches, loaded, pace)
    elif to_file:
        try:
            stream = output.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"--output: cannot write {output}: {error.strerror}") from None
        with stream:
            write_recording(stream, loaded.channels.names, batches, wide=True)
    else:
        write_recording(sys.stdout, loaded.channels.names, batches, wide=True)


def _changes(flags: dict[Verb, list[str] | None], network: Network, duration: float) -> list[Change]:
    from monitor.simulation.changes import parse_change

    changes = []
    for verb, texts in flags.items():
        for text in texts or ():
            try:
                changes.append(parse_change(verb, text, network))
                if changes[-1].time >= duration:
                    raise InputError(f"the run ends at {duration:g} s; give a longer --duration")
            except InputError as error:
                raise InputError(f"--{verb} {text}: {error}") from None
    return changes
