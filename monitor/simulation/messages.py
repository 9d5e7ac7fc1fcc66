"""Samples as MQTT messages, on the default topics and in the default JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from monitor.errors import InputError
from monitor.samples import NS, Channels, Samples

_UNIX_NS = range(10**18, 2**63)
"""Times that no reader could take for anything but Unix nanoseconds."""

_Rows = tuple[list[int], list[list[float | None]]]


class Round(NamedTuple):
    """A stretch of the stream, as one message for each topic that has samples in it."""

    time_ns: int
    """Of the last sample."""
    samples: int
    messages: list[tuple[str, bytes]]


def topics(channels: Channels) -> list[str]:
    """The topic of each sensor, then of each other channel."""
    names = [*channels.sensors, *channels.names[channels.others.start :]]
    for name in names:
        if set(name) & set("+#\0"):
            raise InputError(f"node {name!r} cannot be part of an MQTT topic; rename it, without + or #")
    return [f"sensors/{name}" for name in names]


def rounds(
    batches: Iterable[Samples], channels: Channels, size: int, span_ns: float = math.inf
) -> Iterator[Round]:
    """Cut a stream into rounds that hold at most `size` times a topic, and span less than `span_ns`.

    All topics end a round together, so that no sensor seems to lag the others by more than that.
    A node's outputs share a message, with null for one that was lost.
    """
    names, outputs = topics(channels), channels.outputs
    places = [
        *((name, slot, outputs) for name in names[: len(channels.sensors)] for slot in range(outputs)),
        *((name, 0, 1) for name in names[len(channels.sensors) :]),
    ]
    pending: dict[str, _Rows] = {}
    first = last = count = 0
    for batch in batches:
        for channel, time, value in zip(*(column.tolist() for column in batch), strict=True):
            topic, slot, width = places[channel]
            times, rows = pending.get(topic) or ([], [])
            if not times or times[-1] != time or rows[-1][slot] is not None:
                if pending and (len(times) == size or abs(time - first) >= span_ns):
                    yield _round(last, count, pending)
                    pending, count, times, rows = {}, 0, [], []
                if not pending:
                    first = time
                pending[topic] = times, rows
                times.append(time)
                rows.append([None] * width)
            rows[-1][slot] = value
            last, count = time, count + 1
    if pending:
        yield _round(last, count, pending)


def _round(time_ns: int, count: int, pending: dict[str, _Rows]) -> Round:
    return Round(time_ns, count, [(topic, _payload(*rows)) for topic, rows in pending.items()])


def _payload(times_ns: list[int], rows: list[list[float | None]]) -> bytes:
    times = [time if time in _UNIX_NS else _seconds(time) for time in times_ns]
    values = [row[0] if len(row) == 1 else row for row in rows]
    if len(times) == 1:
        return msgspec.json.encode({"time": times[0], "value": values[0]})
    return msgspec.json.encode({"time": times, "value": values})


def _seconds(time_ns: int) -> msgspec.Raw:
    """Seconds with every digit, which a float could lose."""
    whole, part = divmod(abs(time_ns), NS)
    return msgspec.Raw(f"{'-' * (time_ns < 0)}{whole}.{f'{part:09}'.rstrip('0') or 0}")
