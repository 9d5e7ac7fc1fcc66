"""All that an engine has learned, apart from the engine."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.calibration import Calibration
from monitor.detection.fitting.known_jumps import KnownJump
from monitor.diagnosis.events import Event
from monitor.diagnosis.evidence.source import Trigger
from monitor.estimation.effects import Effect
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import Channels


@dataclass(frozen=True)
class Rows:
    """The rows in use of the table, from which the relations are learned again. The first four fields
    are its own."""

    values: Floats
    edges: Ints
    done: Ints
    width: int
    review: int
    """Rows from the last one until the width is reconsidered."""
    weighed: int
    """The time up to which all changes in them have been found."""
    scales: Floats
    offsets: Floats
    """By channel, what its readings are multiplied by, and what is added, since its sensor changed."""

    def __post_init__(self) -> None:
        if (
            self.values.shape != (len(self.done), len(self.edges) - 1)
            or not self.scales.shape == self.offsets.shape == self.done.shape
            or self.width <= 0
            or (np.diff(self.edges) < self.width).any()
            or ((self.done < 0) | (self.done >= len(self.edges))).any()
        ):
            raise ValueError("the table's parts do not agree")


@dataclass(frozen=True)
class ChannelPast:
    """What is known to lie in one channel's latest samples."""

    jumps: dict[int, KnownJump]
    holes: list[tuple[int, int]]
    rail: float | None


@dataclass(frozen=True)
class Past:
    """What has happened to the plant. A change has one number throughout, which is not its event's id."""

    alarms: list[Event] = field(default_factory=list)
    """Also those of the links that are switched off."""
    numbers: dict[int, int] = field(default_factory=dict)
    """By the alarm's id."""
    effects: dict[int, list[Effect]] = field(default_factory=dict)
    """By number."""
    channels: dict[int, ChannelPast] = field(default_factory=dict)
    undecided: dict[int, Trigger] = field(default_factory=dict)
    """By number."""


@dataclass(frozen=True)
class Model:
    """It shares nothing that its engine will change, so another thread may write it to a file.

    Nodes, links and channels are numbered as in its own `network` and `channels`.
    """

    network: Network
    dynamics: Dynamics
    channels: Channels
    calibration: Calibration
    rows: Rows | None
    past: Past

    def __post_init__(self) -> None:
        sizes = {len(self.calibration.counts), len(self.rows.done if self.rows else self.channels)}
        if sizes != {len(self.channels)}:
            raise ValueError("the number of channels does not agree")

    @property
    def nbytes(self) -> int:
        """Of its large arrays, which make up most of its file."""
        parts = (*vars(self.calibration).values(), self.rows and self.rows.values)
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))

    @property
    def sensors(self) -> set[str]:
        """Those of which it knows anything."""
        counts = self.calibration.counts.tolist()
        return {node for node, span in self.channels.of_sensor.items() if counts[span[0]]}
