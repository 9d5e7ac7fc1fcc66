"""Drills: each link is cut in the plant's own recording, and the engine is run on that."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from monitor.backtest.log import Entry
from monitor.backtest.recording import Recording
from monitor.backtest.replay import Replay, links_of
from monitor.backtest.response import Response
from monitor.backtest.weights import physical_relations
from monitor.config import Config
from monitor.coverage import Unwatched
from monitor.diagnosis.events import ALARM_KINDS, Event
from monitor.engine import Engine
from monitor.model.model import Model
from monitor.samples import NS, Samples

ROWS = 512
"""That a cut lasts, unless the history is short."""
_LEAD = 48
"""The fewest sampling periods from the model that a drill starts from to its cut."""
_FIRST = 0.25
"""The share of the history that is left for learning before any drill."""
_GOLDEN = (5**0.5 - 1) / 2
_CHUNK_ROWS = 16

Outcome = Literal["named", "among", "wrong", "missed"]
"""The link was named alone or `among` others; only `wrong` ones were; or there was no alarm."""


class Drill(NamedTuple):
    link: int
    time: int
    lasted: float
    """The seconds that the engine was allowed."""
    outcome: Outcome
    delay: float | None
    """Seconds from the cut to the first alarm that named the link."""
    unwatched: Unwatched | None
    """What the engine said of the link just before."""

    @property
    def found(self) -> bool:
        return self.delay is not None


class Stretch(NamedTuple):
    """The engine knew the `model` at `start`. The cut lasts until `end`."""

    model: Model
    start: int
    cut: int
    end: int


def starting_times(recording: Recording, count: int) -> list[int]:
    """Spread over the history and over the hours of the day, however few of the first are used."""
    shares = (_FIRST + (0.9 - _FIRST) * ((0.5 + n * _GOLDEN) % 1) for n in range(count))
    return list(dict.fromkeys(map(recording.time_at, shares)))


def stretch_at(engine: Engine, recording: Recording, start: int) -> Stretch | None:
    """For an engine that has had the samples up to `start`. None if it has no rows."""
    # The engine takes in several rows at a time, and no cut should always fall just before it does.
    lead = _LEAD + int(np.random.default_rng(abs(start)).integers(_CHUNK_ROWS))
    model, cut = engine.model(), start + lead * recording.period
    if model.rows is None or cut >= recording.end:
        return None
    length = min(ROWS * model.rows.width, (recording.end - recording.start) // 10)
    return Stretch(model, start, cut, min(cut + length, recording.end))


def is_quiet(stretch: Stretch, replay: Replay, entries: Sequence[Entry]) -> bool:
    """Whether no link really changed in it, as far as the log and the engine tell."""
    changes = [one.event for one in replay.alarms.values()]
    changes += [one for one in replay.events.values() if one.kind == "link_restored" or one.switched]
    spans = [(one.time_ns, one.reported_at_ns) for one in changes] + [
        (one.start, one.last) for one in entries
    ]
    return not any(first <= stretch.end and stretch.start <= last for first, last in spans)


def run_drills(
    config: Config, recording: Recording, stretch: Stretch, wanted: Callable[[int], bool]
) -> Iterator[Drill]:
    """Cut each `wanted` link in turn. The weights are those learned by the end of the real stretch."""
    network, engine = config.network, config.engine()
    samples = recording.between(stretch.start, stretch.end)
    engine.resume(stretch.model)
    engine.feed(recording.between(stretch.start, stretch.cut))
    reasons = engine.health().reasons
    engine.feed(recording.between(stretch.cut, stretch.end))
    if (plant := engine.learn_relations()) is None:
        return
    shares = {
        link: 1 - (alarm.share_lost or 1.0) if alarm.failed else 1.0
        for alarm in stretch.model.past.alarms
        for link in links_of(alarm, network)
        if link is not None
    }
    relations = physical_relations(plant, diffusive=network.diffusive)
    response = Response(config, relations, plant.table.width, samples, stretch.cut, stretch.end, shares)
    for link in filter(wanted, response.links):
        if (changed := response.without(link)) is not None:
            outcome, delay = attempt(config, stretch, changed, link)
            yield Drill(
                link, stretch.cut, (stretch.end - stretch.cut) / NS, outcome, delay, reasons.get(link)
            )


def attempt(config: Config, stretch: Stretch, samples: Samples, link: int) -> tuple[Outcome, float | None]:
    """What the engine makes of a stretch in which a link is cut, and the seconds until it names that link."""
    engine, wrong = config.engine(), False
    engine.resume(stretch.model)
    for event in _alarms(engine, samples, _CHUNK_ROWS * len(engine.channels)):
        if event.reported_at_ns > stretch.cut:
            if link in links_of(event, config.network):
                alone = len(event.candidates) == 1
                return "named" if alone else "among", (event.reported_at_ns - stretch.cut) / NS
            wrong = True
    return "wrong" if wrong else "missed", None


def _alarms(engine: Engine, samples: Samples, size: int) -> Iterator[Event]:
    for first in range(0, len(samples.value), size):
        events = engine.feed(samples.where(slice(first, first + size)))
        yield from (event for event in events if event.kind in ALARM_KINDS)


def median_delay(drills: Sequence[Drill]) -> float | None:
    delays = [one.delay for one in drills if one.delay is not None]
    return float(np.median(delays)) if delays else None
