"""Forecasts from balances against the real engine. benchmarks/forecast.py measures the same in full."""

import numpy as np

from benchmarks.jump_forecast import INTEGRATORS, RING
from monitor import DetectorSettings
from monitor.network.survey import survey
from monitor.planning.balances import limits
from monitor.planning.conditions import Stated
from monitor.planning.learned import learned_limits
from monitor.planning.outlook import LEAST_SHARE, outlook
from monitor.planning.steady import assumed_ends
from monitor.simulation.field import Change
from tests.engine.tanks import PAIRS, Watched, named


def test_the_smallest_loss_that_a_recording_promises_is_named():
    found = []
    for seed in range(4):
        healthy = Watched(seed, duration=2500)
        healthy.events()
        promised = learned_limits(healthy.engine.learn_relations(), healthy.engine.outlook())
        assert promised.keys() == set(range(len(PAIRS)))
        for link in (link for link, limit in promised.items() if limit.smallest_share <= 1):
            plant = Watched(
                seed, Change.fail(2500, *PAIRS[link], 1 - promised[link].smallest_share), duration=2800
            )
            plant.resume(healthy)
            found.append(named("link_failure", PAIRS[link]) in plant.events().gist)
    assert len(found) >= 4 and np.mean(found) >= 0.8, found


def test_balances_take_over_from_jumps_and_no_absurd_loss_is_promised():
    stated, found = Stated(100, 1e-15, 1, 0.159), survey(RING, INTEGRATORS, ["2", "3"], 4)
    balanced = limits(assumed_ends(RING, INTEGRATORS, found.sensors, stated), DetectorSettings())
    links = outlook(RING, INTEGRATORS, found, stated, DetectorSettings(), balanced)
    assert np.flatnonzero(links.by_balance).tolist() == [RING.find("2", "3")]
    assert (links.sensor == links.by_balance).all()
    assert links.smallest_share.min() == LEAST_SHARE
