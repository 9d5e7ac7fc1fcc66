"""How far a sensor's readings can be trusted, whatever a fit makes of their noise."""

from __future__ import annotations

import numpy as np

from monitor.arrays import Floats

BEND_GAIN = 26
"""The upper quartile of the squared third difference of white noise, over its variance."""
_ACCURACY, _PRECISION = 1e-3, 3e-5
"""Shares of the range that a node and its neighbours have covered."""
_BLOCK, _CORRELATED = 128, 5.0
"""Rows in which the noise is measured, and the factor by which it must pass that of white samples."""
_PROVING_ROWS = 400
"""Fewer cannot tell sloshing from a fast node, and slow samples make it look like white noise."""
_STAIRCASE, _HELD = 0.35, 0.1
"""Shares of a step: where a reading spans few of them, and where it is held within a deadband."""
_FEW_STEPS = 2.5
"""A level whose middle half spans more steps than this shows its rounding as ordinary noise."""
_STILL = 0.01
"""A level whose middle half lies within this share of the range has shown little but noise."""


def accuracy(series: Floats, white: float, step: float) -> tuple[float, bool]:
    """The variance below which a row's noise is not taken to be, and whether the reading is suspect.

    Sloshing, hysteresis and a sensor's own filter would be learned as fast dynamics. So where a reading
    shows those, or has shown too little to tell, it is trusted only to a thousandth of the range. Elsewhere
    that would do harm: to assume more noise than there is makes the weights come out too small.

    Args:
        series: The node's rows, and then those of neighbours that share its unit.
        white: The variance that its rows would have if its samples' noise were white.
        step: Of a reading that rounds coarsely. Its error lasts for many rows, so averaging leaves some.
            Reports by exception, for which `white` is infinite, are joined by straight lines and need none.
    """
    levels = series[0, np.isfinite(series[0])]
    if len(levels) < 8:
        return 1e-60, True
    squares = np.diff(levels, 3) ** 2
    block = min(_BLOCK, len(squares))
    blocks = squares[len(squares) % block :].reshape(-1, block)
    noise = np.partition(blocks, 3 * block // 4)[:, 3 * block // 4].max() / BEND_GAIN
    some = np.sort(levels[:: max(len(levels) // 128, 1)])
    span = np.nan_to_num(np.fmax.reduce(series, axis=1) - np.fmin.reduce(series, axis=1)).max()
    middle = some[3 * len(some) // 4] - some[len(some) // 4]
    still, few_steps = middle <= _STILL * span, middle <= _FEW_STEPS * step
    suspect = bool(still or len(levels) < _PROVING_ROWS or noise > _CORRELATED * white)
    share = _ACCURACY if suspect else _PRECISION
    coarse = _HELD if white == np.inf else _STAIRCASE * few_steps
    return max(float(span * share), coarse * step, 1e-30) ** 2, suspect
