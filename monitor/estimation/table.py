"""All channels' recent past on one grid of rows, each row a mean of several samples."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats, Ints

_GAP_ROWS = 512
"""The most rows that an outage takes, so that it does not push out what was learned."""
_FEWEST_ROWS = 64
_MOVING = 30.0
"""A signal moves slowly beside the rows when its variance is this many times that of its changes."""
_SAMPLED = 64
"""Channels enough to choose the width by."""


class Table:
    """Row n covers the time from `edges[n]` to `edges[n + 1]`. NaN marks a row without a reading.

    Attributes:
        values: Shaped (channel, row). Only the first `count` rows are in use.
        width: Nanoseconds in a row. One row in a long outage spans more.
        dropped: Rows that have left the table, so that a row's number is its position plus this.
        sampling: The sampling period over `width`.
        steps: For each channel that rounds coarsely or has a deadband, the step in which it has moved.
        done: For each channel, the position of the first row that is not final yet.
    """

    def __init__(self, channels: int) -> None:
        self.capacity = 4096 if channels <= 1024 else 1024
        self.values = np.empty((channels, self.capacity + _GAP_ROWS))
        self._edges = np.zeros(self.values.shape[1] + 1, np.int64)
        self.sampling = 1.0
        self.steps = np.zeros(channels)
        self.done = np.zeros(channels, np.int64)
        self.count = self.dropped = self.width = 0

    @property
    def edges(self) -> Ints:
        return self._edges[: self.count + 1]

    @property
    def end(self) -> int:
        return int(self._edges[self.count])

    def restart(self, start: int, width: int, rows: int) -> None:
        """Begin again with so many empty rows."""
        self.load(np.full((1, rows), np.nan), start + width * np.arange(rows + 1), width)
        self.done[:] = 0

    def load(self, values: Floats, edges: Ints, width: int) -> None:
        """Begin again from these rows, which are final."""
        kept = min(values.shape[1], self.capacity)
        self.values[:, :kept], self._edges[: kept + 1] = (
            values[:, values.shape[1] - kept :],
            edges[-kept - 1 :],
        )
        self.values[:, kept:] = np.nan
        self.count, self.width, self.done[:] = kept, width, kept

    def shift(self, nanoseconds: int) -> None:
        self._edges[: self.count + 1] += nanoseconds

    def extend(self, until: int) -> None:
        """Add the empty rows that end by this time."""
        rows = max(until - self.end, 0) // self.width
        spans = np.ones(min(rows, _GAP_ROWS), np.int64)
        if rows > _GAP_ROWS:
            spans[_GAP_ROWS // 2] += rows - _GAP_ROWS
        if self.count + len(spans) > self.values.shape[1]:
            surplus = self.count - self.capacity
            done = np.maximum(self.done - surplus, 0)
            self.load(self.values[:, : self.count], self.edges, self.width)
            self.done[:], self.dropped = done, self.dropped + surplus
        self._edges[self.count + 1 : self.count + 1 + len(spans)] = self.end + np.cumsum(spans) * self.width
        self.count += len(spans)

    def position(self, time: int) -> float:
        """A time as rows from the first edge, with a fraction. It may lie outside the table."""
        row = min(max(int(np.searchsorted(self.edges, time, side="right")) - 1, 0), self.count)
        span = self._span(row) if time >= self._edges[0] else self.width
        return row + (time - int(self._edges[row])) / span

    def time(self, position: float) -> int:
        row = min(max(int(position), 0), self.count)
        return int(self._edges[row]) + round((position - row) * self._span(row))

    def positions(self, times: Ints) -> Floats:
        """`position` for many times within the table."""
        positions: Floats = np.interp(
            times - self._edges[0], self.edges - self._edges[0], np.arange(self.count + 1.0)
        )
        return positions

    def times(self, positions: Floats) -> Ints:
        since = np.interp(positions, np.arange(self.count + 1.0), self.edges - self._edges[0])
        times: Ints = self._edges[0] + since.astype(np.int64)
        return times

    def _span(self, row: int) -> int:
        return int(self._edges[row + 1] - self._edges[row]) if row < self.count else self.width

    def widen(self) -> None:
        """Merge the rows in pairs."""
        count, done = self.count - self.count % 2, self.done // 2
        merged = (self.values[:, 0:count:2] + self.values[:, 1:count:2]) / 2
        self.dropped += self.count - count // 2
        self.load(merged, self._edges[: count + 1 : 2].copy(), 2 * self.width)
        self.done[:] = done

    def better_width(self, channels: Ints) -> int:
        """Whether rows should be wider (1) or narrower (−1) for most of these channels, or neither (0).

        Wider rows average out more noise, and follow the loads less well. The Allan variance of the
        slope is least where the two balance, and a filter needs four rows or so to that width. Rows
        must also stay short beside the signal's own motion.
        """
        if self.count < _FEWEST_ROWS:
            return 0
        values = self.values[channels[:: -(-len(channels) // _SAMPLED)], : self.count]
        values = values - values[np.arange(len(values)), np.isfinite(values).argmax(axis=1)][:, None]
        spread, change = row_means(values**2) - row_means(values) ** 2, row_means(np.diff(values) ** 2)
        allan, width = [], 1
        while 8 * width <= min(self.count, 1024):
            bends = values[:, 2 * width :] - 2 * values[:, width:-width] + values[:, : -2 * width]
            usual = _usual(bends**2)
            # Over rows as long as the signal's own swings, nothing is left of it, and the slope seems steady.
            allan.append(np.where((width < 8) | (_MOVING * usual < spread), usual / width**2, np.inf))
            values, width = (values[:, width:] + values[:, :-width]) / 2, 2 * width
        # Sloshing makes a hump, so the least is sought at all widths.
        narrow, wide = np.min(allan[:3], axis=0), np.min(allan[3:], axis=0)
        live, moving = np.count_nonzero(change), spread > _MOVING * change
        wider = 2 * np.sum(moving & (2 * wide < narrow)) > moving.sum() >= live / 3
        return int(wider) - int(2 * np.sum(allan[0] < np.min(allan[1:], axis=0)) > live)


def _usual(squares: Floats) -> Floats:
    """Of each channel: the upper quartile, which overlooks steps, unless the reading mostly rests."""
    ordered, known = np.sort(squares, axis=1), np.isfinite(squares).sum(axis=1)
    quartile = np.nan_to_num(ordered[np.arange(len(squares)), 3 * known // 4 - (known > 0)])
    usual: Floats = np.where(quartile > 0, quartile, row_means(squares))
    return usual


def scatter(values: Floats) -> Floats:
    """About the deviation of each channel's white noise, whatever else moves it now and then."""
    deviations: Floats = np.sqrt(_usual(np.diff(values, 2) ** 2) / 8)
    return deviations


def row_means(values: Floats) -> Floats:
    """The mean of each channel over the rows that it has, or 0."""
    mean: Floats = np.nansum(values, axis=1) / np.maximum(np.isfinite(values).sum(axis=1), 1)
    return mean
