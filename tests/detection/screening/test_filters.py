"""The two estimators, and the level at which they speak up."""

from math import factorial

import numba
import numpy as np
import pytest
from scipy import stats

from monitor.detection.bank import estimate_jumps
from monitor.detection.screening.filters import WINDOW, jump_lag
from monitor.detection.screening.scale import trimmed_mean
from monitor.detection.screening.threshold import (
    BLOCKS,
    FIRST_BLOCKS,
    FREEDOM_PER_BLOCK,
    RAREST,
    squared_threshold,
)

ESTIMATORS = pytest.mark.parametrize("estimator", ["polynomial", "difference"])


@ESTIMATORS
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_a_known_jump_is_recovered_beside_a_trend(estimator, order):
    period, row = 0.05, 7
    instant = (row + WINDOW - 1 - jump_lag(5, estimator)) * period
    time = np.arange(50) * period
    trend = np.polyval(np.ones(order + 1), time)
    values = trend - 2.5 * np.maximum(time - instant, 0) ** order / factorial(order)
    assert estimate_jumps(values, period, 5, estimator)[row, order - 1] == pytest.approx(-2.5, rel=1e-5)


def test_the_polynomial_filter_is_a_least_squares_fit():
    values = np.random.default_rng(1).normal(size=WINDOW)
    offsets = np.arange(WINDOW) - (WINDOW - 1) / 2
    for order in (1, 2, 3):
        design = np.c_[np.vander(offsets / WINDOW, 7), np.maximum(offsets, 0) ** order / factorial(order)]
        fitted = np.linalg.lstsq(design, values, rcond=None)[0][-1]
        assert estimate_jumps(values, 1.0, 3)[0, order - 1] == pytest.approx(fitted, rel=1e-6)


def test_too_few_samples_give_no_window():
    assert estimate_jumps(np.ones(WINDOW - 1), 1.0, 3).shape == (0, 3)


@pytest.mark.parametrize("blocks", [FIRST_BLOCKS, 8, BLOCKS])
@pytest.mark.parametrize("rarity", [1e3, 1e5, RAREST])
def test_the_threshold_is_a_quantile_of_students_t(blocks, rarity):
    exact = stats.t.isf(0.5 / rarity, FREEDOM_PER_BLOCK * blocks)
    assert squared_threshold(rarity, blocks) ** 0.5 == pytest.approx(exact, rel=0.02)


def test_the_trimmed_means_equal_those_by_sorting():
    compiled = numba.njit(lambda energies, order, blocks: trimmed_mean(energies, order, blocks))
    random = np.random.default_rng(2)
    for trial in range(200):
        energies, blocks = random.lognormal(sigma=2, size=(BLOCKS, 4)), int(random.integers(1, BLOCKS + 1))
        energies = energies.round() if trial % 2 else energies  # ties and zeros
        energies[blocks:] = np.inf
        columns = np.sort(energies[:blocks].T)
        means = [used[used <= 4 * used[blocks // 2]].mean() for used in columns]
        assert [compiled(energies, order, blocks) for order in range(4)] == pytest.approx(means)
