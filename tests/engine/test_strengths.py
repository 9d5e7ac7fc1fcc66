"""What share of its flow a link has left, and what a node would have read without the change."""

import numpy as np
import pytest

from monitor import Dynamics, Engine
from monitor.samples import NS
from monitor.simulation.field import Change, Process
from tests.engine.tanks import PIPES, STREAMS, TANKS, Watched, busiest, named
from tests.engine.trials import on_most_seeds


@pytest.mark.xfail(
    strict=True, reason="a drift that lasts as long as the record before it is learned as noise"
)
@on_most_seeds
def test_fouling_to_35_percent_is_one_alarm_and_the_strength_is_about_right(seed):
    link = busiest(seed, 2000, PIPES, TANKS)
    plant = Watched(seed, Change.fail(2000, *link, 0.35).over(2000), duration=4600, process=TANKS)
    found = plant.events().about_links
    assert found.gist == [named("link_failure", link)], found
    assert found[0].share_lost == pytest.approx(0.65, abs=0.2)
    strengths = plant.engine.strengths()
    assert link in strengths and strengths[link].ratio == pytest.approx(0.35, abs=0.2), strengths


def test_the_ranges_of_healthy_links_hold_full_strength():
    strengths = []
    for seed in range(4):
        plant = Watched(seed, duration=1500, process=Process(flow="root"))
        for second in (500, 1000, 1500):
            plant.until(second)
            strengths += plant.engine.strengths().values()
    ratios, deviations = np.transpose(strengths)
    assert len(ratios) >= 20 and np.mean(np.abs(ratios - 1) <= 2 * deviations) >= 0.9


@on_most_seeds
def test_a_small_loss_raises_no_alarm(seed):
    assert not Watched(seed, Change.fail(800, *busiest(seed, 800), 0.85), duration=1000).events().about_links


@on_most_seeds
def test_the_expected_reading_follows_a_healthy_node_and_parts_from_it_at_a_failure(seed):
    link = busiest(seed, 600)
    plant = Watched(seed, Change.fail(600, *link), duration=660)
    plant.events()
    flow = plant.run.flows[599, PIPES.find(*link)]
    for node, sign in zip(link, (-1, 1), strict=True):
        times, readings, expected = plant.engine.expected(node, 600 * NS)
        assert times[0] < 590 * NS < 640 * NS < times[-1]
        truth = np.interp(times / NS, plant.run.times, plant.run.values[:, PIPES.index[node]])
        np.testing.assert_allclose(readings, truth, atol=0.1)
        departure = (expected - readings) * sign * np.sign(flow)
        assert not departure[times < 595 * NS].any() and departure[-1] > 0.05
        times, readings, expected = plant.engine.expected(node, 500 * NS)
        assert np.abs(expected - readings)[times < 560 * NS].max() < departure[-1] / 3


def test_nothing_is_expected_without_a_balance_or_outside_the_rows():
    plant = Watched(0, duration=400, nodes=list("abc"), network=STREAMS)
    assert Engine(PIPES, Dynamics(1), PIPES.nodes).expected("b", 0) is None
    plant.events()
    assert plant.engine.expected("b", 300 * NS) is not None
    for node, second in (("a", 300), ("d", 300), ("b", -100), ("b", 500)):
        assert plant.engine.expected(node, second * NS) is None
