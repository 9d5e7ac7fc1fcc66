"""Valves that close in meshes of tanks, as solved by EPA SWMM. linkmon is told only the graph.

Each mesh has 7 to 12 unlike tanks, joined by orifices. Unmeasured inflows wander and step. Levels
are read every 5 s for 18 hours, with 2 mm of noise, to 1 mm. In three cases of four, one valve closes
near the end, at once or over 10 s or 30 s. It is any valve with a drop of ten times the noise or more.
In the fourth, such a valve closes part of the way, as a pipe that fouls does.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult, NodeResult, ObjectType

from benchmarks.cases import Case, chosen
from benchmarks.claims import Claims, Loss, follow
from benchmarks.rig import table
from benchmarks.scoring import Score, score
from monitor import Dynamics, Engine, Network
from monitor.arrays import Floats

CASES, FIRST = 40, 1000
SETTLING, DURATION, PERIOD = 10_000, 65_000, 5
"""Seconds. SWMM takes steps of one second, and the levels settle before the recording starts."""
NOISE, DECIMALS = 0.002, 3
LOAD_STEPS = 12
_DISCHARGE = 0.65
_OPTIONS = [
    *("FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "ROUTING_STEP 1", "VARIABLE_STEP 0"),
    *("START_DATE 01/01/2024", "END_DATE 01/03/2024", "HEAD_TOLERANCE 1e-6", "MAX_TRIALS 20"),
]


class Mesh(NamedTuple):
    areas: Floats
    """Of the tanks, in m²."""
    valves: dict[tuple[int, int], float]
    """The diameter of the orifice between two tanks, in m."""
    drains: dict[int, float]
    """The diameter of a tank's outlet."""
    inflows: dict[int, float]
    """A tank's mean inflow, in m³/s."""


def _mesh(random: np.random.Generator) -> Mesh:
    size = int(random.integers(7, 13))
    ring = [(tank, tank + 1) for tank in range(size - 1)] + [(0, size - 1)]
    others = [pair for pair in combinations(range(size), 2) if pair not in ring]
    chords = [others[at] for at in random.choice(len(others), random.integers(2, 5), replace=False)]
    tanks = random.permutation(size).tolist()
    inflows = {tank: random.uniform(0.015, 0.04) for tank in tanks[: random.integers(2, 5)]}
    drained = tanks[-random.integers(1, 4) :]
    # Outlets that pass the mean inflow at a level of 1 m to 3 m.
    speeds = _DISCHARGE * np.sqrt(2 * 9.81 * random.uniform(1, 3, len(drained)))
    outlets = np.sqrt(4 / np.pi * sum(inflows.values()) / len(drained) / speeds)
    return Mesh(
        areas=np.exp(random.uniform(np.log(6), np.log(30), size)),
        valves={pair: random.uniform(0.07, 0.15) for pair in ring + chords},
        drains=dict(zip(drained, outlets, strict=True)),
        inflows=inflows,
    )


def _inflows(mesh: Mesh, random: np.random.Generator) -> Floats:
    """For each second, shaped (time, fed tank). They wander by 15%, and step by 15% to 50% of the mean."""
    shape = SETTLING + DURATION + 1, len(mesh.inflows)
    wander = gaussian_filter1d(random.standard_normal((shape[0] // 50 + 2, shape[1])), 16, axis=0)
    knots = 50 * np.arange(len(wander))
    smooth = np.column_stack([np.interp(np.arange(shape[0]), knots, column) for column in wander.T])
    level = np.ones(shape)
    for time in np.sort(random.integers(SETTLING, shape[0], LOAD_STEPS)):
        tank, size = random.integers(shape[1]), random.uniform(0.15, 0.5)
        allowed = [step for step in (size, -size) if 0.5 <= level[time, tank] + step <= 1.5]
        level[time:, tank] += random.choice(allowed)
    return np.maximum(level + 0.15 * smooth / smooth.std(axis=0), 0) * list(mesh.inflows.values())


def _sections(mesh: Mesh, stroke: float) -> dict[str, list[str]]:
    orifices = [(f"V{a}_{b}", f"T{a}", f"T{b}", diameter) for (a, b), diameter in mesh.valves.items()]
    orifices += [(f"D{tank}", f"T{tank}", f"O{tank}", diameter) for tank, diameter in mesh.drains.items()]
    return {
        "STORAGE": [f"T{tank} 0 30 2 FUNCTIONAL 0 0 {area}" for tank, area in enumerate(mesh.areas)],
        "OUTFALLS": [f"O{tank} -1 FREE" for tank in mesh.drains],
        "ORIFICES": [f"{name} {a} {b} SIDE 0 {_DISCHARGE} NO {stroke / 3600}" for name, a, b, _ in orifices],
        "XSECTIONS": [f"{name} CIRCULAR {diameter} 0 0 0" for name, _, _, diameter in orifices],
    }


@contextmanager
def running(sections: dict[str, list[str]]) -> Iterator[None]:
    """Start SWMM on these sections of an input file. It takes steps of one second, for two days at most."""
    parts = ({"OPTIONS": _OPTIONS} | sections).items()
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in parts)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"mesh.{suffix}") for suffix in ("inp", "rpt", "out")]
        files[0].write_text(text)
        solver.swmm_open(*map(str, files))
        try:
            solver.swmm_start(False)
            yield
            solver.swmm_end()
        finally:
            solver.swmm_close()


def _conductance(valve: int, tail: int, head: int) -> float:
    """A valve's flow over the root of its drop."""
    drop = solver.node_get_result(tail, NodeResult.DEPTH) - solver.node_get_result(head, NodeResult.DEPTH)
    return abs(solver.link_get_result(valve, LinkResult.FLOW)) / abs(drop) ** 0.5


def make(number: int) -> Case:
    random = np.random.default_rng([number, 11])
    mesh = _mesh(random)
    inflows, stroke = _inflows(mesh, random), float(random.choice([0, 10, 30]))
    closing = int(random.integers(DURATION - 15_000, DURATION - 4000))
    setting = random.uniform(0.35, 0.75) if number % 4 == 3 else 0.0
    names = [f"T{tank}" for tank in range(len(mesh.areas))]
    levels = []
    with running(_sections(mesh, stroke)):
        nodes = [solver.project_get_index(ObjectType.NODE, name) for name in names]
        for time, flows in enumerate(inflows.tolist(), -SETTLING):
            if time >= 0 and time % PERIOD == 0:
                levels.append([solver.node_get_result(node, NodeResult.DEPTH) for node in nodes])
            if time == closing:
                carrying = [
                    (a, b) for a, b in mesh.valves if abs(levels[-1][a] - levels[-1][b]) >= 10 * NOISE
                ]
                a, b = carrying[random.integers(len(carrying))]
                valve = solver.project_get_index(ObjectType.LINK, f"V{a}_{b}")
                before = _conductance(valve, nodes[a], nodes[b])
                solver.link_set_target_setting(valve, setting)
            if time == closing + stroke + PERIOD:
                left = _conductance(valve, nodes[a], nodes[b]) / before if setting else 0.0
            for tank, flow in zip(mesh.inflows, flows, strict=True):
                solver.node_set_total_inflow(nodes[tank], flow)
            solver.swmm_step()
    loss = Loss(list(mesh.valves).index((a, b)), closing, closing + stroke, left)
    return Case(
        name=f"swmm-{number}",
        links=[(names[a], names[b]) for a, b in mesh.valves],
        relative_degree=1,
        sensors=names,
        times=PERIOD * np.arange(len(levels), dtype=float),
        readings=random.normal(levels, NOISE).round(DECIMALS),
        truths=[loss.truth((names[a], names[b]), 12 * PERIOD, DURATION)],
        losses=[loss],
        load_steps=LOAD_STEPS,
    )


def main() -> None:
    total, claims, meshes = Score(), Claims(), 0
    for case in chosen(make, CASES, __doc__, FIRST):
        network = Network(case.links, directed=False)
        engine = Engine(network, Dynamics(1), case.sensors)
        reports, stated = follow(engine, network, case.samples(), case.losses)
        result = score(case.truths, reports)
        print(f"{case.name}: {result}", *stated.cells().values(), sep="; ", file=sys.stderr)
        total, claims, meshes = total + result, claims + stated, meshes + 1
    row = {"Meshes": meshes, "Load steps": meshes * LOAD_STEPS} | total.cells()
    for cells in (row, claims.cells()):
        table(list(cells), [list(cells.values())])


if __name__ == "__main__":
    main()
