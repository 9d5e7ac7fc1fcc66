"""Draws one event of a recording, with what the engine made of it at the time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from monitor.config import Config
from monitor.diagnosis.events import Event
from monitor.plotting import evidence
from monitor.plotting.event import Strengths, plot_event
from monitor.plotting.evidence import Trace
from monitor.samples import NS, Samples
from monitor.service.wording import Wording

_LOOKS = 60
"""At the link's strength, across the window."""


def draw_event(config: Config, batches: Iterable[Samples], event: Event, period: float, output: Path) -> None:
    """Replays the recording as far as the event's window reaches. Its samples are `period` seconds apart."""
    engine, channels, network = config.engine(), config.channels, config.network
    start, end = evidence.window(event, period)
    names = evidence.channels_of_event(channels, event)
    link = next((network.find(one.tail, one.head, one.name) for one in event.candidates), None)
    near, looks, last = [], [], end + round(evidence.HELD_PERIODS * period * NS)
    for samples in _slices(batches, np.append(np.linspace(start, end, _LOOKS).astype(np.int64), last)):
        if (now := int(np.median(samples.time_ns))) > last:
            break
        engine.feed(samples)
        if start <= now <= end:
            near.append(samples)
            if link is not None and (strength := engine.link_strengths().get(link)):
                looks.append((now, strength.ratio, strength.deviation))

    shown = Samples._make(map(np.concatenate, zip(*near, strict=True)))
    wording, traces = Wording(config.labels, network=network), {}
    predicted = evidence.predictions(engine.expected, channels, event)
    for name in names:
        time_ns, values = evidence.trace_of(shown, channels.index[name]).within(start, end)
        scale, offset = config.scales.get(name, (1.0, 0.0))
        readings = Trace(time_ns, offset + scale * values)
        expected = predicted.get(name) or evidence.without_jump(event, name, readings)
        traces[wording.channel(name)] = readings, expected and expected.within(start, end)
    strengths = None
    if link is not None and looks:
        strengths = Strengths(wording.link(*network.key(link)), *map(np.array, zip(*looks, strict=True)))
    plot_event(output, event, wording.sentence(event), traces, strengths)


def _slices(batches: Iterable[Samples], times_ns: np.ndarray) -> Iterator[Samples]:
    """The same samples, with a batch ending at each of these times."""
    for batch in batches:
        places = np.searchsorted(times_ns, batch.time_ns)
        for rows in np.split(np.arange(len(places)), 1 + np.flatnonzero(np.diff(places))):
            if len(rows):
                yield Samples._make(column[rows] for column in batch)
