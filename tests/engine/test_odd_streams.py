"""Whatever the samples, the engine raises nothing, warns of nothing, and its figures are finite."""

import numpy as np
import pytest

from monitor import Samples
from monitor.detection.fitting.window import cut_window
from tests.engine.trials import LAG, ROTOR, Trial, grid, ring, stamps

COUNT = 1500


def odd_values(random):
    ticks, start = np.arange(COUNT), random.integers(200, COUNT)
    after = np.maximum(ticks - start, 0.0)
    shapes = [
        np.zeros(COUNT),
        after ** random.integers(1, 5),
        np.minimum(after, random.integers(1, 30)),
        np.abs(ticks % random.integers(3, 300) - 9.0),
        np.round(3 * np.sin(ticks / 80)),
        np.exp(np.minimum(after / 20, 200)),
        np.exp(-ticks / 2),
        np.sin(ticks / 50) * (ticks < start),
        random.standard_cauchy(COUNT) ** 3,
        random.normal(size=COUNT).cumsum().cumsum(),
    ]
    one, other = (shapes[n] for n in random.integers(len(shapes), size=2))
    noise = random.normal(size=COUNT) * random.choice([0, 0, 1e-9, 1e-3])
    return (one + random.choice([0, 1e-6, 1]) * other + noise) * 10.0 ** random.choice(
        [-200, -30, 0, 0, 0, 60]
    )


def odd_times(random):
    steps = [
        np.full(COUNT, 0.01),
        np.full(COUNT, 0.01),
        np.full(COUNT, 10.0 ** random.integers(-9, 4)),
        random.exponential(0.01, COUNT),
        np.where(random.random(COUNT) < 0.01, random.normal(0, 3, COUNT), 0.01),
        np.where(np.arange(COUNT) % 10, 1e-6, 0.1),
    ]
    return stamps(steps[random.integers(len(steps))].cumsum())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", range(12))
def test_any_stream_is_survived(seed, case):
    random = np.random.default_rng([seed, case])
    network, dynamics = (ring(3), grid(2))[case % 2], (LAG, LAG, ROTOR)[case % 3]
    trial = Trial(network, [0, 1, 2], dynamics=dynamics, sizes=case % 4 < 2, inputs=[1][: case % 5 // 3])
    engine = trial.engine(max_order=int(random.integers(1, 5)), transition=random.choice([0, 0, 0.1, 50]))
    channels = len(trial.channels)
    times, values = (
        np.column_stack([make(random) for _ in range(channels)]) for make in (odd_times, odd_values)
    )
    events = engine.feed(Samples(np.tile(np.arange(channels), COUNT), times.ravel(), values.ravel()))
    for event in events + engine.flush():
        assert all(0 <= candidate.probability <= 1 for candidate in event.candidates)
        assert all(np.isfinite([item.size, item.uncertainty]).all() for item in event.evidence)
    assert sum(engine.health().received.values()) == COUNT * 3 * dynamics.outputs


def test_a_channel_that_cannot_be_fitted_is_logged_and_the_others_decide(monkeypatch, caplog):
    trial = Trial(ring(4), range(4), duration=14)
    trial.fail(8, (1, 2))
    values = trial.values()
    values[:, 3] += 1000

    def refusing(trace, *arguments):
        if trace.values[0] > 500:
            raise np.linalg.LinAlgError("singular")
        return cut_window(trace, *arguments)

    monkeypatch.setattr("monitor.diagnosis.evidence.jumps.window_fits.cut_window", refusing)
    assert trial.events(values).gist == [("link_failure", "1-2")]
    assert "channel 3 could not be fitted" in caplog.text
