"""Whether silence can be trusted: which sensors work, and which links they leave unwatched."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.screening.state import DROP_REASONS
from monitor.samples import NS

if TYPE_CHECKING:
    from monitor.coverage import Coverage, Unwatched
    from monitor.diagnosis.context import Context
    from monitor.readiness import Readiness

__all__ = ["DROP_REASONS", "Health", "Learning", "SensorState", "Watch"]

SensorState = Literal["up", "calibrating", "clock", "stuck", "silent", "never_heard"]
_STATES: tuple[SensorState, ...] = ("up", "calibrating", "clock", "stuck", "silent", "never_heard")


class Learning(NamedTuple):
    """How far a calibrating sensor has come. These are estimates."""

    progress: float
    """From 0 to 1."""
    samples_left: int
    seconds_left: float | None
    """None until it has sent two samples."""


@dataclass(frozen=True)
class Health:
    """The engine's view of its sensors. One with several outputs is in the worst state of any."""

    sensors: dict[str, SensorState]
    """`clock` means that its timestamps are too far from the others' to be compared."""
    last_ns: dict[str, int | None]
    period: dict[str, float | None]
    """Seconds between samples, once learned."""
    received: dict[str, int]
    unwatched: Ints
    """Positions of the working links whose failure now would not be named."""
    undetectable: Ints
    """Those that no sensor could see, even with all up and nothing failed."""
    calibrated: bool
    dropped: dict[str, int]
    learning: dict[str, Learning] = field(default_factory=dict)
    """Of each sensor that is calibrating."""
    heartbeat: dict[str, float] = field(default_factory=dict)
    """The most seconds between two reports, of each sensor that reports by exception or may yet prove to."""
    detection_time: Floats = field(default_factory=lambda: np.empty(0))
    """By link, the seconds in which its failure now would be named. NaN where it is unwatched, or down."""
    reasons: dict[int, Unwatched] = field(default_factory=dict)
    """Of each unwatched link."""
    blind_spots: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The unwatched links that have never been watched."""


class Watch:
    """Works out `Health`."""

    def __init__(self, context: Context, readiness: Readiness, coverage: Coverage) -> None:
        self._context, self._readiness, self._coverage = context, readiness, coverage
        self._watched = np.zeros(len(context.network.links), bool)

    def health(self, silent: Iterable[str]) -> Health:
        context, bank = self._context, self._context.bank
        names, outputs = context.channels.sensors, context.channels.outputs
        size, quiet = len(names) * outputs, bank.silent()
        for node in silent:
            quiet[list(context.channels.of_sensor.get(node, ()))] = True
        left = self._readiness.samples_left()
        codes = np.where(left > 0, 1, 0)
        timed = np.flatnonzero((codes == 0)[:size] & ~quiet[:size])
        if len(timed):
            usual = np.sort(bank.latest[timed])[len(timed) // 2]
            codes[timed[np.abs(bank.latest[timed] - usual) > bank.longest_lags()[timed]]] = 2
        # An input may be sent only when it changes.
        quiet[size:] &= bank.longest_waits()[size:] == 0
        for code, fault in enumerate((bank.stuck(), quiet, bank.received == 0), 3):
            codes[fault] = code

        def by_sensor(values: Ints | Floats) -> np.ndarray:
            return values[:size].reshape(-1, outputs)

        worst = by_sensor(codes).max(axis=1)
        times, reasons = self._coverage.of_links(worst == 0, worst == 1, codes > 1)
        unwatched = np.fromiter(reasons, np.int64)
        self._watched |= np.isfinite(times)
        received = by_sensor(bank.received).sum(axis=1).tolist()
        newest = by_sensor(bank.newest()).max(axis=1).tolist()
        periods = (by_sensor(bank.period).max(axis=1) / NS).tolist()
        beats = (by_sensor(bank.longest_waits()).max(axis=1) / NS).tolist()
        slowest = np.flatnonzero(worst == 1) * outputs + by_sensor(left).argmax(axis=1)[worst == 1]
        return Health(
            sensors={name: _STATES[code] for name, code in zip(names, worst.tolist(), strict=True)},
            last_ns={name: t if n else None for name, t, n in zip(names, newest, received, strict=True)},
            period={name: period or None for name, period in zip(names, periods, strict=True)},
            received=dict(zip(names, received, strict=True)),
            unwatched=unwatched,
            undetectable=np.flatnonzero(~self._coverage.reachable),
            calibrated=bool((worst == 0).any() and not (worst == 1).any()),
            dropped=bank.dropped,
            learning=self._learning(slowest, left[slowest]),
            heartbeat={name: beat for name, beat in zip(names, beats, strict=True) if beat},
            detection_time=times,
            reasons=reasons,
            blind_spots=unwatched[~self._watched[unwatched]],
        )

    def _learning(self, channels: Ints, left: Floats) -> dict[str, Learning]:
        if not len(channels):
            return {}
        bank, nodes = self._context.bank, self._context.channels.nodes
        seen, seconds = bank.count[channels], left * bank.paces()[channels] / NS
        columns = (channels, seen / (seen + left), np.ceil(left).astype(int), seconds)
        return {
            nodes[channel]: Learning(progress, samples, time or None)
            for channel, progress, samples, time in zip(*(column.tolist() for column in columns), strict=True)
        }
