"""All that one refresh of the page shows. Its size is bounded, however large the network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from monitor.diagnosis.events import Event
from monitor.service.view import View
from monitor.service.web.page.coverage import Coverage
from monitor.service.web.page.drawing import drawing
from monitor.service.web.page.events import event_list
from monitor.service.web.page.plans import plan_list
from monitor.service.web.page.sensors import folded, full_name, sensor_table
from monitor.service.web.page.strengths import strength_plot
from monitor.service.web.page.verdict import counted, figures, verdict
from monitor.service.wording import Wording

_MOST_MATCHES = 8


def status(
    view: View,
    events: Sequence[Event],
    *,
    search: str = "",
    node: str | None = None,
    event_id: int | None = None,
    linked_id: int | None = None,
    narrow: bool = False,
) -> dict[str, Any]:
    """The page's content, with the drawing centred on a node or an event if one is asked for.

    The event that a link led to is listed first, however old it is.
    """
    network, coverage = view.network, Coverage(view)
    linked = [event for event in view.recent if event.id == linked_id]
    known = {event.id: event for event in (*events, *linked)} | dict(view.planned) | dict(view.alarms)
    scope = f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
    if view.shard[1] > 1:
        scope += f" · shard {view.shard[0]}/{view.shard[1]}"
    event = None if event_id is None else known.get(event_id)
    return {
        "scope": scope,
        "verdict": verdict(view, coverage),
        "figures": figures(view, coverage),
        "network": drawing(view, coverage, node=node, event=event, narrow=narrow),
        "events": event_list(known.values(), view, linked_id),
        "plans": plan_list(view),
        "strengths": strength_plot(view, coverage),
        "sensors": sensor_table(view.health, coverage.sensors, search, view.wording),
        "search": search,
        "matches": _matches(network.nodes, search, view.wording),
    }


def _matches(nodes: Sequence[str], search: str, wording: Wording) -> list[str]:
    """Nodes with the text in their names or labels, the closest first."""
    if not (wanted := folded(search)):
        return []
    found = (node for node in nodes if wanted in folded(full_name(node, wording)))
    return sorted(found, key=lambda node: (node != search, len(node)))[:_MOST_MATCHES]
