"""Counts what comes on each topic."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.errors import InputError
from monitor.telemetry.discovery.fields import Field, Layout, fields_of
from monitor.telemetry.refusals import MAX_PAYLOAD, PayloadError

MOST_SERIES = 20_000
_VALUES_KEPT = 8


class Key(NamedTuple):
    topic: str
    layout: Layout
    name: str
    path: str


@dataclass
class Series:
    """One numeric field of one topic."""

    last: float = 0.0
    values: set[float] = field(default_factory=set)
    """A few of them, which tell a measurement from a constant."""
    samples: int = 0
    first_at: float | None = None
    last_at: float = 0.0
    """Of the live messages; a retained one says nothing of the rate."""

    @property
    def rate(self) -> float | None:
        """Samples a second, once two messages have come."""
        span = 0.0 if self.first_at is None else self.last_at - self.first_at
        return self.samples / span if span else None


class Survey:
    def __init__(self) -> None:
        self.series: dict[Key, Series] = {}
        self.others: set[str] = set()
        """Topics on which no number was found."""
        self.full = False
        self._aliases: dict[tuple[str, ...], dict[int, str]] = {}

    def add(self, topic: str, payload: bytes, now_ns: int, retained: bool) -> None:
        found: list[Field] = []
        if topic.startswith("spBv1.0/"):
            topic, found = self._sparkplug(topic, payload)
        elif len(payload) <= MAX_PAYLOAD:
            found = fields_of(payload, now_ns)
        if not found and len(self.others) < MOST_SERIES:
            self.others.add(topic)
        now = now_ns / 1e9
        for one in found:
            key = Key(topic, one.layout, one.name, one.path)
            if key not in self.series and len(self.series) == MOST_SERIES:
                self.full = True
                continue
            series = self.series.setdefault(key, Series())
            series.last = one.value
            if len(series.values) < _VALUES_KEPT:
                series.values.add(one.value)
            if not retained:
                series.first_at, series.last_at = series.first_at or now, now
                series.samples += one.samples * (now != series.first_at)

    def _sparkplug(self, topic: str, payload: bytes) -> tuple[str, list[Field]]:
        """Births and data count as one topic. A metric whose birth was missed goes by its alias."""
        levels = topic.split("/")
        if len(levels) not in (4, 5) or levels[2][1:] not in ("BIRTH", "DATA"):
            return topic, []
        try:
            from monitor.telemetry.formats import sparkplug_wire as wire

            body = wire.parse(payload)
        except (PayloadError, InputError) as error:
            return f"{topic} ({error})", []
        publisher, found = (levels[1], *levels[3:]), []
        if "BIRTH" in levels[2]:
            self._aliases[publisher] = {one.alias: wire.name_of(one) for one in body.metrics}
        for outer in body.metrics:
            title = wire.name_of(outer) or self._aliases.get(publisher, {}).get(outer.alias)
            for metric, name, _ in wire.members(outer, title or f"(alias {outer.alias})", None):
                value = getattr(metric, metric.WhichOneof("value") or "name")
                if isinstance(value, int | float) and name != "bdSeq" and "Node Control/" not in name:
                    found.append(Field(Layout("sparkplug", ""), name, "", float(value)))
        return "/".join([*levels[:2], "+", *levels[3:]]), found
