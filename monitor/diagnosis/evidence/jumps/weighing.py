"""Follows one trigger: looks at the neighbourhood early, and again as the evidence grows."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from monitor import assumptions
from monitor.detection.bank import Notice
from monitor.detection.fitting.artefacts import artefact
from monitor.detection.fitting.known_jumps import KnownJump
from monitor.detection.fitting.order_fit import SEEN, Onset, OrderFit
from monitor.detection.fitting.transient import Transient
from monitor.detection.screening.threshold import CONFIRMING
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, Weighed, reportable
from monitor.diagnosis.events import Event, Reason
from monitor.diagnosis.evidence.jumps.columns import Columns
from monitor.diagnosis.evidence.jumps.echoes import echoes, known_at
from monitor.diagnosis.evidence.jumps.likelihood import weigh_jumps
from monitor.diagnosis.evidence.jumps.orders import onset_of, score
from monitor.diagnosis.evidence.jumps.readings import Readings
from monitor.diagnosis.evidence.jumps.window_fits import AMPLE, WindowFits
from monitor.diagnosis.report import report, sensor_fault, worth_reporting
from monitor.network.reach import around, weighing_hops
from monitor.samples import NS

_GROWTH = 2.5
# Blocks after the event from which a clear answer stands, sizes have had their say, and all ends.
_CONFIRMED, _PATIENT, _LAST = 14, 40, 128
_IMPLAUSIBLE = 20.0
"""An order whose log evidence is this far below the best needs no hypotheses."""
_UNDER_COVER = 2.0
"""A jump one order sharper than another event's needs so many thresholds more, as misfit looks alike."""
_MISFIT = 0.003
"""The share of that other jump's evidence that its misfit may lend to a sharper one."""
_BLURRED = 3.0
"""Time constants after which the two cannot be told apart at all."""
_MOST_SENSORS = 32


class JumpWeighing:
    """One trigger, and the event that it may become.

    Attributes:
        due: The telemetry time of the next look, or None once the weighing has ended.
        channels: Those that a look may consult, and so waits for.
    """

    def __init__(self, context: Context, trigger: Notice, number: int) -> None:
        self._context, self.trigger, self._number = context, trigger, number
        self._sensor = context.node_of(trigger.channel)
        self._epoch = int(context.bank.epoch[trigger.channel])
        self.windows = WindowFits(context, trigger, number)
        wait = (
            CONFIRMING * int(context.bank.period[trigger.channel]) + 1.25 * context.settings.transition * NS
        )
        self.due: int | None = trigger.time + round(wait)
        radius = weighing_hops(context.max_order, context.dynamics.relative_degree)
        self._near = around(context.network, [self._sensor], radius)
        self.channels = [channel for node in self._near for channel in context.sensors.get(node, ())]
        self.channels += [context.inputs[node] for node in self._near if node in context.inputs]
        self._hypotheses: Columns | None = None
        self._onset: Onset | None = None
        self._known: dict[int, KnownJump] = {}
        self._event: Event | None = None
        self._named: set[int] = set()
        self._stepped: list[int] = []
        self._sizing = False

    def moot(self) -> bool:
        """Whether another weighing has explained this trigger, or the channel has restarted."""
        trigger, context = self.trigger, self._context
        if context.bank.epoch[trigger.channel] != self._epoch:
            return True
        window = trigger.start, trigger.end, self.windows.block
        return not self._known and context.known[trigger.channel].accounts_for(
            *window, context.far, self._number
        )

    def yield_to(self, event: Event) -> None:
        """End without a further report, if another source has named the links behind this trigger."""
        name = self._context.network.nodes[self._sensor]
        same = event.id == self._event.id if self._event else event.time_ns < self.trigger.time
        if same and event.candidates and name in event.orders and self.due is not None:
            self.due = self._event = None

    def end(self) -> None:
        self.due = None
        if self._event:
            self._context.links.settle(self._event.id)

    def look(self, until: int, stirred: Collection[int], *, last: bool) -> Event | None:
        """Weigh all that is known at `until`. `stirred` sensors have triggers of their own."""
        windows = self.windows
        windows.until = until
        if self._onset is None:
            self._onset = windows.locate()
            if self._onset is None:
                self.end()
                return None
        elapsed = until - windows.reference - self._onset.time * NS
        blocks = (elapsed - self._context.settings.transition * NS / 2) / windows.block
        now = until - windows.reference
        last = last or blocks >= _LAST or now >= windows.horizon(self._onset, sizing=self._sizing)
        event, over = self._weigh(self._onset, math.inf if last else blocks, stirred)
        left = windows.horizon(self._onset, sizing=self._sizing) - now
        wait = max(min((_GROWTH - 1) * elapsed, left), CONFIRMING * windows.block)
        if self._known and not (event or self._event) and blocks < _CONFIRMED / 2:
            # The jump is real, and only the first report is owed.
            wait = 1.5 * windows.block
        self.due = until + math.ceil(wait)
        over |= event is not None and blocks >= _CONFIRMED and 4 * left < elapsed
        if event and worth_reporting(event, self._event):
            event = self._event = self._context.links.record(event, self._number)
        else:
            event = None
        if self._event:
            self._claim({channel: jump._replace(reported=True) for channel, jump in self._known.items()})
        if over or last:
            self.end()
        return event

    def _weigh(self, onset: Onset, blocks: float, stirred: Collection[int]) -> tuple[Event | None, bool]:
        """The event as it now stands, if it is fit to report, and whether the weighing is over."""
        context, windows = self._context, self.windows
        inputs = [node for node in self._near if node in context.inputs]
        stepped = self._stepped = [n for n in inputs if n in self._stepped or windows.input_steps(n, onset)]
        first = windows.fit_at(self.trigger.channel, onset, stepped)
        while first and windows.sharpen(first, onset):
            first = windows.fit_at(self.trigger.channel, onset, stepped)
        strength = max(first.strength, first.glitch - first.fit.log_block) if first else 0.0
        if first and first.known is not None and not self._event:
            whole = float(first.fit.evidence.max())
            # At level 0 a trigger is prompt, and its window too short for misfit to matter.
            excess = first.strength - (_MISFIT * whole if self.trigger.level else 0.0)
            sharper = max(first.known - first.order, 1)
            blurred = first.fit.length * first.fit.settling > _BLURRED
            if blurred or excess < (1 + _UNDER_COVER / sharper**2) * self._threshold():
                over = blurred or blocks >= (_PATIENT if first.strength > SEEN else _CONFIRMED)
                echo = known_at(context, windows, onset, min(first.known, context.far - 1))
                self._claim({first.channel: echo} if over and whole > self._threshold() else {})
                return None, over
        if first and self._event and self._event.candidates and first.known is None and strength < SEEN / 2:
            # What looked like a jump in its first few samples was the start of louder noise.
            return self._fault("burst", onset), True
        if first is None or strength < self._threshold():
            over = blocks >= (_CONFIRMED if strength < self._threshold() / 3 else _LAST)
            if not self._event:
                self._claim({})
            return self._explained_by_input(onset, strength) if over and not self._event else None, over

        windows.transient = Transient.of(first, onset, context.far)
        if self._hypotheses is None or not self._event:
            self._hypotheses = Columns(context, self._sensor, self._near.keys() & context.sensors.keys())
        fits = {self._sensor: self._fit_node(self._sensor, onset, stepped, first)}
        means = np.sum([jump.means for jump in fits[self._sensor]], axis=0)
        possible = [order for order in range(context.far) if means[order] > max(means) - _IMPLAUSIBLE]
        hypotheses = self._hypotheses.of_orders(possible, stepped)
        onset = onset_of(first.fit.times, first.curves)
        for node in self._to_ask(hypotheses, stirred):
            if outputs := self._fit_node(node, onset, stepped):
                fits[node] = outputs
        scores = score(hypotheses, first, self._sensor, fits, context.max_order)
        self._onset = onset = scores.onset
        readings = Readings(context, windows, fits, onset)
        conclusion = weigh_jumps(
            context, self._hypotheses, hypotheses, scores, readings, stepped, self._named
        )
        self._claim(echoes(context, windows, conclusion, readings, first, blocks < _CONFIRMED))
        return self._conclude(conclusion, readings, first, blocks, conclusion.node in stepped)

    def _conclude(
        self, conclusion: Conclusion, readings: Readings, first: OrderFit, blocks: float, measured: bool
    ) -> tuple[Event | None, bool]:
        context, onset = self._context, readings.onset
        # Between links of one column only sizes can decide, and only up to a full window.
        one_column = len({one.cause.column(context.max_order) for one in conclusion.hypotheses}) == 1
        sized = one_column and blocks >= _PATIENT
        self._sizing = one_column and len(conclusion.links) > 1 and conclusion.hypotheses[0].prediction.tested
        # In longer windows, the echoes of one link begin to look like more links.
        alone = len(conclusion.links) == 1 and self.windows.transient.outlasted_by(first)
        # In longer windows, a far event would look ever nearer.
        distant = conclusion.finding == "distant" and first.weight > AMPLE
        decided = reportable(conclusion)
        clear = decided and (conclusion.settled or sized or alone)
        over = blocks >= _LAST or (blocks >= _CONFIRMED and (clear or distant))
        lone = conclusion.hypotheses and not any(
            jump.saw(one.cause.orders.get(node, context.far))
            for one in conclusion.hypotheses
            for node, outputs in readings.fits.items()
            for jump in outputs
            if node != self._sensor
        )
        if (lone or conclusion.finding == "unexplained") and not measured:
            suspicion = artefact(
                first, onset, self.windows.received(first.channel), context.known[first.channel]
            )
            if suspicion == "too early" and blocks < _LAST:
                return None, False
            if suspicion in ("stuck", "step"):
                ready = blocks >= _CONFIRMED
                return self._fault(suspicion, onset) if ready or self._event else None, ready
        if conclusion.finding == "glitch":
            ready = over or blocks >= _LAST or (self._event is not None and decided)
            stepped = first.fit.glitch.is_step or first.means[0] + first.fit.log_range > first.glitch
            return self._fault("step" if stepped else "burst", onset) if ready else None, over
        doubtful = not decided
        hasty = not conclusion.links and blocks < _CONFIRMED and not measured
        doubtful |= (
            not self.trigger.level and first.fit.points_after(onset.time) < CONFIRMING and blocks < _LAST
        )
        if over and not (decided or self._event) and conclusion.confidence > assumptions.MENTION:
            # No more is to be learned, so what is likelier than not is said, without an alarm.
            if conclusion.links:
                open_end = Conclusion("disturbance", conclusion.confidence, node=self._sensor)
                event = report(context, open_end, readings, *self._stamp(onset), measured)
                return replace(event, reason="undecided"), over
            doubtful &= conclusion.finding != "disturbance"
        if hasty or ((conclusion.finding == "distant" or doubtful) and not self._event):
            return None, over
        self._named = {link for link, _ in conclusion.links}
        return report(context, conclusion, readings, *self._stamp(onset), measured), over

    def _threshold(self) -> float:
        return self._context.threshold(self.windows.block)

    def _fit_node(
        self, node: int, onset: Onset, stepped: list[int], first: OrderFit | None = None
    ) -> list[OrderFit]:
        outputs = (
            first if first and channel == first.channel else self.windows.fit_at(channel, onset, stepped)
            for channel in self._context.sensors[node]
        )
        return [jump for jump in outputs if jump]

    def _to_ask(self, hypotheses: list[Cause], stirred: Collection[int]) -> list[int]:
        """The other sensors that some hypothesis expects to see a jump, the most telling first."""
        least: dict[int, int] = {}
        for hypothesis in hypotheses:
            for node, order in hypothesis.column(self._context.max_order):
                least[node] = min(order, least.get(node, order))
        least.pop(self._sensor, None)
        ranked = sorted(least, key=lambda node: (least[node], self._near[node], node))
        if len(ranked) > _MOST_SENSORS:
            ranked.sort(key=lambda node: node not in stirred)
        return ranked[:_MOST_SENSORS]

    def _explained_by_input(self, onset: Onset, strength: float) -> Event | None:
        """A disturbance, where the jump is clear until the measured inputs are allowed for."""
        sources = self.windows.inputs_reaching(self._sensor)
        bare = self.windows.fit_at(self.trigger.channel, onset, None) if sources else None
        if bare is None or bare.strength < max(self._threshold(), 4 * strength):
            return None
        node = min(sources, key=lambda source: abs(sources[source] - bare.order))
        hypothesis = Cause("disturbance", (), node, 1.0, (node,), {self._sensor: bare.order})
        conclusion = Conclusion("disturbance", 1.0, (Weighed(hypothesis, 1.0),), (), node)
        readings = Readings(self._context, self.windows, {self._sensor: [bare]}, onset)
        self._claim(echoes(self._context, self.windows, conclusion, readings, bare, False))
        return report(self._context, conclusion, readings, *self._stamp(onset), True)

    def _claim(self, known: dict[int, KnownJump]) -> None:
        self._context.known.lift(self._number, self._known)
        self._context.known.place(self._number, known)
        self._known = known

    def _stamp(self, onset: Onset) -> tuple[int, int, int]:
        """The event's id, its time, and the time of this report."""
        event_id = self._event.id if self._event else self._context.links.new_id()
        return event_id, self.windows.reference + round(onset.time * NS), self.windows.newest

    def _fault(self, reason: Reason, onset: Onset) -> Event:
        event_id, time, now = self._stamp(onset)
        return sensor_fault(event_id, self._context.network.nodes[self._sensor], reason, time, now)
