"""The list of links: whether each is watched and how quickly, or why not, and its strength."""

from __future__ import annotations

import heapq
from typing import TYPE_CHECKING, Any

from monitor.service.history.history import series_name
from monitor.service.sensors.coverage import REASONS, Coverage
from monitor.service.view import View
from monitor.service.web.page.search import Search
from monitor.text.durations import rough_duration

if TYPE_CHECKING:
    from monitor.engine import Strength

_MOST_ROWS = 20
_WEAKENING = 0.8
"""As in the alert LinkmonLinkWeakening."""
_PRESSING_FIRST = ("failed", "suspected", "weakened", "unwatched", "off", "planned", "undetectable")


def is_weakened(strength: Strength) -> bool:
    """A link that is down has no deviation."""
    return strength.deviation > 0 and strength.ratio + 2 * strength.deviation < _WEAKENING


def state_in_words(coverage: Coverage, link: int) -> str:
    state, seconds = coverage.state(link), coverage.detection_time(link)
    if link in coverage.shares_lost:
        return f"lost {coverage.shares_lost[link]:.0%} of its capacity"
    if state == "suspected":
        return f"suspected, at {odds_in_words(coverage.odds[link])}"
    if state in ("unwatched", "undetectable", "stopped"):
        words = "a blind spot" if state == "undetectable" else "not watched"
        return f"{words}: {REASONS[coverage.reasons[link]]}"
    if state == "watched" and seconds is not None:
        return f"watched: a failure shows in about {rough_duration(seconds)}"
    others = {"planned": "planned work", "off": "down, as planned", "elsewhere": "another shard watches it"}
    return others.get(state, state)


def odds_in_words(probability: float) -> str:
    return "<1%" if probability < 0.01 else f"{probability:.0%}"


def link_list(view: View, coverage: Coverage, search: Search) -> dict[str, Any]:
    """Those in trouble first, and otherwise in the configured order."""
    network, rank = view.network, {state: place for place, state in enumerate(_PRESSING_FIRST)}
    weakened = {network.find(*key) for key, strength in view.strengths.items() if is_weakened(strength)}

    def pressing(link: int) -> tuple[int, int]:
        place = rank.get(coverage.state(link), len(rank))
        return min(place, rank["weakened"]) if link in weakened else place, link

    shown = heapq.nsmallest(_MOST_ROWS, coverage.owned.intersection(search.links), pressing)
    rows = [_row(view, coverage, link) for link in shown]
    extent = ""
    if len(shown) < len(coverage.owned):
        which = (
            " that match the search"
            if search.nodes is not None
            else ", those in trouble first. Search for another"
        )
        extent = f"{len(shown):,} of {len(coverage.owned):,} links{which}. "
    if any("strength" in row for row in rows):
        extent += "Strength is what a link carries over what it would if healthy, with a 95% range."
    return {"rows": rows, "extent": extent}


def _row(view: View, coverage: Coverage, link: int) -> dict[str, Any]:
    key = view.network.key(link)
    row: dict[str, Any] = {"key": series_name(key), "title": view.wording.link(*key)}
    row |= {"tone": coverage.state(link), "state": state_in_words(coverage, link)}
    if strength := view.strengths.get(key):
        ratio, deviation, weak = strength.ratio, strength.deviation, is_weakened(strength)
        low, high = max(ratio - 2 * deviation, 0.0), max(ratio + 2 * deviation, 0.0)
        text = f"{max(ratio, 0):.0%} ± {200 * deviation:.0f}{', weakened' * weak}" if high else "down"
        row["strength"] = {"text": text, "ratio": max(ratio, 0.0), "low": low, "high": high}
        row["tone"] = "suspected" if weak and row["tone"] == "watched" else row["tone"]
    return row
