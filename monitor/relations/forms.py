"""The forms that a relation's terms can take: laws of flow, valves' characteristics, and sensors' offsets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import log_ndtr

from monitor import assumptions
from monitor.arrays import Floats
from monitor.detection.screening.state import Records
from monitor.estimation.learning import Equation, Fit, Rows
from monitor.estimation.table import row_means, scatter
from monitor.estimation.terms import FLOW, METERED, READING, SMOOTHED, signals_of

KNEES = (np.inf, 0.0, 0.5)
"""A linear law, and square roots whose knee lies so far from the noise to the usual drop, on a log scale."""
_POWERS = (0.5, 1.0, 1.5, 2.0, 3.0)
"""Of a command: from a quick-opening valve to one of equal percentage."""
_RESTING_ROWS = 16
_UPHILL = 2.0
"""A weight that lies further below 0 than so many errors only shows that its error is larger."""


def with_law(equation: Equation, terms: Records, law: int, values: Floats, end: int) -> Records:
    """With each weight's prior: a row is too short for a link to close more than half its drop."""
    terms, (own, degree, _, given) = terms.copy(), equation
    terms["knee"], terms["mean"], terms["upper"] = np.inf, 0.0, given["upper"]
    for column in np.flatnonzero(terms["upper"] >= 0).tolist():
        levels = values[terms["upper"][column], :end] - given["floor"][column]
        margin = assumptions.AT_LIMIT * np.fmax.reduce(levels, initial=0.0)
        terms["floor"][column] = given["floor"][column] + margin
        # A sensor that reads well below 0 does not have its 0 at the floor.
        if np.fmin.reduce(levels, initial=0.0) < -margin:
            terms["upper"][column] = -1
    commands = np.abs(values[terms["command"][terms["command"] >= 0], :end])
    terms["full"][terms["command"] >= 0] = np.fmax.reduce(commands, axis=1, initial=0.0)
    signals = signals_of(terms, own, degree, values, 0, end, np.full(len(terms), np.nan))[:, 1:]
    signals = np.nan_to_num(signals[np.isfinite(signals.sum(axis=1))])
    if len(signals) < 3:
        return terms
    usual, spread = np.sqrt(np.mean(signals**2, axis=0)), float(np.nanstd(values[own, :end])) or 1.0
    # A term that has never moved says nothing of its weight.
    usual[usual == 0] = 0.1
    flows = (terms["kind"] == FLOW) & (terms["command"] < 0) & (degree > 0)
    terms["deviation"] = np.where(
        flows | (terms["tail"] == own), 0.5, spread / np.maximum(signals.std(axis=0), 1e-2 * usual)
    )
    if degree == 1 and (terms["head"] >= 0).any() and (terms["kind"] < SMOOTHED).all():
        terms["deviation"][(terms["kind"] == READING) & (terms["tail"] == own)] = assumptions.OWN_PACE
    if law:
        curved = terms["kind"] == FLOW
        drops = values[terms["tail"][curved], :end] - values[terms["head"][curved], :end]
        typical = np.sqrt(row_means(drops**2)) + 1e-100
        noise = np.minimum(2.5 * scatter(drops) + 1e-6 * typical, typical)
        terms["knee"][curved], terms["blur"][curved] = noise * (typical / noise) ** KNEES[law], noise
        terms["deviation"][curved] *= 2 * np.sqrt(typical)
    return terms


def law_evidence(fit: Fit, terms: Records) -> float:
    """Its logarithm. A law under which a link would carry uphill is less likely."""
    flows = terms["kind"] == FLOW
    errors = np.sqrt(np.abs(fit.covariance.diagonal()[flows])) + 1e-150
    return fit.likelihood + float(log_ndtr(np.maximum(fit.weights[flows] / errors, -3.0)).sum())


def with_powers(terms: Records, column: int) -> Iterator[Records]:
    """The terms with each other power of a valve's command."""
    if terms["command"][column] < 0:
        return
    full = terms["full"][column] or 1.0
    for power in (power for power in _POWERS if power != terms["power"][column]):
        form = terms.copy()
        form["deviation"][column] *= full ** (terms["power"][column] - power)
        form["power"][column] = power
        yield form


def resting_drops(terms: Records, values: Floats) -> Iterator[tuple[list[int], float]]:
    """For the columns of each two levels that have met, the drop at which they rested.

    Their sensors' offsets make that differ from 0, and a square root magnifies the difference.
    """
    columns = defaultdict[tuple[int, int], list[int]](list)
    for column in np.flatnonzero(terms["kind"] == FLOW).tolist():
        columns[terms["tail"][column], terms["head"][column]].append(column)
    for (tail, head), parallel in columns.items():
        drops = values[tail] - values[head]
        spans = sliding_window_view(drops, _RESTING_ROWS)[:: _RESTING_ROWS // 4]
        small = np.abs(spans).max(axis=1) < np.fmax.reduce(np.abs(drops)) / 8
        if small.any() and (resting := small & (np.ptp(spans, axis=1) <= 6 * scatter(drops[None])[0])).any():
            yield parallel, float(np.median(spans[resting].mean(axis=1)))


def with_steady_weights(rows: Rows, links: int) -> Records:
    """For a meter that follows its first terms only in the long run, which whitening would play down."""
    terms, signals = rows.equation.terms.copy(), rows.signals[rows.read]
    terms["mean"][:links] = np.linalg.lstsq(signals[:, 1:], signals[:, 0], rcond=None)[0][:links]
    terms["deviation"][:links] = 1e-3 * np.abs(terms["mean"][:links]) + 1e-100
    return terms


def bound_below(terms: Records, fit: Fit) -> bool:
    """No link carries uphill. Give the one that most seems to the prior which cuts its weight off at 0.

    Returns whether there was one. The prior gives the weight the mean and variance that such a cut leaves.
    """
    errors = np.sqrt(np.abs(fit.covariance.diagonal())) + 1e-150
    sizes = np.where((terms["head"] >= 0) & (terms["mean"] == 0), fit.weights / errors, 0.0)
    column = int(sizes.argmin())
    if (size := max(float(sizes[column]), -_UPHILL)) > -1:
        return False
    ratio = np.exp(-(size**2) / 2 - log_ndtr(size)) / np.sqrt(2 * np.pi)
    mean, variance = size + ratio, 1 - ratio * (size + ratio)
    precision = 1 / variance - 1 + (errors[column] / terms["deviation"][column]) ** 2
    terms["mean"][column] = errors[column] * (mean / variance - sizes[column]) / precision
    terms["deviation"][column] = errors[column] / np.sqrt(precision)
    return True


def share_among_parallel(terms: Records, fit: Fit) -> None:
    """Readings show only the sum of links that carry by the same term. Each is expected to have its share."""
    alike = defaultdict[object, list[int]](list)
    for column in np.flatnonzero(terms["mean"] == 0).tolist():
        alike[
            terms[["kind", "tail", "head", "command", "lag", "pace", "one_way", "sign"]][column].item()
        ].append(column)
    for columns in (one for one in alike.values() if len(one) > 1):
        share = float(fit.weights[columns].mean())
        doubt = np.sqrt(abs(fit.covariance[np.ix_(columns, columns)].sum()))
        terms["mean"][columns], terms["deviation"][columns] = share, np.hypot(share / 2, doubt)
        fit.weights[columns] = share
        fit.covariance[columns, columns] = doubt**2


def set_errors(equation: Equation, fit: Fit, sampling: float, law_doubt: float) -> None:
    """How wrong each term can be in a row. One that has hardly moved yet may have any weight."""
    own, _, _, terms = equation
    sizes, flows = np.sqrt(fit.weights**2 + np.abs(fit.covariance.diagonal())), terms["kind"] == FLOW
    terms["jitter"] = ((terms["command"] >= 0) | (terms["kind"] == METERED)) * sizes * sampling / 12**0.5
    steep = (terms["command"] < 0) & np.isfinite(terms["knee"])
    terms["jitter"][steep] = np.abs(fit.weights[steep]) / 2
    inputs = (terms["kind"] == READING) & (terms["tail"] != own) & (terms["lag"] == 1)
    for column in np.flatnonzero(inputs).tolist():
        terms["jitter"][column] = abs(fit.weights[terms["tail"] == terms["tail"][column]].sum()) / 2
    terms["doubt"] = flows * sizes * law_doubt
