"""What a configuration says of a works, and works of random layout."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.errors import InputError
from monitor.network.graph import Link, LinkKind, Network
from monitor.samples import Channels

_PREFIXES = {"pipe": "L", "check": "NRV", "valve": "V", "pump": "P"}


@dataclass(frozen=True, eq=False)
class Works:
    network: Network
    channels: Channels
    scales: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By channel, its scale and its offset. A level's offset is its tank's floor."""

    def without_sensors(self, *nodes: str) -> Works:
        """The same plant, with these tanks unsensed."""
        old = self.channels
        kept = [node for node in old.sensors if node not in nodes]
        return replace(self, channels=Channels(kept, 1, old.input_names, old.flows, old.commands))

    def configuration(self) -> str:
        """The text of its config.toml."""
        network, channels = self.network, self.channels
        keys = ("name", "tail", "head", "kind", *["weight"] * network.weighted)
        links = (
            {key: value for key in keys if (value := getattr(link, key)) is not None}
            for link in network.links
        )
        lines = [
            "[network]\ndirected = false\nlinks = [",
            *(f"  {_toml(link)}," for link in links),
            "]",
            f"sealed = {_toml([network.nodes[node] for node in sorted(network.sealed)])}",
            f"boundaries = {_toml([network.nodes[node] for node in sorted(network.boundaries)])}",
            "\n[dynamics]\nrelative_degree = 1\n\n[sensors]",
            f"nodes = {_toml(channels.sensors)}",
            f"inputs = {_toml(channels.input_names)}",
            f"flows = {_toml(channels.flows)}",
            f"commands = {_toml(channels.commands)}",
            "\n[channels]",
            *(f"{_key(name)} = {{ scale = {a}, offset = {b} }}" for name, (a, b) in self.scales.items()),
        ]
        return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def random_works(tanks: int = 8, seed: int = 0) -> Works:
    """A train of tanks T1, T2, … with levels in percent of span, from a metered feed to a sensed river.

    It has each kind of link, two parallel pipes of which one is metered, and a pump that sends some flow
    back. Links are named by kind and number: L1 is a pipe, NRV1 a check valve, V1 a control valve and P1
    a pump. A meter is named like F_L1, and a command like P1_out. All tanks are sealed but one.
    """
    if tanks < 5:
        raise InputError(f"a works of {tanks} tanks is too small for all kinds of link; use 5 or more")
    random = np.random.default_rng(seed)
    nodes = [*(f"T{number}" for number in range(1, tanks + 1)), "river"]
    usual: list[LinkKind] = ["pipe", "pump", "valve", "check", "pipe", "pipe", "pump"]
    kinds = [usual[at % len(usual)] for at in random.permutation(tanks - 1)]
    stages = [(at, at + 1, kind) for at, kind in enumerate(kinds)]
    twin, back = stages[kinds.index("pipe")], int(random.integers(2, tanks))
    stages += [twin, (back, int(random.integers(back - 1)), "pump"), (tanks - 1, tanks, "pipe")]
    links: list[Link] = []
    for tail, head, kind in stages:
        number = 1 + sum(link.kind == kind for link in links)
        links.append(Link(nodes[tail], nodes[head], name=f"{_PREFIXES[kind]}{number}", kind=kind))
    drawn_from = nodes[int(random.integers(1, tanks))]
    sealed = [node for node in nodes[:-1] if node != drawn_from]
    network = Network(links, directed=False, nodes=nodes, sealed=sealed, boundaries=["river"])

    spans = random.choice([3.0, 4.0, 5.0], tanks)
    falls = [random.uniform(-2, -1) if kind == "pump" else random.uniform(0.5, 1.2) for kind in kinds]
    floors = np.r_[0, -np.cumsum(falls)] - spans / 2
    floors = np.round(floors - floors.min() + 2, 2)
    scales = {node: (float(spans[at] / 100), float(floors[at])) for at, node in enumerate(nodes[:-1])}
    metered = [links[tanks - 1].name or "", links[-1].name or ""]
    channels = Channels(
        nodes,
        inputs={"T1": ["F_feed"]},
        flows={name: f"F_{name}" for name in metered},
        commands={f"{link.name}": f"{link.name}_out" for link in links if link.kind in ("pump", "valve")},
    )
    return Works(network, channels, scales)
