"""Warnings that a stream would otherwise repeat for every sample."""

from __future__ import annotations

import logging

from monitor.text import quoted

_log = logging.getLogger(__name__)


class Notices:
    """Logs the first warning of each kind. Kinds come from the code, so their number is bounded."""

    def __init__(self, place: str) -> None:
        self.place = place
        self._given: set[str] = set()

    def warn(self, kind: str, message: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            _log.warning("%s: %s", self.place, message)


def listed(names: list[str], limit: int = 12) -> str:
    """Names for a message, with the end of a long list left out."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name) for name in names[:limit]) + more
