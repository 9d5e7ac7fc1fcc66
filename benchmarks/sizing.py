"""What the daemon and its broker use at a steady rate: sensors at 100 Hz, published in real time."""

import time

from benchmarks import rig

SECONDS = 10
WARM_ROWS = 200
CASES = ((10, 1), (100, 1), (500, 1), (1000, 100), (10_000, 100))
"""Sensors, and samples a message."""


def _measure(sensors: int, run: int) -> list[object]:
    rows = SECONDS * rig.RATE
    rounds = rig.as_packets(rig.healthy(sensors, rows, WARM_ROWS), WARM_ROWS, run)
    with rig.broker() as broker, rig.daemon(sensors, broker.port) as daemon:
        broker.publish(rig.as_packets(rig.healthy(sensors, WARM_ROWS), 0, run))
        daemon.wait_for_samples(WARM_ROWS * sensors)
        before = {pid: rig.cpu_seconds(pid) for pid in (daemon.pid, broker.pid)}
        began = time.monotonic()
        for number, packets in enumerate(rounds):
            time.sleep(max(began + number * run / rig.RATE - time.monotonic(), 0))
            broker.publish([packets])
        time.sleep(max(began + SECONDS - time.monotonic(), 0))
        daemon.wait_for_samples((WARM_ROWS + rows) * sensors)
        behind = time.monotonic() - began - SECONDS
        cores = (f"{(rig.cpu_seconds(pid) - used) / SECONDS:.2f}" for pid, used in before.items())
        megabytes = rig.peak_megabytes(daemon.pid)
        return [f"{sensors * rig.RATE:,}", f"{sensors:,}", run, *cores, f"{megabytes:.0f}", f"{behind:.1f} s"]


def main() -> None:
    rig.table(
        [
            "Samples a second",
            "Sensors",
            "Samples a message",
            "Daemon, cores",
            "Mosquitto, cores",
            "Daemon, MB",
            "Lag at the end",
        ],
        [_measure(*case) for case in CASES],
    )


if __name__ == "__main__":
    main()
