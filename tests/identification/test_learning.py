"""What a balance learns of a simulated plant, beside the truth."""

import numpy as np
import pytest

from monitor import Dynamics, Engine, Network
from monitor.identification.changes import Effect
from monitor.model.summary import summarise
from monitor.samples import NS
from monitor.simulation.field import Change, Process, Sensors, simulate
from monitor.simulation.sensing import to_samples

PIPES = Network([("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")], directed=False)


def fed(samples):
    engine = Engine(PIPES, Dynamics(1), PIPES.nodes)
    engine.feed(samples)
    return engine


@pytest.mark.parametrize("seed", [0, 1])
def test_sloshing_is_not_learned_as_a_fast_node(seed):
    """With seed 0 the loads rest at first, and then drift for a third of the record."""
    process = Process(time_constant=600, wander=0.3, wander_time=3000)
    run = simulate(PIPES, process, Sensors(noise=0.02, correlation=15), duration=4000, seed=seed)
    engine = fed(to_samples(run.time_ns, np.random.default_rng(seed).normal(run.readings, 0.005)))
    weights, storage, _, leaks = run.parameters
    true = storage / (leaks + [sum(weights[arc.link] for arc in arcs) for arcs in PIPES.arcs_in])
    learned = [node.time_constant.value for node in summarise(engine.model()).nodes]
    assert np.abs(np.log(learned / true)).max() < np.log(5)


def test_steps_that_were_sized_wrongly_or_found_twice_are_measured_again():
    run = simulate(PIPES, Process(wander=0.01), changes=[Change.step(800, "b", 0.7)], duration=1500, seed=1)
    plant, true = fed(run.samples)._plant, 0.7 / run.parameters.storage[1]
    ((real, effect),) = [pair for pair in plant.changes.by_node[1].items() if pair[1].load > 0.5]
    plant.changes.put(real, {1: effect._replace(step=10 * true, doubt=20 * true)})
    plant.changes.put(999, {1: Effect(400 * NS, 400 * NS, step=true, doubt=2 * true, load=1.0)})
    plant.changes.put(
        998, {1: effect._replace(start=effect.start + NS // 2, end=effect.end + NS // 2, load=0.3)}
    )
    plant.learn_node(1)
    effects = plant.changes.by_node[1]
    assert effects[real].step == pytest.approx(effect.step, rel=0.1)
    assert abs(effects[999].step) < true / 10
    assert effects[998].step == effects[998].doubt == 0
    assert plant.changes.load_count(1, ())[0] == effects[real].load == effect.load


def test_a_flow_law_that_has_lost_is_weighed_again_for_a_large_change():
    plant = fed(simulate(PIPES, Process(wander=0.4), duration=3000, seed=1).samples)._plant
    assert [law.knee for law in plant.laws(1, evidence=20)] == [np.inf]
    assert [np.isinf(law.knee) for law in plant.laws(1, evidence=1e4)] == [True, False]
