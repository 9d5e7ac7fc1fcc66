"""One run of a plant: what its sensors report, and the truth."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.network.graph import Network
from monitor.samples import NS, Channels, Samples
from monitor.simulation.changes import Change
from monitor.simulation.field.loads import random_steps, random_switching, wandering_loads, weather
from monitor.simulation.field.process import Parameters, Process, draw_parameters
from monitor.simulation.field.sensors import Sensors, read
from monitor.simulation.field.solver import solve
from monitor.simulation.sensing import to_samples

MAX_VALUES = 50_000_000
"""Samples times nodes and links. A run is held in memory, and this takes about two gigabytes."""


@dataclass(frozen=True, eq=False)
class Run:
    network: Network
    channels: Channels
    times: Floats
    readings: Floats
    """Shaped (time, channel); NaN where nothing was sent."""
    values: Floats
    """The true ones, shaped (time, node)."""
    flows: Floats
    """Into each link's head, shaped (time, link)."""
    steps: list[Change]
    """The random load steps."""
    parameters: Parameters

    @property
    def time_ns(self) -> Ints:
        return np.round(self.times * NS).astype(np.int64)

    @property
    def samples(self) -> Samples:
        """The readings as the engine takes them."""
        return to_samples(self.time_ns, self.readings)

    def busiest_link(self, time: float, rank: int = 0) -> tuple[str, str]:
        """The tail and head of the link that carries most just before a time; with rank 1, the next."""
        flows = self.flows[max(int(np.searchsorted(self.times, time)) - 1, 0)]
        return self.network.links[int(np.argsort(-np.abs(flows))[rank])][:2]


def sample_times(network: Network, duration: float, rate: float) -> Floats:
    most = MAX_VALUES // (len(network.nodes) + len(network.links))
    if not (rate > 0 and 0 < duration * rate <= most):
        raise InputError(f"a run of this plant holds 1 to {most:,} samples; change the duration or the rate")
    return np.arange(math.ceil(duration * rate * (1 - 1e-12))) / rate


def simulate(
    network: Network,
    process: Process | None = None,
    sensors: Sensors | None = None,
    changes: Iterable[Change] = (),
    *,
    duration: float = 15_000,
    rate: float = 1.0,
    seed: int = 0,
) -> Run:
    """Run a plant from rest for `duration` seconds, and read it `rate` times a second."""
    process, sensors = process or Process(), sensors or Sensors()
    times, changes = sample_times(network, duration, rate), list(changes)
    if any(change.needs_works for change in changes):
        raise InputError("leaks and jammed links are simulated only in a works")
    if sensors.channels is None:
        network.positions(process.inputs)
    nodes = network.nodes if sensors.nodes is None else sensors.nodes
    channels = sensors.channels or Channels(nodes, inputs=process.inputs)
    sensed = network.positions(channels.sensors)
    for_plant, for_loads, for_weather, for_steps, for_inputs, for_sensors = np.random.default_rng(seed).spawn(
        6
    )

    parameters = draw_parameters(network, process, for_plant)
    outside = wandering_loads(process, len(network.nodes), len(times), rate, for_loads)
    outside += np.outer(weather(process, times, for_weather), parameters.leaks)
    steps = random_steps(process, network.nodes, duration, for_steps)
    on = random_switching(process, len(times), rate, for_inputs)
    values, flows = solve(network, process, parameters, [*steps, *changes], outside, on, rate)
    metered = [network.position(link) for link in channels.flows]
    readings = read(
        sensors, channels, values[:, sensed], np.hstack([on, flows[:, metered]]), rate, for_sensors
    )
    return Run(network, channels, times, readings, values, flows, steps, parameters)
