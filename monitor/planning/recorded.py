"""Conditions measured on a healthy recording, by running the detector's filters over it."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import Floats, Ints
from monitor.detection.screening.filters import WINDOW
from monitor.detection.screening.threshold import FIRST_BLOCKS
from monitor.errors import InputError
from monitor.network.graph import Network
from monitor.samples import NS, Channels, Samples

MAX_SAMPLES = 10_000_000
"""Read from the start of a recording; more would add little but memory."""

_FEWEST = (FIRST_BLOCKS + 2) * WINDOW
_LONGEST_GAP = 5.5
"""Periods across which the detector interpolates."""
_OUTLYING = 4.0
"""Times the median energy, above which a block holds a spike or an event."""
_PROBES = 1000
_log = logging.getLogger(__name__)


class _Series(NamedTuple):
    """One channel on a regular grid, with NaN in its holes."""

    start: int
    period: float
    values: Floats
    floor: float
    """The least scale. Readings that repeat are rounded too coarsely for averaging to help."""


class Recorded:
    """Each sensor's own rate, noise and motion, whatever their colour.

    Args:
        signal: What a link carries. By default it is measured where the link's ends are sensed,
            and is the median of the sensors' own motion elsewhere.

    Attributes:
        samples: Those that were read, in their order.
    """

    def __init__(self, batches: Iterable[Samples], channels: Channels, signal: float | None = None) -> None:
        if signal is not None and not 0 < signal < np.inf:
            raise InputError(f"the signal is {signal:g}; use a number above 0")
        self._signal = signal
        channel, times, values = self.samples = _gather(batches)
        order = np.lexsort((times, channel))
        edges = np.searchsorted(channel[order], np.arange(len(channels) + 1))
        self._series: dict[str, list[_Series]] = {}
        for node, outputs in channels.of_sensor.items():
            spans = [order[edges[output] : edges[output + 1]] for output in outputs]
            self._series[node] = [
                _regrid(times[span], values[span], channels.names[output])
                for output, span in zip(outputs, spans, strict=True)
            ]

    @cached_property
    def frequency(self) -> float:
        return float(
            np.median([_frequency(series) for outputs in self._series.values() for series in outputs])
        )

    def period(self, sensor: str | None) -> float:
        if sensor is None:
            return float(np.median([self.period(node) for node in self._series]))
        return max(series.period for series in self._series[sensor]) / NS

    def scales(self, sensor: str | None, filters: Floats, levels: int) -> Floats:
        if sensor is None:
            every = np.sort([self.scales(node, filters, levels) for node in self._series], axis=0)
            middle: Floats = every[len(every) // 2]
            return middle
        noisiest: Floats = np.max(
            [_scales(series, filters, levels) for series in self._series[sensor]], axis=0
        )
        return noisiest

    def signals(self, network: Network) -> Floats:
        if self._signal is not None:
            return np.full(len(network.links), self._signal)
        first = next(iter(self._series.values()))[0]
        probes = np.linspace(0, first.period * len(first.values), _PROBES)
        readings = {
            node: np.array([_at(series, first.start, probes) for series in outputs])
            for node, outputs in self._series.items()
        }
        centred = [y - network.diffusive * y.mean(axis=1, keepdims=True) for y in readings.values()]
        signals = np.full(len(network.links), np.median([_rms(y) for y in centred]))
        for link, (tail, head, *_) in enumerate(network.links):
            if tail in readings and (head in readings or not network.diffusive):
                signals[link] = _rms(readings[tail] - (readings[head] if network.diffusive else 0))
        return signals


def _gather(batches: Iterable[Samples]) -> Samples:
    kept, count = [Samples(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))], 0
    for batch in batches:
        kept.append(batch)
        if (count := count + len(batch.value)) >= MAX_SAMPLES:
            _log.info("only the first %s samples of the recording are used", f"{count:,}")
            break
    return Samples(*map(np.concatenate, zip(*kept, strict=True)))


def _regrid(times: Ints, values: Floats, name: str) -> _Series:
    from scipy.interpolate import make_interp_spline

    times, first = np.unique(times, return_index=True)
    values = values[first]
    if len(times) >= _FEWEST:
        period = float(np.median(np.diff(times)))
        # The longest stretch with no long outage or wild timestamp in it.
        stretch = max(
            np.split(np.arange(len(times)), 1 + np.flatnonzero(np.diff(times) > WINDOW**2 * period)), key=len
        )
        times, values = times[stretch], values[stretch]
    if len(times) < _FEWEST:
        raise InputError(
            f"the recording has {len(times)} samples in a row of channel {name!r}, and {_FEWEST} are the"
            " fewest that show its noise; record for longer"
        )
    x = (times - times[0]) / period
    grid = np.arange(int(x[-1]) + 1)
    after = np.searchsorted(x, grid, side="right").clip(1, len(x) - 1)
    points = make_interp_spline(x, values, k=5)(grid)
    points[x[after] - x[after - 1] > _LONGEST_GAP] = np.nan
    steps = np.abs(np.diff(values))
    # A reading that never moved may be rounded to any step.
    coarse = np.mean(steps == 0) > 0.5
    step = steps[steps > 0].min(initial=np.inf) if coarse else np.spacing(np.abs(values).max())
    return _Series(int(times[0]), period, points, step / np.sqrt(12))


def _scales(series: _Series, filters: Floats, levels: int) -> Floats:
    scales, points = np.full((levels, len(filters)), np.inf), series.values
    for level in range(levels):
        if len(points) < WINDOW:
            break
        outputs = sliding_window_view(points, WINDOW) @ filters.T
        outputs = outputs[np.isfinite(outputs[:, 0])]
        if blocks := len(outputs) // WINDOW:
            energies = (outputs[: blocks * WINDOW] ** 2).reshape(blocks, WINDOW, -1).mean(axis=1)
            usual = energies <= _OUTLYING * np.median(energies, axis=0)
            scales[level] = np.sqrt(energies.mean(axis=0, where=usual))
        points = points[: len(points) // 2 * 2].reshape(-1, 2).mean(axis=1)
    return scales.clip(series.floor)


def _frequency(series: _Series) -> float:
    """That of a tone whose changes take as long as those of the series to change in turn.

    Over a sixth of its period, a tone's second difference grows as large as its first. Differences
    are compared, as slow drift would rule the values themselves.
    """
    values = _at(series, series.start, np.arange(len(series.values), dtype=float) * series.period)
    lags = np.unique(np.geomspace(1, len(values) // 3, 60).astype(int))
    smooth = None
    for lag in lags:
        first = values[lag:] - values[:-lag]
        if (first[lag:] - first[:-lag]).std() < first.std():
            smooth = lag
        elif smooth:  # before that, noise was all that changed
            break
    return float(NS / (6 * (smooth or lags[-1]) * series.period))


def _at(series: _Series, origin: int, offsets: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(series.values))
    return np.interp(offsets, series.start - origin + known * series.period, series.values[known])


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
