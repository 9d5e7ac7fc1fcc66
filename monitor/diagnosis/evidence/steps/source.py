"""The source of evidence for plants in which some or all nodes have no storage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from monitor.arrays import Ints
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion
from monitor.diagnosis.events import Evidence
from monitor.diagnosis.evidence.source import Findings, Trigger
from monitor.diagnosis.evidence.steps.comparison import LOAD, Comparison
from monitor.diagnosis.evidence.steps.estimate import WINDOWS, Readings, Step
from monitor.diagnosis.evidence.steps.extremes import Extremes
from monitor.diagnosis.evidence.steps.layout import Layout, Region
from monitor.diagnosis.evidence.steps.links import LinksBefore
from monitor.diagnosis.evidence.steps.matching import Matching
from monitor.diagnosis.evidence.steps.scan import LONGEST_OUTAGE, Scan
from monitor.diagnosis.evidence.steps.windows import PAST_ROWS
from monitor.estimation.effects import Effect
from monitor.estimation.recorder import Recorder
from monitor.samples import NS

_HEAVY_TAILS = 1.3
"""Loads do not wander by a normal law, so the variance of a step is taken so many times larger."""
_WORTH_WEIGHING = 4.0
"""Standard deviations."""
_CHANCE = 8
"""Most steps that noise makes fit no link's sign, so so many times more of them can be borne."""
_OUTAGE_ROWS = 8


class _Measured(NamedTuple):
    step: Step
    sensors: Ints
    """The nodes of the step's sensors."""
    score: float
    first: int
    """The position of the last row before the change."""
    last: int


class StepSource:
    """It is in charge of every sensor.

    Args:
        turns: For each channel, a whole turn where it is an angle, and else 0.
    """

    def __init__(self, context: Context, recorder: Recorder, turns: Sequence[float]) -> None:
        self._context, self._table = context, recorder.table
        self._layout = Layout(context.network, context.sensors)
        self._turn = min((float(turns[span[0]]) for span in context.sensors.values()), default=0.0)
        self._scan = Scan(self._layout, context.bank, recorder, context.settings.transition, self._turn)
        self._links = LinksBefore(context.network, context.links)
        self._dropped = 0

    def triggers(self) -> list[Trigger]:
        if self._dropped != self._table.dropped:
            self._dropped, oldest = self._table.dropped, int(self._table.edges[0])
            self._context.effects.forget_before(oldest)
            self._links.forget(oldest)
        return self._scan.triggers()

    def skip(self, rows: int) -> None:
        """The table's first rows have been tested before."""
        self._scan.scanned = self._table.dropped + rows

    def inquire(self, trigger: Trigger, number: int) -> StepInquiry:
        return StepInquiry(self, trigger, number)

    def in_charge(self, node: int) -> bool:
        return True

    def weigh(self, trigger: Trigger, number: int) -> tuple[Findings, list[Effect]]:
        context, table = self._context, self._table
        region = self._layout.around(context.node_of(trigger.channel))
        channels = self._layout.channel[region.nodes]
        near = set(channels.tolist())
        # A step has one cause, so a trigger at a step that another has taken finds nothing.
        others = [
            own
            for other, own in context.effects.by_number.items()
            if other != number and any(one.channel in near for one in own)
        ]
        measured = self._measure(trigger, region, [own[0] for own in others])
        if measured is None:
            return Findings(spent=True), []
        step, sensors, score, first, last = measured
        age = self._scan.frontier - last
        strength = (
            score**2 / (2 * _HEAVY_TAILS) - np.log(len(WINDOWS) / _CHANCE) - context.threshold(table.width)
        )
        if score < _WORTH_WEIGHING:
            return Findings(spent=age >= WINDOWS[-1]), []

        start, end = table.time(first + 0.5), table.time(last + 0.5)
        # A load that has stepped lately is likely to step again.
        odds = LOAD * sum(
            (one.load * (channels == one.channel) for own in others for one in own), np.ones(len(channels))
        )
        self._links.look(trigger, [number])
        comparison = self._compare(trigger, step, region, np.searchsorted(region.nodes, sensors))
        weighed, factors = comparison.weighed(self._links.states(trigger), odds), comparison.factors
        self._links.remember(
            trigger, weighed, dict(zip(region.links.tolist(), factors.across.tolist(), strict=True))
        )
        load = sum(one.probability for one in weighed if one.cause.kind == "disturbance")
        moved = {trigger.channel, *self._layout.channel[list(weighed[0].cause.heads)].tolist()} - {-1}
        sensed = np.isin(self._layout.ends[region.links], sensors).sum(axis=1) == 2
        missing = np.isnan(table.values[self._layout.channel[sensors], first:last]).all(axis=0)
        findings = Findings(
            tuple(one._replace(probability=one.probability * float(expit(strength))) for one in weighed),
            start,
            end,
            self._jumps(step, sensors, min(age, WINDOWS[-1])),
            dict(zip(region.links[sensed].tolist(), factors.drops[sensed].tolist(), strict=True)),
            unseen=bool(missing.sum() > _OUTAGE_ROWS),
            spent=age >= WINDOWS[-1],
            strength=strength,
        )
        return findings, [Effect(channel, start, end, load=load) for channel in sorted(moved)]

    def _measure(self, trigger: Trigger, region: Region, others: list[Effect]) -> _Measured | None:
        table, layout, frontier = self._table, self._layout, self._scan.frontier
        sensors = region.nodes[layout.channel[region.nodes] >= 0]
        channels, row = layout.channel[sensors], int(table.position(trigger.time))
        pairs = np.searchsorted(sensors, layout.pairs[np.isin(layout.pairs, sensors).sum(axis=1) == 2])
        if not len(pairs) or not 0 < row < frontier:
            return None
        # The rows to learn from lie before any outage.
        offset = max(row - PAST_ROWS - LONGEST_OUTAGE, 0)
        heard = np.flatnonzero(np.isfinite(table.values[channels, offset:row]).any(axis=0))
        offset += int(heard[-min(PAST_ROWS + WINDOWS[-1], len(heard))]) if len(heard) else 0
        spans = [
            (int(table.position(one.start)) - offset, int(table.position(one.end)) - offset) for one in others
        ]
        readings = Readings(table.values[channels, offset:frontier], pairs, spans, self._turn)
        span = readings.locate(row - offset, self._scan.gap)
        if span is None or (found := readings.step(*span)) is None:
            return None
        step, score = found
        return _Measured(step, sensors[step.sensors], score, offset + span[0], offset + span[1])

    def _compare(self, trigger: Trigger, step: Step, region: Region, sensed: Ints) -> Comparison:
        extremes = Extremes(step, region, sensed, self._layout.bridges[region.links], self._turn)
        factors = extremes.factors()
        if laplacian := self._links.laplacian(trigger):
            # The weights may not describe the plant at all, as where tanks hold some nodes.
            error = self._context.settings.weight_error
            factors = factors.averaged(Matching(step, region, sensed, laplacian, error, self._turn).factors())
        tanks = np.where(self._layout.degree[region.nodes] == 1, extremes.held(), -np.inf)
        return Comparison(step, region, sensed, factors, tanks)

    def _jumps(self, step: Step, nodes: Ints, rows: int) -> tuple[Evidence, ...]:
        """At the two sensors that stepped furthest apart."""
        context, span = self._context, rows * self._table.width / NS
        sizes, errors = step.sizes - step.rest, np.sqrt(step.rest_variances)
        return tuple(
            Evidence(
                context.network.nodes[nodes[at]],
                context.channels.names[self._layout.channel[nodes[at]]],
                0,
                float(sizes[at]),
                float(errors[at]),
                span,
            )
            for at in step.extremes()
        )


class StepInquiry:
    def __init__(self, source: StepSource, trigger: Trigger, number: int) -> None:
        self._source, self._trigger, self._number = source, trigger, number
        self._effects: list[Effect] = []

    def look(self) -> Findings:
        findings, self._effects = self._source.weigh(self._trigger, self._number)
        return findings

    def effects(self, conclusion: Conclusion | None) -> list[Effect]:
        return self._effects
