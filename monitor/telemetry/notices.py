"""Messages about input: where it is wrong, and warnings that would otherwise come for every sample."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from monitor.errors import InputError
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


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Puts the place before the message of an error, unless it is there."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None


def listed(names: list[str], limit: int = 12) -> str:
    """Names for a message, with the end of a long list left out."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(quoted(name) for name in names[:limit]) + more
