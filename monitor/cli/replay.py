"""`linkmon replay`: the engine on a recording."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.history import History, QueryOption, SinceOption, SourcesArgument, UntilOption
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption, ModelOption
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.engine import Engine
    from monitor.health import Health

log = logging.getLogger(__name__)

_LISTED = 10
_BLIND = {
    "never_heard": "had no samples",
    "calibrating": "had too few samples to calibrate",
    "silent": "had gone silent by the end",
    "stuck": "were stuck at the end",
    "clock": "ended on a clock that disagrees with the others",
}


def command(
    sources: SourcesArgument,
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
    model: ModelOption = None,
    query: QueryOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Find the failures in a recording. Touches no stored state."""
    from monitor.cli.exported import resume_export
    from monitor.config import load_config
    from monitor.diagnosis.events import Event
    from monitor.service.wording import Wording

    settings, history = load_config(config), History(sources, query, since, until)
    engine = settings.engine()
    if model:
        _start_from(model, engine)
    unseen = resume_export(history.files, engine) if not (model or since) else lambda samples: samples
    noted: set[str] = set()
    seen: set[int] = set()
    wording = Wording(settings.labels, network=settings.network)

    def show(events: list[Event]) -> None:
        for event in events:
            label = f"Event {event.id}" + (", revised" if event.id in seen else "")
            sentence = wording.sentence(event)
            print(json.dumps(event.as_dict()) if as_json else f"{label}: {sentence}", flush=True)
            seen.add(event.id)
        for note in engine.notes():
            if note not in noted:
                noted.add(note)
                log.warning("%s", note)

    with history.read(settings, "Replaying") as batches:
        for samples in batches:
            show(engine.feed(unseen(samples)))
    show(engine.flush())
    _summarise(engine.health(), len(seen), len(engine.alarms))


def _start_from(path: Path, engine: Engine) -> None:
    from monitor.model.file import read_model

    model, sensors = read_model(path), engine.channels.sensors
    if not (known := len(set(sensors) & model.sensors)):
        raise InputError(f"{path}: knows none of the configured sensors; learn it with this --config")
    try:
        engine.resume(model, continues=False)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    log.info("Starting from what was learned of %d of %d sensors.", known, len(sensors))


def _summarise(health: Health, events: int, alarms: int) -> None:
    """No event means nothing unless the sensors were able to see one, so say where they were not."""
    log.info(
        "Samples: %s. Events: %d. Alarms still open: %d.",
        f"{sum(health.received.values()):,}",
        events,
        alarms,
    )
    for state, words in _BLIND.items():
        names = [name for name, actual in health.sensors.items() if actual == state]
        if names:
            more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
            log.warning("Sensors that %s: %s%s.", words, ", ".join(names[:_LISTED]), more)
    if dropped := [f"{count:,} {reason}" for reason, count in health.dropped.items() if count]:
        log.info("Samples left out: %s.", ", ".join(dropped))
