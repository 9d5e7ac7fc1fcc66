"""The terms that relations are made of, and their values row by row."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats
from monitor.detection.compiled import inlined, row_kernel
from monitor.detection.screening.state import Record, Records
from monitor.estimation.noise import JITTER, LOOSENED, MOVED, STEPPED

FLOW, DRIVEN, READING, TREND, METERED, SMOOTHED, LAGGING = range(7)
"""A law of the drop from channel `tail` to `head`; a command alone; channel `tail` some rows ago; its last
change; its mean over a row; its exponential smoothing; and how far that lags behind it."""
TERM = np.dtype(
    [(name, "i8") for name in ("kind", "link", "tail", "head", "command", "lag", "one_way", "upper")]
    + [
        (name, "f8")
        for name in (
            "sign",
            "knee",
            "blur",
            "offset",
            "floor",
            "power",
            "full",
            "pace",
            "jitter",
            "doubt",
            "low",
            "high",
            "mean",
            "deviation",
        )
    ]
)
"""A flow is linear below its `knee` and a square root above, and is multiplied by its `command` to a `power`.
`full` is the highest that command has been. A drop within `blur` of its `offset` is lost in the noise.
It is unknown while it leaves the `upper` of two tanks, or a pump's, and that one is at its `floor`.
A command switches at some time between two samples, and `jitter` times its term's change is the error
of that. A flow was learned from `low` to `high`, and `doubt` times its distance beyond those is the
error of its law. `mean` and `deviation` are the prior of the term's weight."""
EFFECT = np.dtype(
    [(name, "f8") for name in ("start", "end", "moved", "stepped", "loosened", "share")]
    + [("link", "i8"), ("uncommanded", "i8")]
)
"""An accepted change, between two positions in the table. A `moved` of infinity leaves its rows out."""
_UNKNOWN = 6.0
"""Times its law's doubt, at which a flow is about as uncertain as it is large."""
_PLAY = 1.1
"""A law's error stays as it is while its flow only wavers, by less than this factor in the square."""


def term(kind: int, tail: int = -1, **fields: float) -> Records:
    """One term, as an array of one."""
    record = np.zeros(1, TERM)
    given = {
        "link": -1,
        "head": -1,
        "command": -1,
        "upper": -1,
        "sign": 1,
        "knee": np.inf,
        "power": 1,
    } | fields
    for name, value in ({"kind": kind, "tail": tail} | given).items():
        record[name] = value
    return record


@inlined
def _value(one: Record, values: Floats, row: int, degree: int, at_full: bool) -> float:
    """A balance spans two rows, and takes its own reading from the earlier one, whose noise is in the
    past."""
    before, kind = max(row - (degree > 0), 0), one["kind"]
    if kind == READING:
        return float(values[one["tail"], max(row - one["lag"], 0)])
    if kind == TREND:
        readings = values[one["tail"]]
        return float(readings[max(row - 1, 0)] - readings[max(row - 2, 0)])
    if kind == METERED:
        return float(one["sign"] * (values[one["tail"], row] + values[one["tail"], before]) / 2)
    flow, leaving = 1.0, True
    if kind == FLOW:
        flow = (values[one["tail"], row if degree < 2 else before] + values[one["tail"], before]) / 2
        if one["head"] >= 0:
            flow -= values[one["head"], before]
        leaving = (flow > 0) == (one["upper"] == one["tail"])
        flow -= one["offset"]
        if flow * one["one_way"] < 0:
            return 0.0
        if one["knee"] < np.inf:
            flow /= np.sqrt(np.sqrt(flow**2 + one["knee"] ** 2))
    if at_full:
        flow *= one["full"] ** one["power"]
    elif one["command"] >= 0:
        first, second = abs(values[one["command"], before]), abs(values[one["command"], row])
        flow *= (first + second if one["power"] == 1 else first ** one["power"] + second ** one["power"]) / 2
    if flow and leaving and one["upper"] >= 0:
        lowest = min(values[one["upper"], row], values[one["upper"], before])
        flow = np.nan if lowest < one["floor"] else flow
    return float(one["sign"] * flow)


@row_kernel
def signals_of(
    terms: Records, own: int, degree: int, values: Floats, first: int, end: int, memory: Floats
) -> Floats:
    """Rows of a relation's left side, then its terms. `memory` holds the smoothings, which start as NaN."""
    signals = np.empty((end - first, len(terms) + 1))
    for row in range(first, end):
        left = values[own, row] - (values[own, max(row - 1, 0)] if degree else 0.0)
        if degree > 1:
            left -= values[own, max(row - 1, 0)] - values[own, max(row - 2, 0)]
        signals[row - first, 0] = left if row >= degree else np.nan
    for column in range(len(terms)):
        one = terms[column]
        for row in range(first, end):
            if one["kind"] < SMOOTHED:
                signals[row - first, column + 1] = _value(one, values, row, degree, False)
                continue
            reading, past = values[one["tail"], max(row - 1, 0)], memory[column]
            if np.isfinite(reading):
                memory[column] = past + one["pace"] * (reading - past) if np.isfinite(past) else reading
            signals[row - first, column + 1] = memory[column] - (one["kind"] == LAGGING) * reading
    return signals


@row_kernel
def withheld(one: Record, degree: int, values: Floats, first: int, flows: Floats) -> Floats:
    """What a link's term lacks of that at its full command, for its `flows` in the rows from `first` on."""
    lacking = np.empty(len(flows))
    for row in range(len(flows)):
        lacking[row] = _value(one, values, first + row, degree, True) - flows[row]
    return lacking


@row_kernel
def allow_for(
    effects: Records, terms: Records, degree: int, values: Floats, first: int, signals: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """The signals with each link's term at its share, and each row's further variances. Effects are in order.

    `memory` holds the square of how far each flow was beyond its range.
    """
    rows, working = len(signals), signals.copy()
    extra, shares = np.zeros((rows, 4)), np.ones((len(terms), rows))
    uncommanded = np.zeros((len(terms), rows))
    for effect in effects:
        start, end = effect["start"] - first, effect["end"] - first
        low, high = int(np.floor(start)), int(np.ceil(end)) + 2
        for row in range(max(low, 0), min(high, rows)):
            if effect["moved"] == np.inf:
                working[row, 0] = np.nan
            else:
                extra[row, MOVED] += effect["moved"] ** 2 / (high - low)
                extra[row, JITTER] += (effect["moved"] / (high - low)) ** 2
                extra[row, STEPPED] += effect["stepped"] ** 2 / (high - low)
                extra[row, LOOSENED] += effect["loosened"] ** 2 / (high - low)
        for column in range(len(terms)):
            if terms[column]["link"] == effect["link"] >= 0:
                track = uncommanded[column] if effect["uncommanded"] else shares[column]
                for row in range(max(low, 0), rows):
                    progress = min(max((row - start) / max(end - start, 1e-9), 0.0), 1.0)
                    track[row] += progress * (effect["share"] - track[row])
    for column in range(len(terms)):
        one = terms[column]
        switched = one["command"] if one["command"] >= 0 else one["tail"]
        for row in range(rows):
            working[row, column + 1] *= shares[column, row]
            flow = signals[row, column + 1]
            if uncommanded[column, row]:
                lacking = _value(one, values, first + row, degree, True) - flow
                working[row, column + 1] += uncommanded[column, row] * lacking
            if one["doubt"] and np.isfinite(flow):
                beyond = max(one["low"] - flow, flow - one["high"], 0.0) ** 2
                # Of a link that was nearly idle, not even the weight is known.
                largest = max(-one["low"], one["high"])
                beyond *= min(1 + beyond / ((3 * largest) ** 2 + 1e-300), _UNKNOWN) ** 2
                beyond = min(max(memory[column], beyond / _PLAY), beyond * _PLAY)
                extra[row, MOVED] += abs(beyond - memory[column]) * (one["doubt"] * shares[column, row]) ** 2
                memory[column] = beyond
            if one["jitter"] and one["kind"] == FLOW and one["command"] < 0:
                # A root is steep where levels meet, so noise and a move within the row matter there.
                level = values[one["head"], first + row]
                moved = abs(level - values[one["head"], max(first + row - 1, 0)]) / 2
                drop = (values[one["tail"], first + row] - level - one["offset"]) / one["blur"]
                error = moved / np.sqrt(flow**2 + one["knee"] + moved)
                error += 2 * one["blur"] / np.sqrt(one["knee"]) / (1 + drop**2 / 4)
                error *= one["jitter"] * shares[column, row]
                extra[row, JITTER] += error**2 if np.isfinite(error) else 0.0
            elif one["jitter"]:
                now, before = values[switched, first + row], values[switched, max(first + row - 1, 0)]
                error = one["jitter"] * (now - before)
                if one["command"] >= 0:
                    # An actuator may trail its command into the next row.
                    earlier, mean = values[switched, max(first + row - 2, 0)], (abs(now) + abs(before)) / 2
                    stopped = abs(earlier) ** (one["power"] - 1) if one["kind"] == DRIVEN and earlier else 0.0
                    error = one["jitter"] * max(abs(now - before), abs(before - earlier))
                    error *= flow / mean if mean else stopped
                extra[row, JITTER] += error**2 if np.isfinite(error) else 0.0
    return working, extra
