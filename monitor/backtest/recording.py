"""A history that is read once, and then gone through in parts. It is held in a temporary file."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable

import numpy as np

from monitor.samples import Samples

_SAMPLE = np.dtype([("channel", "i4"), ("time_ns", "i8"), ("value", "f8")])
_FEWEST_IN_BLOCK = 9


class Recording:
    """The samples in their own order. A stretch of time is found by the median time of each block of them,
    so that a wild timestamp does not mislead.

    Attributes:
        period: The usual nanoseconds between a channel's samples.
    """

    def __init__(self, batches: Iterable[Samples], channels: int) -> None:
        with tempfile.TemporaryFile(prefix="linkmon-") as file:
            for batch in batches:
                file.write(np.rec.fromarrays(list(batch), dtype=_SAMPLE).tobytes())
            file.flush()
            self._samples = np.asarray(np.memmap(file, _SAMPLE, "r"))
        count = len(self._samples)
        self._block = min(max(channels, _FEWEST_IN_BLOCK, count >> 20), count)
        times = self._samples["time_ns"][: count - count % self._block].reshape(-1, self._block)
        parts = np.array_split(times, 1 + (count >> 22))
        middles = np.concatenate([np.sort(part)[:, self._block // 2] for part in parts])
        self._marks = np.maximum.accumulate(middles)
        self.start, self.end = int(self._marks[0]), int(self._marks[-1])
        steps = np.diff(self._marks).astype(float)
        self.period = max(round(np.median(steps) * channels / self._block), 1) if len(steps) else 1

    def __len__(self) -> int:
        return len(self._samples)

    def time_at(self, share: float) -> int:
        """The time by which this share of the samples had come."""
        return int(self._marks[round(share * (len(self._marks) - 1))])

    def between(self, start: int, end: int) -> Samples:
        """Those after `start`, up to `end`. Stretches that adjoin hold each sample once."""
        part = self._samples[self._position(start) : self._position(end)]
        return Samples(part["channel"].astype(np.int64), part["time_ns"].copy(), part["value"].copy())

    def _position(self, time: int) -> int:
        return (
            len(self) if time >= self.end else self._block * int(np.searchsorted(self._marks, time, "right"))
        )
