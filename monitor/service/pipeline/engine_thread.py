"""The engine's thread. Compiling, diagnosis and SQLite happen here, where they cannot hold up intake."""

from __future__ import annotations

import dataclasses
import logging
import threading
import time
from collections import Counter
from concurrent.futures import Future
from functools import partial

import numpy as np

from monitor.diagnosis.events import ALARM_KINDS, Event
from monitor.health import Health
from monitor.samples import Samples
from monitor.service.history.history import History
from monitor.service.history.history_file import HistoryFile
from monitor.service.operator.commands import Commands
from monitor.service.operator.false_alarms import learn_as_healthy
from monitor.service.operator.positions import Position
from monitor.service.pipeline.backlog import Backlog, Batch
from monitor.service.pipeline.event_publisher import EventPublisher
from monitor.service.pipeline.findings import Findings
from monitor.service.pipeline.predictions import Predictions
from monitor.service.pipeline.redelivery import RedeliveryFilter
from monitor.service.records import Excerpt
from monitor.service.sensors.gaps import Gaps
from monitor.service.sensors.learning import LearningLog
from monitor.service.sensors.states import SensorStates
from monitor.service.setup import Setup
from monitor.service.storage.alarm_models import keep_models
from monitor.service.storage.model_store import ModelStore, resume
from monitor.service.view import View
from monitor.service.wording import Wording

log = logging.getLogger(__name__)

_TICK = 0.25  # s between looks at the sensors' health and the state file
_TICK_SHARE = 0.02  # of the time, at most, goes to those looks
_STALLED = 300.0  # s; far beyond compiling on a slow machine


class EngineThread:
    def __init__(
        self,
        setup: Setup,
        backlog: Backlog,
        publisher: EventPublisher,
        view: View,
        models: ModelStore,
        history_file: HistoryFile,
    ) -> None:
        self._backlog, self._publisher, self._view, self._models = backlog, publisher, view, models
        self._history_file = history_file
        self._redelivery = RedeliveryFilter(publisher.writer.records.values())
        self._commands = Commands(publisher)
        self._findings, self._learning = Findings(view), LearningLog()
        self._dropped = Counter({"redelivered": 0, "gap": 0})
        self._running, self._beat = True, time.monotonic()
        self.ended: Future[None] = Future()
        self._setup: Setup
        self._predictions: Predictions
        self._health: Health
        self._sensors: SensorStates
        self._begin(setup)

    def start(self) -> None:
        self._view.caught_up_to = time.monotonic()
        self.ended.set_running_or_notify_cancel()
        threading.Thread(target=self._run, name="engine", daemon=True).start()

    def alive(self) -> bool:
        return not self.ended.done() and time.monotonic() - self._beat < _STALLED

    def reconfigure(self, setup: Setup) -> None:
        """Change over, after the samples that already wait: they are numbered by the old channels."""
        self._backlog.put_job(partial(self._reconfigure, setup))

    def note_position(self, position: Position) -> None:
        """Follow a switch, at its place among the samples."""
        self._backlog.put_job(partial(self._command, position, time.time()))

    def stop(self) -> None:
        """End, after the samples that already wait."""
        self._backlog.put_job(partial(setattr, self, "_running", False))

    def _run(self) -> None:
        try:
            self._work()
            self._forget()
            self._models.close(self._setup.engine, self._view.samples)
            self._publisher.writer.close()
            self._history_file.close(self._view.history)
        except BaseException as error:
            self.ended.set_exception(error)
        else:
            self.ended.set_result(None)

    def _work(self) -> None:
        self._history_file.load(self._view.history)
        # Compile now, rather than while the first samples wait.
        self._setup.engine.feed(Samples(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)))
        self._publisher.recover(self._models.load(self._setup.engine, self._redelivery.last_change_ns))
        self._redelivery = RedeliveryFilter(self._publisher.writer.records.values())
        self._tell_engine()
        self._forget()
        due = arrived = time.monotonic()
        while self._running:
            item = self._backlog.get(min(max(due - time.monotonic(), 0), _TICK))
            if isinstance(item, Batch):
                arrived = item.arrived
                self._feed(item)
            elif item:
                item()
            self._beat = now = time.monotonic()
            if item is None or not self._backlog:
                arrived = now
            self._view.caught_up_to = arrived
            if now >= due:
                began = time.thread_time()
                self._publisher.maintain()
                self._view.history.flush()
                # A sensor is not silent for the time that its samples spend in the backlog.
                self._assess(arrived)
                self._publish()
                self._predictions.complete(self._view.newest_ns or 0)
                due = time.monotonic() + max(_TICK, (time.thread_time() - began) / _TICK_SHARE)
                self._forget()
                self._findings.refresh(self._setup)
                interval = self._setup.config.state.save_seconds
                self._models.maintain(self._setup.engine, self._view.samples, interval)
                self._history_file.maintain(self._view.history, interval)
                self._view.model_problem = self._models.problem

    def _forget(self) -> None:
        while self._publisher.called_false:
            learn_as_healthy(self._setup, self._publisher.called_false.pop(), self._view.wording)
            self._models.hasten()
        requests, self._publisher.to_forget = self._publisher.to_forget, []
        for request in requests:
            known = self._setup.config.network.index
            nodes = None if request.nodes is None else [node for node in request.nodes if node in known]
            self._setup.engine.forget(nodes)
            self._models.hasten()
            self._view.weighing = {}
            subject = "the whole plant" if nodes is None else f"nodes {', '.join(nodes)}"
            log.info("forgot what was learned of %s, as %s asked", subject, request.note.by)

    def _feed(self, batch: Batch) -> None:
        engine, samples = self._setup.engine, self._redelivery.admit(batch.samples, batch.arrived)
        self._dropped["redelivered"] += len(batch.samples.channel) - len(samples.channel)
        received, samples = len(samples.channel), self._commands.follow(samples, self._health, time.time())
        self._view.history.add_samples(samples)
        self._sensors.hear(samples)
        if events := engine.feed(samples):
            self._publisher.enter(events, engine.alarms, self._excerpt)
            keep_models(events, engine, self._publisher.writer)
            self._predictions.note(events, self._health)
            self._engine_id = self._publisher.writer.next_id
            self._publish()
            if any(event.candidates or event.closes or event.kind in ALARM_KINDS for event in events):
                self._models.hasten()
                self._findings.hasten()
        self._view.samples += received

    def _command(self, position: Position, arrived: float) -> None:
        self._commands.tell(position, self._health, arrived)
        self._publish()

    def _publish(self) -> None:
        """Publish what has changed, and tell the engine of changes that were not its own."""
        # A plan lasts until the engine has had the samples from before its end.
        now = time.time() - self._view.lag
        self._commands.check(self._health, now)
        if self._publisher.publish(now):
            self._tell_engine()

    def _tell_engine(self) -> None:
        """The stored alarms count, whatever those of the engine's model were."""
        engine, alarms, next_id = self._setup.engine, self._publisher.alarms, self._publisher.writer.next_id
        if alarms != engine.alarms:
            self._models.hasten()  # The model is the second copy of the open alarms.
        for key in set(engine.alarms) - set(alarms):
            engine.clear(key)
        if alarms != engine.alarms or next_id != self._engine_id:
            engine.restore(alarms.values(), next_id)
        self._engine_id = next_id

    def _excerpt(self, event: Event) -> Excerpt:
        """Numbered by its own few channels, so that it outlives the configuration."""
        engine = self._setup.engine
        samples = engine.excerpt(event)
        used, channel = np.unique(samples.channel, return_inverse=True)
        return tuple(engine.channels.names[n] for n in used), samples._replace(channel=channel)

    def _reconfigure(self, setup: Setup) -> None:
        self._publisher.writer.settings = setup.config.state
        if setup.engine is self._setup.engine:
            self._adopt(setup)
        else:
            resume(setup.engine, self._setup.engine.model(), "the last configuration")
            self._begin(setup)

    def _begin(self, setup: Setup) -> None:
        self._engine_id = 0
        """The id that the engine would give its next event."""
        self._sensors = SensorStates(setup.engine, setup.share)
        self._predictions = Predictions(setup.engine, self._publisher.writer)
        self._gaps = Gaps(setup.config.channels.outputs)
        config, own = setup.config, np.flatnonzero(setup.share.has_link).tolist()
        history = History(config.channels, map(config.network.key, own), setup.watched)
        history.take_over(self._view.history)
        vars(self._view).update(history=history, scales=config.scales, weighing={})
        self._adopt(setup)

    def _adopt(self, setup: Setup) -> None:
        self._setup, config = setup, setup.config
        self._view.wording = Wording(config.labels, network=config.network)
        self._publisher.configure(config.network, setup.share.owns)
        self._commands.configure(config, setup.engine.balanced_commands, time.time())
        self._view.switched_links = self._commands.links
        self._assess(time.monotonic())
        self._findings.refresh(setup, at_once=True)
        self._publish()

    def _assess(self, now: float) -> None:
        config, view = self._setup.config, self._view
        self._health = health = self._sensors.assess(
            now, connected=view.connected, dead=view.dead_sensors, silent_after=config.mqtt.silent_after
        )
        self._dropped["gap"] += self._gaps.update(health)
        dropped = self._dropped.copy()
        dropped.update(health.dropped)
        view.dropped_at_engine = dropped
        progress = self._learning.update(health, now)
        health = dataclasses.replace(health, last_ns=self._sensors.last_heard(health))
        view.show_network(config.network, config.channels, self._setup.share.nodes, health, progress)
