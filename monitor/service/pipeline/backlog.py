"""The bounded queue from the event loop to the engine's thread."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from monitor.arrays import Bools
from monitor.samples import Samples
from monitor.service.pipeline.thinning import thinned

_LEAST_WEIGHT = 20
"""A batch takes the memory of this many samples, however few it holds."""
_FULL_BATCH = 4_096


class Batch(NamedTuple):
    samples: Samples
    arrived: float
    """By `time.monotonic`."""

    @property
    def weight(self) -> int:
        return max(len(self.samples.channel), _LEAST_WEIGHT)


Job = Callable[[], None]


class Backlog:
    """Batches of samples, and jobs that must run at their place among them."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._items: deque[Batch | Job] = deque()
        self._weight = 0
        self._changed = threading.Condition()

    def __bool__(self) -> bool:
        return bool(self._items)

    def put(self, samples: Samples) -> int:
        """Add a batch, and return how many samples were dropped to make room."""
        batch = Batch(samples, time.monotonic())
        with self._changed:
            self._items.append(batch)
            self._weight += batch.weight
            self._changed.notify()
            return self._thin() if self._weight > self.limit else 0

    def _thin(self) -> int:
        """Halve what waits, evenly over its time, so that a failure in it is still there to be found."""
        groups = [list(group) for _, group in groupby(self._items, lambda item: isinstance(item, Batch))]
        runs = [cast("list[Batch]", group) for group in groups if isinstance(group[0], Batch)]
        joined = list(map(_joined, runs))
        kept = thinned(joined, self.limit * 5 // 8)
        batches = map(_rebatched, runs, joined, kept)
        self._items = deque(
            item for group in groups for item in (next(batches) if isinstance(group[0], Batch) else group)
        )
        waiting = [item for item in self._items if isinstance(item, Batch)]
        self._weight = sum(batch.weight for batch in waiting)
        # Only with about as many channels as the limit has room for is that not enough.
        while self._weight > self.limit and len(waiting) > 1:
            oldest = waiting.pop(0)
            self._items = deque(item for item in self._items if item is not oldest)
            self._weight -= oldest.weight
        return sum(map(len, kept)) - sum(len(batch.samples.channel) for batch in waiting)

    def put_job(self, job: Job) -> None:
        with self._changed:
            self._items.append(job)
            self._changed.notify()

    def get(self, timeout: float) -> Batch | Job | None:
        """Small batches that wait are given as one, as each costs the engine a fixed time."""
        with self._changed:
            if not self._changed.wait_for(self.__bool__, timeout):
                return None
            item = self._items.popleft()
            if not isinstance(item, Batch):
                return item
            run, weight = [item], item.weight
            while weight < _FULL_BATCH and self._items and isinstance(item := self._items[0], Batch):
                run.append(item)
                weight += item.weight
                self._items.popleft()
            self._weight -= weight
        return Batch(_joined(run), run[-1].arrived) if run[1:] else run[0]


def _joined(run: list[Batch]) -> Samples:
    return Samples._make(map(np.concatenate, zip(*(batch.samples for batch in run), strict=True)))


def _rebatched(run: list[Batch], joined: Samples, keep: Bools) -> list[Batch]:
    arrived = np.repeat([batch.arrived for batch in run], [len(batch.samples.channel) for batch in run])
    rows = np.flatnonzero(keep)
    parts = np.split(rows, range(_FULL_BATCH, len(rows), _FULL_BATCH))
    return [Batch(Samples._make(column[part] for column in joined), arrived[part[-1]]) for part in parts]
