"""Reads a recording of any layout as a stream of samples."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.samples import Channels, Samples
from monitor.telemetry.coarse import CoarseWatch
from monitor.telemetry.notices import Notices, listed
from monitor.telemetry.recordings.delimited import DelimitedReader
from monitor.telemetry.recordings.grid import find_header
from monitor.telemetry.recordings.header import Labels
from monitor.telemetry.recordings.json_lines import JsonLinesReader
from monitor.telemetry.recordings.order import in_time_order
from monitor.telemetry.recordings.workbook import is_workbook, read_workbook
from monitor.telemetry.settings import RecordingSettings
from monitor.text.files import file_name, read_blocks

_JSON = re.compile(r"(?:\s*+(?:#|//|```).*+\n)*+\s*+(?:\[\s*+)?\{")


def read_recording(
    path: Path, channels: Channels, settings: RecordingSettings, progress: Callable[[int], None] | None = None
) -> Iterator[Samples]:
    """The samples of a file, or of standard input for `-`, in batches and in the file's order.

    A file that runs newest first, or sensor by sensor, is sorted by time. `progress` is told how many
    bytes of the file have been consumed.
    """
    name = file_name(path)
    labels = Labels(channels, settings)
    if is_workbook(path):
        blocks = read_workbook(path, settings, partial(_has_header, labels))
    else:
        blocks = read_blocks(path, settings.encoding, progress)
    try:
        yield from _read(blocks, channels, labels, settings, Notices(name))
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None


def _has_header(labels: Labels, head: str) -> bool:
    try:
        find_header(head, labels)
    except InputError:
        return False
    return True


def _read(
    blocks: Iterator[str], channels: Channels, labels: Labels, settings: RecordingSettings, notices: Notices
) -> Iterator[Samples]:
    if labels.unknown:
        notices.warn(
            "unknown", f"[recording] columns maps to {listed(labels.unknown)}, which is not in [sensors]"
        )
    first = next(blocks, "")
    blocks = chain([first], blocks)
    reader: JsonLinesReader | DelimitedReader
    if _JSON.match(first):
        reader = JsonLinesReader(blocks, labels, settings, notices)
    else:
        reader = DelimitedReader(blocks, labels, set(channels.others), notices)
    names = np.array(channels.names, dtype=object)
    absent, heard = np.zeros((2, len(names)), np.bool_)
    if reader.columns is not None:
        absent = ~np.isin(np.arange(len(names)), reader.columns)
        if absent.any():
            notices.warn(
                "absent", f"has no column for {listed(names[absent].tolist())}; see [recording] columns"
            )
    coarse = CoarseWatch(channels.names, notices.place)
    batches = (samples for samples in reader if len(samples.value))
    may_be_grouped = reader.columns is None and len(names) > 1
    for samples in in_time_order(batches, notices.place, may_be_grouped, reader.has_own_times):
        heard[samples.channel] = True
        coarse.see(samples)
        yield samples
    if silent := names[~heard & ~absent].tolist():
        others = (
            f"; it names {listed(sorted(reader.strangers))}: see [recording] columns"
            if reader.strangers
            else ""
        )
        if settings.where:
            others += "; see [recording] where"
        if not heard.any():
            raise InputError(f"has no readings of {listed(silent)}{others}")
        notices.warn("silent", f"has no readings of {listed(silent)}{others}")
