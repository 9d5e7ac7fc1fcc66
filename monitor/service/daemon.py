"""Joins the parts, and answers to signals and to systemd.

broker → Subscriber → Intake → Backlog → EngineThread → EventPublisher → View → HTTP
         (event loop)                    (engine's thread)               (event loop)
"""

from __future__ import annotations

import asyncio
import logging
import signal
import time
from collections.abc import Coroutine
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from monitor import __version__
from monitor.errors import InputError, LinkmonError
from monitor.service.history.history_file import HistoryFile
from monitor.service.host import systemd
from monitor.service.operator.daemon_socket import SocketServer
from monitor.service.pipeline.backlog import Backlog
from monitor.service.pipeline.engine_thread import EngineThread
from monitor.service.pipeline.event_publisher import EventPublisher
from monitor.service.pipeline.intake import Intake
from monitor.service.records import Record
from monitor.service.settings import split_address
from monitor.service.setup import Setup, prepare
from monitor.service.sharding.instance import Instance
from monitor.service.storage.event_writer import EventWriter
from monitor.service.storage.model_store import ModelStore
from monitor.service.view import View
from monitor.service.web import server
from monitor.telemetry.mqtt.subscriber import Status, Subscriber

log = logging.getLogger(__name__)

_GRACE = 10.0  # s for the engine to finish its backlog at a stop


async def run(path: Path, instance: Instance, listen: str | None = None, model: Path | None = None) -> None:
    """Run until SIGTERM or SIGINT."""
    loop, stop, reload = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    for number, wish in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, reload)):
        loop.add_signal_handler(number, wish.set)
    address = None if listen is None else split_address(listen, "--listen")
    daemon = _Daemon(path, instance, prepare(path, instance), model)
    await daemon.serve(address, stop, reload)


class _Daemon:
    def __init__(self, path: Path, instance: Instance, setup: Setup, model: Path | None) -> None:
        self._path, self._instance, self._setup = path, instance, setup
        config, loop = setup.config, asyncio.get_running_loop()
        self._view = view = View(config.network, config.channels, (instance.shard, instance.shards))
        self._backlog = Backlog(config.mqtt.max_backlog)

        def announce(record: Record) -> None:
            loop.call_soon_threadsafe(self._publish, record)

        models = ModelStore(instance.model_file(config.state.directory), model)
        writer = EventWriter(instance.state_file(config.state.directory), config.state)
        self._socket = SocketServer(
            instance.socket_file(config.state.directory), writer.held, writer.submitted.append
        )
        publisher = EventPublisher(writer, view, announce)
        history = HistoryFile(instance.history_file(config.state.directory))
        self._engine_thread = EngineThread(setup, self._backlog, publisher, view, models, history)
        self._intake = Intake(setup, self._backlog, view, self._engine_thread.note_position)
        self._subscriber = Subscriber(self._intake, self._show_status)
        self._intake.reply = partial(self._subscriber.publish, qos=0)
        self._show_addresses()
        self._crash: asyncio.Future[None] = loop.create_future()
        log.info(
            "linkmon %s%s: links %d, sensors %d, open alarms %d",
            __version__,
            "".join(f", {key} {value}" for key, value in instance.labels.items()),
            setup.share.has_link.sum(),
            len(view.health.sensors) if view.health else 0,
            len(view.alarms),
        )

    async def serve(
        self, address: tuple[str, int] | None, stop: asyncio.Event, reload: asyncio.Event
    ) -> None:
        host, port = address or split_address(self._setup.config.http.listen, "http.listen")
        await self._socket.maintain()
        self._engine_thread.start()
        ended = asyncio.wrap_future(self._engine_thread.ended)
        try:
            async with server.serving(server.application(self._view, self._engine_thread.alive), host, port):
                self._subscribe()
                chores = [self._spawn(self._reloading(reload)), self._spawn(self._reassuring())]
                chores.append(self._spawn(self._each_second()))
                systemd.notify("READY=1")
                stopped: asyncio.Future[Any] = asyncio.ensure_future(stop.wait())
                await asyncio.wait([stopped, ended, self._crash], return_when=asyncio.FIRST_COMPLETED)
                systemd.notify("STOPPING=1")
                for chore in chores:
                    chore.cancel()
        finally:
            self._engine_thread.stop()
            await asyncio.wait([ended], timeout=_GRACE)
            self._socket.close()
        if self._view.connected:
            await self._subscriber.drain(timeout=2)
        await self._unsubscribe()
        for part in (ended, self._crash):
            if part.done() and (fault := part.exception()):
                log.critical("a fault in linkmon stops it", exc_info=fault)
                raise LinkmonError(f"stopped by an internal fault: {fault!r}")
        log.info("stopped")

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task whose failure ends the daemon: half a monitor would pass for a whole one."""

        def check(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (fault := task.exception()) and not self._crash.done():
                self._crash.set_exception(fault)

        task = asyncio.create_task(work)
        task.add_done_callback(check)
        return task

    def _subscribe(self) -> None:
        settings, filters = self._setup.config.mqtt, self._setup.filters
        identifier = self._instance.client_id(settings.client_id)
        self._subscription = self._spawn(self._subscriber.run(settings, identifier, filters))

    async def _unsubscribe(self) -> None:
        self._subscription.cancel()
        await asyncio.wait([self._subscription])

    async def _reassuring(self) -> None:
        """Feed systemd's watchdog while both the loop and the engine work, whatever the broker does."""
        while interval := systemd.watchdog_interval():
            if self._engine_thread.alive():
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(interval)

    async def _each_second(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self._socket.maintain()
            if self._view.connected:
                self._intake.send_deferred()

    async def _reloading(self, wanted: asyncio.Event) -> None:
        while await wanted.wait():
            wanted.clear()
            systemd.notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
            try:
                setup = await asyncio.to_thread(prepare, self._path, self._instance, self._setup)
            except Exception as error:
                self._view.reload_problem = f"the reload was refused, and the old configuration runs: {error}"
                log.error("%s", self._view.reload_problem, exc_info=not isinstance(error, InputError))
            else:
                await self._adopt(setup)
            systemd.notify("READY=1")

    async def _adopt(self, setup: Setup) -> None:
        old, self._setup = self._setup, setup
        self._intake.use(setup)
        self._show_addresses()
        self._backlog.limit = setup.config.mqtt.max_backlog
        self._engine_thread.reconfigure(setup)
        if old.config.mqtt.connects_like(setup.config.mqtt):
            self._subscriber.follow(setup.filters)
        else:
            await self._unsubscribe()
            self._subscribe()
        self._view.reload_problem = None
        kept = "" if setup.engine is old.engine else " where the change allows"
        log.info("reloaded %s; calibration is kept%s", self._path, kept)

    def _publish(self, record: Record) -> None:
        if topic := self._setup.config.mqtt.events_topic:
            fields = record.event.as_dict() | record.remarks | self._instance.labels
            self._subscriber.publish(topic, msgspec.json.encode(fields), qos=1)

    def _show_addresses(self) -> None:
        http = self._setup.config.http
        self._view.page_url, self._view.runbook_url = map(
            self._instance.address, (http.url, http.runbook_url)
        )

    def _show_status(self, status: Status) -> None:
        view = self._view
        view.connected, view.subscribed, view.broker_problem, view.mqtt_errors, view.broker_warning = status
        if not status.connected:
            self._intake.note_outage()
        if state := status.problem or (status.connected and "subscribed"):
            systemd.notify(f"STATUS={state}")
