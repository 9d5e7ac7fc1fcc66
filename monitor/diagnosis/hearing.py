"""Gathers the fits of the channels around a trigger, as of one instant."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection

import numpy as np

from monitor.arrays import Floats
from monitor.detection.bank import Notice
from monitor.detection.drives import Drive, steps_between
from monitor.detection.fit import JumpFit
from monitor.detection.habits import Habits, derivatives_at, habits
from monitor.detection.history import History, Trace
from monitor.detection.threshold import CONFIRMING
from monitor.detection.window import AFTER, BEFORE, FEWEST_BEFORE, Frame, cut_window
from monitor.diagnosis.marks import Cover
from monitor.diagnosis.pace import RESOLUTION, Pace
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.scoring import moment_of
from monitor.diagnosis.witness import SEEN, Moment, Witness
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


class Hearing:
    """The fits for one inquiry. A channel's most telling fit is kept from look to look.

    Attributes:
        reference: The instant, in nanoseconds, from which this inquiry's seconds count.
        block: The block of the window that triggered, or one that suits a gradual failure.
    """

    def __init__(self, scene: Scene, trigger: Notice, owner: int) -> None:
        self._scene, self._trigger, self._owner = scene, trigger, owner
        self._period = int(scene.bank.period[trigger.channel])
        self._transition = scene.settings.transition
        self.reference = trigger.end
        self.block = max(self._period << trigger.level, round(self._transition * NS / _TRANSITION_BLOCKS))
        self.until = trigger.time
        self.newest = trigger.time
        """The newest sample that any fit has used."""
        self._habits: dict[int, Habits] = {}
        self._kept: dict[int, Witness] = {}
        self.pace = Pace()

    def sharpen(self, first: Witness, moment: Moment) -> bool:
        """Halve the block where it blurs the transient, and there is evidence to spare. True: hear anew."""
        half, age = self.block // 2, self.until - self._at(moment.time)
        possible = (
            half >= max(self._period, self._transition * NS / _TRANSITION_BLOCKS) and age < AFTER * half
        )
        if not (possible and first.weight > 4 * AMPLE and first.fit.rate * half / NS > RESOLUTION):
            return False
        self.block = half
        self._kept.clear()
        return True

    def horizon(self, moment: Moment, *, sizing: bool = False) -> float:
        """Nanoseconds from the reference at which the longest window that can be trusted is full.

        Where only `sizing` is left to do, the model follows the transient further.
        """
        first, full = (
            self._kept.get(self._trigger.channel),
            1.25 * AFTER * max(self.block, self.pace.sharp_block),
        )
        if self.pace.rate and first and first.weight > AMPLE and not sizing:
            clear = _TIME_CONSTANTS * max(first.order, 2) / self.pace.rate * NS
            full = min(full, max(clear, AFTER // 3 * self.block))
        return moment.time * NS + self._transition * NS / 2 + full

    def needed(self, channel: int, until: int) -> int:
        """How far a channel must have come for a look at `until`. A slow one is not waited for."""
        period = int(self._scene.bank.period[channel])
        return until - period if period > 2 * self._period else until

    def _history(self, channel: int) -> History:
        history = self._scene.bank.history(channel, self.needed(channel, self.until))
        self.newest = max([self.newest, *history.received(1).times.tolist()])
        return history

    def received(self, channel: int) -> Trace:
        """The samples as they came, as far back as they are held."""
        return self._history(channel).received(_RECEIVED)

    def locate(self) -> Moment | None:
        """When the triggering channel jumped. None where it only shows the tail of an earlier event."""
        trigger, half, block = self._trigger, self._transition / 2, self.block / NS
        settled = self._scene.marks[trigger.channel].settled_until(trigger.end, self._owner)
        earliest = max(
            (trigger.start - self.reference) / NS - half, (settled - self.reference) / NS + 2 * block
        )
        witness = self._fit(trigger.channel, earliest, half + self._period / NS, self.block, None)
        if witness is None:
            return None
        moment = moment_of(witness.fit.times, witness.fit.evidence)
        return moment if moment.time > witness.fit.times[0] + _EDGE * block else None

    def hear(self, channel: int, moment: Moment, stepped: Collection[int] | None) -> Witness | None:
        """A channel's fit around a moment. Measured inputs are allowed for, bar the `stepped` ones."""
        kept = self._kept.get(channel) if stepped is not None else None
        if kept and self._suffices(kept, moment):
            return kept
        slack = _SKEW * max(self.block, int(self._scene.bank.period[channel])) / NS
        block = max(
            self.block, min((self.until - self._at(moment.time)) / (1.25 * AFTER), self.pace.sharp_block)
        )
        witness = self._fit(channel, moment.earliest - slack, moment.latest + slack, block, stepped)
        if stepped is None:
            return witness
        # A longer window that the trend no longer fits says less than the one before.
        if kept and kept.fit.points_after(moment.time) >= AFTER // 3:
            witness = witness if witness and witness.weight > kept.weight else kept
        if witness:
            self._kept[channel] = witness
        return witness

    def _suffices(self, witness: Witness, moment: Moment) -> bool:
        """Whether a longer window would add more blur than evidence."""
        first, points = witness.channel == self._trigger.channel, witness.fit.points_after(moment.time)
        if not first and self.until - self.reference > self.horizon(moment) + CONFIRMING * self.block:
            return True
        if not first and points >= AFTER // 4 and self.pace.outlasted_by(witness):
            return witness.weight > 3 * SEEN
        sized = first and self._scene.dynamics.matrices is not None
        return points >= 2 * AFTER // 3 and witness.weight > (_OVERWHELMING if sized else AMPLE)

    def _fit(
        self, channel: int, earliest: float, latest: float, block: float, stepped: Collection[int] | None
    ) -> Witness | None:
        scene, history = self._scene, self._history(channel)
        if not history.period:
            return None
        if channel not in self._habits:
            self._habits[channel] = habits(history, self._at(earliest - self._transition / 2))
        usual, top = self._habits[channel], self._height(history, block)
        other = channel != self._trigger.channel
        expected = self.pace.expected(usual) if other else usual
        settling = max(scene.settling(scene.node_of(channel), usual.rate), self.pace.rate if other else 0.0)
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
            frame = Frame(self.reference, start, latest, scene.highest, self._transition)
            since = self._at(start) - (BEFORE + 2) * (history.period << height)
            drives = [] if stepped is None else self._drives(scene.node_of(channel), since, stepped)
            try:
                window = cut_window(trace, history.period, height, frame, usual, drives)
            except np.linalg.LinAlgError as error:
                log.warning(
                    "channel %s could not be fitted, and has no say: %s", scene.channels.names[channel], error
                )
                return None
            if window:
                fit = JumpFit(window, expected, settling, start, latest)
                return Witness(channel, fit, usual, scene.far, known)
        return None

    def _at(self, seconds: float) -> int:
        return self.reference + round(seconds * NS)

    @staticmethod
    def _height(history: History, block: float) -> int:
        return min(max(math.ceil(math.log2(block / history.period) - 0.25), 0), history.levels - 1)

    def _clear_trace(
        self, channel: int, history: History, height: int, earliest: float, latest: float
    ) -> tuple[Trace, Cover | None]:
        """The stretch around a moment that holds no other event, and the jump of any at that moment."""
        trace, block = history.level(height), history.period << height
        first, last = self._at(earliest) - block, self._at(latest) + block
        past, own = self._scene.marks[channel], channel == self._trigger.channel
        start, end, cover = past.around(first, last, block, self._scene.far, self._owner, own=own)
        trace = trace.between(start, end)
        return past.measured(trace, block) if height else trace, cover

    def inputs_reaching(self, node: int) -> dict[int, int]:
        """The measured inputs nearest upstream of a node, and the orders at which they show there."""
        scene = self._scene
        if not scene.inputs:
            return {}
        upstream = hops(scene.network, [node], scene.reach, upstream=True, without=scene.ledger.down)
        return {source: scene.order_at(count) for source, count in upstream.items() if source in scene.inputs}

    def _drives(self, node: int, since: int, stepped: Collection[int]) -> list[Drive]:
        steady = [item for item in self.inputs_reaching(node).items() if item[0] not in stepped]
        channels = [(self._scene.inputs[source], order) for source, order in steady[:_MOST_DRIVES]]
        drives = [Drive(self._history(channel).covering(since), order) for channel, order in channels]
        return [drive for drive in drives if len(drive.trace.times)]

    def input_steps(self, node: int, moment: Moment) -> bool:
        """Whether a node's measured input stepped at this moment."""
        start = self._at(moment.earliest - self._transition / 2) - _RESPONSE_BLOCKS * self.block
        end = self._at(moment.latest + self._transition / 2) + 2 * self.block
        history, since = self._history(self._scene.inputs[node]), start - BEFORE * self.block
        return steps_between(history.covering(since), since, start, end, max(self.block // 2, self._period))

    def outputs_before(self, node: int, moment: Moment) -> tuple[Floats, Floats] | None:
        """A node's outputs just before a moment, and the errors, both shaped (derivative, output)."""
        estimates = []
        for channel in self._scene.sensors.get(node, ()):
            history = self._history(channel)
            if not history.period:
                return None
            height = self._height(history, self.block)
            trace, _ = self._clear_trace(channel, history, height, moment.earliest, moment.latest)
            until = self._at(moment.earliest - self._transition / 2) - (history.period << height) // 2
            estimate = derivatives_at(trace, until, self._at(moment.time))
            if estimate is None:
                return None
            estimates.append(estimate)
        if not estimates:
            return None
        means, errors = np.transpose(estimates, (1, 2, 0))
        return means, errors
