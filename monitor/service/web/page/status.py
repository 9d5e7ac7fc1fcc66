"""All that one refresh of the page shows. Its size is bounded, however large the network."""

from __future__ import annotations

from datetime import UTC, tzinfo
from typing import Any, NamedTuple

from monitor.service.sensors.coverage import Coverage
from monitor.service.view import View
from monitor.service.web.page.drawing import drawing
from monitor.service.web.page.events import Listing, event_list
from monitor.service.web.page.links import link_list, state_in_words
from monitor.service.web.page.map import map_of
from monitor.service.web.page.plans import plan_list
from monitor.service.web.page.search import Search
from monitor.service.web.page.sensors import STATES, sensor_table
from monitor.service.web.page.verdict import counted, figures, verdict


class Query(NamedTuple):
    """What the reader asked to see. The drawing is centred on the node, the link or the event."""

    search: str = ""
    node: str | None = None
    link: int | None = None
    event: int | None = None
    listing: Listing = Listing()
    narrow: bool = False
    zone: tzinfo = UTC


def status(view: View, query: Query) -> dict[str, Any]:
    search, view = Search(view, query.search), view.snapshot()
    view.wording = view.wording.in_zone(query.zone)
    network, coverage = view.network, Coverage(view)
    scope = f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
    if view.shard[1] > 1:
        scope += f" · shard {view.shard[0]}/{view.shard[1]}"
    event = view.event(query.event)
    return {
        "scope": scope,
        "verdict": verdict(view, coverage, query.listing.linked),
        "figures": figures(view, coverage),
        "subject": _subject(view, coverage, query),
        "network": drawing(
            view, coverage, node=query.node, link=query.link, event=event, narrow=query.narrow
        ),
        "map": map_of(view, query.event),
        "events": event_list(view, search, query.listing),
        "plans": plan_list(view),
        "links": link_list(view, coverage, search),
        "sensors": sensor_table(view.health, coverage.sensors, search, view.wording),
        "search": query.search,
        "matches": search.matches(),
    }


def _subject(view: View, coverage: Coverage, query: Query) -> dict[str, str] | None:
    """The heading of the link or node that the reader has opened."""
    if query.link is not None:
        title = f"Link {view.wording.link(*view.network.key(query.link))}"
        return {"title": title, "state": state_in_words(coverage, query.link)}
    if query.node is None:
        return None
    state = coverage.sensors.get(query.node)
    words = (
        f"its sensor is {STATES[state]}"
        if state
        else "it has no sensor here" * (query.node in view.network.index)
    )
    return {"title": view.wording.full_name(query.node), "state": words}
