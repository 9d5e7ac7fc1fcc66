"""Wall time from publishing the sample that decides an event to reading that event in /metrics.

Links of a ring fail and are repaired in turn. An engine in this process first finds the deciding
samples. The daemon gets the same stream through Mosquitto, one sample a message: the first events
to warm it up, the next as fast as it can take them, and the rest at half of that rate.
"""

import queue
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import rig
from monitor import load_config
from monitor.arrays import Floats
from monitor.simulation.plant import Change, Plant

NODES = 50
WARM, FULL_LOAD, HALF_LOAD = 2, 12, 100
"""Events in each part of the stream."""
ROWS_APART = 600
_TICK = 5
"""Rows that are published at once."""

_Sent = queue.SimpleQueue[tuple[int, float] | None]


def _stream() -> tuple[Floats, dict[int, int], list[float]]:
    """The readings, the count of events after each tick that decides one, and that tick's CPU time."""
    with tempfile.TemporaryDirectory() as folder:
        config = load_config(rig.ring_config(Path(folder), NODES))
    count, changes = WARM + FULL_LOAD + HALF_LOAD, []
    for number in range(count):
        change, tail = Change.restore if number % 2 else Change.fail, number // 2 * 17 % NODES
        changes.append(
            change(((number + 0.75) * ROWS_APART + 0.4) / rig.RATE, str(tail), str((tail + 1) % NODES))
        )
    times = np.arange(count * ROWS_APART) / rig.RATE
    values = rig.noisy(Plant(config.network, config.dynamics, changes).readings(times, config.channels))
    engine, deciding, kinds, counted, seconds = config.engine(), {}, {}, 0, []
    for row in range(0, len(values), _TICK):
        began = time.process_time()
        for event in engine.feed(rig.as_samples(values[row : row + _TICK], row)):
            if kinds.get(event.id) != event.kind:  # As the metric counts them.
                kinds[event.id], counted = event.kind, counted + 1
                deciding[row] = counted
                seconds.append(time.process_time() - began)
    return values, deciding, seconds


def _shows(daemon: rig.Daemon, events: int) -> bool:
    return daemon.metric("linkmon_events_total") >= events


def _watch(daemon: rig.Daemon, sent: _Sent) -> list[float]:
    """Scrape again and again, from each deciding sample until its event shows."""
    delays = []
    for events, moment in iter(sent.get, None):
        rig.wait_until(partial(_shows, daemon, events), f"event {events}", 0.005)
        delays.append(time.monotonic() - moment)
    return delays


def main() -> None:
    values, deciding, looks = _stream()
    rounds, sent = rig.as_packets(values), _Sent()
    warm, start = WARM * ROWS_APART, (WARM + FULL_LOAD) * ROWS_APART
    with rig.broker() as broker, rig.daemon(NODES, broker.port) as daemon, ThreadPoolExecutor() as pool:
        broker.publish(rounds[:warm])
        daemon.wait_for_samples(warm * NODES)
        began = time.monotonic()
        broker.publish(rounds[warm:start])
        daemon.wait_for_samples(start * NODES, 0.1)
        row_seconds = 2 * (time.monotonic() - began) / (start - warm)

        watching, began, cpu = (
            pool.submit(_watch, daemon, sent),
            time.monotonic(),
            rig.cpu_seconds(daemon.pid),
        )
        try:
            for row in range(start, len(rounds), _TICK):
                due = began + (row - start) * row_seconds
                time.sleep(max(due - time.monotonic(), 0))
                if row in deciding:
                    sent.put((deciding[row], due))  # A publisher that is held up counts as delay too.
                broker.publish(rounds[row : row + _TICK])
        finally:
            sent.put(None)
        delays = watching.result()
        busy = (rig.cpu_seconds(daemon.pid) - cpu) / (time.monotonic() - began)
    milliseconds = (
        f"{seconds * 1e3:.0f} ms" for seconds in (*np.percentile(delays, [50, 99]), np.median(looks))
    )
    rig.table(
        [
            "Messages a second",
            "Daemon's share of a core",
            "Events",
            "Median",
            "99th percentile",
            "CPU time of the deciding look",
        ],
        [[f"{NODES / row_seconds:,.0f}", f"{busy:.0%}", len(delays), *milliseconds]],
    )


if __name__ == "__main__":
    main()
