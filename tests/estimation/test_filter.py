"""The recursive filter beside dense generalised least squares, and in pieces beside one batch."""

import numpy as np
import pytest

from monitor.estimation import filter as kernel
from monitor.estimation.filters import FIRST_LINK, NO_RECORDS, NO_SHAPES, Filters
from monitor.estimation.learning import Equation
from monitor.estimation.table import Table
from monitor.estimation.terms import EFFECT, FLOW, SMOOTHED, signals_of, term
from tests.estimation.dense import NOISE, Dense

ROWS = 120
WEIGHTS = np.array([0.8, -0.4, 0.1])
TERMS = np.concatenate(
    [
        term(FLOW, 1, link=0, mean=0.5, deviation=0.7),
        term(FLOW, 2, link=1, deviation=2.0),
        term(SMOOTHED, 1, pace=0.1, deviation=0.3),
    ]
)
NO_EFFECTS = np.empty(0, EFFECT)
PATTERNS = [kernel.LOAD, kernel.READING, 0, 1]
TIMINGS = [(40.3, 1.0), (70.0, 12.0)]


def signals(values, degree):
    return signals_of(TERMS, 0, degree, values, 0, values.shape[1], np.full(len(TERMS), np.nan))


def table_of(load, degree, random, shares=1.0):
    """Channel 0 obeys the relation with this load, and with the first link at these shares."""
    values = np.vstack([np.zeros(len(load)), 5 + 3 * random.normal(size=(2, len(load)))])
    terms = signals(values, degree)[:, 1:]
    terms[:, 0] *= shares
    values[0] = terms @ WEIGHTS + load
    for _ in range(degree):
        values[0] = values[0].cumsum()
    return values


def filtered(values, degree, sealed, ends, effects=NO_EFFECTS):
    """The filter's state, and the signatures of each pattern at each timing."""
    state = np.empty(kernel.state_size(len(TERMS)))
    kernel.restart(state, TERMS, NOISE, 0, degree, sealed)
    sums = np.zeros((kernel.signature_size(len(TERMS)), len(TIMINGS) * len(PATTERNS)))
    sums[[kernel.ONSET, kernel.RAMP]] = np.repeat(TIMINGS, len(PATTERNS), axis=0).T
    sums[kernel.PATTERN], sums[kernel.SHAPE] = PATTERNS * len(TIMINGS), -1
    for end in ends:
        kernel.advance(state, TERMS, effects, values, end, sums, len(PATTERNS), NO_SHAPES, NO_RECORDS, 0.0)
    return state, sums


@pytest.fixture(params=[(1, False), (1, True), (2, False), (0, True)], ids=str)
def case(request):
    random, dense = np.random.default_rng(0), Dense(ROWS, *request.param)
    values = table_of(dense.draw(NOISE, random), dense.degree, random)
    values[2, 25] = values[0, 90:95] = np.nan
    return dense, values


def test_the_weights_are_the_posterior_of_generalised_least_squares(case):
    dense, values = case
    rows = signals(values, dense.degree)
    precision = dense.precision(dense.covariance(NOISE), np.isfinite(rows.sum(axis=1)))
    left, terms, prior = np.nan_to_num(rows[:, 0]), np.nan_to_num(rows[:, 1:]), TERMS["deviation"] ** -2
    covariance = np.linalg.inv(terms.T @ precision @ terms + np.diag(prior))
    found = kernel.parts(filtered(values, dense.degree, dense.sealed, [ROWS])[0], len(TERMS))[3]
    np.testing.assert_allclose(
        found[0], covariance @ (terms.T @ precision @ left + prior * TERMS["mean"]), 1e-4
    )
    np.testing.assert_allclose(found[kernel.COVARIANCE :], covariance, 1e-3, 1e-7)


def test_a_signatures_sums_are_those_of_a_regression_that_also_fits_the_weights(case):
    dense, values = case
    rows = signals(values, dense.degree)
    left, terms = np.nan_to_num(rows[:, 0]), np.nan_to_num(rows[:, 1:])
    covariance = dense.covariance(NOISE) + terms * TERMS["deviation"] ** 2 @ terms.T
    precision = dense.precision(covariance, np.isfinite(rows.sum(axis=1)))
    sums = filtered(values, dense.degree, dense.sealed, [ROWS])[1].reshape(-1, len(TIMINGS), len(PATTERNS))
    for timing, (onset, ramp) in enumerate(TIMINGS):
        done = np.clip((np.arange(ROWS) - onset) / ramp, 0, 1)
        added = np.c_[done, dense.reading_steps @ np.diff(done, prepend=0), done[:, None] * terms[:, :2]]
        products = added.T @ precision @ added
        for field, expected in (
            (kernel.SCORE, added.T @ precision @ (left - terms @ TERMS["mean"])),
            (kernel.INFORMATION, products.diagonal()),
            (kernel.OVERLAP, products[0]),
        ):
            np.testing.assert_allclose(sums[field, timing], expected, 1e-3, 1e-3)


def test_rows_in_any_pieces_give_just_what_one_batch_gives(case):
    dense, values = case
    effects = np.zeros(1, EFFECT)
    for name, value in {"start": 30.5, "end": 36, "moved": 2, "loosened": 0.1, "share": 0.5}.items():
        effects[name] = value
    whole = filtered(values, dense.degree, dense.sealed, [ROWS], effects)
    for ends in (range(ROWS + 1), [7, 33, 41, 41, 92, ROWS]):
        np.testing.assert_equal(filtered(values, dense.degree, dense.sealed, ends, effects), whole)


def test_the_size_of_a_loss_is_estimated_without_bias_and_within_its_error():
    dense, (onset, ramp), scores = Dense(ROWS, 1, False), TIMINGS[1], []
    for seed in range(60):
        random, shares = np.random.default_rng(seed), 1 - np.clip((np.arange(ROWS) - onset) / ramp, 0, 1)
        _, sums = filtered(table_of(dense.draw(NOISE, random), 1, random, shares), 1, False, [ROWS])
        score, information = sums[[kernel.SCORE, kernel.INFORMATION], len(PATTERNS) + PATTERNS.index(0)]
        scores.append((score / information + WEIGHTS[0]) * np.sqrt(information))
    assert abs(np.mean(scores)) < 0.4 and 0.75 < np.std(scores) < 1.25


def probing(values, ends):
    """The filters of one relation that was learned up to the first end, and what triggered after that."""
    table = Table(len(values))
    table.load(values, np.arange(values.shape[1] + 1), 1)
    filters, first = Filters([Equation(0, 1, False, TERMS)], [2], table), np.zeros(1, np.int64)
    filters.rerun(0, TERMS, NOISE, NO_EFFECTS, ends[0], record=True)
    return filters, [trigger for end in ends[1:] for trigger in filters.advance(first, first + end)]


@pytest.fixture(scope="module")
def long():
    return Dense(600, 1, False)


def test_where_the_model_is_true_probes_stray_by_one_error_and_seldom_trigger(long):
    records, triggers = 0, []
    for seed in range(20):
        random = np.random.default_rng(seed)
        filters, found = probing(table_of(long.draw(NOISE, random), 1, random), range(200, 601, 8))
        records, triggers = records + filters.records, triggers + found
    records = records[records[..., kernel.COUNT] > 300]
    assert len(records) > 10 and len(triggers) < 20
    np.testing.assert_allclose(records[:, kernel.SECOND] / records[:, kernel.COUNT], 1, atol=0.35)


def test_a_lost_link_triggers_soon_and_its_probes_estimate_the_loss(long):
    for seed in range(5):
        random = np.random.default_rng(seed)
        values = table_of(long.draw(NOISE, random), 1, random, np.arange(600) < 512)
        filters, triggers = probing(values, range(504, 553, 4))
        assert 512 <= triggers[0][-1] < 536
        probe = filters.probes_of(np.array([0]), FIRST_LINK)[0, filters.spans[::-1] == 32]
        (record,) = filters.records[probe, kernel.WHOLE]
        assert record[kernel.LATEST] / record[kernel.LATEST_INFORMATION] == pytest.approx(
            -WEIGHTS[0], rel=0.4
        )
