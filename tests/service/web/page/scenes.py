"""Views of a daemon in chosen states, and the real web application serving one."""

import asyncio
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import msgspec
import numpy as np
from aiohttp import web

from monitor.diagnosis.events import Candidate, Event, Evidence
from monitor.engine import Strength
from monitor.health import Health, Learning
from monitor.network.graph import Network
from monitor.samples import NS, Channels, Samples
from monitor.service.history.history import History
from monitor.service.records import Note, Plan, Record
from monitor.service.sensors.learning import Progress
from monitor.service.settings import LabelSettings
from monitor.service.view import View
from monitor.service.web.server import application
from monitor.service.wording import Wording

NOW = time.time_ns()


def ring(names="12345"):
    """Link k leads into node k."""
    return Network([(names[k - 1], name) for k, name in enumerate(names)])


def grid(side):
    cells = [(row, column) for row in range(side) for column in range(side)]
    links = [(f"r{r}c{c}", f"r{r}c{c + 1}") for r, c in cells if c + 1 < side]
    links += [(f"r{r}c{c}", f"r{r + 1}c{c}") for r, c in cells if r + 1 < side]
    return Network(links, directed=False)


def health(states, unwatched=(), undetectable=(), never_watched=()):
    """`unwatched` links lack a sensor, unless it maps them to other reasons. The others take 90 s."""
    reasons = dict(unwatched) if isinstance(unwatched, dict) else dict.fromkeys(unwatched, "sensor")
    heard = {node: state != "never_heard" for node, state in states.items()}
    return Health(
        sensors=states,
        last_ns={node: NOW if yes else None for node, yes in heard.items()},
        period={node: 0.01 if yes else None for node, yes in heard.items()},
        received={node: 1000 * yes for node, yes in heard.items()},
        unwatched=np.array([*unwatched, *undetectable], dtype=int),
        undetectable=np.array(undetectable, dtype=int),
        calibrated="up" in states.values() and "calibrating" not in states.values(),
        dropped={},
        detection_time=np.full(20_000, 90.0),
        reasons=reasons | dict.fromkeys(undetectable, "no_sensor"),
        blind_spots=np.array([*never_watched, *undetectable], dtype=int),
    )


def failure(*links, id=1, kind="link_failure", **fields):
    """An event whose links are equally likely, with the kink of `excerpt` at the first head."""
    candidates = tuple(Candidate(tail, head, 1 / len(links)) for tail, head in links)
    evidence = tuple(Evidence(head, head, 1, -2.0, 0.05, 0.5) for _, head in links[:1])
    orders = {seen.sensor: seen.order for seen in evidence}
    return Event(id, kind, NOW, NOW + NS // 2, candidates, orders, evidence, **fields)


def excerpt(name, rate=100):
    """A sine whose slope drops by 2 at `NOW`."""
    offsets = np.arange(-2 * rate, rate) / rate
    noise = 0.002 * np.random.default_rng(0).standard_normal(len(offsets))
    values = 20 + np.sin(offsets) - 2 * np.maximum(offsets, 0) + noise
    times = NOW + np.round(offsets * NS).astype(np.int64)
    return (name,), Samples(np.zeros(len(offsets), dtype=np.int64), times, values)


def watching(network=None, sensors=("2", "3"), alarms=(), **fields):
    """A connected daemon whose sensors are all up."""
    defaults = {"connected": True, "subscribed": True, "health": health(dict.fromkeys(sensors, "up"))}
    view = View(network or ring(), Channels(sensors), **defaults | fields)
    view.find_excerpt = lambda id: next(
        (excerpt(seen.channel) for event in view.recent if event.id == id for seen in event.evidence), None
    )
    for alarm in alarms:
        announce(view, alarm)
    return view


def record_days(view, outage=(0, 0)):
    """Three days of readings and of link 1→2's strength up to `NOW`, but none between these hours ago."""
    view.history = History(view.channels, map(view.network.key, range(len(view.network.links))))
    ago = np.arange(3 * 86_400, -1, -30)
    ago = ago[(ago >= 3_600 * outage[0]) | (ago <= 3_600 * outage[1])]
    for channel in range(len(view.channels)):
        values = 20 - np.sin(ago / 13_751) * (channel + 1)
        view.history.add_samples(Samples(np.full(len(ago), channel), NOW - ago * NS, values))
    view.history.flush()
    for seconds in ago[::60].tolist():
        view.history.add_strengths(NOW - seconds * NS, {("1", "2"): Strength(1 if seconds else 0.1, 0.05)})
    return view


def works():
    """A hundred tanks with labels. Yesterday's alarm was repaired; 120 changes of load have come since."""
    links = [{"tail": tail, "head": head} for tail, head, *_ in grid(10).links]
    links += [{"name": "P7", "tail": "r4c4", "head": "r4c5", "kind": "pump"}]
    network = Network(links, directed=False)
    view = record_days(watching(network, network.nodes))
    nodes = {"r4c4": "Łódź tower", "r4c5": "town", "r0c0": "intake"}
    labels = LabelSettings(nodes, (("r8c1", "r8c2", "Mill Lane main"),), dict.fromkeys(network.nodes, "m"))
    view.wording = Wording(labels, network=network)
    old = dated(failure(("r8c1", "r8c2")), 86_400)
    repair = dated(failure(("r8c1", "r8c2"), id=2, kind="link_restored", closes=(1,)), 80_000)
    cleared, note = dated(failure(("r2c2", "r2c3"), id=3), 70_000), Note("ada", NOW / NS - 60_000)
    view.records = {
        1: Record(old, 0.0, closed_at=repair.time),
        3: Record(cleared, 0.0, closed_at=note.at, cleared=True, note=note),
    }
    loads = [failure(id=n, kind="disturbance", node="r1c1", reason="balance") for n in range(4, 124)]
    for event in (old, repair, cleared, *loads):
        announce(view, event, opens=False)
    return view


def dated(event, seconds_ago):
    time_ns = NOW - seconds_ago * NS
    return msgspec.structs.replace(event, time_ns=time_ns, reported_at_ns=time_ns + NS)


def during_planned_work(text):
    """Event 1 is planned, and event 2 acknowledged. The text is every label, reason and note."""
    planned, alarm, note = failure(("1", "2")), failure(("3", "4"), id=2), Note("ada", NOW / NS, text)
    view = watching(alarms=[alarm], planned={1: planned}, expected_links={("1", "2"), ("4", "5")})
    announce(view, planned, opens=False)
    view.records = {
        1: Record(planned, 0.0, alarm=planned, expected=True),
        2: Record(alarm, 0.0, alarm=alarm, note=note),
    }
    view.plans = [
        Plan(("1", "2"), note.at + 7200, note),
        Plan(("4", "5"), None, Note("", note.at, "v/9"), True),
    ]
    view.wording = Wording(LabelSettings({"2": text}, (("3", "4", text),), {"2": "m"}))
    return view


def learning_and_weakened(text):
    """Sensor 3 is still calibrating, and three links' strengths are known. The text is a label and a note."""
    view = watching(
        health=replace(health({"2": "up", "3": "calibrating"}), learning={"3": Learning(0.4, 90, 5400)})
    )
    view.progress, view.notes = Progress({"3"}, set(), 0.4, 5400), [text]
    view.strengths = {
        ("1", "2"): Strength(1.04, 0.06),
        ("2", "3"): Strength(0.5, 0.1),
        ("3", "4"): Strength(0, 0),
    }
    view.wording = Wording(LabelSettings(links=(("2", "3", text),)))
    return view


def announce(view, event, *, opens=True):
    view.recent = [event, *(other for other in view.recent if other.id != event.id)]
    if opens:
        view.alarms = {**view.alarms, event.id: event}


@contextmanager
def served(view, port=0, alive=lambda: True, prefix=""):
    """Yields the address of the daemon's web application, on loopback."""
    loop = asyncio.new_event_loop()
    app = application(view, alive)
    if prefix:
        app, inner = web.Application(), app
        app.add_subapp(prefix, inner)
    runner = web.AppRunner(app, shutdown_timeout=1)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", port).start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}{prefix}/"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
