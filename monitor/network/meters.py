"""What flow meters and commands add to the sensors at nodes."""

from __future__ import annotations

from collections.abc import Hashable, Set

from monitor.network.graph import Network
from monitor.samples import Channels


def metered_links(network: Network, channels: Channels | None) -> set[int]:
    return {network.position(name) for name in channels.flows} if channels is not None else set()


def watched_by_meter(network: Network, metered: Set[int], sensors: Set[int]) -> set[int]:
    """The metered links whose due flow is known: pumps, and others that have both ends sensed."""
    return {
        link
        for link in metered
        if network.links[link].kind == "pump" or sensors >= {*network.arcs(link)[0][:2]}
    }


def inseparable(network: Network, channels: Channels | None) -> list[list[int]]:
    """The groups of parallel links whose flows follow one signal, so that no level tells them apart."""
    metered, commands = metered_links(network, channels), channels.commands if channels is not None else {}
    groups: dict[Hashable, list[int]] = {}
    for position, (tail, head, _, name, kind) in enumerate(network.links):
        if len(parallel := network.between(tail, head)) > 1 and position not in metered:
            # A check valve carries as a pipe does for as long as the flow runs its way.
            law = (kind, tail) if kind == "pump" else None
            groups.setdefault((parallel, law, commands.get(name or "")), []).append(position)
    return [group for group in groups.values() if len(group) > 1]
