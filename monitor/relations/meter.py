"""A flow meter on its link's drop and command."""

from __future__ import annotations

import numpy as np

from monitor.estimation.learning import Equation
from monitor.network.graph import Network
from monitor.relations.balance import flow_term
from monitor.relations.relation import Relation
from monitor.samples import Channels


def meter_of(network: Network, channels: Channels, name: str) -> Relation | None:
    """For the link of this name. None where what drives its flow is not measured."""
    link = network.position(name)
    flow = flow_term(network, channels, network.arcs(link)[0])
    if flow is None:
        return None
    equation = Equation(channels.of_flow[name], 0, True, flow)
    return Relation(equation, -1, (link,), np.full(1, np.nan), curved=network.diffusive)
