"""Keeps the engine's model in the state directory. No trouble with that file stops the monitoring."""

from __future__ import annotations

import errno
import logging
import shutil
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.errors import InputError
from monitor.model.file import read_model, write_model

if TYPE_CHECKING:
    from monitor.diagnosis.events import Event
    from monitor.engine import Engine
    from monitor.model.model import Model

log = logging.getLogger(__name__)

_STALE_DAYS = 30
_RESERVE = 2**23
"""Bytes of the disk that are left for events."""
_HASTE = 1e6
"""Bytes a second, at most, that go to saving after events."""


class ModelStore:
    """The engine's thread only copies the model. Another thread writes it.

    Args:
        start: A file from `linkmon learn`, which is used unless the daemon has stored a later one.

    Attributes:
        problem: Why the last write failed.
    """

    def __init__(self, path: Path, start: Path | None = None) -> None:
        self._path, self._start = path, start
        self._given = read_model(start) if start else None
        self._saved_at, self._samples, self._urgent = time.monotonic(), 0, False
        self._writing: threading.Thread | None = None
        self._size = 0
        self.problem: str | None = None

    def load(self, engine: Engine, last_change_ns: int | None) -> list[Event]:
        """Returns the alarms that were open when the daemon last saved its model.

        `last_change_ns` is when the latest stored failure or repair was reported.
        """
        given, self._given = self._given, None
        superseded = self._start is not None and _modified(self._start) > _modified(self._path)
        if not superseded and (model := self._stored()):
            # After a crash the events may be ahead of the model, which would then find them again.
            behind = last_change_ns is not None and last_change_ns > model.calibration.latest.max(initial=0)
            resume(engine, model, str(self._path), continues=not behind)
            return list(engine.alarms.values())
        if given:
            resume(engine, given, str(self._start), continues=False)
        return []

    def hasten(self) -> None:
        """Save soon: the states of links have changed, or something was forgotten."""
        self._urgent = True

    def maintain(self, engine: Engine, samples: int, interval: float) -> None:
        """Save if it is time. `samples` counts those that the daemon has taken in."""
        wait = min(self._size / _HASTE, interval) if self._urgent else interval
        if time.monotonic() - self._saved_at >= wait and not (self._writing and self._writing.is_alive()):
            self._save(engine, samples)

    def close(self, engine: Engine, samples: int) -> None:
        self._wait()
        self._save(engine, samples)
        self._wait()

    def _wait(self) -> None:
        if self._writing:
            self._writing.join()

    def _save(self, engine: Engine, samples: int) -> None:
        if self._urgent or self.problem or samples != self._samples:
            self._saved_at, self._samples, self._urgent = time.monotonic(), samples, False
            self._writing = threading.Thread(
                target=self._write, args=[engine.model()], name="model", daemon=True
            )
            self._writing.start()

    def _write(self, model: Model) -> None:
        self._size = model.nbytes
        try:
            require_room(self._path.parent, self._size)
            write_model(model, self._path)
        except Exception as error:
            cause = getattr(error, "strerror", None) or repr(error)
            problem = f"cannot store what was learned in {self._path}: {cause}; monitoring goes on"
            if problem != self.problem:
                log.error("%s", problem, exc_info=not isinstance(error, OSError))
            self.problem = problem
        else:
            self.problem = None

    def _stored(self) -> Model | None:
        if not (modified := _modified(self._path)):
            return None
        try:
            if time.time() - modified > _STALE_DAYS * 86_400:
                raise InputError(f"{self._path}: is over {_STALE_DAYS} days old")
            return read_model(self._path)
        except InputError as error:
            log.warning("%s; what was learned is dropped, and all events are kept", error)
            return None


def resume(engine: Engine, model: Model, origin: str, *, continues: bool = True) -> None:
    """Have an engine go on from a model, or else from nothing."""
    try:
        engine.resume(model, continues=continues)
    except InputError as error:
        log.warning("what was learned, from %s, is dropped: %s", origin, error)
    else:
        sensors = engine.health().sensors.keys()
        kept = len(sensors & model.sensors)
        log.info("going on from what was learned of %d of %d sensors, from %s", kept, len(sensors), origin)


def require_room(directory: Path, size: int) -> None:
    """Raise an `OSError` unless so many bytes would still leave room for events."""
    if shutil.disk_usage(directory).free < size + _RESERVE:
        raise OSError(errno.ENOSPC, "too little of the disk is free")


def _modified(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0
