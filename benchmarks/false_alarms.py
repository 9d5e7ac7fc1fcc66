"""Alarms on healthy plants.

Each kind of plant in `benchmarks.field` runs for 20,000 samples a sensor. Then twenty sensors on a ring that
is judged by jumps read at 100 Hz. Its motion repeats every 200 s; the noise never does.
"""

from collections import Counter

import numpy as np

from benchmarks import field
from benchmarks.rig import table
from benchmarks.scoring import score
from monitor import Dynamics, Engine
from monitor.diagnosis.events import ALARM_KINDS
from monitor.samples import NS
from monitor.simulation.field import mesh, simulate
from monitor.simulation.sensing import Noise, to_samples
from tests.engine.trials import RATE, Trial, ring, stamps

FIELD_SAMPLES, FIELD_SEED = 20_000, 1000
SENSORS, CYCLE, NOISE = 20, 200, 1e-4
NOISES = {"white": 0.0, "coloured": 10.0}
"""Samples over which the noise is correlated."""
RUNS = ((365.0, 2), (1 / 1440, 1))
"""The days between false alarms that are asked for, and the hours that are run."""


def _events(days: float, hours: int, correlation: float) -> Counter[str]:
    trial = Trial(ring(2 * SENSORS), range(0, 2 * SENSORS, 2))
    times = CYCLE + np.arange(CYCLE * RATE) / RATE
    cycle, noise = trial.plant().readings(times, trial.channels), Noise(NOISE, trial.random, correlation)
    engine, batch, kinds = trial.engine(days_between_false_alarms=days), to_samples(stamps(times), cycle), {}
    for lap in range(hours * 3600 // CYCLE):
        samples = batch._replace(time_ns=batch.time_ns + lap * CYCLE * NS, value=noise.add(cycle).ravel())
        kinds |= {
            event.id: event.kind for event in engine.feed(samples) if kinds.get(event.id) not in ALARM_KINDS
        }
        for alarm in engine.alarms:
            engine.clear(alarm)
    return Counter(kinds.values())


def _in_the_field(kind: str, seed: int) -> list[int]:
    """Load steps, false alarms, sensor faults and disturbances."""
    process, sensors = field.KINDS[kind]
    network = mesh(field.NODES, seed, directed=kind.startswith("One-way"))
    run = simulate(network, process, sensors, duration=FIELD_SAMPLES, seed=seed)
    engine = Engine(network, Dynamics(process.relative_degree), run.channels.sensors)
    reports = engine.feed(run.samples) + engine.flush()
    result, verdicts = score([], reports), {report.id: report.kind for report in reports}
    disturbances = list(verdicts.values()).count("disturbance")
    return [len(run.steps), result.false_alarms, result.sensor_faults, disturbances]


def main() -> None:
    counts = {kind: _in_the_field(kind, seed) for seed, kind in enumerate(field.KINDS, FIELD_SEED)}
    counts["All"] = np.sum(list(counts.values()), axis=0).tolist()
    table(
        ["Plant", "Load steps", "False alarms", "Sensor faults", "Disturbances"],
        ([kind, *row] for kind, row in counts.items()),
    )
    rows = []
    for days, hours in RUNS:
        for name, correlation in NOISES.items():
            counts = _events(days, hours, correlation)
            alarms = sum(counts[kind] for kind in ALARM_KINDS)
            rows.append(
                [
                    name,
                    f"{days:.3g}",
                    f"{hours * SENSORS:,}",
                    f"{hours / 24 / days:.3g}",
                    alarms,
                    counts.total() - alarms,
                ]
            )
    table(
        ["Noise", "`days_between_false_alarms`", "Sensor-hours", "Alarms allowed", "Alarms", "Other events"],
        rows,
    )


if __name__ == "__main__":
    main()
