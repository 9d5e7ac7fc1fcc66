"""Steady channels give what the stages give, one sample at a time."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from monitor.detection.screening.state import HOLE, JUMP, STUCK
from tests.detection.streams import PERIOD, feed, in_runs, new_bank, one, pick, regular, run, story
from tests.support import ROOT


@pytest.mark.parametrize(("seed", "max_order"), [(0, 4), (1, 1), (2, 6)])
def test_batches_equal_single_samples_to_the_bit(seed, max_order):
    samples = in_runs(seed, 6000)
    whole = story([samples], max_order)
    assert {notice.kind for notices, *_ in whole[0] for notice in notices} == {JUMP, HOLE, STUCK}
    for size in (1, 45):
        batches = (pick(samples, slice(at, at + size)) for at in range(0, len(samples.channel), size))
        assert story(batches, max_order) == whole


def test_they_equal_the_stages_to_the_bit_with_every_index_checked():
    program = (
        "import pickle, sys; from monitor.detection.screening import stream;"
        "from tests.detection.streams import in_runs, story;"
        "short = story([in_runs(0, 1500)]); stream.enter_steady = lambda *_: None;"
        "pickle.dump((short, story([in_runs(0, 1500)])), sys.stdout.buffer)"
    )
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    short, staged = pickle.loads(subprocess.check_output([sys.executable, "-c", program], env=env, cwd=ROOT))
    assert short == staged


def test_the_samples_that_a_restart_lost_are_a_hole():
    times = regular(2000)
    values, resumed = np.random.default_rng(0).uniform(size=len(times)), new_bank()
    resumed.resume(run(one(times[:1000], values[:1000]))[0].calibration())
    (notice,) = feed(resumed, one(times[1100:], values[1100:]))
    assert (notice.kind, notice.start, notice.end) == (HOLE, times[999], times[999] + 101 * PERIOD)
