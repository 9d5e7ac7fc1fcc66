"""An event's candidates as GeoJSON, for a GIS."""

from __future__ import annotations

from typing import Any

from monitor.diagnosis.events import Event
from monitor.errors import InputError
from monitor.network.graph import Network

_SHARED = ("kind", "time", "flow", "radius")


def geojson(event: Event, network: Network) -> dict[str, Any]:
    """A line for each candidate, likeliest first, or a point for the event's node.

    The coordinates are those of the network file, which does not say in which system they are.
    """
    shared = {"event": event.id} | {
        key: value for key in _SHARED if (value := getattr(event, key)) is not None
    }

    def place(node: str) -> list[float]:
        if node not in network.coordinates:
            raise InputError(
                f"node {node!r} has no coordinates; GeoJSON needs a network file that gives them"
            )
        return list(network.coordinates[node])

    def feature(shape: str, coordinates: object, **own: object) -> dict[str, Any]:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": shared | own}

    features = [
        feature(
            "LineString",
            [place(link.tail), place(link.head)],
            name=link.name,
            tail=link.tail,
            head=link.head,
            probability=link.probability,
        )
        for link in event.candidates
    ]
    if event.node in network.index:
        features.append(feature("Point", place(str(event.node)), node=event.node))
    return {"type": "FeatureCollection", "features": features}
