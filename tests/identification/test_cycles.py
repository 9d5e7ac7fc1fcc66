"""Frequencies from records that hold few periods."""

import numpy as np
import pytest
from scipy import linalg

from monitor.identification.cycles import Record, find_cycles


def records(frequencies, unit=1.0):
    """Three of 20 time units, each with a level, a decay and a gap."""
    random, times = np.random.default_rng(0), np.delete(np.linspace(0, 20, 150), slice(40, 50))
    others = np.column_stack([np.ones_like(times), np.exp(-times)])
    for _ in range(3):
        waves = np.cos(np.outer(times, frequencies) + random.uniform(0, 7, len(frequencies))).sum(axis=1)
        values = random.normal(1000 * waves + others @ random.normal(0, 5000, 2))
        yield Record(times * unit, values, linalg.orth(others))


@pytest.mark.parametrize("unit", [1e-3, 86400.0])
@pytest.mark.parametrize("frequencies", [[], [0.9], [0.25, 1.0, 1.15]], ids=["none", "one", "slow and close"])
def test_cycles_are_counted_and_resolved_in_any_unit(frequencies, unit):
    found = find_cycles([*records(frequencies, unit)], 2 / unit, 6)
    assert np.multiply(found, unit) == pytest.approx(frequencies, abs=0.005)


def test_no_more_are_found_than_are_asked_for():
    assert len(find_cycles([*records([0.3, 0.8, 1.4])], 2.0, 2)) == 2
