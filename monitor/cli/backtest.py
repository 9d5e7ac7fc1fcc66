"""`linkmon backtest`: what linkmon would have done with a plant's own history."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.history import History, QueryOption, SinceOption, SourcesArgument, UntilOption
from monitor.cli.operating import say
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.cli.output import check_output, say_table
from monitor.cli.progress import progress_bar
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.backtest.result import Backtest

log = logging.getLogger(__name__)


def command(
    sources: SourcesArgument,
    config: ConfigOption = DEFAULT_CONFIG,
    log_file: Annotated[
        Path | None,
        typer.Option(
            "--log", metavar="FILE", help="A table of what failed: a start, perhaps an end, the item."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report, as one HTML file.")
    ] = None,
    drills: Annotated[int, typer.Option(min=0, max=50, metavar="N", help="Cut each link at N times.")] = 5,
    as_json: JsonOption = False,
    query: QueryOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Score a history against its maintenance log, and cut each link in it to see what would be caught."""
    from monitor.backtest.document import as_dict
    from monitor.backtest.log import read_log
    from monitor.backtest.recording import Recording
    from monitor.backtest.report import report_of
    from monitor.backtest.result import backtest
    from monitor.config import load_config

    settings, history = load_config(config), History(sources, query, since, until)
    if report:
        check_output(
            "--report", report, *filter(None, [*history.files, config, log_file, settings.network_file])
        )
    entries = read_log(log_file, settings) if log_file else None
    with history.read(settings, "Reading") as batches:
        recording = Recording(batches, len(settings.channels))
    test = backtest(settings, history.name, recording, entries, drills, progress_bar)
    if as_json:
        print(json.dumps(as_dict(test)))
    else:
        _show(test)
    if report:
        try:
            report.write_text(report_of(test), encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"{report}: cannot be written ({error.strerror or error})") from None
        log.info("Wrote %s.", report)


def _show(test: Backtest) -> None:
    from monitor.backtest.sentences import Sentences

    words, score = Sentences(test), test.score
    for sentence in words.verdict():
        say(sentence)
    lists = {
        "Found": [
            f"{words.time(one.entry.start)}, {words.item(one.entry)}. {words.found(one)}"
            for one in score.found
        ],
        "Missed": [
            f"{words.time(one.entry.start)}, {words.item(one.entry)}. {words.missed(one)}"
            for one in score.missed
        ],
        "False pages" if test.has_log else "Pages": [words.alarm(one) for one in score.false],
        "Rows of the log that were not used": [
            f"Line {one.line}: {one.why}. ({one.row})" for one in score.unmatched
        ],
        "Notes": test.replay.notes,
    }
    for heading, lines in lists.items():
        for line in ["", f"{heading}:", *(f"  {line}" for line in lines)] if lines else ():
            say(line)
    say("")
    say_table(("Link", "Cuts caught", "After", "Watched", ""), [words.drill_row(one) for one in test.links])
    for line in ["", words.drill_terms()] if test.drills else ():
        say(line)
    say("")
    say(f"The sensor that would help most: {words.best_sensor()}")
