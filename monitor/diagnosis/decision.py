"""The one decision, for all kinds of evidence: what to conclude, and when to report it or take it back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from monitor import assumptions
from monitor.diagnosis.causes import Cause, Finding

POSSIBLE = 1 - assumptions.COVERAGE


class Prediction(NamedTuple):
    """What sizes make of a cause."""

    log_factor: float = 0.0
    tested: bool = False
    share: float | None = None
    """The share of the change that took place, where that is not all of it."""
    jumps: Mapping[int, tuple[float, float]] = {}
    """The predicted jump and its standard error, by channel."""
    flow: float | None = None
    """Of a burst, in litres a second."""


class Weighed(NamedTuple):
    cause: Cause
    probability: float
    prediction: Prediction = Prediction()


class Conclusion(NamedTuple):
    finding: Finding
    confidence: float
    """The probability of the finding, whichever link or node it is about."""
    hypotheses: tuple[Weighed, ...] = ()
    """Those still in question, likeliest first."""
    links: tuple[tuple[int, float], ...] = ()
    node: int | None = None
    settled: bool = True
    """More data could not narrow the answer."""
    input_step_possible: bool = False
    sized_out: bool = False
    """A link had the right orders, and its size ruled it out."""

    @property
    def alarming(self) -> bool:
        """Whether it opens or closes an alarm."""
        return self.finding in _ALARMING


_ALARMING = ("failure", "repair", "leak", "sealed", "unexplained")


def reportable(conclusion: Conclusion) -> bool:
    return conclusion.confidence >= assumptions.RAISE


def stands(reported: Conclusion, weighed: Sequence[Weighed]) -> bool:
    """Whether a finding that was reported is still too likely to be taken back."""
    return (
        sum(one.probability for one in weighed if one.cause.kind == reported.finding) >= assumptions.WITHDRAW
    )


def chance_of_alarm(weighed: Sequence[Weighed]) -> float:
    return sum(one.probability for one in weighed if one.cause.kind in _ALARMING)


def conclude(weighed: Sequence[Weighed], earlier: Conclusion | None) -> Conclusion:
    """The likeliest kind of finding, with its candidates. `weighed` come likeliest first."""
    totals = defaultdict[Finding, float](float)
    for one in weighed:
        totals[one.cause.kind] += one.probability
    finding = max(totals, key=totals.__getitem__)
    mine = [one for one in weighed if one.cause.kind == finding and one.probability]
    if not mine[0].cause.changes:
        # A disturbance says only that something happened which was no link's doing. A misreading agrees.
        sure = totals["disturbance"] + totals["glitch"] if finding == "disturbance" else mine[0].probability
        return Conclusion(finding, sure, (mine[0],), (), mine[0].cause.node)
    named = {link for link, _ in earlier.links} if earlier else set()
    conclusion = name_links(mine, totals[finding], 0, named)
    return conclusion._replace(input_step_possible=totals["disturbance"] > POSSIBLE)


def name_links(weighed: list[Weighed], confidence: float, max_order: int, named: set[int]) -> Conclusion:
    """`weighed` are of one kind, likeliest first. The `named` links were in the last report."""
    top, mass = weighed[0], sum(one.probability for one in weighed)
    if top.cause.node is not None and top.probability > (1 - 2 * POSSIBLE) * mass:
        links = tuple((link, top.probability) for link in sorted(change.link for change in top.cause.changes))
        settled = top.probability > assumptions.COVERAGE
        return Conclusion(top.cause.kind, confidence, (top,), links, top.cause.node, settled)

    # Links that share a column, and that no size parts, stand or fall together. A node that may
    # have failed adds to the likeliest of its links.
    singles = [one for one in weighed if one.cause.node is None]
    key_of: dict[int, Hashable] = {
        one.cause.changes[0].link: one.cause.column(max_order) or frozenset(one.cause.orders.items())
        for one in singles
        if not one.prediction.tested
    }
    alone = {one.cause.changes[0].link: one.probability for one in singles}

    def link_of(cause: Cause) -> int:
        return max((change.link for change in cause.changes), key=lambda link: alone.get(link, 0.0))

    groups: dict[Hashable, list[Weighed]] = defaultdict(list)
    for one in weighed:
        groups[key_of.get(link_of(one.cause), link_of(one.cause))].append(one)
    chosen: list[Weighed] = []
    odds: list[tuple[int, float]] = []
    count = 0
    for group in sorted(groups.values(), key=lambda group: -sum(one.probability for one in group)):
        members = sorted({link_of(one.cause) for one in group})
        odds += [(link, sum(one.probability for one in group) / len(members)) for link in members]
        chosen += [one for one in group if one.cause.node is None or one.probability > POSSIBLE] or group
        count += 1
        # Candidates that were reported may hold a little less, so that an alarm does not flap.
        enough = 1 - POSSIBLE * (2 if {link for link, _ in odds} == named else 1)
        if sum(probability for _, probability in odds) >= enough * mass:
            break
    odds.sort(key=lambda pair: -pair[1])
    nodes = mass - sum(one.probability for one in singles)
    settled = count == 1 and min(confidence, sum(p for _, p in odds) - nodes) > 1 - POSSIBLE / 2
    return Conclusion(top.cause.kind, confidence, tuple(chosen), tuple(odds), None, settled)
