"""Makes samples fewer, while they still cover the same time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Bools
from monitor.samples import Samples

_STRETCH = 32
"""Sampling periods: enough for a balance to check its links, while the gaps between stay short."""


def thinned(runs: Sequence[Samples], most: int) -> list[Bools]:
    """Which samples of each run to keep, so that at most `most` are left, or else one a channel and run.

    First every second sample goes. A still lower rate would pass for other sensors, to be learned anew. So
    beyond that whole stretches go, and the engine checks the links after each, as after any outage.
    The choice is by timestamp: all channels keep the same instants, a slow one keeps its latest value,
    and what was thinned before is not thinned more than the rest.
    """
    sizes = [len(run.channel) for run in runs]
    channel, time_ns = (np.concatenate([run[field] for run in runs]) for field in (0, 1))
    series = channel + np.repeat(np.arange(len(runs)), sizes) * (channel.max() + 1)
    kept = np.argsort(series, kind="stable")

    def last_in(interval: int) -> Bools:
        return np.append((np.diff(time_ns[kept] // interval) != 0) | (np.diff(series[kept]) != 0), True)

    steps = np.diff(time_ns[kept])[np.diff(series[kept]) == 0]
    # The newest third or more has not been thinned yet.
    period = min(int(np.quantile(steps[steps > 0], 0.25)), 2**50) if (steps > 0).any() else 1
    if len(kept) > most:
        kept = kept[last_in(2 * period)]
    cycle = stretch = _STRETCH * period
    while len(kept) > most and cycle < 2**61:
        cycle *= 2
        kept = kept[(time_ns[kept] % cycle < stretch) | last_in(cycle)]
    keep = np.zeros(len(channel), dtype=bool)
    keep[kept] = True
    return np.split(keep, np.cumsum(sizes)[:-1])
