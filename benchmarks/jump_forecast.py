"""How well the smallest loss and the delay that are forecast from jumps match what the engine does.

python -m benchmarks.jump_forecast
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from monitor import DetectorSettings, Dynamics, Engine, Network, Samples
from monitor.diagnosis.events import ALARM_KINDS
from monitor.network.survey import Survey, survey
from monitor.planning.conditions import Conditions, Stated, natural_frequency
from monitor.planning.recorded import Recorded
from monitor.planning.sensitivity import Sensitivity, sensitivity
from monitor.samples import Channels
from monitor.simulation.plant import Change, Plant
from monitor.simulation.stream import telemetry

RATE = 100.0
HEALTHY, AFTER = 100.0, 15.0
"""Seconds before and after a failure. All windows that are of use here calibrate in the first."""
SEEDS = range(8)
FACTORS = (0.5, 1, 2, 4)

INTEGRATORS = Dynamics.from_matrices([[0.0]], [[1.0]], [[1.0]])
VEHICLES = Dynamics.from_matrices([[0.0, 1.0], [-1.0, -1.5]], [[0.0], [1.0]], [[1.0, 0.0]])
RING = Network([(5, 1), (1, 2), (2, 3), (3, 4), (4, 5)])
PLATOON = Network([(0, 1), (1, 2), (2, 3)])
GRID = Network(nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)).edges, directed=False)


@dataclass(frozen=True)
class Rig:
    """A simulated network with its sensors, and the forecasts for it."""

    network: Network
    dynamics: Dynamics
    sensors: tuple[str, ...]
    max_order: int
    noise: float
    correlation: float = 0.0
    """Seconds over which the noise is correlated."""

    @cached_property
    def settings(self) -> DetectorSettings:
        return DetectorSettings(max_order=self.max_order)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.network, self.dynamics, self.sensors, self.max_order)

    @cached_property
    def stated(self) -> Stated:
        return Stated(RATE, self.noise, 1.0, natural_frequency(self.network, self.dynamics))

    @cached_property
    def recorded(self) -> Recorded:
        return Recorded(self._telemetry([], HEALTHY, seed=len(SEEDS)), Channels(self.sensors))

    def forecast(self, conditions: Conditions, *, matrices: bool = True) -> Sensitivity:
        dynamics = self.dynamics if matrices else Dynamics(self.dynamics.relative_degree)
        found = survey(self.network, dynamics, self.sensors, self.max_order)
        return sensitivity(self.network, dynamics, found, conditions, self.settings)

    def links_by_order(self) -> dict[int, int]:
        """For each order, the first link that shows at no lower one."""
        table = self.survey.table.toarray()
        lowest = {link: column[column > 0].min() for link, column in enumerate(table.T) if column.any()}
        return dict(sorted({int(order): link for link, order in reversed(lowest.items())}.items()))

    def trial(self, link: int, lost: float, seed: int, *, complete: bool = False) -> float | None:
        """Seconds to the alarm after a link loses so much of its signal; infinite if there is none.

        The loss comes when the link carries most, or a `complete` one when it carries just that.
        None if the link never carries so much.
        """
        tail, head, *_ = self.network.links[link]
        times = HEALTHY + np.linspace(0, 20, 1999)
        ends = Plant(self.network, self.dynamics, seed=seed, start=0).outputs(times, [tail, head])
        carried = np.abs(ends[:, 0, 0] - ends[:, 1, 0])
        if carried.max() < lost:
            return None
        when = np.abs(carried - lost).argmin() if complete else carried.argmax()
        failure = Change.fail(times[when], tail, head, 0.0 if complete else 1 - lost / carried[when])
        engine = Engine(self.network, self.dynamics, self.sensors, settings=self.settings)
        for batch in self._telemetry([failure], failure.time + AFTER, seed):
            for event in engine.feed(batch):
                if event.kind in ALARM_KINDS and event.reported_at > failure.time:
                    return event.reported_at - failure.time
        return np.inf

    def _telemetry(self, changes: list[Change], duration: float, seed: int) -> Iterator[Samples]:
        plant = Plant(self.network, self.dynamics, changes, seed=seed, start=0)
        noise = {"noise": self.noise, "correlation": self.correlation}
        return telemetry(plant, Channels(self.sensors), rate=RATE, duration=duration, seed=seed, **noise)


RIGS = {
    "ring, σ 1e-5": Rig(RING, INTEGRATORS, ("2", "3"), 4, 1e-5),
    "ring, σ 1e-3": Rig(RING, INTEGRATORS, ("2", "3", "5"), 2, 1e-3),
    "ring, σ 1e-4 coloured": Rig(RING, INTEGRATORS, ("2", "3", "5"), 2, 1e-4, 0.1),
    "platoon, σ 1e-5": Rig(PLATOON, VEHICLES, ("1", "3"), 4, 1e-5),
    "two-way grid, σ 1e-5": Rig(GRID, INTEGRATORS, ("0", "4", "8"), 2, 1e-5),
}


def _alarms(rig: Rig, link: int, lost: float) -> str:
    delays = [delay for seed in SEEDS if (delay := rig.trial(link, lost, seed)) is not None]
    return f"{np.isfinite(delays).sum()}/{len(delays)}" if delays else "–"


def main() -> None:
    headings = ["Network", "Order", "Smallest signal", *(f"Alarms at {factor}×" for factor in FACTORS)]
    headings += ["Delay, forecast", "Delay, median and longest", "From rate and noise", "Without matrices"]
    print("| " + " | ".join(headings) + " |\n" + "| --- " * len(headings) + "|")
    for name, rig in RIGS.items():
        forecast = rig.forecast(rig.recorded)
        others = rig.forecast(rig.stated), rig.forecast(rig.recorded, matrices=False)
        for order, link in rig.links_by_order().items():
            least = forecast.smallest_signal[link]
            trials = (rig.trial(link, forecast.signal[link], seed, complete=True) for seed in SEEDS)
            delays = [delay for delay in trials if delay is not None]
            cells = [
                f"{least:.2g}",
                *(_alarms(rig, link, factor * least) for factor in FACTORS),
                f"{forecast.delay[link]:.2f} s",
                f"{np.median(delays):.2f} s, {max(delays):.2f} s".replace("inf s", "never"),
                *(f"{other.smallest_signal[link] / least:.2g}×" for other in others),
            ]
            print(f"| {name}", order, *cells, sep=" | ", end=" |\n", flush=True)


if __name__ == "__main__":
    main()
