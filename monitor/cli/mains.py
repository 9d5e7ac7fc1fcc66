"""`check`, `place` and `plot` for a water network that is watched through its EPANET model."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING

from monitor.cli import blind_spots as spots

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.network.graph import Network
    from monitor.planning.mains import Loggers, Prospect

_LARGEST_BURST = 100.0
"""Litres a second. A pipe that needs more counts as not seen."""


def loggers_of(
    config: Config,
    sensors: Iterable[str],
    forbidden: Collection[str] | None = None,
    *,
    with_tanks: bool = False,
) -> Loggers:
    """With the configured meters. More can be added where a list of `forbidden` nodes is given."""
    model, network = config.hydraulics(), config.network
    from monitor.planning.mains import Loggers

    assert model is not None
    sites = [] if forbidden is None else [at for node, at in network.index.items() if node not in forbidden]
    meters = [network.position(link) for link in config.channels.flows]
    tanks = model.stores[model.limits[0] < model.limits[2]].tolist() if with_tanks else []
    nodes = network.positions(sensors) + [tank for tank in tanks if tank in sites]
    return Loggers(model, list(dict.fromkeys(nodes)), meters, sites)


def unseen(prospect: Prospect) -> list[int]:
    return [link for link, seen in enumerate(prospect.closure_seen) if not seen]


def lines(network: Network, prospect: Prospect, most: int | None) -> Iterator[str]:
    from monitor.planning.mains import BURST, DEMAND_NOISE, LOGGER_NOISE

    bursts = sorted(size for size in prospect.smallest_burst.tolist() if size > 0)
    yield (
        f"This assumes {1000 * LOGGER_NOISE:g} mm of noise in a mean over some hours, and that each"
        f" junction's demand wanders by {DEMAND_NOISE:.0%}."
    )
    yield f"Closures seen: {prospect.closure_seen.sum():,} of {spots.counted(len(network.links), 'link')}"
    small = sum(size <= BURST for size in bursts)
    yield f"Bursts of {BURST:g} L/s seen: on {small:,} of {spots.counted(len(bursts), 'pipe')}"
    if bursts:
        half, most_pipes = (_flow(bursts[int(share * len(bursts))]) for share in (0.5, 0.9))
        yield f"Smallest burst seen: {half} on half of the pipes, {most_pipes} on nine in ten"
    yield spots.link_line(network, "Closure not seen", unseen(prospect), most)
    groups = spots.group_lines(network, "Closures that look alike", prospect.alike, None)
    yield from groups if most is None else groups[:1]


def _flow(size: float) -> str:
    return f"{size:.2g} L/s" if size < _LARGEST_BURST - 1 else f"over {_LARGEST_BURST:g} L/s"


def fields(network: Network, sensors: Iterable[int], prospect: Prospect) -> dict[str, object]:
    bursts = [round(size, 2) if size < _LARGEST_BURST else None for size in prospect.smallest_burst.tolist()]
    return {
        "max_order": 0,
        "sensors": [network.nodes[node] for node in sensors],
        "undetectable": spots.links_json(network, unseen(prospect)),
        "ambiguous": spots.groups_json(network, prospect.alike),
        "smallest_burst": dict(zip((link.name for link in network.links), bursts, strict=True)),
    }
