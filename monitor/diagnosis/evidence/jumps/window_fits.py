"""Gathers the fits of the channels around a trigger, as of one instant."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection

import numpy as np

from monitor.arrays import Floats
from monitor.detection.bank import Notice
from monitor.detection.fitting.baseline import Baseline, baseline, derivatives_at
from monitor.detection.fitting.drives import Drive, steps_between
from monitor.detection.fitting.fit import JumpFit
from monitor.detection.fitting.known_jumps import Cover
from monitor.detection.fitting.order_fit import SEEN, Onset, OrderFit
from monitor.detection.fitting.transient import RESOLUTION, Transient
from monitor.detection.fitting.window import AFTER, BEFORE, FEWEST_BEFORE, Frame, cut_window
from monitor.detection.history import History, Trace
from monitor.detection.screening.threshold import CONFIRMING
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.jumps.orders import onset_of
from monitor.network.reach import hops
from monitor.samples import NS

log = logging.getLogger(__name__)

_TRANSITION_BLOCKS = 16
"""The most blocks that a gradual failure may fill, which leaves room to see what follows it."""
_SKEW = 1.5
"""Blocks by which another sensor's clock may be off."""
_TIME_CONSTANTS = 1.5
"""For each order, and at least two. A jump that is clear by then only blurs in a longer window."""
_EDGE = 2
"""A jump found within so many blocks of the start of a search is the tail of an earlier one."""
_FINER_TRIES = 4
_MOST_DRIVES = 2
AMPLE, _OVERWHELMING = 100.0, 1e4
"""Evidence past which a longer window adds nothing to a jump's order, and nothing to its size."""
_RECEIVED = 4096
_RESPONSE_BLOCKS = 6
"""Blocks by which an actuator may trail its command."""


class WindowFits:
    """The fits for one weighing. A channel's most telling fit is kept from look to look.

    Attributes:
        reference: The instant, in nanoseconds, from which this weighing's seconds count.
        block: The block of the window that triggered, or one that suits a gradual failure.
    """

    def __init__(self, context: Context, trigger: Notice, owner: int) -> None:
        self._context, self._trigger, self._owner = context, trigger, owner
        self._period = int(context.bank.period[trigger.channel])
        self._transition = context.settings.transition
        self.reference = trigger.end
        self.block = max(self._period << trigger.level, round(self._transition * NS / _TRANSITION_BLOCKS))
        self.until = trigger.time
        self.newest = trigger.time
        """The newest sample that any fit has used."""
        self._baselines: dict[int, Baseline] = {}
        self._kept: dict[int, OrderFit] = {}
        self.transient = Transient()

    def sharpen(self, first: OrderFit, onset: Onset) -> bool:
        """Halve the block where it blurs the transient, and there is evidence to spare. True: fit anew."""
        half, age = self.block // 2, self.until - self._at(onset.time)
        possible = (
            half >= max(self._period, self._transition * NS / _TRANSITION_BLOCKS) and age < AFTER * half
        )
        if not (possible and first.weight > 4 * AMPLE and first.fit.rate * half / NS > RESOLUTION):
            return False
        self.block = half
        self._kept.clear()
        return True

    def horizon(self, onset: Onset, *, sizing: bool = False) -> float:
        """Nanoseconds from the reference at which the longest window that can be trusted is full.

        Where only `sizing` is left to do, the model follows the transient further.
        """
        first, full = (
            self._kept.get(self._trigger.channel),
            1.25 * AFTER * max(self.block, self.transient.sharp_block),
        )
        if self.transient.rate and first and first.weight > AMPLE and not sizing:
            clear = _TIME_CONSTANTS * max(first.order, 2) / self.transient.rate * NS
            full = min(full, max(clear, AFTER // 3 * self.block))
        return onset.time * NS + self._transition * NS / 2 + full

    def needed(self, channel: int, until: int) -> int:
        """How far a channel must have come for a look at `until`. A slow one is not waited for."""
        period = int(self._context.bank.period[channel])
        return until - period if period > 2 * self._period else until

    def _history(self, channel: int) -> History:
        history = self._context.bank.history(channel, self.needed(channel, self.until))
        self.newest = max([self.newest, *history.received(1).times.tolist()])
        return history

    def received(self, channel: int) -> Trace:
        """The samples as they came, as far back as they are held."""
        return self._history(channel).received(_RECEIVED)

    def locate(self) -> Onset | None:
        """When the triggering channel jumped. None where it only shows the tail of an earlier event."""
        trigger, half, block = self._trigger, self._transition / 2, self.block / NS
        settled = self._context.known[trigger.channel].settled_until(trigger.end, self._owner)
        earliest = max(
            (trigger.start - self.reference) / NS - half, (settled - self.reference) / NS + 2 * block
        )
        jump = self._fit(trigger.channel, earliest, half + self._period / NS, self.block, None)
        if jump is None:
            return None
        onset = onset_of(jump.fit.times, jump.fit.evidence)
        return onset if onset.time > jump.fit.times[0] + _EDGE * block else None

    def fit_at(self, channel: int, onset: Onset, stepped: Collection[int] | None) -> OrderFit | None:
        """A channel's fit around an onset. Measured inputs are allowed for, bar the `stepped` ones."""
        kept = self._kept.get(channel) if stepped is not None else None
        if kept and self._suffices(kept, onset):
            return kept
        slack = _SKEW * max(self.block, int(self._context.bank.period[channel])) / NS
        block = max(
            self.block, min((self.until - self._at(onset.time)) / (1.25 * AFTER), self.transient.sharp_block)
        )
        jump = self._fit(channel, onset.earliest - slack, onset.latest + slack, block, stepped)
        if stepped is None:
            return jump
        # A longer window that the trend no longer fits says less than the one before.
        if kept and kept.fit.points_after(onset.time) >= AFTER // 3:
            jump = jump if jump and jump.weight > kept.weight else kept
        if jump:
            self._kept[channel] = jump
        return jump

    def _suffices(self, jump: OrderFit, onset: Onset) -> bool:
        """Whether a longer window would add more blur than evidence."""
        first, points = jump.channel == self._trigger.channel, jump.fit.points_after(onset.time)
        if not first and self.until - self.reference > self.horizon(onset) + CONFIRMING * self.block:
            return True
        if not first and points >= AFTER // 4 and self.transient.outlasted_by(jump):
            return jump.weight > 3 * SEEN
        sized = first and self._context.dynamics.matrices is not None
        return points >= 2 * AFTER // 3 and jump.weight > (_OVERWHELMING if sized else AMPLE)

    def _fit(
        self, channel: int, earliest: float, latest: float, block: float, stepped: Collection[int] | None
    ) -> OrderFit | None:
        context, history = self._context, self._history(channel)
        if not history.period:
            return None
        if channel not in self._baselines:
            self._baselines[channel] = baseline(history, self._at(earliest - self._transition / 2))
        usual, top = self._baselines[channel], self._height(history, block)
        other = channel != self._trigger.channel
        expected = self.transient.expected(usual) if other else usual
        settling = max(
            context.settling(context.node_of(channel), usual.rate), self.transient.rate if other else 0.0
        )
        for height in range(top, max(top - _FINER_TRIES, -1), -1):
            trace, known = self._clear_trace(channel, history, height, earliest, latest)
            if len(trace.times) <= FEWEST_BEFORE + 1:
                continue
            # Right after another event, the search starts once there are enough healthy samples.
            start = max(
                earliest, (trace.times[FEWEST_BEFORE + 1] - self.reference) / NS + self._transition / 2
            )
            if start >= latest or (start > earliest and stepped is not None and height > top - 2 and height):
                continue
            frame = Frame(self.reference, start, latest, context.highest, self._transition)
            since = self._at(start) - (BEFORE + 2) * (history.period << height)
            drives = [] if stepped is None else self._drives(context.node_of(channel), since, stepped)
            try:
                window = cut_window(trace, history.period, height, frame, usual, drives)
            except np.linalg.LinAlgError as error:
                log.warning(
                    "channel %s could not be fitted, and has no say: %s",
                    context.channels.names[channel],
                    error,
                )
                return None
            if window:
                fit = JumpFit(window, expected, settling, start, latest)
                return OrderFit(channel, fit, usual, context.far, known)
        return None

    def _at(self, seconds: float) -> int:
        return self.reference + round(seconds * NS)

    @staticmethod
    def _height(history: History, block: float) -> int:
        return min(max(math.ceil(math.log2(block / history.period) - 0.25), 0), history.levels - 1)

    def _clear_trace(
        self, channel: int, history: History, height: int, earliest: float, latest: float
    ) -> tuple[Trace, Cover | None]:
        """The stretch around an onset that holds no other event, and the jump of any at that onset."""
        trace, block = history.level(height), history.period << height
        first, last = self._at(earliest) - block, self._at(latest) + block
        past, own = self._context.known[channel], channel == self._trigger.channel
        start, end, cover = past.around(first, last, block, self._context.far, self._owner, own=own)
        trace = trace.between(start, end)
        return past.measured(trace, block) if height else trace, cover

    def inputs_reaching(self, node: int) -> dict[int, int]:
        """The measured inputs nearest upstream of a node, and the orders at which they show there."""
        context = self._context
        if not context.inputs:
            return {}
        upstream = hops(context.network, [node], context.reach, upstream=True, without=context.links.down)
        return {
            source: context.order_at(count) for source, count in upstream.items() if source in context.inputs
        }

    def _drives(self, node: int, since: int, stepped: Collection[int]) -> list[Drive]:
        steady = [item for item in self.inputs_reaching(node).items() if item[0] not in stepped]
        channels = [(self._context.inputs[source], order) for source, order in steady[:_MOST_DRIVES]]
        drives = [Drive(self._history(channel).covering(since), order) for channel, order in channels]
        return [drive for drive in drives if len(drive.trace.times)]

    def input_steps(self, node: int, onset: Onset) -> bool:
        """Whether a node's measured input stepped at this onset."""
        start = self._at(onset.earliest - self._transition / 2) - _RESPONSE_BLOCKS * self.block
        end = self._at(onset.latest + self._transition / 2) + 2 * self.block
        history, since = self._history(self._context.inputs[node]), start - BEFORE * self.block
        return steps_between(history.covering(since), since, start, end, max(self.block // 2, self._period))

    def outputs_before(self, node: int, onset: Onset) -> tuple[Floats, Floats] | None:
        """A node's outputs just before an onset, and the errors, both shaped (derivative, output)."""
        estimates = []
        for channel in self._context.sensors.get(node, ()):
            history = self._history(channel)
            if not history.period:
                return None
            height = self._height(history, self.block)
            trace, _ = self._clear_trace(channel, history, height, onset.earliest, onset.latest)
            until = self._at(onset.earliest - self._transition / 2) - (history.period << height) // 2
            estimate = derivatives_at(trace, until, self._at(onset.time))
            if estimate is None:
                return None
            estimates.append(estimate)
        if not estimates:
            return None
        means, errors = np.transpose(estimates, (1, 2, 0))
        return means, errors
