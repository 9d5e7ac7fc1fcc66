"""The engine: samples in, events out. It does no I/O and reads no clock."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats, Ints
from monitor.coverage import Coverage
from monitor.detection.angles import Unwrapper
from monitor.detection.bank import Bank, Notice
from monitor.detection.fitting.evidence import prepare
from monitor.diagnosis.context import Context
from monitor.diagnosis.events import Event
from monitor.diagnosis.evidence.signatures.outlook import Outlook, Strength
from monitor.diagnosis.false_alarms import as_load_moves
from monitor.diagnosis.link_states import LinkStates
from monitor.diagnosis.pending import Pending
from monitor.diagnosis.table_watch import TableWatch
from monitor.errors import InputError, naming
from monitor.health import Health, Watch
from monitor.model.edits import ending_before, fitted, without
from monitor.model.model import Model
from monitor.model.transfer import Parts, install, model_of
from monitor.network.dynamics import Dynamics
from monitor.network.graph import LinkReference, Network, node_name
from monitor.network.reach import covering_order
from monitor.readiness import Readiness
from monitor.relations.plant import Plant
from monitor.relations.prediction import predicted
from monitor.samples import Channels, Samples
from monitor.settings import DetectorSettings

if TYPE_CHECKING:
    from monitor.relations.mains_hydraulics import Hydraulics

__all__ = ["Engine", "Strength"]

_EXCERPT_SAMPLES = 2048
_EXCERPT_NODES = 12


class Engine:
    """Watches a network through its sensors, and reports which link failed.

    It learns the plant as it goes. Samples come in any batches and roughly in order of time; the events
    depend on their timestamps alone. Use an engine from one thread at a time.

    Args:
        sensors: The nodes whose outputs are measured.
        inputs: The nodes whose outside input is measured too, or the names of each node's inputs.
        flows: By a link's name, the channel of its flow meter.
        commands: By a link's name, the channel of its command.
        scales: By channel, a scale and an offset: the value used is offset + scale × reading.
        watched: Listen at these nodes only, as one shard of a large network does.
        angles: The sensors whose readings wrap, each with a whole turn in its unit.
        switched: Links that are switched in normal operation. Their changes open no alarm.
        hydraulics: The EPANET model of a water network. Readings are then pressures, tank levels and
            flows, in the units of its file.

    Attributes:
        channels: The numbering of the channels in `Samples`.
        max_order: z, as configured or chosen.
    """

    def __init__(
        self,
        network: Network,
        dynamics: Dynamics,
        sensors: Sequence[str | int],
        inputs: Sequence[str | int] | Mapping[str, Sequence[str]] = (),
        *,
        flows: Mapping[str, str] | None = None,
        commands: Mapping[str, str] | None = None,
        scales: Mapping[str, tuple[float, float]] | None = None,
        settings: DetectorSettings | None = None,
        watched: Iterable[str] | None = None,
        angles: Mapping[str, float] | None = None,
        switched: Iterable[LinkReference] = (),
        hydraulics: Hydraulics | None = None,
    ) -> None:
        settings, self._hydraulics = settings or DetectorSettings(), hydraulics
        sensed, measured = ([node_name(node) for node in nodes] for nodes in (sensors, inputs))
        if not network.positions(sensed):
            raise InputError("there are no sensors; name at least one node")
        network.positions(measured)
        named = dict(zip(measured, inputs.values(), strict=True)) if isinstance(inputs, Mapping) else None
        self.channels = Channels(sensed, dynamics.outputs, named or measured, flows, commands)
        for link in (*self.channels.flows, *self.channels.commands):
            network.position(link)
        self._scales = np.tile([[1.0], [0.0]], len(self.channels)) if scales else None
        for name, scale in (scales or {}).items():
            if self._scales is None or name not in self.channels.index:
                raise InputError(f"scales: there is no channel {name!r}")
            self._scales[:, self.channels.index[name]] = scale
        self.max_order = settings.max_order or covering_order(
            network, sensed, max(dynamics.relative_degree, 1)
        )
        if self.max_order < dynamics.relative_degree:
            raise InputError(f"max_order: {self.max_order} is below the relative degree; raise it")

        kept = {*network.nodes, *self.channels.nodes} if watched is None else set(watched)
        own = Channels(
            [node for node in sensed if node in kept],
            dynamics.outputs,
            {node: names for node, names in self.channels.input_names.items() if node in kept},
            *(
                {link: self.channels.names[n] for link, n in role.items() if self.channels.nodes[n] in kept}
                for role in (self.channels.of_flow, self.channels.of_command)
            ),
        )
        self._slots = np.array([own.index.get(name, -1) for name in self.channels.names])
        self._whole = own.names == self.channels.names
        self._angles = dict(angles or {})
        with naming("switched: "):
            positions = [at for link in switched for at in network.select(link)]
        self._assemble(network, dynamics, own, settings, positions)

    def _assemble(
        self,
        network: Network,
        dynamics: Dynamics,
        own: Channels,
        settings: DetectorSettings,
        switched: Iterable[int],
    ) -> None:
        """Make the parts, which have learned nothing yet."""
        is_input = np.arange(len(own)) >= own.others.start
        self._bank = Bank(is_input, self.max_order, settings, len(self.channels))
        self._links = LinkStates(network, switched)
        self._context = Context(
            network,
            dynamics,
            own,
            len(self.channels),
            self.max_order,
            settings,
            self._bank,
            self._links,
        )
        self._context.hydraulics = self._hydraulics
        if self._scales is not None:
            self._context.zeros = self._scales[1, [self.channels.index[name] for name in own.names]]
        turns = np.array([self._angles.get(node, 0.0) for node in own.nodes]) * ~is_input
        numbers = count(1)
        self._rows = TableWatch(self._context, turns.tolist(), numbers)
        self._links.told_to_stop = self._told_to_stop
        self._pending = Pending(self._context, numbers, self._rows)
        self._parts = Parts(self._context, self._rows, numbers)
        self._fresh = True
        self._continues = True
        self._unexamined: list[Notice] | None = None
        """From a model, until the first samples show whether they continue it."""
        self._unwrap = Unwrapper(turns) if turns.any() else None
        self._pending.advance([])
        self._watch: Watch | None = None

    @property
    def balanced_commands(self) -> frozenset[int]:
        """The positions of the links whose command is a term of a balance."""
        plant = self._rows.plant
        return (
            frozenset(plant.relations[n].links[column] for n, column in plant.commanded)
            if plant
            else frozenset()
        )

    def _told_to_stop(self, link: int, time_ns: int) -> bool:
        """Of a link whose command no balance has."""
        channel = self._context.channels.of_command.get(self._context.network.links[link].name or "")
        if channel is None or link in self.balanced_commands:
            return False
        return bool((self._bank.history(channel, time_ns).received(1).values == 0).any())

    def feed(self, samples: Samples) -> list[Event]:
        """Take in a batch, and return the events and revisions that it decides.

        An empty batch has the kernels compiled or loaded ahead of need.
        """
        channel, time_ns, value = _checked(samples, len(self.channels))
        if not len(channel):
            prepare()
        if self._scales is not None:
            value = self._scales[1, channel] + self._scales[0, channel] * value
        if not self._whole:
            channel = self._slots[channel]
            own = channel >= 0
            channel, time_ns, value = channel[own], time_ns[own], value[own]
        events = []
        if len(channel):
            self._fresh = False
            if self._unexamined is not None:
                events = self._continue(int(channel[0]), int(time_ns[0]))
        if self._unwrap:
            value = self._unwrap(channel, value)
        pauses = self._bank.feed(Samples(channel, time_ns, value))
        return events + [event for notices in pauses for event in self._pending.advance(notices)]

    def _continue(self, channel: int, time_ns: int) -> list[Event]:
        """Join the first sample to the model that was resumed."""
        if not self._bank.period[channel] and self._bank.period.any():
            channel = int(np.argmax(self._bank.period))
        notices = self._unexamined or []
        if not self._continues or self._bank.precedes(channel, time_ns):
            notices = []
            self.resume(ending_before(self.model(), time_ns))
        self._unexamined, self._continues = None, True
        return self._pending.advance(notices) if notices else []

    def push(self, channel: str, time_ns: ArrayLike, value: ArrayLike) -> list[Event]:
        """As `feed`, for one sample or a few of one channel, given by its name."""
        if channel not in self.channels.index:
            raise InputError(
                f"there is no channel {channel!r}; they are named like {self.channels.names[0]!r}"
            )
        times = np.atleast_1d(time_ns)
        return self.feed(
            Samples(np.full(len(times), self.channels.index[channel]), times, np.atleast_1d(value))
        )

    def flush(self) -> list[Event]:
        """The stream has ended: decide what is pending on the samples that there are."""
        return self._pending.advance(self._bank.close(), closing=True)

    @property
    def alarms(self) -> Mapping[int, Event]:
        """The open alarms by id. The working graph follows from these, and from the links switched off."""
        return MappingProxyType({id: alarm for id, alarm in self._links.alarms.items() if not alarm.switched})

    def restore(self, alarms: Iterable[Event], next_id: int) -> None:
        """Go on from an earlier engine's open alarms, numbering new events from `next_id`.

        The links that are switched off stay off.
        """
        before, self._fresh = dict(self._links.alarms), False
        self._links.restore([*(alarm for alarm in before.values() if alarm.switched), *alarms], next_id)
        for known in before.keys() - self._links.alarms.keys():
            self._rows.cleared(before[known])
        for known in self._links.alarms.keys() - before.keys():
            self._rows.follow(self._links.alarms[known])

    def model(self) -> Model:
        """A copy of all that has been learned, with the open alarms and the links that are switched off."""
        return model_of(self._parts)

    def resume(self, model: Model, *, continues: bool = True) -> None:
        """Go on from a model, in place of what this engine has learned.

        It may come from another configuration: all is kept that the difference does not touch.

        Args:
            continues: Whether the time until the next sample is an outage, in which a failure is looked
                for. It is not where that sample is older than the model's own.

        Raises:
            InputError: The model contradicts itself. The engine then starts from nothing.
        """
        context = self._context
        try:
            model = fitted(model, context.network, context.dynamics, context.channels)
            if not self._fresh:
                self._start_over()
            self._fresh, self._continues = False, continues
            self._unexamined = install(model, self._parts)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            self._start_over()
            raise InputError(f"the model does not fit together ({error!r})") from error
        self._pending.advance([])
        if self._unwrap and len(heard := np.flatnonzero(model.calibration.counts)):
            self._unwrap(heard, model.calibration.values[np.cumsum(model.calibration.counts)[heard] - 1])

    def _start_over(self) -> None:
        context, links = self._context, self._links
        self._assemble(context.network, context.dynamics, context.channels, context.settings, links.switched)
        self._links.next_id = links.next_id

    def forget(self, nodes: Iterable[str | int] | None = None) -> None:
        """Learn these nodes again, or all, as after a rebuild of the plant. Alarms stay open."""
        model = without(self.model(), None if nodes is None else [node_name(node) for node in nodes])
        self.resume(model, continues=self._continues)

    def learn_relations(self) -> Plant | None:
        """Learn every relation from all the rows that there are, and return them, if the plant has any
        that hold."""
        plant = self._rows.plant
        if plant and plant.table.width:
            plant.learn(np.arange(len(plant.relations)), plant.ends())
        return plant if plant and plant.running.any() and not plant.swinging else None

    def notes(self) -> list[str]:
        """What the user should know of the plant or its configuration, in sentences."""
        return self._rows.storage.notes() + (self._rows.mains.notes() if self._rows.mains else [])

    def clear(self, event_id: int) -> bool:
        """Close an alarm, so that its links count as working. False where it was not open."""
        if event_id in self._links.alarms:
            self._rows.cleared(self._links.alarms[event_id])
        return self._links.clear(event_id)

    def learn_as_healthy(self, alarm: Event) -> bool:
        """An alarm was false. Close it, and count what it saw among the moves of this plant's loads.

        False where that cannot be done: its rows are no longer held, or no balance raised it.
        """
        self.clear(alarm.id)
        if self._rows.changes:
            self._rows.changes.end(alarm.id)
        return as_load_moves(self._context, self._rows.plant, alarm) if self._rows.plant else False

    def outlook(self) -> Outlook | None:
        """What the relations now say of their links, if the plant has any that hold."""
        plant = self._rows.plant
        return Outlook(self._context, plant, plant.running) if plant and not plant.swinging else None

    def link_strengths(self) -> dict[int, Strength]:
        """Each link's weight now over its healthy weight, by position, where that is known well enough."""
        return outlook.strengths() if (outlook := self.outlook()) else {}

    def strengths(self) -> dict[tuple[str, str], Strength]:
        """The same by tail and head. Of parallel links, it is the weakest's."""
        found = sorted(self.link_strengths().items(), key=lambda item: -item[1].ratio)
        return {self._context.network.links[link][:2]: strength for link, strength in found}

    def expected(self, node: str, since_ns: int) -> tuple[Ints, Floats, Floats] | None:
        """The times and readings of a node's rows around a time, and what its healthy balance predicts from
        then on."""
        plant, position = self._rows.plant, self._context.network.index[node]
        if not plant or plant.swinging or position not in plant.of_node or not plant.table.count:
            return None
        return predicted(plant, plant.of_node[position], since_ns)

    def health(self, silent: Iterable[str] = ()) -> Health:
        """The state of the sensors and the links. A caller with a clock names the sensors that are
        `silent`."""
        context, plant = self._context, self._rows.plant
        self._watch = self._watch or Watch(
            context, Readiness(context, plant), Coverage(context, plant, self._rows.mains)
        )
        return self._watch.health(silent)

    def excerpt(self, event: Event) -> Samples:
        """The readings that led up to an event, at the nodes that it names, while they are still held."""
        own = self._context.channels
        ends = (end for candidate in event.candidates for end in (candidate.head, candidate.tail))
        nodes = list(dict.fromkeys([*filter(None, [event.node]), *event.orders, *ends]))[:_EXCERPT_NODES]
        slots = [slot for node in nodes for slot in own.of_sensor.get(node, ())]
        slots += [own.of_input[node] for node in nodes if node in own.of_input]
        traces = [self._bank.history(slot, event.reported_at_ns).received(_EXCERPT_SAMPLES) for slot in slots]
        numbers = np.array([self.channels.index[own.names[slot]] for slot in slots], dtype=np.int64)
        channel = np.repeat(numbers, [len(trace.times) for trace in traces])
        times = np.concatenate([np.empty(0, np.int64), *(trace.times for trace in traces)])
        values = np.concatenate([np.empty(0), *(trace.values for trace in traces)])
        if self._scales is not None:
            values = (values - self._scales[1, channel]) / self._scales[0, channel]
        order = np.lexsort((channel, times))
        return Samples(channel[order], times[order], values[order])


def _checked(samples: Samples, channels: int) -> Samples:
    """The batch as the kernels need it; they check no index themselves."""
    channel, time_ns, value = (np.asarray(part) for part in samples)
    if channel.ndim != 1 or not channel.shape == time_ns.shape == value.shape:
        raise InputError("a batch needs three flat arrays of one length: channel, time_ns and value")
    if len(channel) and (channel.dtype.kind not in "iu" or time_ns.dtype.kind not in "iu"):
        raise InputError("channel and time_ns must be integers; give times in whole nanoseconds")
    if value.dtype.kind not in "biuf":
        raise InputError("value must be numbers; leave out a lost sample, or give NaN")
    if len(channel) and not 0 <= channel.min() <= channel.max() < channels:
        raise InputError(f"a channel's number is out of range; use 0 to {channels - 1}")
    kinds = np.int64, np.int64, np.float64
    return Samples(
        *(
            np.require(part, kind, ["C", "A", "W"])
            for part, kind in zip((channel, time_ns, value), kinds, strict=True)
        )
    )
