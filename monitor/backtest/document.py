"""A backtest as one JSON object. Times are Unix seconds, as in events."""

from __future__ import annotations

from typing import Any

from monitor.backtest.log import Entry
from monitor.backtest.result import Backtest, LinkResult
from monitor.backtest.sentences import Sentences
from monitor.samples import NS


def as_dict(test: Backtest) -> dict[str, Any]:
    words, score, links = Sentences(test), test.score, test.config.network.links

    def link(position: int) -> dict[str, Any]:
        return {key: getattr(links[position], key) for key in ("tail", "head", "name")}

    def entry(one: Entry) -> dict[str, Any]:
        named = {"links": [] if one.node else list(map(link, one.links)), "node": one.node}
        times = {"start": one.start / NS, "end": one.end and one.end / NS}
        return {"line": one.line, "item": one.item, "text": one.text} | times | named

    def link_result(one: LinkResult) -> dict[str, Any]:
        return link(one.link) | {
            "share_found": one.found / len(one.drills) if one.drills else None,
            "delay": one.delay,
            "share_watched": one.watched,
            "reason": one.reason,
            "detection_time": one.stated_time,
            "drills": [
                {
                    "time": d.time / NS,
                    "lasted": d.lasted,
                    "outcome": d.outcome,
                    "delay": d.delay,
                    "reason": d.unwatched,
                }
                for d in one.drills
            ],
        }

    return {
        "verdict": words.verdict(),
        "start": test.recording.start / NS,
        "end": test.recording.end / NS,
        "pages": len(test.replay.alarms),
        "pages_a_month": test.a_month(len(test.replay.alarms)),
        "found": [
            entry(one.entry)
            | {"delay": (one.event.reported_at_ns - one.entry.start) / NS, "event": one.event.as_dict()}
            for one in score.found
        ],
        "missed": [
            entry(one.entry)
            | {"why": one.why, "reason": one.reason, "explanation": words.missed(one)}
            | {"event": one.event and one.event.as_dict()}
            for one in score.missed
        ],
        "false": [one.event.as_dict() | {"withdrawn": one.withdrawn} for one in score.false],
        "unmatched": [one._asdict() for one in score.unmatched],
        "links": list(map(link_result, test.links)),
        "best_sensor": words.best_sensor(),
        "notes": test.replay.notes,
    }
