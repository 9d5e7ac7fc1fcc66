"""The points of the plots of an event, a link or a node, over a window that they all share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import FIRST_UNIX_NS
from monitor.network.graph import LinkKey
from monitor.plotting import evidence
from monitor.plotting.evidence import Trace
from monitor.samples import NS
from monitor.service.history.history import series_name
from monitor.service.records import Excerpt, is_stated
from monitor.service.view import View

_COLUMNS = 400
"""About the width of a plot in pixels."""
_USUAL_SAMPLES, _LEAST_SPAN = 500, 60 * NS


class Window(NamedTuple):
    """What the reader asked for, in nanoseconds. With none of it, the window suits the subject."""

    start: int | None = None
    span: int | None = None


def event_plots(
    view: View, event: Event, excerpt: Excerpt | None, predicted: Excerpt | None, asked: Window
) -> dict[str, Any]:
    """The samples that were stored with the event fill in what the history has thinned out."""
    names = evidence.channels_of_event(view.channels, event)
    plots = _Plots(view, names, excerpt)
    if asked.span is None and not is_stated(event):
        start, end = evidence.window(event, plots.period / NS)
    else:
        start, end = plots.window(asked, event.time_ns)
    expected = {
        name: _stored(predicted, name) or evidence.without_jump(event, name, plots.traces[name])
        for name in names
    }
    links = [(link.tail, link.head, link.name) for link in event.candidates[:1]]
    keys = [view.network.key(at) for link in links if (at := view.network.find(*link)) is not None]
    return plots.answer(start, end, keys, expected) | {"moment": event.time}


def link_plots(view: View, link: int, asked: Window) -> dict[str, Any]:
    key = view.network.key(link)
    plots = _Plots(view, evidence.channels_of_link(view.channels, *key))
    return plots.answer(*plots.window(asked), [key], {})


def node_plots(view: View, node: str, asked: Window) -> dict[str, Any]:
    plots = _Plots(view, evidence.channels_of_node(view.channels, node)[: evidence.MOST_CHANNELS])
    return plots.answer(*plots.window(asked), [], {})


class _Plots:
    def __init__(self, view: View, names: Sequence[str], excerpt: Excerpt | None = None) -> None:
        self._view = view
        self.traces = {name: self._readings(name, _stored(excerpt, name)) for name in names}
        ends = [int(trace.time_ns[-1]) for trace in self.traces.values() if len(trace.time_ns)]
        self._newest = view.newest_ns or max(ends, default=0)
        periods = view.health.period if view.health else {}
        nodes = [
            view.channels.nodes[view.channels.index[name]] for name in names if name in view.channels.index
        ]
        self.period = NS * max((periods.get(node) or 0.0 for node in nodes), default=0.0)

    def window(self, asked: Window, centre: int | None = None) -> tuple[int, int]:
        """Around the centre as far as the present allows, and otherwise up to the present."""
        span = asked.span or max(round(_USUAL_SAMPLES * self.period), _LEAST_SPAN)
        if asked.start is not None:
            return asked.start, asked.start + span
        end = (
            self._newest
            if centre is None
            else min(centre + span // 2, max(self._newest, centre + span // 20))
        )
        return end - span, end

    def answer(
        self, start: int, end: int, links: Sequence[LinkKey], expected: dict[str, Trace | None]
    ) -> dict[str, Any]:
        plots = [self._channel_plot(name, expected.get(name), start, end) for name in self.traces]
        plots += [self._strength_plot(link, start, end) for link in links]
        window = {"start": start / NS, "end": end / NS, "clock": max(end, self._newest) >= FIRST_UNIX_NS}
        return window | {"plots": [plot for plot in plots if plot]}

    def _readings(self, name: str, stored: Trace | None) -> Trace:
        time_ns, values = self._view.history.readings.points(name)
        if stored:
            time_ns, first = np.unique(np.r_[stored.time_ns, time_ns], return_index=True)
            values = np.r_[stored.values, values[:, 0]][first]
        scale, offset = self._view.scales.get(name, (1.0, 0.0))
        return Trace(time_ns, offset + scale * values.ravel())

    def _channel_plot(self, name: str, expected: Trace | None, start: int, end: int) -> dict[str, Any] | None:
        time_ns, values = self.traces[name]
        if not len(time_ns):
            return None
        gaps = self._view.history.readings.gaps(time_ns, self._newest)
        plot = {
            "title": self._view.wording.channel(name),
            "readings": _line(time_ns, [values], gaps, start, end),
        }
        if expected:
            plot["expected"] = _line(expected.time_ns, [expected.values], gaps[:0], start, end)
        return plot

    def _strength_plot(self, link: LinkKey, start: int, end: int) -> dict[str, Any] | None:
        table = self._view.history.strengths
        time_ns, values = table.points(series_name(link))
        if not len(time_ns):
            return None
        ratio, deviation = 100 * values.T
        lines = [ratio, np.maximum(ratio - 2 * deviation, 0), ratio + 2 * deviation]
        title = f"Strength of {self._view.wording.link(*link)} [%], with its 95% range"
        return {
            "title": title,
            "strength": _line(time_ns, lines, table.gaps(time_ns, self._newest), start, end),
        }


def _stored(excerpt: Excerpt | None, name: str) -> Trace | None:
    return evidence.trace_of(excerpt[1], excerpt[0].index(name)) if excerpt and name in excerpt[0] else None


def _line(time_ns: Ints, columns: list[Floats], gaps: Ints, start: int, end: int) -> list[list[float | None]]:
    """The times and each column, with None in each gap. One point beyond each end leads the line there."""
    first, last = np.searchsorted(time_ns, [start, end])
    rows = np.arange(max(first - 1, 0), min(last + 1, len(time_ns)))
    if len(rows) > 2 * _COLUMNS:
        # The lowest and the highest point of each column, so that no spike is hidden.
        column = ((time_ns[rows] - start) / (end - start) * _COLUMNS).astype(int)
        order = np.lexsort((columns[0][rows], column))
        edges = np.flatnonzero(np.diff(column))
        rows = np.unique(rows[order[np.r_[0, edges, edges + 1, -1]]])
    breaks = 1 + np.flatnonzero(np.diff(np.searchsorted(gaps, rows, side="right")))
    seconds = time_ns[rows] / NS
    times = np.insert(seconds, breaks, (seconds[breaks - 1] + seconds[breaks]) / 2)
    lines = [np.insert(one[rows], breaks, np.nan).tolist() for one in columns]
    return [[None if math.isnan(value) else value for value in line] for line in (times.tolist(), *lines)]
