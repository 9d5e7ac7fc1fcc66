"""Spikes, and stuck, clipped, constant and coarse readings."""

import numpy as np
import pytest

from monitor.detection.screening.outliers import STUCK_RUN
from monitor.detection.screening.state import HOLE, JUMP, STUCK
from tests.detection.streams import (
    NOISE,
    assert_only_jump,
    drops,
    feed,
    kink,
    new_bank,
    of_kind,
    one,
    past,
    regular,
    run,
    wave,
)

TIMES = regular(6000)
STEP = 20 / 2**16
"""Of a 16-bit converter for ±10 V."""


@pytest.mark.parametrize("size", [30 * NOISE, -1.0, 1e30])
def test_spikes_are_masked_and_kept_for_the_record(size):
    values, places = wave(TIMES) + kink(TIMES, TIMES[5000]), [1000, 3000, 5900]
    values[places] += size
    bank, notices = run(one(TIMES, values))
    assert drops(bank) == {"spike": 3}
    assert_only_jump(notices, TIMES[5000])
    assert TIMES[5900] not in past(bank).raw.times and TIMES[5900] in past(bank).received(200).times


@pytest.mark.parametrize("change", [kink(TIMES, TIMES[3000], 100.0), 1.0 * (TIMES[3000] < TIMES)])
def test_a_kink_or_a_step_is_not_a_spike(change):
    bank, notices = run(one(TIMES, wave(TIMES) + change))
    assert not drops(bank)
    assert_only_jump(notices, TIMES[3000])


@pytest.mark.parametrize(
    "values",
    [
        wave(TIMES),
        np.round(wave(TIMES, noise=10 * STEP) / STEP) * STEP,
        np.arange(6000) + wave(TIMES, noise=0.01),
    ],
    ids=["floats", "converter", "ramp"],
)
def test_a_stuck_sensor_is_reported_once_and_recovers(values):
    values, bank = values.copy(), new_bank()
    values[3000:3200] = values[3000]
    notices = feed(bank, one(TIMES[:3100], values[:3100]))
    assert [(n.kind, n.start, n.end) for n in notices] == [(STUCK, TIMES[3000], TIMES[3000 + STUCK_RUN - 1])]
    assert [notice.kind for notice in feed(bank, one(TIMES[3100:], values[3100:]))] == [HOLE]
    assert drops(bank) == {"stuck": 199}


def test_clipping_is_no_jump():
    values = np.clip(
        np.sin(np.arange(6000) / 200) + np.random.default_rng(0).normal(0, NOISE, 6000), -0.9, 0.9
    )
    _, notices = run(one(TIMES, values))
    assert len(of_kind(notices, STUCK)) == 10 and not of_kind(notices, JUMP)


@pytest.mark.parametrize("value", [0.0, 0.1, -1e12])
def test_a_constant_raises_nothing(value):
    bank, notices = run(one(TIMES, np.full(6000, value)))
    assert not notices and not drops(bank) and bank.calibrated()[0]


@pytest.mark.parametrize("decimals", [5, 17])
@pytest.mark.parametrize("noise", [0, 0.1, 0.3, 0.45, 1])
@pytest.mark.parametrize("amplitude", [0.7, 5, 100])
def test_a_coarsely_quantised_signal_raises_nothing(amplitude, noise, decimals):
    # Printed with 5 decimals, one step of the converter is now 0.00030 and now 0.00031.
    steps = np.round(amplitude * wave(TIMES, noise=noise / amplitude))
    bank, notices = run(one(TIMES, np.round(steps * STEP, decimals)))
    assert not notices and not bank.dropped["stuck"]


@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_the_turning_points_of_a_fast_quantised_signal_are_not_stuck(noise):
    steps = np.round(2000 * wave(TIMES, noise=noise / 2000))
    bank, notices = run(one(TIMES, np.round(steps * STEP, 5)))
    assert not bank.dropped["stuck"]
    assert all(notice.kind == JUMP and notice.score < 1.5 for notice in notices)


@pytest.mark.parametrize("seed", range(3))
def test_a_room_that_rests_on_a_rounding_step_between_quick_moves_is_not_stuck(seed):
    random = np.random.default_rng(seed)
    moving = np.arange(len(TIMES)) % 50 >= 30
    # A logger's means of several readings have far finer steps than the sensor.
    values = np.round(20 + np.cumsum(moving * random.normal(0, 0.2, len(TIMES))), 3)
    bank, notices = run(one(TIMES, values))
    assert not bank.dropped["stuck"] and not of_kind(notices, STUCK)


def test_a_jump_shows_through_quantisation():
    values = np.round((0.01 * wave(TIMES) + kink(TIMES, TIMES[5000], 0.5)) / STEP) * STEP
    assert_only_jump(run(one(TIMES, values))[1], TIMES[5000])


def test_noise_lets_long_windows_see_below_one_quantum():
    times = regular(40_000)
    steps = np.round(np.random.default_rng(0).normal(0, 0.7, len(times)) + kink(times, times[32_000], 0.6))
    _, notices = run(one(times, steps), levels=8)
    assert notices and all(notice.start <= times[32_000] <= notice.end for notice in notices)


def test_an_exact_signal_that_comes_to_rest_has_a_jump_and_is_not_stuck():
    values = wave(TIMES, noise=0)
    values[3000:] = values[3000]
    bank, notices = run(one(TIMES, values))
    assert not drops(bank)
    assert_only_jump(notices, TIMES[3000])
