"""A picture of the readings around an event, beside what was expected of them."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import FIRST_UNIX_NS
from monitor.plotting.canvas import BLUE, INK, RED, figure_in
from monitor.plotting.evidence import Trace
from monitor.samples import NS
from monitor.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VECTOR_POINTS = 2000


class Strengths(NamedTuple):
    """A link's strength over time."""

    link: str
    time_ns: Ints
    ratio: Floats
    deviation: Floats


def plot_event(
    path: Path,
    event: Event,
    title: str,
    traces: Mapping[str, tuple[Trace, Trace | None]],
    strengths: Strengths | None = None,
) -> None:
    """`traces` has each channel's readings and what was expected of them, under its caption."""
    dated = event.time_ns >= FIRST_UNIX_NS

    def along(time_ns: Ints) -> np.ndarray:
        return time_ns.astype("datetime64[ns]") if dated else time_ns / NS

    count = len(traces) + bool(strengths)
    with figure_in(path, 9, 1.2 + 1.7 * count) as figure:
        figure.suptitle(textwrap.fill(printable(title), 125), fontsize=9)
        rows = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for axes, (caption, (readings, expected)) in zip(rows, traces.items(), strict=False):
            many = len(readings.values) > _VECTOR_POINTS
            axes.plot(along(readings.time_ns), readings.values, color=BLUE, label="readings", rasterized=many)
            if expected:
                axes.plot(along(expected.time_ns), expected.values, "--", color=RED, label="expected")
            _finish(axes, caption)
        if strengths:
            times, ratio, reach = along(strengths.time_ns), 100 * strengths.ratio, 200 * strengths.deviation
            rows[-1].plot(times, ratio, color=BLUE, label="strength")
            low, high = np.maximum(ratio - reach, 0), ratio + reach
            rows[-1].fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% range")
            rows[-1].set_ylim(0, np.clip(1.08 * high.max(), 120, 200))
            _finish(rows[-1], f"Strength of {strengths.link} [% of healthy]")
        for axes in rows:
            axes.axvline(along(np.array([event.time_ns]))[0], color=INK, linewidth=0.6)
        rows[-1].set_xlabel("UTC" if dated else "seconds")


def _finish(axes: Axes, caption: str) -> None:
    axes.set_title(printable(caption), loc="left", fontsize=9)
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
