import numpy as np
import pytest

from monitor.plotting.curve import fitted_curve


@pytest.mark.parametrize("order", [0, 1, 2, 4])
@pytest.mark.parametrize("span", [1e-3, 1.0, 500.0])
def test_the_fit_parts_the_jump_from_the_trend(order, span):
    offsets = np.random.default_rng(0).uniform(-3, 2, 400) * span

    def trend(t):
        return 1000 + t / span - 0.3 * (t / span) ** 2

    def signal(t):
        return trend(t) + 2 * (t > 0) * (t / span) ** order

    used, fit, without = fitted_curve(offsets, signal(offsets), order, span)
    assert (np.diff(used) > 0).all() and used[0] < 0 < used[-1] <= span
    np.testing.assert_allclose(fit, signal(used), atol=1e-7)
    np.testing.assert_allclose(without, trend(used), atol=1e-7)


@pytest.mark.parametrize("offsets", [[], [-1.0, -0.5, -0.2], [0.1, 0.2, 0.3], [-0.1, 0.2]])
def test_too_few_samples_give_no_curve(offsets):
    curves = fitted_curve(np.array(offsets), np.ones(len(offsets)), 1, 1.0)
    assert [len(curve) for curve in curves] == [0, 0, 0]


def test_a_small_kink_on_a_lively_signal_is_drawn_as_it_is():
    offsets = np.arange(-400, 200) / 100 + 0.003
    after = np.maximum(offsets, 0)
    noise = np.random.default_rng(0).normal(0, 1e-4, len(offsets))
    used, fit, trend = fitted_curve(offsets, np.sin(1.5 * offsets) - 0.05 * after + after**3 + noise, 1, 2.0)
    late = np.maximum(used, 0)
    np.testing.assert_allclose(fit - trend, late**3 - 0.05 * late, atol=2e-3)
    assert 0.05 < used[-1] < 0.3
