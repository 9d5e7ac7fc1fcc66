"""One look at a balance, where the test sets what was learned or when the change is sought."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network
from monitor.diagnosis.evidence.balance.ends import Ends
from monitor.diagnosis.evidence.balance.ramps import Ramp
from monitor.diagnosis.evidence.balance.source import BalanceSource
from monitor.diagnosis.evidence.source import Findings
from monitor.diagnosis.hypotheses import Change as LinkChange
from monitor.identification.data import Belief
from monitor.identification.plant import Trigger
from monitor.samples import NS
from monitor.simulation.field import Change, Process, Sensors, simulate
from monitor.simulation.sensing import to_samples

PAIR = Network([("a", "b")])


def fed(samples, network=PAIR):
    engine = Engine(network, Dynamics(1), network.nodes)
    engine.feed(samples)
    return engine


def test_a_link_cannot_be_lost_over_a_time_in_which_its_signal_dies_away():
    times = np.arange(900)
    levels = np.column_stack([np.interp(times, [500, 600], [1, 0]), np.zeros(len(times))])
    plant = fed(to_samples(times * NS, np.random.default_rng(0).normal(levels, 0.01)))._plant
    fit = plant.fit(1, (), plant.balances[1].learned.law, plant.count(1))

    def carries(end, before, after):
        first, last = (plant.table.position(time * NS) for time in (400, end))
        ramp = Ramp(first, last, (first + last) / 2, first, last, False, 30.0, True)
        return Ends(plant, 1, fit, ramp, (), [0, 1]).own.best.carries(LinkChange(0, before, after))

    assert carries(450, 1.0, 0.0)
    assert not carries(800, 1.0, 0.0)
    assert carries(800, 0.0, 1.0)


def test_wrong_weights_beside_a_closure_show_no_change_of_their_own():
    pipes = Network([("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")], directed=False)
    process, closure = Process(flow="root", wander=0.03), Change.fail(1000, "d", "a")
    run = simulate(pipes, process, Sensors(noise=0.002), [closure], duration=1060, seed=1)
    plant = fed(run.samples, pipes)._plant
    learned = plant.balances[2].learned
    learned.laws = [
        law._replace(prior=Belief(0.4 * law.posterior.mean, law.posterior.deviation / 100))
        for law in learned.laws
    ]
    first, last = (plant.table.position(time * NS) for time in (1000, 1020))
    ramp = Ramp(first, last, first, first, last, False, 50.0, False)
    fit = plant.fit(2, (), learned.law, plant.count(2)).trusting
    assert Ends(plant, 2, fit, ramp, (), [2]).own.load < 5


@pytest.mark.parametrize("seed", [2, 4])
def test_a_faint_step_that_was_noticed_late_is_found_at_its_time(seed):
    process, step = Process(wander=0.05, wander_time=60), Change.step(2537, "b", 0.15)
    engine = fed(simulate(PAIR, process, changes=[step], duration=3000, seed=seed).samples)
    source, known = BalanceSource(engine._context, engine._plant), set(engine._plant.changes.by_event)
    found = source.weigh(Trigger(1, 2990 * NS, 128 * NS), Findings(-np.inf), known, ())
    assert found.time / NS == pytest.approx(2537, abs=10)


def test_a_step_keeps_its_time_though_noise_set_off_a_trigger_before_it():
    run = simulate(PAIR, Process(wander=0.01), changes=[Change.step(900, "b", 1.0)], duration=960, seed=1)
    engine = fed(run.samples)
    source, known = BalanceSource(engine._context, engine._plant), set(engine._plant.changes.by_event)
    found = source.weigh(Trigger(1, 820 * NS, 16 * NS), Findings(-np.inf), known, ())
    assert 895 * NS < found.start <= found.time <= found.end < 905 * NS
