"""Wall time from publishing the sample that decides an alarm to reading that alarm in /metrics.

An engine in this process first finds the deciding samples. The daemon then gets the same stream through
Mosquitto, one sample a message, at half the rate that a CPU-second of it was measured to carry.
"""

import queue
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import rig, throughput
from monitor import load_config
from monitor.arrays import Floats
from monitor.simulation.plant import Change, Plant

FAILURES = 100
NODES = 5 * FAILURES
WARM_ROWS = 400
ROWS_APART = 60


def _stream() -> tuple[Floats, dict[int, int]]:
    """The readings, and the number of alarms after each row that raises it."""
    with tempfile.TemporaryDirectory() as folder:
        config = load_config(rig.ring_config(Path(folder), NODES))
    # Every fifth link fails, each far from the one before.
    tails = 5 * (np.arange(FAILURES) * 37 % FAILURES)
    changes = [
        Change.fail((WARM_ROWS + (number + 1) * ROWS_APART + 0.4) / rig.RATE, str(tail), str(tail + 1))
        for number, tail in enumerate(tails)
    ]
    times = np.arange(WARM_ROWS + (FAILURES + 2) * ROWS_APART) / rig.RATE
    values = rig.noisy(Plant(config.network, config.dynamics, changes).readings(times, config.channels))
    engine = config.engine()
    deciding, most = {}, 0
    for row in range(len(values)):
        if engine.feed(rig.as_samples(values[row : row + 1], row)) and len(engine.alarms) > most:
            deciding[row] = most = len(engine.alarms)
    return values, deciding


def _watch(daemon: rig.Daemon, sent: queue.SimpleQueue[tuple[int, float] | None]) -> list[float]:
    """Scrape without a pause from each deciding sample until its alarm shows."""
    delays = []
    for alarms, moment in iter(sent.get, None):
        rig.wait_until(lambda n=alarms: daemon.metric("linkmon_alarms_active") >= n, f"alarm {alarms}", 0)  # type: ignore[misc]
        delays.append(time.monotonic() - moment)
    return delays


def main() -> None:
    values, deciding = _stream()
    rounds, rate = rig.as_packets(values), throughput.rates(1, turns=1)[0] / 2
    sent: queue.SimpleQueue[tuple[int, float] | None] = queue.SimpleQueue()
    with rig.broker() as (port, publisher), rig.daemon(NODES, port) as daemon, ThreadPoolExecutor() as pool:
        publisher.sendall(b"".join(rounds[:WARM_ROWS]))
        daemon.wait_for_samples(WARM_ROWS * NODES)
        began = time.monotonic()
        for _ in range(20):
            daemon.metric("linkmon_alarms_active")
        scrape = (time.monotonic() - began) / 20
        watching, began, cpu = (
            pool.submit(_watch, daemon, sent),
            time.monotonic(),
            rig.cpu_seconds(daemon.pid),
        )
        try:
            for row in range(WARM_ROWS, len(rounds)):
                due = began + (row - WARM_ROWS) * NODES / rate
                time.sleep(max(due - time.monotonic(), 0))
                if row in deciding:
                    sent.put((deciding[row], due))  # A publisher that is held up counts as delay too.
                publisher.sendall(rounds[row])
        finally:
            sent.put(None)
        delays = watching.result()
        busy = (rig.cpu_seconds(daemon.pid) - cpu) / (time.monotonic() - began)
    milliseconds = (f"{seconds * 1e3:.0f} ms" for seconds in (*np.percentile(delays, [50, 99]), scrape))
    rig.table(
        [
            "Messages a second",
            "Daemon's share of a core",
            "Alarms",
            "Median",
            "99th percentile",
            "An idle scrape",
        ],
        [[f"{rate:,.0f}", f"{busy:.0%}", len(delays), *milliseconds]],
    )


if __name__ == "__main__":
    main()
