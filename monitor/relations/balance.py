"""A sensed node's balance: its reading changes by what its links bring, its inputs, a leak and a load."""

from __future__ import annotations

import numpy as np

from monitor.detection.screening.state import Records
from monitor.estimation.learning import Equation
from monitor.estimation.terms import DRIVEN, FLOW, READING, TREND, term
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Arc, Network
from monitor.relations.region import region_of
from monitor.relations.relation import Relation
from monitor.relations.unsensed import unsensed_tank
from monitor.samples import Channels

_MOST_LINKS = 24
"""Into one node. A row costs the square of that."""
_INPUT_LAGS = (1, 2, 3)
"""Rows over which an input takes effect. Under feedback its present value would hold the reading's own
noise."""


def flow_term(network: Network, channels: Channels, arc: Arc) -> Records | None:
    """What a link carries along an arc, up to its weight. None where that is not measured."""
    link = network.links[arc.link]
    forward = 1 if network.nodes[arc.head] == link.head else -1
    command = channels.of_command.get(link.name or "", -1)
    if link.kind == "pump":
        source = channels.of_sensor.get(link.tail, [-1])[0]
        return term(DRIVEN, link=arc.link, command=command, sign=forward, upper=source)
    tail, head = (channels.of_sensor.get(network.nodes[end], [-1])[0] for end in arc[:2])
    if min(tail, head) < 0:
        return None
    one_way = forward * (link.kind == "check")
    return term(
        FLOW, tail, head=head if network.diffusive else -1, link=arc.link, command=command, one_way=one_way
    )


def balance_of(
    network: Network, dynamics: Dynamics, channels: Channels, node: int, error: float
) -> Relation | None:
    """None where too little is sensed or known. `error` is that of the told weights, as a share."""
    name, degree, arcs = network.nodes[node], dynamics.relative_degree, network.arcs_in[node]
    if dynamics.outputs != 1 or degree not in (1, 2) or len(arcs) > _MOST_LINKS or node in network.boundaries:
        return None
    gain = float(dynamics.gain[0, 0]) if dynamics.matrices is not None else np.nan
    own, flows = channels.of_sensor[name][0], {arc: flow_term(network, channels, arc) for arc in arcs}
    measured = {arc: flow for arc, flow in flows.items() if flow is not None}
    hidden = [arc for arc in arcs if arc not in measured]
    region = region_of(network, dynamics, channels, node, hidden) if hidden else None
    found = [
        unsensed_tank(network, dynamics, channels, one) for one in dict.fromkeys(arc.tail for arc in hidden)
    ]
    tanks = tuple(filter(None, found))
    if (region is None and len(tanks) < len(found)) or not gain:
        return None
    across = [one for tank in tanks for one in tank.metered_terms(node) or tank.terms_across(node)]
    links = [*measured.values(), *(one for one in across if one["link"] >= 0)]
    told = [
        gain * network.links[arc.link].weight if flow["command"] < 0 else np.nan
        for arc, flow in measured.items()
    ]
    others = [term(READING, one, lag=lag) for one in channels.inputs_of.get(name, ()) for lag in _INPUT_LAGS]
    others += [one for one in across if one["link"] < 0]
    sealed = node in network.sealed and not region and all(tank.metered_terms(node) for tank in tanks)
    if not sealed:
        others.append(term(READING, own, lag=1))
    others += [term(TREND, own)] * (degree == 2) + (region.terms if region else [])
    if not (links or others):
        return None
    terms = np.concatenate([*links, *others])
    for column, weight in enumerate(told):
        terms["sign"][column] *= -1 if weight < 0 else 1
    return Relation(
        Equation(own, degree, sealed, terms),
        node,
        tuple(terms["link"][: len(links)].tolist()),
        np.r_[np.abs(told), np.full(len(terms) - len(told), np.nan)],
        error,
        curved=network.diffusive and dynamics.matrices is None,
        region=region,
        tanks=tanks,
    )
