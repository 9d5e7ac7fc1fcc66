"""What loggers would see of closures and bursts in a water network, and where more would help most.

There are no readings yet, so the noise is assumed, and the signatures are those of the file's own state.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats
from monitor.diagnosis.evidence.mains_causes import needed
from monitor.diagnosis.evidence.mains_signatures import Signatures
from monitor.network.signatures import PARALLEL
from monitor.relations.mains_gauges import Gauges
from monitor.relations.mains_hydraulics import Hydraulics

LOGGER_NOISE, METER_NOISE, DEMAND_NOISE = 0.005, 0.005, 0.1
"""Of means over some hours: in metres, as a share of the total demand, and of each junction's own."""
BURST, NEAR = 5.0, 300.0
"""Loggers are placed for bursts of so many litres a second, and to find a fault within so many metres."""
_LOOKS_A_YEAR = 3000
_APART = 3.0
"""Errors by which two causes must differ to be told apart."""
_MOST_SITES, _MOST_TARGETS = 1200, 600
"""Junctions that are tried, and causes that they are judged by. More are sampled evenly."""


class Prospect(NamedTuple):
    """By link."""

    closure_seen: Bools
    smallest_burst: Floats
    """In litres a second. NaN for a pump or a valve."""
    alike: list[list[int]]
    """Groups of closures that are seen, and look the same."""


class Loggers:
    """A set of sensors that can grow. Each logger counts by what the others cannot predict of it.

    Args:
        sensors: Nodes, which may be tanks.
        meters: Links.
        sites: The junctions at which loggers may be added.
    """

    def __init__(
        self, model: Hydraulics, sensors: Sequence[int], meters: Sequence[int], sites: Collection[int] = ()
    ) -> None:
        self._model, self.sensors = model, list(sensors)
        spare = sorted({*sites} - {*sensors, *model.stores.tolist()})
        spare = spare[:: len(spare) // _MOST_SITES + 1]
        self._gauges = gauges = Gauges(model, dict.fromkeys([*sensors, *spare], 0), dict.fromkeys(meters, 0))
        own = Signatures(gauges, [model.usual], np.ones(len(gauges.channels), bool), np.eye(gauges.count))
        flow = METER_NOISE * np.abs(model.demands).sum()
        noise = (
            np.repeat([LOGGER_NOISE, flow], [len(gauges.loggers), len(meters)])
            / gauges.scales[: gauges.count]
        )
        wander = own.by_node * model.demands * DEMAND_NOISE
        self._covariance = np.diag(noise**2 + 1e-6) + wander @ wander.T + own.fitted
        self._links = np.r_[model.closable, model.pipes]
        self._left = np.hstack([own.closures[:, model.closable], BURST * own.bursts[:, model.pipes]])
        self._seen = np.empty((0, len(self._links)))
        """The signatures at the gauges in use, in units of their errors."""
        self._spare = np.isin(np.arange(gauges.count), np.flatnonzero(np.isin(gauges.loggers, spare)))
        for gauge in np.flatnonzero(~self._spare).tolist():
            self._use(gauge)

    def _use(self, gauge: int) -> None:
        error = np.sqrt(self._covariance[gauge, gauge])
        shared, seen = self._covariance[gauge] / error, self._left[gauge] / error
        self._covariance -= np.outer(shared, shared)
        self._left -= np.outer(shared, seen)
        self._seen, self._spare[gauge] = np.vstack([self._seen, seen]), False

    @property
    def _needed(self) -> float:
        odds = 1 / (_LOOKS_A_YEAR * len(self._model.ends))
        return needed(len(self._seen), odds) / assumptions.MARGIN

    def add(self, costs: Mapping[int, float] | None = None) -> int | None:
        """The logger that does most, for its cost, to show causes and to part each from its likest rival
        elsewhere. None where no site is left."""
        if not len(sites := np.flatnonzero(self._spare)):
            return None
        targets, places = (
            np.arange(0, len(self._links), len(self._links) // _MOST_TARGETS + 1),
            self._model.places,
        )
        squares, products = (self._seen**2).sum(axis=0) + 1e-12, self._seen[:, targets].T @ self._seen
        elsewhere = self._links[targets, None] != self._links
        if places is not None:
            spots = places[self._links] @ [1, 1j]
            elsewhere = np.abs(spots[targets, None] - spots) > NEAR
        rivals = np.where(elsewhere, products / np.sqrt(squares), -np.inf).argmax(axis=1)
        # The first row is for no new logger.
        gained = self._left[sites] / np.sqrt(self._covariance.diagonal()[sites, None])
        own, other = (np.vstack([0 * targets, gained[:, causes]]) for causes in (targets, rivals))
        clear, shared = squares[targets] + own**2, products[np.arange(len(targets)), rivals] + own * other
        apart = np.maximum(clear - np.maximum(shared, 0) ** 2 / (squares[rivals] + other**2), 0)
        apart /= 1 + assumptions.SHAPE_DOUBT**2 * clear
        merits = (clear / (clear + self._needed**2) * (1 + apart / (apart + _APART**2))).sum(axis=1)
        nodes = self._gauges.loggers[sites].tolist()
        prices = np.maximum([(costs or {}).get(node, 1.0) for node in nodes], 1e-9)
        best = int(((merits[1:] - merits[0]) / prices).argmax())
        self._use(sites[best])
        self.sensors.append(nodes[best])
        return self.sensors[-1]

    def prospect(self) -> Prospect:
        model, sizes = self._model, np.linalg.norm(self._seen, axis=0) + 1e-12
        closures, seen = len(model.closable), np.zeros(len(model.ends), bool)
        seen[model.closable], bursts = sizes[:closures] > self._needed, np.full(len(seen), np.nan)
        bursts[model.pipes] = BURST * self._needed / sizes[closures:]
        units, left, groups = self._seen / sizes, np.flatnonzero(seen[model.closable]), list[list[int]]()
        while len(left):
            same = units[:, left[0]] @ units[:, left] > np.sqrt(1 - PARALLEL**2)
            groups, left = [*groups, model.closable[left[same]].tolist()], left[~same]
        return Prospect(seen, bursts, [group for group in groups if len(group) > 1])
