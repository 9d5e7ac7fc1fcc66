"""Notices timestamps that are coarser than the sampling."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from monitor.samples import NS, Samples
from monitor.telemetry.notices import listed
from monitor.telemetry.unix import FARTHEST

_REST = 31
"""Stretches of the stream that pass unexamined after each that is, which makes the watch nearly free."""
_log = logging.getLogger(__name__)


class CoarseWatch:
    """Looks for channels whose value changes while their time does not. A message sent twice is not that."""

    def __init__(self, names: Sequence[str], place: str = "") -> None:
        self._names, self._place = names, place and f"{place}: "
        self._stretch = max(4096, 32 * len(names))
        self._passed = 0
        self._time, self._value = np.full(len(names), FARTHEST), np.zeros(len(names))
        self._seen, self._repeats = np.zeros((2, len(names)), np.int64)
        self._told = np.zeros(len(names), np.bool_)

    def see(self, samples: Samples) -> None:
        if self._passed >= self._stretch * (1 + _REST):
            self._passed = 0
            self._seen[:] = self._repeats[:] = 0
        if self._passed < self._stretch and len(samples.value):
            self._examine(samples)
        self._passed += len(samples.value)

    def _examine(self, samples: Samples) -> None:
        order = np.argsort(samples.channel, kind="stable")
        channel, time, value = samples.channel[order], samples.time_ns[order], samples.value[order]
        first = np.ones(len(channel), np.bool_)
        first[1:] = channel[1:] != channel[:-1]
        time_before = np.where(first, self._time[channel], np.concatenate([time[:1], time[:-1]]))
        value_before = np.where(first, self._value[channel], np.concatenate([value[:1], value[:-1]]))
        self._time[channel], self._value[channel] = time, value
        np.add.at(self._seen, channel, 1)
        repeated = (time == time_before) & (value != value_before) & (time != FARTHEST)
        if not repeated.any():
            return
        np.add.at(self._repeats, channel[repeated], 1)
        suspects = np.unique(channel[repeated])
        # One repeat, or a few in a long stream, is a glitch or a clock that was set.
        often = self._repeats[suspects] >= np.maximum(2, self._seen[suspects] / 50)
        coarse = suspects[often & ~self._told[suspects]]
        if len(coarse):
            self._told[coarse] = True
            whole = not (time[repeated] % NS).any()
            _log.warning(
                "%sthe timestamps of %s are coarser than the sampling: different values share one time%s,"
                " and only one of them can be used. Write finer timestamps (in Telegraf, set"
                ' json_timestamp_units = "1ms" and precision), or see that only one sensor feeds the channel',
                self._place,
                listed([self._names[position] for position in coarse]),
                " in whole seconds" if whole else "",
            )
