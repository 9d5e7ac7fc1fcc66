"""The part of the network that is drawn: all of a small one, or the surroundings of what matters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from monitor.diagnosis.events import Event
from monitor.network.graph import Network
from monitor.service.history.history import series_name
from monitor.service.sensors.coverage import Coverage
from monitor.service.view import View
from monitor.service.web.page.links import odds_in_words, state_in_words
from monitor.service.web.page.sensors import STATES, mark
from monitor.service.wording import Wording

# The most nodes and links: of a network that is drawn whole, and of a close-up, in which every name
# should be legible. A phone has room for half as many.
_WHOLE, _CLOSE_UP = (64, 240), (28, 64)


def drawing(
    view: View, coverage: Coverage, *, node: str | None, link: int | None, event: Event | None, narrow: bool
) -> dict[str, Any]:
    """Nodes with their places, and links whose ends are positions among those nodes."""
    network = view.network
    if node in network.index:
        asked, subject = [network.index[node]], f"node {view.wording.node(node)}"
    elif link is not None:
        key = network.key(link)
        asked, subject = network.positions(key[:2]), f"link {view.wording.link(*key)}"
    else:
        asked, subject = (_involved(network, event), f"event {event.id}") if event else ([], "")
    whole, close_up = ([most // 2 if narrow else most for most in room] for room in (_WHOLE, _CLOSE_UP))
    most_nodes, most_links = close_up if asked else whole
    if len(network.nodes) <= most_nodes and len(network.links) <= most_links:
        nodes, extent = tuple(range(len(network.nodes))), ""
    else:
        centres, subject = (asked, subject) if asked else _of_interest(view, coverage)
        nodes = _surroundings(network, centres, *close_up)
        extent = f"{len(nodes)} of {len(network.nodes):,} nodes, around {subject}. Pick a node to go there."

    place = {network.nodes[position]: row for row, position in enumerate(nodes)}
    links = sorted(
        {arc.link for n in nodes for arc in network.arcs_in[n] if network.nodes[arc.tail] in place}
    )
    failed = {alarm.node for alarm in view.alarms.values() if alarm.node}
    focus = {network.nodes[position] for position in asked}
    return {
        "extent": extent,
        "nodes": [
            _node(name, coverage.sensors.get(name), view.wording)
            | {"x": x, "y": y, "failed": name in failed, "focus": name in focus}
            for name, (x, y) in zip(place, _layout(network, nodes), strict=True)
        ],
        "links": [
            _link(view, coverage, one)
            | {
                "tail": place[network.links[one].tail],
                "head": place[network.links[one].head],
                "focus": one == link,
            }
            for one in links
        ],
    }


def _node(name: str, state: str | None, wording: Wording) -> dict[str, Any]:
    title = wording.full_name(name) + (f": sensor {STATES[state]}" if state else "")
    return {"name": name, "label": wording.node(name), "mark": mark(state), "title": title}


def _link(view: View, coverage: Coverage, link: int) -> dict[str, Any]:
    key, probability = view.network.key(link), coverage.odds.get(link)
    return {
        "key": series_name(key),
        "label": view.wording.label(*key),
        "one_way": view.network.one_way(link),
        "state": coverage.state(link),
        "odds": None if probability is None else odds_in_words(probability),
        "probability": probability,
        "title": f"{view.wording.link(*key)}: {state_in_words(coverage, link)}",
    }


def _involved(network: Network, event: Event) -> list[int]:
    """The nodes that an event is about. A reload may have removed some."""
    names = [event.node, *(end for link in event.candidates for end in (link.head, link.tail))]
    names = [name for name in names if name is not None] or list(event.orders)
    return [network.index[name] for name in dict.fromkeys(names) if name in network.index]


def _of_interest(view: View, coverage: Coverage) -> tuple[list[int], str]:
    """Where to look when the reader has not chosen: at alarms, or else at a sensor that is down."""
    network = view.network
    alarms = [view.alarms[key] for key in sorted(view.alarms, reverse=True)]
    if centres := [node for alarm in alarms for node in _involved(network, alarm)]:
        return centres, "the open alarm" if len(alarms) == 1 else "the latest open alarms"
    down = (node for node, state in coverage.sensors.items() if mark(state) == "down")
    name = next(chain(down, coverage.sensors, network.nodes))
    return [network.index[name]], f"node {view.wording.node(name)}"


def _surroundings(
    network: Network, centres: Sequence[int], most_nodes: int, most_links: int
) -> tuple[int, ...]:
    """The centres and then the nodes nearest to them, whichever way the links run, while there is room."""
    chosen: dict[int, None] = {}
    links: set[int] = set()
    for node in _outwards(network, centres):
        links.update(arc.link for arc in network.arcs_in[node] if arc.tail in chosen)
        links.update(arc.link for arc in network.arcs_out[node] if arc.head in chosen)
        if len(chosen) == most_nodes or len(links) > most_links:
            break
        chosen[node] = None
    return tuple(sorted(chosen))


def _outwards(network: Network, centres: Sequence[int]) -> Iterator[int]:
    """Breadth first, and lazily, so that a hub's many neighbours cost nothing once there are enough."""
    queue = list(dict.fromkeys(centres))
    seen = set(queue)
    yield from queue
    for node in queue:
        for arc in chain(network.arcs_in[node], network.arcs_out[node]):
            if (other := arc.tail if arc.head == node else arc.head) not in seen:
                seen.add(other)
                queue.append(other)
                yield other


@lru_cache(maxsize=16)
def _layout(network: Network, nodes: tuple[int, ...]) -> list[list[float]]:
    from monitor.network.layout import positions

    points: list[list[float]] = positions(network, nodes).round(4).tolist()
    return points
