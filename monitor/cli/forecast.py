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
    from monitor.planning.balances import Limit
    from monitor.planning.conditions import Conditions

_HEADINGS = ("link", "carries", "smallest loss", "smallest signal", "delay", "best sensor", "from")
_log = logging.getLogger(__name__)


def limits_of(config: Config, found: Survey, conditions: Conditions) -> dict[int, Limit]:
    """Of the links that balances would watch. An engine learns those from a recording, where there is one."""
    from monitor.planning.balances import limits
    from monitor.planning.conditions import Stated
    from monitor.planning.recorded import Recorded
    from monitor.planning.steady import assumed_ends

    if isinstance(conditions, Stated) and not conditions.swings:
        return limits(
            assumed_ends(config.network, config.dynamics, found.sensors, conditions), config.detector
        )
    if not isinstance(conditions, Recorded) or len(found.unlearned) == len(config.network.links):
        return {}
    from monitor.planning.learned import learned_limits  # loads the compiler

    _log.info("learning the balances from the recording")
    engine = config.engine()
    engine.feed(conditions.samples)
    engine.flush()
    plant, outlook = engine.learn_relations(), engine.outlook()
    if engine.alarms:
        _log.warning("the recording raises an alarm, so it may not be healthy; `linkmon replay` shows where")
    return learned_limits(plant, outlook) if plant and outlook else {}


def warn_if_faint(config: Config, found: Survey, conditions: Conditions | None, most: int | None) -> None:
    """For a plan: the links in reach that are too faint to rely on, with these sensors or ordinary ones."""
    from monitor.planning.conditions import SAMPLES_A_TIME_CONSTANT, Stated, ordinary_sensors
    from monitor.planning.outlook import DETECTABLE, outlook
    from monitor.planning.sensitivity import MARGIN

    network, dynamics = config.network, config.dynamics
    # A recording says nothing of the sensors that a plan adds.
    if not (found.max_order and found.sensors and (conditions is None or isinstance(conditions, Stated))):
        return
    stated = conditions or ordinary_sensors(network, dynamics)
    limits = limits_of(config, found, stated)
    links = outlook(network, dynamics, found, stated, config.detector, limits)
    # A plan also relies on telling each jump's order, which takes more than seeing it.
    clear = (links.smallest_share <= 1 / MARGIN) | (links.by_balance & (links.smallest_share <= DETECTABLE))
    faint = ((found.witnesses > 0) & ~clear).nonzero()[0].tolist()
    ordinary = f"12-bit sensors and {SAMPLES_A_TIME_CONSTANT:g} samples a time constant"
    if faint:
        _log.warning(
            "with %s, failures of %s would be too faint to rely on: %s. Use more sensors (--goal learn),"
            " or faster or quieter ones",
            "these sensors" if conditions else ordinary,
            spots.counted(len(faint), "link"),
            spots.link_list(network, faint, most),
        )


class Forecast:
    """Makes the predictions, and warns where jumps are relied on and z is too high for the sensors."""

    def __init__(self, config: Config, found: Survey, conditions: Conditions) -> None:
        from monitor.planning.outlook import outlook
        from monitor.planning.sensitivity import bearable_order

        self._network, self._sensors = config.network, found.sensors
        limits = limits_of(config, found, conditions)
        self._links = outlook(config.network, config.dynamics, found, conditions, config.detector, limits)
        self._shares = self._links.smallest_share
        self._bearable = bearable_order(
            config.network, config.dynamics, conditions, config.detector, found.max_order
        )
        if self._bearable < found.max_order and not self._links.by_balance.all():
            _log.warning(
                "max_order %d is too high for these sensors, as many jumps are too near the noise. %s"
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
                "evidence": self._evidence(link),
                "detectable": bool(self._links.detectable[link]),
            }
            for link, ends in enumerate(spots.links_json(self._network, range(len(self._shares))))
        ]
        return {"bearable_order": self._bearable, "sensitivity": links}

    def lines(self, most: int | None) -> Iterator[str]:
        in_reach = [link for link in (-self._shares).argsort(kind="stable").tolist() if self._sensor(link)]
        lost = sum(self._shares[link] > 1 for link in in_reach)
        marginal = sum(self._shares[link] > self._links.reliable_share[link] for link in in_reach) - lost
        yield ""
        yield f"Too faint to see even a complete failure: {spots.counted(lost, 'link') if lost else 'none'}"
        yield f"Too near the limit to rely on: {spots.counted(marginal, 'link') if marginal else 'none'}"
        if alone := self._links.like_a_load.nonzero()[0].tolist():
            yield spots.link_line(self._network, "May be taken for a load step", alone, most)
        yield "Predicted sensitivity, weakest link first:"
        rows = [_HEADINGS, *map(self._cells, in_reach[:most])]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        if most is not None and len(in_reach) > most:
            yield f"  and {len(in_reach) - most:,} more (--all lists them)"

    def _sensor(self, link: int) -> str | None:
        row = self._links.sensor[link]
        return self._sensors[row] if row >= 0 else None

    def _evidence(self, link: int) -> str | None:
        return "balance" if self._links.by_balance[link] else "jumps" if self._sensor(link) else None

    def _cells(self, link: int) -> tuple[str, ...]:
        seen = self._shares[link] <= 1
        return (
            self._network.label(link),
            _rough(self._links.signal[link]),
            f"{_rough(100 * self._shares[link])}%" if seen else "unseen",
            _rough(least) if math.isfinite(least := self._links.smallest_signal[link]) else "none",
            f"{_rough(self._links.delay[link])} s" if seen else "never",
            self._sensor(link) or "",
            self._evidence(link) or "",
        )


def _rough(value: float) -> str:
    """Two significant digits, with no exponent at ordinary sizes."""
    return f"{float(f'{value:.2g}'):g}"
