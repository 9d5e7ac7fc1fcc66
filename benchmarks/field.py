"""Links that fail or foul in linkmon's own field plants. linkmon is told only the graph.

Each plant is a mesh of eight unlike nodes whose loads wander, read once a second for 7,000 s. In three runs
of four a link fails at a random moment, whatever it carries then. In the fourth, one of the three busiest
links fouls over 1,000 s, and keeps 30% to 80% of its weight.
"""

import argparse
import sys

import numpy as np

from benchmarks.claims import Claims, Loss, follow
from benchmarks.rig import table
from benchmarks.scoring import Score, score
from monitor import Dynamics, Engine
from monitor.simulation.field import Change, Process, Sensors, mesh, simulate

NODES, DURATION, FOULING = 8, 7000, 1000
RUNS, FIRST = 12, 1000
KINDS = {
    "Linear flow": (Process(), Sensors()),
    "Square-root flow": (Process(flow="root"), Sensors()),
    "Loads step every 300 s": (Process(flow="root", step_every=300), Sensors()),
    "Ten times the noise": (Process(), Sensors(noise=0.05)),
    "Deadband of 0.02": (Process(), Sensors(deadband=0.02)),
    "Second order": (Process(relative_degree=2), Sensors()),
    "One-way links": (Process(), Sensors()),
    "One-way, loads step": (Process(step_every=300), Sensors()),
    "Two nodes unsensed": (Process(), Sensors(nodes=list("012456"))),
}


def trial(kind: str, number: int) -> tuple[Score, Claims]:
    process, sensors = KINDS[kind]
    random = np.random.default_rng([number, list(KINDS).index(kind)])
    seed, start = int(random.integers(2**31)), random.uniform(4000, 5000)
    network = mesh(NODES, seed, directed=kind.startswith("One-way"))
    if number % 4 == 3:
        healthy = simulate(network, process, sensors, duration=start, seed=seed)
        link = network.find(*healthy.busiest_link(start, random.integers(3)))
        loss = Loss(link, start, start + FOULING, random.uniform(0.3, 0.8))
    else:
        loss = Loss(int(random.integers(len(network.links))), start, start)
    ends = network.links[loss.link][:2]
    change = Change.fail(start, *ends, loss.left).over(loss.end - start)
    run = simulate(network, process, sensors, [change], duration=DURATION, seed=seed)
    engine = Engine(network, Dynamics(process.relative_degree), run.channels.sensors)
    reports, claims = follow(engine, network, run.samples, [loss])
    return score([loss.truth(ends, 300, DURATION)], reports), claims


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--cases", type=int, default=RUNS, metavar="N", help=f"of each kind; {RUNS} by default"
    )
    parser.add_argument("--first", type=int, default=FIRST, metavar="K", help="the number of the first case")
    options = parser.parse_args()
    scores, claims = dict.fromkeys([*KINDS, "All"], Score()), dict.fromkeys([*KINDS, "All"], Claims())
    for number in range(options.first, options.first + options.cases):
        for kind in KINDS:
            result, stated = trial(kind, number)
            print(f"{kind}, {number}: {result}", *stated.cells().values(), sep="; ", file=sys.stderr)
            for name in (kind, "All"):
                scores[name], claims[name] = scores[name] + result, claims[name] + stated
    for totals in (scores, claims):
        table(
            ["Plant", *totals["All"].cells()], ([name, *one.cells().values()] for name, one in totals.items())
        )


if __name__ == "__main__":
    main()
