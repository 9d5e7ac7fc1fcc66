"""The odds of a load's move, a sensor's fault and a leak at each node, and of causes among unsensed ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats
from monitor.diagnosis import causes
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.evidence.signatures.driven import first_switching, spilling
from monitor.diagnosis.evidence.signatures.factors import Estimate, load_factor
from monitor.diagnosis.evidence.signatures.look import LEAST_WINDOW, NEVER, Look, Scored
from monitor.samples import NS

_LEAK_ROWS = 128
"""A loss must outlast a few time constants, as only that tells it from a misfit."""


def of_loads(look: Look) -> Iterator[Scored]:
    for n, end in enumerate(look.ends):
        if end.relation.node < 0:
            continue
        square = end.step.square + end.wave.square
        odds = look.loads.odds(end.relation.equation.own, look.lengths, square * end.blur)
        odds = odds * _seen(n, square)
        if end.relation.equation.sealed:
            # What moves the balance of a node without a load is a misfit, and most of those pass.
            lasted = end.rows / (look.lengths + 2 * LEAST_WINDOW)
            odds = odds / np.minimum(1 + lasted**2, np.exp(assumptions.DECISIVE))
        logs = look.base - look.backgrounds[n] + look.moves[n] + np.log(odds)
        yield Scored(Cause("disturbance", node=end.relation.node), logs)


def _seen(n: int, square: Floats) -> Floats:
    """Neighbours are known to move together only where both are seen to move."""
    return np.clip(square / assumptions.TRIGGER**2, 1e-3 if n else 1.0, 1.0)


def of_sensors(look: Look) -> Iterator[Scored]:
    """A sensor's fault also shows in the other relations that read it."""
    for n, end in enumerate(look.ends):
        own, node = end.relation.equation.own, end.relation.node
        alone, odds = look.base - look.backgrounds[n], np.log(look.loads.misread[own])
        readers = [(m, one) for m, one in enumerate(look.ends) if m != n and own in one.relation.channels]
        shown = [(m, one.misread(own)) for m, one in readers]
        if node < 0:
            yield Scored(Cause("glitch", channel=own), _of_meter(look, n, shown))
            continue
        reading = end.misread(own)
        logs = look.any_size([(n, reading), *shown]) + odds + _replaced(look, own)
        logs += np.log(_seen(n, reading.square))
        if unseen := end.unseen_run():
            pulse = end.pulse()
            ran = alone + load_factor(pulse, end.tails) + np.log(_seen(n, pulse.square) / assumptions.MISREAD)
            logs = np.logaddexp(logs, ran + NEVER * ((np.abs(pulse.size) > unseen) | ~look.timings.abrupt))
        yield Scored(Cause("glitch", node=node), logs)


def _of_meter(look: Look, n: int, shown: list[tuple[int, Estimate]]) -> Floats:
    """It has failed, which the balances that read it must show too, or it strays a little from its law."""
    end, alone = look.ends[n], look.base - look.backgrounds[n] + look.moves[n]
    own, square = end.relation.equation.own, end.step.square + end.wave.square
    failed = alone + sum(
        look.moves[m] - look.backgrounds[m] + np.log(_seen(1, one.square)) for m, one in shown
    )
    failed = np.logaddexp(failed, look.any_size([(n, end.step), *shown])) if shown else failed
    strays = look.loads.odds(own, look.lengths, square * end.blur) * _seen(n, square)
    strayed = alone + np.log(strays) + NEVER * ~look.strays(end)
    logs: Floats = np.logaddexp(failed + np.log(look.loads.misread[own]), strayed)
    return logs


def _replaced(look: Look, own: int) -> Floats:
    """The log factor on a sensor's step, for the outages in which it alone was silent."""
    table, timings, factors = look.table, look.timings, np.zeros(len(look.lengths))
    rate = look.context.settings.failure_rate * look.loads.misread[own]
    for timing in np.flatnonzero(timings.outage).tolist():
        row = int(table.position(timings.start[timing]))
        heard = np.isfinite(table.values[: look.context.channels.others.start, row])
        if heard.any() and not heard[own]:
            factors[timing] = max(np.log(assumptions.REPLACED / rate) - timings.weight[timing], 0.0)
    return factors


def of_leak(look: Look) -> Iterator[Scored]:
    """A lasting loss at a sealed node, or the end of one. It is as rare as a link's failure."""
    centre, relation, table, node = look.centre, look.relation, look.table, look.relation.node
    if node < 0 or not relation.equation.sealed:
        return
    logs = look.base - look.backgrounds[0] + load_factor(centre.step, centre.tails) + np.log(2)
    lasting = centre.rows > np.maximum(2 * LEAST_WINDOW, look.lengths / 2)
    levels = table.values[relation.equation.own, : int(table.position(table.end))]
    onsets = np.minimum(table.positions(look.timings.start).astype(np.int64), len(levels) - 1)
    least = assumptions.LEAST_LEAK * (np.abs(centre.learned.weights) @ centre.learned.usual) / 2
    lost = (
        lasting
        & (centre.step.size < -least)
        & ~spilling(levels, onsets)
        & ~first_switching(table, relation, onsets)
    )
    # A link that has failed leaves a misfit of its own.
    lost &= (onsets > _LEAK_ROWS) & (not look.context.links.shares.keys() & set(relation.links))
    patience = 2 * np.log(np.clip(centre.rows / _LEAK_ROWS, 1e-3, 1.0))
    yield Scored(Cause("leak", node=node), logs + patience + NEVER * ~lost)
    if loss := look.before.loss * table.width / NS:
        # An open leak is expected to end, and then gives back about what it took.
        ended = lasting & (centre.step.size > loss / 2)
        yield Scored(Cause("sealed", node=node), logs + np.where(ended, np.log(assumptions.SWITCHED), NEVER))


def of_regions(look: Look) -> Iterator[Scored]:
    """Causes among unsensed nodes, which are taken to be abrupt."""
    if not (region := look.relation.region):
        return
    before, square = look.before, float(look.centre.tails.best) * look.centre.blur
    odds = look.loads.odds_unsensed(look.relation.equation.own, len(region.nodes), square)
    found = [
        cause
        for link in region.links
        for cause in causes.of_link(
            link, float(link not in before.down), before.suspicions[link], link in look.context.links.switched
        )
        if cause.kind == "failure" or link in before.down or before.suspicions[link]
    ]
    found += [Cause("disturbance", node=node, prior=odds) for node in region.nodes[1:]]
    largest = _largest_flow(look, region.links)
    for cause in found:
        shown = [
            (n, Estimate(end.far.score[:, column], end.far.information[:, column]))
            for n, end in enumerate(look.ends)
            if end.relation.region
            and (
                column := end.relation.region.column(
                    cause.changes[0].link if cause.changes else -1, cause.node
                )
            )
            is not None
        ]
        size = Estimate(*np.sum([one for _, one in shown], axis=0)).size
        logs = (
            look.any_size(shown)
            + np.log(cause.prior / assumptions.ABRUPT)
            - 2 * np.log1p((size / largest) ** 2)
        )
        yield Scored(cause, np.where(look.timings.abrupt, logs, -np.inf))


def _largest_flow(look: Look, links: tuple[int, ...]) -> float:
    """No link carries much more than its weight times the drops that the readings show."""
    table, context = look.table, look.context
    row = max(int(table.position(look.before.time)), 1)
    readings = table.values[: context.channels.others.start, max(row - LEAST_WINDOW, 0) : row]
    readings = readings[np.isfinite(readings)]
    drop = np.abs(readings - readings.min() * context.network.diffusive).max() if len(readings) else 0
    weight = max(abs(context.network.links[link].weight) for link in links) * abs(context.dynamics.gain[0, 0])
    return float(4 * (drop or np.inf) * weight * table.width / NS)
