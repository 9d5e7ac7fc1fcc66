"""Notices that a plant has no storage although its configuration says that it has.

Where nodes store something, no value can step. So one sensor's step is that sensor's fault, but
neighbours that step together, by unlike amounts, show that the relative degree is wrong.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.diagnosis.context import Context
from monitor.network.reach import hops

_SAMPLES, _BEFORE, _AFTER = 128, 16, 3
"""Samples that are searched, and those on each side of a step that must be calm."""
_STANDS_OUT = 4.0
"""A step is so many times the largest change around it, and the least change that its sensor makes."""
_UNLIKE = 0.1
"""Steps that differ by less than this share may come from an offset that the sensors have in common."""
_ENOUGH = 3
"""Times that two neighbours stepped together, before it is put down to the plant."""
_MEMORY = 4096
"""Sampling periods for which the nodes near such a step are not diagnosed."""
_MARGIN_HOPS = 3
"""Past the last sensor whose step stands out, others still see it."""


class StorageCheck:
    """It keeps jumps from being taken for failures at such nodes. Relations go on there, as far as they
    hold."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._count = 0
        self._counted: dict[int, int] = {}
        """The time of each node's last step that was shared with a neighbour."""
        self._until: dict[int, int] = {}
        """By the bank's clock."""

    def notes(self) -> list[str]:
        if self._count < _ENOUGH:
            return []
        return [
            "Neighbouring sensors step together, so the plant seems to have no storage, and its links cannot"
            " be watched there. Set relative_degree = 0 under [dynamics]."
        ]

    def lacking(self, node: int) -> bool:
        """Whether a node seems to have no storage, by its latest samples too."""
        if self._context.dynamics.relative_degree and (step := self._step(node)):
            self._follow(node, *step)
        return self._count >= _ENOUGH and self._context.bank.clock < self._until.get(node, 0)

    def _follow(self, start: int, time: int, size: float) -> None:
        """Find the connected sensors that stepped at this time."""
        context, network = self._context, self._context.network
        period = int(context.bank.period[context.sensors[start][0]])
        if start in self._counted and abs(time - self._counted[start]) <= 2 * period:
            return
        sizes, asked, reached, unlike = {start: size}, {start}, [start], 0
        for node in reached:
            beside = {end for arc in network.arcs_in[node] + network.arcs_out[node] for end in arc[:2]}
            for other in sorted(beside - asked):
                asked.add(other)
                if (step := self._step(other)) and abs(step[0] - time) <= 2 * period:
                    sizes[other] = step[1]
                    reached.append(other)
                    unlike += abs(step[1] - sizes[node]) > _UNLIKE * max(abs(step[1]), abs(sizes[node]))
        if unlike:
            self._count += len(reached) - 1
            self._counted.update(dict.fromkeys(reached, time))
            near = hops(network, reached, _MARGIN_HOPS)
            self._until.update(dict.fromkeys(near, context.bank.clock + _MEMORY * period))

    def _step(self, node: int) -> tuple[int, float] | None:
        """The time and size of the latest step among a sensor's recent samples."""
        if node not in self._context.sensors:
            return None
        bank, channel = self._context.bank, self._context.sensors[node][0]
        times, values = bank.history(channel, int(bank.latest[channel])).received(_SAMPLES)
        changes = np.diff(values)
        if len(changes) <= _BEFORE + _AFTER or not np.ptp(changes):
            return None
        least = np.abs(changes[changes != 0]).min()
        changes -= np.median(changes)
        around = sliding_window_view(np.abs(changes), _BEFORE + 1 + _AFTER)
        calm = np.maximum(np.delete(around, _BEFORE, axis=1).max(axis=1), least)
        unbroken = np.diff(times)[_BEFORE:-_AFTER] < 2 * bank.period[channel]
        found = np.flatnonzero((around[:, _BEFORE] > _STANDS_OUT * calm) & unbroken) + _BEFORE
        return (int(times[found[-1]]), float(changes[found[-1]])) if len(found) else None
