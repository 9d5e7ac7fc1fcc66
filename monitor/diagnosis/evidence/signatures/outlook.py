"""What the probes say of each link now: its strength, and how soon its loss would be named.

Both are readings of the estimates and the calibrated errors that an alarm rests on.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats
from monitor.diagnosis import calibration
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.signatures.end import WEIGHT_AGE
from monitor.diagnosis.evidence.signatures.factors import (
    Estimate,
    Tails,
    known,
    link_factor,
    load_factor,
    move_factor,
    noise_doubt,
    shape_doubt,
)
from monitor.diagnosis.evidence.signatures.link_scores import LOSSES
from monitor.diagnosis.loads import Loads
from monitor.estimation import filter as kernel
from monitor.estimation.filters import FIRST_LINK, RAMP_PROBE, STEP_PROBE
from monitor.relations.plant import Plant
from monitor.samples import NS

_VAGUE = 0.25
"""A strength whose 95% range is wider than from nothing to all says nothing."""
_SLIGHT = float(LOSSES[LOSSES < assumptions.LEAST_LOSS].max())
"""The largest loss that raises no alarm, which a partial one must be told from."""
_LATENCY_ROWS = 12
"""Until rows are taken in, and a first look follows."""


class Strength(NamedTuple):
    """A link's weight now over its healthy weight. The truth lies within two deviations 19 times in 20."""

    ratio: float
    deviation: float


class Outlook:
    """For the links that relations have terms for. Arrays are by such a term, or by it and age,
    shortest first.

    Args:
        usable: Whether each relation has what it needs now.
    """

    def __init__(self, context: Context, plant: Plant, usable: Bools) -> None:
        self._context, self._plant, filters = context, plant, plant.filters
        self._usable, self._spans = usable & plant.running, filters.spans[::-1]
        kept = self._usable[plant.term_relations]
        self.relations, columns, self.links = (
            plant.term_relations[kept],
            plant.term_columns[kept],
            plant.term_links[kept],
        )
        self._columns = columns
        self._least = plant.least_flows[kept]
        steps = filters.records[filters.probes_of(self.relations, STEP_PROBE), kernel.WHOLE]
        own = filters.records[filters.probes_of(self.relations, FIRST_LINK + columns)]
        waves, self._wholes = own[:, :, kernel.WAVE], own[:, :, kernel.WHOLE]
        self._loudness = np.maximum(filters.field(kernel.LOUDNESS), 1.0)
        loudness, widened = self._loudness[self.relations, None], calibration.inflation(waves)
        self._step = np.fmax(steps[..., kernel.USUAL] / calibration.inflation(steps) / loudness, 0)
        self._wave = np.fmax(waves[..., kernel.USUAL] / widened / loudness, 0)
        self._degrees = calibration.degrees(np.concatenate([steps[:, 2:], waves[:, 2:]], axis=1))[:, None]
        self.weights, variances, self.flows = filters.weights(self.relations, columns)
        self.deviations = (
            np.sqrt(np.abs(variances) * widened[:, np.searchsorted(self._spans, WEIGHT_AGE)]) + 1e-150
        )
        self._sizes = np.maximum(self.weights, 0) if context.network.diffusive else np.abs(self.weights)
        self._loads = Loads(context.effects, plant.rows_watched(), plant.sealed, plant.table.width or 1)

    @property
    def clarity(self) -> Floats:
        """Each term's flow, in errors of its relation's step."""
        clarity: Floats = np.abs(self._sizes * self.flows) * np.sqrt(self._step.max(axis=1, initial=0.0))
        return clarity

    def at_usual_flows(self) -> Outlook:
        """With each term at its median size over the table, in place of its present value."""
        usual, learned = copy(self), [self._plant.relations[n].learned for n in self.relations.tolist()]
        usual.flows = np.array(
            [one.usual[column] for one, column in zip(learned, self._columns, strict=True) if one]
        )
        return usual

    def detection_times(self, lost: float = 1.0, *, rivals: bool = True) -> Floats:
        """Seconds until a link that lost this share of its present flow would be named, or infinity.

        Its weight is taken to be a deviation less than was learned, and the odds must be twice those that an
        alarm needs. Without `rivals`, loads are taken not to step.
        """
        context, count = self._context, len(self._context.network.links)
        shares = np.ones(count)
        shares[list(context.links.shares)] = list(context.links.shares.values())
        change = (lost * shares[self.links] * self._sizes + 1e-150)[:, None]
        actual = (
            assumptions.MARGIN
            * (lost * shares[self.links] * np.maximum(self._sizes - self.deviations, 0))[:, None]
        )
        flows = (self.flows * (np.abs(self.flows) >= self._least))[:, None]
        blur = 1 + (shape_doubt(context.network.directed) * actual) ** 2 * (
            flows**2 * self._step + self._wave
        )
        step = Estimate(actual * flows * self._step / blur, self._step / blur)
        wave = Estimate(actual * self._wave / blur, self._wave / blur)
        tails = Tails(step.square + wave.square, step.square, self._degrees)

        def factor(share: float) -> Floats:
            """For the loss of this share, summed over each link's ends."""
            size, logs = change * share / lost, np.zeros((count, len(self._spans)))
            doubt = assumptions.WEIGHT_DOUBT * size
            deviation = np.hypot(assumptions.WEIGHT_STRAY * share * self.deviations[:, None], doubt)
            np.add.at(logs, self.links, link_factor(step, wave, flows, size, deviation, doubt * flows, tails))
            return logs

        load, together = (
            move_factor(step, wave, lost, self._loads.misfit, tails),
            self._loads.coincidence(1.0),
        )
        background = np.logaddexp(np.log1p(-together), np.log(together) + load)
        odds = self._loads.odds(self._plant.own_channels[self.relations][:, None], 1.0, tails.best) * rivals
        backgrounds, others = np.zeros((2, count, len(self._spans)))
        np.add.at(backgrounds, self.links, background)
        np.add.at(others, self.links, odds * np.exp(load - background))
        prior = assumptions.TOTAL if lost == 1 else (1 - assumptions.TOTAL) / 2
        nothing = np.zeros((count, 1))
        np.maximum.at(nothing, self.links, noise_doubt(self._degrees))
        nothing -= np.log(context.settings.failure_rate)
        rival = np.logaddexp(nothing, np.log(others + 1e-300) + backgrounds)
        if lost < 1:
            rival = np.logaddexp(rival, factor(_SLIGHT) + np.log(prior * (1 - assumptions.TOTAL)))
        sure = factor(lost) + np.log(prior / self._loads.overconfidence) - rival > _log_odds(
            1 - (1 - assumptions.RAISE) / 2
        )
        alone = np.bincount(self.links, minlength=count)[self.links] == 1
        sure[self.links[alone & ~known(self._sizes, self.deviations)]] = False
        self._add_regions(sure, lost, rivals)
        rows = np.where(sure.any(axis=1), self._spans[sure.argmax(axis=1)] + _LATENCY_ROWS, np.inf)
        seconds: Floats = rows * (self._plant.table.width or 1) / NS
        return seconds

    def _add_regions(self, sure: Bools, lost: float, rivals: bool) -> None:
        """A link among unsensed nodes is taken to have its share of the drop between the readings
        around them."""
        plant, table, context = self._plant, self._plant.table, self._context
        for n in (n for n in plant.with_regions if self._usable[n]):
            region, own = plant.relations[n].region, plant.relations[n].equation.own
            assert region is not None
            if (
                rivals
                and self._loads.odds_unsensed(own, len(region.nodes), (2 * assumptions.TRIGGER) ** 2)
                > 1 - assumptions.RAISE
            ):
                continue
            records = plant.filters.records[
                plant.filters.probes_of(np.array([n]), RAMP_PROBE)[0], kernel.WHOLE
            ]
            readings = table.values[
                [own, *region.around], max(int(plant.filters.state(n)[kernel.LAST_READ]), 0)
            ]
            drop = (
                np.ptp(readings) / len(region.links) if context.network.diffusive else np.abs(readings).mean()
            )
            shapes = region.responses(context.links.down, table.width / NS, table.capacity // 4)
            for link, shape in zip(region.links, shapes, strict=False):
                weight = context.dynamics.gain[0, 0] * context.network.links[link].weight * table.width / NS
                size = assumptions.MARGIN * lost * weight * drop * shape[(self._spans // 2).astype(int) - 1]
                information = records[:, kernel.USUAL] / calibration.inflation(records) / self._loudness[n]
                estimate = Estimate(size * information, information)
                logs = load_factor(
                    estimate, Tails(estimate.square, estimate.square, calibration.degrees(records))
                )
                logs -= noise_doubt(calibration.degrees(records))
                sure[link] |= logs + np.log(context.settings.failure_rate * self._spans / 8) > _log_odds(
                    assumptions.RAISE
                )

    def strengths(self) -> dict[int, Strength]:
        """From each link's oldest probe that has a record, at all its ends together."""
        shares, terms = self._context.links.shares, np.arange(len(self.links))
        age = np.maximum((self._wholes[..., kernel.COUNT] >= assumptions.PRIOR_COUNT).sum(axis=1) - 1, 0)
        records, factors = self._wholes[terms, age], calibration.inflation(self._wholes)[terms, age]
        sure = (self._sizes > 2 * self.deviations) & (records[:, kernel.LATEST_INFORMATION] > 0)
        weights, records, factors, links = (
            self.weights[sure],
            records[sure],
            factors[sure],
            self.links[sure],
        )
        change = records[:, kernel.LATEST] / records[:, kernel.LATEST_INFORMATION] / weights
        lost = 1 - np.array([shares.get(link, 1.0) for link in links.tolist()]) - change
        doubt = np.hypot(self.deviations[sure] / weights, assumptions.WEIGHT_DOUBT)
        precision = 1 / (factors / records[:, kernel.LATEST_INFORMATION] / weights**2 + (lost * doubt) ** 2)
        total, pull = np.bincount(links, precision), np.bincount(links, precision * lost)
        found = {
            link: Strength(max(1 - float(pull[link] / total[link]), 0.0), float(total[link] ** -0.5))
            for link in np.flatnonzero(total > _VAGUE**-2).tolist()
        }
        return found | {
            link: Strength(0.0, 0.0) for link in self._context.links.down if link in self._plant.of_link
        }


def _log_odds(probability: float) -> float:
    return float(np.log(probability / (1 - probability)))
