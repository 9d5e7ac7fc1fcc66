"""`linkmon plot`: draws the network and its blind spots, or an event in a recording."""

from __future__ import annotations

import json
import logging
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.diagnosis.events import Event

_log = logging.getLogger(__name__)


def command(
    recording: Annotated[
        Path | None, typer.Argument(help="Draw an event in this recording; without one, the network.")
    ] = None,
    config_path: ConfigOption = DEFAULT_CONFIG,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .png or .svg file, or .geojson for an event; network.png or event.png by default.",
        ),
    ] = None,
    event: Annotated[
        int | None,
        typer.Option(metavar="ID", help="The event, as replay numbers it; by default the first alarm."),
    ] = None,
) -> None:
    """Draw the network with its sensors and ambiguous groups, or a recording around an event."""
    from monitor.config import load_config

    if recording is None and event is not None:
        raise InputError("--event needs the recording that holds the event")
    output = output or Path("network.png" if recording is None else "event.png")
    if recording is None or output.suffix.lower() != ".geojson":
        from monitor.plotting.canvas import check_target

        check_target(output)
    config = load_config(config_path, need_sensors=recording is not None)
    if recording is None:
        _network(config, output)
    elif str(recording) == "-":
        # The recording is read twice: to find the event, and then for the samples around it.
        with tempfile.TemporaryDirectory() as folder:
            with open(copy := Path(folder, "standard input"), "wb") as stream:
                shutil.copyfileobj(sys.stdin.buffer, stream)
            _event(config, copy, event, output)
    else:
        _event(config, recording, event, output)
    print(output)


def _network(config: Config, output: Path) -> None:
    from monitor.cli.blind_spots import basis, survey_of
    from monitor.plotting.network import plot_network

    if config.is_mains:
        from monitor.cli.mains import loggers_of
        from monitor.cli.mains import unseen as unseen_closures
        from monitor.plotting.map import plot_blind_spots

        sensors = config.channels.sensors
        plot_blind_spots(
            output, config.network, sensors, unseen_closures(loggers_of(config, sensors).prospect())
        )
        return
    found, sized = survey_of(config), config.dynamics.matrices is not None
    groups = found.ambiguous_with_sizes if sized else found.ambiguous
    unseen = {*found.undetectable, *found.hidden}
    groups = [rest for group in groups if len(rest := [link for link in group if link not in unseen]) > 1]
    title = f"Orders up to {found.max_order}" + (", with the size test" if sized else "")
    title = title if found.max_order else f"Links are named {basis(config.network)}"
    plot_network(output, config.network, found.sensors, groups, sorted(unseen), title)


def _export(config: Config, event: Event, output: Path) -> None:
    from monitor.diagnosis.geojson import geojson

    try:
        output.write_text(json.dumps(geojson(event, config.network)) + "\n")
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None


def _map(config: Config, event: Event, output: Path) -> None:
    from monitor.plotting.map import plot_candidates
    from monitor.service.wording import Wording

    network, wording = config.network, Wording(config.labels, network=config.network)
    odds = {network.position(str(link.name)): link.probability for link in event.candidates}
    title = f"{wording.when(event)}, {wording.claim(event)}."
    plot_candidates(output, network, config.channels.sensors, odds, title)


def _event(config: Config, recording: Path, wanted: int | None, output: Path) -> None:
    from monitor.diagnosis.events import ALARM_KINDS
    from monitor.telemetry.recordings import read_recording

    engine = config.engine()
    events: dict[int, Event] = {}
    for batch in read_recording(recording, config.channels, config.recording):
        events.update((event.id, event) for event in engine.feed(batch))
    events.update((event.id, event) for event in engine.flush())
    if not events:
        raise InputError(f"{recording}: holds no event, so there is nothing to draw")
    if wanted is None:
        wanted = min(events, key=lambda number: (events[number].kind not in ALARM_KINDS, number))
        if len(events) > 1:
            _log.info("drawing event %d of %d; --event picks another", wanted, len(events))
    if wanted not in events:
        raise InputError(
            f"--event: there is no event {wanted}; the ids run from {min(events)} to {max(events)}"
        )
    if output.suffix.lower() == ".geojson":
        _export(config, events[wanted], output)
        return
    if config.is_mains and events[wanted].candidates:
        _map(config, events[wanted], output)
        return
    from monitor.cli.event_plot import draw_event

    batches = read_recording(recording, config.channels, config.recording)
    period = max(filter(None, engine.health().period.values()), default=0.0)
    draw_event(config, batches, events[wanted], period, output)
