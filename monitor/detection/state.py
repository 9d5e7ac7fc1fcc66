"""The fixed-size memory of the streaming kernels."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.detection.filters import WINDOW
from monitor.detection.threshold import BLOCKS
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

JUMP, HOLE, STUCK = range(3)
"""What a notice is about."""
REPEATED, LATE, WILD, INVALID, SPIKE, STUCK_READING = range(6)
DROP_REASONS = ("repeated", "late", "wild_time", "not_finite", "spike", "stuck")


def _record(integers: str, floats: str = "", **arrays: tuple[str, int]) -> np.dtype[Any]:
    fields: list[Any] = [(name, "i8") for name in integers.split()]
    fields += [(name, "f8") for name in floats.split()]
    fields += [(name, kind, (length,)) for name, (kind, length) in arrays.items()]
    return np.dtype(fields, align=True)


CHANNEL = _record(
    # Ordering. Raw samples are numbered from the start: [first, settled) are in their final order,
    # and [settled, count) wait for stragglers. `latest` is the time of the last settled one.
    "number is_input received first settled count hold latest strays stray_time wake"
    # Liveness, on the shared clock: when it was last heard, and how far it has run since that moved.
    " heard unled"
    # Screening: the length of the stuck run, and whether equal readings are usual here.
    " stuck coarse"
    # The grid: point n is at origin + n · period. `epoch` counts its restarts.
    " good run period origin next epoch intervals_seen off_rate",
    "silence scatter activity quantum stuck_value smoothness",
    good_time=("i8", RECENT),
    good_value=("f8", RECENT),
    intervals=("i8", FIRST_INTERVALS),
)
LEVEL = _record(
    # Points [0, done) are filtered, and [done, count) wait for a hole to be filled. `valid` counts
    # those since the last hole. Point n is at ring[start + (n & mask)].
    "start mask count done valid quiet_until outputs blocks",
    energy=("f8", HIGHEST_ORDER),
    limit=("f8", HIGHEST_ORDER),
)
SHARED = _record(
    "clock lead deadline notices stop",
    "quiet_ns fixed_threshold",
    dropped=("i8", len(DROP_REASONS)),
)
NOTICE = _record("kind channel level time start end", "score")


class Memory(NamedTuple):
    """Everything that the kernels read and write. The first axis is the channel, unless noted."""

    shared: Records
    """One record for all channels."""
    notices: Records
    """What the kernels have to tell, since Python last looked."""
    taps: Floats
    """The filters, scaled to unit length, shaped (order − 1, WINDOW)."""
    channels: Records
    times: Ints
    values: Floats
    rejected: NDArray[np.bool_]
    levels: Records
    points: Floats
    """Each level's ring of block means, preceded by a copy of its end so that windows never wrap."""
    stamps: NDArray[np.uint32]
    """How many raw samples had settled when each point became final, modulo 2³²."""
    energies: Floats
    """Each filter's mean square output in recent blocks, shaped (channel, level, order − 1, block)."""


def history_length(channels: int) -> int:
    """Raw samples kept a channel: generous for a small network, and about 50 kB in all for a large one."""
    return int(2 ** np.clip(22 - np.ceil(np.log2(max(channels, 1))), 10, 14))


def allocate(channels: int, levels: int, taps: Floats, history: int) -> Memory:
    """All the memory that will ever be needed, written once so that it is resident from the start."""
    # Level 0 is only filtered, as fits use the raw samples. The others span the raw history at least.
    sizes = np.array([2 * WINDOW] + [max(history >> level, 8 * WINDOW) for level in range(1, levels)])
    ends = np.cumsum(sizes + WINDOW)
    memory = Memory(
        shared=np.zeros(1, SHARED),
        notices=np.zeros(history, NOTICE),
        taps=taps / np.linalg.norm(taps, axis=1, keepdims=True),
        channels=np.zeros(channels, CHANNEL),
        times=np.full((channels, history), 0),
        values=np.full((channels, history), np.nan),
        rejected=np.full((channels, history), False),
        levels=np.zeros((channels, levels), LEVEL),
        points=np.full((channels, ends[-1]), np.nan),
        stamps=np.full((channels, ends[-1]), 0, np.uint32),
        energies=np.full((channels, levels, len(taps), BLOCKS), np.inf),
    )
    memory.shared["deadline"] = memory.channels["wake"] = NEVER
    memory.shared["lead"] = -(2**62)
    memory.channels["number"] = np.arange(channels)
    memory.channels["quantum"] = np.inf
    memory.levels["start"], memory.levels["mask"], memory.levels["limit"] = ends - sizes, sizes - 1, np.inf
    return memory
