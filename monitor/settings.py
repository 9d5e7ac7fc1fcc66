"""The base of every configuration section, and the `[detector]` section."""

from __future__ import annotations

import math
from typing import Literal

import msgspec

from monitor import assumptions
from monitor.errors import InputError

HIGHEST_ORDER = 12
"""Past this, float64 rounding alone hides a jump."""
MOST_LEVELS = 16
_USUAL_DAYS = 365.0


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the configuration file.

    `__post_init__` refuses a bad value with an `InputError` that starts with the key; the loader
    adds the file and the table.
    """


class DetectorSettings(Section, frozen=True):
    """How the engine looks for jumps. Every setting has a default that needs no tuning."""

    max_order: int | None = None
    """z. By default the least that covers all that the sensors can cover, up to a workable one."""
    transition: float = 0.0
    """Seconds that a failure may take."""
    days_between_false_alarms: float = _USUAL_DAYS
    """The least mean time between false alarms, for the whole network."""
    weight_error: float = 0.05
    """How far a true weight may lie from the configured one, as a share of it."""
    estimator: Literal["polynomial", "difference"] = "polynomial"
    threshold: float | None = None
    """Standard deviations at which a window is examined, in place of the computed level."""
    levels: int = 10
    """How many window lengths run at once, each twice the one before."""
    max_wait: float | None = None
    """Seconds of telemetry time to wait for a silent sensor. Learned by default."""

    @property
    def failure_rate(self) -> float:
        """The prior of a given link's failure in a row. Asking for fewer false alarms makes it less."""
        return min(_USUAL_DAYS / self.days_between_false_alarms, 100.0) / assumptions.ROWS_A_FAILURE

    def __post_init__(self) -> None:
        if self.max_order is not None and not 1 <= self.max_order <= HIGHEST_ORDER:
            raise InputError(f"max_order: {self.max_order} is out of range; use 1 to {HIGHEST_ORDER}")
        if not 1 <= self.levels <= MOST_LEVELS:
            raise InputError(f"levels: {self.levels} is out of range; use 1 to {MOST_LEVELS}")
        if not 0 <= self.transition < math.inf:
            raise InputError(f"transition: {self.transition} is not a duration; use seconds, or 0")
        if not 0 <= self.weight_error < 1:
            raise InputError(f"weight_error: {self.weight_error} is not a share below 1; 5% is 0.05")
        for key in ("days_between_false_alarms", "threshold", "max_wait"):
            value = getattr(self, key)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{key}: {value} is out of range; use a number above 0")
        if self.estimator not in ("polynomial", "difference"):
            raise InputError(f'estimator: {self.estimator!r} is unknown; use "polynomial" or "difference"')
