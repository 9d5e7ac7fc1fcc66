import numpy as np
import pytest
from scipy.linalg import solve_triangular

from monitor.identification.kalman import FLOW, READING, SLOSH, STEADY, WANDER, Whitener

ROWS, WIDE = 60, 1e6


def covariance(noise, decay, inertia, sway, degree):
    """Of the readings, written out from the model. Each state is a sum of independent normal draws."""
    draws = iter(np.eye(6 + 4 * ROWS))

    def draw(variance):
        return np.sqrt(variance) * next(draws)

    level, rate, steady = draw(WIDE), draw(WIDE), draw(WIDE)
    load, slosh = draw(noise[WANDER, 0] / (1 - decay**2)), draw(noise[SLOSH, 0] / (1 - sway**2))
    slope, readings = draw(noise[WANDER, 0] * (1 - inertia) / (1 + inertia)), []
    for row in noise.T:
        slope, steady = slope + (1 - inertia) * draw(row[WANDER]), steady + draw(row[STEADY])
        rate = (degree - 1) * rate + steady + load + slope / 2 + draw(row[FLOW])
        level, load, slope = level + rate, decay * (load + slope), inertia * slope
        slosh = sway * slosh + draw(row[SLOSH])
        readings.append(level + slosh)
    return np.inner(readings, readings) + np.diag(noise[READING])


@pytest.mark.parametrize(("inertia", "slosh", "degree"), [(0, 0, 1), (0.8, 0, 1), (0, 3, 1), (0.8, 3, 2)])
def test_the_innovations_are_those_of_the_full_covariance(inertia, slosh, degree):
    random, model = np.random.default_rng(0), (0.9, inertia, 0.7, degree)
    noise = random.uniform(0.5, 2.0, (5, ROWS)) * [[1.0], [0.1], [0.05], [0.01], [slosh]]
    levels = random.normal(size=(ROWS, 2)).cumsum(axis=0)
    expected = solve_triangular(np.linalg.cholesky(covariance(noise, *model)), levels, lower=True)
    signals = np.diff(levels, degree, axis=0, prepend=np.zeros((degree, 2)))
    assert Whitener(noise, *model)(signals)[3:] == pytest.approx(expected[3:], abs=5e-3)


def test_a_missing_reading_has_no_say():
    noise = np.ones((5, ROWS))
    noise[READING, 30] = np.inf
    levels = np.random.default_rng(1).normal(size=ROWS)
    wild = np.where(np.arange(ROWS) == 30, 1e3, levels)
    innovations = Whitener(noise, 0.9, 0.0, 0.5, 1)(np.diff([wild, levels], prepend=0.0).T)
    assert innovations[:, 0] == pytest.approx(innovations[:, 1], abs=1e-6)
