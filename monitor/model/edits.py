"""Makes a model fit another configuration or another clock, or forget some nodes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from monitor.arrays import Ints
from monitor.detection.calibration import taken
from monitor.detection.screening.state import FAR
from monitor.identification.changes import Effect
from monitor.model.model import Balances, Model, Past, Rows
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import Channels


def fitted(model: Model, network: Network, dynamics: Dynamics, channels: Channels) -> Model:
    """All that still holds, matched by name.

    A node whose links in have other weights keeps its rows, and learns its balance again from them.
    One that gained or lost a link may have been rebuilt, so its rows no longer count.
    """
    old, past, rows = model.network, model.past, model.rows
    sources = np.array([model.channels.index.get(name, -1) for name in channels.names], np.int64)
    nodes = {old.index[name]: node for name, node in network.index.items() if name in old.index}
    links = {
        n: new for n, link in enumerate(old.links) if (new := network.find(*link[:2], link.name)) is not None
    }
    alike = _kind(old, model.dynamics) == _kind(network, dynamics)
    feeds = {node: (_feeds(old, before), _feeds(network, node)) for before, node in nodes.items()}
    rewired = {node for node, (then, now) in feeds.items() if dict(then).keys() != dict(now).keys()}
    told_alike = alike and _matrices(model.dynamics) == _matrices(dynamics)
    inputs = set(model.channels.inputs) ^ set(channels.inputs)
    same = {
        before: node
        for before, node in nodes.items()
        if told_alike and feeds[node][0] == feeds[node][1] and network.nodes[node] not in inputs
    }

    def renumbered(effect: Effect, node: int) -> Effect:
        own = {arc.link for arc in network.arcs_in[node]}
        shares = tuple((links[link], *rest) for link, *rest in effect.shares if links.get(link) in own)
        return effect._replace(shares=shares)  # type: ignore[arg-type]

    effects = {
        number: {nodes[n]: renumbered(one, nodes[n]) for n, one in by_node.items() if n in nodes}
        for number, by_node in past.effects.items()
        if alike
    }
    if rows and rewired:
        effects = _with_unknown(effects, rewired, int(rows.edges[0]), int(rows.edges[-1]))
    slots = {before: slot for slot, before in enumerate(sources.tolist())}
    return Model(
        network,
        dynamics,
        channels,
        model.calibration.take(sources),
        _rows_of(rows, sources) if rows and alike and (sources >= 0).any() else None,
        Balances(
            {same[node]: one for node, one in model.balances.learned.items() if node in same},
            {same[node]: one for node, one in model.balances.healthy.items() if node in same},
            model.balances.swinging,
        ),
        Past(
            [
                one
                for one in past.alarms
                if all(network.find(c.tail, c.head, c.name) is not None for c in one.candidates)
            ],
            past.numbers,
            effects,
            {slots[channel]: one for channel, one in past.channels.items() if channel in slots},
            [one._replace(node=nodes[one.node]) for one in past.undecided if one.node in nodes],
        ),
    )


def without(model: Model, names: Collection[str] | None) -> Model:
    """Less these nodes' samples and every balance that rests on them; with None, less all. Alarms stay."""
    network, past = model.network, model.past
    if names is None:
        blank = model.calibration.take(np.full(len(model.channels), -1))
        return replace(model, calibration=blank, rows=None, balances=Balances(), past=Past(past.alarms))
    nodes = set(network.positions(dict.fromkeys(names)))
    nodes |= {arc.head for node in nodes for arc in network.arcs_out[node]}
    gone = set(names)
    sources = np.array(
        [-1 if node in gone else slot for slot, node in enumerate(model.channels.nodes)], np.int64
    )
    return replace(
        model,
        calibration=model.calibration.take(sources),
        rows=model.rows and _rows_of(model.rows, sources),
        balances=replace(
            model.balances,
            learned={node: one for node, one in model.balances.learned.items() if node not in nodes},
            healthy={node: one for node, one in model.balances.healthy.items() if node not in nodes},
        ),
        past=replace(
            past,
            channels={slot: one for slot, one in past.channels.items() if sources[slot] >= 0},
            undecided=[one for one in past.undecided if one.node not in nodes],
        ),
    )


def ending_before(model: Model, time: int) -> Model:
    """Moved back as need be, for samples that do not continue its own. Any load may differ by then."""
    calibration, rows, past = model.calibration, model.rows, model.past
    # So long a gap that no window spans it.
    gap = 2 * FAR * int(max(calibration.period.max(), calibration.heartbeat.max()))
    ends = np.sort(calibration.latest[calibration.counts > 0])
    move = min(time - gap - int(ends[len(ends) // 2]), 0) if len(ends) else 0
    effects = {
        number: {n: one._replace(start=one.start + move, end=one.end + move) for n, one in by_node.items()}
        for number, by_node in past.effects.items()
    }
    if rows:
        rows = replace(rows, edges=rows.edges + move, weighed=time)
        sensed = model.network.positions(model.channels.sensors)
        effects = _with_unknown(effects, sensed, int(rows.edges[-1]), time)
    healthy = {node: one._replace(time=one.time + move) for node, one in model.balances.healthy.items()}
    return replace(
        model,
        calibration=replace(calibration, times=calibration.times + move),
        rows=rows,
        balances=replace(model.balances, healthy=healthy),
        past=Past(past.alarms, past.numbers, effects),
    )


def _with_unknown(
    effects: dict[int, dict[int, Effect]], nodes: Collection[int], start: int, end: int
) -> dict[int, dict[int, Effect]]:
    return effects | {max(effects, default=0) + 2**32: dict.fromkeys(nodes, Effect(start, end, unknown=True))}


def _rows_of(rows: Rows, channels: Ints) -> Rows:
    done = taken(rows.done, channels, len(rows.edges) - 1)
    return replace(rows, values=taken(rows.values, channels, np.nan), done=done)


def _feeds(network: Network, node: int) -> list[tuple[str, float]]:
    return [(network.nodes[arc.tail], network.links[arc.link].weight) for arc in network.arcs_in[node]]


def _kind(network: Network, dynamics: Dynamics) -> tuple[object, ...]:
    return network.coupling, dynamics.relative_degree, dynamics.outputs


def _matrices(dynamics: Dynamics) -> list[object]:
    return [matrix.tolist() for matrix in dynamics.matrices or ()]
