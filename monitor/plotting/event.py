"""A picture of the samples around an event, with the jump fitted to them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from monitor.diagnosis.events import Event, Evidence
from monitor.diagnosis.wording import describe
from monitor.plotting.canvas import BLUE, FAINT, INK, RED, figure_in
from monitor.plotting.curve import fitted_curve
from monitor.samples import NS, Channels, Samples
from monitor.service.logs import printable

_MOST_CHANNELS = 6
_CONTEXT = 4.0
"""Spans of the fit that are shown on each side of the event."""
_VECTOR_POINTS = 2000


def plot_event(
    path: Path, event: Event, batches: Iterable[Samples], channels: Channels, *, directed: bool
) -> None:
    """A row for each channel with evidence: its readings, and what they add to the earlier trend."""
    shown = sorted(event.evidence, key=lambda evidence: evidence.order)[:_MOST_CHANNELS] or _bare(
        event, channels
    )
    reach = _CONTEXT * max(evidence.span for evidence in shown)
    wanted = [channels.index[evidence.channel] for evidence in shown]
    parts = []
    for batch in batches:
        offsets = (batch.time_ns - event.time_ns) / NS
        near = (np.abs(offsets) <= reach) & np.isin(batch.channel, wanted)
        parts.append((batch.channel[near], offsets[near], batch.value[near]))
    channel, offsets, values = map(np.concatenate, zip(*parts, strict=True))

    with figure_in(path, 9, 1.1 + 2 * len(shown)) as figure:
        figure.suptitle(textwrap.fill(printable(describe(event, directed=directed)), 120), fontsize=9)
        grid = figure.subplots(len(shown), 2, squeeze=False)
        for (left, right), evidence, number in zip(grid, shown, wanted, strict=True):
            own = np.flatnonzero((channel == number) & (np.abs(offsets) <= _CONTEXT * evidence.span))
            times, readings = offsets[own], values[own]
            dots = {"color": FAINT, "ms": 3, "rasterized": len(own) > _VECTOR_POINTS}
            left.plot(times, readings, ".", label="samples", **dots)
            left.set_ylabel(printable(evidence.channel))
            used, fit, trend = fitted_curve(times, readings, evidence.order, evidence.span)
            left.plot(used, fit, color=BLUE, label="fit")
            left.plot(used[used >= 0], trend[used >= 0], "--", color=RED, label="trend without the jump")
            if len(used):
                fitted = (times >= used[0]) & (times <= used[-1])
                right.plot(
                    times[fitted], readings[fitted] - np.interp(times[fitted], used, trend), ".", **dots
                )
                right.plot(used, fit - trend, color=BLUE)
            right.set_ylabel("less the trend")
            right.set_title(_caption(evidence), fontsize=9)
            for axes in (left, right):
                axes.axvline(0, color=INK, linewidth=0.6)
        grid[0, 0].legend(frameon=False, fontsize=8)
        for axes in grid[-1]:
            axes.set_xlabel("seconds from the event")


def _caption(evidence: Evidence) -> str:
    what = f"derivative {evidence.order}" if evidence.order else "the value"
    return f"{what} jumps by {evidence.size:.3g} ± {evidence.uncertainty:.1g}" if evidence.size else ""


def _bare(event: Event, channels: Channels) -> list[Evidence]:
    """For an event with no measured jump, such as a stuck sensor: its node's channels."""
    span = max((event.reported_at_ns - event.time_ns) / NS, 1e-6)
    nodes = [event.node] if event.node in channels.of_sensor else [*event.orders] or channels.sensors
    named = [(node, name) for node, name in zip(channels.nodes, channels.names, strict=True) if node in nodes]
    return [Evidence(node, name, 0, 0.0, 0.0, span) for node, name in named[:_MOST_CHANNELS]]
