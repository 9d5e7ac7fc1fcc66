"""Three tanks in a row, with what makes a real rig hard.

Flow goes as a square root, a valve takes seconds, and the level noise is coloured and grows with
the pumps' flow. The pumps are under feedback from those noisy levels, so they never rest. What is
measured is their command, which they follow late, slowly and not in proportion.
"""

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor import DetectorSettings, Dynamics, Engine, Network
from monitor.simulation.sensing import quantise, to_samples
from tests.engine.trials import on_most_seeds, run, seconds, stamps

STEP, DURATION, STROKE, DEAD_STEPS = 0.02, 420, 3.0, 15
ROW = Network([(1, 2), (2, 3)], directed=False)


def rig(seed, closing=(), leaking=np.inf):
    """`closing` holds a valve's position, and the times at which it closes and opens again."""
    random, times = np.random.default_rng(seed), np.arange(0, DURATION, STEP)
    ripple = lfilter([0.03], [1, -0.95], random.normal(size=(len(times), 3)), axis=0)
    moves = random.uniform([60, 250], [110, 290])
    targets = 240 + random.uniform(8, 20, 2) * random.choice([-1, 1], 2) * (times[:, None] > moves)
    valves = np.ones((len(times), 2)) * random.uniform(0.17, 0.25, 2)
    for valve, start, end in closing:
        shut = np.clip(0.5 + (times - start) / STROKE, 0, 1) - np.clip(0.5 + (times - end) / STROKE, 0, 1)
        valves[:, valve] *= 1 - shut
    leak = 0.1 * np.clip(0.5 + (times - leaking) / STROKE, 0, 1)
    levels, flows, integrals = np.array([240.0, 150, 240]), np.full(2, 2.0), np.full(2, 2.0)
    readings = np.full((len(times), 5), 2.0)
    for n in range(len(times)):
        readings[n, :3] = levels + ripple[n] * (0.4 + 0.3 * np.r_[flows[0], 1, flows[1]])
        errors = targets[n] - readings[n, [0, 2]]
        integrals = np.clip(integrals + 0.004 * errors * STEP, 0, 5)
        readings[n, 3:] = np.clip(integrals + 0.12 * errors, 0, 5)
        flows += (2 * (readings[max(n - DEAD_STEPS, 0), 3:] / 2) ** 1.2 - flows) * STEP / 0.5
        drops = levels[[0, 2]] - levels[1]
        passed = valves[n] * np.sign(drops) * np.sqrt(np.abs(drops))
        drained = (0.33 + leak[n]) * np.sqrt(levels[1])
        levels += STEP * np.array([flows[0] - passed[0], passed.sum() - drained, flows[1] - passed[1]])
    settings = DetectorSettings(max_order=2, transition=STROKE)
    engine = Engine(ROW, Dynamics(), [1, 2, 3], [1, 3], settings=settings)
    return run(engine, to_samples(stamps(times), quantise(readings, 0.01)))


@on_most_seeds
def test_setpoints_and_a_leak_raise_no_alarm(seed):
    events = rig(seed, leaking=190)
    assert not events.about_links, events
    assert ("disturbance", "2") in events.gist, events


@on_most_seeds
def test_a_valve_that_closes_and_opens_again(seed):
    valve, link = seed % 2, ("1-2", "2-3")[seed % 2]
    events = rig(seed, [(valve, 190, 360)])
    assert events.about_links.gist == [("link_failure", link), ("link_restored", link)], events
    assert seconds(events.about_links[0].time_ns) == pytest.approx(190, abs=1)


@pytest.mark.parametrize(
    "every",
    [10, pytest.param(20, marks=pytest.mark.xfail(strict=True, reason="too few rows to calibrate on"))],
)
@on_most_seeds
def test_a_closure_while_the_tanks_first_fill_is_named_from_slow_samples(seed, every):
    """These make the sloshing look like white noise, and the record is only some hundred rows."""
    random, times = np.random.default_rng(seed), np.arange(0, 150, STEP)
    slosh = lfilter([0.03], [1, -0.98], random.normal(size=(len(times), 3)), axis=0)
    pumps = np.sin(np.pi * np.minimum(times / 120, 1))[:, None] * [6.5, 5.0]
    valves = 0.3 * np.c_[np.clip(0.5 + (90 - times) / STROKE, 0, 1), np.ones(len(times))]
    levels = np.zeros((len(times), 3))
    for n in range(len(times) - 1):
        drops = levels[n, [0, 2]] - levels[n, 1]
        passed = valves[n] * np.sign(drops) * np.sqrt(np.abs(drops))
        levels[n + 1] = levels[n] + STEP * np.insert(pumps[n] - passed, 1, passed.sum())
    readings = quantise(np.c_[random.normal(levels + slosh, 0.01), pumps], 0.01)
    engine = Engine(ROW, Dynamics(), [1, 2, 3], [1, 3])
    events = run(engine, to_samples(stamps(times[::every]), readings[::every]))
    assert events.about_links.gist == [("link_failure", "1-2")], events
