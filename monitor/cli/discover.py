"""`linkmon discover`: shows what a broker carries, and how to read it."""

from __future__ import annotations

import json
import logging
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigOption
from monitor.errors import InputError, LinkmonError
from monitor.text import printable

if TYPE_CHECKING:
    from monitor.telemetry.discovery.proposal import Proposal
    from monitor.telemetry.discovery.survey import Series, Survey
    from monitor.telemetry.mqtt.settings import MqttSettings

log = logging.getLogger(__name__)


def command(
    config: ConfigOption = DEFAULT_CONFIG,
    url: Annotated[
        str | None, typer.Option(help="A broker without a login, in place of the configuration's [mqtt].")
    ] = None,
    topic: Annotated[
        list[str] | None, typer.Option("--topic", "-t", help="Only this filter, like plant/#. Repeatable.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="How long to listen. Ctrl-C ends it sooner.")] = 30,
) -> None:
    """Listen to the broker, list its topics and numeric fields, and print [[sources]] to paste.

    It only subscribes. The configuration needs only its [mqtt] table, and the output is valid TOML.
    """
    import asyncio

    from monitor.config import load_mqtt
    from monitor.telemetry.discovery.proposal import proposals
    from monitor.telemetry.discovery.survey import Survey
    from monitor.telemetry.mqtt.settings import MqttSettings
    from monitor.telemetry.topics import Topic, without_overlap

    if not 0 < seconds <= 86_400:
        raise InputError(f"--seconds: {seconds:g} is out of range; use above 0 and up to 86,400")
    filters = without_overlap(Topic(one).any_node for one in topic or ["#"])
    settings = load_mqtt(config) if url is None else MqttSettings(url=url)
    survey = Survey()
    with suppress(KeyboardInterrupt):
        asyncio.run(_listen(settings, filters, seconds, survey))
    if not (survey.series or survey.others):
        raise LinkmonError(
            f"nothing came on {', '.join(filters)}; listen for longer with --seconds, and check the"
            " broker's access rules, which may refuse in silence"
        )
    _list(survey)
    for proposal in proposals(survey.series):
        _propose(proposal)


async def _listen(settings: MqttSettings, filters: list[str], seconds: float, survey: Survey) -> None:
    from monitor.telemetry.mqtt.listening import listening

    async with listening(settings, filters, seconds, "give a narrower one with --topic") as messages:
        log.info("listening at %s for %g s", settings.broker, seconds)
        async for message in messages:
            survey.add(message.topic.value, message.payload, time.time_ns(), message.retain)


def _list(survey: Survey) -> None:
    rows = [("Topic", "Field", "Last value", "Rate")]
    for key, series in sorted(survey.series.items(), key=lambda item: (item[0].topic, *item[0][2:])):
        field = ": ".join(filter(None, [key.name, key.path])) or "(the payload)"
        rows.append((key.topic, field, f"{series.last:.6g}", _rate(series)))
    silent = survey.others - {key.topic for key in survey.series}
    rows += [(topic, "(no numbers)", "", "") for topic in sorted(silent)]
    widths = [min(max(map(len, column)), 60) for column in zip(*rows, strict=True)]
    for row in rows:
        _comment("  ".join(map(str.ljust, row, widths)).rstrip())
    if survey.full:
        _comment(f"These are the first {len(survey.series):,} fields; narrow the search with --topic.")


def _rate(series: Series) -> str:
    if series.rate is None:
        return "retained" if series.first_at is None else "once"
    return f"{series.rate:,.1f} a second" if series.rate >= 0.95 else f"every {1 / series.rate:,.1f} s"


def _propose(proposal: Proposal) -> None:
    from monitor.telemetry.notices import listed

    print()
    _comment(f"Gives {listed(proposal.names)}. Use these in [sensors], or map them with `names`.")
    if any(name.startswith("(alias ") for name in proposal.names):
        _comment("A metric's name comes only with a birth: listen while the edge node starts.")
    if proposal.other_values:
        _comment(f"`value` could also be {listed(proposal.other_values)}.")
    if "arrival_time" in proposal.keys:
        _comment("No timestamp was found, so the time of arrival must do.")
    print("[[sources]]")
    for key, value in proposal.keys.items():
        print(f"{key} = {json.dumps(value, ensure_ascii=False)}")


def _comment(text: str) -> None:
    print(f"# {printable(text)}")
