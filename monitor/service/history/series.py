"""Many series of values over time, in bounded memory: the older, the fewer of their points are kept."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.samples import NS

SPANS_NS = 512 * NS * 8 ** np.arange(5)
"""How far each level reaches back: from eight minutes to 24 days."""
_BUDGET = 2**25  # bytes
_FEWEST_SLOTS, _MOST_SLOTS = 16, 2_048
_GAP = 4
"""Times the usual interval between two points, beyond which the values between them are missing."""


class SeriesTable:
    """Each level is a ring of equal intervals, and keeps the last point of each.

    A point has its own timestamp, so that one with a wild time displaces only one other. A slot that was
    never filled has the time 0. One thread may add while others read.
    """

    def __init__(self, names: Sequence[str], columns: int = 1) -> None:
        self.names = list(names)
        self.rows = {name: row for row, name in enumerate(names)}
        room = _BUDGET // (max(len(names), 1) * len(SPANS_NS) * 8 * (1 + columns))
        self._slots = int(np.clip(room, _FEWEST_SLOTS, _MOST_SLOTS))
        self._intervals = SPANS_NS // self._slots
        self._times = np.zeros((len(SPANS_NS), len(names), self._slots), np.int64)
        self._values = np.zeros((*self._times.shape, columns))
        self._lock = threading.Lock()

    def add(self, rows: Ints, time_ns: Ints, values: Floats) -> None:
        """`values` is shaped (points, columns). A row of -1 is passed over."""
        usable = (rows >= 0) & np.isfinite(values).all(axis=1)
        rows, time_ns, values = rows[usable], time_ns[usable], values[usable]
        with self._lock:
            for times, stored, interval in zip(self._times, self._values, self._intervals, strict=True):
                slots = time_ns // interval % self._slots
                times[rows, slots], stored[rows, slots] = time_ns, values

    def points(self, name: str) -> tuple[Ints, Floats]:
        """All that are kept of one series, oldest first."""
        row = [self.rows[name]] if name in self.rows else []
        with self._lock:
            times, values = self._times[:, row], self._values[:, row]
        kept, first = np.unique(times[times != 0], return_index=True)
        return kept, values[times != 0][first]

    def gaps(self, time_ns: Ints, newest_ns: int) -> Ints:
        """The positions of the points before which some are missing, rather than thinned out."""
        steps = np.diff(time_ns)
        if not len(steps):
            return steps
        levels = np.searchsorted(SPANS_NS, newest_ns - time_ns[:-1]).clip(max=len(SPANS_NS) - 1)
        return 1 + np.flatnonzero(steps > _GAP * np.maximum(self._intervals[levels], np.median(steps)))

    def contents(self) -> dict[str, np.ndarray]:
        with self._lock:
            filled = self._times != 0
            rows, times, values = filled.nonzero()[1], self._times[filled], self._values[filled]
        return {
            "names": np.array(self.names, str),
            "rows": rows.astype(np.int32),
            "times": times,
            "values": values,
        }

    def take_over(self, contents: dict[str, np.ndarray]) -> None:
        """Add the points of another table's series, as far as this one has their names."""
        rows = np.array([self.rows.get(name, -1) for name in contents["names"].tolist()], int)
        order = np.argsort(contents["times"], kind="stable")
        self.add(rows[contents["rows"][order]], contents["times"][order], contents["values"][order])
