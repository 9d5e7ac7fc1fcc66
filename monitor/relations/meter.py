"""A flow meter on its link's drop and command."""

from __future__ import annotations

import numpy as np

from monitor.estimation.learning import Equation
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.relations.balance import flow_term
from monitor.relations.relation import Relation
from monitor.relations.unsensed import unsensed_tank
from monitor.samples import Channels


def meter_of(network: Network, dynamics: Dynamics, channels: Channels, name: str) -> Relation | None:
    """For the link of this name. None where what drives its flow is not measured."""
    link = network.position(name)
    flow = flow_term(network, channels, network.arcs(link)[0])
    if flow is None:
        return _across_tank(network, dynamics, channels, link, channels.of_flow[name])
    equation = Equation(channels.of_flow[name], 0, True, flow)
    return Relation(equation, -1, (link,), np.full(1, np.nan), curved=network.diffusive)


def _across_tank(
    network: Network, dynamics: Dynamics, channels: Channels, link: int, meter: int
) -> Relation | None:
    """On the drop between the sensed end and the other neighbours of the unsensed one."""
    tail, head = (network.index[end] for end in network.links[link][:2])
    hidden, sensed = (head, tail) if network.nodes[tail] in channels.of_sensor else (tail, head)
    tank = unsensed_tank(network, dynamics, channels, hidden)
    if tank is None or len(tank.pipes) < 2:
        return None
    terms = np.concatenate(tank.terms_across(sensed))
    terms = terms[np.argsort(terms["link"] < 0, kind="stable")]
    terms["sign"] = 1 if sensed == head else -1
    links = tuple(terms["link"][terms["link"] >= 0].tolist())
    return Relation(Equation(meter, 0, True, terms), -1, links, np.full(len(terms), np.nan), tanks=(tank,))
