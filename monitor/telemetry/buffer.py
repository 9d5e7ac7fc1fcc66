"""Samples on their way to the engine."""

from __future__ import annotations

import struct
from array import array
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from monitor.samples import Samples
from monitor.telemetry.times import TimeReader


class Buffer:
    """Three flat arrays, which fast paths append to directly. They are emptied, never replaced."""

    def __init__(self) -> None:
        self.channel, self.time, self.value = array("q"), array("q"), array("d")
        self._texts: dict[tuple[TimeReader, int], list[bytes]] = defaultdict(list)
        self._spans: dict[tuple[TimeReader, int], list[tuple[int, int]]] = defaultdict(list)
        self._holes = 0

    def __len__(self) -> int:
        return len(self.value) - self._holes

    def put(self, channel: int, time: int, value: float) -> None:
        self.channel.append(channel)
        self.time.append(time)
        self.value.append(value)

    def put_batch(
        self, channels: array[int], times: bytes, values: list[float | None], reader: TimeReader
    ) -> None:
        """Add a value, or None, for each time and channel. The times wait for `take` to convert them."""
        try:
            packed = _packer(len(values))(*values)
        except struct.error:
            self._holes += values.count(None)
            packed = np.array(values, np.float64).tobytes()
        key = reader, len(channels)
        self._texts[key].append(times)
        self._spans[key].append((len(self.value), len(values)))
        self.channel.extend(channels * (len(values) // len(channels)))
        self.time.frombytes(bytes(8 * len(values)))
        self.value.frombytes(packed)

    def take(self) -> Samples:
        samples = Samples(
            np.array(self.channel, np.int64), np.array(self.time, np.int64), np.array(self.value, np.float64)
        )
        del self.channel[:], self.time[:], self.value[:]
        while self._texts:
            (reader, width), texts = self._texts.popitem()
            spans = self._spans.pop((reader, width))
            times = reader.read_plain(b",".join(texts))
            times = times if width == 1 else times.repeat(width)
            if len(times) == len(samples.time_ns):
                samples.time_ns[:] = times
            else:
                starts, counts = np.array(spans).T
                samples.time_ns[
                    (starts - counts.cumsum() + counts).repeat(counts) + np.arange(len(times))
                ] = times
        if self._holes:
            self._holes, read = 0, ~np.isnan(samples.value)
            return Samples(samples.channel[read], samples.time_ns[read], samples.value[read])
        return samples


@lru_cache(maxsize=256)
def _packer(count: int) -> Callable[..., bytes]:
    """Twice as fast as `array.fromlist`."""
    return struct.Struct(f"{count}d").pack
