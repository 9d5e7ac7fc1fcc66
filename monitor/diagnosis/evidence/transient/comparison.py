"""Compares the hypotheses for one change in a region, and describes the likeliest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Weighed
from monitor.diagnosis.events import Evidence
from monitor.diagnosis.evidence.sizes import Prediction
from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.evidence.transient.candidates import Form
from monitor.diagnosis.evidence.transient.onsets import Jump, Onsets
from monitor.diagnosis.evidence.transient.region_watch import FEWEST_ROWS, RegionWatch
from monitor.diagnosis.hypotheses import Hypothesis
from monitor.identification.changes import Effect
from monitor.network.reach import hops

_TAIL = 0.01
"""The probability that the onset lies before the interval that is given, and that it lies after."""
_LEADING = 8
"""Hypotheses whose rare forms are tried."""
_FOLLOWED = 12.0
"""Time constants before a link's change counts as past. A slow one begins like a sudden one further off."""
_LONGEST = 3
"""A change that lasts longer than so many windows looks like a shorter and smaller one."""
_RIVAL = 0.01
_SEEN = 2.0
"""Standard deviations from which a sensor is said to have seen a jump."""


class _Scored(NamedTuple):
    hypothesis: Hypothesis
    forms: list[Form]
    logs: Floats
    """Prior times likelihood, shaped (form, onset)."""

    @property
    def total(self) -> float:
        return float(np.logaddexp.reduce(self.logs, axis=None))

    @property
    def best(self) -> tuple[Form, int]:
        form = int(np.logaddexp.reduce(self.logs, axis=1).argmax())
        return self.forms[form], int(self.logs[form].argmax())


def compare(
    context: Context,
    watch: RegionWatch,
    onsets: Onsets,
    candidates: Iterable[tuple[Hypothesis, list[Form]]],
    last: int,
) -> Findings:
    """`last` is the row before which the onsets were judged."""
    scored = [
        _Scored(hypothesis, forms, np.full((len(forms), len(onsets.positions)), -np.inf))
        for hypothesis, forms in candidates
    ]
    for rare in (False, True):
        leading = sorted(scored, key=lambda one: -one.total)[:_LEADING]
        untried = [one for one in scored if all(form.rare for form in one.forms)]
        for hypothesis, forms, logs in leading + untried if rare else scored:
            prior = hypothesis.prior * onsets.stride / sum(form.odds for form in forms)
            for index, form in enumerate(forms):
                if form.rare == rare and form.rows <= _LONGEST * (last - onsets.positions[0]):
                    logs[index] = onsets.log_factors(form) + math.log(prior * form.odds)
        total = float(np.logaddexp.reduce([one.total for one in scored]))
        evidence = total - math.log(sum(one.hypothesis.prior for one in scored))
        if not evidence > math.log(watch.table.capacity) / 2:
            return Findings(evidence)
    scored.sort(key=lambda one: -one.total)
    weighed = tuple(
        Weighed(
            one.hypothesis._replace(orders=_orders(context, watch, one.hypothesis)),
            math.exp(one.total - total),
            Prediction(tested=True, share=one.best[0].part if one.best[0].part < 1 else None),
        )
        for one in scored
    )
    table, (form, index) = watch.table, scored[0].best
    share = np.cumsum(sum(np.exp(one.logs - total).sum(axis=0) for one in scored))
    earliest, middle, latest = onsets.positions[np.searchsorted(share, [_TAIL, 0.5, 1 - _TAIL])].tolist()
    length, margin = form.rows - 1, onsets.stride / 2
    start, end = table.time(earliest - margin), table.time(min(latest + margin + length, last))
    jump, heard = onsets.jump(form, index), watch.heard()
    age = int(heard[middle + length : last].sum())
    if weighed[0].hypothesis.changes and age < min(
        _FOLLOWED / (watch.coupling.pace * table.width / 1e9), FEWEST_ROWS
    ):
        age = min(age, 1)
    return Findings(
        evidence,
        table.time(min(middle + length / 2, last)),
        start,
        end,
        age,
        weighed,
        _effects(context, watch, weighed, form, jump, start, end, evidence),
        tuple(
            _evidence(
                context, watch, onsets, weighed[0].hypothesis, jump, (last - middle) * table.width / 1e9
            )
        ),
        _carried(context, watch, earliest - 1),
        not heard[max(middle - 1, 0) : middle + 1].any(),
    )


def _orders(context: Context, watch: RegionWatch, hypothesis: Hypothesis) -> dict[int, int]:
    down = context.links.down - {change.link for change in hypothesis.changes}
    reached = hops(context.network, hypothesis.heads, context.reach, without=down)
    return {node: context.order_at(reached[node]) for node in watch.region.sensors if node in reached}


def _effects(
    context: Context,
    watch: RegionWatch,
    weighed: tuple[Weighed, ...],
    form: Form,
    jump: Jump,
    start: int,
    end: int,
    evidence: float,
) -> dict[int, Effect]:
    """The likeliest hypothesis's, with room for its rivals'. Each of the region's sensors has one."""
    coupling, top = watch.coupling, weighed[0].hypothesis
    effects = dict.fromkeys(watch.region.sensors, Effect(start, end))
    if top.kind == "glitch":
        return effects | dict.fromkeys(top.heads, Effect(start, end, misread=True))
    loads = np.linalg.pinv(coupling.B)
    size = coupling.gain * math.sqrt(
        np.max((loads @ jump.mean) ** 2 + np.diag(loads @ jump.covariance @ loads.T))
    )
    for one in reversed(weighed[1:]):
        if one.probability > _RIVAL and one.hypothesis.kind != "glitch":
            rival = Effect(start, end, doubt=size * math.sqrt(one.probability), unknown=True)
            effects |= dict.fromkeys(one.hypothesis.heads, rival)
    load = min(sum(one.probability for one in weighed if one.hypothesis.kind == "disturbance"), 1.0)
    load *= evidence >= context.row_threshold(watch.table.width)
    changes = {one.link: one._replace(after=form.shares.get(one.link, 1.0)) for one in top.changes}
    for head in top.heads:
        arcs = context.network.arcs_in[head]
        shares = tuple(changes[arc.link] for arc in arcs if arc.link in changes)
        effects[head] = Effect(start, end, shares, doubt=size, load=load / len(top.heads))
    return effects


def _evidence(
    context: Context, watch: RegionWatch, onsets: Onsets, top: Hypothesis, jump: Jump, span: float
) -> Iterator[Evidence]:
    """The jump at each sensor: that in the nodes' rates, passed along the links."""
    coupling = watch.coupling
    rates = coupling.rates(onsets.shares)[:, : len(coupling.B)]
    nearest = min(top.orders.values(), default=0)
    for channel, sensing in zip(coupling.channels, coupling.C, strict=False):
        node = context.node_of(channel)
        order = top.orders.get(node, 0)
        if top.kind == "glitch" or not 0 < order <= context.max_order:
            continue
        passed = sensing @ np.linalg.matrix_power(rates, order - 1)
        size, error = float(passed @ jump.mean), math.sqrt(max(passed @ jump.covariance @ passed, 0.0))
        predicted = (
            float(passed @ jump.predicted),
            math.sqrt(max(passed @ jump.predicted_covariance @ passed, 0.0)),
        )
        if order == nearest or abs(size) > _SEEN * error:
            names = context.network.nodes[node], context.channels.names[channel]
            yield Evidence(*names, order, size, error, span, *(predicted if top.changes else ()))


def _carried(context: Context, watch: RegionWatch, row: int) -> dict[int, float]:
    """The signal on each link whose ends are both sensed."""
    carried, values = {}, watch.table.values[:, row]
    for link in watch.coupling.links if context.dynamics.outputs == 1 else ():
        ends = context.network.arcs(link)[0][:2]
        if all(end in context.sensors for end in ends):
            tail, head = (values[context.sensors[end][0]] for end in ends)
            carried[link] = float(tail - head * context.network.diffusive)
    return {link: signal for link, signal in carried.items() if math.isfinite(signal)}
