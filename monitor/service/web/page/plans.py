"""The list of planned work."""

from __future__ import annotations

import time
from typing import Any

from monitor.service.view import View

_MOST_ROWS = 50


def plan_list(view: View) -> dict[str, Any]:
    """What ends soonest comes first."""
    plans, wording = sorted(view.plans, key=lambda plan: plan.period(time.time())[1]), view.wording
    rows = [
        {"key": p.key, "title": wording.subject(p), "terms": wording.terms(p)} for p in plans[:_MOST_ROWS]
    ]
    extent = (
        f"These are the first {_MOST_ROWS}; “linkmon expect --list” has all." if plans[_MOST_ROWS:] else ""
    )
    return {"rows": rows, "extent": extent}
