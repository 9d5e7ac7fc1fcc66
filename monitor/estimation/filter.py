"""The one filter: it learns a relation's weights row by row, and accumulates the evidence of signatures.

A *signature* is what a cause would add to the relation from some onset on. It passes through the same
whitening and the same recursive least squares as the readings, so that the sum of its products with the
innovations, over the sum of its squares, is the cause's size (Willsky and Jones). Nothing is fitted twice.

A *probe* is a signature that starts afresh each time it reaches a fixed age. Finished probes record how far
each estimate strays on this plant, and a running one that strays much further is a trigger.
"""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.detection.compiled import inlined, row_kernel
from monitor.detection.screening.state import Records
from monitor.estimation.noise import LEVEL, LOOSENED, STATES, WALK, begin, correct, next_gain, predict
from monitor.estimation.terms import allow_for, signals_of, withheld

ROW, USED, LAST_READ, LOUDNESS, DEGREE, SEALED, OWN, TRIGGER, TRIGGER_ROW = range(9)
"""A filter's first numbers: the next row; how many were read, and the last of them; the recent variance
of the innovations; three traits of the relation; and the probe that triggered, or −1, with its row."""
_HEAD = 9
(
    ONSET,
    RAMP,
    PATTERN,
    SHAPE,
    SPAN,
    LIMIT,
    SCORE,
    INFORMATION,
    OVERLAP,
    SQUARES,
    ROWS,
    WEIGHT,
    VARIANCE,
    VALUE,
) = range(14)
"""Of a signature. It is its `PATTERN` times a ramp from its `ONSET`, or times a `SHAPE` that is given by age.
A probe lives for `SPAN` rows. Then come its sums of products with the innovations, with itself and with the
first signature of its onset; and the innovations' squares and number. Last, its term's weight, the variance
of that, and the term's value, all as they were at the onset."""
_FIELDS = 14
LOAD, READING, ALL_LINKS = -1, -2, -3
"""Patterns other than a term's number: a constant, a step of the reading itself, and all links' flows.
A term's number plus the number of terms stands for what its command withholds."""
COUNT, SECOND, FOURTH, USUAL, LATEST, LATEST_INFORMATION = range(6)
"""Of a probe's record: how many have finished, the sums of powers of their estimates in standard
errors, their usual information, and the last one's score and information."""
RECORD = 6
WHOLE, WAVE = range(2)
"""The estimate as it is, and beside a free move of the load, which leaves only the link's ups and downs."""
COVARIANCE = 5
_LOUDNESS_ROWS, _LOUDEST = 32, 4.0
"""The rows over which the innovations' variance is followed, and the most that one row can count for."""
_PRIOR_ROWS = 8
"""The noise before an onset counts as so many rows after it."""


def state_size(terms: int) -> int:
    return _HEAD + STATES * (STATES + terms + 2) + terms * (terms + COVARIANCE)


def signature_size(terms: int) -> int:
    return _FIELDS + STATES + terms


@row_kernel
def parts(state: Floats, terms: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Views of the noise's variances and covariance, the signals' states, and the weights.

    The rows of the last are the weights, the terms' smoothings, their latest values, the flow that all links
    carry for each unit of a term, the memory of `allow_for`, and from `COVARIANCE` on the weights'
    covariance.
    """
    first = _HEAD + STATES
    second = first + STATES * STATES
    third = second + STATES * (terms + 1)
    return (
        state[_HEAD:first],
        state[first:second].reshape(STATES, STATES),
        state[second:third].reshape(STATES, terms + 1),
        state[third:].reshape(terms + COVARIANCE, terms),
    )


@row_kernel
def restart(state: Floats, terms: Records, variances: Floats, own: int, degree: int, sealed: bool) -> None:
    """Put a filter before the table's first row."""
    state[:] = 0.0
    noise, covariance, _, weights = parts(state, len(terms))
    noise[:] = variances
    begin(covariance, noise, degree, sealed)
    state[LOUDNESS], state[TRIGGER] = 1.0, -1
    state[DEGREE], state[SEALED], state[OWN] = degree, sealed, own
    for column in range(len(terms)):
        weights[0, column], weights[1, column] = terms[column]["mean"], np.nan
        weights[COVARIANCE + column, column] = terms[column]["deviation"] ** 2


@inlined
def _signatures_now(
    signatures: Floats, count: int, row: int, terms: Floats, shapes: Floats, values: Floats
) -> None:
    """`terms` ends with the values of the patterns that are no term."""
    onset, ramp, patterns = signatures[ONSET], signatures[RAMP], signatures[PATTERN]
    level = signatures[_FIELDS + LEVEL]
    for one in range(count):
        values[one] = min((row - onset[one]) / ramp[one], 1.0)
        level[one] -= (patterns[one] == READING) * (
            values[one] - min(max(row - 1 - onset[one], 0.0) / ramp[one], 1.0)
        )
    for one in range(count):
        values[one] *= terms[np.uint64(patterns[one] + len(terms) * (patterns[one] < 0))]
    for one in range(count if len(shapes) else 0):
        if signatures[SHAPE, one] >= 0:
            shape, at = (
                shapes[int(signatures[SHAPE, one])],
                min(max(row - onset[one] - 0.5, 0.0), shapes.shape[1] - 2),
            )
            values[one] *= shape[int(at)] + at % 1 * (shape[int(at) + 1] - shape[int(at)])


@row_kernel
def misfit(squares: float, rows: float, loudness: float) -> float:
    """How much wider all errors are, where a cause leaves these squares."""
    return max((squares + _PRIOR_ROWS * max(loudness, 1.0)) / (rows + _PRIOR_ROWS), 1.0)


@inlined
def _finish(probes: Floats, one: int, first: int, records: Floats, level: float, loudness: float) -> None:
    """Record a probe. One that strays past the trigger's `level` counts as if it had just reached it."""
    for kind in (WHOLE, WAVE):
        score, information = probes[SCORE, one], probes[INFORMATION, one]
        if kind == WAVE and probes[INFORMATION, first] > 0:
            share = probes[OVERLAP, one] / probes[INFORMATION, first]
            score, information = (
                score - share * probes[SCORE, first],
                information - share * probes[OVERLAP, one],
            )
        record = records[one, kind]
        if 2 * probes[ROWS, first] > probes[SPAN, one]:
            record[LATEST], record[LATEST_INFORMATION] = score, information
            record[USUAL] += (information - record[USUAL]) / min(record[COUNT] + 1, 4)
            if information > 1e-9 * probes[INFORMATION, one]:
                square = score**2 / information
                square = min(
                    square / misfit(probes[SQUARES, first] - square, probes[ROWS, first], loudness),
                    _limit(record, level),
                )
                record[COUNT] += 1
                record[SECOND] += square
                record[FOURTH] += square**2


@inlined
def _limit(record: Floats, level: float) -> float:
    """Until it has a record, a probe is taken to have twice the variance that the noise gives it."""
    return float(level * max((record[SECOND] + 2) / (record[COUNT] + 1), 0.5))


@inlined
def _watch(
    state: Floats, probes: Floats, count: int, width: int, row: int, records: Floats, level: float
) -> None:
    """Keep the shortest probe that triggers in the second half of its life, and renew those that have reached
    their age."""
    for one in range(count):
        square, least = probes[SCORE, one] ** 2, probes[INFORMATION, one] * max(state[LOUDNESS], 1.0)
        if square > probes[LIMIT, one] * least > 0 and 2 * (row - probes[ONSET, one]) >= probes[SPAN, one]:
            probes[LIMIT, one] = 2 * square / least
            if state[TRIGGER] < 0 or (state[TRIGGER_ROW] == row and one > state[TRIGGER]):
                state[TRIGGER], state[TRIGGER_ROW] = one, row
    for first in range(0, count, width):
        if row + 1 - probes[ONSET, first] > probes[SPAN, first]:
            for one in range(first, first + width):
                _finish(probes, one, first, records, level, state[LOUDNESS])
            for one in range(first, first + width):
                probes[SCORE:, one] = 0.0
                probes[ONSET, one] += probes[SPAN, one]
                probes[LIMIT, one] = _limit(records[one, WHOLE], level - 2 * np.log(probes[SPAN, one] / 4))


@row_kernel
def advance(
    state: Floats,
    terms: Records,
    effects: Records,
    values: Floats,
    end: int,
    signatures: Floats,
    width: int,
    shapes: Floats,
    records: Floats,
    level: float,
) -> None:
    """Take in the table's rows up to `end`.

    Args:
        signatures: Shaped (field, signature), in order of onset, with `width` of them to each onset.
        records: Shaped (probe, estimate, field), or empty where the signatures are no probes.
        level: The square, over its usual one, at which the shortest probes trigger. Longer ones are
            tried less
            often, and trigger at less.
    """
    size, first, degree = len(terms), int(state[ROW]), int(state[DEGREE])
    noise, covariance, states, weights = parts(state, size)
    plain = signals_of(terms, int(state[OWN]), degree, values, first, end, weights[1])
    working, extra = allow_for(effects, terms, degree, values, first, plain, weights[4])
    gain, pulls, patterns = np.empty(STATES), np.empty(size), np.zeros(2 * size + 3)
    misses, filtered = np.empty(signatures.shape[1]), signatures[_FIELDS : _FIELDS + STATES]
    patterns[LOAD], count = 1.0, 0
    lacking = np.zeros((size * (not len(records)), end - first))
    for column in range(len(lacking)):
        if terms[column]["command"] >= 0:
            lacking[column] = withheld(terms[column], degree, values, first, plain[:, column + 1])
    for row in range(first, end):
        white = working[row - first]
        read = row > 0 and np.isfinite(white.sum())
        if read and not (state[USED] or state[SEALED]):
            states[WALK] = white
        variance = next_gain(covariance, noise, extra[row - first], read, degree, gain)
        predict(states, size + 1, degree)
        correct(states, size + 1, white, gain, read)
        patterns[ALL_LINKS] = 0.0
        for column in range(size if extra[row - first, LOOSENED] else 0):
            if terms[column]["link"] >= 0:
                weights[COVARIANCE + column, column] += extra[row - first, LOOSENED] * weights[0, column] ** 2
        for column in range(size if read else 0):
            patterns[column] = weights[2, column] = plain[row - first, column + 1]
            patterns[ALL_LINKS] += weights[3, column] * patterns[column]
        for column in range(len(lacking) if read else 0):
            patterns[size + column] = (
                lacking[column, row - first] if np.isfinite(lacking[column, row - first]) else 0.0
            )
        while count < len(misses) and signatures[ONSET, count] < row:
            for one in range(count, count + width):
                term = int(signatures[PATTERN, one])
                if term >= 0 and signatures[ROWS, count] == 0:
                    signatures[VALUE, one] = weights[2, term] if term < size else patterns[term]
                    signatures[WEIGHT, one] = weights[0, term % size]
                    signatures[VARIANCE, one] = weights[COVARIANCE + term % size, term % size]
            count += width
        predict(filtered, count, degree)
        _signatures_now(signatures, count, row, patterns, shapes, misses)
        correct(filtered, count, misses, gain, read)
        if read:
            innovation = white[0]
            for one in range(size):
                pulls[one] = 0.0
                for other in range(size):
                    pulls[one] += weights[COVARIANCE + one, other] * white[other + 1]
                innovation -= weights[0, one] * white[one + 1]
                variance += pulls[one] * white[one + 1]
            _learn(weights, signatures, count, misses, white, pulls, innovation, variance)
            scale = 1 / np.sqrt(variance)
            _accumulate(signatures, count, width, misses, innovation * scale, scale)
            square = min(innovation**2 / variance, _LOUDEST * max(state[LOUDNESS], 1.0))
            state[LOUDNESS] += (square - state[LOUDNESS]) / _LOUDNESS_ROWS
            state[USED] += 1
            state[LAST_READ] = row
        if len(records):
            _watch(state, signatures, count, width, row, records, level)
    state[ROW] = end


@inlined
def _learn(
    weights: Floats,
    signatures: Floats,
    count: int,
    misses: Floats,
    white: Floats,
    pulls: Floats,
    innovation: float,
    variance: float,
) -> None:
    """Update the weights, and what they have taken up of each signature."""
    for column in range(len(pulls)):
        taken, value = signatures[_FIELDS + STATES + column], white[column + 1]
        for one in range(count):
            misses[one] -= value * taken[one]
    for column in range(len(pulls)):
        taken, gain = signatures[_FIELDS + STATES + column], pulls[column] / variance
        for one in range(count):
            taken[one] += gain * misses[one]
        weights[0, column] += gain * innovation
        for other in range(column + 1):
            weights[COVARIANCE + column, other] -= gain * pulls[other]
            weights[COVARIANCE + other, column] = weights[COVARIANCE + column, other]


@inlined
def _accumulate(
    signatures: Floats, count: int, width: int, misses: Floats, innovation: float, scale: float
) -> None:
    for first in range(0, count, width):
        leading = misses[first] * scale
        for one in range(first, first + width):
            miss = misses[one] * scale
            signatures[SCORE, one] += miss * innovation
            signatures[INFORMATION, one] += miss * miss
            signatures[OVERLAP, one] += miss * leading
        signatures[SQUARES, first] += innovation**2
        signatures[ROWS, first] += 1


@row_kernel
def advance_all(
    chosen: Ints,
    ends: Ints,
    bounds: Ints,
    states: Floats,
    terms: Records,
    effects: Records,
    values: Floats,
    probes: Floats,
    records: Floats,
    ages: int,
    level: float,
) -> None:
    """`advance` for many relations' probes. The columns of `bounds` cut the flat arrays, in that order."""
    no_shapes = np.empty((0, 0))
    for one in chosen:
        low, high = bounds[one], bounds[one + 1]
        state, count = states[low[0] : high[0]], high[4] - low[4]
        if ends[one] > state[ROW]:
            own = probes[low[3] : high[3]].reshape(-1, count)
            mine, past = terms[low[1] : high[1]], effects[low[2] : high[2]]
            advance(
                state,
                mine,
                past,
                values,
                ends[one],
                own,
                count // ages,
                no_shapes,
                records[low[4] : high[4]],
                level,
            )
