"""What the benchmarks on public simulators share: a case, its files, and the command line."""

import argparse
import gzip
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.claims import Loss
from benchmarks.scoring import Score, Truth, score
from monitor import Dynamics, Engine, Event, Network, Samples
from monitor.arrays import Floats
from monitor.samples import NS
from monitor.simulation.sensing import to_samples
from monitor.telemetry.recordings import write_recording


@dataclass
class Case:
    """One run of a plant whose links are two-way: what linkmon is told, what it reads, and the truth."""

    name: str
    links: Sequence[Sequence[object]]
    relative_degree: int
    sensors: Sequence[str]
    times: Floats
    readings: Floats
    """Shaped (time, sensor)."""
    truths: Sequence[Truth]
    load_steps: int = 0
    angles: bool = False
    """The readings are degrees, and wrap."""
    switched: Sequence[tuple[str, str]] = ()
    textbook_rank: int | None = None
    """Where the signature match puts the failed link; 1 is first."""
    losses: Sequence[Loss] = ()

    def samples(self) -> Samples:
        return to_samples(np.round(self.times * NS).astype(np.int64), self.readings)

    def reports(self) -> list[Event]:
        network = Network(self.links, directed=False)
        angles = dict.fromkeys(self.sensors if self.angles else (), 360.0)
        dynamics = Dynamics(self.relative_degree)
        engine = Engine(network, dynamics, self.sensors, angles=angles, switched=self.switched)
        return engine.feed(self.samples()) + engine.flush()

    def save(self, folder: Path) -> None:
        """Write config.toml and telemetry.csv.gz, for `linkmon replay`, and truth.json."""
        folder.mkdir(parents=True, exist_ok=True)
        tables = {
            "network": {"directed": False, "links": self.links}
            | ({"switched": self.switched} if self.switched else {}),
            "dynamics": {"relative_degree": self.relative_degree},
            "sensors": {"nodes": self.sensors} | ({"angles": "degrees"} if self.angles else {}),
        }
        (folder / "config.toml").write_text(
            "\n".join(
                f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
                for name, keys in tables.items()
            )
        )
        truths = ",\n".join(json.dumps(truth._asdict()) for truth in self.truths)
        (folder / "truth.json").write_text(f"[\n{truths}\n]\n")
        with gzip.open(folder / "telemetry.csv.gz", "wt", compresslevel=3, newline="") as stream:
            write_recording(stream, self.sensors, [self.samples()], wide=True)


def chosen(
    make: Callable[[int], Case], count: int, description: str | None, first: int = 0
) -> Iterator[Case]:
    """Make and keep the cases that the command line asks for, and give those that are to be run."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=count, metavar="N", help=f"how many; {count} by default")
    parser.add_argument("--first", type=int, default=first, metavar="K", help="the number of the first case")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write each case to a folder in this one")
    parser.add_argument("--no-engine", action="store_true", help="with --keep, only write the cases")
    options = parser.parse_args()
    if options.cases < 1 or options.first < 0:
        parser.error("--cases must be 1 or more, and --first 0 or more")
    if options.no_engine and not options.keep:
        parser.error("--no-engine would leave no result; add --keep FOLDER")
    for number in range(options.first, options.first + options.cases):
        case = make(number)
        if options.keep:
            case.save(options.keep / case.name)
        if not options.no_engine:
            yield case
    if options.no_engine:
        parser.exit()


def scored(make: Callable[[int], Case], count: int, description: str | None) -> Iterator[tuple[Case, Score]]:
    """Score the cases that the command line asks for, with a line on each to stderr."""
    for case in chosen(make, count, description):
        result = score(case.truths, case.reports())
        print(f"{case.name}: {result}", file=sys.stderr, flush=True)
        yield case, result
