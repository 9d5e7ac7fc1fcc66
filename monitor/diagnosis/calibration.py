"""How far to trust an estimate's error, from how far that very estimate has strayed on this plant.

No model of a real plant is true, so the errors that a filter states are too small, the more so at great ages.
Its probes have made each estimate over and over while the plant was healthy, and their record says by
how much.
"""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats
from monitor.estimation.filter import COUNT, FOURTH, SECOND


def inflation(records: Floats) -> Floats:
    """The factor on each variance, from records shaped (…, age, field) with the shortest age first."""
    factors, prior = np.empty(records.shape[:-1]), np.full(records.shape[:-2], assumptions.UNPROVEN**2)
    # Only a record with nearly normal tails can vouch for errors smaller than the filter's own.
    least = np.clip((assumptions.MOST_DEGREES / 2 / degrees(records)) ** 2, 0.25, 1.0)
    for age in range(records.shape[-2]):
        squares = records[..., age, SECOND] + assumptions.PRIOR_COUNT * prior
        factors[..., age] = np.maximum(squares / (records[..., age, COUNT] + assumptions.PRIOR_COUNT), least)
        # The next age, which has half the record, is expected to carry on as this one has grown.
        growth = factors[..., age] / factors[..., max(age - 1, 0)]
        prior = factors[..., age] * np.clip(growth, assumptions.UNPROVEN**0.5, assumptions.UNPROVEN)
    return factors


def degrees(records: Floats) -> Floats:
    """Of the Student's t that has the tails which all ages together have shown, and that so many can
    vouch for."""
    count, second, fourth = (records[..., field] for field in (COUNT, SECOND, FOURTH))
    total = count.sum(axis=-1) + 1e-9
    excess = (count**2 * fourth / np.maximum(second, 1e-150) ** 2).sum(axis=-1) / total - 3
    found: Floats = assumptions.FEWEST_DEGREES + 6 / np.maximum(excess, np.sqrt(24 / total))
    return np.minimum(found, assumptions.MOST_DEGREES)
