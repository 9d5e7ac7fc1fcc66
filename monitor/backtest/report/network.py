"""The network, with each link coloured by how soon its failure is named."""

from __future__ import annotations

import numpy as np

from monitor.backtest.report.markup import Markup, legend, picture, shortened, tag
from monitor.backtest.result import Backtest, LinkResult
from monitor.backtest.sentences import Sentences
from monitor.network.layout import positions
from monitor.text.durations import rough_duration

_WIDTH, _HEIGHT, _MARGIN = 800, 300, np.array([85, 34])
_MOST_LABELLED = 40
_BOUNDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 120, 300, 900, 1800, 3600, 10_800, 28_800, 86_400, 604_800)
"""Seconds. Three in a row part the four colours."""


def _seconds(link: LinkResult) -> float | None:
    """By the drills, or else by the engine's own estimate. None where most failures would be missed."""
    if link.drills:
        return link.delay if 2 * link.found >= len(link.drills) else None
    return link.stated_time if link.watched >= 0.5 else None


def network_map(test: Backtest, words: Sentences) -> Markup:
    network, times = test.config.network, list(map(_seconds, test.links))
    usual = np.median([time for time in times if time is not None] or [60.0])
    middle = int(np.clip(np.searchsorted(_BOUNDS, usual), 1, len(_BOUNDS) - 2))
    bounds = _BOUNDS[middle - 1 : middle + 2]
    points = positions(network)
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # The long way lies across the page.
    points = (points - points.min(axis=0)) * np.where(points[0, 0] > 0, -1, 1)
    points -= points.min(axis=0)
    extent = np.maximum(np.ptp(points, axis=0), 1e-9)
    across = (_WIDTH - 2 * _MARGIN[0]) / extent[0]
    points = _MARGIN + points * [across, min(across, (_HEIGHT - 2 * _MARGIN[1]) / extent[1])]
    labelled, lines, labels = len(network.nodes) <= _MOST_LABELLED, [], []
    siblings: dict[frozenset[str], list[int]] = {}
    for position, link in enumerate(network.links):
        siblings.setdefault(frozenset(link[:2]), []).append(position)
    for ends, own in siblings.items():
        first, last = (points[network.index[end]] for end in (min(ends), max(ends)))
        normal = (last - first)[::-1] * [1, -1] / (np.hypot(*(last - first)) or 1.0)
        for number, position in enumerate(own):
            bend, time = normal * 44 * (number - (len(own) - 1) / 2), times[position]
            (x, y), (cx, cy) = (first + last) / 2 + bend, (first + last) / 2 + 2 * bend
            said = "mostly missed" if time is None else rough_duration(time)
            lines.append(
                tag(
                    "path",
                    tag("title", f"{words.link(position)}: {said}"),
                    d=f"M{first[0]:.1f},{first[1]:.1f} Q{cx:.1f},{cy:.1f} {last[0]:.1f},{last[1]:.1f}",
                    class_="link " + ("blind" if time is None else f"speed{np.searchsorted(bounds, time)}"),
                )
            )
            name = shortened(words.wording.label(*network.key(position)) or "", 16)
            for text, down in ((name, -6), (said, 14)) if labelled else ():
                labels.append(tag("text", text, x=x, y=y + down, text_anchor="middle", class_="halo tick"))
    for node, (x, y) in zip(network.nodes, points, strict=True):
        kind, name = (
            "sensed" if node in test.config.channels.of_sensor else "unsensed",
            words.wording.node(node),
        )
        lines.append(tag("circle", tag("title", name), cx=x, cy=y, r=8 if labelled else 3, class_=kind))
        if labelled:
            labels.append(
                tag("text", shortened(name, 20), x=x, y=y - 14, text_anchor="middle", class_="halo node")
            )
    keys = [(f"speed{n}", f"Within {rough_duration(bound)}") for n, bound in enumerate(bounds)]
    keys += [("speed3", "Later"), ("blind", "Mostly missed"), ("sensed", "Sensor"), ("unsensed", "No sensor")]
    drawing = picture("The network", _WIDTH, points[:, 1].max() + _MARGIN[1], *lines, *labels)
    return tag("figure", drawing, legend(*keys))
