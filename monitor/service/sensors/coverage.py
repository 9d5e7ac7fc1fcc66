"""The state of each sensor and link, as far as this daemon can tell. The page and the metrics share it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from monitor.diagnosis.events import Candidate
from monitor.service.view import View

if TYPE_CHECKING:
    from monitor.health import Health

REASONS = {
    "error": "its model met a fault; see the log",
    "sensor": "a sensor that it needs is lost",
    "hidden": "the sensors see it only through a link that is down",
    "idle": "it carries too little now",
    "loads": "its failure would now look like a change of load",
    "learning": "it is still being learned",
    "never_carried": "it has never carried enough",
    "never_distinct": "its failure has always looked like a change of load",
    "no_sensor": "no configured sensor can see it",
    "off": "it is told to stop",
}
"""Why a failure of a link would not be named now, the most pressing first."""
_BLIND_SPOTS = {"idle": "never_carried", "loads": "never_distinct", "no_sensor": "no_sensor"}
_HEARD = ("up", "calibrating")


class Coverage:
    """Sorts links, by position, into those that an alarm names, those in sight and those out of it."""

    def __init__(self, view: View) -> None:
        self._network, self._health = network, health = view.network, view.health
        self.sensors: dict[str, str] = dict(health.sensors) if health else {}
        """Each sensor's state. Without the broker, none can be up."""
        if not view.connected:
            self.sensors |= {node: "cut_off" for node, state in self.sensors.items() if state in _HEARD}
        self.listening = "up" in self.sensors.values()
        """False where no failure at all could be seen now."""
        self.odds: dict[int, float] = {}
        self.failed: set[int] = set()
        self.shares_lost: dict[int, float] = {}
        for alarm in view.alarms.values():
            for candidate in alarm.candidates:
                if (link := self._find(candidate)) is not None:
                    self.odds[link] = max(self.odds.get(link, 0.0), candidate.probability)
                    if alarm.failed:
                        self.failed.add(link)
                    if alarm.failed and alarm.share_lost is not None:
                        self.shares_lost[link] = alarm.share_lost

        self.planned = {link for key in view.expected_links if (link := network.find(*key)) is not None}
        down = {self._find(link) for alarm in view.planned.values() for link in alarm.failed}
        self.planned_down = self.planned & down

        self.owned = set(range(len(network.links)))
        if view.owned_nodes is not None:
            heads = {network.nodes[node] for node in view.owned_nodes}
            self.owned = {link for link in self.owned if network.links[link].head in heads}
        working = self.owned - self.failed - self.planned_down
        known = _reasons(health) if health else {}
        self.reasons = {
            link: known.get(link, "sensor") for link in working if link in known or not self.listening
        }
        """Of each working link that is not watched."""
        self.watched = working - self.reasons.keys()
        self.blind_spots = self.because(*_BLIND_SPOTS.values())
        """Those that were never watched, and will not be until the plant or its sensors change."""
        self.idle = self.because("idle", "loads")
        """Those that were watched, and will be again when they carry more."""
        self.stopped = self.because("off")
        self.unwatched = self.reasons.keys() - self.blind_spots - self.stopped

    def because(self, *reasons: str) -> set[int]:
        return {link for link, reason in self.reasons.items() if reason in reasons}

    def detection_time(self, link: int) -> float | None:
        """Seconds in which a failure now would be named."""
        seconds = self._health.detection_time[link] if self._health and link in self.watched else math.nan
        return float(seconds) if math.isfinite(seconds) else None

    def state(self, link: int) -> str:
        """How a link is drawn."""
        for name, links in (
            ("failed", self.failed),
            ("suspected", self.odds),
            ("off", self.planned_down),
            ("planned", self.planned),
            ("watched", self.watched),
            ("unwatched", self.unwatched),
            ("undetectable", self.blind_spots),
            ("stopped", self.stopped),
        ):
            if link in links:
                return name
        return "elsewhere"

    def _find(self, link: Candidate) -> int | None:
        return self._network.find(link.tail, link.head, link.name)


def _reasons(health: Health) -> dict[int, str]:
    never = {*health.blind_spots.tolist(), *health.undetectable.tolist()}
    reasons: dict[int, str] = {**health.reasons, **dict.fromkeys(health.undetectable.tolist(), "no_sensor")}
    return {
        link: _BLIND_SPOTS.get(reason, reason) if link in never else reason.replace("no_sensor", "hidden")
        for link, reason in reasons.items()
    }
