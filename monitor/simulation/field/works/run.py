"""One run of a works: what its instruments report, and the truth."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import monitor.simulation.field.works.solver as solver
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.network.graph import Network
from monitor.simulation.changes import Change
from monitor.simulation.field.loads import random_steps
from monitor.simulation.field.process import Parameters, Process
from monitor.simulation.field.run import Run, sample_times
from monitor.simulation.field.sensors import Sensors, read
from monitor.simulation.field.works.description import Works
from monitor.simulation.field.works.design import Design, design
from monitor.simulation.sensing import Noise

TYPICAL_FLOW = 20.0
"""Cubic metres an hour, in a typical link."""
_FEED_RESERVE = 1.3
"""A feed is switched by its tank's level, so it gives this much more than its mean while it is on."""


@dataclass(frozen=True)
class Operation:
    """How a works is run. Times are in samples, so that any rate gives the same plant on another clock."""

    residence: float = 40.0
    """The time in which a tank's usual flow would fill half of it."""
    spread: float = 1.3
    """Each tank's area and each link's size is off its design by up to this factor."""
    day: float = 1440.0
    night: float = 0.25
    """The share of each day, at its end, in which feeds, draws, pumps and control valves stop."""
    wander: float = 0.15
    """The standard deviation of each feed's and draw's drift, as a share of it."""
    wander_time: float = 90.0
    step_every: float = 0.0
    """The mean time between random steps in the unmeasured flow of a tank that is not sealed; 0 for none."""
    meter_noise: float = 0.005
    """Its standard deviation, as a share of the typical flow."""

    def __post_init__(self) -> None:
        for key, least in (("residence", 5), ("spread", 1), ("day", 1), ("wander_time", 1)):
            if not least <= getattr(self, key) < math.inf:
                raise InputError(f"{key}: {getattr(self, key)} is out of range; use {least} or more")
        if not 0 <= self.night < 1:
            raise InputError(f"night: {self.night} is not a share of the day; six hours are 0.25")


@dataclass(frozen=True, eq=False)
class WorksRun(Run):
    """`values` are levels in metres above one datum, and all flows are in cubic metres an hour.

    Of `parameters`, the weights are the links' flows when fully open, at a drop of one metre unless they are
    pumps, and the storage is the tanks' areas in square metres.
    """

    floors: Floats
    spans: Floats
    spills: Floats
    """Shaped (time, node): the mean from each sample to the next."""
    leaks: Floats
    """Likewise."""


class _Drive(NamedTuple):
    law: int
    source: int
    target: int
    unit: float
    """What its channel reports when it is 1."""


def operate(
    works: Works,
    operation: Operation | None = None,
    sensors: Sensors | None = None,
    changes: Iterable[Change] = (),
    *,
    duration: float = 9 * 86_400,
    rate: float = 1 / 60,
    seed: int = 0,
) -> WorksRun:
    """Run a works from half-full tanks for `duration` seconds, and read it `rate` times a second.

    A pump's command is 0 or 1, and a control valve's 0 to 100. The sizes in `sensors` are in metres, and its
    channels and scales are those of the works. A step or a leak is in units of `TYPICAL_FLOW`.
    """
    network, channels, operation = works.network, works.channels, operation or Operation()
    if network.directed or not network.diffusive or channels.outputs != 1:
        raise InputError(
            "a works is tanks of liquid; give it directed = false, diffusive coupling and one output"
        )
    times, plan = sample_times(network, duration, rate), design(works)
    for_plant, for_drives, for_loads, for_steps, for_meters, for_sensors = np.random.default_rng(seed).spawn(
        6
    )
    size, count = len(network.nodes), len(network.links)
    fixed = np.isin(np.arange(size), list(network.boundaries))

    areas = (
        2
        * operation.residence
        * plan.throughputs
        / plan.spans
        * operation.spread ** for_plant.uniform(-1, 1, size)
    )
    sizes = plan.sizes * operation.spread ** for_plant.uniform(-1, 1, count)
    drives = _drives(works, plan)
    numbers = {key: at for at, key in enumerate(drives)}
    tails, heads = np.array([network.arcs(link)[0][:2] for link in range(count)]).T.copy()
    kinds = np.array([link.kind for link in network.links])
    links = solver.Links(
        tails,
        heads,
        sizes,
        kinds == "pump",
        kinds == "check",
        np.where(kinds == "valve", for_plant.uniform(0.8, 1.6, count), 1.0),
        np.array([numbers.get(channels.commands.get(link.name or "", ""), -1) for link in network.links]),
    )
    laws, sources, targets = np.array([one[:3] for one in drives.values()], np.int64).reshape(-1, 3).T.copy()
    marks = for_plant.uniform([0.2, 0.55], [0.35, 0.75], (len(drives), 2))
    columns = _signals(works, numbers)

    unsealed = [
        name for node, name in enumerate(network.nodes) if node not in network.sealed | network.boundaries
    ]
    stepping = Process(step_every=operation.step_every / rate * bool(unsealed), step_size=0.3)
    steps = random_steps(stepping, unsealed, duration, for_steps)
    tides = 0.1 * np.sin(
        2 * np.pi * times[:, None] * rate / (0.52 * operation.day) + for_loads.uniform(0, 7, size)
    )
    signals, spills, leaks = solver.integrate(
        solver.Tanks(plan.floors, plan.spans, areas, fixed),
        links,
        solver.Drives(laws, sources, targets, marks),
        _inputs(works, plan, drives, columns),
        _wanted(operation, laws, len(times), for_drives),
        plan.spans / 2 + tides,
        _change_rows(network, [*steps, *changes], rate),
    )

    units = np.r_[[one.unit for one in drives.values()], np.full(count, TYPICAL_FLOW), np.ones(size)]
    true = signals * units
    is_flow = np.r_[laws >= solver.FEED, np.ones(count, bool), np.zeros(size, bool)]
    shown = Noise(operation.meter_noise * TYPICAL_FLOW * is_flow, for_meters).add(true)
    shown = shown[:, [columns[name] for name in channels.names]]
    sensors, sensed = replace(sensors or Sensors(noise=0.002), scales=works.scales), channels.others.start
    readings = read(sensors, channels, shown[:, :sensed], shown[:, sensed:], rate, for_sensors)
    in_square_metres = areas * TYPICAL_FLOW / (3600 * rate)
    return WorksRun(
        network,
        channels,
        times,
        readings,
        true[:, -size:],
        true[:, len(drives) : -size],
        steps,
        Parameters(sizes * TYPICAL_FLOW, in_square_metres, np.zeros(size), np.zeros(size)),
        plan.floors,
        plan.spans,
        spills * TYPICAL_FLOW,
        leaks * TYPICAL_FLOW,
    )


def _drives(works: Works, plan: Design) -> dict[str | int, _Drive]:
    """By channel, or by node for an unmeasured flow. A channel with several roles follows its first."""
    network, channels = works.network, works.channels

    def tank(name: str) -> int:
        return -1 if network.index[name] in network.boundaries else network.index[name]

    def outside(node: int, flow: float) -> _Drive:
        if flow < 0:
            return _Drive(solver.DRAW, node, -1, -flow * TYPICAL_FLOW)
        return _Drive(solver.FEED, -1, node, flow * _FEED_RESERVE * TYPICAL_FLOW)

    drives: dict[str | int, _Drive] = {}
    for name, channel in channels.commands.items():
        link = network.links[network.position(name)]
        law = {"pump": solver.ON_OFF, "valve": solver.THROTTLE}.get(link.kind, solver.SCHEDULE)
        drives.setdefault(
            channel, _Drive(law, tank(link.tail), tank(link.head), 100 if link.kind == "valve" else 1)
        )
    for name, inputs in channels.input_names.items():
        node = network.index[name]
        for channel in inputs:
            if channel not in channels.of_sensor and channel not in channels.flows.values():
                drives.setdefault(channel, outside(node, plan.measured[node] / len(inputs)))
    for node in np.flatnonzero(plan.unmeasured).tolist():
        drives[node] = outside(node, plan.unmeasured[node])
    return drives


def _signals(works: Works, drives: dict[str | int, int]) -> dict[str | int, int]:
    """The solver's number for the signal of each drive, meter and sensor."""
    network = works.network
    signals = dict(drives)
    for link, name in works.channels.flows.items():
        signals.setdefault(name, len(drives) + network.position(link))
    for name in works.channels.sensors:
        signals[name] = len(drives) + len(network.links) + network.index[name]
    return signals


def _inputs(
    works: Works, plan: Design, drives: dict[str | int, _Drive], signals: dict[str | int, int]
) -> solver.Inputs:
    network = works.network
    shares: list[tuple[int, str | int, float]] = [
        (node, node, plan.unmeasured[node]) for node in np.flatnonzero(plan.unmeasured).tolist()
    ]
    for name, channels in works.channels.input_names.items():
        node = network.index[name]
        shares += [(node, channel, plan.measured[node] / len(channels)) for channel in channels]

    def gain(key: str | int, flow: float) -> float:
        if key in drives:
            return flow * (_FEED_RESERVE if drives[key].law == solver.FEED else 1.0)
        if isinstance(key, str) and key in works.channels.of_sensor:
            node = network.index[key]
            return float(flow / max(abs(plan.floors[node] + plan.spans[node] / 2), 1.0))
        return flow

    return solver.Inputs(
        np.array([node for node, _, _ in shares], np.int64),
        np.array([signals[key] for _, key, _ in shares], np.int64),
        np.array([gain(key, flow) for _, key, flow in shares], float),
    )


def _wanted(operation: Operation, laws: np.ndarray, samples: int, random: np.random.Generator) -> Floats:
    """Shaped (time, drive). A commanded pipe is shut for a tenth of each day, at a time of its own."""
    clock = np.arange(samples)[:, None] / operation.day
    is_open = (clock + random.random(len(laws))) % 1 < 0.9
    drift = Noise(operation.wander, random, operation.wander_time).add(np.ones((samples, len(laws))))
    working = np.where(laws >= solver.FEED, np.maximum(drift, 0), 1.0) * (clock % 1 < 1 - operation.night)
    return np.where(laws == solver.SCHEDULE, is_open, working)


def _change_rows(network: Network, changes: list[Change], rate: float) -> Floats:
    size, count = len(network.nodes), len(network.links)
    rows: list[tuple[float, float, int, float]] = []
    for change in sorted(changes, key=lambda change: change.time):
        span = change.time * rate, change.duration * rate
        for link in change.links(network):
            rows += [(*span, link, change.share or 0.0), (*span, count + link, change.jammed)]
        if change.leak_size is not None:
            rows.append((*span, 2 * count + network.index[change.node], change.leak_size))
        if change.size:
            rows.append((*span, 2 * count + size + network.index[change.node], change.size))
    return np.array(rows, dtype=float).reshape(-1, 4)
