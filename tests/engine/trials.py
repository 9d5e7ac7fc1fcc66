"""Simulated plants, and short ways to run the engine on them."""

import inspect
import os
from dataclasses import dataclass, field
from functools import wraps

import networkx as nx
import numpy as np
import pytest

from monitor import DetectorSettings, Dynamics, Engine, Network
from monitor.diagnosis.wording import describe
from monitor.samples import Channels
from monitor.simulation.plant import Change, Plant
from monitor.simulation.sensing import Noise, to_samples

EPOCH = 1_750_000_000 * 10**9
RATE = 100
LAG = Dynamics.from_matrices([[-0.4]], [[1.0]], [[1.0]])
VEHICLE = Dynamics.from_matrices([[0, 1], [-0.4, -1.8]], [[0], [1]], [[1, 0]], [[1.2]])
ROTOR = Dynamics.from_matrices([[-0.5, 0.6], [-0.6, -0.5]], np.eye(2), np.eye(2), [[0.9, 0.3], [0, 0.6]])
TONES = [0.035, 0.08, 0.13, 0.19]


def weighted(pairs, **options):
    weights = np.random.default_rng(len(pairs)).uniform(0.6, 1.4, len(pairs))
    return Network([(*pair, weight) for pair, weight in zip(pairs, weights, strict=True)], **options)


def ring(size, **options):
    return weighted([(n, (n + 1) % size) for n in range(size)], **options)


def grid(side):
    return weighted(
        list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges), directed=False
    )


@dataclass
class Trial:
    """A plant with its sensors. The engine is told the matrices only where `sizes` is true."""

    network: Network
    sensors: list
    seed: int = 0
    dynamics: Dynamics = LAG
    sizes: bool = False
    inputs: list = field(default_factory=list)
    noise: float = 1e-4
    duration: float = 30.0
    changes: list = field(default_factory=list)

    def __post_init__(self):
        self.sensors, self.inputs = [*map(str, self.sensors)], [*map(str, self.inputs)]
        self.channels = Channels(self.sensors, self.dynamics.outputs, self.inputs)
        self.random = np.random.default_rng(self.seed)
        self.times = np.arange(round(self.duration * RATE)) / RATE

    def plant(self):
        return Plant(self.network, self.dynamics, self.changes, seed=self.seed, frequencies=TONES)

    def loaded(self, after, links, within=5.0):
        """An instant between samples at which even the idlest of these links carries a clear signal."""
        times = after + self.random.uniform(0, 0.01) + np.arange(0, within, 0.05)
        outputs, index = self.plant().outputs(times), self.network.index
        carried = [
            outputs[:, index[str(tail)]] - self.network.diffusive * outputs[:, index[str(head)]]
            for tail, head in links
        ]
        return float(times[np.linalg.norm(carried, axis=2).min(axis=0).argmax()])

    def fail(self, after, *links, share=0.0, within=5.0):
        time = self.loaded(after, links, within)
        self.changes += [Change.fail(time, str(tail), str(head), share) for tail, head in links]
        return time

    def restore(self, after, *links):
        time = self.loaded(after, links)
        self.changes += [Change.restore(time, str(tail), str(head)) for tail, head in links]
        return time

    def values(self, correlation=0.0):
        exact = self.plant().readings(self.times, self.channels)
        return Noise(self.noise, self.random, correlation).add(exact)

    def samples(self, values=None):
        return to_samples(stamps(self.times), self.values() if values is None else values)

    def engine(self, network=None, **settings):
        told = self.dynamics if self.sizes else Dynamics(self.dynamics.relative_degree, self.dynamics.outputs)
        settings = DetectorSettings(**{"max_order": 2} | settings)
        return Engine(network or self.network, told, self.sensors, self.inputs, settings=settings)

    def events(self, values=None, **settings):
        return run(self.engine(**settings), self.samples(values))


def stamps(seconds):
    return EPOCH + np.round(np.asarray(seconds) * 1e9).astype(np.int64)


def seconds(time_ns):
    return (time_ns - EPOCH) / 1e9


def run(engine, samples):
    """The last revision of each event."""
    return Events({event.id: event for event in engine.feed(samples) + engine.flush()}.values())


class Events(list):
    def __repr__(self):
        return "\n".join(map(describe, self)) or "no events"

    @property
    def gist(self):
        """Each event's kind, then its node or else its links."""
        return [(event.kind, event.node or links(event)) for event in sorted(self, key=lambda e: e.time_ns)]

    @property
    def about_links(self):
        return Events(event for event in self if event.kind not in ("sensor_fault", "disturbance"))


def links(event):
    return " ".join(sorted(f"{candidate.tail}-{candidate.head}" for candidate in event.candidates))


def on_most_seeds(test):
    """The test takes a `seed`, and must pass on three of four. LINKMON_SEEDS asks for that share of more."""
    seeds, signature = max(int(os.environ.get("LINKMON_SEEDS", "4")), 4), inspect.signature(test)

    @wraps(test)
    def at_a_rate(**arguments):
        failures = {}
        for seed in range(seeds):
            try:
                test(seed=seed, **arguments)
            except AssertionError as error:
                failures[seed] = str(error)
            if seed + 1 - len(failures) >= 0.75 * seeds:
                return
        told = "\n".join(f"seed {seed}: {error}" for seed, error in failures.items())
        pytest.fail(f"failed on {len(failures)} of {seeds} seeds\n{told}", pytrace=False)

    others = [one for name, one in signature.parameters.items() if name != "seed"]
    at_a_rate.__signature__ = signature.replace(parameters=others)
    return at_a_rate
