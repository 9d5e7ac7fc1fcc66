"""`linkmon check`: validates the configuration, and shows what its sensors will miss."""

from __future__ import annotations

import gc
import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import blind_spots as spots
from monitor.cli import conditions as given
from monitor.cli import mains
from monitor.cli.forecast import Forecast
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.network.graph import LINK_KINDS
from monitor.text import printable

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.network.graph import Link, Network
    from monitor.network.survey import Survey

_SHOWN_LINKS = 40
_WIDTH = 100
_UNSAID = (("name", None), ("kind", "pipe"))


def command(
    config_path: ConfigOption = DEFAULT_CONFIG,
    rate: given.RateOption = None,
    noise: given.NoiseOption = None,
    signal: given.SignalOption = None,
    frequency: given.FrequencyOption = None,
    recording: given.RecordingOption = None,
    as_json: JsonOption = False,
    show_all: Annotated[bool, typer.Option("--all", help="Print large tables and lists in full.")] = False,
) -> None:
    """Validate the configuration, and show the D table and the blind spots.

    Given --rate and --noise, or a healthy --recording, also predict the smallest failure that
    can be seen on each link, and the delay. Where nodes have no storage, there is no D table.
    """
    with _uncollected():
        from monitor.config import load_config

        config = load_config(config_path)
        found, most = None if config.is_mains else spots.survey_of(config), None if show_all else spots.LISTED
    stated = {"rate": rate, "noise": noise, "signal": signal, "frequency": frequency, "recording": recording}
    spots.refuse_without_storage(config, stated)
    if found is None:
        _check_mains(config, most, as_json)
        return
    conditions = given.read_conditions(config, rate, noise, signal, frequency, recording)
    forecast = None if conditions is None else Forecast(config, found, conditions)
    if as_json:
        _print_json(config, found, forecast.fields() if forecast else {})
        return
    for line in chain(_report(config, found, most), forecast.lines(most) if forecast else ()):
        print(printable(line))


def _check_mains(config: Config, most: int | None, as_json: bool) -> None:
    network, loggers = config.network, mains.loggers_of(config, config.channels.sensors, ())
    prospect = loggers.prospect()
    fields, best = mains.fields(network, loggers.sensors, prospect), loggers.add()
    name = None if best is None else network.nodes[best]
    if as_json:
        links = [_link_json(link) for link in network.links]
        print(json.dumps(fields | {"links": links, "table": [], "next_logger": name}))
        return
    sensors = spots.counted(len(config.channels.sensors), "sensor")
    report = [*_heading(config, most), f"{sensors}. Links are named by the EPANET model's signatures.", ""]
    report += mains.lines(network, prospect, most)
    for line in report + ([f"The next logger helps most at {name}."] if name else []):
        print(printable(line))


@contextmanager
def _uncollected() -> Iterator[None]:
    """Modules and the network live to the end. Searching them for garbage would take a fifth of a run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _heading(config: Config, most: int | None) -> Iterator[str]:
    network = config.network
    kinds, way = Counter(link.kind for link in network.links), "one-way" if network.directed else "two-way"
    nouns = {"pipe": f"{way} link", "check": "check valve", "valve": "control valve", "pump": "pump"}
    links = ", ".join(spots.counted(kinds[kind], nouns[kind]) for kind in LINK_KINDS if kinds[kind])
    yield f"{config.path} is valid: {len(network.nodes):,} nodes, {links}, {network.coupling} coupling."
    yield from _as_built(config, most)


def _report(config: Config, found: Survey, most: int | None) -> Iterator[str]:
    network = config.network
    yield from _heading(config, most)
    if config.dynamics.relative_degree:
        yield from _by_orders(config, found, most)
    else:
        sensors = spots.counted(len(found.sensors), "sensor")
        yield f"{sensors}. Nodes have no storage, so links are named {spots.basis(network)}."
        yield ""
        yield spots.undetectable_line(network, found, most)
        yield from spots.group_lines(network, "Ambiguous", found.ambiguous, most)
    yield from spots.inseparable_lines(network, found, most)


def _as_built(config: Config, most: int | None) -> Iterator[str]:
    """What the description says beyond links and sensors, for the user to compare with the plant."""
    network, channels = config.network, config.channels
    lists = {
        "Flow meters": [f"{name} on {link}" for link, name in channels.flows.items()],
        "Commands": [f"{name} to {link}" for link, name in channels.commands.items()],
        "Sealed, so that a loss is a leak": [network.nodes[node] for node in sorted(network.sealed)],
        "Boundaries": [network.nodes[node] for node in sorted(network.boundaries)],
    }
    if config.dynamics.relative_degree:
        lists["Without a command, so taken as always on or open"] = [
            network.label(at)
            for at, link in enumerate(network.links)
            if link.kind in ("pump", "valve") and link.name not in channels.commands
        ]
    yield from (f"{title}: {', '.join(spots.some(items, most))}" for title, items in lists.items() if items)


def _by_orders(config: Config, found: Survey, most: int | None) -> Iterator[str]:
    network, sized = config.network, config.dynamics.matrices is not None
    yield (
        f"{spots.counted(len(found.sensors), 'sensor')}, relative degree {config.dynamics.relative_degree},"
        f" orders up to {found.max_order}. The size test is {'on' if sized else 'off: it needs A, B and C'}."
    )
    yield ""
    small = len(network.links) <= _SHOWN_LINKS and len(found.sensors) <= spots.LISTED
    yield from _table(network, found) if small or most is None else _summary(found)
    yield ""
    yield spots.undetectable_line(network, found, most)
    yield from spots.group_lines(network, "Ambiguous by orders", found.ambiguous, most)
    if sized and found.ambiguous:
        yield from spots.group_lines(network, "Ambiguous with sizes too", found.ambiguous_with_sizes, most)
    yield from spots.cancelling_lines(network, found, most)
    yield spots.unlearned_line(network, found, most)


def _table(network: Network, found: Survey) -> Iterator[str]:
    """D in blocks that fit a terminal."""
    yield "D: the order of the jump at each sensor (row) when each link (column) fails; 0 is unseen."
    names = [printable(name) for name in found.sensors]
    labels = [printable(link.name or network.label(at)) for at, link in enumerate(network.links)]
    margin, width = max(map(len, names)), max(map(len, labels)) + 2
    step = max((_WIDTH - margin) // width, 1)
    for start in range(0, len(labels), step):
        block = slice(start, start + step)
        for name, cells in [
            ("", labels[block]),
            *zip(names, found.table[:, block].toarray().tolist(), strict=True),
        ]:
            yield name.ljust(margin) + "".join(str(cell).rjust(width) for cell in cells)


def _summary(found: Survey) -> Iterator[str]:
    import numpy as np

    table = found.table
    yield f"D is {table.shape[0]:,} by {table.shape[1]:,}, with {table.nnz:,} entries (--all prints it)."
    lowest = np.minimum.reduceat(table.data, table.indptr[:-1][np.diff(table.indptr) > 0])
    for order, count in zip(*np.unique(lowest, return_counts=True), strict=True):
        yield f"  first seen at order {order}: {spots.counted(count, 'link')}"
    yield f"  seen by one sensor only: {spots.counted(len(found.seen_once), 'link')}"


def _link_json(link: Link) -> dict[str, object]:
    """As the configuration would give it: without the name or the kind that it does not need."""
    return {key: value for key, value in link._asdict().items() if (key, value) not in _UNSAID}


def _print_json(config: Config, found: Survey, more: dict[str, object]) -> None:
    network = config.network
    fields: dict[str, object] = {
        "max_order": found.max_order,
        "sensors": found.sensors,
        "links": [_link_json(link) for link in network.links],
        "undetectable": spots.links_json(network, found.undetectable),
        "ambiguous": spots.groups_json(network, found.ambiguous),
        "inseparable": spots.groups_json(network, found.inseparable),
        "unlearned": spots.links_json(network, found.unlearned),
        "cancelling": spots.cancelling_json(network, found),
    }
    if config.dynamics.matrices is not None:
        fields["ambiguous_with_sizes"] = spots.groups_json(network, found.ambiguous_with_sizes)
    # The table is written a row at a time: in full it can be far larger than memory should hold.
    print(json.dumps(fields | more)[:-1], end=', "table": [')
    rows = found.table.tocsr()
    for sensor in range(len(found.sensors) if found.max_order else 0):
        cells, span = ["0"] * len(network.links), slice(*rows.indptr[sensor : sensor + 2])
        for link, order in zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True):
            cells[link] = str(order)
        print("," if sensor else "", "[", ",".join(cells), "]", sep="", end="")
    print("]}")
