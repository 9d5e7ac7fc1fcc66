"""An exported event: a recording whose last lines are remarks that hold what the engine knew before it."""

from __future__ import annotations

import base64
import binascii
import logging
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from monitor.cli.operating import Operator
from monitor.diagnosis.events import ALARM_KINDS
from monitor.engine import Engine
from monitor.errors import InputError, naming
from monitor.model.file import model_bytes, read_model
from monitor.model.rewinding import before, samples_of
from monitor.samples import Samples
from monitor.service.storage.state_directory import Entry
from monitor.telemetry.recordings import write_recording

log = logging.getLogger(__name__)

_MARK = "# linkmon-model "
_LINE = 4000
"""Characters, which fit a spreadsheet's cell."""


def write_export(operator: Operator, entry: Entry) -> None:
    event, (names, samples) = entry.record.event, operator.state.excerpt(entry)
    if (contents := operator.state.model(entry)) is None:
        if event.kind in ALARM_KINDS:
            log.warning("What the engine knew was not stored with this event, so a replay may differ.")
        write_recording(sys.stdout, names, [samples])
        return
    model = read_model(f"the model of event {event.id}", contents)
    names, (channel, time_ns, value) = model.channels.names, samples_of(model)
    scale, offset = np.array([operator.scales.get(name, (1.0, 0.0)) for name in names])[channel].T
    write_recording(sys.stdout, names, [Samples(channel, time_ns, (value - offset) / scale)])
    text = base64.b64encode(model_bytes(before(model, event))).decode()
    sys.stdout.writelines(f"{_MARK}{text[at : at + _LINE]}\n" for at in range(0, len(text), _LINE))


def resume_export(files: Sequence[Path], engine: Engine) -> Callable[[Samples], Samples]:
    """If the history is one export, start from its model. Returns what leaves out the samples in that."""
    if len(files) != 1 or not files[0].is_file() or (contents := _model_in(files[0])) is None:
        return lambda samples: samples
    model = read_model(files[0], contents)
    with naming(f"{files[0]}: "):
        engine.resume(model)
    log.info("Starting from what the daemon knew before this event.")
    known = int(model.calibration.times.max(initial=-(2**63)))
    return lambda samples: samples.where(samples.time_ns > known)


def _model_in(path: Path) -> bytes | None:
    mark = _MARK.encode()
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 2 * _LINE, 0))
        if b"\n" + mark not in file.read():
            return None
        file.seek(0)
        try:
            return base64.b64decode(b"".join(line[len(mark) :] for line in file if line.startswith(mark)))
        except binascii.Error:
            raise InputError(f"{path}: the model in its last lines is damaged; export it again") from None
