"""Runs the regions' filters as one source of evidence."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from monitor.diagnosis import priors
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.source import Findings, Source
from monitor.diagnosis.evidence.transient.candidates import Candidates
from monitor.diagnosis.evidence.transient.comparison import compare
from monitor.diagnosis.evidence.transient.cycling import likeliest_model
from monitor.diagnosis.evidence.transient.drift import Drift
from monitor.diagnosis.evidence.transient.onsets import Onsets
from monitor.diagnosis.evidence.transient.region_watch import FEWEST_ROWS, RegionWatch
from monitor.diagnosis.evidence.transient.regions import Region, regions_of
from monitor.diagnosis.evidence.transient.window import window_of
from monitor.identification.changes import Changes, Effect
from monitor.identification.plant import Trigger
from monitor.identification.recorder import Recorder
from monitor.samples import NS

MOST_REGIONS = 64
"""A filtered row costs as much as some tens of samples, so a network with more must be run in shards."""
_FEW_REGIONS = 8
"""So many may be learned between two rows. More would hold up the samples."""
_WIDEST_ROW = 0.2
"""In time constants."""
_LATE_ROWS = 32


def transient_source(context: Context, recorder: Recorder, changes: Changes | None = None) -> Source | None:
    """None unless the matrices are told, and some sensor has unsensed neighbours that a filter can follow.

    Args:
        changes: Where the events' effects are kept, if other sources share it.
    """
    if context.dynamics.matrices is None:
        return None
    regions = regions_of(context)
    if not 0 < len(regions) <= MOST_REGIONS:
        return None
    return TransientSource(context, recorder, regions, changes or Changes())


class TransientSource:
    def __init__(self, context: Context, recorder: Recorder, regions: list[Region], changes: Changes) -> None:
        self._context, self._recorder, self._table = context, recorder, recorder.table
        self._regions, self._changes = regions, changes
        self._home = {node: index for index, region in enumerate(regions) for node in region.nodes}
        self._width, self._epoch = 0, recorder.epoch
        self._hint: dict[int, Drift] = {}
        self._begin()
        self._widest = _WIDEST_ROW * NS / max(watch.coupling.pace for watch in self._watches)

    def _begin(self) -> None:
        self._watches = [RegionWatch(self._context, self._table, self._changes, one) for one in self._regions]
        self._due = [0] * len(self._regions)
        """The number of the row at which each region is to be learned."""

    def _watch(self, node: int) -> RegionWatch | None:
        current = node in self._home and self._width == self._table.width
        return self._watches[self._home[node]] if current else None

    def triggers(self) -> list[Trigger]:
        self._recorder.widest = min(self._recorder.widest, self._widest)
        if self._epoch != self._recorder.epoch:
            for number in list(self._changes.by_event):
                self._changes.put(number, {})
        if (self._width, self._epoch) != (self._table.width, self._recorder.epoch):
            self._width, self._epoch = self._table.width, self._recorder.epoch
            self._begin()
        return [trigger for watch in self._watches if (trigger := watch.trigger())]

    def learn(self, busy: Collection[int]) -> None:
        table = self._table
        now = table.dropped + table.count
        due = sorted((row, index) for index, row in enumerate(self._due) if row <= now)
        for _, index in due[: _FEW_REGIONS if len(self._due) <= _FEW_REGIONS else 1]:
            watch, wait = self._watches[index], FEWEST_ROWS // 4
            if not any(node in busy for node in watch.region.sensors):
                for node in watch.region.nodes:
                    self._changes.expire_node(node, table.time(0))
                wait = watch.learn(self._hint)
                self._hint = watch.drifts or self._hint
            self._due[index] = now + wait

    def put(self, number: int, effects: Mapping[int, Effect]) -> None:
        self._changes.put(number, effects)
        for watch in self._watches:
            watch.revise()

    def ready(self, node: int) -> bool:
        watch = self._watch(node)
        if watch is None or watch.model is None:
            return False
        return watch.count() >= int(self._recorder.ready[self._context.sensors[node][0]]) - _LATE_ROWS

    def notes(self) -> list[str]:
        nodes = self._context.network.nodes
        names = [nodes[node] for watch in self._watches if watch.misfit for node in watch.region.sensors]
        if not names:
            return []
        return [
            f"The matrices and weights do not explain the readings at {', '.join(names)},"
            " so only jumps are looked for there."
        ]

    def weigh(
        self, trigger: Trigger, earlier: Findings, without: Collection[int], claimed: Collection[int]
    ) -> Findings:
        watch = self._watch(trigger.node)
        window = window_of(watch, trigger, earlier, without) if watch else None
        if watch is None or watch.model is None or window is None:
            return Findings(-math.inf, spent=True)
        model = likeliest_model(watch, watch.model, self._watches, window.healthy, without)
        onsets, rows = Onsets(watch, model, window, without), int(watch.heard().sum())
        odds = {
            node: priors.load_odds(self._changes, node, len(self._home), rows, without)
            for node in watch.region.nodes
        }
        candidates = Candidates(
            self._context,
            model,
            onsets.shares,
            onsets.flows(),
            without,
            claimed,
            self._table.time(window.first),
        )
        findings = compare(self._context, watch, onsets, candidates.all(odds, onsets.stepped()), window.last)
        return findings._replace(settling=watch.model.settling, spent=window.spent)
