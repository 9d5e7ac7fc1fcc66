from functools import partial

import numpy as np
import pytest

from monitor.backtest.recording import Recording
from monitor.backtest.response import Response
from monitor.backtest.weights import physical_relations
from monitor.config import load_config
from monitor.estimation.terms import READING
from monitor.samples import NS, Channels
from monitor.simulation.field import Change, Process, Sensors, mesh, simulate
from monitor.simulation.field.works import Works


def with_true_weights(plant, run, flow):
    """So that only the response's arithmetic is in question, and not how well the plant was learned."""
    truth = run.parameters
    for one in physical_relations(plant, diffusive=True):
        terms = one.terms.copy()
        terms["knee"] = 1e-3 if flow == "root" else np.inf
        weights = np.where(terms["kind"] == READING, -truth.leaks[one.node], truth.weights[terms["link"]])
        yield one._replace(terms=terms, weights=weights / truth.storage[one.node], carried=1.0)


@pytest.mark.parametrize("flow", ["linear", "root"])
@pytest.mark.parametrize("seed", range(2))
def test_a_cut_moves_the_readings_as_a_true_failure_does(tmp_path, flow, seed):
    network = mesh(5, seed=seed)
    (tmp_path / "config.toml").write_text(Works(network, Channels(network.nodes)).configuration())
    config = load_config(tmp_path / "config.toml")
    run = partial(simulate, network, Process(flow=flow), Sensors(), duration=600, seed=seed)
    healthy, engine = run([]), config.engine()
    ends, real = healthy.busiest_link(500), healthy.samples
    engine.feed(real)
    plant = list(with_true_weights(engine.learn_relations(), healthy, flow))
    drilled = Response(config, plant, NS, real, 500 * NS, 600 * NS, {}).without(network.find(*ends)).value
    failed, before = run([Change.fail(500, *ends)]).samples.value, real.time_ns <= 500 * NS
    assert np.array_equal(drilled[before], real.value[before])
    assert np.linalg.norm(drilled - failed) < 0.1 * np.linalg.norm(real.value - failed)


def test_stretches_hold_each_sample_once_despite_a_wild_time():
    samples = simulate(mesh(5, seed=0), duration=500).samples
    samples.time_ns[100] = 10**18
    recording = Recording([samples.where(slice(700)), samples.where(slice(700, None))], 5)
    times = [recording.start - 1, 100 * NS, 333 * NS, recording.end]
    parts = [recording.between(times[n], times[n + 1]) for n in range(3)]
    assert np.array_equal(np.concatenate([part.value for part in parts]), samples.value)
    assert abs(parts[1].time_ns[0] - 100 * NS) <= 2 * NS and recording.end < 500 * NS
