"""Copies what the parts of an engine have learned into a model, and from a model into fresh parts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.detection.bank import Notice
from monitor.detection.screening.state import NEVER
from monitor.diagnosis.context import Context
from monitor.diagnosis.table_watch import TableWatch
from monitor.model.model import ChannelPast, Model, Past, Rows

_UNTESTED_ROWS = 32
"""A change in the last so many rows may not have triggered yet."""


class Parts(NamedTuple):
    """Those of an engine that learn."""

    context: Context
    watch: TableWatch
    numbers: Iterator[int]


def model_of(parts: Parts) -> Model:
    """The trigger of a change that is still undecided is kept, so that it is weighed again."""
    context, table = parts.context, parts.watch.recorder.table
    links, undecided = context.links, parts.watch.changes.undecided() if parts.watch.changes else {}
    rows = None
    if table.width:
        rows = Rows(
            table.values[:, : table.count].copy(),
            table.edges.copy(),
            table.done.copy(),
            table.width,
            parts.watch.recorder.review - table.dropped - table.count,
            table.time(max(table.count - _UNTESTED_ROWS, 0)),
            context.bank.trust["scale"].copy(),
            context.bank.trust["offset"].copy(),
        )
    channels = {}
    for channel in range(len(context.channels)):
        one = context.known[channel]
        # No weighing will go on with a reported jump, so none may find it again.
        jumps = {
            number: jump._replace(settled=True)
            for number, jump in one.known.items()
            if (jump.settled or jump.reported) and number not in undecided
        }
        if jumps or one.holes or one.rail is not None:
            channels[channel] = ChannelPast(jumps, list(one.holes), one.rail)
    effects = {number: list(own) for number, own in context.effects.by_number.items()}
    past = Past(
        list(links.alarms.values()),
        {known: links.numbers.get(known, -known) for known in links.alarms},
        effects,
        channels,
        # A trigger that has shown nothing yet comes again if it is real, and would stand in its own way.
        {number: one for number, one in undecided.items() if number in effects},
    )
    calibration = context.bank.calibration()
    return Model(context.network, context.dynamics, context.channels, calibration, rows, past)


def install(model: Model, parts: Parts) -> list[Notice]:
    """The model must be numbered as the parts are. Returns the latest jumps, which may be unexamined."""
    context, past, watch = parts.context, model.past, parts.watch
    notices, table = context.bank.resume(model.calibration), watch.recorder.table
    context.bank.judge(np.full(len(model.channels), NEVER), steps=context.dynamics.relative_degree > 0)
    used = {*past.effects, *past.numbers.values(), *(n for one in past.channels.values() for n in one.jumps)}
    numbers = dict(zip(sorted(used), parts.numbers, strict=False))
    for number, effects in past.effects.items():
        context.effects.put(numbers[number], effects)
    for channel, one in past.channels.items():
        known = context.known[channel]
        known.known, known.rail = {numbers[number]: jump for number, jump in one.jumps.items()}, one.rail
        known.holes.extend(one.holes)
    if model.rows:
        table.load(model.rows.values, model.rows.edges, model.rows.width)
        table.done[:] = np.maximum(model.rows.done - (len(model.rows.edges) - 1 - table.count), 0)
        watch.recorder.review = table.count + model.rows.review
        context.bank.trust["scale"], context.bank.trust["offset"] = model.rows.scales, model.rows.offsets
    _install_alarms(past, parts, numbers)
    if model.rows:
        undecided = {numbers[number]: one for number, one in past.undecided.items() if number in numbers}
        watch.resume(min(max(int(table.position(model.rows.weighed)), 0), table.count), undecided)
    return notices


def _install_alarms(past: Past, parts: Parts, numbers: dict[int, int]) -> None:
    """An alarm that the effects do not allow for, as after a change of the sensors, is allowed for anew."""
    links = parts.context.links
    links.restore(past.alarms, links.next_id)
    links.numbers = {known: numbers[number] for known, number in past.numbers.items()}
    allowed = {one.link for effects in past.effects.values() for one in effects}
    for alarm in past.alarms:
        if set(map(links.link, alarm.failed)) - allowed and parts.context.dynamics.relative_degree:
            parts.watch.follow(alarm)
