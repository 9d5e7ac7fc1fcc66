"""Which events planned work accounts for."""

from __future__ import annotations

from collections.abc import Iterable

from monitor.diagnosis.events import Event
from monitor.network.graph import Network
from monitor.service.records import Plan


class Expectations:
    """The links and nodes under some plans. Work on a node covers all links into it and out of it."""

    def __init__(self, plans: Iterable[Plan], network: Network) -> None:
        self._network = network
        self.nodes: set[str] = set()
        self._positions: set[int] = set()
        for plan in plans:
            self._positions.update(links_of(plan, network))
            self.nodes.update(plan.subject if len(plan.subject) == 1 else ())
        self.links = {network.key(link) for link in self._positions}
        self._ends = {end for link in self.links for end in link[:2]}

    def covers(self, event: Event) -> bool:
        """Whether the work could have caused it."""
        if event.candidates:
            planned = [link in self._positions for link in self._candidates(event)]
            return all(planned) if event.kind == "node_failure" else any(planned)
        if event.node is not None:
            return event.node in self._ends
        lowest = min(event.orders.values(), default=None)
        nearest = {sensor for sensor, order in event.orders.items() if order == lowest}
        return bool(nearest) and nearest <= self._ends

    def among(self, alarms: Iterable[Event]) -> set[int]:
        """The ids of the open alarms that are expected.

        A link goes down only once. So it accounts for one alarm among several links, the first, and for none
        if it is known to be down already.
        """
        covered = sorted(filter(self.covers, alarms), key=lambda alarm: (not alarm.failed, alarm.id))
        free, expected = set(self._positions), set()
        for alarm in covered:
            links = [link for link in self._candidates(alarm) if link in free]
            if alarm.failed or links or not alarm.candidates:
                expected.add(alarm.id)
                free.difference_update(links if alarm.failed else links[:1])
        return expected

    def _candidates(self, event: Event) -> list[int | None]:
        return [self._network.find(link.tail, link.head, link.name) for link in event.candidates]


def links_of(plan: Plan, network: Network) -> list[int]:
    """The positions of the links that a plan covers, as far as the network has them."""
    if len(plan.subject) == 2:
        return list(network.select(plan.subject)) if network.between(*plan.subject) else []
    if len(plan.subject) == 3:
        return [link for link in [network.find(*plan.subject)] if link is not None]
    node = network.index.get(plan.subject[0])
    return [] if node is None else [arc.link for arc in (*network.arcs_in[node], *network.arcs_out[node])]
