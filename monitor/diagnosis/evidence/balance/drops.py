"""A check that needs no weights: a two-way link's drop widens when it fails, and narrows when it opens.

Where two levels meet, the flow between them ends by itself, and the flow law is least known.
"""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats
from monitor.diagnosis.evidence.balance.ramps import Ramp

_ROWS = 12
"""Before and after a change, over which the drop is averaged."""
_OVERRULED = 0.25
"""Something else may move the drop the other way. To this share of its size, or beyond, that is rare."""
_POWER = 4


def agreement(drops: Floats, ramp: Ramp, *, fails: bool) -> float:
    """The log factor for a link's change, given its drop in each row. It is 0 where the two agree."""
    start, end = max(int(ramp.earliest), 0), min(int(ramp.latest) + 1, len(drops) - 1)
    before, after = (
        part[np.isfinite(part)] for part in (drops[max(start - _ROWS, 0) : start], drops[end : end + _ROWS])
    )
    if len(before) < 3 or not len(after) or not before.any():
        return 0.0
    noise = np.sqrt(np.mean(np.diff(before, 2) ** 2) / 6)
    # Neither change takes the levels past each other.
    later = after.mean() * np.sign(before.mean()) if fails else abs(after.mean())
    growth = max(later + noise, 0.0) / (abs(before.mean()) + noise or np.inf)
    ratio = growth if fails else 1 / max(growth, 1.0)
    return _POWER * float(np.log(np.clip(ratio, _OVERRULED, 1.0)))
