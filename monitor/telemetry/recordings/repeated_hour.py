"""Tells apart the two passes through the hour that comes twice when clocks go back."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.errors import InputError
from monitor.samples import NS, Samples
from monitor.telemetry.notices import Notices
from monitor.telemetry.times import RepeatedHours

_HOUR = 3600 * NS
_UNKNOWN = -1


def with_both_passes(batches: Iterable[Samples], hours: RepeatedHours, notices: Notices) -> Iterator[Samples]:
    """Holds each such hour until it has been seen whole. Its samples come with the first pass's times."""
    held: list[Samples] = []
    is_first = True
    for batch in batches:
        held.append(batch)
        if not any(
            ((batch.time_ns >= start) & (batch.time_ns < end)).any() for start, end, _ in hours.values()
        ):
            yield _settled(held, hours, notices, is_first, False) if held[1:] else batch
            held, is_first = [], False
    if held:
        yield _settled(held, hours, notices, is_first, True)


def _settled(
    held: list[Samples], hours: RepeatedHours, notices: Notices, is_first: bool, is_last: bool
) -> Samples:
    channel, time, value = map(np.concatenate, zip(*held, strict=True))
    order = np.argsort(channel, kind="stable")
    way = -1 if np.sign(np.diff(time[order])[np.diff(channel[order]) == 0]).sum() < 0 else 1
    for start, end, shift in hours.values():
        if not (inside := (time >= start) & (time < end)).any():
            continue
        passes, when = (
            np.full(len(time), _UNKNOWN),
            f"the hour from {datetime.fromtimestamp(start // NS, UTC):%F %R}",
        )
        for own in np.split(order, np.flatnonzero(np.diff(channel[order])) + 1):
            passes[own[inside[own]]] = _passes(way * time[own], inside[own], shift or _HOUR)
        if not shift:
            if passes.max() > 0:
                raise InputError(
                    f"{when} comes twice, so the times are local; set `timezone` in [recording] to their"
                    ' place, such as "Europe/Berlin", or to "UTC" if a clock was set back'
                )
            continue
        cause = (
            f"{when} UTC came twice, as clocks went back, and the rows' order does not tell which is meant"
        )
        if passes.max() == _UNKNOWN and (is_first and inside[0]) != (is_last and inside[-1]):
            passes[inside] = is_first and inside[0]  # the file begins in the second, or ends in the first
        if (unknown := inside & (passes == _UNKNOWN)).any():
            if passes.max() == _UNKNOWN and len(set(time[inside])) > 2:
                raise InputError(f"{cause}; export the times with offsets, or in UTC")
            notices.warn("repeated", f"{cause} for some samples, which are left out")
            value[unknown] = np.nan
        time[inside & (passes == (way > 0))] += shift
        own = order[inside[order]]  # Each channel's samples are put in order, in that channel's places.
        in_order = own[np.lexsort((way * time[own], channel[own]))]
        time[own], value[own] = time[in_order], value[in_order]
    return Samples(channel, time, value)


def _passes(times: Ints, inside: Bools, shift: int) -> Ints:
    """0 or 1 for each of one channel's rising `times` that is `inside` the hour."""
    steps = np.diff(times[inside], prepend=times[inside][:1] - 1)
    if (back := steps <= -shift / 4).any():  # A late sample of the first pass jumps ahead again.
        return np.cumsum(back.astype(np.int64) - ((steps > 3 * shift / 4) & (back.cumsum() > 0))).clip(0, 1)
    # Sorted by local time, the hour has each time twice. That tells nothing if other times come twice too.
    again, outside = steps == 0, np.diff(times[~inside])
    if (again[1:] & again[:-1]).any() or 4 * np.count_nonzero(outside == 0) > len(outside):
        again[:] = False
    return np.where(again, 1, np.where(np.roll(again, -1), 0, _UNKNOWN))
