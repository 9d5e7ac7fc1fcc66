"""Weighs each hypothesis by its column of orders, with one failure time for all sensors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.detection.fitting.curves import log_masses, log_sum, point_weights
from monitor.detection.fitting.order_fit import Onset, OrderFit
from monitor.diagnosis.causes import Cause

_CLOCK_OFF = 0.02
"""The chance that a sensor shows its jump at a slightly different time."""
_OUTLIER = 1e-4
"""The chance that a sensor shows something else: another event, or a jump that cancels."""
_FAINT = 0.02
"""The chance that the nodes pass on so little that no sensor further on sees the jump."""
_STEP_AND_KINK = 0.1
"""Prior odds of a sensor whose gain changes. A bare step is among the glitches."""
_UNEXPLAINED = 1e-4
"""Prior odds of a jump whose order no hypothesis gives. A glitch and a distant event have odds of 1."""
_OUTPUT_UNMOVED = 0.2
"""The chance that a given one of several outputs has no part in a jump."""
_TAIL = 1e-5


class Scores(NamedTuple):
    """Logarithms of the posterior, up to one constant."""

    hypotheses: Floats
    glitch: float
    """The first sensor misread."""
    distant: float
    """Its jump is of a higher order than any that is modelled."""
    unexplained: float
    onset: Onset


def score(
    hypotheses: Sequence[Cause],
    first: OrderFit,
    sensor: int,
    fits: Mapping[int, Sequence[OrderFit]],
    max_order: int,
) -> Scores:
    """`first` is the channel that triggered, at `sensor`; `fits` has every sensor's, that one's too."""
    times = np.unique(np.concatenate([w.fit.times for group in fits.values() for w in group]))
    times = times[(times >= first.fit.times[0]) & (times <= first.fit.times[-1])]
    curves = {node: _sensor_curves(group, times, trusted=node == sensor) for node, group in fits.items()}
    quiet = sum((curve[:, -1] for node, curve in curves.items() if node != sensor), np.zeros(len(times)))
    alone = quiet[:, None] + curves[sensor]
    joint = np.tile(alone[:, -1:], len(hypotheses))
    for column, hypothesis in enumerate(hypotheses):
        further = np.zeros(len(times))
        for node in hypothesis.orders.keys() & curves.keys():
            total = (
                further if hypothesis.orders[node] > hypothesis.orders.get(sensor, 0) else joint[:, column]
            )
            total += curves[node][:, hypothesis.orders[node]] - curves[node][:, -1]
        joint[:, column] += np.logaddexp(further + np.log1p(-_FAINT), np.log(_FAINT))
    sharp = log_sum(alone[:, 1 : max_order + 1], axis=1) + np.log(_UNEXPLAINED)
    joint = np.column_stack(
        [
            joint + np.log([hypothesis.prior for hypothesis in hypotheses]),
            alone[:, 0] + np.log(_STEP_AND_KINK),
            alone[:, -1],
            sharp,
        ]
    )
    totals = log_sum(log_masses(times, joint))
    elsewhere = log_sum(log_masses(times, quiet[:, None]))[0] - np.log(times[-1] - times[0])
    glitch = float(np.logaddexp(totals[-3], first.glitch + elsewhere))
    return Scores(totals[:-3], glitch, float(totals[-2]), float(totals[-1]), onset_of(times, joint))


def _sensor_curves(outputs: Sequence[OrderFit], times: Floats, *, trusted: bool) -> Floats:
    curves = _together([jump.at(times) for jump in outputs])
    if trusted:
        return curves
    # A sensor that saw nothing counts against an order only as far as it could have seen it: that
    # is in the curves already, through the prior's weight on jumps too small to show.
    anytime = _together([jump.means for jump in outputs])
    glitch = max(jump.glitch - jump.fit.log_range for jump in outputs)
    anything = log_sum(np.r_[anytime, glitch]) - np.log(len(anytime))
    allowed: Floats = np.logaddexp(
        curves, np.logaddexp(anytime + np.log(_CLOCK_OFF), anything + np.log(_OUTLIER))
    )
    return allowed


def _together(outputs: Sequence[Floats]) -> Floats:
    """A sensor has an order where one output has it, and each of the others has that or a higher one."""
    if len(outputs) == 1:
        return outputs[0]
    some, none = np.full_like(outputs[0], -np.inf), np.zeros_like(outputs[0])
    for curves in outputs:
        higher = np.maximum.accumulate(curves[..., ::-1], axis=-1)[..., ::-1]
        moved = curves + np.log1p(-_OUTPUT_UNMOVED)
        unmoved = np.concatenate([higher[..., 1:], higher[..., -1:]], axis=-1) + np.log(_OUTPUT_UNMOVED)
        some, none = np.logaddexp(some + np.logaddexp(moved, unmoved), none + moved), none + unmoved
    return some - float(np.log1p(-(_OUTPUT_UNMOVED ** len(outputs))))


def onset_of(times: Floats, curves: Floats) -> Onset:
    """The posterior of the failure time, over all the curves, which are shaped (time, curve)."""
    weights = point_weights(times, log_sum(curves, axis=1))
    mean = float(weights @ times)
    low, high = np.searchsorted(np.cumsum(weights), [_TAIL, 1 - _TAIL])
    spread = float(np.sqrt(weights @ (times - mean) ** 2))
    return Onset(mean, spread, float(times[max(low - 1, 0)]), float(times[min(high + 1, len(times) - 1)]))
