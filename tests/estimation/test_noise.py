"""The compiled whitening filter beside dense generalised least squares."""

import numpy as np
import pytest

from monitor.estimation.noise import STATES, variance_scores, whiten
from tests.estimation.dense import NOISE, Dense

ROWS = 90


@pytest.fixture(params=[(degree, sealed) for degree in (0, 1, 2) for sealed in (False, True)], ids=str)
def case(request):
    """Three signals with a lost row and an outage, and further variances of each kind in a few rows."""
    random, dense = np.random.default_rng(0), Dense(ROWS, *request.param)
    signals = np.column_stack([dense.draw(NOISE, random) + 3 * n for n in range(3)])
    signals[20, 1] = signals[50:57, 0] = np.nan
    extra = np.zeros((ROWS, 4))
    extra[:, :3] = 5.0 * (random.random((ROWS, 3)) < 0.05)
    precision = dense.precision(dense.covariance(NOISE, extra), np.isfinite(signals.sum(axis=1)))
    return dense, np.nan_to_num(signals), precision, whiten(signals, extra, NOISE, *request.param)


def test_sums_of_products_are_those_of_generalised_least_squares(case):
    _, signals, precision, (white, _) = case
    np.testing.assert_allclose(white.T @ white, signals.T @ precision @ signals, rtol=1e-4, atol=1e-3)


def test_variance_scores_are_the_two_parts_of_the_likelihoods_slope(case):
    dense, signals, precision, (white, gains) = case
    seen, expected = variance_scores(white[:, 0].copy(), gains, dense.degree)
    shocks = [dense.shocks[state] for state in range(STATES)]
    np.testing.assert_allclose(seen, [np.sum((signals[:, 0] @ precision @ one) ** 2) for one in shocks], 1e-3)
    np.testing.assert_allclose(expected, [np.trace(one.T @ precision @ one) for one in shocks], 1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_and_a_large_steady_load_change_no_innovation(scale):
    signals, extra = Dense(ROWS, 1, False).draw(NOISE, np.random.default_rng(1))[:, None], np.zeros((ROWS, 4))
    white, _ = whiten(signals, extra, NOISE, 1, False)
    other, _ = whiten((signals + 1e5) * scale, extra, NOISE * scale**2, 1, False)
    np.testing.assert_allclose(other, white, atol=1e-5)
