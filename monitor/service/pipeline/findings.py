"""Shows what the engine has found out about the plant: its links' strengths, and its notes."""

from __future__ import annotations

import heapq
import logging
import time
from typing import TYPE_CHECKING

from monitor.network.graph import LinkKey
from monitor.service.setup import Setup
from monitor.service.view import View

if TYPE_CHECKING:
    from monitor.engine import Strength

log = logging.getLogger(__name__)

MOST_STRENGTHS = 2_000
_PAUSE = 1.0  # s between two looks
_SHARE = 0.01  # of the time, at most, goes to them


class Findings:
    def __init__(self, view: View) -> None:
        self._view, self._due = view, 0.0
        self._logged: set[str] = set()

    def hasten(self) -> None:
        """Look soon: the state of a link has changed."""
        self._due = 0.0

    def refresh(self, setup: Setup, *, at_once: bool = False) -> None:
        if time.monotonic() < self._due and not at_once:
            return
        began, network = time.thread_time(), setup.config.network
        strengths = setup.engine.link_strengths()
        own = {network.key(link): one for link, one in strengths.items() if setup.share.has_link[link]}
        if newest := self._view.newest_ns:
            self._view.history.add_strengths(newest, own)
        self._view.strengths, self._view.notes = bounded(own), setup.engine.notes()
        for note in self._view.notes:
            if note not in self._logged:
                self._logged.add(note)
                log.warning("%s", note)
        self._due = time.monotonic() + max(_PAUSE, (time.thread_time() - began) / _SHARE)


def bounded(strengths: dict[LinkKey, Strength]) -> dict[LinkKey, Strength]:
    """Where there are too many, only those that seem to be below their healthy weight, weakest first."""
    if len(strengths) <= MOST_STRENGTHS:
        return strengths
    weak = (item for item in strengths.items() if item[1].ratio + item[1].deviation < 1)
    return dict(heapq.nsmallest(MOST_STRENGTHS, weak, key=lambda item: item[1]))
