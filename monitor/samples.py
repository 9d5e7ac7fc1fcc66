"""Channels and batches of samples: what telemetry hands to the engine."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from monitor.arrays import Floats, Ints

NS = 1_000_000_000
"""Nanoseconds in a second."""


class Samples(NamedTuple):
    """Samples in order of arrival, as three arrays of one length."""

    channel: Ints
    """Positions in `Channels.names`."""
    time_ns: Ints
    value: Floats


class Channels:
    """The numbering of channels: each sensor's outputs in turn, then the measured inputs.

    A channel is named for its node (`2`), one output of it (`2[0]`) or its input (`2.input`).
    """

    def __init__(self, sensors: Sequence[str], outputs: int = 1, inputs: Sequence[str] = ()) -> None:
        self.sensors, self.outputs, self.inputs = tuple(sensors), outputs, tuple(inputs)
        suffixes = [f"[{output}]" for output in range(outputs)] if outputs > 1 else [""]
        self.names = (
            *(node + suffix for node in self.sensors for suffix in suffixes),
            *(f"{node}.input" for node in self.inputs),
        )
        self.nodes = (*(node for node in self.sensors for _ in suffixes), *self.inputs)
        """The node that each channel belongs to."""
        self.index = {name: channel for channel, name in enumerate(self.names)}
        self.of_sensor = {
            node: range(row * outputs, (row + 1) * outputs) for row, node in enumerate(self.sensors)
        }
        self.of_input = {node: self.index[f"{node}.input"] for node in self.inputs}

    def __len__(self) -> int:
        return len(self.names)
