"""Decides when each weighing may look: once the sensors around it have caught up, or are given up on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from monitor.detection.bank import Notice
from monitor.detection.fitting.known_jumps import KnownJump
from monitor.detection.screening.state import HOLE, JUMP
from monitor.diagnosis.context import Context
from monitor.diagnosis.events import Event
from monitor.diagnosis.evidence.jumps.weighing import JumpWeighing
from monitor.diagnosis.table_watch import TableWatch

_pools = cache(ThreadpoolController)


class _Wait(NamedTuple):
    """For a channel to reach a time, or else for the shared clock to reach a deadline."""

    channel: int
    time: int
    deadline: int


class Pending:
    """The open weighings. The bank pauses at the very sample that any of them waits for, so what
    they decide depends on the order of arrival alone, and not on how the stream was batched.
    """

    def __init__(self, context: Context, numbers: Iterator[int], watch: TableWatch) -> None:
        self._context, self._numbers, self._watch = context, numbers, watch
        self._open: dict[JumpWeighing, _Wait | None] = {}

    def advance(self, notices: list[Notice], *, closing: bool = False) -> list[Event]:
        """Take in what the bank has noticed, and make every look that is due."""
        bank = self._context.bank
        for notice in notices:
            self._note(notice)
        events: list[Event] = []
        if closing or bank.clock >= self._watch.recorder.deadline:
            with _pools().limit(limits=1, user_api="blas"):
                found = self._watch.advance(closing=closing)
            for event in found:
                for weighing in self._open:
                    weighing.yield_to(event)
            events += found
        while True:
            for weighing, wait in self._open.items():
                if (
                    wait is None
                    or bank.latest[wait.channel] >= wait.time
                    or bank.clock >= wait.deadline
                    or closing
                ):
                    self._open[weighing] = None if closing or weighing.moot() else self._wait(weighing)
            ready = [weighing for weighing, wait in self._open.items() if wait is None]
            if not ready:
                break
            # The matrices are small: with more threads, a look takes several times as long.
            with _pools().limit(limits=1, user_api="blas"):
                found = self._look(min(ready, key=_precedence))
            for event in found:
                self._watch.follow(event)
            events += found
        waits = [wait for wait in self._open.values() if wait]
        deadlines = [self._watch.recorder.deadline, *(wait.deadline for wait in waits)]
        bank.ring_at([wait[:2] for wait in waits], min(deadlines))
        return events

    def _note(self, notice: Notice) -> None:
        context, channel = self._context, notice.channel
        block = int(context.bank.period[channel]) << notice.level
        if notice.kind == HOLE:
            context.known[channel].holes.append((notice.start, notice.end))
        elif notice.kind != JUMP:
            context.known.place(
                next(self._numbers), {channel: KnownJump(notice.start, notice.start, 0, block, True)}
            )
            context.known[channel].rail = float(
                context.bank.history(channel, notice.end).received(1).values[0]
            )
        elif self._watch.in_charge(context.node_of(channel)):
            self._watch.recorder.hasten(notice.time)
        elif block and not context.known[channel].accounts_for(
            notice.start, notice.end, block, context.far, -1
        ):
            self._open[JumpWeighing(context, notice, next(self._numbers))] = None

    def _wait(self, weighing: JumpWeighing) -> _Wait | None:
        bank, due = self._context.bank, weighing.due or 0
        lead = int(bank.latest[weighing.trigger.channel])
        # Rows tend to arrive in channel order, so the last channel is the one to wait for.
        for channel in sorted(weighing.channels, reverse=True):
            needed = weighing.windows.needed(channel, due)
            if bank.latest[channel] < needed and bank.period[channel]:
                silent_from, lag = bank.silent_from(channel), bank.longest_lag(channel)
                if bank.clock < silent_from and lead - bank.latest[channel] <= lag:
                    return _Wait(channel, needed, min(silent_from, bank.clock + lag // 8 + 1))
        return None

    def _look(self, weighing: JumpWeighing) -> list[Event]:
        context, event = self._context, None
        if weighing.due is None or weighing.moot():
            weighing.end()
        else:
            stirred = {
                context.node_of(other.trigger.channel)
                for other in self._open
                if other.trigger.time <= weighing.due
            }
            # A channel that has not come this far has ended, and has no more to show.
            last = bool(context.bank.latest[weighing.trigger.channel] < weighing.due)
            event = weighing.look(weighing.due, stirred, last=last)
        if weighing.due is None:
            del self._open[weighing]
        return [event] if event else []


def _precedence(weighing: JumpWeighing) -> tuple[int, int, float, int]:
    trigger = weighing.trigger
    return weighing.due or 0, trigger.level, -trigger.score, trigger.channel
