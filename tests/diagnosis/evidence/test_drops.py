import numpy as np
import pytest

from monitor.diagnosis.evidence.balance.drops import agreement
from monitor.diagnosis.evidence.balance.ramps import Ramp

RAMP = Ramp(50, 60, 55, 50, 60, False, 100.0, False)


def drops(before, after):
    noise = np.random.default_rng(0).normal(0, 0.01, 100)
    return np.interp(np.arange(100), [50, 60], [before, after]) + noise


@pytest.mark.parametrize("sign", [1, -1])
def test_levels_that_meet_speak_against_a_failure_and_not_against_an_opening(sign):
    assert agreement(sign * drops(1, -0.1), RAMP, fails=True) < -5
    assert agreement(sign * drops(1, -0.1), RAMP, fails=False) == 0


def test_levels_that_part_do_the_reverse():
    assert agreement(drops(1, 5), RAMP, fails=True) == 0
    assert agreement(drops(1, 5), RAMP, fails=False) < -5


@pytest.mark.parametrize("fails", [True, False])
def test_levels_that_cross_and_then_part_speak_against_both(fails):
    assert agreement(drops(1, -5), RAMP, fails=fails) < -5


def test_rows_without_readings_say_nothing():
    unheard = drops(1, 0)
    unheard[30:55] = np.nan
    assert agreement(unheard, RAMP, fails=True) == 0
