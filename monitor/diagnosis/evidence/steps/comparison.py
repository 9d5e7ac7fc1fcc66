"""The hypotheses for one step: each one's prior, and its likelihood from where the step is and how large."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import logsumexp, ndtri

from monitor import assumptions
from monitor.arrays import Floats, Ints
from monitor.diagnosis import causes
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.decision import Prediction, Weighed
from monitor.diagnosis.evidence.steps.estimate import Step
from monitor.diagnosis.evidence.steps.factors import Factors
from monitor.diagnosis.evidence.steps.layout import Region
from monitor.diagnosis.evidence.steps.links import LinkState

LOAD = 3.0
"""Prior odds of a load step at a node that has shown none, against the failure of a given link."""
_MANY_LOADS = 0.1
"""The share of load steps that come at many nodes together, as when a shift begins."""
_TANK = 1.0
"""A dead end may be a tank, whose link shuts whenever it is full or empty. That is a load next to it."""
_OFFSETS = 0.2
"""Sensors have offsets, so a drop that is below this share of its step has no known sign."""
_SMALL = 0.2
"""An opened link widens its drop by more than this share, unless it carried next to none of the flow."""
_LARGE = 1 / 3
"""The share of load steps that widen some drop by as much."""
_MISSIZED = 0.02
_DEVIATES = ndtri((np.arange(32) + 0.5) / 32)
_NEGLIGIBLE = 1e-6


class Comparison:
    """The causes of a step in one region.

    Args:
        sensed: The positions in the region of the step's sensors.
        tanks: For each node, the log Bayes factor that it is a tank at a dead end.
    """

    def __init__(self, step: Step, region: Region, sensed: Ints, factors: Factors, tanks: Floats) -> None:
        self._step, self._region, self._sensed, self._tanks = step, region, sensed, tanks
        self.factors = factors

    def weighed(self, states: Mapping[int, LinkState], load_odds: Floats) -> tuple[Weighed, ...]:
        """Likeliest first. `load_odds` are the prior odds of a load step at each node."""
        nodes, factors = self._region.nodes.tolist(), self.factors
        loads = factors.loads + np.log(load_odds)
        for end, other in (self._region.ends.T, self._region.ends.T[::-1]):
            shut = factors.links + self._tanks[end] + np.log(_TANK * load_odds[other] / _LARGE)
            np.logaddexp.at(loads, other, shut)
        moved = np.abs(self._step.sizes - self._step.rest)
        largest = self._sensed[max(self._step.extremes(), key=moved.__getitem__)]
        loads[largest] = np.logaddexp(loads[largest], np.log(_MANY_LOADS * load_odds.sum()))
        scored = [
            *(
                (Cause("disturbance", (), node, odds, (node,)), log)
                for node, odds, log in zip(nodes, load_odds.tolist(), loads.tolist(), strict=True)
            ),
            *(
                (
                    Cause("glitch", (), nodes[at], assumptions.MISREAD, (nodes[at],)),
                    log + np.log(assumptions.MISREAD),
                )
                for at, log in zip(self._sensed.tolist(), factors.sensors.tolist(), strict=True)
            ),
            *self._of_links(states),
        ]
        total = logsumexp([log for _, log in scored])
        return tuple(
            Weighed(hypothesis, float(np.exp(log - total)), Prediction(tested=True))
            for hypothesis, log in sorted(scored, key=lambda one: -one[1])
            if log - total > np.log(_NEGLIGIBLE)
        )

    def _of_links(self, states: Mapping[int, LinkState]) -> Iterator[tuple[Cause, float]]:
        region, factors = self._region, self.factors
        sensed = np.isin(region.ends, self._sensed).sum(axis=1) == 2
        widened = self._size_factors(factors.drops, factors.across)
        narrowed = self._size_factors(factors.drops + factors.across, -factors.across)
        for at in np.flatnonzero(np.isfinite(factors.links)).tolist():
            link, heads = int(region.links[at]), tuple(region.nodes[region.ends[at]].tolist())
            down, _, switched, opened_by = states.get(link, LinkState())
            if opened_by:
                undone = _undoing(-factors.across[at] / opened_by)
                narrowed[at] = max(undone, narrowed[at] * sensed[at])
            elif switched and np.isnan(factors.drops[at]):
                narrowed[at] *= assumptions.WITHDRAW
            for cause in causes.of_link(link, 1.0, down, switched):
                size = widened[at] if cause.kind == "failure" else narrowed[at]
                yield cause._replace(heads=heads), factors.links[at] + np.log(cause.prior * size)

    def _size_factors(self, drops: Floats, steps: Floats) -> Floats:
        """Bayes factors, against a load step, that links with these drops opened with these steps."""
        doubt = np.hypot(self.factors.drop_errors, _OFFSETS * steps)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (drops[:, None] + doubt[:, None] * _DEVIATES) / steps[:, None]
        fits = ((shares > 0) / (1 + (_SMALL * np.nan_to_num(shares, posinf=0, neginf=0)) ** 4)).mean(axis=1)
        return np.where(np.isnan(drops), 1.0, _MISSIZED + 2 * fits / _LARGE)


def _undoing(share: float) -> float:
    """The Bayes factor, against a load step, that a link closed with this share of its opening's step."""
    if share <= 0:
        return _MISSIZED
    doubt = assumptions.WEIGHT_DOUBT
    density = np.exp(-((np.log(share) / doubt) ** 2) / 2) / (doubt * np.sqrt(2 * np.pi))
    return float(2 / _LARGE + 2 * np.log(assumptions.SIZE_RANGE) * density)
