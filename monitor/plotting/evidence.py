"""What the plots of an event show, on the page and in a picture alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.diagnosis.events import Event
from monitor.diagnosis.wording import clarity
from monitor.samples import NS, Channels, Samples

MOST_CHANNELS = 4
HELD_PERIODS = 40
"""The engine's predictions may trail the newest sample by this much, as it waits for late ones."""
_BEFORE, _AFTER = 2.0, 1.5
"""Times the span that the decision took in."""
_FEWEST_PERIODS = 12

Expect = Callable[[str, int], tuple[Ints, Floats, Floats] | None]
"""`Engine.expected`."""


class Trace(NamedTuple):
    """One channel's values, in order of time."""

    time_ns: Ints
    values: Floats

    def within(self, start_ns: int, end_ns: int) -> Trace:
        inside = (self.time_ns >= start_ns) & (self.time_ns <= end_ns)
        return Trace(self.time_ns[inside], self.values[inside])


def trace_of(samples: Samples, channel: int) -> Trace:
    own = (samples.channel == channel) & np.isfinite(samples.value)
    time_ns, first = np.unique(samples.time_ns[own], return_index=True)
    return Trace(time_ns, samples.value[own][first])


def channels_of_link(channels: Channels, tail: str, head: str, name: str | None = None) -> list[str]:
    """The sensors at its ends, its meter and its command."""
    ends = [channels.names[n] for node in (tail, head) for n in channels.of_sensor.get(node, ())]
    return [*ends, *(role[name] for role in (channels.flows, channels.commands) if name in role)]


def channels_of_node(channels: Channels, node: str) -> list[str]:
    return [name for name, owner in zip(channels.names, channels.nodes, strict=True) if node in (name, owner)]


def channels_of_event(channels: Channels, event: Event) -> list[str]:
    """Those that its text speaks of come first."""
    names = [seen.channel for seen in sorted(event.evidence, key=lambda seen: (seen.order, -clarity(seen)))]
    about = channels_of_node(channels, event.node) if event.node else []
    about += [n for c in event.candidates[:1] for n in channels_of_link(channels, c.tail, c.head, c.name)]
    others = [name for node in event.orders for name in channels_of_node(channels, node)]
    return list(dict.fromkeys([*names[: MOST_CHANNELS - 1], *about, *names, *others]))[:MOST_CHANNELS]


def window(event: Event, period: float) -> tuple[int, int]:
    """The times between which an event shows best, where samples are `period` seconds apart."""
    earliest = event.between_ns[0] if event.between_ns else event.time_ns
    spans = [event.reported_at_ns - event.time_ns, *(seen.span * NS for seen in event.evidence)]
    span = max(*spans, _FEWEST_PERIODS * period * NS, 1e6)
    latest = event.between_ns[1] if event.between_ns else event.time_ns
    return earliest - round(_BEFORE * span), latest + round(_AFTER * span)


def predictions(expect: Expect, channels: Channels, event: Event) -> dict[str, Trace]:
    """What the healthy balances predict from the event on, for those of its channels that have one."""
    since = event.between_ns[0] if event.between_ns else event.time_ns
    traces = {}
    for name in channels_of_event(channels, event):
        if name in channels.of_sensor and (rows := expect(name, since)) is not None:
            time_ns, _, predicted = rows
            first = max(int(np.searchsorted(time_ns, since)) - 1, 0)
            if (known := np.isfinite(predicted) & (time_ns >= time_ns[first])).any():
                traces[name] = Trace(time_ns[known], predicted[known])
    return traces


def without_jump(event: Event, channel: str, readings: Trace) -> Trace | None:
    """The readings less the jump that was measured in them: what was expected where no model predicts it."""
    seen = next((seen for seen in event.evidence if seen.channel == channel), None)
    if seen is None or event.kind == "sensor_fault":
        return None
    time_ns, values = readings.within(event.time_ns, event.time_ns + math.ceil(seen.span * NS))
    jump = seen.size * ((time_ns - event.time_ns) / NS) ** seen.order / math.factorial(seen.order)
    return Trace(time_ns, values - jump) if len(time_ns) else None
