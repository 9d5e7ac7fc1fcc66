"""The `[sensors]` and `[channels]` sections of the configuration: what is measured, and in which units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from monitor.errors import InputError, naming
from monitor.network.graph import Network, node_name
from monitor.samples import Channels
from monitor.settings import Section

_TURNS = {"degrees": 360.0, "radians": math.tau}


class SensorsSection(Section, frozen=True):
    nodes: tuple[Any, ...] = ()
    inputs: list[Any] | dict[str, Any] = []  # noqa: RUF012 (msgspec copies an empty default)
    flows: dict[str, Any] = {}  # noqa: RUF012
    commands: dict[str, Any] = {}  # noqa: RUF012
    pressures: bool = False
    angles: Any = None


class ScaleSection(Section, frozen=True):
    """One line of `[channels]`. The value used is offset + scale × reading."""

    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < abs(self.scale) < math.inf:
            raise InputError(f"scale: is {self.scale}; use a finite number other than 0")
        if not math.isfinite(self.offset):
            raise InputError(f"offset: is {self.offset}; use a finite number")


def channels_of(section: SensorsSection, network: Network, outputs: int, needed: bool) -> Channels:
    """`needed` is false for a command that works without sensors."""
    with naming("sensors.nodes: "):
        sensors = [node_name(node) for node in section.nodes]
        unsensed = network.boundaries.difference(network.positions(sensors))
        if needed and not sensors:
            raise InputError("lists no node; name the sensed ones (`linkmon place` chooses some)")
    if needed and unsensed:
        raise InputError(
            f"network.boundaries: node {network.nodes[min(unsensed)]!r} has no sensor, and nothing else"
            " tells its value; add it to sensors.nodes, or leave it out here"
        )
    own = Channels(sensors, outputs)
    with naming("sensors.inputs: "):
        inputs = _inputs(section.inputs, network, own)
    with naming("sensors.flows: "):
        flows = _by_link(section.flows, network, own)
    with naming("sensors.commands: "):
        commands = _by_link(section.commands, network, own)
    return Channels(sensors, outputs, inputs, flows, commands)


def _inputs(given: list[Any] | dict[str, Any], network: Network, own: Channels) -> dict[str, list[str]]:
    if isinstance(given, list):
        nodes = [node_name(node) for node in given]
        network.positions(nodes)
        if taken := [name for node in nodes if (name := f"{node}.input") in own.of_sensor]:
            raise InputError(f"two channels are named {taken[0]!r}; rename the node of that name")
        return {node: [f"{node}.input"] for node in nodes}
    inputs = {}
    for node, names in given.items():
        inputs[node] = [_channel_name(one, node) for one in (names if isinstance(names, list) else [names])]
        if network.positions([node])[0] in network.boundaries:
            raise InputError(f"node {node!r} is a boundary, which no input moves; leave it out")
        for name in inputs[node]:
            if inputs[node].count(name) > 1:
                raise InputError(f"{name!r} is listed twice for node {node!r}; list it once")
            if name in own.index and own.nodes[own.index[name]] == node:
                raise InputError(f"{name!r} is the sensor of node {node!r} itself; name the input's channel")
            if name in own.of_sensor and name not in own.index:
                raise InputError(f"{name!r} is a sensor with several outputs; name one, like '{name}[0]'")
    return inputs


def _by_link(given: dict[str, Any], network: Network, own: Channels) -> dict[str, str]:
    found = {link: _channel_name(name, link) for link, name in given.items()}
    for link, name in found.items():
        network.position(link)
        if name in own.index or name in own.of_sensor:
            raise InputError(f"{name!r} is the sensor of a node; give the channel of {link!r} its own name")
    return found


def _channel_name(value: object, key: str) -> str:
    if isinstance(value, dict) and value:
        raise InputError(f'put a name that has a dot in quotes: "{key}.{next(iter(value))}"')
    try:
        return node_name(value)
    except InputError:
        raise InputError(f"{key!r} has {value!r}; write one channel's name, in quotes") from None


def scales_of(
    sections: Mapping[str, ScaleSection], network: Network, channels: Channels
) -> dict[str, tuple[float, float]]:
    """A node's line serves each of its outputs that has none of its own. It may stay when its sensor goes."""
    scales = {}
    for name, section in sections.items():
        if name in channels.index:
            scales[name] = section.scale, section.offset
        elif name in network.index:
            for channel in channels.of_sensor.get(name, ()):
                scales.setdefault(channels.names[channel], (section.scale, section.offset))
        # `place` needs no sensors, and then there are no channels to compare with.
        elif channels.names:
            close = get_close_matches(name, channels.names, 1)
            mend = f"did you mean {close[0]!r}?" if close else "use a name from [sensors]"
            raise InputError(f"channels.{name}: is not a channel; {mend}")
    return scales


def angles_of(units: object, network: Network, channels: Channels) -> dict[str, float]:
    """A whole turn by sensor. `units` is one unit for all sensors, or a table of them by node."""
    if units is None:
        return {}
    by_node: dict[str, Any] = units if isinstance(units, dict) else dict.fromkeys(channels.sensors, units)
    with naming("sensors.angles: "):
        for unit in by_node.values() if isinstance(units, dict) else [units]:
            if not isinstance(unit, str) or unit not in _TURNS:
                raise InputError(
                    'write "degrees" or "radians" for all sensors, or a table such as { bus1 = "degrees" }'
                )
        network.positions(by_node)
        # `place` needs no sensors, and then there are none to compare with.
        if channels.sensors and (unsensed := [node for node in by_node if node not in channels.of_sensor]):
            raise InputError(f"node {unsensed[0]!r} has no sensor; add it to sensors.nodes, or leave it out")
    return {node: _TURNS[unit] for node, unit in by_node.items()}
