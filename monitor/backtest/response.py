"""What the readings would have been had a link been cut: the real ones, plus the learned plant's response.

With the readings y, the departure d from them follows each relation: it changes by the weights times the
terms at y + d without the link, less the terms at y with it. So the loads, the noise and the relations' own
errors stay as they were recorded. So do the commands, as the controllers are not known.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.ndimage import median_filter

from monitor.arrays import Floats
from monitor.backtest.weights import Physical
from monitor.config import Config
from monitor.estimation.terms import FLOW, signals_of
from monitor.plotting.evidence import Trace, trace_of
from monitor.samples import Samples

_BEFORE = 4
"""Rows before the cut, for the terms that look back."""


class Response:
    """For one stretch of a recording, from the `cut` on.

    Args:
        width: The nanoseconds in a row, as the relations were learned.
        shares: What is left of the links that are damaged already.

    Attributes:
        links: Those that can be cut: the relations of all their ends have been learned.
    """

    def __init__(
        self,
        config: Config,
        relations: Sequence[Physical],
        width: int,
        samples: Samples,
        cut: int,
        end: int,
        shares: Mapping[int, float],
    ) -> None:
        self._config, self._samples, self._cut, self._shares = config, samples, cut, shares
        network = config.network
        self._centres = cut + width * np.arange(-_BEFORE, (end - cut) // width + 2) + width // 2
        self._scales = np.array([config.scales.get(name, (1.0, 0.0)) for name in config.channels.names])
        self._values = np.array([self._rows(channel, width) for channel in range(len(config.channels))])
        unheard = set(np.flatnonzero(np.isnan(self._values[:, 0])).tolist())
        self._relations, ends = [], dict[int, set[int]]()
        for one in relations:
            if unheard.isdisjoint([one.own, *one.terms["tail"], *one.terms["head"], *one.terms["command"]]):
                self._relations.append(one)
                for link in one.terms["link"][one.terms["link"] >= 0].tolist():
                    ends.setdefault(link, set()).add(one.node)
        self.links = [
            link
            for link, nodes in sorted(ends.items())
            if link not in shares and {arc.head for arc in network.arcs(link)} - network.boundaries <= nodes
        ]

    def _rows(self, channel: int, width: int) -> Floats:
        """A channel's mean in each row, without its spikes. A command or an input holds its value."""
        channels = self._config.channels
        (time_ns, values), (scale, offset) = trace_of(self._samples, channel), self._scales[channel]
        if not len(values):
            return np.full(len(self._centres), np.nan)
        values = offset + scale * median_filter(values, 3, mode="nearest")
        if turn := self._config.angles.get(channels.names[channel]):
            values = np.unwrap(values, period=turn)
        rows = (time_ns - self._centres[0] + width // 2) // width
        inside, size = (rows >= 0) & (rows < len(self._centres)), len(self._centres)
        if channel in channels.others:
            between = values[np.maximum(np.searchsorted(time_ns, self._centres, "right") - 1, 0)]
        else:
            between = np.interp(self._centres - self._cut, time_ns - self._cut, values)
        counts = np.bincount(rows[inside], minlength=size)
        return np.where(
            counts, np.bincount(rows[inside], values[inside], size) / np.maximum(counts, 1), between
        )

    def without(self, link: int) -> Samples | None:
        """The stretch's samples with this link cut. None where the learned plant runs away."""
        channels, (channel, time_ns, value) = self._config.channels, self._samples
        meter = channels.of_flow.get(self._config.network.links[link].name or "")
        departures, value = self._departures(link, meter), value.copy()
        if not np.isfinite(departures).all():
            return None
        for one in np.flatnonzero(departures.any(axis=1)).tolist():
            own = (channel == one) & (time_ns > self._cut)
            times = np.r_[0, self._centres[_BEFORE:] - self._cut]
            moved = np.interp(time_ns[own] - self._cut, times, np.r_[0, departures[one, _BEFORE:]])
            value[own] += moved / self._scales[one, 0]
        if meter is not None:
            own, (scale, offset) = (channel == meter) & (time_ns > self._cut), self._scales[meter]
            noise = np.random.default_rng(link).normal(0, _noise(trace_of(self._samples, meter)), own.sum())
            value[own] = noise - offset / scale
        return Samples(channel, time_ns, value)

    def _departures(self, link: int, meter: int | None) -> Floats:
        """Shaped (channel, row)."""
        values, changed, count = self._values, self._values.copy(), len(self._centres)
        if meter is not None:
            changed[meter, _BEFORE:] = 0.0
        steps = []
        for _, own, degree, terms, weights, carried in (one for one in self._relations if one.own != meter):
            before = weights * [self._shares.get(one, 1.0) for one in terms["link"].tolist()]
            healthy = signals_of(terms, own, degree, values, 0, count, np.full(len(terms), np.nan))[:, 1:]
            memory = np.full(len(terms), np.nan)
            signals_of(terms, own, degree, values, 0, _BEFORE, memory)
            after = before * (terms["link"] != link)
            before *= np.where((terms["link"] == link) & (terms["kind"] == FLOW), carried, 1.0)
            steps.append((own, degree, terms, after, (healthy @ before).tolist(), memory))
        moving = np.array([step[0] for step in steps], np.int64)
        departures = np.zeros_like(values)
        with np.errstate(all="ignore"):
            for row in range(_BEFORE, count):
                # A flow depends on this row too, so the departures are first carried on at their last slope.
                changed[moving, row] += 2 * departures[moving, row - 1] - departures[moving, row - 2]
                for own, degree, terms, after, healthy_sums, memory in steps:
                    signals = signals_of(terms, own, degree, changed, row, row + 1, memory)
                    change = signals[0, 1:] @ after - healthy_sums[row]
                    # A balance runs between the rows' middles, and the cut lies halfway.
                    change *= 0.5 if degree and row == _BEFORE else 1.0
                    last = departures[own, row - 1]
                    change += last * (degree > 0) + (last - departures[own, row - 2]) * (degree > 1)
                    departures[own, row] = change
                changed[moving, row] = values[moving, row] + departures[moving, row]
        return departures


def _noise(trace: Trace) -> float:
    """The standard deviation, from the median second difference."""
    return float(np.median(np.abs(np.diff(trace.values, 2))) / 1.652) if len(trace.values) > 2 else 0.0
