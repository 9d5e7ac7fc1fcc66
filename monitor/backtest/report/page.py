"""The report's sections, in the order in which a manager needs them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files

from monitor import __version__
from monitor.backtest.drills import median_delay
from monitor.backtest.report.markup import Markup, tag
from monitor.backtest.report.network import network_map
from monitor.backtest.report.plots import alarm_plots
from monitor.backtest.report.timeline import timeline
from monitor.backtest.result import Backtest
from monitor.backtest.sentences import Sentences
from monitor.text.durations import rough_duration

_MOST_PLOTTED = 50
_HEAD = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def report_of(test: Backtest) -> str:
    style = Markup(files(__package__).joinpath("style.css").read_text(encoding="utf-8"))
    head = tag("head", Markup(_HEAD), tag("title", f"linkmon backtest of {test.name}"), tag("style", style))
    return "<!doctype html>\n" + tag("html", head, tag("body", *_sections(test, Sentences(test))), lang="en")


def _sections(test: Backtest, words: Sentences) -> Iterator[Markup]:
    recording, score = test.recording, test.score
    yield tag("h1", "What linkmon would have done")
    span = f"{words.time(recording.start)} to {words.time(recording.end)}"
    yield tag(
        "p", f"{test.name} · {span} · {len(recording):,} readings · linkmon {__version__}", class_="faint"
    )
    yield tag("p", " ".join(words.verdict()), class_="verdict")
    yield tag("div", *(tag("p", tag("b", figure), text) for figure, text in _figures(test)), class_="figures")
    yield _section("Timeline", timeline(test, words))
    source = "The times are from the drills. For a link without drills, they are linkmon's own estimate."
    yield _section("How soon a failure is named", network_map(test, words), tag("p", source, class_="faint"))
    yield _section("The sensor that would help most", tag("p", words.best_sensor()))
    headings = ("Link", "Cuts caught", "After", "Time watched", "Remarks")
    terms = [tag("p", words.drill_terms())] if test.drills else []
    yield _section("Drills", *terms, _table(headings, map(words.drill_row, test.links)))
    logged = [(one.entry, "Found", words.found(one)) for one in score.found]
    logged += [(one.entry, "Missed", words.missed(one)) for one in score.missed]
    if logged:
        rows = (
            (
                words.time(entry.start),
                words.item(entry),
                entry.text,
                tag("span", tag("b", f"{result}. "), text),
            )
            for entry, result, text in sorted(logged, key=lambda one: one[0].start)
        )
        yield _section("The log", _table(("Start", "Item", "The log says", "linkmon"), rows))
    if score.unmatched:
        unused = ((str(one.line), one.row, one.why) for one in score.unmatched)
        yield _section("Rows of the log that were not used", _table(("Line", "Row", "Why"), unused))
    if test.replay.notes:
        yield _section("Notes on the plant", *(tag("p", note) for note in test.replay.notes))
    if test.replay.alarms:
        yield tag("h2", "Each page")
    for number, alarm in enumerate(test.replay.alarms.values()):
        standing = (
            "" if not test.has_log else " (not in the log)" if alarm in score.false else " (in the log)"
        )
        plots = [alarm_plots(test, words, alarm)] if number < _MOST_PLOTTED else []
        title = tag("h3", f"{number + 1}. {words.wording.title(alarm.event)}{standing}")
        yield tag("article", title, tag("p", words.alarm(alarm)), *plots)


def _figures(test: Backtest) -> Iterator[tuple[str, str]]:
    score, drills, pages = test.score, test.drills, len(test.replay.alarms)
    for count, noun in [(pages, "page"), *[(len(score.false), "false page")] * test.has_log]:
        rate = test.a_month(count)
        yield (
            (f"{count:,}", noun + "s" * (count != 1))
            if rate is None
            else (f"{float(f'{rate:.2g}'):,g}", f"{noun}s a month")
        )
    if score.found or score.missed:
        yield f"{len(score.found)} of {len(score.found) + len(score.missed)}", "logged failures found"
    if drills:
        yield f"{sum(one.found for one in drills) / len(drills):.0%}", "of cuts caught in drills"
    if (delay := median_delay(drills)) is not None:
        yield rough_duration(delay), "typical time to name one"
    yield f"{sum(one.watched for one in test.links) / len(test.links):.0%}", "of the time, a link is watched"


def _section(title: str, *parts: Markup) -> Markup:
    return tag("section", tag("h2", title), *parts)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    return tag("table", head, tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows)))
