"""One failure, named by its jump orders."""

import numpy as np
import pytest

from monitor import DetectorSettings, Dynamics, Engine, Network
from monitor.simulation.plant import Change, Plant
from monitor.simulation.sensing import to_samples
from tests.engine.trials import ROTOR, VEHICLE, Trial, grid, ring, run, seconds, stamps, weighted
from tests.network.examples import RING


@pytest.mark.parametrize(
    ("link", "orders", "z"),
    [
        (("5", "1"), {"2": 2, "3": 3}, 4),
        (("1", "2"), {"2": 1, "3": 2}, 4),
        (("2", "3"), {"3": 1}, 4),
        (("3", "4"), {"2": 4}, 4),
        (("4", "5"), {"2": 3, "3": 4}, 4),
        (("2", "3"), {"3": 1}, 1),
    ],
)
def test_the_papers_ring_shows_its_column_of_d(link, orders, z):
    integrator, times = Dynamics.from_matrices([[0]], [[1]], [[1]]), np.arange(800) / 100
    start = np.arange(1.0, 6.0)[:, None]
    plant = Plant(RING, integrator, [Change.fail(5.0037, *link)], frequencies=(), start=start)
    engine = Engine(RING, Dynamics(), [2, 3], settings=DetectorSettings(max_order=z))
    (event,) = run(engine, to_samples(stamps(times), plant.outputs(times, ["2", "3"])[:, :, 0]))
    assert [(c.tail, c.head) for c in event.failed] == [link]
    assert event.orders == orders
    assert seconds(event.time_ns) == pytest.approx(5.0037, abs=1e-3)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-6, 1e-4, 5e-4])
@pytest.mark.parametrize("link", [(2, 3), (3, 4)])
def test_one_failure_is_one_event_at_any_noise(seed, link, noise):
    trial = Trial(ring(16), range(0, 16, 2), seed, noise=noise, duration=45)
    time = trial.fail(15, link)
    events = trial.events()
    assert events.gist == [("link_failure", "{}-{}".format(*link))], events
    assert seconds(events[0].time_ns) == pytest.approx(time, abs=0.05)


@pytest.mark.parametrize("link", [(2, 3), (3, 4)])
def test_finite_differences_serve_on_clean_data(seed, link):
    trial = Trial(ring(8), [0, 2, 4, 6], seed, noise=1e-8)
    trial.fail(15, link)
    assert trial.events(estimator="difference").gist == [("link_failure", "{}-{}".format(*link))]


def test_a_large_jump_is_reported_within_a_dozen_samples(seed):
    trial = Trial(ring(6), range(6), seed)
    time = trial.fail(15, (2, 3))
    first = trial.engine().feed(trial.samples())[0]
    assert 0 < seconds(first.reported_at_ns) - time < 0.12
    assert first.orders["3"] == 1


def test_short_windows_are_live_after_a_few_hundred_samples(seed):
    trial = Trial(ring(6), range(6), seed, duration=6)
    trial.fail(2.5, (2, 3), within=1)
    assert trial.events().gist == [("link_failure", "2-3")]


@pytest.mark.parametrize("head", [1, 2, 3, 4])
def test_orders_up_to_four(seed, head):
    trial = Trial(ring(12), [0, 4, 8], seed, noise=1e-8, duration=40)
    trial.fail(15, (head - 1, head))
    events = trial.events(max_order=4)
    assert events.gist == [("link_failure", f"{head - 1}-{head}")], events
    assert events[0].orders == {"4": 5 - head}


@pytest.mark.parametrize(("link", "orders"), [((1, 2), {"2": 2}), ((2, 3), {"4": 4})])
def test_second_order_nodes(seed, link, orders):
    trial = Trial(weighted([(n, n + 1) for n in range(6)]), [2, 4, 6], seed, VEHICLE, noise=1e-7)
    trial.fail(15, link)
    events = trial.events(max_order=4)
    assert events.gist == [("link_failure", "{}-{}".format(*link))], events
    assert events[0].orders == orders


def test_several_outputs_and_direct_coupling(seed):
    network = Network([(n, (n + 1) % 6, 0.35) for n in range(6)], coupling="direct")
    trial = Trial(network, [0, 2, 4], seed, ROTOR, noise=1e-5)
    trial.fail(15, (2, 3))
    assert trial.events().gist == [("link_failure", "2-3")]


@pytest.mark.parametrize("link", [(0, 1), (5, 6), (2, 3)])
def test_two_way_links(seed, link):
    trial = Trial(grid(4), [0, 2, 5, 7, 8, 10, 13, 15], seed)
    trial.fail(15, link)
    events = trial.events()
    assert events.gist == [("link_failure", "{}-{}".format(*link))], events


def test_links_with_equal_columns_are_reported_together(seed):
    trial = Trial(weighted([(0, 3), (1, 3), (2, 3), (3, 4)]), [3, 4], seed)
    trial.fail(15, (1, 3))
    (event,) = events = trial.events()
    assert events.gist == [("link_failure", "0-3 1-3 2-3")]
    assert len({candidate.probability for candidate in event.candidates}) == 1
    assert not event.failed
    assert event.input_step_possible


def test_a_failure_beyond_the_highest_order_is_not_blamed_on_a_nearer_link(seed):
    trial = Trial(ring(12), [0, 6], seed, noise=1e-7, duration=40)
    trial.fail(15, (3, 4))
    assert not trial.events()


def test_a_gradual_failure_is_dated_at_its_middle(seed):
    trial = Trial(grid(2), range(4), seed, noise=1e-3, duration=50)
    middle = trial.loaded(30, [(0, 1)])
    steps = np.linspace(0, 1, 61)
    trial.changes = [Change.fail(middle + 0.6 * (step - 0.5), "0", "1", 1 - step) for step in steps]
    events = trial.events(transition=0.6)
    assert events.gist == [("link_failure", "0-1")], events
    assert seconds(events[0].time_ns) == pytest.approx(middle, abs=0.15)
