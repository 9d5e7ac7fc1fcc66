"""Errors are widened by how far the same estimate has strayed before."""

import numpy as np
import pytest

from monitor import assumptions
from monitor.diagnosis.calibration import degrees, inflation
from monitor.estimation.filter import COUNT, FOURTH, RECORD, SECOND

COUNTS = 2 ** np.arange(11, 5, -1)


def records(scores):
    """From the estimates of each age in standard errors, the shortest age first."""
    found = np.zeros((len(scores), RECORD))
    for record, own in zip(found, scores, strict=True):
        record[[COUNT, SECOND, FOURTH]] = len(own), np.sum(own**2), np.sum(own**4)
    return found


def normal(variances, counts=COUNTS, seed=0):
    random = np.random.default_rng(seed)
    return records([random.normal(0, np.sqrt(v), n) for v, n in np.broadcast(variances, counts)])


@pytest.mark.parametrize("variances", [1.0, 25.0, 2.0 ** np.arange(6)], ids=["true", "too sure", "growing"])
def test_a_long_record_gives_the_variance_that_it_showed(variances):
    factors = np.mean([inflation(normal(variances, seed=seed)) for seed in range(20)], axis=0)
    np.testing.assert_allclose(factors, variances, rtol=0.12)


def test_an_age_without_a_record_is_trusted_less_than_the_one_before():
    factors = inflation(normal(9.0, [400, 200, 0, 0]))
    assert factors[1] < factors[2] < factors[3]
    assert (inflation(np.zeros((4, RECORD))) > 1).all()


def test_estimates_that_never_moved_do_not_make_an_error_vanish():
    assert inflation(normal(0.0)).min() >= 0.1


def test_each_estimate_is_calibrated_by_its_own_record():
    both = np.stack([normal(1.0), normal(25.0)])
    np.testing.assert_array_equal(inflation(both), [inflation(one) for one in both])
    np.testing.assert_array_equal(degrees(both), [degrees(one) for one in both])


def test_tails_are_heavy_until_a_long_record_shows_that_they_are_not():
    heavy = [
        degrees(records([np.random.default_rng(seed).standard_t(5, n) for n in COUNTS])) for seed in range(9)
    ]
    assert degrees(np.zeros((6, RECORD))) == pytest.approx(assumptions.FEWEST_DEGREES, abs=0.01)
    assert np.median(heavy) < 8 and degrees(normal(1.0, [8, 4])) < 10
    assert 20 < degrees(normal(1.0)) <= assumptions.MOST_DEGREES


def test_a_calibrated_range_holds_the_next_estimate_even_on_a_short_record():
    random, held = np.random.default_rng(0), []
    for seed in range(400):
        variances = random.uniform(1, 10) * random.uniform(1, 2) ** np.arange(5)
        errors = np.sqrt(inflation(normal(variances, [32, 16, 8, 4, 2], seed)))
        held.append(np.abs(random.normal(0, np.sqrt(variances))) < 2 * errors)
    assert np.mean(held, axis=0).min() > 0.88
