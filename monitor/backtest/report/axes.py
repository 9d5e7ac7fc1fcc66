"""A time axis, with ticks at round times."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo

from monitor.backtest.report.markup import Markup, tag
from monitor.diagnosis.wording import FIRST_UNIX_NS
from monitor.samples import NS

_CLOCK_STEPS = (1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 21_600, 43_200)
_STEPS = (*_CLOCK_STEPS, *(86_400 * days for days in (1, 2, 7, 14, 30, 91, 365)))
_PLAIN_STEPS = tuple(digit * 10.0**power for power in range(-6, 10) for digit in (1, 2, 5))
_TICK_SPACE = 70


@dataclass(frozen=True)
class TimeAxis:
    """From `start` to `end` in nanoseconds, and from `left` to `right` on the page."""

    start: int
    end: int
    left: float
    right: float
    zone: tzinfo

    def x(self, time: int) -> float:
        share = min(max((time - self.start) / max(self.end - self.start, 1), 0.0), 1.0)
        return self.left + share * (self.right - self.left)

    def ticks(self, top: float, bottom: float) -> Iterator[Markup]:
        dated = self.start >= FIRST_UNIX_NS
        least = (self.end - self.start) / NS * _TICK_SPACE / (self.right - self.left)
        steps = _STEPS if dated else _PLAIN_STEPS
        step = round(next((one for one in steps if one >= least), least) * NS)
        offset = datetime.fromtimestamp(self.start // NS, self.zone).utcoffset() if dated else None
        shift = round(offset.total_seconds()) * NS if offset else 0
        form = "%H:%M:%S" if step < 60 * NS else "%H:%M" if step < 86_400 * NS else "%d %b"
        for time in range(self.start - (self.start + shift) % -step, self.end + 1, step):
            # An hour later, a day's tick keeps its date after the clocks have gone back.
            shown = time // NS + 3600 * (step >= 86_400 * NS)
            text = datetime.fromtimestamp(shown, self.zone).strftime(form) if dated else f"{time / NS:,g} s"
            text = f"{datetime.fromtimestamp(shown, self.zone):%d %b}" if text == "00:00" else text
            yield tag("line", x1=self.x(time), x2=self.x(time), y1=top, y2=bottom, class_="grid")
            yield tag("text", text, x=self.x(time), y=bottom + 14, class_="tick", text_anchor="middle")
