import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor.simulation.sensing import Noise, lose, quantise, to_samples


@pytest.mark.parametrize(("correlation", "expected"), [(0, 0), (5, np.exp(-1))])
def test_noise_has_its_size_and_correlation_from_the_first_sample(correlation, expected):
    noise = Noise(0.3, np.random.default_rng(0), correlation).add(np.zeros((6, 40_000)))
    assert_allclose(noise.std(axis=1), 0.3, rtol=0.02)
    assert np.corrcoef(noise[0], noise[5])[0, 1] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("correlation", [0, 5])
def test_noise_is_the_same_in_pieces(correlation):
    values = np.ones((50, 2))
    whole, pieces = (Noise([1, 2], np.random.default_rng(0), correlation) for _ in range(2))
    assert_allclose(np.vstack([pieces.add(part) for part in np.split(values, [7, 7])]), whole.add(values))


def test_quantising_rounds_to_the_nearest_step():
    assert_array_equal(quantise(np.array([[0.3, -0.4, 1.0]]), 0.25), [[0.25, -0.5, 1.0]])


def test_lost_samples_are_left_out_and_the_rest_keep_their_places():
    values = np.arange(30_000.0).reshape(-1, 3)
    samples = to_samples(np.arange(10_000), lose(values, 0.2, np.random.default_rng(0)))
    assert len(samples.value) == pytest.approx(24_000, rel=0.02)
    assert_array_equal(samples.value, 3 * samples.time_ns + samples.channel)
