"""Keeps the view's picture of the sensors true, and logs when they come and go."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Set
from typing import TYPE_CHECKING

import numpy as np

from monitor.samples import Samples
from monitor.service.host.logs import Throttle
from monitor.service.sensors.silence import Silence
from monitor.service.sharding.share import Share

if TYPE_CHECKING:
    from monitor.engine import Engine
    from monitor.health import Health

log = logging.getLogger(__name__)

_FIRST_WORD = 30.0  # s after subscribing, before a sensor that has not spoken is worth a line
_NAMED = 5
_NEVER = np.iinfo(np.int64).min
_TROUBLES = {
    "never_heard": "never heard (check their topics, and the broker's access rules, which refuse in silence)",
    "silent": "silent",
    "stuck": "stuck",
    "clock": "with a clock that disagrees with the rest",
}


class SensorStates:
    """The health of one engine, as far as it concerns one share."""

    def __init__(self, engine: Engine, share: Share) -> None:
        self._engine, self._share = engine, share
        self._sensors = list(engine.health().sensors)
        self._silence = Silence(self._sensors)
        channels = engine.channels
        self._own_channels = [channels.of_sensor[node][0] for node in self._sensors]
        self._heard_ns = np.full(len(channels), _NEVER)
        self._silent: set[str] = set()
        self._connected_at: float | None = None
        self._logged: str | None = None
        self._throttle = Throttle(10.0)

    def hear(self, samples: Samples) -> None:
        self._heard_ns[samples.channel] = samples.time_ns

    def last_heard(self, health: Health) -> dict[str, int | None]:
        """The time of each sensor's last sample. After a gap the engine holds some back, and its own lags."""
        heard = zip(self._sensors, self._heard_ns[self._own_channels].tolist(), strict=True)
        return {node: health.last_ns[node] if time_ns == _NEVER else time_ns for node, time_ns in heard}

    def assess(self, now: float, *, connected: bool, dead: Set[str], silent_after: float | None) -> Health:
        health = self._engine.health(self._silent)
        silent = self._silence.update(
            now, self.last_heard(health), health.period, silent_after, health.heartbeat
        )
        if not connected:
            silent = {node for node in self._sensors if health.last_ns[node] is not None}
        silent.update(node for node in dead if node in health.sensors)
        if silent != self._silent:
            self._silent, health = silent, self._engine.health(silent)
        if connected:
            self._connected_at = self._connected_at or now
            self._log(health, patient=now - self._connected_at < _FIRST_WORD)
        own = self._share.has_link
        return dataclasses.replace(
            health,
            unwatched=health.unwatched[own[health.unwatched]],
            undetectable=health.undetectable[own[health.undetectable]],
        )

    def _log(self, health: Health, *, patient: bool) -> None:
        states = set(health.sensors.values())
        troubles = []
        for state, words in _TROUBLES.items():
            if state in states and not (patient and state == "never_heard"):
                nodes = [node for node, its in health.sensors.items() if its == state]
                more = f" and {len(nodes) - _NAMED} more" if nodes[_NAMED:] else ""
                troubles.append(f"sensors {words}: {', '.join(nodes[:_NAMED])}{more}")
        line = "; ".join(troubles) or ("all sensors are up" if states == {"up"} else None)
        if line and line != self._logged and self._throttle.allows(str(bool(troubles))):
            self._logged = line
            log.log(logging.WARNING if troubles else logging.INFO, "%s", line)
