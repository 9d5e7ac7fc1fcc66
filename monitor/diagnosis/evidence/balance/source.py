"""Finds when a balance changed, and has the hypotheses compared."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from scipy.special import log_expit

from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.balance.comparison import Comparison
from monitor.diagnosis.evidence.balance.ends import Ends
from monitor.diagnosis.evidence.balance.findings import findings_of
from monitor.diagnosis.evidence.balance.ramps import ABRUPT_ROWS, Ramp, locate
from monitor.diagnosis.evidence.balance.regression import Regression
from monitor.diagnosis.evidence.balance.search import SEARCH_ROWS, Search, search_of
from monitor.diagnosis.evidence.balance.views import flow_scale
from monitor.diagnosis.evidence.sharpness import largest_change, step_odds
from monitor.diagnosis.evidence.source import Findings
from monitor.identification.balance import Fit
from monitor.identification.changes import Effect
from monitor.identification.learned import Learned
from monitor.identification.plant import LearnedPlant, Trigger

_RULED_OUT = 1e-6
"""A link this unlikely, once the change has ended, is not weighed again."""


def _located(learned: Learned, fit: Fit, search: Search) -> tuple[Ramp, float]:
    """The change, and the log marginal likelihood without it."""
    regression = Regression(fit.trusting, fit.weighting.variance * learned.inflation)
    return locate(regression, search, flow_scale(learned.law, fit)), regression.score


class BalanceSource:
    def __init__(self, context: Context, plant: LearnedPlant) -> None:
        self._context, self.plant = context, plant

    def triggers(self) -> list[Trigger]:
        return self.plant.update()

    def put(self, number: int, effects: Mapping[int, Effect]) -> None:
        self.plant.put(number, effects)

    def learn(self, busy: Collection[int]) -> None:
        self.plant.learn(busy)

    def notes(self) -> list[str]:
        return []

    def ready(self, node: int) -> bool:
        return self.plant.sees(node)

    def weigh(
        self, trigger: Trigger, earlier: Findings, without: Collection[int], claimed: Collection[int]
    ) -> Findings:
        plant, table, node = self.plant, self.plant.table, trigger.node
        learned = plant.balances[node].learned
        position = min(table.position(trigger.time), plant.count(node))
        if learned is None or plant.swinging or not plant.knows(node) or position < SEARCH_ROWS:
            return Findings(-np.inf, spent=True)
        # What follows the next change of a link, or step of a reading, says nothing more of this one.
        following = plant.changes.next_change(node, earlier.end, without) if earlier.weighed else None
        rows = (
            plant.count(node)
            if following is None
            else max(int(table.position(following)) - 1, int(position) + 1)
        )
        fit = plant.fit(node, without, learned.law, rows)
        heard = np.flatnonzero(fit.data.usable[: int(position)])
        if len(heard) < SEARCH_ROWS:
            return Findings(-np.inf, spent=True)
        threshold = self._context.row_threshold(table.width)
        search = search_of(plant, trigger, earlier, heard, rows, without, threshold)
        ramp, score = _located(learned, fit, search)
        if ramp.evidence < threshold and earlier.age and earlier.one_ended:
            # What has since been allowed for as moves of the load may be the evidence that this one lacked.
            sequels = plant.changes.sequels(node, earlier.end, ABRUPT_ROWS * table.width, without)
            if sequels:
                bare = plant.fit(node, {*without, *sequels}, learned.law, rows)
                whole, bare_score = _located(learned, bare, search)
                needless = bare_score - score + len(sequels) * np.log(table.capacity)
                whole = whole._replace(evidence=whole.evidence + float(log_expit(needless)))
                ramp = max(ramp, whole, key=lambda one: one.evidence)
        if ramp.evidence < self._context.worth_modelling(table.capacity) / 2:
            return Findings(ramp.evidence)
        links = set(plant.balances[node].links)
        if earlier.age and earlier.evidence > max(ramp.evidence / 2, threshold):
            links &= {
                one.link
                for weighed in earlier.weighed
                if weighed.probability > _RULED_OUT
                for one in weighed.hypothesis.changes
            }
        # A change too faint to report is only allowed for, and a load step does for that.
        if ramp.evidence < threshold and not any(one.shares for one in earlier.effects.values()):
            links = set()
        network, margin = self._context.network, SEARCH_ROWS // 2
        span = table.time(ramp.earliest - margin), table.time(ramp.latest + margin)
        near = [node, *(arc.tail for arc in network.arcs_in[node])]
        ends = Ends(plant, node, fit, ramp, without, near)
        if any(plant.changes.links_changed(one, *span, without) for one in near):
            claimed = {
                *claimed,
                *(
                    link
                    for link, share in zip(plant.balances[node].links, fit.data.past.shares[-1], strict=True)
                    if share in (0, 1)
                ),
            }
        stepped = self._stepped(near, span, earlier) if links and not ramp.gradual else earlier.stepped
        weighed = Comparison(self._context, ends, without, claimed).weigh(links, position, stepped)
        sharpest = {**earlier.sharpest, **self._sharpest({node, weighed[0].hypothesis.heads[0]}, span)}
        findings = findings_of(self._context, ends, weighed, stepped, sharpest)
        return findings._replace(spent=following is not None)

    def _sharpest(self, nodes: set[int], span: tuple[int, int]) -> dict[int, float]:
        changes = {node: largest_change(self._context, self.plant.table, node, *span) for node in nodes}
        return {node: change for node, change in changes.items() if change is not None}

    def _stepped(self, nodes: list[int], span: tuple[int, int], earlier: Findings) -> dict[int, float]:
        """An earlier look's odds stand, as its samples may no longer be held."""
        odds = {node: step_odds(self._context, self.plant.table, node, *span) for node in nodes}
        return {node: max(log, earlier.stepped.get(node, -np.inf)) for node, log in odds.items()}
