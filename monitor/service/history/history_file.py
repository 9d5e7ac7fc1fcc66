"""Keeps the history across restarts. It serves only the plots, so trouble with it is only logged."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from monitor.service.history.history import History
from monitor.service.storage.model_store import require_room

log = logging.getLogger(__name__)

_PARTS = ("names", "rows", "times", "values")


class HistoryFile:
    def __init__(self, path: Path) -> None:
        self._path, self._saved_at, self._failing = path, time.monotonic(), False
        self._writing: threading.Thread | None = None

    def load(self, history: History) -> None:
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                for name, table in history.tables.items():
                    table.take_over({part: archive[f"{name}.{part}"] for part in _PARTS})
        except FileNotFoundError:
            pass
        except Exception as error:  # A damaged archive raises errors of many types.
            log.warning("cannot read %s (%r); the plots start anew", self._path, error)

    def maintain(self, history: History, interval: float) -> None:
        """Save in another thread, if it is time."""
        if time.monotonic() - self._saved_at >= interval and not (self._writing and self._writing.is_alive()):
            self._saved_at = time.monotonic()
            self._writing = threading.Thread(target=self._write, args=[history], name="history", daemon=True)
            self._writing.start()

    def close(self, history: History) -> None:
        if self._writing:
            self._writing.join()
        history.flush()
        self._write(history)

    def _write(self, history: History) -> None:
        arrays: dict[str, Any] = {
            f"{name}.{part}": array
            for name, table in history.tables.items()
            for part, array in table.contents().items()
        }
        partial = self._path.with_name(f"{self._path.name}.partial")
        try:
            require_room(self._path.parent, sum(array.nbytes for array in arrays.values()))
            with partial.open("wb") as file:
                np.savez(file, **arrays)
            partial.replace(self._path)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot store the plots' history in %s: %s", self._path, error.strerror or error)
            self._failing = True
            with suppress(OSError):
                partial.unlink()
