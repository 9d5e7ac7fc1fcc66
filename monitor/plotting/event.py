"""A picture of the samples around an event, with the jump fitted to them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import Floats
from monitor.diagnosis.events import Event, Evidence
from monitor.diagnosis.wording import describe
from monitor.plotting.canvas import BLUE, FAINT, INK, RED, figure_in
from monitor.plotting.curve import fitted_curve
from monitor.samples import NS, Channels, Samples
from monitor.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CHANNELS = 6
_CONTEXT = 4.0
"""Spans of the fit that are shown on each side of the event."""
_VECTOR_POINTS = 2000


def plot_event(
    path: Path, event: Event, batches: Iterable[Samples], channels: Channels, *, directed: bool
) -> None:
    """A row for each channel with evidence: its readings, and what they add to the earlier trend."""
    lowest_first = sorted(event.evidence, key=lambda evidence: evidence.order)
    shown = (lowest_first or _bare(event, channels))[:_MOST_CHANNELS]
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
        grid = figure.subplots(len(shown), 2 if event.evidence else 1, squeeze=False)
        for row, evidence, number in zip(grid, shown, wanted, strict=True):
            own = (channel == number) & (np.abs(offsets) <= _CONTEXT * evidence.span)
            _dots(row[0], offsets[own], values[own])
            row[0].set_ylabel(f"sensor {printable(evidence.channel)}")
            if event.evidence:
                _draw_jump(row[0], row[1], evidence, offsets[own], values[own])
            for axes in row:
                axes.axvline(0, color=INK, linewidth=0.6)
                axes.locator_params(axis="x", nbins=6)
        grid[0, 0].legend(frameon=False, fontsize=8)
        for axes in grid[-1]:
            axes.set_xlabel("seconds from the event")


def _dots(axes: Axes, times: Floats, values: Floats) -> None:
    many = len(times) > _VECTOR_POINTS
    axes.plot(times, values, ".", color=FAINT, ms=3 if many else 7, label="samples", rasterized=many)


def _draw_jump(left: Axes, right: Axes, evidence: Evidence, times: Floats, readings: Floats) -> None:
    used, fit, trend = fitted_curve(times, readings, evidence.order, evidence.span)
    if len(used):
        fitted = (times >= used[0]) & (times <= used[-1])
        _dots(right, times[fitted], readings[fitted] - np.interp(times[fitted], used, trend))
        # The lines part at the event itself, which falls between two samples.
        after, parting = int(np.searchsorted(used, 0, side="right")), np.interp(0, used, trend)
        used = np.insert(used, after, 0)
        fit, trend = np.insert(fit, after, parting), np.insert(trend, after, parting)
        left.plot(used, fit, color=BLUE, label="fit")
        left.plot(used[after:], trend[after:], "--", color=RED, label="trend without the jump")
        right.plot(used, fit - trend, color=BLUE)
    right.set_ylabel("less the trend")
    what = f"derivative {evidence.order}" if evidence.order else "the value"
    right.set_title(f"{what} jumps by {evidence.size:.3g} ± {evidence.uncertainty:.1g}", fontsize=9)


def _bare(event: Event, channels: Channels) -> list[Evidence]:
    """For an event with no measured jump, such as a stuck sensor: its node's channels."""
    span = max((event.reported_at_ns - event.time_ns) / NS, 1e-6)
    nodes = [event.node] if event.node in channels.of_sensor else [*event.orders] or channels.sensors
    named = [(node, name) for node, name in zip(channels.nodes, channels.names, strict=True) if node in nodes]
    return [Evidence(node, name, 0, 0.0, 0.0, span) for node, name in named]
