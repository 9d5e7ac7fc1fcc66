"""Sensors that are equally far from a head see alike jumps, bar the weights on the way.

A column of orders alone is easily met by jumps too small to see. This asks for their sizes too,
and needs no matrices, as the nodes' own gain is the same along every path of one length.
"""

from __future__ import annotations

from collections import defaultdict

from monitor.detection.fitting.ratios import OTHER_UNIT, Estimate, clarity, leading, log_ratio_factor
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.jumps.readings import Readings
from monitor.network.jumps import path_weights

_SPREAD = 0.4
"""Of the log ratio of two siblings' jumps, for weights that are only roughly known."""
_CLEAR = 3.0


class Siblings:
    """The factors of one look. Columns that share a head share its work."""

    def __init__(self, context: Context, readings: Readings, down: frozenset[int]) -> None:
        self._context, self._readings, self._down = context, readings, down
        self._paths: dict[int, dict[int, tuple[int, float]]] = {}
        self._factors: dict[tuple[int, int, tuple[int, ...]], float] = {}

    def log_factor(self, hypothesis: Cause) -> float:
        context, groups = self._context, defaultdict[tuple[int, int], list[int]](list)
        for head in hypothesis.heads:
            if head not in self._paths:
                self._paths[head] = path_weights(context.network, head, context.reach, self._down)
        for node in sorted(hypothesis.orders.keys() & self._readings.fits.keys()):
            order = hypothesis.orders[node]
            reaching = [head for head in hypothesis.heads if node in self._paths[head]]
            nearest = [head for head in reaching if context.order_at(self._paths[head][node][0]) == order]
            if len(nearest) == 1 and self._paths[nearest[0]][node][1]:
                groups[nearest[0], order].append(node)
        keys = [(head, order, tuple(nodes)) for (head, order), nodes in groups.items() if len(nodes) > 1]
        self._factors.update({key: self._compare(*key) for key in keys if key not in self._factors})
        return sum(self._factors[key] for key in keys)

    def _compare(self, head: int, order: int, nodes: tuple[int, ...]) -> float:
        """Each sibling against the clearest, on the output that shows the jump best."""
        by_output: defaultdict[int, list[tuple[Estimate, float]]] = defaultdict(list)
        for node in nodes:
            weight = self._paths[head][node][1]
            for jump in self._readings.clear(node, order):
                size, error = leading(self._readings.size(jump, order))
                output = jump.channel - self._context.sensors[node].start
                by_output[output].append((Estimate(size / weight, error / abs(weight)), jump.baseline.slope))
        ranked = (sorted(group, key=lambda one: -clarity(one[0])) for group in by_output.values())
        group = max(ranked, key=lambda group: clarity(group[0][0]), default=None)
        if group is None or clarity(group[0][0]) < _CLEAR:
            return 0.0
        (clearest, slope), *others = group
        return sum(
            log_ratio_factor(estimate, clearest, _SPREAD)
            for estimate, own in others
            if slope / OTHER_UNIT <= own <= slope * OTHER_UNIT
        )
