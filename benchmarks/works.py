"""Faults in a pumping works, as solved by EPA SWMM. linkmon is told its drawing, and no sizes.

A metered inflow with a daily wave splits between two basins, one of which also takes an unmetered inflow
that steps. Flap gates lead to a wet well, from which a duty pump and an assist pump lift the water under
SWMM's control rules. It leaves through a pond and a flap gate that the tide shuts. Each run has its own
sizes. Levels are read every 10 s for 36 hours, with 2 mm of noise, and a fault comes in hours 26 to 30.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult, NodeResult, ObjectType

from benchmarks.rig import table
from benchmarks.scoring import Score, Truth, score
from benchmarks.swmm import DECIMALS, NOISE, running
from monitor import Dynamics, Engine, Network
from monitor.arrays import Floats
from monitor.network.graph import Link
from monitor.samples import NS
from monitor.simulation.sensing import Noise, to_samples

CASES, FIRST = 24, 1200
HOUR, PERIOD = 3600, 10
SETTLING, DURATION = 3 * HOUR, 36 * HOUR
FLOORS = {"Inlet": 0, "North": 0, "South": 0, "Well": 0, "Tower": 8, "Pond": 8}
"""Metres above the datum."""
LINKS = {
    link.name: link
    for link in (
        Link("Inlet", "North", name="L1"),
        Link("Inlet", "South", name="L2"),
        Link("Tower", "Pond", name="L3"),
        Link("North", "Well", name="G1", kind="check"),
        Link("South", "Well", name="G2", kind="check"),
        Link("Pond", "Sea", name="G3", kind="check"),
        Link("Well", "Tower", name="P1", kind="pump"),
        Link("Well", "Tower", name="P2", kind="pump"),
    )
}
PUMPS = {"P1": (0.7, 1.3), "P2": (1.0, 1.7)}
"""The depths of the well at which each stops and starts."""
SENSORS = [*FLOORS, "Sea"]
SEALED = [tank for tank in FLOORS if tank != "South"]
FAULTS = {
    "A pipe shuts": ["L1", "L2", "L3"],
    "A flap gate sticks shut": ["G1", "G2", "G3"],
    "A pump does not start": list(PUMPS),
    "A pump does not stop": ["P2"],
    "A tank leaks": SEALED,
    "None": [""],
}
_TIDE = 12.42 * HOUR


class Fault(NamedTuple):
    kind: str
    name: str
    time: int


def _rules(fault: Fault) -> list[str]:
    """A pump's command is kept by an idle twin, which obeys the same rules and has no fault."""
    rules = [
        (f"NODE Well DEPTH {test}", f"PUMP {pump} STATUS = {state}\nAND PUMP {pump}_run STATUS = {state}", 1)
        for pump, (stop, start) in PUMPS.items()
        for test, state in ((f"< {stop}", "OFF"), (f"> {start}", "ON"))
    ]
    rules.append(("SIMULATION TIME >= 0", "ORIFICE Leak SETTING = 0", 1))
    actions = {
        "A pump does not start": f"PUMP {fault.name} STATUS = OFF",
        "A pump does not stop": f"PUMP {fault.name} STATUS = ON",
        "A tank leaks": "ORIFICE Leak SETTING = 1",
    }
    if fault.name:
        action = actions.get(fault.kind, f"ORIFICE {fault.name} SETTING = 0")
        rules.append((f"SIMULATION TIME > {(SETTLING + fault.time) / HOUR}", action, 2))
    return [
        f"RULE R{number}\nIF {condition}\nTHEN {action}\nPRIORITY {priority}"
        for number, (condition, action, priority) in enumerate(rules)
    ]


def _sections(fault: Fault, random: np.random.Generator) -> dict[str, list[str]]:
    orifices = [
        (name, link.tail, link.head, "YES" if link.kind == "check" else "NO", random.uniform(0.12, 0.18))
        for name, link in LINKS.items()
        if link.kind != "pump"
    ]
    # At a depth of 1.5 m, the leak takes about a seventh of the mean inflow.
    orifices.append(("Leak", fault.name if fault.name in FLOORS else "Inlet", "Ground", "NO", 0.045))
    flows = {pump: random.uniform(0.03, 0.038) for pump in PUMPS}
    return {
        "STORAGE": [
            f"{tank} {floor} 100 1.5 FUNCTIONAL 0 0 {random.uniform(15, 40)}"
            for tank, floor in (FLOORS | {"Idle": 0, "Spare": 0}).items()
        ],
        "OUTFALLS": ["Sea 8 FIXED 9 NO", "Ground -1 FREE"],
        "ORIFICES": [f"{name} {tail} {head} SIDE 0 0.65 {gated}" for name, tail, head, gated, _ in orifices],
        "XSECTIONS": [f"{name} CIRCULAR {diameter} 0 0 0" for name, *_, diameter in orifices],
        "PUMPS": [
            f"{pump}{suffix} {ends} {pump}_curve OFF"
            for pump in PUMPS
            for suffix, ends in (("", "Well Tower"), ("_run", "Idle Spare"))
        ],
        "CURVES": [
            f"{pump}_curve PUMP3 0 {1.3 * flow} 9 {flow} 16 {0.5 * flow} 20 0" for pump, flow in flows.items()
        ],
        "CONTROLS": _rules(fault),
    }


def _outside(random: np.random.Generator) -> Floats:
    """The metered inflow, the unmetered one and the sea's level, for each period. Shaped (time, 3)."""
    times = np.arange(-SETTLING, DURATION, PERIOD)
    day, tide = random.uniform(0, 2 * np.pi, 2)
    wander = Noise(0.1, random, HOUR / PERIOD).add(np.ones((len(times), 2)))
    spells = np.searchsorted(np.sort(random.uniform(0, DURATION, 12)), times)
    return np.column_stack(
        [
            0.03 * wander[:, 0] * (1 + 0.4 * np.sin(2 * np.pi * times / (24 * HOUR) + day)),
            0.006 * wander[:, 1] * random.uniform(0.3, 1.7, 13)[spells],
            9.5 + 1.2 * np.sin(2 * np.pi * times / _TIDE + tide),
        ]
    )


def make(number: int) -> tuple[Fault, dict[str, Floats]]:
    """The fault, and each channel's readings."""
    random = np.random.default_rng([number, 12])
    turn, place = divmod(number, len(FAULTS))
    kind, names = list(FAULTS.items())[place]
    fault = Fault(kind, names[turn % len(names)], int(random.integers(26 * HOUR, 30 * HOUR)))
    outside, rows = _outside(random), []
    with running(_sections(fault, random)):
        nodes = {name: solver.project_get_index(ObjectType.NODE, name) for name in SENSORS}
        twins = [solver.project_get_index(ObjectType.LINK, f"{pump}_run") for pump in PUMPS]
        for metered, unmetered, sea in outside.tolist():
            levels = [solver.node_get_result(node, NodeResult.HEAD) for node in nodes.values()]
            rows.append(
                [*levels, metered, *(solver.link_get_result(one, LinkResult.SETTING) for one in twins)]
            )
            solver.node_set_total_inflow(nodes["Inlet"], metered)
            solver.node_set_total_inflow(nodes["South"], unmetered)
            solver.outfall_set_stage(nodes["Sea"], sea)
            for _ in range(PERIOD):
                solver.swmm_step()
    names = [*SENSORS, "FT1", *(f"{pump}_run" for pump in PUMPS)]
    readings = dict(zip(names, np.transpose(rows[SETTLING // PERIOD :]), strict=True))
    readings |= {name: random.normal(readings[name], NOISE).round(DECIMALS) for name in SENSORS}
    return fault, readings | {"FT1": random.normal(readings["FT1"], 3e-4)}


def _truths(fault: Fault, readings: dict[str, Floats]) -> list[Truth]:
    """A link's fault counts from when it first should have carried, or stopped. It may never come to that."""
    if fault.name not in LINKS:
        return [Truth("leak", fault.time, ("", ""), HOUR, name=fault.name)] if fault.name else []
    link, first = LINKS[fault.name], fault.time // PERIOD + 1
    if link.kind == "pump":
        shows = readings[f"{link.name}_run"] == (fault.kind == "A pump does not start")
    else:
        shows = readings[link.tail] - readings[link.head] > 10 * NOISE
    onset = PERIOD * (first + int(shows[first:].argmax()))
    near = HOUR + onset - fault.time
    return [Truth("link_failure", onset, link[:2], near, optional=not shows[first:].any(), name=link.name)]


def trial(number: int) -> tuple[Fault, Score]:
    fault, readings = make(number)
    network = Network(list(LINKS.values()), directed=False, sealed=SEALED, boundaries=["Sea"])
    commands = {pump: f"{pump}_run" for pump in PUMPS}
    engine = Engine(network, Dynamics(1), SENSORS, {"Inlet": ["FT1"]}, commands=commands)
    values = np.column_stack([readings[name] for name in engine.channels.names])
    reports = engine.feed(to_samples(PERIOD * NS * np.arange(len(values)), values)) + engine.flush()
    return fault, score(_truths(fault, readings), reports)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=CASES, metavar="N", help=f"how many; {CASES} by default")
    parser.add_argument("--first", type=int, default=FIRST, metavar="K", help="the number of the first case")
    options, scores = parser.parse_args(), dict.fromkeys([*FAULTS, "All"], Score())
    for number in range(options.first, options.first + options.cases):
        fault, result = trial(number)
        print(f"works-{number}: {fault}: {result}", file=sys.stderr)
        for name in (fault.kind, "All"):
            scores[name] += result
    table(
        ["Fault", *Score().cells()],
        ([name, *total.cells().values()] for name, total in scores.items()),
    )


if __name__ == "__main__":
    main()
