"""Closures and bursts in the 959 junctions of ky4, which WNTR ships, with loggers at 5% of them.

linkmon is given the file. In the plant, each pipe's diameter and roughness and each junction's demand are
off by up to 10%. Each demand follows the daily pattern, and wanders by 10% on its own and 5% with all the
others. The pumps keep their controls. `place` chooses the loggers; the tanks' levels and the pumps' flows are
read too, every 15 minutes, with 1 cm and 1% of noise. The plant runs healthy once, and then through each
fault on its last day: a burst of 5 L/s on any pipe, or the closure of any looped pipe that carries the median
flow or more.

The rival regresses each logger on all other channels over the first three days, and has a CUSUM of each
residual. Its limit is the lowest that is not passed in the healthy days before the faults. It places a fault
at the logger whose sum is largest.
"""

import argparse
import copy
import multiprocessing
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import wntr
from wntr.network import Control, ControlAction, LinkStatus, SimTimeCondition, WaterNetworkModel

from benchmarks.rig import table
from benchmarks.scoring import share
from monitor import Dynamics, Engine, Event
from monitor.arrays import Floats
from monitor.diagnosis.events import ALARM_KINDS
from monitor.network.files import read_network
from monitor.planning.mains import BURST, NEAR, Loggers
from monitor.relations.mains_hydraulics import Hydraulics
from monitor.samples import NS
from monitor.simulation.sensing import Noise, to_samples

FILE = Path(wntr.__file__).parent / "library/networks/ky4.inp"
DAY, PERIOD = 86_400, 900
LOGGED, MISFIT, WANDER, SHARED_WANDER, WANDER_SAMPLES = 0.05, 0.1, 0.1, 0.05, 4
NOISE, METER_NOISE = 0.01, 0.01
TRAINING_DAYS, LEARNING_DAYS, SLACK = 3, 2.5, 1.0
"""The rival's training; the days in which linkmon cannot yet raise an alarm; the CUSUM's allowance."""


class Outcome(NamedTuple):
    delay: float = np.nan
    """Hours."""
    distance: float = np.inf
    """Metres from the fault to the likeliest place."""
    right_kind: bool = False
    candidates: int = 0
    """Where the pipe is among them."""


class Town:
    def __init__(self, days: int, seed: int) -> None:
        self.random, self.days = np.random.default_rng([seed, 4]), days
        self.network = network = read_network(FILE)
        self.model = model = Hydraulics(FILE, network)
        self.plant = WaterNetworkModel(str(FILE))
        self.pumps, tanks = self.plant.pump_name_list, self.plant.tank_name_list
        junctions = network.positions(self.plant.junction_name_list)
        loggers = Loggers(
            model, network.positions(tanks), [network.position(p) for p in self.pumps], junctions
        )
        self.loggers = [network.nodes[loggers.add()] for _ in range(round(LOGGED * len(junctions)))]
        self.sensors = [*self.loggers, *tanks]
        counts = len(self.loggers), len(tanks), len(self.pumps)
        self.units = np.repeat([model.pressure_unit, model.level_unit, model.flow_unit / 1000], counts)
        self._disturb()

    def _disturb(self) -> None:
        plant, random, clock = self.plant, self.random, self.plant.options.time
        for _, pipe in plant.pipes():
            pipe.diameter *= 1 + random.uniform(-MISFIT, MISFIT)
            pipe.roughness *= 1 + random.uniform(-MISFIT, MISFIT)
        times, daily = np.arange(0, (self.days + 1) * DAY + 1, PERIOD), plant.get_pattern("1").multipliers
        usual = np.interp(times, clock.pattern_timestep * np.arange(len(daily)), daily, period=DAY)
        usual *= Noise(SHARED_WANDER, random, 8 * WANDER_SAMPLES).add(np.ones((len(times), 1)))[:, 0]
        own = Noise(WANDER, random, WANDER_SAMPLES).add(np.ones((len(times), plant.num_junctions)))
        self.patterns = dict(zip(plant.junction_name_list, usual * own.T, strict=True))
        for name, junction in plant.junctions():
            plant.add_pattern(f"at{name}", [1.0])
            demand = junction.demand_timeseries_list[0]
            demand.base_value *= 1 + random.uniform(-MISFIT, MISFIT)
            demand.pattern_name = f"at{name}"
        clock.hydraulic_timestep = clock.pattern_timestep = clock.report_timestep = PERIOD
        plant.options.quality.parameter, plant.options.report.status = "NONE", "NO"
        plant.options.hydraulic.demand_model, plant.options.hydraulic.required_pressure = "PDD", 10.0

    def run(self, plant: WaterNetworkModel, first: int, days: int) -> wntr.sim.SimulationResults:
        samples = slice(first * DAY // PERIOD, (first + days) * DAY // PERIOD + 1)
        for name, pattern in self.patterns.items():
            plant.get_pattern(f"at{name}").multipliers = pattern[samples]
        plant.options.time.duration = days * DAY
        # EPANET writes its scratch files to the working folder.
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            return wntr.sim.EpanetSimulator(plant).run_sim(convergence_error=True)

    def read(self, results: wntr.sim.SimulationResults) -> Floats:
        """In the file's units, shaped (time, channel)."""
        pressures, flows = results.node["pressure"][self.sensors], results.link["flowrate"][self.pumps]
        noisy = self.random.normal(pressures, NOISE), flows * self.random.normal(1, METER_NOISE, flows.shape)
        return (np.hstack(noisy) / self.units)[:-1].round(3)

    def last_day(self, healthy: wntr.sim.SimulationResults, pipe: str, start: int, *, burst: bool) -> Floats:
        plant = copy.deepcopy(self.plant)
        for name, tank in plant.tanks():
            level = healthy.node["pressure"][name].iloc[-1]
            # EPANET would fill a tank that is all but full for a whole step.
            limits = (limit for limit in (tank.min_level, tank.max_level) if abs(level - limit) < 0.01)
            tank.init_level = next(limits, float(level))
        for name, pump in plant.pumps():
            pump.initial_status = LinkStatus(int(healthy.link["status"][name].iloc[-1] > 0))
        if burst:
            wntr.morph.split_pipe(
                plant,
                pipe,
                "rest",
                "burst",
                split_at_point=self.random.uniform(0.05, 0.95),
                return_copy=False,
            )
            plant.add_pattern("burst", 1.0 * (np.arange(0, DAY + 1, PERIOD) >= start))
            plant.get_node("burst").add_demand(BURST / 1000, "burst")
        else:
            shut = ControlAction(plant.get_link(pipe), "status", LinkStatus.Closed)
            plant.add_control("closure", Control(SimTimeCondition(plant, "=", start), shut))
        return self.read(self.run(plant, self.days, 1))

    def engine(self) -> Engine:
        flows = {pump: f"flow {pump}" for pump in self.pumps}
        return Engine(self.network, Dynamics(0), self.sensors, flows=flows, hydraulics=self.model)

    def distance(self, pipe: str, *links: int) -> float:
        places = self.model.places
        return float(np.linalg.norm(places[list(links)] - places[self.network.position(pipe)], axis=1).min())


def _feed(engine: Engine, readings: Floats, start: int) -> list[Event]:
    return engine.feed(to_samples((start + PERIOD * np.arange(len(readings))) * NS, readings))


def _go_on(engine: Engine, readings: Floats, start: int) -> list[Event]:
    """In a copy of the process, so that each fault meets the engine as the healthy days left it."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=lambda: theirs.send(_feed(engine, readings, start) + engine.flush()))
    child.start()
    theirs.close()
    events = ours.recv()
    child.join()
    return events


def _ours(town: Town, events: list[Event], pipe: str, start: int, kind: str) -> Outcome:
    alarms = [one for one in events if one.kind in ALARM_KINDS and one.reported_at > start]
    if not alarms:
        return Outcome()
    last = [one for one in events if one.id == alarms[0].id][-1]
    names = [one.name for one in last.candidates]
    distance = town.distance(pipe, town.network.position(names[0])) if names else np.inf
    return Outcome(
        (alarms[0].reported_at - start) / 3600, distance, last.kind == kind, len(names) * (pipe in names)
    )


class Rival:
    def __init__(self, town: Town, healthy: Floats) -> None:
        self._town, training = town, healthy[: TRAINING_DAYS * DAY // PERIOD]
        self._mean, precision = training.mean(axis=0), np.linalg.pinv(np.cov(training.T))
        self._residuals = (precision / np.sqrt(precision.diagonal()))[:, : len(town.loggers)]
        self.limit = self._sums(healthy[len(training) :]).max()

    def _sums(self, readings: Floats) -> Floats:
        """Shaped (time, logger): the larger of the upward and the downward sum."""
        sums = [np.zeros((2, self._residuals.shape[1]))]
        for row in (readings - self._mean) @ self._residuals:
            sums.append(np.maximum(sums[-1] + [row, -row] - SLACK, 0))
        return np.max(sums[1:], axis=1)

    def outcome(self, readings: Floats, pipe: str, start: int) -> Outcome:
        sums, network = self._sums(readings)[start // PERIOD :], self._town.network
        if not len(passed := np.flatnonzero(sums.max(axis=1) > self.limit)):
            return Outcome()
        node = network.index[self._town.loggers[sums[-1].argmax()]]
        beside = [arc.link for arc in network.arcs_in[node] + network.arcs_out[node]]
        return Outcome(passed[0] * PERIOD / 3600, self._town.distance(pipe, *beside))


def _row(method: str, fault: str, outcomes: list[Outcome], false: str) -> list[object]:
    delays, count = [one.delay for one in outcomes if one.delay >= 0], len(outcomes)
    near = share(sum(one.distance <= NEAR for one in outcomes), count)
    named = [share(sum(map(bool, own)), count) for own in list(zip(*outcomes, strict=True))[2:]]
    delay = f"{np.median(delays):.1f} h" if delays else ""
    return [
        method,
        fault,
        share(len(delays), count),
        near,
        *(named if method == "linkmon" else ["", ""]),
        delay,
        false,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=14, help="healthy days before the faults; 14 by default")
    parser.add_argument("--faults", type=int, default=20, help="of each kind; 20 by default")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.days <= TRAINING_DAYS or options.faults < 1:
        parser.error(f"--days must be above {TRAINING_DAYS}, and --faults above 0")
    town = Town(options.days, options.seed)
    healthy = town.run(town.plant, 0, options.days)
    readings, engine = town.read(healthy), town.engine()
    false = len({one.id for one in _feed(engine, readings, 0) if one.kind in ALARM_KINDS})
    rival, watched = Rival(town, readings), np.isfinite(engine.health().detection_time)
    print(f"healthy: {false} false alarms, {watched.sum()} links watched", file=sys.stderr, flush=True)

    pipes, flows = town.plant.pipe_name_list, healthy.link["flowrate"].abs().mean()
    ends = {link.name: link[:2] for link in town.network.links}
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(ends.values())))))
    carrying = [
        one for one in pipes if frozenset(ends[one]) not in bridges and flows[one] >= flows[pipes].median()
    ]
    outcomes: dict[tuple[str, str], list[Outcome]] = {}
    for _ in range(options.faults):
        for fault, kind, among in (("Closure", "link_failure", carrying), ("Burst", "leak", pipes)):
            pipe, start = str(town.random.choice(among)), PERIOD * int(town.random.integers(4, 32))
            day, origin = town.last_day(healthy, pipe, start, burst=kind == "leak"), options.days * DAY
            events = _go_on(engine, day, origin)
            found = _ours(town, events, pipe, origin + start, kind), rival.outcome(day, pipe, start)
            seen = "watched" if watched[town.network.position(pipe)] else "unwatched"
            print(
                fault,
                pipe,
                seen,
                *(np.round(one, 1) for one in found),
                {one.kind for one in events},
                file=sys.stderr,
                flush=True,
            )
            for method, outcome in zip(("linkmon", "Regression and CUSUM"), found, strict=True):
                outcomes.setdefault((method, fault), []).append(outcome)
    months = {"linkmon": f"{false} in {options.days - LEARNING_DAYS:g} days"}
    table(
        [
            "Method",
            "Fault",
            "Found",
            f"Within {NEAR:g} m",
            "Right kind",
            "Among the candidates",
            "Median delay",
            "False alarms",
        ],
        [
            _row(*key, own, months.get(key[0], "none, by its limit"))
            for key, own in sorted(outcomes.items(), reverse=True)
        ],
    )


if __name__ == "__main__":
    main()
