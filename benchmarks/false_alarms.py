"""Alarms on a healthy network, beside the rate that was asked for.

Twenty sensors on a ring read at 100 Hz. The plant's motion repeats every 200 s; the noise never does.
"""

from collections import Counter

import numpy as np

from benchmarks.rig import table
from monitor.diagnosis.events import ALARM_KINDS
from monitor.samples import NS
from monitor.simulation.sensing import Noise, to_samples
from tests.engine.trials import RATE, Trial, ring, stamps

SENSORS, CYCLE, NOISE = 20, 200, 1e-4
NOISES = {"white": 0.0, "coloured": 10.0}
"""Samples over which the noise is correlated."""
RUNS = ((365.0, 50), (1 / 24, 10), (1 / 1440, 2))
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


def main() -> None:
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
