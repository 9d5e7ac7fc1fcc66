"""The table of sensors."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from monitor.diagnosis.wording import moment
from monitor.service.web.page.search import Search
from monitor.service.wording import Wording
from monitor.text.durations import rough_duration

if TYPE_CHECKING:
    from monitor.health import Health

STATES = {
    "silent": "silent",
    "stuck": "stuck",
    "clock": "on a wrong clock",
    "cut_off": "cut off with the broker",
    "never_heard": "never heard",
    "calibrating": "still learning",
    "up": "up",
}
"""Each state in words, the most pressing first."""
_MOST_ROWS = 50


def sensor_table(
    health: Health | None, states: Mapping[str, str], search: Search, wording: Wording
) -> dict[str, Any]:
    """The sensors that have the text in their names, those in trouble first."""
    if health is None:
        return {"rows": [], "extent": "The daemon is starting."}
    rank = {state: place for place, state in enumerate(STATES)}
    nodes = [node for node in states if search.nodes is None or node in search.nodes]
    shown = heapq.nsmallest(_MOST_ROWS, nodes, key=lambda node: rank[states[node]])
    extent = ""
    if len(shown) < len(states):
        which = (
            ", those in trouble first. Search for another"
            if search.nodes is None
            else " that match the search"
        )
        extent = f"{len(shown):,} of {len(states):,} sensors{which}."
    rows = [_row(health, node, states[node], wording) for node in shown]
    return {"rows": rows, "extent": extent}


def mark(state: str | None) -> str:
    """The symbol for a sensor in this state, or for a node that has none."""
    if state is None:
        return "plain"
    return state if state in ("up", "calibrating") else "down"


def _row(health: Health, node: str, state: str, wording: Wording) -> dict[str, str]:
    period, last = health.period[node], health.last_ns[node]
    learning = health.learning.get(node) if state == "calibrating" else None
    return {
        "node": node,
        "name": wording.full_name(node),
        "mark": mark(state),
        "state": f"{STATES[state]}, {int(100 * learning.progress)}%" if learning else STATES[state],
        "rate": _rate(period) if period else "–",
        "last": "–" if last is None else moment(last, wording.zone),
    }


def _rate(period: float) -> str:
    return f"{float(f'{1 / period:.3g}'):g} Hz" if period < 1 else f"every {rough_duration(period)}"
