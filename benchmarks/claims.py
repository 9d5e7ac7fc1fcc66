"""Checks what an engine states as it runs: probabilities, strengths and detection times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from benchmarks.scoring import NEED_A_TRUTH, Truth, share
from monitor import Engine, Event, Network, Samples
from monitor.samples import NS

SURE = 0.99
ALLOWANCE = 3
"""Detection times in which a failure has to be named."""
_READINGS = 12
"""Of the strengths, evenly spread over the last two thirds of a run."""


class Loss(NamedTuple):
    """A link, by its position, falls at a steady speed to the share `left` of its weight."""

    link: int
    start: float
    end: float
    left: float = 0.0

    def strength(self, time: float) -> float:
        return float(np.interp(time, [self.start, self.end], [1.0, self.left], left=1.0))

    def truth(self, ends: tuple[str, str], near: float, until: float) -> Truth:
        """A failure has to be dated to within `near`. Fouling may be named at any later time, or never."""
        if self.left:
            return Truth(
                "link_failure", (self.start + until) / 2, ends, (until - self.start) / 2 + near, True
            )
        return Truth("link_failure", (self.start + self.end) / 2, ends, near)


@dataclass
class Claims:
    """For each statement, whether it was true."""

    sure: list[bool] = field(default_factory=list)
    """An alarm that gave a link `SURE` or more in any revision named a link that had changed."""
    healthy: list[bool] = field(default_factory=list)
    """The range of a healthy link's strength held the truth."""
    fouled: list[bool] = field(default_factory=list)
    fouled_stated: list[bool] = field(default_factory=list)
    """A fouled link had a strength at all."""
    watched: list[bool] = field(default_factory=list)
    """A link was shown as watched just before it failed."""
    timely: list[bool] = field(default_factory=list)
    """Such a link was among an alarm's candidates within the allowance, and stayed there."""
    ever: list[bool] = field(default_factory=list)
    """The same by the end of the run."""

    def __add__(self, other: "Claims") -> "Claims":
        return Claims(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def cells(self) -> dict[str, str]:
        columns = {
            f"Right at {SURE}": self.sure,
            "In range, healthy": self.healthy,
            "In range, fouled": self.fouled,
            "Stated, fouled": self.fouled_stated,
            "Watched": self.watched,
            "Named in time": self.timely,
            "Named at all": self.ever,
        }
        return {name: share(sum(flags), len(flags)) for name, flags in columns.items()}


def follow(
    engine: Engine, network: Network, samples: Samples, losses: Sequence[Loss]
) -> tuple[list[Event], Claims]:
    """Feed samples that are in order of time. Returns all reports, and how true the statements were."""
    reports, claims, stated, fed = list[Event](), Claims(), dict[Loss, float](), 0
    end = samples.time_ns[-1] / NS
    stops: list[tuple[float, Loss | None]] = [(time, None) for time in np.linspace(end / 3, end, _READINGS)]
    stops += [(loss.start, loss) for loss in losses if not loss.left]
    for time, failing in sorted(stops, key=lambda stop: stop[0]):
        upto = int(np.searchsorted(samples.time_ns, time * NS))
        reports += engine.feed(Samples._make(part[fed:upto] for part in samples))
        fed = upto
        if failing:
            stated[failing] = float(engine.health().detection_time[failing.link])
        else:
            claims += _strengths(engine, [loss for loss in losses if loss.start < time], time)
    reports += engine.feed(Samples._make(part[fed:] for part in samples)) + engine.flush()
    return reports, claims + judge(network, reports, losses, stated)


def _strengths(engine: Engine, losses: Sequence[Loss], time: float) -> Claims:
    strengths, claims = engine.link_strengths(), Claims()
    for loss in losses:
        strength = strengths.pop(loss.link, None)
        if loss.left:
            claims.fouled_stated.append(strength is not None)
            if strength:
                claims.fouled.append(abs(strength.ratio - loss.strength(time)) <= 2 * strength.deviation)
    claims.healthy = [abs(ratio - 1) <= 2 * deviation for ratio, deviation in strengths.values()]
    return claims


def judge(
    network: Network, reports: Sequence[Event], losses: Sequence[Loss], stated: dict[Loss, float]
) -> Claims:
    """`stated` gives each total failure's detection time, which is NaN where its link was unwatched."""

    def names(report: Event, loss: Loss, most: int | None = None) -> bool:
        links = [network.find(one.tail, one.head) for one in report.candidates[:most]]
        return report.kind == "link_failure" and report.reported_at >= loss.start and loss.link in links

    sure: dict[int, bool] = {}
    for report in reports:
        if report.kind in NEED_A_TRUTH and report.candidates and report.candidates[0].probability >= SURE:
            sure[report.id] = sure.get(report.id, True) and any(names(report, loss, 1) for loss in losses)
    claims = Claims(sure=list(sure.values()), watched=[not np.isnan(time) for time in stated.values()])
    verdicts = {report.id: report for report in reports}
    for loss, time in stated.items():
        if not np.isnan(time):
            standing = [one for one in reports if names(one, loss) and names(verdicts[one.id], loss)]
            delays = [report.reported_at - loss.end for report in standing]
            claims.timely.append(any(delay <= ALLOWANCE * time for delay in delays))
            claims.ever.append(bool(delays))
    return claims
