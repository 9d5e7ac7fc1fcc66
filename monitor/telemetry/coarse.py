"""Notices timestamps that are coarser than the sampling."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence

from monitor.samples import NS, Samples
from monitor.telemetry.notices import listed
from monitor.telemetry.unix import FARTHEST

_log = logging.getLogger(__name__)


class CoarseWatch:
    """Looks for channels whose value changes while their time does not. A message sent twice is not that."""

    def __init__(self, names: Sequence[str], place: str = "") -> None:
        self._names, self._place, self._told = names, place and f"{place}: ", set[int]()
        self._stretch, self._passed = max(2048, 32 * len(names)), 0
        self._last: dict[int, tuple[int, float]] = {}
        self._seen, self._repeats = Counter[int](), Counter[int]()

    def see(self, samples: Samples) -> None:
        if self._passed >= 256 * self._stretch:  # To examine one stretch in so many costs next to nothing.
            self._passed, self._seen, self._repeats = 0, Counter(), Counter()
        examined, coarse = slice(max(0, self._stretch - self._passed)), {}
        self._passed += len(samples.value)
        for channel, time, value in zip(*(column[examined].tolist() for column in samples), strict=True):
            before, self._last[channel] = self._last.get(channel), (time, value)
            self._seen[channel] += 1
            if before and before[0] == time != FARTHEST and before[1] != value and channel not in self._told:
                self._repeats[channel] += 1
                # One repeat, or a few in a long stream, is a glitch or a clock that was set.
                if self._repeats[channel] >= max(2, self._seen[channel] / 50):
                    coarse[channel] = time % NS
        if coarse:
            self._told.update(coarse)
            _log.warning(
                "%sthe timestamps of %s are coarser than the sampling: different values share one time%s,"
                " and only one of them can be used. Write finer timestamps (in Telegraf, set"
                ' json_timestamp_units = "1ms" and precision), or see that only one sensor feeds the channel',
                self._place,
                listed([self._names[channel] for channel in sorted(coarse)]),
                "" if any(coarse.values()) else " in whole seconds",
            )
