"""Keeps the table filled from the bank, with trusted readings only, in rows of a width that suits the
plant."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Ints
from monitor.detection.bank import Bank, Finding
from monitor.detection.screening.ordering import PATIENCE
from monitor.detection.screening.state import NEVER
from monitor.detection.trust import CHANGED
from monitor.estimation.table import Table

_TICK_ROWS = 8
"""Rows that are taken in at once, unless something asks for them sooner."""
_FIRST_REVIEW = 64
_AMPLE_ROWS = 256
"""Fewer are not merged, as the errors are calibrated on their number."""
_ROWS_A_HEARTBEAT = 14
"""A sensor that reports by exception is prompt whenever it moves, so rows are short beside its heartbeat."""


class Recorder:
    """Fills the table at readings of the bank's clock, so that batching has no effect on it.

    Args:
        storage: Whether the nodes have it, so that a row may average several samples, and no reading
            may step.

    Attributes:
        deadline: The reading of the bank's clock at which `update` is due.
        ready: For each channel, the position up to which its rows can be used.
        newest: The time of the latest sample that the table can hold.
        widest: The most nanoseconds in a row that the plant's pace allows.
        row: The nanoseconds that a row should span, where that is not left to the readings.
        review: The row number at which the width is next reconsidered.
        epoch: Counts the times that the rows were laid out anew.
        edits: For each channel, counts the times that rows which were final have changed.
        set_back: The nanoseconds by which the last update moved the table, to follow a clock that was
            set back.
    """

    def __init__(self, bank: Bank, *, storage: bool) -> None:
        self.bank, self._channels, self._storage = bank, np.flatnonzero(~bank.is_input), storage
        self.table = Table(len(bank.period))
        self.ready, self.edits = self.table.done, np.zeros_like(self.table.done)
        self.period, self.widest, self.row = 0, np.inf, 0
        self.deadline, self.epoch, self.newest, self.set_back = 1, 0, 0, 0
        self.review = _FIRST_REVIEW

    def update(self) -> list[Finding]:
        """Returns what was found of readings that cannot be trusted."""
        bank, table, self.set_back = self.bank, self.table, 0
        findings = self._judge()
        live = self._channels[(bank.period[self._channels] > 0) & ~bank.silent()[self._channels]]
        if not len(live) or (
            not table.width and 2 * len(live) < np.count_nonzero(bank.received[self._channels])
        ):
            self.deadline = bank.clock + (table.width * _TICK_ROWS or bank.clock // 8 + 1)
            return findings
        beats, latest, lag = bank.heartbeat[live], bank.latest[live], bank.longest_lag(int(live[0]))
        self.period = period = _middle(np.where(beats, beats // _ROWS_A_HEARTBEAT, bank.period[live]))
        now, heartbeat = _middle(latest), _middle(beats)
        self.newest = int(latest[latest <= now + lag].max())
        now = min(int(latest.max()), now + heartbeat) + period // 2
        width = period * min(max(round(self.row / period), 1), bank.length // 8)
        if not table.width:
            self._restart(live, now, width)
        elif now < table.end - table.width and (start := _middle(bank.oldest()[live])) > self._started(now):
            self._follow_clock(start)
        self._fill(now)
        self._suit_width(live, now, width, heartbeat > 0)
        self.deadline = bank.clock + min(_TICK_ROWS * table.width, bank.length // 4 * period)
        return findings

    def _held(self, channel: int) -> int:
        """The samples that repeat each reading, where an export has filled it forward at a steady pace."""
        values = self.bank.history(channel, int(self.bank.latest[channel])).received(_AMPLE_ROWS).values
        runs = np.diff(np.flatnonzero(np.diff(values)))
        if len(runs) < _TICK_ROWS:
            return 1
        shortest = int(np.quantile(runs, 0.1, method="lower"))
        return shortest if np.mean(runs % shortest == 0) > 0.9 else 1

    def resume(self) -> None:
        """The table has been loaded."""
        periods = self.bank.period[self.bank.period > 0]
        self.period, self.ready = (
            _middle(periods) if len(periods) else self.table.width,
            self.table.done.copy(),
        )
        self._describe()

    def _describe(self) -> None:
        table, steps = self.table, self.bank.staircase()
        table.steps, table.sampling = (
            np.where(steps > 0, steps, table.steps),
            min(self.period / table.width, 1.0),
        )

    def hasten(self, time: int) -> None:
        """Update once the table can reach this time."""
        self.deadline = min(self.deadline, self.bank.clock + max(time - self.table.end, self.table.width))

    def _judge(self) -> list[Finding]:
        """Rows that took in readings before those were distrusted are made again."""
        table, redo = self.table, np.full(len(self.edits), NEVER)
        findings = self.bank.judge(redo, steps=self._storage)
        for finding in findings if table.width else ():
            channel = finding.channel
            if redo[channel] < NEVER:
                row = 0 if finding.kind == CHANGED else max(int(table.position(int(redo[channel]))), 0)
                table.values[channel, row:] = np.nan
                table.done[channel] = min(table.done[channel], row)
                self.edits[channel] += 1
        return findings

    def _started(self, now: int) -> int:
        """Samples that all begin after this time are a new timeline, and no backlog of the old one."""
        return now - max(2 * _TICK_ROWS * self.table.width, PATIENCE * self.period)

    def _follow_clock(self, start: int) -> None:
        """Move the past back to before `start`, with a gap, as it is not known how much time went by."""
        table = self.table
        self.set_back = table.end + _TICK_ROWS * table.width - start + self.period // 2
        table.shift(-self.set_back)
        table.done[:] = table.count

    def _restart(self, live: Ints, now: int, width: int) -> None:
        rows = min((now - _middle(self.bank.oldest()[live])) // width, self.table.capacity)
        self.table.dropped += self.table.count
        self.table.restart(now - rows * width, width, rows)
        self.review = self.table.dropped + max(2 * rows, _FIRST_REVIEW)
        self.epoch += 1

    def _fill(self, now: int) -> None:
        bank, table = self.bank, self.table
        table.extend(now)
        bank.average(table.edges, table.width, table.done, table.values)
        self._describe()
        # An input that says nothing is taken to hold its value.
        held = table.count - np.where(bank.heartbeat > 0, 0, PATIENCE * self.period // table.width + 1)
        self.ready = np.where(bank.is_input | (bank.heartbeat > 0), np.maximum(held, table.done), table.done)

    def _suit_width(self, live: Ints, now: int, period: int, by_exception: bool) -> None:
        """Rows are as wide as the noise asks for, or as a longer memory does, within the plant's pace."""
        bank, table = self.bank, self.table
        change = int(table.count >= table.capacity and self.widest < np.inf)
        if due := table.dropped + table.count >= self.review:
            self.review = table.dropped + table.count + table.count // 2
            if self._storage and not by_exception:
                held = _middle(np.array([self._held(one) for one in live[:: len(live) // 16 + 1]]))
                period = max(period, min(held, bank.length // 8) * self.period)
            change = (table.better_width(live) if self._storage else 0) or change
        # Rows that would fill the table would only be widened again.
        narrower = change < 0 and 2 * table.count < table.capacity
        in_bank = table.count * table.width < bank.length * period
        if due and (1.5 * table.width < period or (by_exception and table.width > 2 * period)):
            self._restart(live, now, period)
        elif (
            change > 0
            and 2 * table.width <= min(bank.length // 8 * period, self.widest)
            and table.count >= _AMPLE_ROWS
            and not by_exception
        ):
            table.widen()
            self.epoch += 1
            self.review = table.dropped + max(table.count + table.count // 4, _AMPLE_ROWS)
        elif narrower and table.width > 1.5 * period and in_bank:
            self._restart(live, now, table.width // 2)
        else:
            return
        self._fill(now)


def _middle(values: Ints) -> int:
    return int(np.partition(values, len(values) // 2)[len(values) // 2])
