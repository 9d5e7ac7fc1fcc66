"""Channels and batches of samples: what telemetry hands to the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from monitor.arrays import Bools, Floats, Ints

NS = 1_000_000_000
"""Nanoseconds in a second."""


class Samples(NamedTuple):
    """Samples in order of arrival, as three arrays of one length."""

    channel: Ints
    """Positions in `Channels.names`."""
    time_ns: Ints
    value: Floats

    def where(self, index: Bools | Ints | slice) -> Samples:
        return Samples(self.channel[index], self.time_ns[index], self.value[index])


class Channels:
    """The numbering of channels: each sensor's outputs in turn, then inputs, flow meters and commands.

    A channel is named for its node (`2`), one output of it (`2[0]`) or its input (`2.input`), or has a
    name that the user gave it. A name that is given twice is one channel with several roles.

    Args:
        inputs: The nodes that have one measured input each, or the names of each node's inputs.
        flows: By a link's name, the channel of its flow meter.
        commands: By a link's name, the channel of its command.

    Attributes:
        nodes: What each channel belongs to: its node, or for a meter or a command its own name.
        others: The channels that are no sensor's output.
        of_input: A node's first input; `inputs_of` has them all.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        outputs: int = 1,
        inputs: Sequence[str] | Mapping[str, Sequence[str]] = (),
        flows: Mapping[str, str] | None = None,
        commands: Mapping[str, str] | None = None,
    ) -> None:
        named = inputs if isinstance(inputs, Mapping) else {node: [f"{node}.input"] for node in inputs}
        self.input_names = {
            node: (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))
            for node, names in named.items()
            if names
        }
        self.sensors, self.outputs, self.inputs = tuple(sensors), outputs, tuple(self.input_names)
        self.flows, self.commands = dict(flows or {}), dict(commands or {})
        suffixes = [f"[{output}]" for output in range(outputs)] if outputs > 1 else [""]
        owners = {node + suffix: node for node in self.sensors for suffix in suffixes}
        for node, names in self.input_names.items():
            for name in names:
                owners.setdefault(name, node)
        for name in (*self.flows.values(), *self.commands.values()):
            owners.setdefault(name, name)
        self.names, self.nodes = tuple(owners), tuple(owners.values())
        self.index = {name: channel for channel, name in enumerate(self.names)}
        self.others = range(len(self.sensors) * outputs, len(self.names))
        self.of_sensor = {
            node: range(row * outputs, (row + 1) * outputs) for row, node in enumerate(self.sensors)
        }
        self.inputs_of = {
            node: tuple(self.index[name] for name in names) for node, names in self.input_names.items()
        }
        self.of_input = {node: channels[0] for node, channels in self.inputs_of.items()}
        self.of_flow = {link: self.index[name] for link, name in self.flows.items()}
        self.of_command = {link: self.index[name] for link, name in self.commands.items()}

    def __len__(self) -> int:
        return len(self.names)
