"""What could have happened in a region, each in the forms that a filter can follow."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.diagnosis import priors
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.transient.model import Model
from monitor.diagnosis.hypotheses import Change, Hypothesis

_PARTS, _PART_ODDS = {0.75: 0.1, 0.5: 0.1, 0.25: 0.08, 0.1: 0.04, 0.04: 0.02}, 0.03
"""Shares of its weight that a link may lose, with enough error to cover those between; the odds of each."""
_RAMPS, _RAMP_ODDS, _RAMP_ERROR = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0), 0.005, 0.1
"""Time constants that a link's change may take, likewise."""
_LOAD_RAMPS = (0.5, 2.0, 8.0)
_MISSTATED_ODDS, _MISSTATED_ERROR = 0.02, 0.15
_LOAD_STEPS = (2.0, 0.25)
"""Standard deviations of a load step, over a typical link's flow."""
_LOAD_RAMP_ODDS = 0.05
_CYCLE_ODDS = 0.1
"""That a load's cycles change in size or phase, against a step of its level. It looks much like a failure."""
_MORE_DRIFT = (10.0, 100.0, 1000.0)
"""The drift may have been learned in a quiet spell."""
_LEAST_MISREADING = 10.0
"""Standard deviations of noise. The largest step of a reading is as large as the reading."""


class Form(NamedTuple):
    """One way in which a hypothesis may have come about."""

    odds: float
    """Against the other forms."""
    shares: Mapping[int, float]
    """Of the links afterwards."""
    step: Floats
    """The covariance of what else it did to the state."""
    rows: int = 1
    """That it took."""
    part: float = 1.0
    """The share of the hypothesis's change that took place."""
    rare: bool = False
    """It is worth trying only once something has clearly happened."""
    load_noise: float = 0.0
    """The variance that every load gains in each later row, where the model misses the transient."""
    drift: float = 1.0
    """The factor on the variance of the loads' drift afterwards."""


class Candidates:
    """The hypotheses for a change from these `shares`.

    Args:
        flows: The mean square of what each link adds to a load, at its whole weight.
        earliest: The time before which the change cannot have begun.
    """

    def __init__(
        self,
        context: Context,
        model: Model,
        shares: Mapping[int, float],
        flows: Mapping[int, float],
        without: Collection[int],
        claimed: Collection[int],
        earliest: int,
    ) -> None:
        self._earliest = earliest
        self._context, self._model, self._shares, self._flows = context, model, shares, flows
        self._without, self._claimed, self._region = without, claimed, model.coupling.region

    def all(
        self, load_odds: Mapping[int, float], stepped: Mapping[int, float]
    ) -> Iterator[tuple[Hypothesis, list[Form]]]:
        """`stepped` has the feeders whose readings stepped, and by how much."""
        model, region, shares = self._model, self._region, self._shares
        for link in model.coupling.links:
            yield from self._of_link(link)
        for node in region.nodes + region.feeders:
            yield from self._of_node(node)
        flow = float(np.mean(list(self._flows.values())))
        for node in region.nodes:
            steady = model.load_variance(node, cycling=False) * flow
            steps = [Form(1.0, shares, steady * size**2) for size in _LOAD_STEPS]
            steps.append(self._misstated(steps[0], flow))
            steps += [self._moving(_LOAD_RAMP_ODDS, steps[0].step / 4, length) for length in _LOAD_RAMPS]
            if model.drift.cycles:
                cycling = model.load_variance(node) * flow - steady
                steps += [Form(_CYCLE_ODDS, shares, cycling * size**2) for size in _LOAD_STEPS]
            yield Hypothesis("disturbance", (), node, (node,), load_odds[node], {}), steps
        # Loads that move one soon after another can mimic a slow failure.
        several = [
            self._moving(1.0, model.load_variance() * flow * size**2, length)
            for size in _LOAD_STEPS
            for length in _LOAD_RAMPS[1:]
        ]
        several += [
            Form(1.0, shares, 0 * model.load_variance(), rare=True, drift=more) for more in _MORE_DRIFT
        ]
        odds = _LOAD_RAMP_ODDS * sum(load_odds.values())
        yield Hypothesis("disturbance", (), region.sensors[0], region.nodes, odds, {}), several
        variances = _LEAST_MISREADING**2 * model.scales.noise.max(), model.scales.level**2
        for node in (*region.sensors, *stepped):
            sizes = [stepped[node] ** 2] if node in stepped else variances
            steps = [Form(1.0, shares, model.offset_variance(node) * variance) for variance in sizes]
            yield Hypothesis("glitch", (), node, (node,), priors.MISREAD, {}), steps

    def _misstated(self, form: Form, flow: float) -> Form:
        """The same on a plant that is unlike its model, where only the onset's order can be trusted."""
        noise = _MISSTATED_ERROR**2 * flow / self._model.memory
        return form._replace(odds=_MISSTATED_ODDS, rare=True, load_noise=noise)

    def _moving(self, odds: float, step: Floats, time_constants: float) -> Form:
        """Loads that move as a random walk for a while."""
        return Form(odds, self._shares, step, max(round(time_constants * self._model.settling), 2), rare=True)

    def _of_link(self, link: int) -> Iterator[tuple[Hypothesis, list[Form]]]:
        share = self._shares.get(link, 1.0)
        suspicion = self._context.links.suspicion(link, self._without, self._earliest)
        if share:
            working = 1.0 if share < 1 else max(1 - suspicion, priors.MISJUDGED)
            yield self._changing("failure", [Change(link, share, 0.0)], None, working)
        if share < 1:
            prior = priors.REPAIR * max(suspicion, priors.LEAST_DOUBT)
            yield self._changing("repair", [Change(link, share, 1.0)], None, prior)
        elif suspicion:
            # The filter has taken this link to be working, so its return looks like a step of load.
            hypothesis, _ = self._changing(
                "repair", [Change(link, 0.0, 1.0)], None, priors.REPAIR * suspicion
            )
            yield hypothesis, [Form(1.0, self._shares, self._slack(hypothesis.changes, _LOAD_STEPS[0]))]

    def _of_node(self, node: int) -> Iterator[tuple[Hypothesis, list[Form]]]:
        shares = {arc.link: self._shares.get(arc.link, 1.0) for arc in self._context.network.arcs_out[node]}
        if not shares.keys() <= self._flows.keys():
            return
        if len(working := [Change(link, share, 0.0) for link, share in shares.items() if share]) > 1:
            yield self._changing("failure", working, node, priors.NODE)
        if len(broken := [Change(link, share, 1.0) for link, share in shares.items() if share < 1]) > 1:
            yield self._changing("repair", broken, node, priors.REPAIR)

    def _slack(self, changes: Collection[Change], error: float) -> Floats:
        """Steps of load at the links' heads, for an error in what the links carried."""
        sizes = {one.link: (error * (one.after - one.before)) ** 2 * self._flows[one.link] for one in changes}
        arcs = (arc for arc in self._region.arcs if arc.link in sizes)
        slack: Floats = np.sum(
            [self._model.load_variance(arc.head) * sizes[arc.link] for arc in arcs], axis=0
        )
        return slack

    def _changing(
        self, kind: Literal["failure", "repair"], changes: list[Change], node: int | None, prior: float
    ) -> tuple[Hypothesis, list[Form]]:
        context = self._context

        def form(odds: float, error: float, seconds: float = 0.0, part: float = 1.0) -> Form:
            after = {one.link: one.before + part * (one.after - one.before) for one in changes}
            rows = max(round(seconds / self._model.width), 1)
            slack = self._slack(changes, float(np.hypot(error, part * context.settings.weight_error)))
            return Form(odds, {**self._shares, **after}, slack, rows, part, odds < 1)

        forms = [form(1.0, 0.0)]
        if transition := context.settings.transition:
            forms += [form(1.0, _RAMP_ERROR, transition * share) for share in (0.5, 1.0)]
        forms.append(self._misstated(forms[0], max(self._flows[one.link] for one in changes)))
        if node is None:
            forms += [form(_RAMP_ODDS, _RAMP_ERROR, length / self._model.coupling.pace) for length in _RAMPS]
            parts = _PARTS.items() if kind == "failure" else ()
            forms += [form(_PART_ODDS, error, transition, part) for part, error in parts]
        heads = tuple(dict.fromkeys(arc.head for one in changes for arc in context.network.arcs(one.link)))
        prior *= priors.CLAIMED if any(one.link in self._claimed for one in changes) else 1.0
        return Hypothesis(kind, tuple(changes), node, heads, prior, {}), forms
