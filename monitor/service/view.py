"""What the daemon shows of itself."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from monitor.diagnosis.events import Event
from monitor.network.graph import LinkKey, Network
from monitor.samples import Channels
from monitor.service.history.history import History
from monitor.service.records import Excerpt, Plan, Record
from monitor.service.sensors.learning import Progress
from monitor.service.wording import Wording

if TYPE_CHECKING:
    from monitor.engine import Strength
    from monitor.health import Health


@dataclass
class View:
    """The picture of the daemon that HTTP handlers read.

    Each field has one writer, which replaces the value and never changes it in place, so reading
    needs no lock. A shard shows only its own alarms, events and blind links.
    """

    network: Network
    channels: Channels
    shard: tuple[int, int] = (0, 1)
    owned_nodes: Sequence[int] | None = None
    """Positions of this shard's nodes, whose incoming links it owns. None means all."""
    health: Health | None = None
    progress: Progress = field(default_factory=Progress)
    strengths: Mapping[LinkKey, Strength] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """The engine's, on the plant and its configuration."""
    alarms: Mapping[int, Event] = field(default_factory=dict)
    planned: Mapping[int, Event] = field(default_factory=dict)
    """What would be open alarms, but for planned work."""
    records: Mapping[int, Record] = field(default_factory=dict)
    recent: Sequence[Event] = ()
    """The latest revision of the latest events, newest first."""
    find_excerpt: Callable[[int], Excerpt | None] = lambda event_id: None
    find_prediction: Callable[[int], Excerpt | None] = lambda event_id: None
    weighing: Mapping[int, Event] = field(default_factory=dict)
    """The changes whose cause the engine has yet to decide."""
    history: History = field(init=False)
    """Unlike the rest, it changes in place, under a lock of its own."""
    scales: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    plans: Sequence[Plan] = ()
    expected_links: Set[LinkKey] = frozenset()
    expected_nodes: Set[str] = frozenset()
    switched_links: Set[LinkKey] = frozenset()
    """Those that have a command or a switch."""
    wording: Wording = field(init=False)
    page_url: str = ""
    runbook_url: str = ""

    dead_sensors: Set[str] = frozenset()
    """Those whose death Sparkplug has reported."""
    connected: bool = False
    subscribed: bool = False
    broker_problem: str | None = None
    broker_warning: str | None = None
    store_problem: str | None = None
    model_problem: str | None = None
    reload_problem: str | None = None

    caught_up_to: float | None = None
    """The engine has analysed all that arrived before this, by `time.monotonic`."""
    messages: int = 0
    samples: int = 0
    dropped_at_intake: Mapping[str, int] = field(default_factory=dict)
    dropped_at_engine: Mapping[str, int] = field(default_factory=dict)
    mqtt_errors: Mapping[str, int] = field(default_factory=dict)
    event_counts: Mapping[str, int] = field(default_factory=dict)
    expected_counts: Mapping[str, int] = field(default_factory=dict)
    event_times: Mapping[str, float] = field(default_factory=dict)
    """The Unix time at which each kind was last announced."""
    unexplained_sizes: int = 0
    revised_sizes: int = 0

    def __post_init__(self) -> None:
        self.wording = Wording(network=self.network)
        self.history = History(self.channels, ())

    def event(self, event_id: int | None) -> Event | None:
        """As it now stands."""
        if event_id is None:
            return None
        recent = (event for event in self.recent if event.id == event_id)
        return self.alarms.get(event_id) or self.planned.get(event_id) or next(recent, None)

    @property
    def newest_ns(self) -> int | None:
        """The present, by the clock of most sensors."""
        times = sorted(filter(None, self.health.last_ns.values())) if self.health else []
        return times[len(times) // 2] if times else None

    def record(self, event: Event) -> Record:
        return self.records.get(event.id) or Record(event, 0.0)

    @property
    def problems(self) -> list[str]:
        """What is wrong with the service itself, a sentence each."""
        broker, stores = (self.broker_problem, self.broker_warning), (self.store_problem, self.model_problem)
        return [text for text in (*broker, *stores, self.reload_problem) if text]

    @property
    def lag(self) -> float:
        """Seconds by which all else here is out of date. It grows even while the engine stands still."""
        return 0.0 if self.caught_up_to is None else time.monotonic() - self.caught_up_to

    def show_network(
        self, network: Network, channels: Channels, nodes: Sequence[int], health: Health, progress: Progress
    ) -> None:
        """Replace, in one step, the fields that must agree."""
        vars(self).update(
            network=network, channels=channels, owned_nodes=nodes, health=health, progress=progress
        )

    def snapshot(self) -> View:
        """A copy that stands still, so that its network and its health agree even during a reload."""
        return copy.copy(self)
