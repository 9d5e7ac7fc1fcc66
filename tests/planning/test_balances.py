import math

import numpy as np
import pytest
from monitor.identification.terms import flow_of

from monitor import DetectorSettings
from monitor.planning.balances import ROWS, End, limit

END = End(link=0, node=1, signal=2.0, flow=1.0, errors=0.04 * np.sqrt(ROWS[-1] / ROWS), row=10.0)


def forecast(*ends):
    return limit(ends, DetectorSettings(threshold=5), 10)


def test_the_clearer_end_sets_the_limit_and_the_delay():
    found = forecast(END._replace(node=2, flow=0.1), END)
    assert (found.node, found.delay, found.like_a_load) == (1, 80.0, False)
    assert (found.smallest_share, found.smallest_signal) == pytest.approx((0.2, 0.4))


def test_where_loads_step_it_takes_both_ends():
    busy = END._replace(load_odds=100.0)
    assert forecast(busy).like_a_load and not forecast(busy, busy).like_a_load
    assert forecast(busy, busy).smallest_share < 1 < forecast(busy, busy._replace(flow=0.1)).smallest_share
    assert forecast(END).like_a_load and not forecast(END._replace(load_odds=0.2)).like_a_load


def test_quiet_sensors_promise_no_more_than_the_model_holds():
    assert forecast(END._replace(errors=1e-15 * END.errors)).smallest_share == 0.05


def test_a_link_that_carries_nothing_fails_unseen():
    found = forecast(END._replace(signal=0.0, flow=0.0))
    assert found.smallest_share == found.smallest_signal == found.delay == math.inf


def test_the_smallest_signal_follows_the_flow_law():
    found = forecast(END._replace(knee=0.1))
    least, usual = flow_of(np.array([found.smallest_signal, END.signal]), 0.1)
    assert least / usual == pytest.approx(found.smallest_share)
