"""What sensors do to a signal. Values are shaped (time, channel), and a lost one is NaN."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats, Ints
from monitor.samples import Channels, Samples


class Noise:
    """Gaussian noise, the same however it is drawn in pieces.

    Args:
        sigma: The standard deviation, for all channels or for each.
        correlation: Samples over which the correlation falls to 1/e; 0 for white noise.
    """

    def __init__(self, sigma: ArrayLike, random: np.random.Generator, correlation: float = 0.0) -> None:
        self._sigma, self._random = np.asarray(sigma, dtype=float), random
        self._memory = math.exp(-1 / correlation) if correlation else 0.0
        self._carry: Floats | None = None

    def add(self, values: Floats) -> Floats:
        """The next values of a stream, with noise."""
        noise = self._coloured(values.shape) if self._memory and len(values) else self._white(values.shape)
        noisy: Floats = values + self._sigma * noise
        return noisy

    def _white(self, shape: tuple[int, ...]) -> Floats:
        return self._random.standard_normal(shape)

    def _coloured(self, shape: tuple[int, ...]) -> Floats:
        from scipy.signal import lfilter  # slow to import

        if self._carry is None:
            self._carry = self._memory * self._white((1, *shape[1:]))
        gain = math.sqrt(1 - self._memory**2)
        noise, self._carry = lfilter([gain], [1, -self._memory], self._white(shape), axis=0, zi=self._carry)
        return np.asarray(noise, dtype=float)


def quantise(values: Floats, resolution: float | Floats) -> Floats:
    """Round to a converter's steps."""
    return np.round(values / resolution) * resolution


def lose(values: Floats, share: float, random: np.random.Generator) -> Floats:
    """Lose each sample with this probability."""
    return np.where(random.random(values.shape) < share, np.nan, values)


def scaling(channels: Channels, scales: Mapping[str, tuple[float, float]]) -> tuple[Floats, Floats]:
    """Each channel's scale and offset. A sensor reports (value − offset) / scale."""
    scale, offset = np.array([scales.get(name, (1.0, 0.0)) for name in channels.names]).reshape(-1, 2).T
    return scale, offset


def to_samples(time_ns: Ints, values: Floats) -> Samples:
    """The samples that were not lost, row by row, as the engine takes them."""
    rows, channels = np.nonzero(~np.isnan(values))
    return Samples(channels.astype(np.int64), time_ns[rows], values[rows, channels])
