"""Each link's history on one line: when it was unwatched, what the log says, the pages, and the drills."""

from __future__ import annotations

import math
from itertools import groupby, pairwise

from monitor.backtest.replay import Look, links_of
from monitor.backtest.report.axes import TimeAxis
from monitor.backtest.report.markup import Markup, legend, picture, shortened, tag
from monitor.backtest.result import Backtest
from monitor.backtest.sentences import UNWATCHED, Sentences

_WIDTH, _LEFT, _ROW = 800, 190.0, 22.0
_MOST_ROWS = 36


def timeline(test: Backtest, words: Sentences) -> Markup:
    """A large plant shows the links to which something happened, and a node has a line if it needs one."""
    network, score, recording = test.config.network, test.score, test.recording
    axis = TimeAxis(recording.start, recording.end, _LEFT, _WIDTH - 20.0, words.wording.zone)
    marks: dict[str, list[Markup]] = {}

    def span(start: int, end: int, half: float, kind: str, title: str) -> Markup:
        left = axis.x(start)
        width = max(axis.x(end) - left, 3.0 if kind in ("found", "missed") else 0.5)
        return tag("rect", tag("title", title), x=left, y=-half, width=width, height=2 * half, class_=kind)

    for kind, entries in (("found", score.found), ("missed", score.missed)):
        for entry in (one.entry for one in entries):
            for name in [words.item(entry)] if entry.node else map(words.link, entry.links):
                marks.setdefault(name, []).append(span(entry.start, entry.last, 8.0, kind, entry.text))
    for alarm in test.replay.alarms.values():
        event, kind = alarm.event, "false" if alarm in score.false else "true"
        names = [words.link(link) for link in links_of(event, network) if link is not None]
        for name in [words.wording.node(event.node)] if event.node else names or ["No link named"]:
            x, title = axis.x(alarm.paged), tag("title", words.alarm(alarm))
            shape = "l6,6 -6,6 -6,-6z" if kind == "true" else "l6,11 h-12z"
            marks.setdefault(name, []).append(tag("path", title, d=f"M{x:.1f},-6 {shape}", class_=kind))
    links = {words.link(one.link): one for one in test.links}
    chosen = set(sorted(links, key=lambda name: (name not in marks, not links[name].drills))[:_MOST_ROWS])
    names = [*(name for name in links if name in chosen), *(name for name in marks if name not in links)]
    rows, bottom = [], _ROW * len(names) + 2
    for number, name in enumerate(names):
        parts = [tag("text", tag("title", name), shortened(name, 26), x=_LEFT - 8, y=4, text_anchor="end")]
        if one := links.get(name):
            steps = [(_state(b, one.link), a.time, b.time) for a, b in pairwise(test.replay.looks)]
            for state, group in groupby(steps, lambda step: step[0]):
                run = list(group)
                parts.append(span(run[0][1], run[-1][2], 4.0, *state))
            parts += [
                tag("circle", cx=axis.x(drill.time), r=3, class_="caught" if drill.found else "uncaught")
                for drill in one.drills
            ]
        rows.append(tag("g", *parts, *marks.get(name, ()), transform=f"translate(0 {_ROW * (number + 0.5)})"))
    keys = [("watched", "Watched"), ("unwatched", "Unwatched"), ("down", "Alarm open")]
    keys += [("found", "Logged, found"), ("missed", "Logged, missed"), ("true", "True page")] * test.has_log
    keys += [("false", "False page" if test.has_log else "Page")]
    keys += [("caught", "Drill, caught"), ("uncaught", "Drill, missed")] * bool(test.drills)
    cut = f"It shows {_MOST_ROWS} of the {len(links):,} links." * (len(links) > _MOST_ROWS)
    drawing = picture("Timeline", _WIDTH, bottom + 20, *axis.ticks(0.0, bottom), *rows)
    return tag("figure", drawing, legend(*keys), cut)


def _state(look: Look, link: int) -> tuple[str, str]:
    """A class, and its words."""
    if reason := look.reasons.get(link):
        return "unwatched", f"Unwatched: {UNWATCHED[reason]}"
    return ("down", "Alarm open") if math.isnan(look.detection_time[link]) else ("watched", "Watched")
