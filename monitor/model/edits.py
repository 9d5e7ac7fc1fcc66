"""Makes a model fit another configuration or another clock, or forget some nodes."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from monitor.arrays import Ints
from monitor.detection.calibration import taken
from monitor.detection.screening.state import FAR
from monitor.estimation.effects import LONG_AGO, Effect
from monitor.model.model import Model, Past, Rows
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import NS, Channels


def fitted(model: Model, network: Network, dynamics: Dynamics, channels: Channels) -> Model:
    """All that still holds, matched by name.

    The relations are learned again from the rows. A node that gained or lost a link may have been rebuilt, so
    its rows no longer count for its own balance.
    """
    old, past, rows = model.network, model.past, model.rows
    sources = np.array([model.channels.index.get(name, -1) for name in channels.names], np.int64)
    slots = {before: slot for slot, before in enumerate(sources.tolist())}
    links = {
        n: new for n, link in enumerate(old.links) if (new := network.find(*link[:2], link.name)) is not None
    }
    alike = _kind(old, model.dynamics) == _kind(network, dynamics)
    effects = {
        number: [
            one._replace(channel=slots[one.channel], link=links.get(one.link, -1))
            for one in own
            if one.channel in slots
        ]
        for number, own in past.effects.items()
        if alike
    }
    rewired = [
        name for name in channels.sensors if name in old.index and _feeds(old, name) != _feeds(network, name)
    ]
    if rows and rewired:
        end = int(rows.edges[-1])
        effects = _with(
            effects, (Effect(channels.of_sensor[name][0], LONG_AGO, end, math.inf) for name in rewired)
        )
    return Model(
        network,
        dynamics,
        channels,
        model.calibration.take(sources),
        _rows_of(rows, sources) if rows and alike and (sources >= 0).any() else None,
        Past(
            [
                one
                for one in past.alarms
                if all(network.find(c.tail, c.head, c.name) is not None for c in one.candidates)
            ],
            past.numbers,
            effects,
            {slots[channel]: one for channel, one in past.channels.items() if channel in slots},
            {
                n: one._replace(channel=slots[one.channel])
                for n, one in past.undecided.items()
                if one.channel in slots
            },
        ),
    )


def without(model: Model, names: Collection[str] | None) -> Model:
    """Less these nodes' samples, and so every relation that rests on them; with None, less all. Alarms
    stay."""
    past = model.past
    if names is None:
        blank = model.calibration.take(np.full(len(model.channels), -1))
        return replace(model, calibration=blank, rows=None, past=Past(past.alarms))
    model.network.positions(gone := dict.fromkeys(names))
    sources = np.array(
        [-1 if node in gone else slot for slot, node in enumerate(model.channels.nodes)], np.int64
    )
    return replace(
        model,
        calibration=model.calibration.take(sources),
        rows=model.rows and _rows_of(model.rows, sources),
        past=replace(
            past,
            channels={slot: one for slot, one in past.channels.items() if sources[slot] >= 0},
            undecided={number: one for number, one in past.undecided.items() if sources[one.channel] >= 0},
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
        number: [one._replace(start=one.start + move, end=one.end + move) for one in own]
        for number, own in past.effects.items()
    }
    if rows:
        rows = replace(rows, edges=rows.edges + move, weighed=time)
        end, pace = int(rows.edges[-1]), (NS / rows.width) ** model.dynamics.relative_degree
        sizes = np.nan_to_num(np.fmax.reduce(np.abs(rows.values), axis=1, initial=0.0)) * pace
        effects = _with(
            effects, (Effect(channel, end, end, size) for channel, size in enumerate(sizes.tolist()))
        )
    calibration = replace(calibration, times=calibration.times + move)
    return replace(model, calibration=calibration, rows=rows, past=Past(past.alarms, past.numbers, effects))


def _with(effects: dict[int, list[Effect]], more: Iterable[Effect]) -> dict[int, list[Effect]]:
    return effects | {max(effects, default=0) + 2**32: list(more)}


def _rows_of(rows: Rows, channels: Ints) -> Rows:
    done = taken(rows.done, channels, len(rows.edges) - 1)
    return replace(
        rows,
        values=taken(rows.values, channels, np.nan),
        done=done,
        scales=taken(rows.scales, channels, 1.0),
        offsets=taken(rows.offsets, channels, 0.0),
    )


def _feeds(network: Network, name: str) -> list[str]:
    return sorted(network.nodes[arc.tail] for arc in network.arcs_in[network.index[name]])


def _kind(network: Network, dynamics: Dynamics) -> tuple[object, ...]:
    return network.coupling, dynamics.relative_degree, dynamics.outputs
