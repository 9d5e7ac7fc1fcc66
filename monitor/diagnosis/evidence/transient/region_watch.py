"""Keeps one region's filter learned and up to date, and says when its innovations move."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.transient.drift import Drift
from monitor.diagnosis.evidence.transient.kalman import SPANS, Innovations, Rows, smooth
from monitor.diagnosis.evidence.transient.learning import NINE_TENTHS, DriftSearch, scales_of
from monitor.diagnosis.evidence.transient.model import MEMORY, Coupling, Model, Scales
from monitor.diagnosis.evidence.transient.regions import Region, highest_drift_order
from monitor.diagnosis.evidence.transient.tracking import Known, Track, rows_of
from monitor.identification.changes import Changes, Effect
from monitor.identification.plant import Trigger
from monitor.identification.table import Table

FEWEST_ROWS = 128
_FEWEST_TIME_CONSTANTS = 8
_LEAST_NOISE = 1e-6
"""As a share of the level. Its square nears the rounding of a covariance, and jumps are plain there."""
_WHITE = 1.4
"""Means of the innovations may spread this many times as far as those of white noise."""
_SPANS_TO_JUDGE = 16
_MOST_SURPRISES = 6
_QUIET_SPANS, _QUIET_ROWS = 2, 8
"""After a trigger, the tests rest for so many of its spans, and so many rows."""


class RegionWatch:
    """One region, for rows of one width.

    Attributes:
        model: None unless the filter explained the rows when it was last learned.
        drifts: The best drift of each order, likeliest first.
        inflation: How much more than white noise the innovations' means vary, in variance.
        surprises: Changes in the learned rows that no event accounts for.
        misfit: Whether the rows were fit to learn from, and the filter did not explain them.
    """

    def __init__(self, context: Context, table: Table, changes: Changes, region: Region) -> None:
        self._context, self.table, self._changes, self.region = context, table, changes, region
        self.coupling = Coupling(context, region)
        self._channels = np.array(self.coupling.channels)
        self.model: Model | None = None
        self.drifts: dict[int, Drift] = {}
        self.surprises: list[Effect] = []
        self.inflation, self.misfit = 1.0, False
        # Noise passes this about once in a table of the whole network.
        self._limit = math.sqrt(2 * math.log(table.capacity * len(context.sensors)))
        self._means = np.zeros((len(SPANS), self.coupling.outputs))
        self._track: Track | None = None
        self._row = self._quiet = 0
        """The numbers of the first row that is not filtered yet, and of the first that may trigger."""

    def count(self) -> int:
        """The rows that can be filtered: those up to the last in which every input was heard."""
        count = int(self.table.done[self._channels].min())
        inputs = self._channels[self.coupling.outputs :]
        if count and np.isnan(self.table.values[inputs, count - 1]).any():
            heard = np.flatnonzero(np.isfinite(self.table.values[inputs, :count]).all(axis=0))
            return int(heard[-1]) + 1 if len(heard) else 0
        return count

    def heard(self) -> Bools:
        """Whether each of those rows has a reading of the region's own sensors."""
        own = self.table.values[self._channels[: self.coupling.outputs], : self.count()]
        return np.asarray(np.isfinite(own).any(axis=0))

    def known(self, without: Collection[int] = ()) -> Known:
        region = self.region
        effects = [
            (node, effect)
            for node in region.nodes + region.feeders
            for event, effect in self._changes.by_node.get(node, {}).items()
            if event not in without and (effect.misread or node in region.nodes)
        ]
        effects += [(node, one) for one in self.surprises for node in region.nodes]
        return sorted(effects, key=lambda pair: (pair[1].start, pair[0]))

    def times(self, first: int, last: int) -> Ints:
        """The middles of some rows."""
        return self.table.edges[first:last] + self.table.width // 2

    def rows(self, model: Model, first: int, last: int) -> Rows:
        """Those from `first` to before `last`. Each input has a reading in the last of them."""
        start = max(first - model.memory, 0)
        return rows_of(model, self.table.values[self._channels, start:last]).since(first - start)

    def track(self, model: Model, without: Collection[int] = ()) -> Track:
        return Track(model, self.known(without), self._context.settings.weight_error)

    def replay(self, model: Model, last: int, without: Collection[int] = ()) -> tuple[Track, Innovations]:
        """A filter that has taken in the rows before `last`, and its innovations, which end there."""
        track = self.track(model, without)
        rows = self.rows(model, 0, max(self.count(), last)).until(last)
        return track, track.run(rows, self.times(0, last))

    def revise(self) -> None:
        """Have the filter begin again, if the known events of this region have changed."""
        if self._track and self._track.known != self.known():
            self._track = None

    def trigger(self) -> Trigger | None:
        """Filter the new rows."""
        table, model, count = self.table, self.model, self.count()
        first = self._row - table.dropped
        if model is None or count <= max(first, 1):
            return None
        if self._track is None or first < 1:
            self._track, (_, _, scores) = self.replay(model, count)
            self._means[:] = 0.0
        else:
            scores = self._track.run(self.rows(model, first - 1, count), self.times(first - 1, count)).scores
        self._row = table.dropped + count
        sizes = _smoothed(scores, self._means)
        first = max(first, self._quiet - table.dropped, count - len(sizes))
        sizes = sizes[len(sizes) - max(count - first, 0) :]
        limit = self._limit * math.sqrt(self.inflation)
        if sizes.max(initial=0.0) <= limit:
            return None
        row = int(np.argmax(sizes.max(axis=(1, 2)) > limit))
        span, output = np.unravel_index(sizes[row].argmax(), self._means.shape)
        self._quiet = self._row + _QUIET_SPANS * int(SPANS[span]) + _QUIET_ROWS
        self._means[:] = 0.0
        node = self._context.node_of(int(self._channels[output]))
        return Trigger(node, table.time(first + row + 1), int(SPANS[span]) * table.width)

    def learn(self, hint: dict[int, Drift]) -> int:
        """Learn from the table, beginning from another region's drifts. Returns the rows to the next time."""
        table, count, width = self.table, self._rows_to_learn(), self.table.width / 1e9
        values = table.values[self._channels, :count]
        heard = int(np.isfinite(values).all(axis=0).sum())
        settling = 1 / (self.coupling.pace * width)
        needed = min(max(FEWEST_ROWS, _FEWEST_TIME_CONSTANTS * settling), table.capacity / 2)
        watched, self.model, self.misfit = self.model is not None, None, False
        if heard < needed:
            return max(math.ceil(needed) - heard, FEWEST_ROWS // 4)
        scales, wait = scales_of(values, max(round(MEMORY * settling), 1)), heard * 2 // 3
        if not self._suits(values, scales, settling):
            return wait
        self.surprises = [one for one in self.surprises if one.end > table.time(0)]
        highest = highest_drift_order(self._context, len(self.region.nodes))
        for _ in range(_MOST_SURPRISES):
            search = DriftSearch(
                self.coupling,
                scales,
                values,
                self.times(0, count),
                width,
                self.known(),
                self._context.settings.weight_error,
            )
            self.drifts = search.best(self.drifts or hint, highest)
            model = Model(self.coupling, next(iter(self.drifts.values())), scales, width)
            sizes = _smoothed(self.replay(model, count)[1].scores, np.zeros_like(self._means))
            spread = _spread(sizes[np.isfinite(values[:, 1:]).all(axis=0)])
            # Rows that were watched have had their triggers.
            if watched or not self._note_surprise(model, sizes / spread):
                break
        self.misfit = not spread <= _WHITE
        if not self.misfit:
            self.model, self.inflation, self._track = model, spread**2, None
            self._row = self._row if watched else table.dropped + count
        return wait

    def _rows_to_learn(self) -> int:
        """All, bar a few that follow an outage or a restart. What happened meanwhile has yet to be found."""
        latest = np.flatnonzero(self.heard())[-FEWEST_ROWS // 4 :]
        outages = latest[:-1][np.diff(latest) > _QUIET_ROWS]
        return int(outages[0]) + 1 if len(outages) else self.count()

    def _suits(self, values: Floats, scales: Scales, settling: float) -> bool:
        """Whether rows are short beside a transient, and have noise that a filter can take for white."""
        noise, by_exception = np.sqrt(scales.noise), self._context.bank.heartbeat[self._channels].any()
        measurable = np.all((noise > _LEAST_NOISE * scales.level) & (noise < np.inf))
        # Readings that mostly stick at a round value have an error that lasts.
        changes = np.abs(np.diff(values))
        sticking = np.any((changes == 0).sum(axis=1) > (changes > 0).sum(axis=1))
        return bool(settling >= 1 and measurable and not by_exception and not sticking)

    def _note_surprise(self, model: Model, sizes: Floats) -> bool:
        """Allow for the largest change in rows that nobody watched, so that it is not learned as drift."""
        row, span, _ = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
        if not sizes.max() > self._limit + 1:
            return False
        start = row - 2 * int(SPANS[span]) - model.settling
        self.surprises.append(Effect(self.table.time(start), self.table.time(row + 2), unknown=True))
        return True


def _smoothed(scores: Floats, means: Floats) -> Floats:
    sizes = np.empty((len(scores), *means.shape))
    smooth(scores, means, sizes)
    return sizes


def _spread(sizes: Floats) -> float:
    """How many times as far as white noise the means spread, beyond chance, at the worst span and output."""
    judged = len(sizes) >= _SPANS_TO_JUDGE * SPANS
    spread = np.quantile(sizes[:, judged], 0.9, axis=0).max(axis=1) / NINE_TENTHS
    return float(np.max(spread / (1 + 1.5 * np.sqrt(SPANS[judged] / len(sizes))), initial=1.0))
