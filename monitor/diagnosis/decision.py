"""The one rule for all sources of evidence: what to conclude, when to report it, and when to stop."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from enum import IntEnum
from typing import Literal, NamedTuple

from monitor.diagnosis.evidence.sizes import Prediction
from monitor.diagnosis.hypotheses import Hypothesis

COVERAGE = 0.95
"""The candidates are the fewest links that hold this much of the probability."""
POSSIBLE = 0.05
SURE = 0.95
_CERTAIN = 0.995
"""A load step or a misreading that is less likely than this is watched further, and withdraws no alarm."""
_AMONG_STEPS = 0.999
"""Where loads step, each step nearby tests a link anew, so an answer is watched until it is this likely."""
_STANDS = 0.9
"""Candidates that were reported stand while they hold this much, so that an alarm does not flap."""
_WHOLE_NODE = 0.9

Finding = Literal["failure", "repair", "disturbance", "glitch", "distant", "unexplained"]


class Weighed(NamedTuple):
    hypothesis: Hypothesis
    probability: float
    prediction: Prediction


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


class Stage(IntEnum):
    """How much of what follows an event has been seen."""

    FIRST = 0
    CONFIRMED = 1
    """Enough for a clear answer to stand."""
    PATIENT = 2
    """So much that a likely answer is better than more delay."""
    LAST = 3
    """The whole transient."""


class Sequel(NamedTuple):
    """What can still be learned of a change, on this plant.

    Attributes:
        lasting: Evidence comes in after the last stage too, so an alarm is watched until it is clear.
            No new one is raised there: weights change with the operating point, and so mimic old failures.
        load_steps: Those that the plant has made, from which their rate and their sizes are known.
        one_ended: No second node can confirm a link's change, so a sure answer may never come.
        ending: The change has been watched for as long as any can be.
    """

    lasting: bool = False
    load_steps: float = 0.0
    one_ended: bool = False
    ending: bool = False

    @property
    def counted(self) -> bool:
        """Whether the answer rests on the odds of a load step, and those have been measured."""
        return self.lasting and self.one_ended and self.load_steps > _FEW_STEPS


_NO_SEQUEL = Sequel()
_NEEDED = {Stage.FIRST: SURE, Stage.CONFIRMED: SURE, Stage.PATIENT: 0.85, Stage.LAST: 0.6}
_NEEDED_LASTING = 0.75
_FEW_STEPS = 7
"""Those margins allow for odds that are assumed. They shrink once a plant has made so many load steps."""


def reportable(
    conclusion: Conclusion, stage: Stage, sequel: Sequel = _NO_SEQUEL, *, strict: bool = False
) -> bool:
    """Whether a conclusion is likely enough to report. Where `strict`, it must be certain."""
    if not strict:
        needed = max(_NEEDED[stage], _NEEDED_LASTING * sequel.lasting)
        # A repair closes an alarm, so it keeps the usual margin.
        if sequel.counted and conclusion.finding == "failure" and conclusion.links:
            needed = min(needed, 0.5 + (_FEW_STEPS / sequel.load_steps) ** 2)
    elif sequel.lasting and stage == Stage.LAST:
        # Once the transient is over, so is the misfit that could have misled. An alarm that rests on
        # one end may have opened near even odds, about which a true one wavers until its last look.
        wavering = sequel.one_ended and not sequel.ending
        needed = SURE if conclusion.links or wavering else _NEEDED[stage]
    else:
        needed = _CERTAIN
    return conclusion.confidence >= needed


def finished(
    conclusion: Conclusion, stage: Stage, sequel: Sequel = _NO_SEQUEL, *, alarm: bool = False
) -> bool:
    """Whether to stop looking. `alarm` says that one stands after this look."""
    if stage == Stage.LAST and not (sequel.lasting and alarm):
        return True
    if conclusion.links:
        stepping = sequel.lasting and sequel.load_steps >= 1
    else:
        stepping = sequel.counted and conclusion.finding != "glitch"
    clear = conclusion.settled and conclusion.confidence > (_AMONG_STEPS if stepping else SURE)
    return clear and stage >= Stage.CONFIRMED


def conclude(weighed: Sequence[Weighed], earlier: Conclusion | None) -> Conclusion:
    """The likeliest kind of finding, with its candidates. `weighed` come likeliest first."""
    totals = defaultdict[Finding, float](float)
    for one in weighed:
        totals[one.hypothesis.kind] += one.probability
    finding = max(totals, key=totals.__getitem__)
    mine = [one for one in weighed if one.hypothesis.kind == finding and one.probability]
    if not mine[0].hypothesis.changes:
        # A disturbance, or an alarm's withdrawal, says only that no link was the cause. A misreading agrees.
        no_link = finding == "disturbance" or (earlier and earlier.links)
        sure = totals["disturbance"] + totals["glitch"] if no_link else totals[finding]
        return Conclusion(finding, sure, (mine[0],), (), mine[0].hypothesis.node, totals[finding] > _CERTAIN)
    named = {link for link, _ in earlier.links} if earlier else set()
    conclusion = name_links(mine, totals[finding], 0, named, 0.5)
    return conclusion._replace(input_step_possible=totals["disturbance"] > POSSIBLE)


def name_links(
    weighed: list[Weighed], confidence: float, max_order: int, named: set[int], whole: float = _WHOLE_NODE
) -> Conclusion:
    """`weighed` are of one kind, likeliest first. The `named` links were in the last report.

    A node is named where it holds the share `whole` of their probability.
    """
    top, mass = weighed[0], sum(one.probability for one in weighed)
    if top.hypothesis.node is not None and top.probability > whole * mass:
        links = tuple(
            (link, top.probability) for link in sorted(change.link for change in top.hypothesis.changes)
        )
        return Conclusion(
            top.hypothesis.kind, confidence, (top,), links, top.hypothesis.node, top.probability > COVERAGE
        )

    # Links that share a column, and that no size parts, stand or fall together. A node that may
    # have failed adds to the likeliest of its links.
    key_of: dict[int, Hashable] = {
        one.hypothesis.changes[0].link: one.hypothesis.column(max_order)
        or frozenset(one.hypothesis.orders.items())
        for one in weighed
        if one.hypothesis.node is None and not one.prediction.tested
    }
    alone = {
        one.hypothesis.changes[0].link: one.probability for one in weighed if one.hypothesis.node is None
    }

    def link_of(hypothesis: Hypothesis) -> int:
        return max((change.link for change in hypothesis.changes), key=lambda link: alone.get(link, 0.0))

    groups: dict[Hashable, list[Weighed]] = defaultdict(list)
    for one in weighed:
        groups[key_of.get(link_of(one.hypothesis), link_of(one.hypothesis))].append(one)
    chosen: list[Weighed] = []
    odds: list[tuple[int, float]] = []
    count = 0
    for group in sorted(groups.values(), key=lambda group: -sum(one.probability for one in group)):
        members = sorted({link_of(one.hypothesis) for one in group})
        odds += [(link, sum(one.probability for one in group) / len(members)) for link in members]
        chosen += [one for one in group if one.hypothesis.node is None or one.probability > POSSIBLE] or group
        count += 1
        enough = _STANDS if {link for link, _ in odds} == named else COVERAGE
        if sum(probability for _, probability in odds) >= enough * mass:
            break
    odds.sort(key=lambda pair: -pair[1])
    nodes = sum(one.probability for one in weighed if one.hypothesis.node is not None)
    settled = count == 1 and min(confidence, sum(p for _, p in odds) - nodes) > (1 + COVERAGE) / 2
    return Conclusion(top.hypothesis.kind, confidence, tuple(chosen), tuple(odds), None, settled)
