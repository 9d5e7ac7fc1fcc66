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
