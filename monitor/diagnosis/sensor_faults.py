"""Reports a sensor's faults, one event for each episode."""

from __future__ import annotations

import numpy as np

from monitor.detection import trust
from monitor.detection.bank import Finding
from monitor.diagnosis.context import Context
from monitor.diagnosis.events import Event, Reason
from monitor.estimation.recorder import Recorder

_REASONS: dict[int, Reason] = {
    trust.FROZEN: "stuck",
    trust.WILD: "wild",
    trust.STEPPED: "step",
    trust.CHANGED: "changed",
    trust.RESCALED: "changed",
}
_EPISODE_SAMPLES = 512
"""A sensor that misreads again within so many samples is still in the same episode."""


class SensorFaults:
    def __init__(self, context: Context, recorder: Recorder) -> None:
        self._context, self._recorder = context, recorder
        self._last: dict[int, int] = {}

    def event(self, channel: int, reason: Reason, time: int, *, again: bool = False) -> Event | None:
        """Without its id. None within an episode, unless it is to be said `again`."""
        quiet = _EPISODE_SAMPLES * max(int(self._context.bank.period[channel]), self._recorder.period)
        fresh = channel not in self._last or abs(time - self._last[channel]) > quiet
        self._last[channel] = time
        now, node = max(self._recorder.newest, time), self._context.channels.nodes[channel]
        return Event(0, "sensor_fault", time, now, (), {}, (), node, reason) if fresh or again else None

    def of_readings(self, finding: Finding) -> Event | None:
        reason = _REASONS.get(finding.kind)
        return reason and self.event(finding.channel, reason, finding.start, again=reason == "changed")

    def of_clock(self) -> Event | None:
        """All sensors' clocks were set back. The event names the first."""
        bank = self._context.bank
        return self.event(int(np.argmax(bank.period > 0)), "clock", int(np.median(bank.oldest())), again=True)
