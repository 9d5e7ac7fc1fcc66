"""Runs a whole backtest, and holds what it found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.backtest.drills import Drill, is_quiet, median_delay, run_drills, starting_times, stretch_at
from monitor.backtest.log import Log
from monitor.backtest.recording import Recording
from monitor.backtest.replay import Replay, Replayer
from monitor.backtest.score import Score, score
from monitor.config import Config
from monitor.coverage import Unwatched
from monitor.samples import NS
from monitor.text.files import Progress, no_progress

MONTH = 30 * 86_400
MOST_DRILLED = 50
"""Links. Of a larger plant, so many are drawn by lot."""
_SPARE = 3
"""So many times the drills' stretches are set aside, as some prove to hold real failures."""

Stage = Callable[[str], AbstractContextManager[Progress]]


class LinkResult(NamedTuple):
    link: int
    drills: list[Drill]
    watched: float
    """The share of the history in which the engine said that it would name a failure."""
    reason: Unwatched | None
    """The commonest for the rest, bar the time in which an alarm had it down."""
    stated_time: float | None
    """The median of the seconds in which the engine said that it would name a failure."""

    @property
    def found(self) -> int:
        return sum(one.found for one in self.drills)

    @property
    def delay(self) -> float | None:
        return median_delay(self.drills)


@dataclass(frozen=True)
class Backtest:
    config: Config
    name: str
    recording: Recording
    has_log: bool
    replay: Replay
    score: Score
    links: list[LinkResult]
    drills_asked: int

    @property
    def seconds(self) -> float:
        return (self.recording.end - self.recording.start) / NS

    @property
    def drills(self) -> list[Drill]:
        return [drill for link in self.links for drill in link.drills]

    def a_month(self, count: int) -> float | None:
        """None for a history of less than a day, which says nothing of a month."""
        return count * MONTH / self.seconds if self.seconds >= 86_400 else None


def backtest(
    config: Config,
    name: str,
    recording: Recording,
    log: Log | None,
    drills: int,
    stage: Stage = lambda title: nullcontext(no_progress),
) -> Backtest:
    """Replay a history, score it against its log, and cut each link at so many times."""
    replayer, times = (
        Replayer(config, recording, log and log.entries),
        starting_times(recording, _SPARE * drills),
    )
    with stage("Replaying") as progress:
        stretches = {
            time: stretch_at(replayer.engine, recording, time) for time in replayer.run(times, progress)
        }
    replay, count = replayer.result, len(config.network.links)
    quiet = [
        one
        for time in times
        if (one := stretches[time]) and is_quiet(one, replay, log.entries if log else ())
    ]
    quiet.sort(key=lambda one: len(one.model.past.alarms))
    done: dict[int, list[Drill]] = {
        link: [] for link in np.random.default_rng(0).permutation(count)[:MOST_DRILLED].tolist()
    }
    with stage("Drilling") as progress:
        for number, stretch in enumerate(quiet):
            before = sum(map(len, done.values()))
            if all(len(own) >= drills or (not own and number >= drills and before) for own in done.values()):
                break
            for drill in run_drills(
                config, recording, stretch, lambda link: link in done and len(done[link]) < drills
            ):
                done[drill.link].append(drill)
                progress(sum(map(len, done.values())) / (drills * len(done)))
    links = _link_results(replay, count, done)
    scored = score(log or Log([], []), replay, recording, config.network)
    return Backtest(config, name, recording, log is not None, replay, scored, links, drills)


def _link_results(replay: Replay, count: int, drills: dict[int, list[Drill]]) -> list[LinkResult]:
    spans = np.diff([look.time for look in replay.looks], prepend=replay.looks[0].time - 1)
    unwatched = [Counter[Unwatched]() for _ in range(count)]
    for look, span in zip(replay.looks, spans.tolist(), strict=True):
        for link, reason in look.reasons.items():
            unwatched[link][reason] += span
    results = []
    for link, times in enumerate(np.array([look.detection_time for look in replay.looks]).T):
        stated, reasons = times[np.isfinite(times)], unwatched[link]
        results.append(
            LinkResult(
                link,
                sorted(drills.get(link, ()), key=lambda one: one.time),
                float(spans[np.isfinite(times)].sum() / spans.sum()),
                reasons.most_common(1)[0][0] if reasons else None,
                float(np.median(stated)) if len(stated) else None,
            )
        )
    return results
