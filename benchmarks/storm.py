"""How far the engine falls behind when a tenth of 1,000 loads step, and a link fails at that moment.

The sensors report once a second, and each row's CPU time is measured. The lag is that of a queue with one
core, which starts empty at the storm. The higher rate stands for the same work arriving faster. Decoding is
left out.
"""

import time

import numpy as np

from benchmarks import rig, steady
from monitor import Dynamics, Engine, Event
from monitor.arrays import Floats
from monitor.diagnosis.events import ALARM_KINDS
from monitor.samples import NS
from monitor.simulation.field import Change
from monitor.simulation.sensing import to_samples

SENSORS = 1000
WARM_ROWS, ROWS = 1200, 300
RATES = (1, 10)
_STEPPING = range(5, steady.TILE, 10)
_FAILING = range(40, 60)
"""The busiest of these links fails. They are far from the ends of the first hundred nodes."""


def _values() -> tuple[Floats, tuple[str, str]]:
    onset, random = WARM_ROWS + 0.5, np.random.default_rng(1)
    steps = [
        Change.step(onset, str(node), random.uniform(0.3, 1) * random.choice([-1, 1])) for node in _STEPPING
    ]
    sound = steady.tile(WARM_ROWS + ROWS, steps)
    link = max(_FAILING, key=lambda link: abs(sound.flows[WARM_ROWS, link]))
    tail, head, *_ = sound.network.links[link]
    values = np.tile(sound.values, SENSORS // steady.TILE)
    values[:, : steady.TILE] = steady.tile(WARM_ROWS + ROWS, [*steps, Change.fail(onset, tail, head)]).values
    return steady.readings(values, SENSORS, 1), (tail, head)


def _longest_lag(seconds: Floats, rate: float) -> float:
    lag = longest = 0.0
    for spent in seconds:
        lag = max(lag - 1 / rate, 0.0) + spent
        longest = max(longest, lag)
    return longest


def main() -> None:
    (values, failed), network = _values(), steady.ring(SENSORS)
    engine, seconds, events = (
        Engine(network, Dynamics(1), network.nodes),
        np.zeros(len(values)),
        list[Event](),
    )
    for row in range(len(values)):
        samples = to_samples(np.array([row * NS]), values[row : row + 1])
        began = time.process_time()
        events += engine.feed(samples)
        seconds[row] = time.process_time() - began
    calm, storm = seconds[WARM_ROWS - ROWS : WARM_ROWS], seconds[WARM_ROWS:]
    rig.table(
        [f"{ROWS} rows", "CPU seconds", *(f"Longest lag at {rate} Hz" for rate in RATES)],
        [
            [name, f"{spent.sum():.1f}", *(f"{_longest_lag(spent, rate):.1f} s" for rate in RATES)]
            for name, spent in (("Before the storm", calm), ("From the storm on", storm))
        ],
    )
    alarms = [event for event in {event.id: event for event in events}.values() if event.kind in ALARM_KINDS]
    named = sum([{one.tail, one.head} for one in alarm.candidates] == [set(failed)] for alarm in alarms)
    print(f"The failed link is {'' if named else 'not '}named alone. Other alarms: {len(alarms) - named}.\n")


if __name__ == "__main__":
    main()
