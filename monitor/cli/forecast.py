"""Each link's predicted sensitivity, in words and in JSON, for `check`."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from monitor.cli import blind_spots as spots

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.network.survey import Survey
    from monitor.planning.conditions import Conditions

_HEADINGS = ("link", "carries", "smallest loss", "smallest signal", "delay", "best sensor")
_log = logging.getLogger(__name__)


class Forecast:
    """Makes the predictions, and warns where z is more than the data can bear."""

    def __init__(self, config: Config, found: Survey, conditions: Conditions) -> None:
        from monitor.planning.sensitivity import bearable_order, sensitivity

        self._network, self._sensors = config.network, found.sensors
        self._links = sensitivity(config.network, config.dynamics, found, conditions, config.detector)
        self._shares = self._links.smallest_share
        self._bearable = bearable_order(
            config.network, config.dynamics, conditions, config.detector, found.max_order
        )
        if self._bearable < found.max_order:
            _log.warning(
                "max_order %d is more than this data can bear, as many jumps are too near the noise. %s"
                " faster or quieter sensors",
                found.max_order,
                f"Plan for {self._bearable} by giving `linkmon place` the same flags, or use"
                if self._bearable
                else "So is any lower one; use",
            )

    def fields(self) -> dict[str, object]:
        def number(value: float) -> float | None:
            return float(value) if math.isfinite(value) else None

        links = [
            ends
            | {
                "signal": number(self._links.signal[link]),
                "smallest_share": number(self._shares[link]),
                "smallest_signal": number(self._links.smallest_signal[link]),
                "delay": number(self._links.delay[link]),
                "sensor": self._sensor(link),
            }
            for link, ends in enumerate(spots.links_json(self._network, range(len(self._shares))))
        ]
        return {"bearable_order": self._bearable, "sensitivity": links}

    def lines(self, most: int | None) -> Iterator[str]:
        in_reach = [link for link in (-self._shares).argsort(kind="stable").tolist() if self._sensor(link)]
        lost = sum(self._shares[link] > 1 for link in in_reach)
        yield ""
        yield f"Too faint to see even a complete failure: {spots.counted(lost, 'link') if lost else 'none'}"
        yield "Predicted sensitivity, weakest link first:"
        rows = [_HEADINGS, *map(self._cells, in_reach[:most])]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        if most is not None and len(in_reach) > most:
            yield f"  and {len(in_reach) - most:,} more (--all lists them)"

    def _sensor(self, link: int) -> str | None:
        row = self._links.sensor[link]
        return self._sensors[row] if row >= 0 else None

    def _cells(self, link: int) -> tuple[str, ...]:
        seen = self._shares[link] <= 1
        return (
            self._network.label(link),
            _rough(self._links.signal[link]),
            f"{_rough(100 * self._shares[link])}%" if seen else "unseen",
            _rough(self._links.smallest_signal[link]),
            f"{_rough(self._links.delay[link])} s" if seen else "never",
            self._sensor(link) or "",
        )


def _rough(value: float) -> str:
    """Two significant digits, with no exponent at ordinary sizes."""
    return f"{float(f'{value:.2g}'):g}"
