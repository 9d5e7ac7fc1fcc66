"""One relation's evidence on one change: each cause's signature at each timing, accumulated as rows
arrive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.diagnosis import calibration
from monitor.diagnosis.evidence.signatures.factors import Estimate, Tails
from monitor.diagnosis.evidence.signatures.timings import Timings
from monitor.estimation import filter as kernel
from monitor.estimation.effects import Effect
from monitor.estimation.filters import FIRST_LINK, NO_RECORDS, NO_SHAPES, RAMP_PROBE, STEP_PROBE
from monitor.estimation.noise import LEVEL
from monitor.estimation.terms import SMOOTHED, signals_of
from monitor.relations.plant import Plant
from monitor.samples import NS

_STEP, _READING, _FIRST = range(3)
"""The signatures of one timing: those two, then the links, then all of them at once, then what
each command withholds, then a region's."""
_KEPT_LOOKS = 2
WEIGHT_AGE = 64
"""The age whose errors are most like those of a weight that is learned from the whole record."""


class Signal(NamedTuple):
    """What a relation shows of a link, or of several at once. Arrays are by timing."""

    wave: Estimate
    carried: Floats
    """The step that a unit change of its weight makes."""
    weight: Floats
    deviation: Floats
    flow: Floats
    """The term's value just before. For several links, the root of the sum of their flows' squares."""
    strays: float
    """How many times its stated variance the weight has varied by, while the plant was healthy."""


class End:
    """It keeps the noise and the calibration that the relation had when the change was first seen.

    Args:
        links: Those of the relation's own that are in question.
        together: By link, the change of share in the cause that changes them all.
        doubt: The share of a change that no signature is expected to fit.

    Attributes:
        step, wave, wave_share: By timing: the step, and the clearest wave, also as a share of its
            link's weight.
        blur: The factor by which doubt of the shape has widened their variances.
        far: The estimates for a region's causes, shaped (timing, cause).
    """

    def __init__(
        self, plant: Plant, number: int, links: Sequence[int], together: Mapping[int, float], doubt: float
    ) -> None:
        self._plant, self.number, self.relation = plant, number, plant.relations[number]
        self.links, self._together, self._doubt = list(links), together, doubt
        self._columns = [self.relation.links.index(link) for link in links]
        commands = self.relation.equation.terms["command"]
        self.commanded = [
            link for link, column in zip(links, self._columns, strict=True) if commands[column] >= 0
        ]
        self._key: object = None
        self.misfit = 1.0
        self._allowed: list[Effect] = []
        self._past: list[tuple[Floats, Floats]] = []
        """The filter and the signatures' sums, as they were before all onsets and after the latest looks."""
        self._learn()

    def _learn(self) -> None:
        filters, number = self._plant.filters, np.array([self.number])
        assert self.relation.learned is not None
        self.learned = self.relation.learned
        offsets = np.array([RAMP_PROBE, STEP_PROBE, *(FIRST_LINK + column for column in self._columns)])
        kinds = np.where(offsets < FIRST_LINK, kernel.WHOLE, kernel.WAVE)
        records = filters.records[filters.probes_of(number.repeat(len(offsets)), offsets), kinds[:, None]]
        self._inflation, self._ages = calibration.inflation(records), np.log(filters.spans[::-1])
        self._loudness = float(filters.state(self.number)[kernel.LOUDNESS])
        self._degrees = float(calibration.degrees(records[:, 2:].reshape(-1, kernel.RECORD)))

    def advance(self, timings: Timings, effects: list[Effect], down: frozenset[int]) -> None:
        """Take in the new rows. If other changes' `effects` are not as they were, it goes back to
        before them."""
        plant, table = self._plant, self._plant.table
        key = plant.recorder.epoch, table.dropped, int(plant.recorder.edits[self.relation.channels].sum())
        if key != self._key:
            self._key, self._past = key, []
            if self.learned.width != table.width:
                self._learn()
        if not self._past or effects != self._allowed:
            differ = set(effects) ^ set(self._allowed)
            since = table.position(min((one.start for one in differ), default=table.end)) - 1
            self._past = [one for one in self._past if one[0][kernel.ROW] <= since]
            self._allowed, self._effects = effects, plant.effects_in_rows(self.number, effects)
            if not self._past:
                self._begin(timings, down)
        self._state, self._signatures = (part.copy() for part in self._past[-1])
        end = int(plant.recorder.ready[self.relation.channels].min())
        self._run(max(end, int(self._state[kernel.ROW])), self._signatures)
        self._past = [*self._past[:1], *self._past[1:][-_KEPT_LOOKS:], (self._state, self._signatures)]
        self._outages = timings.outage / table.width
        self.estimate({})

    def forget(self) -> None:
        """The timings have been replaced."""
        self._past = []

    def keep(self, kept: Bools) -> None:
        """Drop the other timings."""
        self._past = [
            (state, np.ascontiguousarray(sums[:, kept.repeat(self._width)])) for state, sums in self._past
        ]
        self._signatures, self._outages = self._past[-1][1], self._outages[kept]

    def _run(self, end: int, signatures: Floats) -> None:
        arrays = self._state, self.learned.terms, self._effects, self._plant.table.values
        kernel.advance(*arrays, end, signatures, self._width, self._shapes, NO_RECORDS, 0.0)

    def _begin(self, timings: Timings, down: frozenset[int]) -> None:
        table, terms, region = self._plant.table, self.learned.terms, self.relation.region
        self._shapes = region.responses(down, table.width / NS, table.capacity // 4) if region else NO_SHAPES
        patterns = [
            kernel.LOAD,
            kernel.READING,
            *self._columns,
            kernel.ALL_LINKS,
            *(len(terms) + self.relation.links.index(link) for link in self.commanded),
            *[kernel.LOAD] * len(self._shapes),
        ]
        self._width, onsets = len(patterns), table.positions(timings.start)
        signatures = np.zeros((kernel.signature_size(len(terms)), len(onsets), self._width))
        signatures[kernel.ONSET] = onsets[:, None]
        signatures[kernel.RAMP] = np.maximum(timings.length / table.width, 1)[:, None]
        signatures[kernel.PATTERN] = patterns
        signatures[kernel.SHAPE] = np.arange(self._width) - (self._width - len(self._shapes))
        self._signatures = signatures.reshape(len(signatures), -1)
        own, degree, sealed, _ = self.relation.equation
        self._state = np.empty(kernel.state_size(len(terms)))
        kernel.restart(self._state, terms, self.learned.noise, own, degree, sealed)
        ready = int(self._plant.recorder.ready[self.relation.channels].min())
        self._run(min(max(int(onsets[0]), 0), ready), self._signatures[:, :0].copy())
        self._slopes: dict[int, float] = {}
        weights = kernel.parts(self._state, len(terms))[3]
        self._shares = np.array([self._together.get(link, 0.0) for link in self.links])
        weights[3, self._columns] = self._shares * self.learned.weights[self._columns]
        self._past = [(self._state, self._signatures)]

    def estimate(self, scattered: Mapping[int, float]) -> None:
        """`scattered` has the `misfit` of other relations, by their channels.

        A neighbour's reading that has begun to scatter no longer moves this one, just as if their link
        were lost.
        """
        sums = self._signatures.reshape(len(self._signatures), -1, self._width)
        scores, information, overlaps = sums[kernel.SCORE], sums[kernel.INFORMATION], sums[kernel.OVERLAP]
        rows, ramps = sums[kernel.ROWS, :, 0], sums[kernel.RAMP, :, 0]
        self.rows, self._before = rows, sums[kernel.WEIGHT : kernel.VALUE + 1].copy()
        widened = np.ones(self._width)
        widened[_FIRST : _FIRST + len(self.links)] = self._inflation[
            FIRST_LINK:, np.searchsorted(self._ages, np.log(WEIGHT_AGE))
        ]
        whole, commanded = (
            _FIRST + len(self.links),
            [_FIRST + self.links.index(one) for one in self.commanded],
        )
        withheld = slice(whole + 1, whole + 1 + len(commanded))
        widened[withheld] = widened[commanded]
        self._strays = widened
        self._before[1] = np.sqrt(np.abs(self._before[1]) * widened) + 1e-100
        self._carried = overlaps / (information[:, :1] + 1e-300)
        # Beside the step. A region's causes stand alone, as their sizes are unknown.
        beside = np.arange(self._width) < self._width - len(self._shapes)
        beside[_STEP] = False
        scores = scores - beside * self._carried * scores[:, :1]
        information = np.maximum(information - beside * self._carried * overlaps, 1e-9 * information)
        ages = np.log(np.maximum(rows, 1))
        # A change in an outage shows no more sharply than a ramp across it.
        spans = np.minimum(np.log(2 * np.maximum(ramps, self._outages)), ages)
        steps, at_first = (np.interp(one, self._ages, self._inflation[STEP_PROBE]) for one in (ages, spans))
        factors = np.interp(spans, self._ages, self._inflation[RAMP_PROBE]) * np.maximum(
            steps / at_first, 1.0
        )
        factors = factors[:, None].repeat(self._width, 1)
        for n, inflation in enumerate(self._inflation[FIRST_LINK:]):
            factors[:, _FIRST + n] = np.interp(ages, self._ages, inflation)
            tail = int(self.learned.terms["tail"][self._columns[n]])
            factors[:, _FIRST + n] *= max(scattered.get(tail, 1.0) / self.misfit, 1.0)
        factors[:, withheld] = factors[:, commanded]
        factors[:, whole] = factors[:, _FIRST:whole].max(axis=1, initial=0.25)
        squares = scores**2 / (information + 1e-300)
        explained = (squares + beside * squares[:, :1]).max(axis=1)
        best = int(explained.argmax())
        self.misfit = kernel.misfit(
            sums[kernel.SQUARES, best, 0] - explained[best], rows[best], self._loudness
        )
        factors *= self.misfit
        self.blur = 1 + float(((squares + beside * squares[:, :1]) / factors).max()) * self._doubt**2
        factors *= self.blur
        self._all = Estimate(scores / factors, information / factors)
        squares = squares / factors
        self.tails = Tails(
            float((squares + beside * squares[:, :1]).max()), float(squares[:, _STEP].max()), self._degrees
        )
        self.step = self._column(_STEP)
        clearest = np.arange(len(rows)), _FIRST + squares[:, _FIRST : whole + 1].argmax(axis=1)
        self.wave = Estimate(self._all.score[clearest], self._all.information[clearest])
        self.wave_share = np.abs(
            self.wave.size / np.where(clearest[1] < whole, np.hypot(*self._before[:2])[clearest], 1.0)
        )
        self.far = self._column(slice(withheld.stop, None))

    def _column(self, column: int | slice) -> Estimate:
        return Estimate(self._all.score[:, column], self._all.information[:, column])

    def misread(self, channel: int) -> Estimate:
        """The estimate of a step in a channel's reading, which moves each term that reads it."""
        if channel not in self._slopes:
            terms, (own, degree, _, _) = self.learned.terms, self.relation.equation
            row, nudge = max(int(self._state[kernel.LAST_READ]), 2), np.sqrt(self.learned.noise[LEVEL])
            values = np.tile(self._plant.table.values[:, row - 2 : row + 1], 2)
            values[channel, 3:] += nudge
            signals = signals_of(terms, own, degree, values, 0, 6, np.zeros(len(terms)))
            smoothed = nudge * (terms["tail"] == channel) * (terms["kind"] == SMOOTHED)
            moves = np.where(terms["kind"] >= SMOOTHED, smoothed, signals[5, 1:] - signals[2, 1:])
            self._slopes[channel] = -float(np.nan_to_num(moves @ self.learned.weights)) / nudge
        return self._stepped(self._slopes[channel], channel == self.relation.equation.own)

    def pulse(self) -> Estimate:
        """The estimate of a true step in the node's level, from a flow that was over within a row."""
        return self._stepped(0.0, True)

    def unseen_run(self) -> float:
        """The most that its pumps and valves can move the reading by between two samples."""
        commanded = self.learned.terms["command"] >= 0
        return float(self.learned.largest[commanded].sum() * self._plant.table.sampling)

    def _stepped(self, slope: float, own_step: bool) -> Estimate:
        size, beside = slope + own_step * self._carried[:, _READING], self._column(_READING)
        return Estimate(
            size * self.step.score + own_step * beside.score,
            size**2 * self.step.information + own_step * beside.information,
        )

    def signal(self, link: int, *, uncommanded: bool = False) -> Signal:
        n = _FIRST + (
            len(self.links) + 1 + self.commanded.index(link) if uncommanded else self.links.index(link)
        )
        weight, deviation, flow = self._before[:, :, n]
        return Signal(
            self._column(n), self._carried[:, n], weight, deviation, flow, max(float(self._strays[n]), 1.0)
        )

    def signal_together(self) -> Signal:
        """In units of the change that `together` gives."""
        column = _FIRST + len(self.links)
        weights, deviations, flows = self._before[:, :, _FIRST:column]
        sizes, doubts = (np.linalg.norm(self._shares * flows * one, axis=1) for one in (weights, deviations))
        deviation = np.minimum(doubts / (sizes + 1e-150), 1.0)
        return Signal(
            self._column(column),
            self._carried[:, column],
            np.ones(len(sizes)),
            deviation,
            sizes,
            max(float(self._strays.max()), 1.0),
        )
