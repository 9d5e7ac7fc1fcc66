"""The noise is learned from the rows alone."""

import numpy as np
import pytest

from monitor.estimation.learning import Equation, Rows, learn_noise
from monitor.estimation.terms import EFFECT, FLOW, term
from tests.estimation.dense import Dense

ROWS = 500
KINDS = {
    "white reading": [1, 0, 0, 0, 0, 0, 0],
    "sloshing": [0.05, 0, 1, 0, 0, 0, 0],
    "fast load": [0.1, 1, 0, 1, 0, 0, 0],
    "wandering load": [1, 0, 0, 0, 0, 0.01, 0.001],
}


@pytest.fixture(scope="module")
def dense():
    return Dense(ROWS, 1, False)


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_noise_is_whitened_and_the_weight_found_within_its_error(dense, kind):
    equation, scores, innovations = Equation(0, 1, False, term(FLOW, 1, deviation=10.0)), [], []
    for seed in range(12):
        random = np.random.default_rng(seed)
        tail = random.normal(size=ROWS).cumsum()
        own = (0.5 * (tail + np.r_[tail[0], tail[:-1]]) / 2 + dense.draw(KINDS[kind], random)).cumsum()
        rows = Rows(equation, np.vstack([own, tail]), ROWS, np.empty(0, EFFECT))
        noise, fit = learn_noise(rows, 1e-12)
        white, _ = rows.whitened(noise)
        scores.append((fit.weights[0] - 0.5) * np.linalg.norm(white[:, 1]))
        innovations.append(white[2:] @ np.r_[1, -fit.weights])
    innovations = np.concatenate(innovations)
    assert innovations.std() == pytest.approx(1, abs=0.1)
    assert max(abs(np.mean(innovations[lag:] * innovations[:-lag])) for lag in (1, 2, 4, 16)) < 0.08
    assert np.sqrt(np.mean(np.square(scores))) < 1.6
