"""Of the links that `linkmon check` forecasts as detectable, how many the engine finds when they are cut.

Each plant runs healthy for a while, and is forecast from that recording and from its rate and noise. Then
each link in turn is cut at a random moment, whatever it carries. It counts as found if an alarm names it
among the candidates.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from benchmarks.jump_forecast import AFTER, HEALTHY, RATE, RIGS, Rig
from benchmarks.rig import table
from monitor import DetectorSettings, Dynamics, Engine, Network, Samples
from monitor.arrays import Bools
from monitor.network.survey import Survey, survey
from monitor.planning.balances import Limit, limits
from monitor.planning.conditions import Conditions, Stated, assumed_frequency
from monitor.planning.learned import learned_limits
from monitor.planning.outlook import Outlook, outlook
from monitor.planning.recorded import Recorded
from monitor.planning.steady import assumed_ends
from monitor.samples import NS, Channels
from monitor.simulation.field import Change, Process, Sensors, mesh, simulate
from monitor.simulation.plant import Plant
from monitor.simulation.stream import telemetry

NODES = 6
FIELD_HEALTHY, FIELD_AFTER = 5000.0, 500.0
"""Seconds, at a sample a second."""
FIELD = {
    "Linear flow": (Process(), Sensors()),
    "Square-root flow": (Process(flow="root"), Sensors()),
    "Loads step": (Process(step_every=500), Sensors()),
    "Ten times the noise": (Process(), Sensors(noise=0.05)),
    "Rounded to 0.05": (Process(), Sensors(resolution=0.05)),
    "Deadband of 0.02": (Process(), Sensors(deadband=0.02)),
    "Second order": (Process(relative_degree=2), Sensors()),
    "One-way": (Process(), Sensors()),
    "One-way, loads step": (Process(step_every=500), Sensors()),
    "Every other node sensed": (Process(), Sensors(nodes=["0", "2", "4"])),
}


@dataclass(frozen=True)
class Trial:
    """One plant. `read` gives its samples, for some changes and a duration."""

    network: Network
    dynamics: Dynamics
    sensors: tuple[str, ...]
    settings: DetectorSettings
    stated: Stated
    read: Callable[[list[Change], float], Samples]
    healthy: float
    after: float

    def _fresh(self) -> Engine:
        return Engine(self.network, self.dynamics, self.sensors, settings=self.settings)

    @cached_property
    def _engine(self) -> Engine:
        """It learns the healthy recording once, and each cut goes on from its model."""
        return self._fresh()

    @cached_property
    def _survey(self) -> Survey:
        return survey(self.network, self.dynamics, self.sensors, self._engine.max_order)

    def _forecast(self, conditions: Conditions, by_balance: dict[int, Limit]) -> Outlook:
        return outlook(self.network, self.dynamics, self._survey, conditions, self.settings, by_balance)

    def outcomes(self, seed: int) -> Bools:
        """For each link: detectable by the recording, by rate and noise, and found. Shaped (3, link)."""
        recording = self.read([], self.healthy)
        self._engine.feed(recording)
        plant, seen = self._engine.learn_relations(), self._engine.outlook()
        learned = learned_limits(plant, seen) if plant and seen else {}
        recorded = self._forecast(Recorded([recording], Channels(self.sensors)), learned)
        # A data sheet cannot say what each link carries, so that is taken from the recording.
        ends = assumed_ends(self.network, self.dynamics, self._survey.sensors, self.stated)
        sheet = self._forecast(self.stated, {} if self.stated.swings else limits(ends, self.settings))
        with np.errstate(divide="ignore"):
            stated = replace(sheet, smallest_share=sheet.smallest_signal / recorded.signal).detectable
        times = self.healthy + self.after * np.random.default_rng(seed).uniform(0.1, 0.5, len(stated))
        return np.array([recorded.detectable, stated, [*map(self._found, range(len(times)), times)]])

    def _found(self, link: int, time: float) -> bool:
        tail, head, *_ = self.network.links[link]
        samples, engine = self.read([Change.fail(time, tail, head)], time + self.after), self._fresh()
        engine.resume(self._engine.model())
        for batch in np.array_split(np.flatnonzero(samples.time_ns >= self.healthy * NS), 20):
            for event in engine.feed(Samples._make(part[batch] for part in samples)):
                named = [self.network.find(one.tail, one.head) for one in event.candidates]
                if event.kind.endswith("_failure") and event.reported_at > time and link in named:
                    return True
        return False


def field_trial(name: str, seed: int) -> Trial:
    """The engine is told the graph and the relative degree alone."""
    (process, sensors), network = FIELD[name], mesh(NODES, seed, directed=name.startswith("One-way"))

    def read(changes: list[Change], duration: float) -> Samples:
        return simulate(network, process, sensors, changes, duration=duration, seed=seed).samples

    dynamics = Dynamics(process.relative_degree)
    noise = float(np.hypot(sensors.noise, np.hypot(sensors.resolution, 2 * sensors.deadband) / 12**0.5))
    stated = Stated(1.0, noise, 1.0, assumed_frequency(network, dynamics, 1.0), swings=False)
    nodes = tuple(sensors.nodes or network.nodes)
    return Trial(network, dynamics, nodes, DetectorSettings(), stated, read, FIELD_HEALTHY, FIELD_AFTER)


def ideal_trial(rig: Rig, seed: int) -> Trial:
    """Like nodes with known matrices, under inputs that swing."""

    def read(changes: list[Change], duration: float) -> Samples:
        plant = Plant(rig.network, rig.dynamics, changes, seed=seed, start=0)
        noise = {"noise": rig.noise, "correlation": rig.correlation}
        batches = telemetry(plant, Channels(rig.sensors), rate=RATE, duration=duration, seed=seed, **noise)
        return Samples(*map(np.concatenate, zip(*batches, strict=True)))

    return Trial(rig.network, rig.dynamics, rig.sensors, rig.settings, rig.stated, read, HEALTHY, AFTER)


def _kinds() -> Iterator[tuple[str, Callable[[int], Trial]]]:
    for name in FIELD:
        yield name, partial(field_trial, name)
    for name, rig in RIGS.items():
        yield f"Ideal {name}", partial(ideal_trial, rig)
    yield (
        "Ideal ring, one sensor, σ 3e-3",
        partial(ideal_trial, replace(RIGS["ring, σ 1e-5"], sensors=("2",), noise=3e-3)),
    )


def _row(name: str, outcomes: Bools) -> list[str]:
    recorded, stated, found = outcomes
    return [
        name,
        *(f"{found[chosen].sum()} of {chosen.sum()}" for chosen in (recorded, ~recorded, stated, ~stated)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[1], metavar="N", help="a plant of each kind for each"
    )
    seeds, outcomes = parser.parse_args().seeds, {}
    for name, make in _kinds():
        outcomes[name] = np.hstack([make(seed).outcomes(seed) for seed in seeds])
        print(*_row(name, outcomes[name]), sep="; ", file=sys.stderr, flush=True)
    outcomes["All"] = np.hstack(list(outcomes.values()))
    table(
        [
            "Plant",
            "Found, of those detectable by `--recording`",
            "Of the others",
            "By `--rate`",
            "Of the others",
        ],
        [_row(*item) for item in outcomes.items()],
    )


if __name__ == "__main__":
    main()
