"""The plot of the links' strengths."""

from __future__ import annotations

import heapq
from typing import TYPE_CHECKING, Any

from monitor.service.view import View
from monitor.service.web.page.coverage import Coverage

if TYPE_CHECKING:
    from monitor.engine import Strength

_MOST_ROWS = 12
_WEAKENING = 0.8
"""As in the alert LinkmonLinkWeakening."""


def is_weakened(strength: Strength) -> bool:
    """A link that is down has no deviation."""
    return strength.deviation > 0 and strength.ratio + 2 * strength.deviation < _WEAKENING


def strength_plot(view: View, coverage: Coverage) -> dict[str, Any]:
    """The weakest links, each with a range of two standard deviations either way."""
    rows = []
    for (tail, head), (ratio, deviation) in heapq.nsmallest(
        _MOST_ROWS, view.strengths.items(), key=lambda item: item[1].ratio + 2 * item[1].deviation
    ):
        low, high = max(ratio - 2 * deviation, 0.0), ratio + 2 * deviation
        weak, text = is_weakened(view.strengths[tail, head]), f"{ratio:.0%} ± {200 * deviation:.0f}"
        rows.append(
            {
                "key": repr((tail, head)),
                "title": view.wording.link(tail, head),
                "text": "down" if not high else f"{text}, weakened" if weak else text,
                "tone": "failed" if not high else "suspected" if weak else "watched",
                "ratio": ratio,
                "low": low,
                "high": high,
            }
        )
    extent = "Each link’s weight now over its healthy weight, with a 95% range."
    if len(rows) < len(view.strengths):
        extent += f" These are the weakest {len(rows)} of {len(view.strengths):,}."
    if unknown := sum(view.network.links[link][:2] not in view.strengths for link in coverage.owned):
        extent += f" It is unknown for {unknown:,} of {len(coverage.owned):,} links."
    return {"rows": rows, "extent": extent}
