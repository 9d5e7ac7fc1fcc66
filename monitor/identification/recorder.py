"""Keeps the table filled from the bank, in rows of a width that suits the plant."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Ints
from monitor.detection.bank import Bank
from monitor.identification.table import Table

_TICK_ROWS = 8
"""Rows that are taken in at once, unless something asks for them sooner."""
_FIRST_REVIEW = 64
_LEEWAY = 1.2
"""Rows may be so much wider than the pace allows, so that an estimate's noise does not move the width."""
_ROW_SAMPLES = 4
"""Rows come to hold so many samples at least, where the plant's pace allows."""
_ROWS_A_HEARTBEAT = 14
"""A sensor that reports by exception is prompt whenever it moves, so rows are short beside its heartbeat."""


class Recorder:
    """Fills the table at readings of the bank's clock, so that batching has no effect on it.

    Args:
        channels: The sensors' channels that set the pace.
        widens: Whether a row may average several samples.

    Attributes:
        deadline: The reading of the bank's clock at which `update` is due.
        ready: For each channel, the position up to which its rows can be used.
        newest: The time of the latest sample that the table can hold.
        widest: The most nanoseconds in a row that the plant's pace allows.
        review: The row number at which the width is next reconsidered.
        epoch: Counts the times that the table lost its past, as when the clock was set back.
    """

    def __init__(self, bank: Bank, channels: Ints, *, widens: bool) -> None:
        self._bank, self._channels, self._widens = bank, channels, widens
        self.table = Table(len(bank.period))
        self.ready = self.table.done
        self.period, self.widest = 0, np.inf
        self.deadline, self.epoch, self.newest = 1, 0, 0
        self.review = _FIRST_REVIEW
        self._by_exception = False

    @property
    def room(self) -> float:
        """How many times as wide rows are yet to grow. It is below 1 where noise has made them wider."""
        if self._by_exception or not self.table.width:
            return 1.0
        return float(2 ** np.floor(np.log2(min(self.widest, _ROW_SAMPLES * self.period) / self.table.width)))

    def update(self) -> None:
        bank, table = self._bank, self.table
        live = self._channels[(bank.period[self._channels] > 0) & ~bank.silent()[self._channels]]
        if (2 * len(live) < np.count_nonzero(bank.received[self._channels]) and not table.width) or not len(
            live
        ):
            self.deadline = bank.clock + (table.width * _TICK_ROWS or bank.clock // 8 + 1)
            return
        beats, latest = bank.heartbeat[live], bank.latest[live]
        period = _middle(np.where(beats, beats // _ROWS_A_HEARTBEAT, bank.period[live]))
        now, self.period, heartbeat = _middle(latest), period, _middle(beats)
        self._by_exception = heartbeat > 0
        self.newest = int(latest[latest <= now + bank.longest_lag(int(live[0]))].max())
        now = min(int(latest.max()), now + heartbeat) + period // 2
        if not table.width or now < table.end - bank.longest_lag(int(live[0])) - table.width:
            self.epoch += bool(table.width)
            self._restart(live, now, period)
        self._fill(now)
        self._suit_width(live, now, period)
        self.deadline = bank.clock + min(_TICK_ROWS * table.width, bank.length // 4 * period)

    def hasten(self, time: int) -> None:
        """Update once the table can reach this time."""
        self.deadline = min(self.deadline, self._bank.clock + max(time - self.table.end, self.table.width))

    def _restart(self, live: Ints, now: int, width: int) -> None:
        rows = min((now - _middle(self._bank.oldest()[live])) // width, self.table.capacity)
        self.table.dropped += self.table.count
        self.table.restart(now - rows * width, width, rows)
        self.review = self.table.dropped + max(2 * rows, _FIRST_REVIEW)

    def _fill(self, now: int) -> None:
        bank, table = self._bank, self.table
        table.extend(now)
        bank.average(table.edges, table.width, table.done, table.values)
        table.white = np.where(
            bank.heartbeat > 0, np.inf, bank.noise() * np.minimum(bank.period / table.width, 1.0)
        )
        steps = bank.staircase()
        table.steps = np.where(steps > 0, steps, table.steps)
        self.ready = np.where(bank.heartbeat > 0, table.count, table.done)

    def _suit_width(self, live: Ints, now: int, period: int) -> None:
        """Rows are as wide as the noise asks for, or as a longer memory does, within the plant's pace."""
        bank, table, by_exception = self._bank, self.table, self._by_exception
        change = int(table.count >= table.capacity and self.widest < np.inf)
        if due := table.dropped + table.count >= self.review:
            self.review = table.dropped + table.count + table.count // 2
            change = (table.better_width(live) if self._widens else 0) or change
        # Rows that would fill the table would only be widened again.
        narrower = change < 0 and 2 * table.count < table.capacity
        held = table.count * table.width < bank.length * period
        if due and (1.5 * table.width < period or (by_exception and table.width > 2 * period)):
            self._restart(live, now, period)
        elif (
            change > 0 and 2 * table.width <= min(bank.length // 8 * period, self.widest) and not by_exception
        ):
            table.widen()
            self.review = table.dropped + max(table.count + table.count // 4, _FIRST_REVIEW)
        elif (narrower or table.width > _LEEWAY * self.widest) and table.width > 1.5 * period and held:
            self._restart(live, now, table.width // 2)
        else:
            return
        self._fill(now)


def _middle(values: Ints) -> int:
    return int(np.partition(values, len(values) // 2)[len(values) // 2])
