"""`linkmon events`: lists the stored events, or exports the samples around one."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.operating import LINK_FORMS, Operator, ReplicaOption, ShardOption
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.cli.times import past_moment
from monitor.errors import InputError, naming

if TYPE_CHECKING:
    from monitor.service.records import Record

_Test = Callable[["Record"], bool]


def command(
    config: ConfigOption = DEFAULT_CONFIG,
    only_open: Annotated[bool, typer.Option("--open", help="Only the open alarms.")] = False,
    limit: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only the latest N.")] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Like 2025-03-30, '2025-03-30 04:29' or 12h (ago).")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="As --since. A date includes its day.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND", help="Like link_failure, or alarm. Repeatable."),
    ] = None,
    link: Annotated[
        tuple[str, str] | None, typer.Option(metavar=LINK_FORMS, help="Only events that name this link.")
    ] = None,
    export: Annotated[
        int | None, typer.Option(metavar="ID", help="Print this event as CSV, for replay to find again.")
    ] = None,
    geojson: Annotated[
        int | None, typer.Option(metavar="ID", help="Print this event's candidates as GeoJSON.")
    ] = None,
    shard: ShardOption = None,
    replica: ReplicaOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the events that the daemon has stored, oldest first."""
    operator = Operator(config, shard, replica)
    directory = operator.state
    if export is not None:
        from monitor.cli.exported import write_export

        write_export(operator, directory.find(export))
        return
    if geojson is not None:
        from monitor.diagnosis.geojson import geojson as features

        print(json.dumps(features(directory.find(geojson).record.event, operator.network)))
        return
    tests = [*_time_tests(since, until), *_kind_tests(kind), *_link_tests(operator, link)]
    entries = [e for e in directory.entries(only_open=only_open) if all(test(e.record) for test in tests)]
    entries = entries[-(limit or 0) :]
    for entry in entries:
        if as_json:
            instance, record = entry
            state = {"open": record.is_open, "cleared": record.cleared} | record.remarks
            print(json.dumps((record.alarm or record.event).as_dict() | state | instance.labels))
        else:
            operator.show(entry, entry.record.state or "")
    if not entries:
        nothing = "No open alarms" if only_open else "No events"
        print(f"{nothing} match." if tests else f"{nothing}.", file=sys.stderr)


def _time_tests(since: str | None, until: str | None) -> list[_Test]:
    if since is None and until is None:
        return []
    with naming("--since: "):
        first = -math.inf if since is None else past_moment(since, time.time())
    with naming("--until: "):
        last = math.inf if until is None else past_moment(until, time.time(), closing=True)
    if first > last:
        raise InputError(f"--since: {since} is after --until {until}")

    def overlaps(record: Record) -> bool:
        start, end = record.event.between_ns or (record.event.time_ns,) * 2
        return start / 1e9 <= last and end / 1e9 >= first

    return [overlaps]


def _kind_tests(given: list[str] | None) -> list[_Test]:
    from monitor.diagnosis.events import ALARM_KINDS, KINDS

    kinds = {kind.strip() for text in given or () for kind in text.split(",")}
    if unknown := kinds - {*KINDS, "alarm"}:
        raise InputError(f"--kind: {min(unknown)!r} is unknown; use alarm, {', '.join(KINDS)}")
    kinds.update(ALARM_KINDS if "alarm" in kinds else ())
    return [lambda record: record.event.kind in kinds] if kinds else []


def _link_tests(operator: Operator, link: tuple[str, str] | None) -> list[_Test]:
    from monitor.service.operator.requests import names, ways_of

    ways = tuple(
        way for at in (operator.links(link) if link else ()) for way in ways_of(operator.network, at)
    )
    return [lambda record: names(record.event, ways)] if ways else []
