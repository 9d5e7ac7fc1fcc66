"""What the daemon and its broker use at a steady rate, on a plant whose balances have been learned.

The rows are published at 100 Hz in real time, after a backlog that the daemon learns from.
The cores are CPU seconds over the seconds of telemetry, so above 1 the daemon cannot keep up.
"""

import time

from benchmarks import rig, steady

SECONDS = 10
WARM_ROWS = 1000
CASES = ((10, 1), (100, 1), (100, 100), (1000, 100))
"""Sensors, and samples a message."""


def _measure(sensors: int, run: int) -> list[object]:
    rows = WARM_ROWS + SECONDS * rig.RATE
    values = steady.readings(steady.tile(rows, nodes=sensors).values, sensors, 0)
    rounds = rig.as_packets(values[WARM_ROWS:], WARM_ROWS, run)
    with rig.broker() as broker, rig.daemon(sensors, broker.port) as daemon:
        broker.publish(rig.as_packets(values[:WARM_ROWS], 0, run))
        daemon.wait_for_samples(WARM_ROWS * sensors)
        before = {pid: rig.cpu_seconds(pid) for pid in (daemon.pid, broker.pid)}
        began = time.monotonic()
        for number, packets in enumerate(rounds):
            time.sleep(max(began + number * run / rig.RATE - time.monotonic(), 0))
            broker.publish([packets])
        daemon.wait_for_samples(rows * sensors)
        cores = (f"{(rig.cpu_seconds(pid) - used) / SECONDS:.2f}" for pid, used in before.items())
        return [
            f"{sensors * rig.RATE:,}",
            f"{sensors:,}",
            run,
            *cores,
            f"{rig.peak_megabytes(daemon.pid):.0f}",
        ]


def main() -> None:
    rig.table(
        [
            "Samples a second",
            "Sensors",
            "Samples a message",
            "Daemon, cores",
            "Mosquitto, cores",
            "Daemon, MB",
        ],
        [_measure(*case) for case in CASES],
    )


if __name__ == "__main__":
    main()
