"""Writes samples as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import msgspec
import numpy as np

from monitor.samples import NS, Samples

FORMULA = ("=", "+", "-", "@", "'")
"""A name that starts so gets an apostrophe in front, or a spreadsheet would run it."""


def write_recording(
    stream: TextIO, channels_names: Sequence[str], batches: Iterable[Samples], *, wide: bool = False
) -> None:
    """Write every digit of every sample, as `time,node,value` in the order given.

    With `wide`, there is a column for each channel, and a row for each time of a batch, in order of time.
    """
    names = [_cell(name) for name in channels_names]
    stream.write(",".join(["time", *(names if wide else ["node", "value"])]) + "\n")
    for batch in batches:
        if wide:
            order = np.argsort(batch.time_ns, kind="stable")
            batch = Samples(batch.channel[order], batch.time_ns[order], batch.value[order])
        if len(batch.value):
            values = msgspec.json.encode(batch.value.tolist())[1:-1].decode().split(",")
            samples = zip(batch.channel.tolist(), batch.time_ns.tolist(), values, strict=True)
            if wide:
                stream.writelines(_wide_rows(samples, len(names)))
            else:
                stream.writelines(f"{_seconds(time)},{names[at]},{value}\n" for at, time, value in samples)


def _wide_rows(samples: Iterable[tuple[int, int, str]], width: int) -> Iterator[str]:
    now, cells = 0, list[str]()
    for channel, time, value in samples:
        if not cells or time != now or cells[channel]:
            if cells:
                yield f"{_seconds(now)},{','.join(cells)}\n"
            now, cells = time, [""] * width
        cells[channel] = value
    yield f"{_seconds(now)},{','.join(cells)}\n"


def _seconds(time_ns: int) -> str:
    whole, fraction = divmod(abs(time_ns), NS)
    return f"{'-' if time_ns < 0 else ''}{whole}.{fraction:09d}".rstrip("0").rstrip(".")


def _cell(name: str) -> str:
    name = "'" + name if name.lstrip().startswith(FORMULA) else name
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,;|"\s]', name) else name
