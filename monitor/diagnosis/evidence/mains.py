"""The source of evidence for a water network with an EPANET model and few loggers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit, logsumexp

from monitor import assumptions
from monitor.arrays import Bools, Floats
from monitor.detection.screening.threshold import DAY
from monitor.diagnosis.calibration import inflation
from monitor.diagnosis.causes import Cause, Change
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion, Prediction, Weighed, chance_of_alarm, conclude
from monitor.diagnosis.events import Evidence
from monitor.diagnosis.evidence.mains_causes import Lasting, Match, Scored, needed
from monitor.diagnosis.evidence.mains_signatures import Signatures
from monitor.diagnosis.evidence.source import Findings, Trigger
from monitor.estimation.effects import Effect
from monitor.estimation.recorder import Recorder
from monitor.relations.mains import FEWEST_ROWS, WINDOWS, MainsRelation, Shift, Window
from monitor.relations.mains_gauges import Gauges
from monitor.relations.mains_hydraulics import Hydraulics
from monitor.samples import NS

ROW = 1800 * NS
"""Demands come and go within minutes, and a model's steady state holds for their mean."""
_FIRST_ROWS = 3
"""From a trigger to its first look."""
_FOLLOWED_ROWS = 48
"""A change is weighed until it has been seen through a day's flows."""
_PATIENT_ROWS = 6
"""For so long, an alarm waits for a closure to be told from a burst."""
_STATES = 3
"""In a window, at which the signatures are worked out."""
_REPAIR_DAYS = 7.0
_NEGLIGIBLE = 1e-6
_GROSS_MISFITS, _GROSS_DEMAND = (0.2, 0.5), 2.5
"""Shares of most pressures and of most flows, and a factor on the demand, that no rough model is off by."""


class MainsSource:
    """It is in charge of every sensor."""

    def __init__(self, context: Context, recorder: Recorder, model: Hydraulics) -> None:
        self.context, self._recorder, self.table = context, recorder, recorder.table
        recorder.row = ROW
        meters = {context.network.position(link): at for link, at in context.channels.of_flow.items()}
        self.gauges = Gauges(model, {node: span[0] for node, span in context.sensors.items()}, meters)
        self.relation = MainsRelation(self.gauges, recorder, inflation)
        self._tested = 0
        self._looked: dict[int, tuple[int, float]] = {}
        """By a window's rows, the number of the row at which it last led to a look, and its surprise."""
        self._times: dict[tuple[object, ...], Floats | None] = {}

    def in_charge(self, node: int) -> bool:
        return True

    def skip(self, rows: int) -> None:
        """The table's first rows have been tested before."""
        self._tested = self.table.dropped + rows

    def inquire(self, trigger: Trigger, number: int) -> MainsInquiry:
        return MainsInquiry(self, trigger, number)

    def triggers(self) -> list[Trigger]:
        table, bank, channels = self.table, self.context.bank, self.gauges.channels
        self._recorder.hasten(table.end + table.width)
        ready = self._recorder.ready[channels[~(bank.silent() | bank.stuck() | bank.at_limit())[channels]]]
        if not len(ready):
            return []
        self.relation.update(int(max(ready.min(), ready.max() - _FIRST_ROWS)))
        # The newest row waits for the next, which shows whether a pump switched in it.
        end, tested = self.relation.count - 1, max(self._tested - table.dropped, 0)
        self._tested = max(self._tested, table.dropped + end)
        if end <= tested:
            return []
        shifts, best = self.shifts(), (0.0, 0)
        since = max([0, *(row for one in shifts for row in one[:2] if row <= end)])
        for rows in WINDOWS[
            (WINDOWS > 1) & (end - since > WINDOWS) & (end >= WINDOWS + FEWEST_ROWS)
        ].tolist():
            step = max(rows // 4, 1)
            if (end + table.dropped) // step > (tested + table.dropped) // step:
                surprise, (row, before) = (
                    self._surprise(end - rows, end, shifts),
                    self._looked.get(rows, (0, 0)),
                )
                if surprise > (2 * before if end + table.dropped - row < max(rows // 2, _FIRST_ROWS) else 0):
                    best, self._looked[rows] = max(best, (surprise, rows)), (end + table.dropped, surprise)
        if best[0] <= 0 or self.notes():
            return []
        onset, channel = self._onset(max(end - 2 * best[1] - 2, since + 1, FEWEST_ROWS), end, shifts)
        time = table.time(end - _FIRST_ROWS)
        return [Trigger(channel, time, time - table.time(onset))]

    def _surprise(self, first: int, end: int, shifts: dict[Shift, int]) -> float:
        """Above 0 where a window is worth a look."""
        if not (window := self.relation.window(first, end, list(shifts))):
            return 0.0
        count, squares = len(window.gauges), window.mean @ np.linalg.solve(window.covariance, window.mean)
        repairs = map(self.repaired, self.lasting(window, first, end, shifts).values())
        return float(max([(squares - count) / math.sqrt(2 * count) - assumptions.TRIGGER, *repairs]))

    def _onset(self, first: int, end: int, shifts: dict[Shift, int]) -> tuple[int, int]:
        """The row in which a change began, and the channel of the logger that moved most."""
        window = self.relation.window(first, end, [one for one in shifts if one.first < first])
        if not window:
            return end - 1, int(self.gauges.channels[0])
        white = np.linalg.solve(np.linalg.cholesky(window.covariance), window.residuals.T).T
        sums = white[::-1].cumsum(axis=0)[::-1]
        at = int(((sums**2).sum(axis=1) / np.arange(len(sums), 0, -1)).argmax())
        loggers = window.gauges < len(self.gauges.loggers)
        gauge = window.gauges[np.abs(window.residuals[at:, loggers].mean(axis=0)).argmax()]
        # It may have begun in rows that were left out.
        before = window.rows[at - 1] + 1 if at else first
        return int(before + window.rows[at]) // 2, int(self.gauges.channels[gauge])

    def shifts(self, without: int = 0) -> dict[Shift, int]:
        """The changes that are allowed for, each with its number. A repair ends one."""
        known = {n: own[0] for n, own in self.context.effects.by_number.items() if n != without}
        ends = [one for one in known.values() if one.link >= 0 and one.share == 1]
        found = {}
        for number, one in known.items():
            if one not in ends:
                later = [end.start for end in ends if end.link == one.link and end.start > one.start]
                end = int(self.table.position(min(later))) if later else 2**31
                found[Shift(int(self.table.position(one.start)), end, one.size)] = number
        return found

    def lasting(self, window: Window, first: int, end: int, shifts: dict[Shift, int]) -> dict[int, Lasting]:
        """The known faults of links, by number."""
        found = {}
        for shift, number in shifts.items():
            if shift.first < first < shift.end and self.context.effects.by_number[number][0].link >= 0:
                mended = [one._replace(end=first) if one == shift else one for one in shifts]
                other = self.relation.window(first, end, mended)
                if other and np.array_equal(other.gauges, window.gauges):
                    found[number] = Lasting(window, other)
        return found

    def repaired(self, fault: Lasting) -> float:
        """The log odds."""
        return fault.repaired() + math.log(self.table.width / (_REPAIR_DAYS * DAY * NS))

    def odds(self, rows: int) -> float:
        """That a given link fails at about the start of so many rows."""
        days = self.context.settings.days_between_false_alarms
        return max(rows / 4, 1) * self.table.width / (days * DAY * NS) / len(self.context.network.links)

    def signatures(self, window: Window, without: int = 0) -> Signatures:
        """At states that span the window's demands, with the likeliest link of each closure shut."""
        states, known = self.relation.states, self.context.effects.by_number
        rows = sorted(window.rows.tolist(), key=lambda row: (states[row].settings, states[row].demand))
        picked = [states[part[len(part) // 2]] for part in np.array_split(rows, min(_STATES, len(rows)))]
        read = self.relation.read[window.rows].mean(axis=0) > 0.5
        read[: self.gauges.count] = np.isin(np.arange(self.gauges.count), window.gauges)
        lasting = [known[n][0] for one, n in self.shifts(without).items() if one.first <= rows[0] < one.end]
        shut = [one.link for one in lasting if one.link >= 0 and not one.share]
        return Signatures(self.gauges, picked, read, window.gains, shut)

    def detection_times(self, lost: Bools) -> Floats | None:
        """By link, the seconds in which its closure would be reported without the `lost` channels, or
        infinity. None while the relation is being learned."""
        end, shifts = self.relation.count - 1, list(self.shifts())
        key = (end + self.table.dropped) // (_FOLLOWED_ROWS // 4), lost.tobytes(), *shifts
        if key not in self._times:
            self._times = dict(list(self._times.items())[-3:])
            self._times[key] = self._detection_times(end, shifts, lost[self.gauges.channels])
        return self._times[key]

    def learning(self) -> bool:
        """Whether a recent change has still to be seen through all of the daily flows."""
        return any(
            self.relation.count - FEWEST_ROWS < one.first < self.relation.count < one.end
            for one in self.shifts()
        )

    def reachable(self) -> Bools:
        """The links whose closure would move some gauge at all, in the file's own state."""
        read = np.ones(len(self.gauges.channels), bool)
        closures = Signatures(
            self.gauges, [self.gauges.model.usual], read, np.eye(self.gauges.count)
        ).closures
        moved: Bools = np.abs(closures).max(axis=0, initial=0.0) > _NEGLIGIBLE
        return moved & np.isin(np.arange(len(moved)), self.gauges.model.closable)

    def _detection_times(self, end: int, shifts: list[Shift], lost: Bools) -> Floats | None:
        # The errors are those of the latest rows, and the signatures those of a whole day.
        first = max(end - _FOLLOWED_ROWS // 4, 0)
        day = self.relation.window(first, end, shifts, lost[: self.gauges.count])
        if not day or self.notes():
            return None
        day = day._replace(rows=np.r_[max(end - _FOLLOWED_ROWS, 0) : first, day.rows])
        signatures, times = self.signatures(day), np.full(len(self.context.network.links), np.inf)
        for rows in (_FOLLOWED_ROWS, 24, 12, 6, 3):
            covariance = day.over(rows) + signatures.fitted
            squares = (np.linalg.solve(covariance, signatures.closures) * signatures.closures).sum(axis=0)
            seen = assumptions.MARGIN**2 * squares > needed(len(day.gauges), self.odds(rows)) ** 2
            times[seen] = (rows + 3) * self.table.width / NS
        return np.where(np.isin(np.arange(len(times)), self.gauges.model.closable), times, np.inf)

    def notes(self) -> list[str]:
        """Readings in another unit than the file's would be learned, and then match no signature."""
        if self.relation.count < _FOLLOWED_ROWS:
            return []
        gauges, count = self.gauges, self.gauges.count
        rows = self.relation.misfits[: _FOLLOWED_ROWS * 8]
        readings = self.table.values[gauges.channels[:count], : len(rows)].T * gauges.units[:count]
        shares = np.nansum(np.abs(rows), axis=0) / (np.nansum(np.abs(readings) + 1, axis=0) + 1)
        kinds = zip(np.split(shares, [len(gauges.loggers)]), _GROSS_MISFITS, strict=True)
        wrong = any(2 * np.sum(own > most) > len(own) for own, most in kinds)
        demand = np.median([state.demand for state in self.relation.states[: len(rows)]])
        if not wrong and abs(math.log(max(demand, 1e-9))) < math.log(_GROSS_DEMAND):
            return []
        return [
            "The readings are far from those of the EPANET model, so no link is watched. Give pressures and"
            " flows in the file's units, with a scale under [channels], and bring its demands up to date."
        ]


class MainsInquiry:
    """A change that is not yet sure has one look. It triggers again as its evidence grows."""

    def __init__(self, source: MainsSource, trigger: Trigger, number: int) -> None:
        self._source, self._trigger, self._number = source, trigger, number
        self._start, self._size, self._sure = trigger.time - trigger.span, 0.0, False
        self._mended: dict[int, int] = {}
        """For each link that may have been repaired, the link under which its fault is allowed for."""

    def look(self) -> Findings:
        source, table = self._source, self._source.table
        shifts, onset = source.shifts(self._number), round(table.position(self._start))
        later = [row - 1 for one in shifts for row in one[:2] if row >= onset]
        end, triggered = min([source.relation.count - 1, *later]), int(table.position(self._trigger.time))
        first = onset + (end - onset > 2)
        window = source.relation.window(first, end, [one for one in shifts if one.first < onset], onset=onset)
        if not window or len(window.rows) < 2:
            self._sure = False
            return Findings(spent=True)
        signatures, effects = source.signatures(window, self._number), source.context.effects.by_number
        faults = {
            number: fault._replace(modelled=signatures.of_shut(effects[number][0].link))
            for number, fault in source.lasting(window, first, end, shifts).items()
        }
        match = Match(source.gauges, window, signatures, sum((one.doubt for one in faults.values()), 0.0))
        odds = math.log(source.odds(end - first))
        odds -= float(np.logaddexp(0, odds + match.customers()))
        scored = [one._replace(log=one.log + odds) for one in match.scored(*self._suspects())]
        for number, fault in faults.items():
            scored += self._repairs(number, source.repaired(fault))
        strength = float(logsumexp([one.log for one in scored]))
        weighed = self._weighed(scored, strength, patient=end - triggered < _PATIENT_ROWS + _FIRST_ROWS)
        known = self._number in effects
        something, alarm = float(expit(strength)), chance_of_alarm(weighed)
        spent = bool(later) or end - triggered >= _FOLLOWED_ROWS
        # What may yet be a fault is not learned as healthy.
        self._sure = something >= assumptions.RAISE and not (spent and alarm >= 1 - assumptions.RAISE)
        self._size = float(np.linalg.norm(match.observed) / np.sqrt(len(window.rows)))
        spent |= something < (assumptions.WITHDRAW if known else assumptions.RAISE)
        jumps = self._jumps(window)
        return Findings(
            weighed, self._start, self._start + table.width, jumps, spent=spent, strength=strength
        )

    def _suspects(self) -> tuple[dict[int, float], dict[int, float]]:
        """The probabilities that other alarms give links of being shut, and of leaking."""
        links, down, leaking = self._source.context.links, dict[int, float](), dict[int, float]()
        for link, alarms in links.suspects.items():
            for alarm in (one for one in alarms if links.numbers.get(one.id) != self._number):
                odds = max(one.probability for one in alarm.candidates if links.link(one) == link)
                (leaking if alarm.kind == "leak" else down)[link] = odds
        return down, leaking

    def _repairs(self, number: int, log: float) -> Iterator[Scored]:
        """Each link of the fault's alarm may be the one that was repaired."""
        links, (effect, *_) = self._source.context.links, self._source.context.effects.by_number[number]
        alarm = next((one for one in links.alarms.values() if links.numbers.get(one.id) == number), None)
        named = {links.link(one): one.probability for one in alarm.candidates} if alarm else {}
        for link, odds in (named or {effect.link: 1.0}).items():
            if link is not None and odds:
                self._mended[link] = effect.link
                share = odds / (sum(named.values()) or 1.0)
                cause = Cause("sealed" if effect.share else "repair", (Change(link, 0.0, 1.0),))
                yield Scored(cause, log + math.log(share))

    def _weighed(self, scored: Sequence[Scored], strength: float, *, patient: bool) -> tuple[Weighed, ...]:
        total = np.logaddexp(0, strength)
        weighed = [
            Weighed(
                cause,
                math.exp(log - total),
                Prediction(tested=True, flow=round(float(size), 2) if cause.kind == "leak" else None),
            )
            for cause, log, size in sorted(scored, key=lambda one: -one.log)
            if log - strength > math.log(_NEGLIGIBLE)
        ]
        faults = [one for one in weighed if one.cause.kind in ("failure", "leak", "unexplained")]
        sure = sum(one.probability for one in faults) >= assumptions.RAISE
        if sure and not patient and conclude(weighed, None).confidence < assumptions.RAISE:
            # A pipe is shut or has burst, and it is not known which. That is no reason to keep silent.
            placed = [one for one in faults if one.cause.changes]
            scale = sum(one.probability for one in faults) / sum(one.probability for one in placed or faults)
            either = (
                one._replace(
                    cause=one.cause._replace(kind="unexplained"), probability=scale * one.probability
                )
                for one in placed or faults
            )
            weighed = [
                *either,
                *(one for one in weighed if one.cause.kind not in ("failure", "leak", "unexplained")),
            ]
        return tuple(weighed)

    def _jumps(self, window: Window) -> tuple[Evidence, ...]:
        """At the two loggers that moved most."""
        gauges, names = self._source.gauges, self._source.context.channels.names
        loggers, units = window.gauges[window.gauges < len(gauges.loggers)], gauges.units[window.gauges]
        sizes, errors = window.mean / units, np.sqrt(window.covariance.diagonal()) / units
        span = len(window.rows) * self._source.table.width / NS
        return tuple(
            Evidence(
                name := names[gauges.channels[loggers[at]]],
                name,
                0,
                float(sizes[at]),
                float(errors[at]),
                span,
            )
            for at in np.argsort(-np.abs(sizes[: len(loggers)]))[:2]
        )

    def effects(self, conclusion: Conclusion | None) -> list[Effect]:
        """A link's share is 0 once it is shut, a half while it leaks, and 1 after its repair."""
        effect = Effect(self._trigger.channel, self._start, self._start, math.inf, size=self._size)
        if conclusion and conclusion.links:
            link = conclusion.links[0][0]
            if conclusion.finding in ("repair", "sealed"):
                return [effect._replace(link=self._mended[link])]
            return [effect._replace(link=link, share=0.5 * (conclusion.finding != "failure"))]
        return [effect] if conclusion or self._sure else []
