"""A picture of the network, with its sensors and its blind spots."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.arrays import Floats
from monitor.network.graph import Network
from monitor.network.layout import positions
from monitor.plotting.canvas import BLUE, FAINT, INK, RED, figure_in
from monitor.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP_COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b52ab", "#8c6d31", "#a6b727", "#17a5a5")
_NAMED_NODES = 120
"""In a larger network, names would cover the links."""
_LONGEST_NAME = 24
_BACKING = {"color": "white", "alpha": 0.7, "pad": 0.5}
_FITS_INSIDE = 3
"""Characters of a name that is written in its node."""


def plot_network(
    path: Path,
    network: Network,
    sensors: Sequence[str],
    ambiguous: Sequence[Sequence[int]],
    unseen: Sequence[int],
    title: str,
) -> None:
    """Draw sensors filled, each ambiguous group in a colour, and unseen links dashed."""
    count = len(network.nodes)
    inches = float(np.clip(np.sqrt(count), 4.5, 14))
    points, radius = positions(network), min(0.15 / inches, 0.14 / np.sqrt(count))
    sensed = np.isin(np.arange(count), network.positions(sensors))
    colours = np.full(len(network.links), FAINT)
    for number, group in enumerate(ambiguous):
        colours[list(group)] = _GROUP_COLOURS[number % len(_GROUP_COLOURS)]
    colours[list(unseen)] = RED
    low, high = points[:, 1].min() - 0.06, points[:, 1].max() + 0.08
    with figure_in(path, inches, inches * (high - low) / 1.16 + 0.8) as figure:
        axes = figure.add_subplot(aspect="equal")
        axes.set_axis_off()
        axes.set_title(printable(title))
        _draw_links(axes, network, points, radius, colours)
        size = 2 * radius * inches * 72 * 0.85
        faces = np.where(sensed, BLUE, "white").tolist()
        x, y = points.T
        axes.scatter(x, y, s=size**2, c=faces, edgecolors=INK, linewidths=min(size / 16, 0.8), zorder=3)
        if count <= _NAMED_NODES:
            _name_nodes(axes, network.nodes, points, sensed, size)
        axes.set(xlim=(-0.08, 1.08), ylim=(low, high))

        axes.plot([], [], "o", color=BLUE, mec=INK, label=f"sensors: {len(sensors):,}")
        grouped = sum(map(len, ambiguous))
        for links, colour, style, label in (
            (len(network.links) - grouped - len(unseen), FAINT, "-", "can be isolated"),
            (grouped, _GROUP_COLOURS[0], "-", "ambiguous (a colour a group)"),
            (len(unseen), RED, "--", "unseen"),
        ):
            if links:
                axes.plot([], [], style, color=colour, label=f"{label}: {links:,}")
        figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _draw_links(axes: Axes, network: Network, points: Floats, radius: float, colours: np.ndarray) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    spots = points @ [1, 1j]
    tails, heads = spots[np.array([network.arcs(link)[0][:2] for link in range(len(network.links))]).T]
    along = radius * np.exp(1j * np.angle(heads - tails))
    aside = 0.6j * along * _lanes(network)
    arrows = np.array([network.one_way(link) for link in range(len(network.links))])
    tails, heads = tails + aside, heads + aside - along * arrows
    barbs = [tip[arrows] for tip in (heads, heads - along * (0.9 + 0.3j), heads - along * (0.9 - 0.3j))]
    axes.add_collection(PolyCollection(_corners(barbs), facecolors=colours[arrows].tolist(), zorder=2))
    heads = heads - 0.8 * along * arrows
    if len(network.nodes) <= _NAMED_NODES:
        for link, middle, side in zip(network.links, (tails + heads) / 2, aside, strict=True):
            if link.name:
                place = middle + 2 * side
                style: dict[str, Any] = {"ha": "center", "va": "center", "style": "italic", "bbox": _BACKING}
                axes.text(place.real, place.imag, _shortened(link.name), fontsize=7, color=INK, **style)
    width = float(np.clip(70 * radius, 0.4, 1.4))
    for chosen, dashes in ((colours != RED, "solid"), (colours == RED, "dashed")):
        lines = _corners([tails[chosen], heads[chosen]])
        axes.add_collection(
            LineCollection(
                lines, colors=colours[chosen].tolist(), linewidths=width, linestyles=dashes, zorder=1
            )
        )


def _lanes(network: Network) -> Floats:
    """Links between the same two nodes run side by side. This is each one's place, from their middle."""
    lanes = np.zeros(len(network.links))
    for position, (tail, head, *_) in enumerate(network.links):
        beside = sorted({*network.between(tail, head), *network.between(head, tail)})
        lanes[position] = (beside.index(position) - (len(beside) - 1) / 2) * (1 if tail < head else -1)
    return lanes


def _shortened(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")


def _corners(corners: list[np.ndarray]) -> list[Floats]:
    shapes = np.column_stack(corners)
    return list(np.stack([shapes.real, shapes.imag], axis=-1))


def _name_nodes(axes: Axes, names: Sequence[str], points: Floats, sensed: np.ndarray, size: float) -> None:
    inside = max(map(len, names)) <= _FITS_INSIDE
    for name, (x, y), filled in zip(names, points, sensed, strict=True):
        axes.annotate(
            _shortened(name),
            (x, y),
            (0, -0.5 if inside else size / 2 + 6),
            textcoords="offset points",
            ha="center",
            va="center",
            color="white" if inside and filled else INK,
            fontsize=min(size / 2.1, 9) if inside else 8,
            bbox=None if inside else _BACKING,
            zorder=4,
        )
