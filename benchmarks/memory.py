"""The daemon's memory and speed as it learns a steady plant of 10,000 sensors, and then watches it.

The samples come through Mosquitto, 100 in a message.
"""

import argparse

from benchmarks import rig, steady

SENSORS, TURNS, ROWS = 10_000, 4, 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=SENSORS, metavar="N", help="a multiple of 100")
    sensors = parser.parse_args().sensors
    values, rows = steady.tile(TURNS * ROWS).values, []
    with rig.broker() as broker, rig.daemon(steady.TILE, broker.port) as daemon:
        # Compile the kernels now, as that takes memory too.
        broker.publish(rig.as_packets(steady.readings(values, steady.TILE, 0), 0, 100))
        daemon.wait_for_samples(values.size)
    with rig.broker() as broker, rig.daemon(sensors, broker.port) as daemon:
        for first in range(0, TURNS * ROWS, ROWS):
            began = rig.cpu_seconds(daemon.pid)
            for row in range(first, first + ROWS, 100):
                broker.publish(
                    rig.as_packets(steady.readings(values[row : row + 100], sensors, row), row, 100)
                )
                daemon.wait_for_samples((row + 100) * sensors, 3)
            rows.append(
                [
                    f"{first:,} to {first + ROWS:,}",
                    f"{ROWS * sensors / (rig.cpu_seconds(daemon.pid) - began):,.0f}",
                    f"{daemon.metric('linkmon_sensor_learning'):,.0f}",
                    f"{rig.peak_megabytes(daemon.pid):,.0f}",
                ]
            )
    rig.table(["Samples of each sensor", "Samples a CPU-second", "Sensors still learning", "Peak MB"], rows)


if __name__ == "__main__":
    main()
