"""Compares the hypotheses for one change in one node's balance."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.diagnosis import priors
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Weighed
from monitor.diagnosis.evidence.balance.drops import agreement
from monitor.diagnosis.evidence.balance.ends import Ends
from monitor.diagnosis.evidence.balance.ramps import ABRUPT_ROWS
from monitor.diagnosis.evidence.balance.views import View
from monitor.diagnosis.evidence.sizes import Prediction
from monitor.diagnosis.hypotheses import Change, Hypothesis
from monitor.identification.learned import VALVE_ROWS
from monitor.identification.load_steps import step_prior

_PARTS = np.array([1.0, 0.8, 0.6, 0.4, 0.2])
_PART_ODDS = {False: np.log([0.9, 0.025, 0.025, 0.025, 0.025]), True: np.log(np.full(5, 0.2))}
"""How much of its change a link has made, by whether the change is gradual or unfinished."""
_WHOLE = 0.2
"""A loss is taken for total while that keeps this probability."""
_WORTH_EXTENDING = np.log(0.02)
"""The probability of a link from which the hypotheses about its tail are weighed too."""


class _Scored(NamedTuple):
    hypothesis: Hypothesis
    log: float
    part: float = 1.0


def _glitch(node: int) -> Hypothesis:
    return Hypothesis("glitch", (), node, (node,), priors.MISREAD, {})


class Comparison:
    """Log factors are against no change.

    Args:
        without: The events whose effects are left out.
        claimed: Links at or beside which another event changed a link at the same time.
    """

    def __init__(
        self, context: Context, ends: Ends, without: Collection[int], claimed: Collection[int]
    ) -> None:
        self._context, self._ends, self._without, self._claimed = context, ends, without, claimed
        self._best_own = -np.inf
        """The highest factor that any link's change has at the triggering node."""

    def weigh(
        self, links: Collection[int], noticed: float, stepped: Mapping[int, float]
    ) -> tuple[Weighed, ...]:
        """The hypotheses, likeliest first.

        Args:
            links: Those into the node that are in question.
            noticed: The position in the table at which the change was noticed.
            stepped: By node, the log odds that its reading stepped, whatever the balances make of that.
        """
        network, ends, node = self._context.network, self._ends, self._ends.node
        plant, arcs = ends.plant, [arc for arc in network.arcs_in[node] if arc.link in links]
        samples = ends.usable[: int(ends.ramp.start)].sum() * plant.table.width / plant.recorder.period
        room = plant.recorder.room
        odds = priors.load_odds(plant.changes, node, len(plant.balances), ends.rows, ends.uncounted, room)
        scored = [one for arc in arcs for one in self._of_link(arc.link)]
        if not network.directed and len(arcs) == len(network.arcs_in[node]):
            scored += self._of_node(node)
        step = self._load_step()
        # A load that mimics a link has also to step by that much.
        mimicry = np.log(priors.mimicry(samples, ends.restless)) + min(step - ends.own.load, 0.0)
        load = np.logaddexp(step, self._best_own + mimicry)
        scored += self._misread(node)
        least = np.logaddexp.reduce([load + np.log(odds), *(one.log for one in scored)]) + _WORTH_EXTENDING
        likely = {change.link for one in scored if one.log > least for change in one.hypothesis.changes}
        for arc in arcs:
            if arc.link in likely:
                scored += [*self._misread(arc.tail), *self._of_node(arc.tail)]
        best = max((one.log for one in scored if one.hypothesis.changes), default=-np.inf)
        # Weights that were learned in closed loop leave errors that show late. On one-way links, a change
        # that is noticed late is only faint, and its evidence allows for that.
        misfit = odds * self._misfit(ends.ramp.end if network.directed else noticed)
        load = np.logaddexp(load + np.log(odds), best + np.log(misfit))
        scored.append(_Scored(Hypothesis("disturbance", (), node, (node,), odds, {}), float(load)))
        top = max(one.log for one in scored)
        scored += [_Scored(_glitch(other), top + log) for other, log in stepped.items() if log > -np.inf]
        total = np.logaddexp.reduce([one.log for one in scored])
        return tuple(
            Weighed(
                hypothesis,
                float(np.exp(log - total)),
                Prediction(tested=True, share=part if part < 1 else None),
            )
            for hypothesis, log, part in sorted(scored, key=lambda one: -one.log)
        )

    def _load_step(self) -> float:
        ends, plant = self._ends, self._ends.plant
        learned, steps = plant.balances[ends.node].learned, plant.load_steps(ends.uncounted)
        if not (steps and learned and learned.resolution < np.inf):
            return ends.own.load
        # Not knowing a step's size and time costs about one standard deviation.
        least = np.sqrt(2 * self._context.row_threshold(plant.table.width)) + 1
        prior = step_prior(
            steps, ends.node, ends.excess / learned.resolution, least, learned.resolution * ends.unit
        )
        return float(ends.own.mean(partial(View.load_step, prior=prior)))

    def _misfit(self, noticed: float) -> float:
        ramp, usable = self._ends.ramp, self._ends.usable
        edges = [int(ramp.start), int(ramp.end), int(max(ramp.end, noticed))]
        before, rows, late, _ = (int(part.sum()) for part in np.split(usable, edges))
        excess = ramp.evidence / self._context.row_threshold(self._ends.plant.table.width)
        return priors.misfit(rows, late, before, excess)

    def _factor(self, node: int, log: Floats, least: float = 0.0) -> Floats:
        """At any other node, a load may have stepped at the same time by chance."""
        end = self._ends.at(node)
        if node == self._ends.node or end is None:
            return log
        ends, plant, ramp = self._ends, self._ends.plant, self._ends.ramp
        rate = priors.step_rate(plant.changes, node, len(plant.balances), ends.rows, ends.uncounted)
        chance = end.load + np.log(max(priors.coincidence(ramp.end - ramp.start, rate), least))
        factor: Floats = np.logaddexp(log, chance) - np.logaddexp(0.0, chance)
        return factor

    def _misread(self, node: int) -> Iterator[_Scored]:
        """A reading that steps also shifts the balance of each node that it feeds."""
        ends, ramp = self._ends, self._ends.ramp
        if np.count_nonzero(ends.usable[int(ramp.start) : int(ramp.end)]) > ABRUPT_ROWS or not (
            end := ends.at(node)
        ):
            return
        log = self._factor(node, end.mean(View.misread))
        for arc in self._context.network.arcs_out[node]:
            if other := ends.fitted.get(arc.head):
                log += self._factor(
                    arc.head, other.mean(partial(View.offset, link=arc.link, jump=end.best.jump))
                )
        yield _Scored(_glitch(node), float(log + np.log(priors.MISREAD)))

    def _heads(self, changes: Collection[Change]) -> tuple[int, ...]:
        return tuple(
            dict.fromkeys(arc.head for one in changes for arc in self._context.network.arcs(one.link))
        )

    def _prior(self, changes: Collection[Change], odds: float) -> float:
        links = {change.link for change in changes}
        ramp = self._ends.ramp
        if (
            any(one.after > one.before for one in changes)
            and ramp.gradual
            and ramp.end - ramp.start > VALVE_ROWS
        ):
            odds *= priors.SLOW_REPAIR
        switched = links <= self._context.links.switched
        return (
            odds
            * (priors.SWITCHED if switched else 1.0)
            * (1.0 if links.isdisjoint(self._claimed) else priors.CLAIMED)
        )

    def _drops(self, changes: Collection[Change]) -> float:
        context, ends, log = self._context, self._ends, 0.0
        network, values = context.network, ends.plant.table.values[:, : len(ends.usable)]
        if network.directed or not network.diffusive or context.dynamics.relative_degree > 1:
            return log
        for change in changes:
            tail, head = (context.sensors.get(node) for node in network.arcs(change.link)[0][:2])
            if tail is not None and head is not None and network.links[change.link].weight > 0:
                drops = values[tail[0]] - values[head[0]]
                log += agreement(drops, ends.ramp, fails=change.after < change.before)
        return log

    def _changing(
        self, kind: Literal["failure", "repair"], changes: list[Change], node: int | None, odds: float
    ) -> _Scored:
        heads, logs = self._heads(changes), _PART_ODDS[self._ends.ramp.gradual].copy()
        gains = []
        for head in heads:
            if end := self._ends.at(head):
                factors = end.mean(partial(View.links, changes=changes, parts=_PARTS))
                # One link accounts for a step at one other node. A step at a third may be the echo of that.
                echoed = self._factor(
                    head, factors, priors.COARSE_ECHO if self._ends.step(head) else priors.ECHO
                )
                logs += echoed
                if head == self._ends.node:
                    self._best_own = max(self._best_own, float(factors.max()))
                else:
                    gains.append(self._factor(head, factors) - echoed)
        logs += np.max(gains, axis=0) if gains else 0.0
        logs += self._drops(changes)
        idle = not any(self._ends.own.best.carries(change) for change in changes)
        total, prior = (
            np.logaddexp.reduce(logs),
            self._prior(changes, odds) * (priors.IDLE if idle else 1.0),
        )
        weights = np.exp(logs - total)
        part = 1.0 if weights[0] > _WHOLE else float(weights @ _PARTS)
        return _Scored(
            Hypothesis(kind, tuple(changes), node, heads, prior, {}), float(total + np.log(prior)), part
        )

    def _of_link(self, link: int) -> Iterator[_Scored]:
        share, time = self._ends.own.best.share(link), self._ends.plant.table.time(self._ends.ramp.start)
        suspicion = self._context.links.suspicion(link, self._without, time)
        if share < 1:
            yield self._changing(
                "repair", [Change(link, share, 1.0)], None, priors.REPAIR * max(suspicion, priors.LEAST_DOUBT)
            )
            working = 1.0 if share else max(1 - suspicion, priors.MISJUDGED)
            yield self._changing("failure", [Change(link, share or 1.0, 0.0)], None, working)
            return
        # A link that has carried nothing so far cannot fail, and may open.
        opening = [Change(link, 0.0, 1.0)]
        heads, shut, opens = self._heads(opening), np.log(priors.SHUT), 0.0
        for head in heads:
            if end := self._ends.at(head):
                absent = end.mean(partial(View.shut, link=link))
                shut += absent
                like = None if head == self._ends.node else self._ends.own.best.size
                factor = end.mean(partial(View.opens, link=link, like=like))
                opens += float(self._factor(head, factor - absent))
                if head == self._ends.node:
                    self._best_own = max(self._best_own, float(factor - np.maximum(absent, 0.0)))
        whole, prior = np.logaddexp(0.0, shut), self._prior(opening, priors.REPAIR)
        prior *= 1.0 if self._ends.own.best.carries(opening[0]) else priors.IDLE
        failure = self._changing("failure", [Change(link, 1.0, 0.0)], None, 1.0)
        yield failure._replace(log=failure.log - whole)
        yield _Scored(
            Hypothesis("repair", tuple(opening), None, heads, prior, {}, True),
            float(opens + shut - whole + self._drops(opening) + np.log(prior)),
        )
        yield self._changing("repair", opening, None, priors.REPAIR * suspicion + priors.MISJUDGED)

    def _of_node(self, node: int) -> Iterator[_Scored]:
        plant = self._ends.plant
        time, arcs = plant.table.time(self._ends.ramp.start), self._context.network.arcs_out[node]
        shares = {
            arc.link: plant.changes.shares(arc.head, time, self._without).get(arc.link, 1.0) for arc in arcs
        }
        if len(working := [Change(link, share, 0.0) for link, share in shares.items() if share]) > 1:
            yield self._changing("failure", working, node, priors.NODE)
        if len(broken := [Change(link, share, 1.0) for link, share in shares.items() if share < 1]) > 1:
            yield self._changing("repair", broken, node, priors.REPAIR)
