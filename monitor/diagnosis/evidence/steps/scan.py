"""Watches the difference between each two neighbouring sensors for a step.

A difference is free of what moves the whole network, such as the drift of angles with the frequency.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from monitor.arrays import Bools, Floats, Ints
from monitor.detection.bank import Bank
from monitor.diagnosis.evidence.source import Trigger
from monitor.diagnosis.evidence.steps.layout import Layout, components
from monitor.diagnosis.evidence.steps.windows import (
    FEWEST_ROWS,
    PAST_ROWS,
    contrasts,
    first_readings,
    in_phase,
    least_variances,
    usual_sizes,
)
from monitor.estimation.recorder import Recorder
from monitor.samples import NS

LONGEST_OUTAGE = 512
_WINDOWS = (2, 8)
_LEVEL = 5.0
"""Standard deviations that earn a look. A report needs more."""
_PEAK_ROWS, _NEARLY = 2, 0.85
"""A step is where the score has this share of the highest within so many rows. Its top may be flat."""
_RELEARN_ROWS = 64
_LONGEST_LAG = 512
_SPANS_A_ROW = 4
"""A step takes less than a row. With a longer span, a prompt reclosing would be taken for part of it."""


class Scan:
    """Tests the table's new rows.

    Args:
        transition: Seconds that a change may take.
        turn: A whole turn where the values are angles, and else 0.

    Attributes:
        frontier: The position up to which the table's rows hold all the sensors that are sending.
    """

    def __init__(
        self, layout: Layout, bank: Bank, recorder: Recorder, transition: float, turn: float
    ) -> None:
        self._layout, self._bank, self._recorder = layout, bank, recorder
        self._transition, self._turn = transition * NS, turn
        self._channels = layout.channel[layout.channel >= 0]
        self._pairs = np.searchsorted(np.flatnonzero(layout.channel >= 0), layout.pairs)
        self._scales: dict[int, Floats] = {}
        self._learned = self.scanned = self.frontier = 0
        self._waiting: list[Trigger] = []
        self._recent: list[tuple[int, int, Ints]] = []

    @property
    def gap(self) -> int:
        """Rows that a change may take. One is always left out, as it may hold samples from either side."""
        return 1 + min(int(np.ceil(self._transition / self._recorder.table.width)), PAST_ROWS // 4)

    def triggers(self) -> list[Trigger]:
        """At most one for a node. Its next waits until the first has been looked at."""
        waiting, due = sorted(self._waiting + self._new(), key=lambda one: one.time), dict[int, Trigger]()
        self._waiting = [one for one in waiting if due.setdefault(one.channel, one) is not one]
        return list(due.values())

    def _new(self) -> list[Trigger]:
        table, bank = self._recorder.table, self._bank
        sending = self._channels[~(bank.silent() | bank.stuck())[self._channels]]
        ready = self._recorder.ready[sending]
        self.frontier = int(max(ready.min(), ready.max() - _LONGEST_LAG)) if len(ready) else 0
        first, self.scanned = (
            self.scanned - table.dropped,
            max(self.scanned, self.frontier + table.dropped),
        )
        first = max(first, FEWEST_ROWS + self.gap + _WINDOWS[0])
        if first >= self.frontier or not len(self._pairs):
            return []
        if first + table.dropped >= self._learned:
            self._learn(first)
            self._learned = first + table.dropped + min(_RELEARN_ROWS, first // 4)
        return [trigger for rows in self._scales for trigger in self._test(rows, first)] + self._resumed(
            first
        )

    def _readings(self, first: int, end: int) -> Floats:
        values = self._recorder.table.values[self._channels, max(first, 0) : end]
        return values

    def _drops(self, values: Floats) -> Floats:
        values = in_phase(values, self._turn)
        moved = values - first_readings(values)
        drops: Floats = moved[self._pairs[:, 0]] - moved[self._pairs[:, 1]]
        return drops

    def _learn(self, end: int) -> None:
        values = self._readings(end - PAST_ROWS, end)
        floor = np.sqrt(least_variances(values)[self._pairs].sum(axis=1) / 2)
        drops = self._drops(values)
        for rows in _WINDOWS:
            if values.shape[1] >= 4 * rows + self.gap:
                usual = usual_sizes(contrasts(drops, rows, self.gap))
                # A sensor that has been away keeps its scale.
                self._scales[rows] = np.where(
                    np.isnan(usual), self._scales.get(rows, np.nan), np.maximum(usual, floor)
                )

    def _test(self, rows: int, first: int) -> list[Trigger]:
        """The places whose windows, and those of the next few places, the new rows complete."""
        gap = self.gap
        start = max(first + 1 - 2 * (rows + _PEAK_ROWS) - gap, 0)
        steps = contrasts(self._drops(self._readings(start, self.frontier)), rows, gap)
        scores = np.nan_to_num(np.abs(steps)) / np.nan_to_num(self._scales[rows], nan=np.inf)[:, None]
        if scores.shape[1] <= 2 * _PEAK_ROWS or scores.max() <= _LEVEL:
            return []
        peaks = (scores > _LEVEL) & (scores >= _NEARLY * maximum_filter1d(scores, 2 * _PEAK_ROWS + 1))
        found = []
        for place in range(_PEAK_ROWS, scores.shape[1] - _PEAK_ROWS):
            for node, pair in (
                self._centres(scores[:, place], steps[:, place]) if peaks[:, place].any() else ()
            ):
                if peaks[pair, place]:
                    found += self._trigger(node, start + place + rows, rows + gap)
        return found

    def _centres(self, scores: Floats, steps: Floats) -> list[tuple[int, int]]:
        """A node and a pair for each connected set of pairs that stepped, where the step is largest."""
        stepped = np.flatnonzero(scores > _LEVEL)
        stepped = stepped[np.argsort(-np.abs(steps[stepped]), kind="stable")]
        pairs = self._layout.pairs[stepped]
        if len(pairs) < 2:
            return list(zip(pairs[:, 0].tolist(), stepped.tolist(), strict=True))
        firsts = np.unique(components(pairs, self._layout.size)[pairs[:, 0]], return_index=True)[1]
        return [(int(pairs[at, 0]), int(stepped[at])) for at in np.sort(firsts)]

    def _resumed(self, first: int) -> list[Trigger]:
        """After an outage, the readings before it are compared with those after it."""
        rows = _WINDOWS[1]
        heard = self._heard(max(first - rows - 1, 0), self.frontier)
        found = []
        for row in (np.flatnonzero(heard[1:-rows] & ~heard[: -rows - 1]) + max(first - rows, 1)).tolist():
            start = max(row - LONGEST_OUTAGE - rows, 0)
            before = np.flatnonzero(self._heard(start, row))[-rows:] + start
            if len(before) == rows and rows in self._scales:
                drops = self._drops(
                    self._recorder.table.values[self._channels[:, None], np.r_[before, row : row + rows]]
                )
                steps = contrasts(drops, rows, 0)[:, 0]
                for node, _ in self._centres(np.abs(steps) / self._scales[rows], steps):
                    found += self._trigger(node, row - 1, rows)
        return found

    def _heard(self, first: int, end: int) -> Bools:
        heard: Bools = np.isfinite(self._readings(first, end)).sum(axis=0) >= 2
        return heard

    def _trigger(self, node: int, row: int, reach: int) -> list[Trigger]:
        """One step makes one trigger in a region, whichever windows see it."""
        table = self._recorder.table
        number = row + table.dropped
        self._recent = [one for one in self._recent if one[0] > number - PAST_ROWS]
        if any(
            abs(number - other) <= max(reach, own) and node in nodes for other, own, nodes in self._recent
        ):
            return []
        self._recent.append((number, _WINDOWS[0] + self.gap, self._layout.around(node).nodes))
        return [Trigger(int(self._layout.channel[node]), table.time(row + 0.5), table.width // _SPANS_A_ROW)]
