"""A water network at its file's coordinates, with an event's candidates or its blind spots shaded."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.arrays import Floats
from monitor.network.graph import Network
from monitor.network.layout import positions
from monitor.network.signatures import link_nodes
from monitor.plotting.canvas import BLUE, FAINT, INK, RED, figure_in
from monitor.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection

_NAMED = 3
"""Candidates that are named in the close-up."""


def plot_blind_spots(path: Path, network: Network, sensors: Sequence[str], unseen: Sequence[int]) -> None:
    with figure_in(path, 8, 8) as figure:
        axes, points = figure.add_subplot(), _points(network)
        _draw(axes, network, points, sensors)
        _lines(axes, points[link_nodes(network)[list(unseen)]], color=RED, linewidths=1.2)
        axes.plot([], [], color=FAINT, label=f"closure seen: {len(network.links) - len(unseen):,}")
        axes.plot([], [], color=RED, label=f"closure not seen: {len(unseen):,}")
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def plot_candidates(
    path: Path, network: Network, sensors: Sequence[str], candidates: Mapping[int, float], title: str
) -> None:
    """The whole network and a close-up. `candidates` are the links' probabilities, likeliest first."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patches import Rectangle
    from matplotlib.ticker import PercentFormatter

    points, odds = _points(network), np.array(list(candidates.values()))
    lines = points[link_nodes(network)[list(candidates)]]
    low, high = lines.min(axis=(0, 1)), lines.max(axis=(0, 1))
    half = max(0.8 * (high - low).max(), np.ptp(points, axis=0).max() / 25)
    corner, shades = (
        (low + high) / 2 - half,
        LinearSegmentedColormap.from_list("", ["#fdd9a0", RED, "#5c1a00"]),
    )
    with figure_in(path, 11, 6) as figure:
        figure.suptitle(textwrap.fill(printable(title), 140))
        whole, close = figure.subplots(1, 2)
        for axes, width in ((whole, 3), (close, 6)):
            _draw(axes, network, points, sensors)
            style = {"array": odds[::-1], "cmap": shades, "clim": (0, odds.max()), "linewidths": width}
            shaded = _lines(axes, lines[::-1], capstyle="round", **style)
        whole.add_patch(Rectangle(corner, 2 * half, 2 * half, fill=False, color=INK, linewidth=0.8, zorder=4))
        whole.legend(loc="best", frameon=False)
        close.set(xlim=(corner[0], corner[0] + 2 * half), ylim=(corner[1], corner[1] + 2 * half))
        close.set(frame_on=True)
        for rank, (link, line) in enumerate(zip(list(candidates)[:_NAMED], lines, strict=False)):
            close.annotate(
                printable(f"{network.links[link].name}: {odds[rank]:.0%}"),
                line.mean(axis=0),
                (0.03, 0.95 - 0.06 * rank),
                textcoords="axes fraction",
                arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.5, "relpos": (1, 0.5)},
                bbox={"color": "white", "pad": 1},
                zorder=5,
            )
        figure.colorbar(shaded, ax=close, label="probability", format=PercentFormatter(1, 0), shrink=0.7)


def _points(network: Network) -> Floats:
    if len(network.coordinates) < len(network.nodes):
        return positions(network)
    return np.array([network.coordinates[node] for node in network.nodes])


def _draw(axes: Axes, network: Network, points: Floats, sensors: Sequence[str]) -> None:
    _lines(axes, points[link_nodes(network)], color=FAINT, linewidths=0.8)
    x, y = points[network.positions(sensors)].T
    axes.scatter(x, y, s=18, color=BLUE, zorder=3, label=f"sensors: {len(sensors):,}")
    axes.set(aspect="equal", xticks=[], yticks=[], frame_on=False)


def _lines(axes: Axes, lines: Floats, **style: Any) -> LineCollection:
    from matplotlib.collections import LineCollection

    axes.add_collection(collection := LineCollection(list(lines), **style))
    return collection
