"""Scores an engine's reports against what happened to the plant."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from monitor import Event

NEED_A_TRUTH = ("link_failure", "link_restored", "node_failure", "leak", "unexplained")


class Truth(NamedTuple):
    """A change to a link, or a leak."""

    kind: str
    time: float
    link: tuple[str, str]
    near: float
    """Seconds by which an event's time may be off."""
    optional: bool = False
    """Routine switching: naming the link is right, and so is silence."""
    name: str | None = None
    """Of a link that has one, or of the node that leaks."""


@dataclass
class Score:
    candidates: list[int] = field(default_factory=list)
    """For each truth that is not optional, how many links its event names; 0 where it has none."""
    delays: list[float] = field(default_factory=list)
    """For each truth that has an event, the seconds until that was first an alarm."""
    false_alarms: int = 0
    sensor_faults: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def among(self, most: int) -> int:
        """The truths whose link is one of at most so many candidates."""
        return sum(0 < count <= most for count in self.candidates)

    def cells(self) -> dict[str, object]:
        return {
            "Named alone": share(self.among(1), len(self.candidates)),
            "Among three": share(self.among(3), len(self.candidates)),
            "Median delay": f"{median(self.delays):.0f} s" if self.delays else "",
            "False alarms": self.false_alarms,
            "Sensor faults": self.sensor_faults,
        }


def score(truths: Sequence[Truth], reports: Sequence[Event]) -> Score:
    """An event's last revision gives its verdict. One that was ever an alarm needs a truth behind it."""
    verdicts = {report.id: report for report in reports}
    raised = {report.id: report.reported_at for report in reversed(reports) if report.kind in NEED_A_TRUTH}
    result, justified = Score(), set()
    for truth in truths:
        matches = [event for event in verdicts.values() if _matches(event, truth)]
        best = min(matches, key=lambda event: len(event.candidates), default=None)
        if best:
            justified.add(best.id)
        if not truth.optional:
            result.candidates.append(max(len(best.candidates), 1) if best else 0)
            result.delays += [raised[best.id] - truth.time] if best else []
    result.false_alarms = len(raised.keys() - justified)
    result.sensor_faults = sum(event.kind == "sensor_fault" for event in verdicts.values())
    return result


def _matches(event: Event, truth: Truth) -> bool:
    kinds = NEED_A_TRUTH if truth.optional else (truth.kind, truth.kind.replace("link", "node"))
    if truth.kind == "leak":
        named = event.node == truth.name
    else:
        named = any(
            {one.tail, one.head} == set(truth.link) and truth.name in (None, one.name)
            for one in event.candidates
        )
    return event.kind in kinds and named and abs(event.time - truth.time) <= truth.near


def share(count: int, total: int) -> str:
    return f"{count} of {total} ({count / total:.0%})" if total else "none"
