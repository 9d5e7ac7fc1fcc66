"""The whole path in one command: simulated water tanks, a broker and the real daemon."""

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
from monitor.samples import NS, Samples
from monitor.simulation.broker import LOOPBACK, embedded_broker
from monitor.simulation.field import Change, Run, Sensors
from monitor.simulation.field.works import Operation, Works, operate
from monitor.simulation.pacing import Pace
from monitor.simulation.publisher import publish
from monitor.simulation.sensing import to_samples

_T = TypeVar("_T")
Say = Callable[[str], None]

_RATE = 20.0
"""Samples a second. The tanks are as much quicker than real ones, so that the demo takes seconds."""
_SEED = 3
_HISTORY = 200.0
"""Seconds of healthy telemetry that are sent at once, so that learning takes no wall time."""
_LOAD, _VALVE = "Town", "L2"
_STEPS_AT, _SHUTS_AT = _HISTORY + 1, _HISTORY + 9
_CHANGES = (Change.step(_STEPS_AT, _LOAD, -0.3), Change.fail_link(_SHUTS_AT, _VALVE))
_HOURS = 8
"""How long the plant runs with `stay`. The whole run is held in memory."""
_BATCH_ROWS = 1000
_PATIENCE = 120.0
_SHOWN = ("linkmon_link_failed", "linkmon_alarms_active")


async def run_demo(say: Say, *, stay: bool) -> None:
    """Step a load, shut a valve, and show the two events. With `stay`, go on until cancelled."""
    with embedded_broker() as broker, tempfile.TemporaryDirectory(prefix="linkmon-demo-") as folder:
        path = Path(folder, "config.toml")
        network = files(__package__).joinpath("demo.toml").read_text(encoding="utf-8")
        service = f'[mqtt]\nurl = "{broker}"\n[http]\nlisten = "{LOOPBACK}:0"\n[state]\ndirectory = "state"\n'
        path.write_text(network + service, encoding="utf-8")
        config = load_config(path)
        say(
            "A simulated works: four tanks, a pump under level control, two flow meters, and loads that"
            " wander. The daemon is told the layout, and no sizes."
        )
        duration = _HISTORY + (_HOURS * 3600 if stay else 4 * _PATIENCE)
        plant = operate(
            Works(config.network, config.channels, config.scales),
            Operation(night=0),
            Sensors(),
            _CHANGES,
            duration=duration,
            rate=_RATE,
            seed=_SEED,
        )
        say(f"Broker:      {broker}")
        with _daemon(path) as daemon:
            async with aiohttp.ClientSession() as session:
                await _Show(config, daemon, session, say).run(plant, stay)


def _batches(plant: Run, start_ns: int, part: slice) -> Iterator[Samples]:
    time_ns, readings = plant.time_ns[part] + start_ns, plant.readings[part]
    for first in range(0, len(time_ns), _BATCH_ROWS):
        rows = slice(first, first + _BATCH_ROWS)
        yield to_samples(time_ns[rows], readings[rows])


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

    async def run(self, plant: Run, stay: bool) -> None:
        self._url = await self._until(self._address, "start")
        self._say(f"Status page: {self._url}/")
        await self._until(self._connected, "connect to the broker")
        start_ns = time.time_ns() - round(_HISTORY * NS)
        self._feed = asyncio.create_task(self._publish(plant, start_ns))
        try:
            await self._narrate(start_ns)
            self._say(f"\nFrom {self._url}/metrics:")
            for line in (await self._get("/metrics")).splitlines():
                if line.startswith(_SHOWN):
                    self._say(f"  {line}")
            if stay:
                self._say(f"\nThe plant runs for {_HOURS} hours. {self._url}/ is up until you press Ctrl-C.")
                await self._until(self._never, "go on", math.inf)
            self._say("\nDone. To keep it up and see the status page, add --stay (make demo ARGS=--stay).")
        finally:
            # A cancellation can be lost while a message is being acknowledged, so it is repeated.
            while self._feed.cancel():
                await asyncio.wait([self._feed], timeout=1)
            await asyncio.gather(self._feed, return_exceptions=True)

    async def _publish(self, plant: Run, start_ns: int) -> None:
        channels, mqtt, now = self._config.channels, self._config.mqtt, round(_HISTORY * _RATE)
        await publish(_batches(plant, start_ns, slice(now)), channels, mqtt, Pace(math.inf, batch=50))
        late = (time.time_ns() - start_ns) / NS - _HISTORY
        await publish(_batches(plant, start_ns, slice(now, None)), channels, mqtt, Pace(), late)

    async def _narrate(self, start_ns: int) -> None:
        async def reach(seconds: float) -> None:
            await asyncio.sleep(seconds - (time.time_ns() - start_ns) / NS)

        self._say(f"\nLearning from {_HISTORY:g} s of history (the first run also compiles) ...")
        await reach(_STEPS_AT)
        self._say(f"\nMore water is drawn from the tank {_LOAD}, and its level starts to fall.")
        step = await self._until(self._load_step, "notice the load step")
        self._say(f"NO ALARM  {describe(step, directed=False)}")
        await reach(_SHUTS_AT)
        network = self._config.network
        self._say(f"\nA valve in {network.label(network.position(_VALVE))} shuts. The daemon is not told.")
        alarm = await self._until(self._alarm, "name the link")
        self._say(f"ALARM  {describe(alarm, directed=False)}")
        self._say(f"It took {(alarm.reported_at_ns - start_ns) / NS - _SHUTS_AT:.1f} s of telemetry.")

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

    async def _events(self) -> list[Event]:
        return [Event.from_dict(fields) for fields in json.loads(await self._get("/api/events"))]

    async def _load_step(self) -> Event | None:
        decided = (event for event in await self._events() if event.reason == "balance")
        return next((event for event in decided if event.node == _LOAD), None)

    async def _alarm(self) -> Event | None:
        return next((event for event in await self._events() if event.failed), None)

    async def _never(self) -> None:
        return None
