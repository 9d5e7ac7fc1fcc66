import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from monitor.identification.load_steps import Step, step_prior

LEAST = 6.0


def steps_of(node, scale, count=200, *, returning=False, seed=0):
    """Those large enough to be counted, of a load that walks, or takes a new level about its mean."""
    draws = scale * np.random.default_rng([seed, node]).normal(size=count)
    levels = draws if returning else np.cumsum(draws)
    pairs = zip(np.diff(levels), levels[:-1], strict=True)
    return [Step(node, size, excess, 1.0) for size, excess in pairs if abs(size) > LEAST]


def moments(prior):
    weights = np.exp(prior.log_weights - logsumexp(prior.log_weights))
    mean = np.sum(weights * prior.means)
    return mean, np.sqrt(np.sum(weights * (prior.deviations**2 + (prior.means - mean) ** 2)))


@pytest.mark.parametrize("scale", [8, 40, 300])
def test_the_scale_is_learned_though_small_steps_go_uncounted(scale):
    _, deviation = moments(step_prior(steps_of(0, scale), 0, 0.0, LEAST, 0.5))
    assert deviation == pytest.approx(0.5 * scale, rel=0.15)


@pytest.mark.parametrize(("returning", "expected"), [(True, -50), (False, 0)])
def test_a_high_load_is_expected_to_fall_only_where_loads_return(returning, expected):
    mean, _ = moments(step_prior(steps_of(0, 30, returning=returning), 0, 50.0, LEAST, 1.0))
    assert mean == pytest.approx(expected, abs=5)


def test_a_node_follows_the_others_until_its_own_steps_differ():
    others = [step for node in range(1, 7) for step in steps_of(node, 20, 12)]
    assert moments(step_prior(others, 0, 0.0, LEAST, 1.0))[1] == pytest.approx(20, rel=0.4)
    own = steps_of(0, 400, 12)
    assert moments(step_prior(others + own, 0, 0.0, LEAST, 1.0))[1] == pytest.approx(400, rel=0.5)


def test_the_factor_is_the_likelihood_averaged_over_the_prior():
    prior, pull, precision, vague = step_prior(steps_of(0, 20, 9), 0, 10.0, LEAST, 1.0), 1.5, 0.2, 3.0
    sizes, width = np.linspace(-30, 40, 2001, retstep=True)
    densities = norm.pdf(sizes[:, None, None], prior.means, prior.deviations) * np.exp(prior.log_weights)
    mean = width * densities.sum(axis=(1, 2)) @ np.exp(sizes * pull - sizes**2 * precision / 2)
    expected = np.log((1 - prior.novel) * mean + prior.novel * np.exp(vague))
    assert prior.log_factor(pull, precision, vague) == pytest.approx(expected, abs=1e-6)


def test_a_step_far_larger_than_all_before_is_unlikely_but_never_ruled_out():
    steps, size, vague = steps_of(0, 10), 5000.0, 5000.0**2 / 2 - 9
    factor = step_prior(steps, 0, 0.0, LEAST, 1.0).log_factor(size, 1.0, vague)
    assert factor - vague == pytest.approx(-np.log(len(steps) + 1), abs=0.01)
