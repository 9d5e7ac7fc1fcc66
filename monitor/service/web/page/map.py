"""The whole network at its file's coordinates, as a picture, with the candidates of alarms shaded."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from monitor.diagnosis.events import Event
from monitor.service.view import View

_SIZE, _MARGIN = 1000, 30
_MOST_LINKS = 50_000


def _shown(view: View, number: int | None) -> list[Event]:
    """The event that the reader has opened, or else the open alarms."""
    event = view.event(number)
    return [event] if event else list(view.alarms.values())


def map_of(view: View, number: int | None) -> dict[str, Any] | None:
    """Where the picture is. Its address changes whenever it does. None for a network without a map."""
    network = view.network
    if len(network.coordinates) < len(network.nodes) or len(network.links) > _MOST_LINKS:
        return None
    events = _shown(view, number)
    version = hash((id(network), *(one.candidates for one in events)))
    return {
        "address": f"page/map?version={version}" + ("" if number is None else f"&event={number}"),
        "caption": "Dots are sensors. A likelier link is darker, and a ring marks each event's links.",
    }


def picture(view: View, number: int | None) -> str:
    """An SVG image. It holds numbers only, and none of the user's names."""
    network = view.network
    places = np.array([network.coordinates.get(node, (0.0, 0.0)) for node in network.nodes]) * [1, -1]
    places = (places - places.min(axis=0)) * _SIZE / (np.ptp(places, axis=0).max() or 1.0) + _MARGIN
    at = {node: f"{x:.1f} {y:.1f}" for node, (x, y) in zip(network.nodes, places.tolist(), strict=True)}

    def path(lines: Iterable[tuple[str, str]], colour: str, width: int, opacity: float = 1.0) -> str:
        course = "".join(f"M{at[tail]}L{at[head]}" for tail, head in lines)
        return f'<path d="{course}" stroke="{colour}" stroke-width="{width}" opacity="{opacity:.2f}"/>'

    sensors = view.health.sensors if view.health else ()
    parts = [path((link[:2] for link in network.links), "#8793a4", 2)]
    parts.append(path(((node, node) for node in sensors if node in at), "#1f66d0", 10))
    for event in _shown(view, number):
        # A reload may have removed some.
        if links := [one for one in event.candidates if one.tail in at and one.head in at]:
            most = max(one.probability for one in links) or 1.0
            parts += (
                path([(one.tail, one.head)], "#cf1f2e", 9, 0.3 + 0.7 * one.probability / most)
                for one in links
            )
            ends = places[[network.index[end] for one in links for end in (one.tail, one.head)]]
            middle = ends[:2].mean(axis=0)
            radius = np.linalg.norm(ends - middle, axis=1).max() + _MARGIN / 2
            ring = f'cx="{middle[0]:.1f}" cy="{middle[1]:.1f}" r="{radius:.1f}"'
            parts.append(f'<circle {ring} stroke="#cf1f2e" stroke-width="3"/>')
    width, height = places.max(axis=0) + _MARGIN
    frame = f'viewBox="0 0 {width:.0f} {height:.0f}" fill="none" stroke-linecap="round"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(parts)}</svg>'
