"""Reads a recording of any layout, several of them, or a server's history, as one stream of samples."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.errors import InputError, naming
from monitor.samples import NS, Channels, Samples
from monitor.telemetry.coarse import CoarseWatch
from monitor.telemetry.epochs import LONGEST_ELAPSED
from monitor.telemetry.notices import Notices, listed
from monitor.telemetry.recordings.grid import Grid, Rows
from monitor.telemetry.recordings.header import Labels, Layout
from monitor.telemetry.recordings.order import in_time_order, sorted_on_disk
from monitor.telemetry.recordings.parquet import read_parquet
from monitor.telemetry.recordings.prometheus import Server, read_reply
from monitor.telemetry.recordings.records import (
    ONE_DOCUMENT,
    influx_records,
    json_records,
    record_grids,
    without_remarks,
)
from monitor.telemetry.recordings.table import TableReader
from monitor.telemetry.recordings.workbook import Workbook
from monitor.telemetry.settings import RecordingSettings
from monitor.text.files import Progress, file_name, joined, no_progress, read_blocks

_JSON = re.compile(r"\s*(?:\[\s*)?\{")
_LINE_PROTOCOL = re.compile(r'\s*(?:[^\s\\"]|\\.)++ ++(?:[^\s=,\\]|\\.)++=\S.* \d++ *(?:\n|$)')
_PROMETHEUS = re.compile(r'\s*\{[^[]*"(?:resultType|errorType|result"\s*:\s*\[\s*\{\s*"(?:metric|values))"')


def read_recording(
    path: Path, channels: Channels, settings: RecordingSettings, progress: Progress = no_progress
) -> Iterator[Samples]:
    """The samples of a file, or of standard input for `-`, in batches and in the file's order.

    A file that runs newest first, or sensor by sensor, is sorted by time.
    """
    return read_recordings([path], channels, settings, progress)


def read_recordings(
    paths: Sequence[Path], channels: Channels, settings: RecordingSettings, progress: Progress = no_progress
) -> Iterator[Samples]:
    """Several files make one history, in order of time. A sample that two of them hold comes once."""
    labels = Labels(channels, settings)
    if len(paths) == 1:
        return _checked(_file(paths[0], labels, progress), labels, Notices(file_name(paths[0])))
    merged = sorted_on_disk(_in_turn(paths, labels, progress), progress, once=True)
    return _checked(merged, labels, Notices(f"the {len(paths)} files"))


def read_server(
    server: Server, selector: str, span_ns: tuple[int, int], labels: Labels, progress: Progress
) -> Iterator[Samples]:
    notices = Notices(server.name)
    with naming(f"{server.name}: "):
        yield from _checked(server.read(selector, span_ns, labels, notices, progress), labels, notices)


def _in_turn(paths: Sequence[Path], labels: Labels, progress: Progress) -> Iterator[Samples]:
    earlier: list[tuple[Path, set[int], list[float]]] = []
    for number, path in enumerate(paths):
        heard, times = set[int](), list[float]()
        for batch in _file(path, labels, no_progress, is_alone=False):
            heard.update(np.unique(batch.channel).tolist())
            times += np.quantile(batch.time_ns, (0.05, 0.95)).tolist()
            yield batch
        if not heard:
            raise InputError(f"{path}: has no readings of {listed(labels.names)}{labels.advice()}")
        for other, channels, span in earlier if max(times) < LONGEST_ELAPSED * NS else ():
            if heard & channels and min(times) < max(span) and min(span) < max(times):
                raise InputError(
                    f"{other} and {path} overlap in times without a date, so they are not one history"
                )
        earlier.append((path, heard, times))
        progress((number + 1) / len(paths))


def _file(path: Path, labels: Labels, progress: Progress, is_alone: bool = True) -> Iterator[Samples]:
    notices, settings, mark = Notices(file_name(path)), labels.settings, b""
    if path.is_file():  # A pipe can only hold text, as the other kinds cannot be read in one pass.
        with suppress(OSError), path.open("rb") as stored:
            mark = stored.read(5)
    with naming(f"{notices.place}: "):
        if mark.startswith(b"PK\3\4"):
            book = Workbook(path)
            if book.is_1904 and settings.time_unit == "excel":
                labels = labels.using(replace(settings, time_unit="excel1904"))
            blocks = book.blocks(labels, progress)
        elif mark == b"PAR1\x15":
            labels, blocks = labels.using(replace(settings, decimal=".")), read_parquet(path, progress)
        else:
            blocks = read_blocks(path, settings.encoding, progress)
        blocks = chain([head := "".join(islice(blocks, 2))], blocks)
        head = without_remarks(head)
        if _PROMETHEUS.match(head):
            samples, _ = read_reply(without_remarks(joined(blocks, notices.place)), labels, notices)
            yield from sorted_on_disk([samples], progress)
            return
        grids: Iterable[tuple[Layout, Grid]]
        if is_by_series := bool(_LINE_PROTOCOL.match(head) and not _JSON.match(head)):
            records = influx_records(blocks, labels)
            labels = labels.using(replace(settings, time=None, node=None, value=None, where={}, columns={}))
            grids = record_grids(records, labels, notices)
        elif _JSON.match(head):
            grids = record_grids(json_records(blocks, head, labels, notices), labels, notices)
        else:
            grids = Rows(blocks, labels, notices)
        table = TableReader(grids, labels, notices)
        try:
            if is_alone and not is_by_series:
                yield from in_time_order(table, notices.place, progress)
            else:
                yield from sorted_on_disk(table, progress) if is_alone else table
        except InputError as error:
            raise InputError(str(error).replace("line ", "record ", bool(ONE_DOCUMENT.match(head)))) from None


def _checked(batches: Iterable[Samples], labels: Labels, notices: Notices) -> Iterator[Samples]:
    """Says what the history lacks."""
    if labels.unknown:
        notices.warn(
            "unknown", f"[recording] columns maps to {listed(labels.unknown)}, which is not in [sensors]"
        )
    coarse, heard = CoarseWatch(labels.names, notices.place), np.zeros(len(labels.names), np.bool_)
    for samples in batches:
        if len(samples.value):
            heard[samples.channel] = True
            coarse.see(samples)
            yield samples
    if not heard.all():
        silent = [labels.names[at] for at in np.flatnonzero(~heard)]
        cause = f"has no readings of {listed(silent)}{labels.advice()}"
        if not heard.any():
            raise InputError(f"{notices.place}: {cause}")
        notices.warn("silent", cause)
