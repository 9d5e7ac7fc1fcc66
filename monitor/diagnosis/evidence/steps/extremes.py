"""The likelihood of each cause of a step, from the graph alone.

A node whose balance is intact steps by a weighted mean of its neighbours' steps, whatever the weights and
the law of flow. So the two ends of a link that changed step most, one up and one down, and that one link
spans the whole range of the steps. A load moves all nodes one way, its own the most. A sensor's step
moves no other sensor.

Each factor is the density of these facts under the cause, over that where many loads step: then any
link may be the steepest, and may span any share of the range.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from monitor.arrays import Bools, Floats, Ints
from monitor.diagnosis.evidence.steps.estimate import Step
from monitor.diagnosis.evidence.steps.factors import Factors, misfit
from monitor.diagnosis.evidence.steps.layout import Region, components
from monitor.diagnosis.evidence.steps.windows import within_turn

_MODEL_ERROR = 0.02
"""The share of the range by which a node may pass an end, as losses and voltages change too."""
_CHANCE = 2.0
"""Standard deviations by which the largest of many equal steps passes a given one."""
_ONE_WAY = 3.0
"""Where many loads step, all nodes move one way in one case of so many."""
_STIFF_IN_LOOP, _STIFF_AT_BRIDGE = 0.05, 0.5
"""The chance that a load's neighbour hardly moves, so that the link between them spans the range."""
_ALONE = 0.05
"""The chance that an end of a changed link moves none of its other neighbours."""
_UNSENSED = 0.5
"""A load at an unsensed node moves some sensor most, as one at that sensor does. The sensor is named."""


class Extremes:
    """Where a step is highest and lowest.

    Args:
        sensed: The positions in the region of the step's sensors.
        bridges: Whether each link of the region lies in no loop.
        turn: A whole turn where the values are angles, and else 0.
    """

    def __init__(self, step: Step, region: Region, sensed: Ints, bridges: Bools, turn: float) -> None:
        self._step, self._region, self._sensed, self._bridges = step, region, sensed, bridges
        self._turn = turn
        self._sensor = np.full(len(region.nodes), -1)
        self._sensor[sensed] = np.arange(len(sensed))
        self._rises = step.sizes[:, None] - step.sizes
        self._deviations = np.sqrt(step.variances)
        self._top, self._bottom = step.extremes()
        self._range = float(self._rises[self._top, self._bottom])
        self._error = _MODEL_ERROR * self._range
        kept = self._within(self._rises, self._deviations)
        self._is_top, self._is_bottom = kept.min(axis=0), kept.min(axis=1)
        self._borders = self._find_borders()

    def _sharp(self, deviation: Floats | float) -> Floats:
        """The log of how many times narrower than the range a bound with this error is."""
        log: Floats = np.log(np.maximum(self._range / (2 * deviation), 1.0))
        return log

    def _within(self, excess: Floats, deviation: Floats, share: float = 1.0) -> Floats:
        return misfit(excess - _CHANCE * deviation, np.hypot(deviation, share * self._error))

    def _find_borders(self) -> Bools:
        """The sensors that stand for each node, shaped (node, sensor): its own, or those around it."""
        ends, size = self._region.ends, len(self._region.nodes)
        unsensed = self._sensor[ends] < 0
        part = components(ends[unsensed.all(axis=1)], size)
        borders = np.zeros((size, len(self._sensed)), bool)
        borders[part[self._sensed], np.arange(len(self._sensed))] = True
        for inner, outer in (ends.T, ends.T[::-1]):
            edge = (self._sensor[inner] < 0) & (self._sensor[outer] >= 0)
            borders[part[inner[edge]], self._sensor[outer[edge]]] = True
        return borders[part]

    def factors(self) -> Factors:
        step, pairs = self._step, self._sensor[self._region.ends]
        links, across, sharpness = self._links()
        moved, doubt = step.sizes - step.rest, np.sqrt(step.rest_variances)
        # The nodes that hold their value, tanks or a slack bus, lie between the two ends.
        between = min(self._within(moved, doubt).max(), self._within(-moved, doubt).max())
        # Where several links span the range, one of them is the steepest.
        spanned = links + sharpness - max(logsumexp(links), 0.0)
        followed = self._followed()
        drops = within_turn(step.before[pairs[:, 0]] - step.before[pairs[:, 1]], self._turn)
        return Factors(
            np.log(len(links)) + spanned + between + followed,
            across,
            np.where((pairs >= 0).all(axis=1), drops, np.nan),
            self._deviations[pairs[:, 0], pairs[:, 1]],
            self._loads(spanned + followed),
            self._sensors(),
        )

    def _links(self) -> tuple[Floats, Floats, Floats]:
        """How well each link spans the range, the step across it, and how sharp that test is."""
        ends, variances = self._region.ends, self._step.variances
        tails, heads = self._borders[ends[:, 0]], self._borders[ends[:, 1]]
        sensed = self._sensor[ends] >= 0
        tails, heads = tails & ~(heads & sensed[:, 1:]), heads & ~(tails & sensed[:, :1])
        # The sensors that stand for its upper and its lower end, taken either way round.
        sizes = self._step.sizes
        ups = np.array([np.where(end, sizes, -np.inf).argmax(axis=1) for end in (tails, heads)])
        downs = np.array([np.where(end, sizes, np.inf).argmin(axis=1) for end in (heads, tails)])
        way, link = self._rises[ups, downs].argmax(axis=0), np.arange(len(ends))
        up, down, top, bottom = ups[way, link], downs[way, link], self._top, self._bottom
        crossed = variances[top, down] + variances[bottom, up] - variances[top, up] - variances[bottom, down]
        shortfall = np.sqrt(
            np.maximum(variances[top, bottom] + variances[up, down] - crossed, variances.min())
        )
        logs = np.minimum(
            self._is_top[up] + self._is_bottom[down],
            self._within(self._range - self._rises[up, down], shortfall),
        )
        deviation = np.hypot(np.maximum(shortfall, self._deviations[up, down]), self._error)
        choices = np.maximum(tails.sum(axis=1) * heads.sum(axis=1), 1)
        sharpness = np.maximum(self._sharp(deviation) - np.log(choices), 0.0)
        # Unsensed nodes that hang on one sensor are a load at that sensor.
        seen = tails.any(axis=1) & heads.any(axis=1) & (up != down)
        return np.where(seen, logs, -np.inf), self._rises[up, down] * (1 - 2 * way), sharpness

    def _followed(self) -> Floats:
        """A link's end, or a load's node, moves its other neighbours too, as a sensor's step does not."""
        pairs = self._sensor[self._region.ends]
        arcs = np.vstack([pairs, pairs[:, ::-1]])
        logs = np.zeros(len(pairs))
        steep = np.abs(self._rises[pairs[:, 0], pairs[:, 1]]) > self._range / 2
        for link in np.flatnonzero(steep & (pairs >= 0).all(axis=1)):
            for end, far in (pairs[link], pairs[link, ::-1]):
                others = arcs[(arcs[:, 0] == end) & (arcs[:, 1] != far), 1]
                if len(others) and others.min() >= 0:
                    drawn = self._rises[others, far] * np.sign(self._rises[end, far])
                    still = np.exp(misfit(drawn, self._deviations[others, far]).min())
                    logs[link] += np.log(1 - (1 - _ALONE) * still)
        return logs

    def _loads(self, spanned: Floats) -> Floats:
        step, size = self._step, len(self._region.nodes)
        moved, doubt = step.sizes - step.rest, np.sqrt(step.rest_variances)
        ways = []
        for is_extreme, sign in ((self._is_top, 1), (self._is_bottom, -1)):
            place = _best(self._borders, is_extreme) + np.where(self._sensor < 0, np.log(_UNSENSED), 0.0)
            one_way = self._within(-sign * moved, doubt, 0).min()
            ways.append(place - logsumexp(place) + np.log(size * _ONE_WAY / 2) + one_way)
        stiff = np.zeros(size)
        chances = np.where(self._bridges, _STIFF_AT_BRIDGE, _STIFF_IN_LOOP)
        np.add.at(stiff, self._region.ends, (chances * np.exp(spanned))[:, None])
        logs: Floats = np.logaddexp(*ways) + np.log1p(stiff)
        return logs

    def _sensors(self) -> Floats:
        """Only a sensor at one end of the range can have stepped alone."""
        step, logs = self._step, np.full(len(self._sensed), -np.inf)
        for sensor in (self._top, self._bottom):
            others = np.arange(len(logs)) != sensor
            deviations = self._deviations[np.ix_(others, others)]
            level = self._within(self._rises[np.ix_(others, others)], 1.5 * deviations, 0).min()
            still = self._within(np.abs(step.sizes - step.rest), 1.5 * np.sqrt(step.rest_variances), 0)[
                others
            ]
            clarity = np.abs(self._rises[sensor, others]) / (2 * self._deviations[sensor, others])
            sharpness = np.log(max(np.median(clarity), 1.0))
            logs[sensor] = np.log(len(logs)) + min(others.sum(), 3) * sharpness + min(level, still.min())
        return logs

    def held(self) -> Floats:
        """For each node, the log Bayes factor that it has not moved at all, as a tank does not."""
        step, logs = self._step, np.zeros(len(self._region.nodes))
        doubt = np.hypot(np.sqrt(step.rest_variances), self._error / 4)
        logs[self._sensed] = self._sharp(doubt) + misfit(np.abs(step.sizes - step.rest), doubt)
        return logs


def _best(among: Bools, logs: Floats) -> Floats:
    best: Floats = np.where(among, logs, -np.inf).max(axis=1)
    return best
