"""Follows one trigger: looks at the neighbourhood early, and again as the evidence grows."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from monitor.detection.bank import Notice
from monitor.detection.threshold import CONFIRMING, DAY
from monitor.diagnosis.artefacts import artefact
from monitor.diagnosis.causes import Cause, Causes
from monitor.diagnosis.events import Event, Reason
from monitor.diagnosis.footprint import footprint, mark_at
from monitor.diagnosis.hearing import AMPLE, Hearing
from monitor.diagnosis.judging import judge
from monitor.diagnosis.marks import Mark
from monitor.diagnosis.pace import Pace
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.report import report, sensor_fault, worth_reporting
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.scoring import moment_of, score
from monitor.diagnosis.sizes import Prediction
from monitor.diagnosis.verdict import Verdict, Weighed
from monitor.diagnosis.witness import SEEN, Moment, Witness
from monitor.network.reach import around, inquiry_hops
from monitor.samples import NS

_GROWTH = 2.5
# Blocks after the event from which a clear answer stands, a doubtful one is reported, and all ends.
_CONFIRMED, _PATIENT, _LAST = 14, 40, 128
_SURE, _LIKELY = 0.95, 0.75
_IMPLAUSIBLE = 20.0
"""An order whose log evidence is this far below the best needs no causes."""
_UNDER_COVER = 2.0
"""A jump one order sharper than another event's needs so many thresholds more, as misfit looks alike."""
_MISFIT = 0.003
"""The share of that other jump's evidence that its misfit may lend to a sharper one."""
_BLURRED = 3.0
"""Time constants after which the two cannot be told apart at all."""
_MOST_SENSORS = 32


class Inquiry:
    """One trigger, and the event that it may become.

    Attributes:
        due: The telemetry time of the next look, or None once the inquiry has ended.
        channels: Those that a look may consult, and so waits for.
    """

    def __init__(self, scene: Scene, trigger: Notice, number: int) -> None:
        self._scene, self.trigger, self._number = scene, trigger, number
        self._sensor = scene.node_of(trigger.channel)
        self._epoch = int(scene.bank.epoch[trigger.channel])
        self.hearing = Hearing(scene, trigger, number)
        wait = CONFIRMING * int(scene.bank.period[trigger.channel]) + 1.25 * scene.settings.transition * NS
        self.due: int | None = trigger.time + round(wait)
        radius = inquiry_hops(scene.max_order, scene.dynamics.relative_degree)
        self._near = around(scene.network, [self._sensor], radius)
        self.channels = [channel for node in self._near for channel in scene.sensors.get(node, ())]
        self.channels += [scene.inputs[node] for node in self._near if node in scene.inputs]
        self._causes: Causes | None = None
        self._moment: Moment | None = None
        self._marks: dict[int, Mark] = {}
        self._event: Event | None = None
        self._named: set[int] = set()
        self._stepped: list[int] = []
        self._sizing = False

    def moot(self) -> bool:
        """Whether another inquiry has explained this trigger, or the channel has restarted."""
        trigger, scene = self.trigger, self._scene
        if scene.bank.epoch[trigger.channel] != self._epoch:
            return True
        window = trigger.start, trigger.end, self.hearing.block
        return not self._marks and scene.marks[trigger.channel].accounts_for(*window, scene.far, self._number)

    def end(self) -> None:
        self.due = None
        if self._event:
            self._scene.ledger.settle(self._event.id)

    def look(self, until: int, stirred: Collection[int], *, last: bool) -> Event | None:
        """Weigh all that is known at `until`. `stirred` sensors have triggers of their own."""
        hearing = self.hearing
        hearing.until = until
        if self._moment is None:
            self._moment = hearing.locate()
            if self._moment is None:
                self.end()
                return None
        elapsed = until - hearing.reference - self._moment.time * NS
        blocks = (elapsed - self._scene.settings.transition * NS / 2) / hearing.block
        now = until - hearing.reference
        last = last or blocks >= _LAST or now >= hearing.horizon(self._moment, sizing=self._sizing)
        event, over = self._weigh(self._moment, math.inf if last else blocks, stirred)
        left = hearing.horizon(self._moment, sizing=self._sizing) - now
        wait = max(min((_GROWTH - 1) * elapsed, left), CONFIRMING * hearing.block)
        if self._marks and not (event or self._event) and blocks < _CONFIRMED / 2:
            # The jump is real, and only the first report is owed.
            wait = 1.5 * hearing.block
        self.due = until + math.ceil(wait)
        over |= event is not None and blocks >= _CONFIRMED and 4 * left < elapsed
        if event and worth_reporting(event, self._event):
            event = self._event = self._scene.ledger.record(event)
        else:
            event = None
        if self._event:
            self._claim({channel: mark._replace(reported=True) for channel, mark in self._marks.items()})
        if over or last:
            self.end()
        return event

    def _weigh(self, moment: Moment, blocks: float, stirred: Collection[int]) -> tuple[Event | None, bool]:
        """The event as it now stands, if it is fit to report, and whether the inquiry is over."""
        scene, hearing = self._scene, self.hearing
        inputs = [node for node in self._near if node in scene.inputs]
        stepped = self._stepped = [n for n in inputs if n in self._stepped or hearing.input_steps(n, moment)]
        first = hearing.hear(self.trigger.channel, moment, stepped)
        while first and hearing.sharpen(first, moment):
            first = hearing.hear(self.trigger.channel, moment, stepped)
        strength = max(first.strength, first.glitch - first.fit.log_block) if first else 0.0
        if first and first.known is not None and not self._event:
            whole = float(first.fit.evidence.max())
            # At level 0 a trigger is prompt, and its window too short for misfit to matter.
            excess = first.strength - (_MISFIT * whole if self.trigger.level else 0.0)
            sharper = max(first.known - first.order, 1)
            blurred = first.fit.length * first.fit.settling > _BLURRED
            if blurred or excess < (1 + _UNDER_COVER / sharper**2) * self._threshold():
                over = blurred or blocks >= (_PATIENT if first.strength > SEEN else _CONFIRMED)
                echo = mark_at(scene, hearing, moment, min(first.known, scene.far - 1))
                self._claim({first.channel: echo} if over and whole > self._threshold() else {})
                return None, over
        if first and self._event and self._event.candidates and first.known is None and strength < SEEN / 2:
            # What looked like a jump in its first few samples was the start of louder noise.
            return self._fault("burst", moment), True
        if first is None or strength < self._threshold():
            over = blocks >= (_CONFIRMED if strength < self._threshold() / 3 else _LAST)
            if not self._event:
                self._claim({})
            return self._explained_by_input(moment, strength) if over and not self._event else None, over

        hearing.pace = Pace.of(first, moment, scene.far)
        if self._causes is None or not self._event:
            self._causes = Causes(scene, self._sensor, self._near.keys() & scene.sensors.keys())
        heard = {self._sensor: self._hear(self._sensor, moment, stepped, first)}
        means = np.sum([witness.means for witness in heard[self._sensor]], axis=0)
        possible = [order for order in range(scene.far) if means[order] > max(means) - _IMPLAUSIBLE]
        causes = self._causes.of_orders(possible, stepped)
        moment = moment_of(first.fit.times, first.curves)
        for node in self._to_ask(causes, stirred):
            if outputs := self._hear(node, moment, stepped):
                heard[node] = outputs
        scores = score(causes, first, self._sensor, heard, scene.max_order)
        self._moment = moment = scores.moment
        readings = Readings(scene, hearing, heard, moment)
        verdict = judge(scene, self._causes, causes, scores, readings, stepped, self._named)
        self._claim(footprint(scene, hearing, verdict, readings, first, blocks < _CONFIRMED))
        return self._conclude(verdict, readings, first, blocks, verdict.node in stepped)

    def _conclude(
        self, verdict: Verdict, readings: Readings, first: Witness, blocks: float, measured: bool
    ) -> tuple[Event | None, bool]:
        scene, moment = self._scene, readings.moment
        # Between links of one column only sizes can decide, and only up to a full window.
        one_column = len({one.cause.column(scene.max_order) for one in verdict.causes}) == 1
        sized = one_column and blocks >= _PATIENT
        self._sizing = one_column and len(verdict.links) > 1 and verdict.causes[0].prediction.tested
        # In longer windows, the echoes of one link begin to look like more links.
        alone = len(verdict.links) == 1 and self.hearing.pace.outlasted_by(first)
        over = blocks >= _CONFIRMED and (verdict.settled or sized or alone) and verdict.confidence > _SURE
        # In longer windows, a far event would look ever nearer.
        over |= blocks >= _CONFIRMED and verdict.finding == "distant" and first.weight > AMPLE
        lone = verdict.causes and not any(
            witness.saw(one.cause.orders.get(node, scene.far))
            for one in verdict.causes
            for node, outputs in readings.heard.items()
            for witness in outputs
            if node != self._sensor
        )
        if (lone or verdict.finding == "unexplained") and not measured:
            suspicion = artefact(
                first, moment, self.hearing.received(first.channel), scene.marks[first.channel]
            )
            if suspicion == "too early" and blocks < _LAST:
                return None, False
            if suspicion in ("stuck", "step"):
                ready = blocks >= _CONFIRMED
                return self._fault(suspicion, moment) if ready or self._event else None, ready
        if verdict.finding == "glitch":
            ready = over or blocks >= _LAST or (self._event is not None and verdict.confidence > _SURE)
            stepped = first.fit.glitch.is_step or first.means[0] + first.fit.log_range > first.glitch
            return self._fault("step" if stepped else "burst", moment) if ready else None, over
        doubtful = verdict.confidence < (_SURE if blocks < _PATIENT else _LIKELY if blocks < _LAST else 0.5)
        hasty = not verdict.links and blocks < _CONFIRMED and not measured
        doubtful |= (
            not self.trigger.level and first.fit.points_after(moment.time) < CONFIRMING and blocks < _LAST
        )
        if hasty or ((verdict.finding == "distant" or doubtful) and not self._event):
            return None, over
        self._named = {link for link, _ in verdict.links}
        return report(scene, verdict, readings, *self._stamp(moment), measured), over

    def _threshold(self) -> float:
        """A Bayes factor of K arises by chance at most once in K blocks, which sets the rate asked for."""
        settings = self._scene.settings
        if settings.threshold:
            return settings.threshold**2 / 2 - SEEN
        blocks = settings.days_between_false_alarms * DAY * NS / self.hearing.block * self._scene.population
        return max(math.log(blocks), SEEN)

    def _hear(
        self, node: int, moment: Moment, stepped: list[int], first: Witness | None = None
    ) -> list[Witness]:
        outputs = (
            first if first and channel == first.channel else self.hearing.hear(channel, moment, stepped)
            for channel in self._scene.sensors[node]
        )
        return [witness for witness in outputs if witness]

    def _to_ask(self, causes: list[Cause], stirred: Collection[int]) -> list[int]:
        """The other sensors that some cause expects to see a jump, the most telling first."""
        least: dict[int, int] = {}
        for cause in causes:
            for node, order in cause.column(self._scene.max_order):
                least[node] = min(order, least.get(node, order))
        least.pop(self._sensor, None)
        ranked = sorted(least, key=lambda node: (least[node], self._near[node], node))
        if len(ranked) > _MOST_SENSORS:
            ranked.sort(key=lambda node: node not in stirred)
        return ranked[:_MOST_SENSORS]

    def _explained_by_input(self, moment: Moment, strength: float) -> Event | None:
        """A disturbance, where the jump is clear until the measured inputs are allowed for."""
        sources = self.hearing.inputs_reaching(self._sensor)
        bare = self.hearing.hear(self.trigger.channel, moment, None) if sources else None
        if bare is None or bare.strength < max(self._threshold(), 4 * strength):
            return None
        node = min(sources, key=lambda source: abs(sources[source] - bare.order))
        cause = Cause("disturbance", (), node, (node,), 1.0, {self._sensor: bare.order})
        verdict = Verdict("disturbance", 1.0, (Weighed(cause, 1.0, Prediction()),), (), node)
        readings = Readings(self._scene, self.hearing, {self._sensor: [bare]}, moment)
        self._claim(footprint(self._scene, self.hearing, verdict, readings, bare, False))
        return report(self._scene, verdict, readings, *self._stamp(moment), True)

    def _claim(self, marks: dict[int, Mark]) -> None:
        self._scene.marks.lift(self._number, self._marks)
        self._scene.marks.place(self._number, marks)
        self._marks = marks

    def _stamp(self, moment: Moment) -> tuple[int, int, int]:
        """The event's id, its time, and the time of this report."""
        event_id = self._event.id if self._event else self._scene.ledger.new_id()
        return event_id, self.hearing.reference + round(moment.time * NS), self.hearing.newest

    def _fault(self, reason: Reason, moment: Moment) -> Event:
        event_id, time, now = self._stamp(moment)
        return sensor_fault(event_id, self._scene.network.nodes[self._sensor], reason, time, now)
