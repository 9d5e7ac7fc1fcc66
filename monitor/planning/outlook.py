"""Each link's forecast, from what the engine would use: balances where it has them, and else jumps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.network.survey import Survey
from monitor.planning.balances import Limit
from monitor.planning.conditions import Conditions
from monitor.planning.sensitivity import sensitivity
from monitor.settings import DetectorSettings

DETECTABLE = 0.5
"""The largest `smallest_share` to rely on, by a stated noise. A jump at the limit is seen half the time."""
LEAST_SHARE = 0.01
"""No smaller loss is promised, as no plant keeps to its model more closely."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays with an entry for each link, which hold infinity where no sensor would see it."""

    signal: Floats
    """What the link is taken to carry."""
    smallest_share: Floats
    """The least share of its weight whose loss is seen; above 1, not even a complete failure is."""
    smallest_signal: Floats
    """The least that it must carry at the instant of a complete failure for that to be seen."""
    delay: Floats
    """Seconds from the start of a complete failure, at `signal`, to the first report."""
    sensor: Ints
    """The row of D that sees the smallest failure, or −1."""
    by_balance: Bools
    like_a_load: Bools
    """Where a failure may be taken for a load step, however clear it is."""
    reliable_share: Floats
    """The largest `smallest_share` to rely on."""

    @property
    def detectable(self) -> Bools:
        """Whether a complete failure is clear enough to rely on."""
        return (self.smallest_share <= self.reliable_share) & ~self.like_a_load


def outlook(
    network: Network,
    dynamics: Dynamics,
    found: Survey,
    conditions: Conditions,
    settings: DetectorSettings,
    limits: Mapping[int, Limit],
) -> Outlook:
    """`limits` are those of the links that balances watch. A node that has one is not watched for jumps."""
    rows = {node: row for row, node in enumerate(network.positions(found.sensors))}
    balanced = np.isin(
        found.table.indices, [rows[node] for node in _balanced(network, limits) if node in rows]
    )
    jumps = sensitivity(
        network, dynamics, replace(found, gains=found.gains * ~balanced), conditions, settings
    )
    result = Outlook(
        jumps.signal,
        np.maximum(jumps.smallest_share, LEAST_SHARE),
        np.maximum(jumps.smallest_signal, LEAST_SHARE * jumps.signal),
        jumps.delay,
        jumps.sensor,
        np.isin(np.arange(len(network.links)), list(limits)),
        np.zeros(len(network.links), bool),
        np.full(len(network.links), DETECTABLE),
    )
    for link, one in limits.items():
        result.signal[link], result.sensor[link], result.delay[link] = one.signal, rows[one.node], one.delay
        result.smallest_share[link], result.smallest_signal[link] = one.smallest_share, one.smallest_signal
        result.like_a_load[link] = one.like_a_load
        result.reliable_share[link] = 1.0 if one.with_margin else DETECTABLE
    return result


def _balanced(network: Network, limits: Mapping[int, Limit]) -> list[int]:
    return [
        node for node, arcs in enumerate(network.arcs_in) if arcs and all(arc.link in limits for arc in arcs)
    ]
