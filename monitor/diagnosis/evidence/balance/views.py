"""What one node's balance says of a change whose time is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr

from monitor.arrays import Floats
from monitor.diagnosis.evidence.balance.ramps import Ramp, misreading
from monitor.diagnosis.evidence.balance.regression import Projection, Regression, free_size, free_sizes
from monitor.diagnosis.hypotheses import Change
from monitor.identification.balance import Fit
from monitor.identification.changes import progress
from monitor.identification.learned import Balance, Law
from monitor.identification.load_steps import StepPrior
from monitor.identification.terms import flow_of

_DRIFT_ENDS = np.array([0.0, 0.05, 0.15, 0.4, 1.0])
_MISLEARNED = {False: 0.03, True: 0.25}
"""The chance that a balance has a link's weight all wrong, and tells only which way it acts.

It is greater on two-way links, which are learned in closed loop, and behind a coarse sensor.
"""
_WRONG_WEIGHTS = 1.5
"""The standard deviation of such a weight's error, over the weight."""
_PACE_DOUBT = 1.5
"""How fast a node settles trades against its load's noise, which a fit takes as known.

That adds an error of so many times the one that the fit gives. Two-way links have a wider allowance.
"""
_CLEAR, _LATELY = 6.0, 8
"""Standard deviations of the noise that a link's signal must pass, over so many rows."""
_BOXES = 3
_OFF_RAMP = 0.3
"""While a valve moves, its flow may be off a straight ramp by this share of the whole change."""
_TIMING = 0.25
"""Rows by which a change that does keep to its shape may be out in time."""


def flow_scale(law: Law, fit: Fit) -> float:
    """What a link into this node carries, per row."""
    links, (mean, deviation) = fit.data.links, law.posterior
    flows = np.hypot(mean, deviation)[:links] * fit.data.bare[-64:, :links]
    return float(np.sqrt(np.mean(flows**2))) if links else 0.0


def views_of(balance: Balance, law: Law, fit: Fit, ramp: Ramp, restless: float) -> list[tuple[float, View]]:
    """Under one flow law, with log priors: the change is clean, or the flow goes on moving after it.

    Or the weights are wrong. That shows as soon as a change here or next door moves the links' signals.
    """
    assert balance.learned is not None
    count, degree = len(fit.data.levels), fit.data.structure.degree
    first = min(max(int(ramp.earliest) - 2, 0), count - 1)
    rows: Floats = np.arange(first, count, dtype=float) - (degree - 1) / 2
    shape = progress(rows, ramp.start, ramp.end)
    edges = np.linspace(ramp.earliest - 1, ramp.latest + 1, _BOXES + 1)
    boxes = -np.diff(progress(rows, edges, edges), axis=1)
    ends = ramp.end + (max(count - ramp.end, 1.0)) * _DRIFT_ENDS
    drifts = progress(rows, ends[:-1], ends[1:])
    links = 2 * fit.data.links
    # What the links and the leak do about the change, by the weights that were learned.
    terms = np.r_[: fit.data.links, links, links + 1]
    moved = fit.data.terms[first:, terms] - fit.data.terms[first, terms]
    feedback = moved * np.hypot(*law.posterior)[terms]
    level = moved[:, -2:-1]
    allowances = [misreading(shape, 1), boxes, drifts, feedback, level]
    flows = np.hstack([*allowances, fit.data.bare[first:, :links] * shape, shape, misreading(shape, degree)])
    plain = Regression(fit, fit.weighting.variance * balance.learned.inflation)
    projected = plain.project(flows)
    # The size of the change, by the flow that fits it best.
    pulls, precisions = projected.pull[-2 - links : -1], projected.precision.diagonal()[-2 - links : -1]
    best = np.argmax(pulls**2 / precisions)
    size = abs(pulls[best]) / precisions[best] * np.abs(flows[:, best - 2 - links]).max()
    slopes = fit.data.slopes(first)
    pace = 0.0 if balance.structure.two_way else _PACE_DOUBT * np.sqrt(slopes @ plain.covariance @ slopes)
    scale, counts = flow_scale(law, fit), [part.shape[1] for part in allowances]

    def view(timing: float, off: float, drift: float, weights: float = 0.0) -> View:
        deviations = np.repeat([size * timing, size * off, size * drift, weights, pace], counts)
        return View(balance, *plain.given(projected, deviations), ramp, scale, drift > 0)

    # The first rows tell most about a step's size, so they are given up only where they are off the ramp.
    clean = max(view(_TIMING, 0.0, 0.0), view(0.0, _OFF_RAMP, 0.0), key=lambda one: one.score + one.load)
    others = [(np.log(restless), view(0.0, _OFF_RAMP, _OFF_RAMP, 2 * _OFF_RAMP))]
    if balance.structure.two_way:
        others.append((np.log(_MISLEARNED[True]), view(_TIMING, 0.0, 0.0, _WRONG_WEIGHTS)))
    least = clean.score + clean.load - 1
    return [
        (np.log(1 - restless), clean),
        *((log, one) for log, one in others if log + one.score + one.load > least),
    ]


class View:
    """Log Bayes factors against no change at this node, for one flow law and one allowance for misfit.

    Args:
        flows: For each link its flow and then its offset's, then a plain step, then a misreading.

    Attributes:
        size: The change of flow, per row, if it is a plain step.
        load: The factor of that step.
        restless: Whether the flow is taken to go on moving afterwards.
        shares: Of each link's weight, just before the change.
    """

    def __init__(
        self,
        balance: Balance,
        regression: Regression,
        flows: Projection,
        ramp: Ramp,
        load_scale: float,
        restless: bool,
    ) -> None:
        self.restless = restless
        self._balance, self._regression, self._flows, data = balance, regression, flows, regression.fit.data
        self.score = regression.score
        pull, precision = flows.pull[-2], flows.precision[-2, -2]
        self.size, self.error = float(pull / precision), float(precision**-0.5)
        self.load = float(free_size(pull, precision, load_scale))
        self.seen_jump = float(abs(flows.pull[-1]) / flows.precision[-1, -1])
        self.least_jump = 10 * regression.noise
        """A step in the reading itself that is within the noise is no fault."""
        self.jump = float(np.hypot(self.seen_jump, self.least_jump))
        row, last = (min(max(int(position), 0), len(data.levels) - 1) for position in (ramp.start, ramp.end))
        self.shares, self._before = data.past.shares[row], data.bare[row]
        self._lately = np.abs(
            [data.bare[max(one - _LATELY, 0) : one + 1].mean(axis=0) for one in (row, last)]
        )
        self._signs = np.sign(data.structure.weights) * data.structure.signed

    def load_step(self, prior: StepPrior) -> float:
        """As `load`, for a size like those of the plant's earlier steps."""
        return prior.log_factor(self._flows.pull[-2], self._flows.precision[-2, -2], self.load)

    def share(self, link: int) -> float:
        return float(self.shares[self._balance.links.index(link)])

    def carries(self, change: Change) -> bool:
        """Whether the link leads into this node, and had a signal clear of the noise.

        A loss needs one to its end. Once the signal has died away, to lose the link only takes out its noise.
        """
        if change.link not in self._balance.links:
            return False
        signals = self._lately[
            : 2 if change.after < change.before else 1, self._balance.links.index(change.link)
        ]
        least = flow_of(np.array(_CLEAR * self._regression.noise), self._regression.fit.data.knee)
        return bool(signals.min() > least)

    def expected(self, change: Change) -> tuple[float, float]:
        """What a link's change does to the flow by the weights learned, and its standard deviation."""
        assert self._balance.learned is not None
        at, knee = self._balance.links.index(change.link), self._regression.fit.data.knee
        mean, deviation = next(law.posterior for law in self._balance.learned.laws if law.knee == knee)
        flow = (change.after - change.before) * self._before[at]
        return float(flow * mean[at]), float(abs(flow) * deviation[at])

    def misread(self) -> float:
        """The reading steps, and the balance is then off by what the node's links make of that."""
        flows = self._flows.of(np.array([-1, -2]))
        pace = np.abs(self._regression.mean[: len(self.shares)]).sum() + abs(
            self._regression.mean[2 * len(self.shares)]
        )
        return free_sizes(flows, self.jump * np.array([1.0, pace]))

    def offset(self, link: int, jump: float) -> float:
        """The reading at a link's tail steps by about `jump`."""
        at = self._balance.links.index(link)
        weight = np.hypot(self._regression.mean[at], np.sqrt(self._regression.covariance[at, at]))
        return free_sizes(
            self._flows.of(np.array([-2])), np.array([jump * weight * self._before[at + len(self.shares)]])
        )

    def links(self, changes: Sequence[Change], parts: Floats) -> Floats:
        """For each of `parts`, where these links make that part of their changes.

        A link whose state before is not the one that the balance assumed has had the difference
        taken for load. Its change then looks like a plain step, of the size that it carried.
        """
        mine = [change for change in changes if change.link in self._balance.links]
        at = np.array([self._balance.links.index(change.link) for change in mine])
        moves = np.array([change.after - change.before for change in mine])
        terms = np.r_[at, at + len(self.shares)]
        assumed = np.tile(np.abs(self.shares[at] - [change.before for change in mine]) < 0.5, 2)
        flows = self._flows.of(np.where(assumed, terms, -2))
        flows = flows.scaled(np.tile(moves, 2) * np.where(assumed, 1.0, self._before[terms]))
        tied = self._regression.tied(flows, terms, parts, np.r_[self._signs[at], np.zeros(len(at))])
        directions = np.sign(moves * self._before[at] * self._signs[at])
        agrees = log_ndtr(np.mean(directions) * self.size / self.error)
        mislearned = _MISLEARNED[self._balance.structure.two_way or self._regression.fit.data.coarse]
        factors: Floats = np.logaddexp(tied, np.log(mislearned) + agrees + self.load)
        return factors

    def shut(self, link: int) -> float:
        """The link has carried nothing all along."""
        return self._regression.absent(self._balance.links.index(link))

    def opens(self, link: int, like: float | None) -> float:
        """It had carried nothing until now. `like` is the step at its other end, which shows its size."""
        at, regression = self._balance.links.index(link), self._regression
        flow, prior = self._flows.of(np.array([at])), regression.fit.prior
        centre, deviation = prior.mean[at], prior.deviation[at]
        if like is not None and self._before[at]:
            deviation = abs(like / self._before[at])
            centre = deviation * self._signs[at]
        return regression.appears(flow, at, centre, deviation, self._signs[at])


class NodeBalance:
    """The same factors, averaged over some views, each given with its log prior."""

    def __init__(self, views: Sequence[tuple[float, View]]) -> None:
        logs = np.array([log + view.score for log, view in views])
        self._views, self._logs = [view for _, view in views], logs - np.logaddexp.reduce(logs)
        self.best = self._views[int(np.argmax(self._logs + [view.load for view in self._views]))]
        self.load = float(self.mean(lambda view: view.load))
        shares = np.exp(self._logs + [view.load for view in self._views] - self.load)
        self.restless = float(shares @ [view.restless for view in self._views])
        """The probability of that, after a plain step."""

    def mean(self, factor: Callable[[View], Floats | float]) -> Floats:
        logs: Floats = np.logaddexp.reduce(
            [log + factor(view) for log, view in zip(self._logs, self._views, strict=True)]
        )
        return logs
