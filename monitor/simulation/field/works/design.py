"""Sizes for a works that is described only by its layout, such that it runs as a real one would."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.simulation.field.works.description import Works

MOST_NODES = 500
_SPAN, _SPANS = 3.0, (0.5, 30.0)
"""Metres: a tank's height where no scale gives it, and the heights that a scale in percent may give."""
_FALL, _LEAST_FALL, _LIFT = 0.8, 0.3, 1.5
"""Metres between the usual levels at a link's ends."""
_LEAST_FLOW = 0.25
_RESERVE = 1.8
"""What a commanded pump or valve can carry, over its mean flow."""


class Design(NamedTuple):
    """Flows are in units of a typical link's. A boundary is a tank that stays about half full."""

    floors: Floats
    spans: Floats
    throughputs: Floats
    """The mean flow through each node."""
    measured: Floats
    """The mean flow into each node from its measured inputs together; below 0 for a draw."""
    unmeasured: Floats
    sizes: Floats
    """A pump's flow, and another link's flow at a drop of one metre."""


def design(works: Works) -> Design:
    network, channels = works.network, works.channels
    size = len(network.nodes)
    if size > MOST_NODES:
        raise InputError(f"a works of {size:,} tanks is not simulated; the limit is {MOST_NODES}")
    ends = np.array([network.arcs(link)[0][:2] for link in range(len(network.links))])
    inflow = (np.eye(size)[ends[:, 1]] - np.eye(size)[ends[:, 0]]).T
    pumps = np.array([link.kind == "pump" for link in network.links])
    sealed, fixed, fed = (
        np.isin(np.arange(size), list(nodes))
        for nodes in (network.sealed, network.boundaries, network.positions(channels.inputs))
    )
    spans, levels = _heights(works, inflow, pumps)

    # Each link carries about 1, from tail to head. What is left over goes where it is least unlikely.
    at_an_end = (inflow.min(axis=1) == 0) | (inflow.max(axis=1) == 0)
    firmness = np.select([fixed, fed, sealed, at_an_end], [0.0, 0.05, 30.0, 0.05], 1.5)
    flows = lsq_linear(
        np.vstack([np.eye(len(ends)), firmness[:, None] * inflow]),
        np.r_[np.ones(len(ends)), np.zeros(size)],
        bounds=(_LEAST_FLOW, np.inf),
    ).x
    outside = -inflow @ flows
    measured = np.where(fed, np.where(outside < -_LEAST_FLOW, outside, np.maximum(outside, _LEAST_FLOW)), 0.0)
    unmeasured = np.where(sealed | fixed, 0.0, outside - measured)

    sizes = flows / np.where(pumps, 1.0, np.sqrt(np.maximum(-levels @ inflow, _LEAST_FALL)))
    if network.weighted:
        told = np.abs([link.weight for link in network.links])
        sizes = told * np.median(sizes / told)
    sizes *= np.where(
        [link.name in channels.commands and link.kind != "pipe" for link in network.links], _RESERVE, 1
    )
    throughputs = (np.abs(inflow) @ flows + np.abs(measured) + np.abs(unmeasured)) / 2
    return Design(
        levels - spans / 2, spans, np.maximum(throughputs, _LEAST_FLOW), measured, unmeasured, sizes
    )


def _heights(works: Works, inflow: Floats, pumps: np.ndarray) -> tuple[Floats, Floats]:
    """The tanks' spans, and their levels when half full: as the scales say, or so that pipes run downhill."""
    nodes = works.network.nodes
    scales, offsets = np.array([works.scales.get(node, (1.0, 0.0)) for node in nodes]).T
    in_percent = (_SPANS[0] <= 100 * scales) & (100 * scales <= _SPANS[1])
    spans = np.where(in_percent, 100 * scales, _SPAN)
    told = (in_percent | (offsets != 0)) & (scales > 0)
    levels = np.where(told, offsets + spans / 2, 0.0)
    # A pump works against any lift, so its ends give way to the pipes.
    weights = np.where(pumps, 0.1, 1.0)
    rises = np.where(pumps, _LIFT, -_FALL) - levels @ inflow
    levels[~told] = np.linalg.lstsq(weights[:, None] * inflow.T[:, ~told], weights * rises, rcond=None)[0]
    return spans, levels if told.any() else levels - (levels - spans / 2).min()
