"""The readings of each channel and the strength of each link, as they came."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from monitor.network.graph import LinkKey
from monitor.samples import Channels, Samples
from monitor.service.history.series import SeriesTable

if TYPE_CHECKING:
    from monitor.engine import Strength

_MOST_LINKS = 20_000
_GATHERED = 256
"""Batches that are added together, as each addition has a fixed cost."""


class History:
    """Readings are kept as the sensors sent them, before any scale. `watched` are a shard's nodes."""

    def __init__(
        self, channels: Channels, links: Iterable[LinkKey], watched: Collection[str] | None = None
    ) -> None:
        nodes = set(channels.nodes if watched is None else watched)
        own = [name for name, node in zip(channels.names, channels.nodes, strict=True) if node in nodes]
        self.readings = SeriesTable(own)
        self.strengths = SeriesTable([series_name(link) for link in islice(links, _MOST_LINKS)], columns=2)
        self._rows = np.array([self.readings.rows.get(name, -1) for name in channels.names], int)
        self._batches: list[Samples] = []

    @property
    def tables(self) -> dict[str, SeriesTable]:
        return {"readings": self.readings, "strengths": self.strengths}

    def add_samples(self, samples: Samples) -> None:
        """They show from the next `flush` on."""
        self._batches.append(samples)
        if len(self._batches) == _GATHERED:
            self.flush()

    def flush(self) -> None:
        if self._batches:
            channel, time_ns, value = map(np.concatenate, zip(*self._batches, strict=True))
            self._batches = []
            self.readings.add(self._rows[channel], time_ns, value[:, None])

    def add_strengths(self, time_ns: int, strengths: Mapping[LinkKey, Strength]) -> None:
        rows = np.array([self.strengths.rows.get(series_name(link), -1) for link in strengths], int)
        values = np.array([(one.ratio, one.deviation) for one in strengths.values()]).reshape(-1, 2)
        self.strengths.add(rows, np.full(len(rows), time_ns), values)

    def take_over(self, earlier: History) -> None:
        earlier.flush()
        for name, table in self.tables.items():
            table.take_over(earlier.tables[name].contents())


def series_name(link: LinkKey) -> str:
    return json.dumps(link)
