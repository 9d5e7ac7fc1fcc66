"""`linkmon learn`: learns the plant from a healthy recording, and shows what it found."""

from __future__ import annotations

import json
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.history import History, QueryOption, SinceOption, SourcesArgument, UntilOption
from monitor.cli.operating import say
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.cli.output import check_output, say_table
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.diagnosis.events import Event
    from monitor.engine import Engine
    from monitor.model.summary import Estimate, LinkSummary, Summary
    from monitor.service.wording import Wording

log = logging.getLogger(__name__)

_LISTED = 10
_NO_BALANCE = (
    "The sensors are calibrated, but no node's balance was learned. That needs a node with storage and"
    " one output, sensors on it and on all that feed it, and loads that do not swing widely."
)


def command(
    sources: SourcesArgument,
    config: ConfigOption = DEFAULT_CONFIG,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write a model, for the --model of run and replay."
        ),
    ] = None,
    as_json: JsonOption = False,
    query: QueryOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Learn the plant from a healthy recording, and show its weights, flow law and time constants."""
    from monitor.config import load_config
    from monitor.model.contradictions import contradictions
    from monitor.model.file import write_model
    from monitor.model.summary import summarise
    from monitor.service.wording import Wording

    settings, history = load_config(config), History(sources, query, since, until)
    if output:
        check_output("--output", output, *history.files, config)
    engine, wording = settings.engine(), Wording(settings.labels, directed=settings.network.directed)
    events = []
    with history.read(settings, "Learning") as batches:
        for samples in batches:
            events += engine.feed(samples)
    events += engine.flush()
    health = engine.health()
    if not {"up", "silent", "stuck", "clock"} & set(health.sensors.values()):
        more = min((one.samples_left for one in health.learning.values()), default=None)
        need = f"each sensor needs about {more:,} more samples" if more else "no sensor has any samples"
        raise InputError(f"{history.name}: is too short to learn from; {need}")
    plant = engine.learn_relations()
    summary = summarise(settings.network, plant)
    # A mistake in the instruments makes other graphs fit better too, so it is to be mended first.
    found = _mistakes(engine, settings, wording) or contradictions(settings.network, plant)
    warnings = [*_doubts(engine, events, wording), *found, *engine.notes()]
    if as_json:
        print(json.dumps(summary.as_dict() | {"warnings": warnings}))
    else:
        _show(summary, wording, settings)
    for warning in warnings:
        log.warning("Warning: %s", warning)
    if output:
        # Whoever starts from the model has alarms of their own.
        for key in list(engine.alarms):
            engine.clear(key)
        try:
            write_model(engine.model(), output)
        except OSError as error:
            raise InputError(f"{output}: cannot be written ({error.strerror or error})") from None
        log.info("Wrote %s. Give it to `linkmon run` or `linkmon replay` with --model.", output)


def _doubts(engine: Engine, events: list[Event], wording: Wording) -> list[str]:
    """Why this recording may teach less than it should."""
    from monitor.diagnosis.events import ALARM_KINDS

    alarms = [event for event in {event.id: event for event in events}.values() if event.kind in ALARM_KINDS]
    doubts = [
        f"The recording may not be healthy, or the graph may be wrong. {wording.sentence(event)}"
        for event in alarms[:_LISTED]
        if not event.switched
    ]
    if unready := [node for node, state in engine.health().sensors.items() if state != "up"]:
        doubts.append(f"These sensors were not up at the end: {_some(unready)}.")
    return doubts


def _mistakes(engine: Engine, settings: Config, wording: Wording) -> list[str]:
    from monitor.model.mistakes import mistakes

    if not (rows := engine.model().rows):
        return []
    floors = {name: offset for name, (scale, offset) in settings.scales.items() if scale > 0}
    return mistakes(settings.network, settings.dynamics, engine.channels, rows.values, floors, wording.node)


def _show(summary: Summary, wording: Wording, settings: Config) -> None:
    if not summary.nodes:
        say(_NO_BALANCE)
        return
    links = [
        (
            _direction(one, wording, settings),
            _spelled(one.weight),
            "seems to carry nothing" * one.carries_nothing,
        )
        for one in summary.links
    ]
    nodes = [(wording.node(one.node), one.law, _spelled(one.time_constant)) for one in summary.nodes]
    say_table(("Link", "Weight, 1/s" + "²" * (settings.dynamics.relative_degree == 2), ""), links)
    say("")
    say_table(("Node", "Flow law", "Time constant, s"), nodes)
    if summary.unlearned:
        say(f"Without a balance: {_some([wording.node(node) for node in summary.unlearned])}.")


def _direction(one: LinkSummary, wording: Wording, settings: Config) -> str:
    """A pump or a check valve takes from its tail, and never brings anything into it."""
    tail, head, network = wording.node(one.tail), wording.node(one.head), settings.network
    at = network.find(one.tail, one.head, one.name)
    taking = (
        at is not None and network.links[at].kind in ("pump", "check") and network.links[at].tail == one.head
    )
    return (f"{head} out to {tail}" if taking else f"{tail} into {head}") + f" ({one.name})" * bool(one.name)


def _some(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED:,} more" if names[_LISTED:] else "")


def _spelled(estimate: Estimate | None) -> str:
    """To the second digit of its uncertainty."""
    if estimate is None or not estimate.value:
        return "not known"
    digits = 1 - math.floor(math.log10(estimate.deviation or 1e-12))
    return " ± ".join(f"{round(part, digits):.{max(digits, 0)}f}" for part in estimate)
