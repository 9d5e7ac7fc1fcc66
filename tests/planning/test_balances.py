import math

import numpy as np
import pytest

from monitor import DetectorSettings, assumptions
from monitor.planning.balances import ROWS, End, limits

END = End(link=0, node=1, signal=2.0, flow=1.0, errors=0.1 * np.sqrt(ROWS[-1] / ROWS), row=10.0)


def forecast(*ends, **settings):
    return limits(ends, DetectorSettings(**settings))[0]


def test_both_ends_add_their_evidence_and_the_clearer_is_named():
    one, both = forecast(END), forecast(END._replace(node=2, flow=0.9), END)
    assert both.smallest_share == pytest.approx(one.smallest_share / math.hypot(1, 0.9))
    assert both.smallest_signal == pytest.approx(both.smallest_share * END.signal)
    assert both.node == 1 and both.delay < one.delay < math.inf
    assert one.like_a_load and not both.like_a_load


def test_fewer_false_alarms_need_a_larger_loss_and_a_slow_valve_takes_longer():
    usual = forecast(END)
    assert forecast(END, days_between_false_alarms=36_500).smallest_share > usual.smallest_share
    assert forecast(END, transition=30).delay == usual.delay + 30


def test_quiet_sensors_promise_no_loss_that_would_raise_no_alarm():
    assert forecast(END._replace(errors=1e-15 * END.errors)).smallest_share == assumptions.LEAST_LOSS


def test_a_link_that_carries_nothing_fails_unseen():
    found = forecast(END._replace(signal=0.0, flow=0.0))
    assert found.smallest_share == found.smallest_signal == found.delay == math.inf
