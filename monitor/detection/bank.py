"""The streaming detector of all channels, as Python sees it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor import assumptions
from monitor.arrays import Bools, Floats, Ints
from monitor.detection import trust
from monitor.detection.calibration import Calibration, calibration_of, set_noise, set_rhythm
from monitor.detection.history import History
from monitor.detection.rows import average
from monitor.detection.screening import state
from monitor.detection.screening.filters import WINDOW, jump_filters
from monitor.detection.screening.ordering import PATIENCE
from monitor.detection.screening.stream import ingest
from monitor.detection.screening.threshold import FIRST_BLOCKS, quiet_seconds
from monitor.samples import NS, Samples
from monitor.settings import DetectorSettings

_LAG = 1024
"""Periods by which a sensor that keeps talking may trail the others and still be waited for."""
_HEARTBEATS = 3
"""A sensor that reports by exception is silent once it has missed two heartbeats."""
_YOUNG = 128
"""Samples within which a heartbeat is recognised."""
_UNEXAMINED = 2 * WINDOW
"""Blocks after its notice by which a jump has been reported or dismissed."""


class Notice(NamedTuple):
    """A window with a jump in it, a hole, or a stuck run, between `start` and `end`."""

    kind: int
    channel: int
    level: int
    time: int
    """The newest sample of the channel when this became known."""
    start: int
    end: int
    score: float


class Finding(NamedTuple):
    """A stretch of a sensor's readings that is not trusted. Its kind is one of `trust`'s."""

    channel: int
    kind: int
    start: int
    end: int
    size: float


class Bank:
    """Orders, screens, regrids and filters every channel, in constant memory and work a sample.

    Args:
        is_input: For each channel, whether it is a measured input, which is only recorded.
        population: Channels in the whole network, which share the false-alarm budget.
    """

    def __init__(self, is_input: Bools, max_order: int, settings: DetectorSettings, population: int) -> None:
        self.length = state.history_length(len(is_input))
        """Raw samples that are kept of each channel."""
        taps = jump_filters(max_order, settings.estimator)
        self._memory = state.allocate(len(is_input), settings.levels, taps, self.length)
        self._shared, self._channels = self._memory.shared[0], self._memory.channels
        self._channels["is_input"] = is_input
        self._shared["quiet_ns"] = NS * quiet_seconds(
            settings.days_between_false_alarms, population, max_order
        )
        self._shared["fixed_threshold"] = settings.threshold or 0.0
        self._max_wait = min(NS * (settings.max_wait or 0.0), 2.0**60)
        self._waking: list[int] = []
        self._filters = f"{WINDOW} {max_order} {settings.estimator} {settings.threshold}"
        self._filters += f" {settings.days_between_false_alarms}"
        self._resuming = np.zeros(len(is_input), bool)
        self._findings = np.zeros(64, trust.FINDING)
        self.is_input, self.trust = is_input, np.zeros(len(is_input), trust.TRUST)
        self.trust["scale"] = 1.0
        self.latest: Ints = self._channels["latest"]
        """The time up to which each channel's samples are final."""
        self.period: Ints = self._channels["period"]
        """In nanoseconds; 0 until it is learned."""
        self.epoch: Ints = self._channels["epoch"]
        self.received: Ints = self._channels["received"]
        self.count: Ints = self._channels["count"]
        """The samples that were taken in, also those that came with a calibration."""
        self.heartbeat: Ints = self._channels["heartbeat"]
        """The longest that a channel stays quiet if it reports by exception, and else 0."""

    def feed(self, samples: Samples) -> Iterator[list[Notice]]:
        """Take in samples, pausing with any notices whenever there is one or an alarm clock rings.

        Even an empty batch calls the kernel, which has it compiled or loaded ahead of need.
        """
        start = 0
        if self._resuming.any():
            waiting = np.flatnonzero(self._resuming[samples.channel])
            for first in np.sort(waiting[np.unique(samples.channel[waiting], return_index=True)[1]]).tolist():
                yield from self._ingest(Samples._make(part[start:first] for part in samples))
                self._pass_gap(int(samples.channel[first]), int(samples.time_ns[first]))
                start = first
            samples = Samples._make(part[start:] for part in samples)
        yield from self._ingest(samples)

    def _pass_gap(self, channel: int, time: int) -> None:
        """The samples that a restart lost will not come late, so those after them need not be held."""
        record, self._resuming[channel] = self._channels[channel], False
        usual = max(3 * int(record["period"]) // 2, 2 * int(record["heartbeat"]))
        if record["count"] == record["settled"] and usual < time - int(record["latest"]) < 2**62:
            record["latest"] = time - record["period"]

    def _ingest(self, samples: Samples) -> Iterator[list[Notice]]:
        position = 0
        while True:
            position = ingest(*samples, position, *self._memory)
            if self._shared["stop"]:
                yield self._notices()
            if position == len(samples.channel):
                return

    def calibration(self) -> Calibration:
        return calibration_of(self._memory, self._filters, self.length // 2)

    def resume(self, calibration: Calibration) -> list[Notice]:
        """Have a fresh bank go on from a calibration. Returns the jumps that may not have been examined."""
        self.ring_at([])
        set_rhythm(self._memory, calibration)
        channel = np.repeat(np.arange(len(calibration.counts)), calibration.counts)
        pauses = self._ingest(Samples(channel, calibration.times, calibration.values))
        jumps = [notice for notices in pauses for notice in notices if notice.kind == state.JUMP]
        set_noise(self._memory, calibration, self._filters)
        self._resuming = self.period > 0
        return [
            jump
            for jump in jumps
            if self.latest[jump.channel] - jump.time < _UNEXAMINED * self.period[jump.channel] << jump.level
        ]

    def precedes(self, channel: int, time: int) -> bool:
        """Whether a sample is too old to continue its channel's stream."""
        return bool(self.period[channel] and time < self.latest[channel] - PATIENCE * self.period[channel])

    def close(self) -> list[Notice]:
        """Stop waiting for late samples."""
        channels = np.arange(len(self._channels))
        notices, position = [], 0
        while position < len(channels):
            position = ingest(channels, np.empty(0, np.int64), np.empty(0), position, *self._memory)
            notices += self._notices()
        return notices

    def _notices(self) -> list[Notice]:
        count, self._shared["notices"] = self._shared["notices"], 0
        rows, scores = self._shared["notice"][:count].tolist(), self._shared["score"][:count].tolist()
        return [Notice._make([*row, score]) for row, score in zip(rows, scores, strict=True)]

    def ring_at(self, times: Iterable[tuple[int, int]], deadline: int = state.NEVER) -> None:
        """Pause when a channel reaches its time, or the shared clock the deadline."""
        wake = self._channels["wake"]
        wake[self._waking] = state.NEVER
        self._waking = []
        for channel, time in times:
            wake[channel] = min(wake[channel], time)
            self._waking.append(channel)
        self._shared["deadline"] = deadline

    @property
    def clock(self) -> int:
        """Nanoseconds of telemetry that have gone by, whatever dates the channels give."""
        return int(self._shared["clock"])

    @property
    def dropped(self) -> dict[str, int]:
        return dict(zip(state.DROP_REASONS, self._shared["dropped"].tolist(), strict=True))

    def history(self, channel: int, until: int) -> History:
        return History(self._memory, channel, until)

    def judge(self, redo: Ints, *, steps: bool) -> list[Finding]:
        """Mark the new readings that cannot be trusted. `steps` are such, unless the plant has no storage."""
        limits = assumptions.STEP if steps else np.inf, assumptions.FROZEN
        found, count = list[Finding](), len(self._findings)
        while count == len(self._findings):
            count = trust.judge(self._channels, self._memory.raw, self.trust, *limits, self._findings, redo)
            found += map(Finding._make, self._findings[:count].tolist())
        return found

    def average(self, edges: Ints, width: int, done: Ints, values: Floats) -> None:
        """Fill `values`, shaped (channel, row), with means between the edges, from the rows not `done`."""
        average(self._channels, self._memory.raw, self.trust, edges, width, done, values)

    def noise(self) -> Floats:
        """The variance of each channel's samples about the cubic through their neighbours, less its own."""
        variances: Floats = self._channels["scatter"] * 18 / 35
        return variances

    def staircase(self) -> Floats:
        """The step in which each channel's reading moves, where its noise is too small to hide that, or 0."""
        channels = self._channels
        least = channels["least_step"]
        quantum = np.where((channels["coarse"] > 0) & np.isfinite(least), least, 0.0)
        return np.where(self.heartbeat > 0, channels["band"], quantum * (self.noise() < quantum**2 / 4))

    def oldest(self) -> Ints:
        """The time of each channel's earliest sample that is still held."""
        first = np.maximum(self._channels["first"], self._channels["count"] - self.length + 1)
        times: Ints = self._memory.raw["time"][np.arange(len(first)), first % self.length]
        return times

    def silent_from(self, channel: int) -> int:
        """The reading of `clock` from which a channel counts as silent, unless it is heard again."""
        return int(self._channels[channel]["heard"] + self._allowance(channel, PATIENCE)) + 1

    def longest_lag(self, channel: int) -> int:
        """Nanoseconds by which a channel may trail another."""
        return int(self._allowance(channel, _LAG))

    def longest_lags(self) -> Floats:
        return self._allowance(slice(None), _LAG)

    def newest(self) -> Ints:
        """The time of each channel's latest settled sample; or held one, if it has none or no steady rate."""
        held = self._memory.raw["time"][
            np.arange(len(self.latest)), (self._channels["count"] - 1) % self.length
        ]
        return np.where((self._channels["settled"] > 0) & (self.longest_waits() == 0), self.latest, held)

    def longest_waits(self) -> Ints:
        """The heartbeat, or the longest interval of an uneven channel that is too young to show one."""
        waits, counts = self.heartbeat.copy(), self.count
        young = np.flatnonzero((waits == 0) & (counts > 1) & (counts <= _YOUNG))
        intervals = np.diff(self._memory.raw["time"][young, :_YOUNG])
        intervals *= np.arange(1, _YOUNG) < counts[young, None]
        longest = intervals.max(axis=1, initial=0)
        uneven = longest > 2 * np.where(intervals > 0, intervals, state.NEVER).min(axis=1)
        waits[young] = longest * uneven
        return waits

    def paces(self) -> Floats:
        """The mean interval of each channel's samples, or 0 before it has two."""
        count = np.minimum(self._channels["count"] - self._channels["first"], self.length - 1)
        mean: Floats = np.maximum(self.newest() - self.oldest(), 0) / np.maximum(count - 1, 1)
        return np.where((self.period > 0) & (self.longest_waits() == 0), self.period, mean * (count > 1))

    def silent(self) -> Bools:
        silent: Bools = self.clock - self._channels["heard"] > self._allowance(slice(None), PATIENCE)
        # A channel whose period is not known yet may be a slow one.
        unknown = (self.period == 0) & (self.heartbeat == 0)
        silent[unknown] = self.clock - self._channels["heard"][unknown] > _LAG * self.period.max(initial=0)
        return silent

    def _allowance(self, channels: int | slice, periods: int) -> Floats:
        """So many periods, or twice the channel's usual silence, as far as the history reaches."""
        period = self.period[channels]
        usual = np.maximum(periods * period, 2 * self._channels["silence"][channels])
        waited = (
            np.full_like(usual, self._max_wait)
            if self._max_wait
            else np.minimum(usual, self.length // 2 * period)
        )
        allowed: Floats = np.maximum(waited, _HEARTBEATS * self.heartbeat[channels])
        return allowed

    def calibrated(self) -> Bools:
        """Whether each channel's shortest windows are live."""
        first = self._memory.levels[:, 0]
        ready: Bools = (first["outputs"] >= FIRST_BLOCKS * WINDOW) & (first["done"] >= WINDOW)
        return ready

    def samples_to_calibrate(self, levels: Ints, *, after_gaps: bool = True) -> Floats:
        """For each channel, until the windows of its level are live; 0 if it has a heartbeat.

        Args:
            after_gaps: Whether to count those that fill the shortest window again after a long outage.
        """
        level = self._memory.levels[np.arange(len(levels)), levels]
        blocks = np.maximum(FIRST_BLOCKS * WINDOW - level["outputs"], 0)
        blocks += (blocks > 0) * np.maximum(WINDOW - 1 - level["done"], 0)
        left = blocks * 2.0**levels + (self.period == 0) * (WINDOW - np.minimum(self.count, 2 * WINDOW))
        if after_gaps:
            left = np.maximum(left, WINDOW - self._memory.levels["done"][:, 0])
        return np.where(self.heartbeat > 0, 0.0, left)

    def clarity(self, channels: Ints) -> Floats:
        """The range of these channels' samples, or how far all sensors differ, over their noise. 0
        until known."""
        heard = self.trust["value"][self.trust["seen"] > 0]
        ranges = np.maximum(
            (self.trust["high"] - self.trust["low"])[channels], np.std(heard) if len(heard) else 0.0
        )
        noise = np.maximum(np.sqrt(self.noise()[channels]), 1e-30)
        return np.where(self._channels["good"][channels] > 2 * WINDOW, ranges / noise, 0.0)

    def at_limit(self) -> Bools:
        """Whether each reading rests at the end of its range, as an empty tank's does."""
        resting: Bools = self.trust["state"] == trust.AT_LIMIT
        return resting

    def stuck(self) -> Bools:
        """Frozen, filled in or wild. A reading that rests at the end of its range is none of these."""
        state = self.trust["state"]
        stuck: Bools = (state == trust.FROZEN) | (state == trust.SUSPECT)
        return stuck


def estimate_jumps(values: Floats, period: float, max_order: int, estimator: str = "polynomial") -> Floats:
    """The jump in each derivative for every window of regular samples, shaped (window, order − 1).

    Row n is for the instant `jump_lag` periods before sample n + WINDOW − 1.
    """
    windows = sliding_window_view(values, WINDOW) if len(values) >= WINDOW else np.empty((0, WINDOW))
    jumps = windows @ jump_filters(max_order, estimator).T
    scaled: Floats = jumps / float(period) ** np.arange(1, max_order + 1)
    return scaled
