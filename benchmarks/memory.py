"""Peak resident memory of `run` and `replay`, on a stream and on one ten times as long."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import rig

SHORT = {100: 10_000, 10_000: 200}
"""Rows of the short stream, by the number of sensors."""


def _run(sensors: int, rows: int) -> list[float]:
    peaks = []
    with rig.broker() as broker, rig.daemon(sensors, broker.port) as daemon:
        for first in range(0, 10 * rows, rows):
            broker.publish(rig.as_packets(rig.healthy(sensors, rows, first), first, 100))
            daemon.wait_for_samples((first + rows) * sensors)
            peaks.append(rig.peak_megabytes(daemon.pid))
    return [peaks[0], peaks[-1]]


def _replay(sensors: int, rows: int) -> list[float]:
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        config, recording = rig.ring_config(Path(folder), sensors), Path(folder, "recording.csv")
        recording.write_text(",".join(["time", *map(str, range(sensors))]) + "\n")
        for parts in (range(1), range(1, 10)):
            with recording.open("a") as file:
                for first in (part * rows for part in parts):
                    times = np.arange(first, first + rows) / rig.RATE
                    np.savetxt(file, np.c_[times, rig.healthy(sensors, rows, first)], "%.6f", ",")
            command = [*rig.LINKMON, "replay", "--config", str(config), str(recording)]
            with Path(folder, "log").open("w+") as log:
                replay, peak = subprocess.Popen(command, stdout=log, stderr=log), 0.0
                while replay.poll() is None:
                    peak = max(peak, rig.peak_megabytes(replay.pid))
                    time.sleep(0.02)
                log.seek(0)
                assert replay.returncode == 0, log.read()
            peaks.append(peak)
    return peaks


def main() -> None:
    _replay(2, 100)  # Compile now, as that takes memory too.
    rig.table(
        ["Command", "Sensors", "Samples, short", "MB, short", "MB, ten times as long"],
        [
            [name, f"{sensors:,}", f"{sensors * rows:,}", *(f"{peak:.0f}" for peak in measure(sensors, rows))]
            for sensors, rows in SHORT.items()
            for name, measure in (("`run`", _run), ("`replay`", _replay))
        ],
    )


if __name__ == "__main__":
    main()
