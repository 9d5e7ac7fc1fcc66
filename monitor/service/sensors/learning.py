"""How far the calibrating sensors have come, whether any has stalled, and the log's lines about that."""

from __future__ import annotations

import logging
import math
from collections.abc import Set
from typing import TYPE_CHECKING, NamedTuple

from monitor.text.durations import rough_duration

if TYPE_CHECKING:
    from monitor.health import Health

log = logging.getLogger(__name__)

_SPARE_SAMPLES = 256
_TOLERANCE = 1.5
_LOG_STEPS, _LOG_PAUSE = 10, 10.0
"""A line for each tenth of the way, and at most one in so many seconds."""


class Progress(NamedTuple):
    """Of the sensor that will take longest, of those that have not stalled."""

    learning: Set[str] = frozenset()
    stalled: Set[str] = frozenset()
    ratio: float = 1.0
    seconds_left: float | None = 0.0

    def __str__(self) -> str:
        left = "" if self.seconds_left is None else f", about {rough_duration(self.seconds_left)} left"
        return f"{int(100 * self.ratio)}% done{left}"


class LearningLog:
    """A sensor has stalled once it has sent more than twice the samples that it was ever thought to need."""

    def __init__(self) -> None:
        self._spans: dict[str, tuple[int, int]] = {}
        """The samples received when it began, and the most that were left."""
        self._last = Progress()
        self._promised = math.inf
        """The least time left that has been shown."""
        self._logged_step, self._logged_at = -1, -_LOG_PAUSE

    def update(self, health: Health, now: float) -> Progress:
        spans, stalled = {}, set()
        for node, learning in health.learning.items():
            began, most = self._spans.get(node, (health.received[node], 0))
            spans[node] = began, max(most, learning.samples_left)
            if health.received[node] - began > 2 * spans[node][1] + _SPARE_SAMPLES:
                stalled.add(node)
        going = {node: one for node, one in health.learning.items() if node not in stalled}
        progress = Progress(
            going.keys(), stalled, 1.0 if health.calibrated else 0.0, 0.0 if health.calibrated else None
        )
        if going:
            times = [one.seconds_left for one in going.values() if one.seconds_left is not None]
            ratio = min(one.progress for one in going.values())
            progress = progress._replace(ratio=ratio, seconds_left=max(times, default=None))
            progress = self._steadied(progress)
        self._log(progress, now)
        self._spans, self._last = spans, progress
        return progress

    def _steadied(self, progress: Progress) -> Progress:
        """For the same sensors, the share done never falls, and a time that proves short is withdrawn."""
        if not progress.learning <= self._last.learning:
            self._promised = progress.seconds_left or math.inf
            return progress
        left = progress.seconds_left
        self._promised = min(self._promised, math.inf if left is None else left)
        kept = left is not None and left <= _TOLERANCE * self._promised
        ratio = max(progress.ratio, self._last.ratio)
        return progress._replace(ratio=ratio, seconds_left=self._promised if kept else None)

    def _log(self, progress: Progress, now: float) -> None:
        if fresh := progress.stalled - self._last.stalled:
            log.warning("learning has stalled for %d of the sensors, such as %s", len(fresh), min(fresh))
        step = int(_LOG_STEPS * progress.ratio)
        if progress.learning and step > self._logged_step and now - self._logged_at >= _LOG_PAUSE:
            self._logged_step, self._logged_at = step, now
            log.info("learning: %s", progress)
        elif progress.ratio == 1:
            self._logged_step = -1
