"""Sensor counts and CPU times of the paper's routines, the greedy and the optimum.

    python -m benchmarks.placement [NETWORK_FILE ...]

Each file is taken as two-way, and the `place` and `check` commands are timed on it.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.optimize  # noqa: F401 (loaded now, so that no timing includes it)
from scipy.spatial.distance import pdist

from monitor import Dynamics, Network
from monitor.network.placement import Placement, paper, place

ORDER = 3
TIME_LIMIT = 20.0
# A child's peak memory starts at its parent's, so the parent has to be a small one.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MB")
"""


def geometric(nodes: int, links: int, seed: int = 0) -> Network:
    """The closest pairs of random points, each turned by a coin, as in the paper."""
    random = np.random.default_rng(seed)
    closest = np.argsort(pdist(random.random((nodes, 2))))[:links]
    pairs = np.transpose(np.triu_indices(nodes, 1))[closest]
    return Network(random.permuted(pairs, axis=1).tolist(), nodes=map(str, range(nodes)))


def networks() -> Iterator[tuple[str, Network]]:
    for side in (7, 20):
        size = side * side
        yield "ring", Network(nx.cycle_graph(size, nx.DiGraph).edges)
        yield "grid", Network(_grid(side).edges, directed=False)
        yield "geometric", geometric(size, 4 * size)
        yield "scale-free", Network(nx.barabasi_albert_graph(size, 2, seed=0).edges, directed=False)


def _grid(side: int) -> nx.Graph:
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


def _published(network: Network, goal: str) -> set[int]:
    R = paper.relation_matrix(network, 1, ORDER)
    return paper.routine_1(R) if goal == "detect" else paper.routine_2(R)


def _cell(solve: Callable[[], set[int] | Placement]) -> str:
    start = time.process_time()
    result = solve()
    seconds = time.process_time() - start
    if isinstance(result, set):
        return f"{len(result) or 'none'} ({seconds:.2f} s)"
    bound = "" if result.optimal else f", ≥ {result.lower_bound}"
    return f"{len(result.sensors)}{bound} ({seconds:.2f} s)"


def compare() -> None:
    print("| Graph | Nodes | Links | Goal | Paper | Greedy | Optimal |\n" + "| --- " * 7 + "|")
    for name, network in networks():
        for goal in ("detect", "isolate"):
            ours = partial(place, network, Dynamics(), ORDER, goal, time_limit=TIME_LIMIT)
            cells = map(_cell, [partial(_published, network, goal), ours, partial(ours, method="optimal")])
            print(f"| {name}", len(network.nodes), len(network.links), goal, *cells, sep=" | ", end=" |\n")


def _run(*arguments: str) -> tuple[str, str]:
    """A command's output, and what it took."""
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "monitor", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    output, _, usage = done.stdout.rstrip().rpartition("\n")
    return output, usage


def time_commands(files: Sequence[Path]) -> None:
    print("\n| Network | Sensors | Lower bound | `place --goal isolate` | `check` |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        grid, config = Path(folder, "grid-100x100.csv"), Path(folder, "config.toml")
        nx.write_edgelist(_grid(100), grid, delimiter=",", data=False)
        for path in (grid, *files):
            text = (
                f"[network]\nlinks = {json.dumps(str(path.absolute()))}\ndirected = false\n"
                f"[dynamics]\nrelative_degree = 1\n[detector]\nmax_order = {ORDER}\n"
            )
            config.write_text(text)
            output, placing = _run("place", "--json", "-c", str(config))
            plan = json.loads(output)
            config.write_text(f"{text}[sensors]\nnodes = {json.dumps(plan['sensors'])}\n")
            checking = _run("check", "-c", str(config))[1]
            print(
                f"| {path.name} | {len(plan['sensors'])} | {plan['lower_bound']} | {placing} | {checking} |"
            )


def main(files: Sequence[Path] = ()) -> None:
    compare()
    time_commands(files)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
