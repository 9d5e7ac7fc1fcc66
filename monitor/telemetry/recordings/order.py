"""Puts in order of time the files that are sorted another way: newest first, or sensor by sensor.

Any other file keeps its order, since late and wild samples are the engine's to judge.
"""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from monitor.samples import Samples
from monitor.telemetry.recordings.table import TableReader
from monitor.text.files import Progress

_RECORD = np.dtype([("channel", np.int64), ("time", np.int64), ("value", np.float64)])
_STEPS = 32
"""Changes of time that show which way a file runs."""
_HEAD = 2**15
"""The most samples that are waited for to see that: just a few rows of a very wide file."""
_RUN = 256
"""Samples of one channel in a row that are more than one message's batch."""
_STRETCH = 2**16
"""Samples held at once."""
_STRIDE = 2**10
"""One time in so many is kept in memory, to choose the stretches."""
_log = logging.getLogger(__name__)


def in_time_order(table: TableReader, place: str, progress: Progress) -> Iterator[Samples]:
    batches = iter(table)
    head: list[Samples] = []
    count = steps = 0
    for batch in batches:
        head.append(batch)
        count += len(batch.value)
        steps += 1 + int(np.count_nonzero(np.diff(batch.time_ns)))
        if (steps > _STEPS and count > 4 * _RUN) or count > _HEAD:
            break
    layout = head and (
        "with a time for each sensor" if table.has_own_times else _layout(head, table.may_be_grouped)
    )
    batches = chain(iter(head), batches)
    del head
    if layout:
        _log.info("%s: the rows come %s, so they are first put in order of time", place, layout)
    yield from sorted_on_disk(batches, progress) if layout else batches


def _layout(head: list[Samples], may_be_grouped: bool) -> str | None:
    channel = np.concatenate([batch.channel for batch in head])
    time = np.concatenate([batch.time_ns for batch in head])
    steps = np.diff(time)
    back, forth = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if back >= 2 and back > 9 * forth:
        return "newest first"
    edges = [0, *(np.flatnonzero(np.diff(channel)) + 1).tolist(), len(channel)]
    for start, end in pairwise(edges):
        # A long run is in order if the next channel goes on from its end, as a slower sensor would.
        restarts = time[end] < time[(start + end) // 2] if end < len(time) else start == 0
        if may_be_grouped and end - start >= _RUN and restarts:
            return "sensor by sensor"
    return None


def sorted_on_disk(batches: Iterable[Samples], progress: Progress, once: bool = False) -> Iterator[Samples]:
    """Sorts each batch onto the disk, then gathers one stretch of time after another from all of them.

    With `once`, a sample that is repeated exactly is left out.
    """
    spans, marks, size = [], [], 0
    with tempfile.TemporaryFile() as spool:
        for batch in batches:
            records = np.rec.fromarrays(batch, _RECORD)[np.argsort(batch.time_ns, kind="stable")]
            spool.write(records.tobytes())
            marks.append(records["time"][-size % _STRIDE :: _STRIDE].copy())
            spans.append((size, size := size + len(records)))

        if not size:
            return

        def load(start: int, end: int) -> Any:
            spool.seek(start * _RECORD.itemsize)
            return np.frombuffer(spool.read((end - start) * _RECORD.itemsize), _RECORD)

        bounds = np.unique(np.sort(np.concatenate(marks))[:: _STRETCH // _STRIDE])
        cuts = np.array(
            [np.r_[start, start + load(start, end)["time"].searchsorted(bounds), end] for start, end in spans]
        )
        for starts, ends in pairwise(np.unique(cuts, axis=1).T):
            records = np.concatenate([load(starts[at], ends[at]) for at in np.flatnonzero(ends > starts)])
            records = records[np.lexsort([records[key] for key in ("channel",) * once + ("time",)])]
            if once:
                records = records[np.append(True, records[1:] != records[:-1])]
            yield Samples(*(records[key].copy() for key in ("channel", "time", "value")))
            progress((ends - cuts[:, 0]).sum() / size)
