"""A plant as its sensors report it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from monitor.samples import NS, Channels, Samples
from monitor.simulation.plant import Plant
from monitor.simulation.sensing import Noise, lose, quantise, to_samples

_CHUNK = 20_000
"""Samples made at a time."""


def telemetry(
    plant: Plant,
    channels: Channels,
    *,
    rate: float,
    duration: float = math.inf,
    start_ns: int = 0,
    noise: float = 0.0,
    correlation: float = 0.0,
    resolution: float = 0.0,
    loss: float = 0.0,
    seed: int = 0,
) -> Iterator[Samples]:
    """Sample all channels together, from the plant's time 0 (stamped `start_ns`) until `duration`.

    Args:
        rate: Samples a second, for each channel.
        noise: The standard deviation of Gaussian noise.
        correlation: Seconds over which that noise is correlated; 0 for white.
        resolution: The step that readings are rounded to; 0 for none.
        loss: The share of samples that are lost.
    """
    for_noise, for_loss = np.random.default_rng(seed).spawn(2)
    source = Noise(noise, for_noise, correlation * rate)
    rows = max(_CHUNK // len(channels), 1)
    for first in itertools.count(0, rows):
        offsets = np.round(np.arange(first, first + rows) * (NS / rate))
        offsets = offsets[offsets / NS < duration]
        if not len(offsets):
            return
        # The plant is read at the rounded times, so that the timestamps are exactly true.
        values = source.add(plant.readings(offsets / NS, channels))
        if resolution:
            values = quantise(values, resolution)
        yield to_samples(start_ns + offsets.astype(np.int64), lose(values, loss, for_loss))
