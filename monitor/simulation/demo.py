"""The whole path in one command: a simulated network, a broker and the real daemon."""

from __future__ import annotations

import asyncio
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

import aiohttp

from monitor.config import Config, load_config
from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import describe
from monitor.errors import LinkmonError
from monitor.network.graph import link_label
from monitor.samples import NS
from monitor.simulation.broker import LOOPBACK, embedded_broker
from monitor.simulation.pacing import Pace
from monitor.simulation.plant import Change, Plant
from monitor.simulation.publisher import publish
from monitor.simulation.stream import telemetry

_T = TypeVar("_T")
Say = Callable[[str], None]

_RATE = 100.0
_NOISE = 2e-4
_HISTORY = 30.0
"""Seconds of healthy telemetry that are sent at once, so that calibration takes no wall time."""
_LINK = ("market", "harbour")
_FAILS_AT = _HISTORY + 3.004
_PATIENCE = 120.0
_SHOWN = ("linkmon_link_failed", "linkmon_link_suspicion_ratio", "linkmon_alarms_active", "linkmon_sensor_up")


async def run_demo(say: Say, *, stay: bool) -> None:
    """Fail a link and show the alarm. With `stay`, go on until cancelled."""
    with embedded_broker() as broker, tempfile.TemporaryDirectory(prefix="linkmon-demo-") as folder:
        path = Path(folder, "config.toml")
        network = files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")
        service = f'[mqtt]\nurl = "{broker}"\n[http]\nlisten = "{LOOPBACK}:0"\n[state]\ndirectory = "state"\n'
        path.write_text(network + service, encoding="utf-8")
        config = load_config(path)
        say(
            f"A simulated heating network: {len(config.network.nodes)} nodes, {len(config.network.links)}"
            f" links, and sensors only at {', '.join(config.channels.sensors)}."
        )
        say(f"Broker:      {broker}")
        with _daemon(path) as daemon:
            async with aiohttp.ClientSession() as session:
                await _Show(config, daemon, session, say).run(stay)


@contextmanager
def _daemon(config: Path) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "monitor", "run", "--config", config.name]
    with config.with_name("log").open("wb") as log:
        process = subprocess.Popen(
            command, cwd=config.parent, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
        process.kill()
        process.wait()


class _Show:
    """Feeds the daemon, and reports what it serves over HTTP."""

    def __init__(
        self, config: Config, daemon: subprocess.Popen[bytes], session: aiohttp.ClientSession, say: Say
    ) -> None:
        self._config, self._daemon, self._session, self._say = config, daemon, session, say
        self._url = ""
        self._feed: asyncio.Task[object] | None = None

    async def run(self, stay: bool) -> None:
        self._url = await self._until(self._address, "start")
        self._say(f"Status page: {self._url}/")
        await self._until(self._connected, "connect to the broker")
        start_ns = time.time_ns() - round(_HISTORY * NS)
        self._feed = asyncio.create_task(self._publish(start_ns))
        try:
            self._say(f"\nCalibrating on {_HISTORY:g} s of history (the first run also compiles) ...")
            await asyncio.sleep(_FAILS_AT - _HISTORY)
            self._say(f"Cutting the link {link_label(*_LINK, directed=True)}. The daemon is not told.")
            alarm = await self._until(self._alarm, "name the link")
            self._say(f"\nALARM  {describe(alarm)}")
            cut_ns = start_ns + round(_FAILS_AT * NS)
            self._say(
                f"It took {(alarm.reported_at_ns - cut_ns) / NS:.2f} s of telemetry, and timed the failure"
                f" to within {abs(alarm.time_ns - cut_ns) / 1e6:.1f} ms."
            )
            self._say(f"\nFrom {self._url}/metrics:")
            for line in (await self._get("/metrics")).splitlines():
                if line.startswith(_SHOWN):
                    self._say(f"  {line}")
            if stay:
                self._say(f"\nStill running at {self._url}/ until you press Ctrl-C.")
                await self._until(self._never, "go on", math.inf)
            self._say("\nDone. To keep it up and see the status page, add --stay (make demo ARGS=--stay).")
        finally:
            self._feed.cancel()
            await asyncio.gather(self._feed, return_exceptions=True)

    async def _publish(self, start_ns: int) -> None:
        config = self._config
        plant = Plant(config.network, config.dynamics, [Change.fail(_FAILS_AT, *_LINK)])
        batches = telemetry(plant, config.channels, rate=_RATE, start_ns=start_ns, noise=_NOISE)
        await publish(batches, config.channels, config.mqtt, Pace(), _HISTORY)

    async def _until(
        self, probe: Callable[[], Awaitable[_T | None]], aim: str, wait: float = _PATIENCE
    ) -> _T:
        deadline = time.monotonic() + wait
        while self._daemon.poll() is None and time.monotonic() < deadline:
            if self._feed is not None and self._feed.done():
                self._feed.result()
            with suppress(aiohttp.ClientError):
                if found := await probe():
                    return found
            await asyncio.sleep(0.1)
        raise LinkmonError(f"the daemon did not {aim}; its log:\n{self._log()}")

    def _log(self) -> str:
        return self._config.path.with_name("log").read_text(errors="replace")

    async def _get(self, route: str) -> str:
        async with self._session.get(self._url + route, raise_for_status=True) as response:
            return await response.text()

    async def _address(self) -> str | None:
        found = re.search(r"serving on (http://\S+)\n", self._log())
        return found[1] if found else None

    async def _connected(self) -> bool:
        return "\nlinkmon_mqtt_connected 1" in await self._get("/metrics")

    async def _alarm(self) -> Event | None:
        events = map(Event.from_dict, json.loads(await self._get("/api/events")))
        return next((event for event in events if event.failed), None)

    async def _never(self) -> None:
        return None
