"""The whole daemon through Mosquitto, beside an aiomqtt loop that only counts, per CPU-second.

Both get the same messages of a steady plant as fast as the broker delivers them, in turns, once the daemon
has learned it. The CPU time is that of the subscribing process alone, and the daemon's includes the scrapes
that ask whether it has finished.
"""

import subprocess
import sys

from benchmarks import rig, steady

CHANNELS = 100
TURNS = 3
WARM_ROWS = 1000
ROWS = {1: 700, 100: 2000}
"""In a turn, by the samples in a message."""

_LOOP = """
import asyncio, sys, time, aiomqtt

async def main(port, count):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("sensors/+")
        print(flush=True)
        began = time.process_time()
        async for message in client.messages:
            if not (count := count - 1):
                break
        print(time.process_time() - began)

asyncio.run(main(*map(int, sys.argv[1:])))
"""


def _loop_seconds(broker: rig.Broker, rounds: list[bytes]) -> float:
    command = [sys.executable, "-c", _LOOP, str(broker.port), str(len(rounds) * CHANNELS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as loop:
        assert loop.stdout
        loop.stdout.readline()
        broker.publish(rounds)
        return float(loop.stdout.readline())


def _rates(run: int) -> tuple[float, float]:
    """Messages a CPU-second of the daemon and of the loop, at `run` samples a message."""
    ours = theirs = 0.0
    values = steady.readings(steady.tile(WARM_ROWS + TURNS * ROWS[run]).values, CHANNELS, 0)
    with rig.broker() as broker, rig.broker() as other, rig.daemon(CHANNELS, broker.port) as daemon:
        broker.publish(rig.as_packets(values[:WARM_ROWS], 0, run))
        daemon.wait_for_samples(WARM_ROWS * CHANNELS)
        for turn in range(TURNS):
            first = WARM_ROWS + turn * ROWS[run]
            rounds = rig.as_packets(values[first : first + ROWS[run]], first, run)
            began = rig.cpu_seconds(daemon.pid)
            broker.publish(rounds)
            daemon.wait_for_samples((first + ROWS[run]) * CHANNELS)
            ours += rig.cpu_seconds(daemon.pid) - began
            theirs += _loop_seconds(other, rounds)
    messages = TURNS * ROWS[run] // run * CHANNELS
    return messages / ours, messages / theirs


def main() -> None:
    measured = {run: _rates(run) for run in ROWS}
    rig.table(
        ["Samples a message", "Daemon, samples", "Daemon, messages", "Loop, messages", "Daemon over loop"],
        [
            [run, f"{ours * run:,.0f}", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.2f}×"]
            for run, (ours, theirs) in measured.items()
        ],
    )


if __name__ == "__main__":
    main()
