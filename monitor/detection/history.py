"""A channel's past, as it stood at one instant of telemetry time.

What arrived later is hidden, so a decision does not depend on how far ahead a channel has run.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.screening.state import LOOKAHEAD, Memory


class Trace(NamedTuple):
    """Good samples, or means of blocks of them, in order of time."""

    times: Ints
    values: Floats

    def between(self, start: int, end: int) -> Trace:
        span = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, side="right"))
        return Trace(self.times[span], self.values[span])


_DEPTH = 192
"""Points given of each coarse level: no more than every ring still holds of a channel that is ahead."""
RAW_DEPTH = 512


class History:
    """Valid only until the next samples are fed."""

    def __init__(self, memory: Memory, channel: int, until: int) -> None:
        self._memory, self._channel, self.until = memory, channel, until
        record = memory.channels[channel]
        self.period, self._origin = int(record["period"]), int(record["origin"])
        self.levels: int = memory.levels.shape[1]
        self._mask = int(record["mask"])
        ring = memory.raw[channel]
        self._times, self._values, self._rejected = ring["time"], ring["value"], ring["rejected"]
        self._oldest = max(int(record["first"]), int(record["count"]) - self._mask)
        self._count = self._search(until, int(record["count"]))
        self._settled = min(self._count, int(record["settled"]))

    def _search(self, time: int, end: int) -> int:
        """The number of the first raw sample after `time`."""
        times, low = self._times, self._oldest
        while low < end:
            middle = (low + end) // 2
            low, end = (middle + 1, end) if times[middle & self._mask] <= time else (low, middle)
        return low

    def _raw(self, first: int, end: int, *, good: bool) -> Trace:
        places = np.arange(max(first, self._oldest), end) & self._mask
        if good:
            places = places[~self._rejected[places]]
        return Trace(self._times[places], self._values[places])

    def received(self, most: int) -> Trace:
        """The latest samples as they came, with the spikes and those not yet screened."""
        return self._raw(self._count - most, self._count, good=False)

    def screened(self, most: int) -> Trace:
        """The latest good samples."""
        return self._raw(self._settled - most, self._settled - LOOKAHEAD, good=True)

    @cached_property
    def raw(self) -> Trace:
        return self.screened(RAW_DEPTH)

    def level(self, height: int) -> Trace:
        """Level 0 is the raw samples on their true times; level n has means of 2ⁿ grid points."""
        if height == 0:
            return self.raw
        record, block = self._memory.levels[self._channel, height], self.period << height
        end = min(int(record["done"]), (self.until - self._origin) // block + 1) if block else 0
        oldest = int(record["count"] - record["mask"])
        numbers = np.arange(max(end - _DEPTH, oldest, 0), max(end, 0))
        places = record["start"] + (numbers & record["mask"])
        values = self._memory.points[self._channel, places]
        age = (self._settled - self._memory.stamps[self._channel, places].astype(np.int64)) % 2**32
        known = (age < 2**31) & ~np.isnan(values)
        return Trace(self._origin + numbers[known] * block + (block - self.period) // 2, values[known])

    def covering(self, start: int) -> Trace:
        """The finest record that reaches back to `start`: coarse means first, then raw samples."""
        trace = self.received(RAW_DEPTH)
        for height in range(1, self.levels):
            if not len(trace.times) or trace.times[0] <= start:
                break
            older = self.level(height).between(start - (self.period << height), int(trace.times[0]) - 1)
            trace = Trace(np.r_[older.times, trace.times], np.r_[older.values, trace.values])
        return trace
