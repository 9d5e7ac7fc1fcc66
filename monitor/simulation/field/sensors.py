"""From a plant's true values to what its sensors report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from scipy.signal import lfilter

from monitor.arrays import Bools, Floats
from monitor.errors import InputError
from monitor.samples import Channels
from monitor.simulation.sensing import Noise, lose, quantise, scaling

FaultKind = Literal["spike", "step", "stuck", "noisy", "silent", "dead"]


@dataclass(frozen=True)
class Fault:
    """What happens to a node's sensor or another channel, or else to all sensors, for `duration`.

    A spike adds `size` to one sample, and a step to each. A stuck sensor repeats a reading. A noisy one
    has more noise, of standard deviation `size`. A silent one sends nothing, nor does its node's input.
    A dead one reads 0.
    """

    kind: FaultKind
    time: float
    node: str | None = None
    size: float = 1.0
    duration: float = math.inf

    def __post_init__(self) -> None:
        if self.kind not in get_args(FaultKind):
            raise InputError(f"the fault {self.kind!r} is unknown; use {', '.join(get_args(FaultKind))}")
        if not (0 <= self.time < math.inf and self.duration > 0 and math.isfinite(self.size)):
            raise InputError("a fault needs a time from the start, a later end and a finite size")

    def columns(self, channels: Channels) -> list[int]:
        if self.node is not None and self.node not in channels.sensors:
            if self.node in channels.index:
                return [channels.index[self.node]]
            raise InputError(f"node {self.node!r} has no sensor; name one that has")
        nodes = channels.nodes if self.kind == "silent" else channels.sensors
        return [column for column, node in enumerate(nodes) if self.node in (None, node)]

    def rows(self, times: Floats) -> slice:
        first, last = np.searchsorted(times, [self.time, self.time + self.duration]).tolist()
        return slice(first, first + 1 if self.kind == "spike" else last)


@dataclass(frozen=True)
class Sensors:
    """The instruments. Sizes are in the readings' unit, times are in seconds, and 0 turns a feature off."""

    nodes: Sequence[str] | None = None
    """All nodes by default."""
    noise: float = 0.005
    """Its standard deviation."""
    correlation: float = 0.0
    """The time in which the noise's correlation falls to 1/e."""
    offset: float = 0.0
    """The standard deviation, from sensor to sensor, of a constant error."""
    lag: float = 0.0
    """The sensors' own time constant."""
    wrap: float = 0.0
    """The readings are angles, and this is a whole turn."""
    resolution: float = 0.0
    """The step that readings are rounded to."""
    deadband: float = 0.0
    """Report by exception: a reading is sent once it is this far from the last one sent."""
    heartbeat: float = 60.0
    """With a deadband, a reading is also sent after so long without one."""
    loss: float = 0.0
    """The share of samples that are lost."""
    faults: Sequence[Fault] = ()
    channels: Channels | None = None
    """In place of `nodes`: the sensors, a channel for each of the process's inputs, and any flow meters."""
    scales: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By channel, the scale and the offset that turn its reading back into the value."""


def read(
    sensors: Sensors,
    channels: Channels,
    values: Floats,
    others: Floats,
    rate: float,
    random: np.random.Generator,
) -> Floats:
    """The readings, shaped (time, channel), from the sensed nodes' values and those of the other channels."""
    for_offsets, for_noise, for_loss, for_faults = random.spawn(4)
    times, sensed = np.arange(len(values)) / rate, values.shape[1]
    values = _lagged(values, sensors.lag * rate) + for_offsets.normal(0, sensors.offset, sensed)
    readings = np.hstack([Noise(sensors.noise, for_noise, sensors.correlation * rate).add(values), others])
    silent, dead = np.zeros((2, *readings.shape), dtype=bool)
    for fault in sorted(sensors.faults, key=lambda fault: fault.kind == "stuck"):
        cells = fault.rows(times), fault.columns(channels)
        if fault.kind == "silent":
            silent[cells] = True
        elif fault.kind == "stuck":
            readings[cells] = readings[cells][:1]
        elif fault.kind == "dead":
            dead[cells] = True
        elif fault.kind == "noisy":
            readings[cells] = Noise(fault.size, for_faults).add(readings[cells])
        else:
            readings[cells] += fault.size
    scale, offset = scaling(channels, sensors.scales)
    readings = np.where(dead, offset, readings)
    if sensors.wrap:
        readings[:, :sensed] = (readings[:, :sensed] + sensors.wrap / 2) % sensors.wrap - sensors.wrap / 2
    if sensors.resolution:
        readings[:, :sensed] = quantise(readings[:, :sensed], sensors.resolution).round(12)
    if sensors.deadband:
        for column, series in enumerate(readings.T):
            band = sensors.deadband if column < sensed else 1.0
            silent[:, column] |= _withheld(series.tolist(), band, sensors.heartbeat * rate or math.inf)
    return lose(np.where(silent, np.nan, (readings - offset) / scale), sensors.loss, for_loss)


def _lagged(values: Floats, samples: float) -> Floats:
    """A first-order lag, exact for values that run straight from sample to sample."""
    if not samples:
        return values
    memory = math.exp(-1 / samples)
    mean = -samples * math.expm1(-1 / samples)
    lagged: Floats = values[0] + lfilter([1 - mean, mean - memory], [1, -memory], values - values[0], axis=0)
    return lagged


def _withheld(series: Sequence[float], band: float, heartbeat: float) -> Bools:
    withheld, sent, due = np.ones(len(series), dtype=bool), 0.0, 0.0
    band *= 1 - 1e-9  # rounded readings that differ by just the band are sent
    for row, value in enumerate(series):
        if row >= due or abs(value - sent) >= band:
            withheld[row], sent, due = False, value, row + heartbeat
    return withheld
