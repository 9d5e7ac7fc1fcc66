"""The readings around an alarm, beside what the healthy plant would have done."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from monitor.backtest.replay import Alarm
from monitor.backtest.report.axes import TimeAxis
from monitor.backtest.report.markup import Markup, legend, picture, shortened, tag
from monitor.backtest.result import Backtest
from monitor.backtest.sentences import Sentences
from monitor.plotting import evidence
from monitor.samples import NS

_WIDTH, _LEFT, _TOP, _BOTTOM = 400, 54.0, 20.0, 116.0
_COLUMNS = 200
"""Of more readings, the least and the greatest in each column are drawn."""


def alarm_plots(test: Backtest, words: Sentences, alarm: Alarm) -> Markup:
    config, recording, event = test.config, test.recording, alarm.event
    start, end = evidence.window(alarm.revisions[0], recording.period / NS)
    axis = TimeAxis(
        max(start, recording.start), min(end, recording.end), _LEFT, _WIDTH - 24.0, words.wording.zone
    )
    samples, plots = recording.between(start - recording.period, end + recording.period), []
    for name in evidence.channels_of_event(config.channels, event):
        time_ns, values = evidence.trace_of(samples, config.channels.index[name]).within(start, end)
        scale, offset = config.scales.get(name, (1.0, 0.0))
        readings = evidence.Trace(time_ns, offset + scale * values)
        expected = alarm.expected.get(name) or evidence.without_jump(event, name, readings)
        if len(values):
            traces = {"reading": readings} | ({"expected": expected.within(start, end)} if expected else {})
            title = words.wording.channel(name)
            parts = _plot(axis, shortened(title, 50), traces, {"onset": event.time_ns, "paged": alarm.paged})
            plots.append(picture(title, _WIDTH, _BOTTOM + 22, *parts))
    keys = ("reading", "Reading"), ("expected", "Expected if healthy"), ("onset", "Began"), ("paged", "Paged")
    return tag("figure", tag("div", *plots, class_="plots"), legend(*keys))


def _plot(
    axis: TimeAxis, title: str, traces: dict[str, evidence.Trace], times: dict[str, int]
) -> Iterator[Markup]:
    values = np.concatenate([trace.values for trace in traces.values()])
    low, high = float(values.min()), float(values.max())
    span = high - low or abs(high) or 1.0
    digits = min(max(2 - int(np.floor(np.log10(span))), 0), 9)
    yield tag("text", title, x=_LEFT, y=12, class_="node")
    yield from axis.ticks(_TOP, _BOTTOM)
    for value in {low, high}:
        y = _BOTTOM - (value - low) / span * (_BOTTOM - _TOP)
        yield tag("text", f"{value:z.{digits}f}", x=_LEFT - 6, y=y + 4, text_anchor="end", class_="tick")
    for kind, time in times.items():
        yield tag("line", x1=axis.x(time), x2=axis.x(time), y1=_TOP, y2=_BOTTOM, class_=kind)
    for kind, (time_ns, own) in traces.items():
        columns = np.array_split(np.arange(len(own)), _COLUMNS)
        kept = sorted({int(n) for c in columns if len(c) for n in c[[own[c].argmin(), own[c].argmax()]]})
        heights = _BOTTOM - (own - low) / span * (_BOTTOM - _TOP)
        points = " ".join(f"{axis.x(int(time_ns[n])):.1f},{heights[n]:.1f}" for n in kept)
        yield tag("polyline", points=points, class_=kind)
