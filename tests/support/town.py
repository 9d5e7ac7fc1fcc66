"""A small town's mains, and a plant that differs from their model, solved by EPANET."""

import tempfile
from contextlib import chdir

import numpy as np
import wntr
from wntr.network import Control, ControlAction, LinkStatus, SimTimeCondition, ValueCondition

from monitor.samples import NS
from monitor.simulation.sensing import to_samples

DAY, PERIOD, SIDE = 86_400, 900, 6
LOGGERS = ["a0", "a5", "b2", "c4", "d0", "d3", "e5", "f1", "f4"]
CHANNELS = [*LOGGERS, "tower", "inflow", "pumped"]
CONFIG = f"""[network]
links = "town.inp"
[dynamics]
relative_degree = 0
[sensors]
nodes = {[*LOGGERS, "tower"]}
pressures = true
flows = {{ inlet = "inflow", pump = "pumped" }}
"""


def model():
    """A grid of streets behind a reducing valve. A pump fills a tower, which feeds a hill."""
    town = wntr.network.WaterNetworkModel()
    town.add_pattern("day", 1 - 0.5 * np.cos(np.arange(24) * np.pi / 12))
    town.add_reservoir("works", 80, coordinates=(-400, 0))
    town.add_junction("gate", coordinates=(-200, 0))
    town.add_tank("tower", 70, 2, 0, 4, 8, coordinates=(1200, 1000))
    town.add_junction("hill", 0.002, "day", 40, coordinates=(1400, 1000))
    names = [[f"{'abcdef'[x]}{y}" for y in range(SIDE)] for x in range(SIDE)]
    for x, y in np.ndindex(SIDE, SIDE):
        town.add_junction(names[x][y], 0.0006, "day", x + y, coordinates=(200 * x, 200 * y))
        for other in [names[x - 1][y]] * (x > 0) + [names[x][y - 1]] * (y > 0):
            town.add_pipe(other + names[x][y], other, names[x][y], 200, 0.15 if x + y < 4 else 0.1, 120)
    town.add_pipe("inlet", "works", "gate", 200, 0.3, 120)
    town.add_pipe("spur", "tower", "hill", 200, 0.1, 120)
    town.add_valve("reducer", "gate", "a0", 0.3, "PRV", initial_setting=55)
    town.add_curve("lift", "HEAD", [(0.004, 25)])
    town.add_pump("pump", "f5", "tower", "HEAD", "lift")
    for relation, level, status in ((">", 3, LinkStatus.Closed), ("<", 1.5, LinkStatus.Open)):
        condition = ValueCondition(town.get_node("tower"), "level", relation, level)
        town.add_control(relation, Control(condition, ControlAction(town.get_link("pump"), "status", status)))
    return town


def write(folder, units="LPS"):
    wntr.network.write_inpfile(model(), str(folder / "town.inp"), units=units)
    (folder / "config.toml").write_text(CONFIG)
    return folder / "config.toml"


def readings(days, shut=(), bursts=(), seed=0):
    """In metres and litres a second, shaped (time, channel).

    Args:
        shut: Each is a pipe, and the days on which it shuts and opens.
        bursts: Each is a pipe, and its loss in litres a second at some days, as two lists.
    """
    town, random, times = model(), np.random.default_rng(seed), np.arange(0, days * DAY + 1, PERIOD)
    for _, pipe in town.pipes():
        pipe.diameter *= random.uniform(0.93, 1.07)
    usual = 1 - 0.5 * np.cos(2 * np.pi * times / DAY)
    for name, junction in town.junctions():
        town.add_pattern(name, usual * random.normal(random.uniform(0.9, 1.1), 0.1, len(times)))
        junction.demand_timeseries_list[0].pattern_name = name
    for pipe, *when in shut:
        for day, status in zip(when, (LinkStatus.Closed, LinkStatus.Open), strict=False):
            action = ControlAction(town.get_link(pipe), "status", status)
            town.add_control(f"{pipe}{day}", Control(SimTimeCondition(town, "=", round(day * DAY)), action))
    for pipe, when, flows in bursts:
        wntr.morph.split_pipe(town, pipe, f"{pipe}+", f"at{pipe}", return_copy=False)
        town.add_pattern(pipe, np.interp(times / DAY, when, flows, left=0))
        town.get_node(f"at{pipe}").add_demand(0.001, pipe)
    clock = town.options.time
    clock.duration = days * DAY
    clock.hydraulic_timestep = clock.pattern_timestep = clock.report_timestep = PERIOD
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        results = wntr.sim.EpanetSimulator(town).run_sim(convergence_error=True)
    pressures, flows = results.node["pressure"][CHANNELS[:-2]], results.link["flowrate"][["inlet", "pump"]]
    return np.hstack([random.normal(pressures, 0.01), 1000 * flows * random.normal(1, 0.005, flows.shape)])


def samples(values, first=0):
    batch = to_samples((first + np.arange(len(values))) * PERIOD * NS, values)
    return batch.where(np.isfinite(batch.value))
