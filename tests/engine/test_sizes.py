"""The very link, a moved setpoint, a partial loss and a failed node."""

import numpy as np
import pytest

from monitor import Network
from monitor.simulation.plant import Change
from tests.engine.trials import LAG, ROTOR, VEHICLE, Trial, grid, ring, run, weighted
from tests.network.examples import STAR

FAN = [(0, 3), (1, 3), (2, 3), (3, 4), (4, 5)]


@pytest.mark.parametrize("tail", [1, 2, 3, 4])
def test_the_papers_star_is_isolated_link_by_link(seed, tail):
    trial = Trial(STAR, STAR.nodes, seed, sizes=True)
    trial.fail(15, (tail, 5))
    (event,) = events = trial.events()
    assert events.gist == [("link_failure", f"{tail}-5")], events
    assert not event.input_step_possible
    seen = event.evidence[0]
    assert seen.size == pytest.approx(seen.predicted, rel=0.05)
    assert 0 < seen.uncertainty < 0.1 * abs(seen.size)


@pytest.mark.parametrize("dynamics", [LAG, VEHICLE, ROTOR], ids=["lag", "r2", "two outputs"])
@pytest.mark.parametrize("coupling", ["diffusive", "direct"])
def test_size_names_the_tail(seed, dynamics, coupling):
    trial = Trial(weighted(FAN, coupling=coupling), range(5), seed, dynamics, sizes=True, noise=1e-5)
    trial.fail(15, (1, 3))
    events = trial.events(max_order=dynamics.relative_degree * 2)
    assert events.gist == [("link_failure", "1-3")], events


def test_size_names_the_tail_of_a_head_that_is_not_sensed(seed):
    trial = Trial(weighted(FAN, coupling="direct"), [0, 1, 2, 4], seed, sizes=True, noise=1e-5)
    trial.fail(15, (1, 3))
    events = trial.events()
    assert events.gist == [("link_failure", "1-3")], events


@pytest.mark.parametrize(("failed", "named"), [((1, 3), "1-3"), ((0, 3), "0-3")])
def test_a_link_whose_tail_is_not_sensed_stays_unless_another_explains_the_jump(seed, failed, named):
    trial = Trial(weighted(FAN), [1, 2, 3, 4], seed, sizes=True)
    trial.fail(15, failed)
    events = trial.events()
    assert events.gist == [("link_failure", named)], events


@pytest.mark.parametrize("size", [-3.0, 4.0])
def test_an_unmeasured_step_is_told_by_its_size(seed, size):
    trial = Trial(ring(6), range(6), seed, sizes=True, changes=[Change.step(17.013, "2", size)])
    (event,) = events = trial.events()
    assert (events.gist, event.reason) == ([("disturbance", "2")], "size"), events


def test_a_step_is_told_by_a_two_way_links_other_end(seed):
    trial = Trial(grid(3), range(9), seed, changes=[Change.step(17.013, "4", 1.0)])
    (event,) = events = trial.events()
    assert (events.gist, event.reason) == ([("disturbance", "4")], "one_end"), events


@pytest.mark.parametrize("gain", [1.0, -250.0])
@pytest.mark.parametrize("node", ["2", "3"])
def test_a_measured_input_of_unknown_gain_accounts_for_its_step(seed, node, gain):
    trial = Trial(ring(6), [0, 2, 4], seed, inputs=[node], changes=[Change.step(17.013, node, 1.0)])
    values = trial.values()
    values[:, -1] *= gain
    (event,) = events = trial.events(values)
    assert (events.gist, event.reason) == ([("disturbance", node)], "input_moved"), events


def test_a_failure_is_found_while_a_measured_input_never_rests(seed):
    trial = Trial(ring(6), range(6), seed, inputs=[3], duration=40)
    moves = trial.random.choice([-0.15, 0.15], 200)
    trial.changes = [Change.step(0.2 * n + 0.005, "3", move) for n, move in enumerate(moves)]
    trial.fail(25, (2, 3))
    events = trial.events().about_links
    assert events.gist == [("link_failure", "2-3")], events


def test_where_nothing_tells_a_step_from_a_failure_the_event_says_so(seed):
    trial = Trial(ring(6), range(6), seed, changes=[Change.step(17.013, "2", 1.0)])
    (event,) = trial.events()
    assert (event.kind, event.input_step_possible) == ("link_failure", True)


@pytest.mark.parametrize("kept", [0.3, 0.6])
def test_a_partial_loss_reports_its_share(seed, kept):
    trial = Trial(ring(6), range(6), seed, sizes=True, noise=1e-5)
    trial.fail(15, (2, 3), share=kept)
    (event,) = events = trial.events()
    assert events.gist == [("link_failure", "2-3")], events
    assert event.share_lost == pytest.approx(1 - kept, abs=0.05)


@pytest.mark.parametrize("error", [0.05, 0.2])
def test_weights_may_be_off_by_what_is_stated(seed, error):
    trial = Trial(ring(6), range(6), seed, sizes=True)
    trial.fail(15, (2, 3))
    told = Network([(tail, head, weight * (1 + error)) for tail, head, weight, *_ in trial.network.links])
    (event,) = events = run(trial.engine(told, weight_error=error), trial.samples())
    assert (events.gist, event.share_lost) == ([("link_failure", "2-3")], None), events


@pytest.mark.parametrize("sizes", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_a_node_failure_is_one_event(seed, directed, sizes):
    out = [(1, 2), (1, 3), (1, 4)]
    pairs = [*out, (2, 5), (3, 5), (4, 0), (5, 0)] + [(0, 1)] * directed
    trial = Trial(weighted(pairs, directed=directed), range(6), seed, sizes=sizes)
    trial.changes = [Change.fail_node(trial.loaded(15, out), "1")]
    (event,) = events = trial.events()
    assert events.gist == [("node_failure", "1")], events
    assert sorted((int(link.tail), int(link.head)) for link in event.failed) == out


def test_a_link_that_was_down_from_the_start_comes_back(seed):
    trial = Trial(weighted(FAN), range(5), seed, sizes=True, noise=1e-5, changes=[Change.fail(0, "1", "3")])
    trial.restore(15, (1, 3))
    events = trial.events()
    assert events.gist == [("link_restored", "1-3")], events


def test_evidence_is_within_its_stated_uncertainty():
    scores = []
    for seed in range(12):
        trial = Trial(ring(4), range(4), seed, noise=3e-4, duration=14)
        time = trial.fail(8, (0, 1))
        before = trial.plant().outputs([time])[0, :, 0]
        seen = trial.events()[0].evidence[0]
        scores.append(
            (seen.size + trial.network.links[0].weight * (before[0] - before[1])) / seen.uncertainty
        )
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.6
