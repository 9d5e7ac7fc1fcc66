"""What links are told to do, whether that comes as a channel's samples or as a switch's position.

Either source serves either check. A balance that has the command as a term checks it with every row.
Elsewhere a commanded change is expected, and the link must then be seen to follow.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from monitor.samples import Samples
from monitor.service.operator.positions import ChannelCommand, Position
from monitor.service.operator.switches import Switches
from monitor.service.pipeline.event_publisher import EventPublisher

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.health import Health


class Commands:
    """Times are Unix times.

    Attributes:
        links: The ends of all links that have a command.
    """

    def __init__(self, publisher: EventPublisher) -> None:
        self._changes = Switches(publisher)
        self._down: dict[object, bool] = {}
        """What each switch or channel last said."""

    def configure(self, config: Config, balanced: frozenset[int], now: float) -> None:
        """`balanced` are the links whose command is a term of a balance."""
        network, channels = config.network, config.channels
        of_link = {network.position(name): channel for name, channel in channels.of_command.items()}
        self._held, switches, covered = {}, [], set[int]()
        for switch in config.switches:
            links = network.select(switch.link)
            covered.update(links)
            if not balanced.issuperset(links):
                switches.append(switch)
            for link in of_link.keys() & links:
                sensors = (channels.of_sensor.get(end) for end in network.links[link][1::-1])
                self._held[of_link[link]] = switch, next(filter(None, sensors), [0])[0]
        self._read = {
            ChannelCommand(name, channels.names[channel]): (
                channel,
                config.scales.get(channels.names[channel], (1, 0)),
            )
            for name, channel in channels.of_command.items()
            if network.position(name) not in balanced | covered
        }
        self._expected = {*switches, *self._read}
        self._changes.configure([*switches, *self._read], network, now)
        self.links = {network.links[link][:2] for link in (*of_link, *covered)}

    def tell(self, position: Position, health: Health, now: float) -> None:
        self._down[position.switch] = position.down
        if position.switch in self._expected:
            self._changes.command(position, health, now)

    def follow(self, samples: Samples, health: Health, now: float) -> Samples:
        """Take the commands that a batch holds, and return it with those of the switches.

        A position has no time, so it is repeated at each reading of a sensor beside its link.
        """
        for command, (channel, (scale, offset)) in self._read.items():
            values = samples.value[(samples.channel == channel) & np.isfinite(samples.value)]
            stopped = offset + scale * values == 0
            for down in stopped[np.flatnonzero(np.diff(stopped, prepend=~stopped[:1]))].tolist():
                if down != self._down.get(command):
                    self.tell(Position(command, down, live=command in self._down), health, now)
        channels, times, values = samples
        for channel, (switch, sensor) in self._held.items():
            if switch in self._down:
                at = np.flatnonzero(channels == sensor)
                channels, times = np.insert(channels, at, channel), np.insert(times, at, times[at])
                values = np.insert(values, at, not self._down[switch])
        return Samples(channels, times, values)

    def check(self, health: Health, now: float) -> None:
        self._changes.check(health, now)
