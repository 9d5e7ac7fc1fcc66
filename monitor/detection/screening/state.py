"""The fixed-size memory of the streaming kernels."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from monitor.arrays import Floats
from monitor.detection.screening.filters import WINDOW
from monitor.detection.screening.threshold import BLOCKS
from monitor.settings import HIGHEST_ORDER

Record = Any
"""One element of a structured array."""
Records = NDArray[Any]

NEVER = np.iinfo(np.int64).max
LOOKAHEAD = 3
"""Samples that must follow one before it can be told from a spike."""
FIRST_INTERVALS = 32
"""Intervals from which the sampling period is learned."""
FAR = 4096
"""Periods beyond which a timestamp no longer continues a channel's stream."""
RECENT = 8
"""Length of the ring of the latest good samples."""

_MOST_NOTICES = 8192
"""One sample may release a quarter of the longest history, and each of those may end a hole."""
_STAGGER = 4
"""Unused samples after each ring. Rings a power of two apart would compete for the same cache lines."""

JUMP, HOLE, STUCK = range(3)
"""What a notice is about."""
REPEATED, LATE, WILD, INVALID, SPIKE, STUCK_READING = range(6)
DROP_REASONS = ("repeated", "late", "wild_time", "not_finite", "spike", "stuck")


def _record(*groups: tuple[str, DTypeLike]) -> np.dtype[Any]:
    """Fields in the given order, from groups of names that share a type."""
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


RAW = np.dtype([("time", "i8"), ("value", "f8"), ("rejected", "?"), ("distrusted", "?")])
CHANNEL = _record(
    # Raw samples are numbered from the start: [first, settled) are in their final order, and
    # [settled, count) wait for stragglers. `latest` is the time of the last settled one.
    # Sample n is at raw[n & mask]. `steady_from` is the count at which the channel became steady, or 0.
    ("is_input mask received settled count latest wake period steady_from", "i8"),
    # Liveness, on the shared clock: when it was last heard, and how far it has run since that moved.
    ("heard unled", "i8"),
    # Screening: the readings that equalled the one before.
    ("repeats", "i8"),
    ("silence scatter activity least_step quantum", "f8"),
    # A steady channel needs none of the fields from here on.
    ("number first hold strays stray_time", "i8"),
    # A sensor that reports by exception has a `heartbeat`: the longest that it stays quiet.
    # Its `band` is the least change that it reports sooner.
    ("heartbeat uneven", "i8"),
    # Screening: the length of the stuck run, and whether equal readings are usual here.
    ("stuck coarse", "i8"),
    # The grid: point n is at origin + n · period. `epoch` counts its restarts.
    ("good run origin next epoch intervals_seen off_rate", "i8"),
    ("band stuck_value smoothness", "f8"),
    ("good_time", ("i8", RECENT)),
    ("good_value", ("f8", RECENT)),
    ("intervals", ("i8", FIRST_INTERVALS)),
)
LEVEL = _record(
    # Points [0, done) are filtered, and [done, count) wait for a hole to be filled.
    # Point n is at ring[start + (n & mask)].
    ("start mask count done", "i8"),
    # For each order, the sum of the outputs' squares in this block.
    ("energy", ("f8", HIGHEST_ORDER)),
    # `valid` counts the points since the last hole.
    ("valid quiet_until outputs", "i8"),
    ("threshold", "f8"),
    # For each order, the square that triggers.
    ("limit", ("f8", HIGHEST_ORDER)),
)
SHARED = _record(
    # The filters, scaled to unit length.
    ("taps", ("f8", (HIGHEST_ORDER, WINDOW))),
    ("clock lead deadline notices stop orders", "i8"),
    ("quiet_ns fixed_threshold", "f8"),
    ("dropped", ("i8", len(DROP_REASONS))),
    # What the kernels have to tell since Python last looked: kind, channel, level, time, start, end.
    ("notice", ("i8", (_MOST_NOTICES, 6))),
    ("score", ("f8", _MOST_NOTICES)),
)


class Memory(NamedTuple):
    """Everything that the kernels read and write. The first axis is the channel, unless noted."""

    shared: Records
    """One record for all channels."""
    channels: Records
    raw: Records
    """A ring of the latest samples."""
    levels: Records
    points: Floats
    """Each level's ring of block means, preceded by a copy of its end so that windows never wrap."""
    stamps: NDArray[np.uint32]
    """How many raw samples had settled when each point became final, modulo 2³²."""
    energies: Floats
    """Each filter's mean square output in recent blocks, shaped (channel, level, block, order − 1)."""


def history_length(channels: int) -> int:
    """Raw samples kept a channel: generous for a small network, and about 60 kB in all for a large one."""
    return int(2 ** np.clip(22 - np.ceil(np.log2(max(channels, 1))), 10, 14))


def allocate(channels: int, levels: int, taps: Floats, history: int) -> Memory:
    """All the memory that will ever be needed, written once so that it is resident from the start."""
    # Level 0 is only filtered, as fits use the raw samples. The others span the raw history at least.
    sizes = np.array([2 * WINDOW] + [max(history >> level, 8 * WINDOW) for level in range(1, levels)])
    ends = np.cumsum(sizes + WINDOW)
    memory = Memory(
        shared=np.zeros(1, SHARED),
        channels=np.zeros(channels, CHANNEL),
        raw=np.zeros((channels, history + _STAGGER), RAW),
        levels=np.zeros((channels, levels), LEVEL),
        points=np.full((channels, ends[-1]), np.nan),
        stamps=np.full((channels, ends[-1]), 0, np.uint32),
        energies=np.full((channels, levels, BLOCKS, len(taps)), np.inf),
    )
    memory.raw["value"] = np.nan
    memory.shared["orders"] = len(taps)
    memory.shared["taps"][0, : len(taps)] = taps / np.linalg.norm(taps, axis=1, keepdims=True)
    memory.shared["deadline"] = memory.channels["wake"] = NEVER
    memory.shared["lead"] = -(2**62)
    memory.channels["number"], memory.channels["mask"] = np.arange(channels), history - 1
    memory.channels["least_step"] = memory.channels["quantum"] = np.inf
    memory.levels["start"], memory.levels["mask"] = ends - sizes, sizes - 1
    memory.levels["limit"] = np.inf
    return memory
