"""How well drills foretell true failures, and how long a backtest takes.

Each drill is set against the simulator's own failure of that link at that time, replayed from the start.
Name the parts to run, of `truth` and `speed`; by default both.
"""

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from monitor.backtest.recording import Recording
from monitor.backtest.replay import links_of
from monitor.backtest.result import backtest
from monitor.cli.backtest import command
from monitor.config import load_config
from monitor.diagnosis.events import ALARM_KINDS
from monitor.samples import NS, Channels
from monitor.simulation.field import Change, Process, Sensors, mesh, simulate
from monitor.simulation.field.works import Works, operate, random_works
from monitor.telemetry.recordings import write_recording

DRILLS = 2
DAY = 86_400


def configured(works, folder):
    path = Path(folder, "config.toml")
    path.write_text(works.configuration(), encoding="utf-8")
    return load_config(path)


def plants():
    """Each has a name, its description, and a function from changes to a run."""
    for seed, (name, process, sensors) in enumerate(
        [
            ("Tanks", Process(flow="root"), Sensors()),
            ("Tanks, frequent load steps", Process(flow="root", step_every=300), Sensors()),
            ("Linear, noisy and rounded", Process(), Sensors(noise=0.1, resolution=0.1)),
        ]
    ):
        network = mesh(7, seed=seed)
        run = partial(simulate, network, process, sensors, duration=4000, seed=seed)
        yield name, Works(network, Channels(network.nodes)), run
    works = random_works(6, seed=3)
    run = partial(operate, works, None, Sensors(noise=0.003), duration=4 * DAY, seed=3)
    yield "Works with pumps and meters", works, run


def true_delay(config, run, drill):
    link, start = config.network.links[drill.link], drill.time / NS
    change = Change.fail_link(start, link.name) if link.name else Change.fail(start, link.tail, link.head)
    samples = run([change]).samples
    for event in config.engine().feed(samples.where(samples.time_ns <= (start + drill.lasted) * NS)):
        is_new = event.kind in ALARM_KINDS and event.reported_at > start
        if is_new and drill.link in links_of(event, config.network):
            return event.reported_at - start
    return None


def truth(folder):
    print("| Plant | Cuts | Found, drills | Found, true | Same outcome | Delay, drills | Delay, true |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, works, run in plants():
        config = configured(works, folder)
        drills = backtest(
            config, name, Recording([run([]).samples], len(config.channels)), None, DRILLS
        ).drills
        delays = np.array([(one.delay, true_delay(config, run, one)) for one in drills], float).reshape(-1, 2)
        found = np.isfinite(delays)
        shares = [f"{share:.0%}" for share in (*found.mean(axis=0), np.mean(found[:, 0] == found[:, 1]))]
        medians = [f"{median:,.0f} s" for median in np.nanmedian(delays, axis=0)]
        print(f"| {' | '.join([name, str(len(drills)), *shares, *medians])} |", flush=True)


def speed(folder):
    """The whole command, from a CSV file to a report, once the kernels are compiled."""
    network, process = mesh(20, seed=1), Process(flow="root")
    process = replace(process, time_constant=60 * process.time_constant, wander_time=60 * process.wander_time)
    config = configured(Works(network, Channels(network.nodes)), folder)
    samples = simulate(network, process, duration=30 * DAY, rate=1 / 60, seed=1).samples
    config.engine().feed(samples.where(slice(40_000)))
    with Path(folder, "month.csv").open("w", encoding="utf-8") as file:
        write_recording(file, config.channels.names, [samples], wide=True)
    began = time.process_time()
    command([file.name], config.path, report=Path(folder, "report.html"))
    seconds = time.process_time() - began
    print(f"\nA month of 20 channels and {len(network.links)} links, a sample a minute: {seconds:.0f} CPU-s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("truth", "speed"):
            {"truth": truth, "speed": speed}[part](scratch)
