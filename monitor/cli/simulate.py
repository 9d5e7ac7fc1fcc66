"""`linkmon simulate`: telemetry of the configured network, with failures of your choice."""

from __future__ import annotations

import logging
import math
import sys
import time
from collections.abc import Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.cli.publish import (
    DEFAULT_PACE,
    BatchOption,
    ForceOption,
    MaxMessagesOption,
    SpeedOption,
    checked_pace,
    send,
)
from monitor.errors import InputError, naming

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.network.graph import Network
    from monitor.samples import Channels, Samples
    from monitor.simulation.changes import Change, Verb
    from monitor.simulation.field import Fault, Run, Sensors
    from monitor.simulation.plant import Plant

log = logging.getLogger(__name__)

_STAND_IN_SAMPLES = 100
"""The stand-in's time constant, in samples: it has no time scale of its own."""
_HEARTBEAT_SAMPLES = 60
_BATCH = 20_000
_METER_NOISE = 2.5
"""A meter's noise as a share of the typical flow, for each metre of noise in the levels."""


class Kind(StrEnum):
    linear = "linear"
    liquid = "liquid"
    building = "building"
    works = "works"


def command(
    config: ConfigOption = DEFAULT_CONFIG,
    fail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TAIL,HEAD@TIME",
            help="Fail a link; with =SHARE after the time it keeps that share of its weight."
            " NAME@TIME fails the link of that name, and NODE@TIME all links out of a node. Repeatable.",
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
    leak: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE@TIME",
            help="In a works: a tank leaks a fifth of a typical flow, or =SIZE of one;"
            " =0 mends it. Repeatable.",
        ),
    ] = None,
    jam: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME@TIME",
            help="In a works: a pump runs, or a valve stays open, whatever its command. Repeatable.",
        ),
    ] = None,
    plant: Annotated[
        Kind | None,
        typer.Option(
            help="Simulate unlike nodes with wandering loads, in place of the exact model. A change may"
            " then be gradual: write START..END for its TIME. Pumps, commands or sealed nodes imply works."
        ),
    ] = None,
    step_every: Annotated[
        float, typer.Option(help="With --plant: mean seconds between random load steps.")
    ] = 0.0,
    offset: Annotated[
        float, typer.Option(help="With --plant: standard deviation of the sensors' offsets.")
    ] = 0.0,
    lag: Annotated[float, typer.Option(help="With --plant: the sensors' time constant, in seconds.")] = 0.0,
    deadband: Annotated[
        float, typer.Option(help="With --plant: report only a change this large, or a heartbeat.")
    ] = 0.0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND,NODE@TIME",
            help="With --plant: a sensor's fault: spike, step, stuck, noisy, silent or dead, with =SIZE"
            " after the time. Without a node, of all sensors. Repeatable.",
        ),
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
    force: ForceOption = False,
    speed: SpeedOption = DEFAULT_PACE.speed,
    batch: BatchOption = None,
    max_messages: MaxMessagesOption = DEFAULT_PACE.max_messages,
) -> None:
    """Simulate the network, with failures at any instant, to CSV or MQTT."""
    from monitor.config import load_config
    from monitor.simulation.stream import telemetry
    from monitor.telemetry.recordings import write_recording

    for flag, value, allowed, mend in (
        ("rate", rate, 1e-5 <= rate <= 1e9, "1e-5 to 1e9 samples a second"),
        ("duration", duration, duration > 0, "seconds above 0"),
        ("noise", noise, 0 <= noise < math.inf, "0 or more"),
        ("correlation", correlation, 0 <= correlation < math.inf, "seconds, or 0"),
        ("resolution", resolution, 0 <= resolution < math.inf, "0 or more"),
        ("loss", loss, 0 <= loss < 1, "a share below 1; 5% is 0.05"),
        ("step-every", step_every, step_every == 0 or step_every * rate >= 1, "a sample's time or more"),
        ("offset", offset, 0 <= offset < math.inf, "0 or more"),
        ("lag", lag, 0 <= lag < math.inf, "seconds, or 0"),
        ("deadband", deadband, 0 <= deadband < math.inf, "0 or more"),
    ):
        if not allowed:
            raise InputError(f"--{flag}: {value:g} is out of range; use {mend}")
    pace, to_file = checked_pace(speed, batch, max_messages), output != Path("-")
    if mqtt and to_file:
        raise InputError("--output: cannot go with --mqtt; write the file, then use `linkmon publish`")
    if not mqtt and pace != DEFAULT_PACE:
        raise InputError("--speed, --batch and --max-messages apply to MQTT; add --mqtt")

    loaded = load_config(config)
    changes = _changes(
        {"fail": fail, "restore": restore, "step": step, "leak": leak, "jam": jam}, loaded.network, duration
    )
    plant = _kind(plant, loaded, changes)
    batches: Iterable[Samples]
    if plant is None:
        if step_every or offset or lag or deadband or fault or any(change.duration for change in changes):
            raise InputError(
                "gradual changes, --step-every, --offset, --lag, --deadband and --fault need a kind of"
                " plant; add --plant linear"
            )
        batches = telemetry(
            _exact(loaded, changes, rate, seed),
            loaded.channels,
            rate=rate,
            duration=duration,
            start_ns=_start_ns(mqtt),
            noise=noise,
            correlation=correlation,
            resolution=resolution,
            loss=loss,
            seed=seed,
        )
        batches = _as_readings(batches, loaded)
    else:
        from monitor.simulation.field import Sensors

        sensors = Sensors(
            noise=noise,
            correlation=correlation,
            offset=offset,
            lag=lag,
            resolution=resolution,
            deadband=deadband,
            heartbeat=_HEARTBEAT_SAMPLES / rate,
            loss=loss,
            faults=[_fault(text, loaded.channels, duration) for text in fault or ()],
            channels=loaded.channels,
            scales=loaded.scales,
        )
        if loaded.dynamics.matrices is not None:
            log.warning("this plant does not follow A, B and C; replay it with only relative_degree set")
        run = _run(plant, loaded, sensors, changes, step_every, duration=duration, rate=rate, seed=seed)
        batches = _batches(run, _start_ns(mqtt))
    if mqtt:
        send(batches, loaded, pace, force=force)
    elif to_file:
        try:
            stream = output.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"--output: cannot write {output}: {error.strerror}") from None
        with stream:
            write_recording(stream, loaded.channels.names, batches, wide=True)
    else:
        write_recording(sys.stdout, loaded.channels.names, batches, wide=True)


def _kind(asked: Kind | None, config: Config, changes: list[Change]) -> Kind | None:
    """The kind of plant that can do all that is described and asked for. None is the exact model."""
    network, channels, degree = config.network, config.channels, config.dynamics.relative_degree
    if idle := [one.name for one in changes if one.jammed and one.name not in channels.commands]:
        raise InputError(f"--jam: link {idle[0]!r} has no command to ignore; give it one in sensors.commands")
    is_tanks = degree == 1 and not network.directed and network.diffusive
    has_machines = any(link.kind != "pipe" for link in network.links)
    needed = bool(channels.commands) or any(change.needs_works for change in changes)
    if asked is Kind.works or needed or (asked is None and is_tanks and (has_machines or network.sealed)):
        if not is_tanks or asked not in (None, Kind.works):
            raise InputError(
                "commands, --leak and --jam need --plant works, and that needs directed = false, diffusive"
                " coupling and relative_degree = 1"
            )
        return Kind.works
    if has_machines or network.sealed:
        log.warning(
            "only --plant works has pumps, valves and sealed nodes; here they are plain links and nodes"
        )
    own_inputs = tuple(f"{node}.input" for node in channels.inputs)
    is_plain = channels.names[channels.others.start :] == own_inputs and not network.boundaries
    return asked or (None if degree and is_plain else Kind.linear)


def _run(
    kind: Kind,
    config: Config,
    sensors: Sensors,
    changes: list[Change],
    step_every: float,
    *,
    duration: float,
    rate: float,
    seed: int,
) -> Run:
    network, channels = config.network, config.channels
    if kind is Kind.works:
        from monitor.simulation.field.works import Operation, Works, operate

        operation = Operation(step_every=step_every * rate, meter_noise=_METER_NOISE * sensors.noise)
        works = Works(network, channels, config.scales)
        return operate(works, operation, sensors, changes, duration=duration, rate=rate, seed=seed)
    from monitor.simulation.field import simulate
    from monitor.simulation.field.presets import preset

    inputs = [node for node, names in channels.input_names.items() for _ in names]
    if len(inputs) + len(channels.flows) != len(channels.others):
        raise InputError(f"--plant {kind}: cannot give one channel several roles; give each its own")
    process = preset(kind, config.dynamics, inputs, rate, step_every)
    return simulate(network, process, sensors, changes, duration=duration, rate=rate, seed=seed)


def _as_readings(batches: Iterable[Samples], config: Config) -> Iterator[Samples]:
    from monitor.simulation.sensing import scaling

    scale, offset = scaling(config.channels, config.scales)
    for batch in batches:
        yield batch._replace(value=(batch.value - offset[batch.channel]) / scale[batch.channel])


def _start_ns(live: bool) -> int:
    return time.time_ns() // 10**6 * 10**6 if live else 0


def _exact(config: Config, changes: list[Change], rate: float, seed: int) -> Plant:
    from monitor.simulation.plant import Plant

    plant = Plant(config.network, config.dynamics, changes, seed=seed, time_constant=_STAND_IN_SAMPLES / rate)
    if plant.is_stand_in:
        log.info(
            "[dynamics] has no matrices, so this is a stable stand-in of relative degree %d, with a time"
            " constant of %g s: its jump orders are your network's, but its sizes and speeds are not",
            config.dynamics.relative_degree,
            _STAND_IN_SAMPLES / rate,
        )
    return plant


def _batches(run: Run, start_ns: int) -> Iterator[Samples]:
    from monitor.simulation.sensing import to_samples

    rows = max(_BATCH // len(run.channels), 1)
    for first in range(0, len(run.times), rows):
        yield to_samples(start_ns + run.time_ns[first : first + rows], run.readings[first : first + rows])


def _changes(flags: dict[Verb, list[str] | None], network: Network, duration: float) -> list[Change]:
    from monitor.simulation.changes import parse_change

    changes = []
    for verb, texts in flags.items():
        for text in texts or ():
            with naming(f"--{verb} {text}: "):
                changes.append(parse_change(verb, text, network))
                _refuse_late(changes[-1].time, duration)
    return changes


def _fault(text: str, channels: Channels, duration: float) -> Fault:
    from monitor.simulation.field.presets import parse_fault

    with naming(f"--fault {text}: "):
        fault = parse_fault(text)
        fault.columns(channels)
        _refuse_late(fault.time, duration)
    return fault


def _refuse_late(start: float, duration: float) -> None:
    if start >= duration:
        raise InputError(f"the run ends at {duration:g} s; give a longer --duration")
