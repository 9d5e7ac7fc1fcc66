"""The arguments that name a history, and its samples: files, standard input, or a Prometheus server."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.progress import progress_bar
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.samples import Samples

PASSWORD_VARIABLE, TOKEN_VARIABLE = "LINKMON_PROMETHEUS_PASSWORD", "LINKMON_PROMETHEUS_TOKEN"
SOURCES_HELP = (
    "One or more recordings, - for standard input, or the address of a Prometheus server. A server's"
    f" password, for http://USER@HOST, is in ${PASSWORD_VARIABLE}, and a bearer token in ${TOKEN_VARIABLE}."
)

SourcesArgument = Annotated[list[str], typer.Argument(metavar="HISTORY...", help=SOURCES_HELP)]
QueryOption = Annotated[
    str | None,
    typer.Option(metavar="SELECTOR", help='The series to read from a server, like level{site="east"}.'),
]
SinceOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Start at a time, like 2024-03-19T08:00, or a while ago, like 30d."),
]
UntilOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="End at a time, written as for --since.")
]

_UNITS = {"s": 1, "min": 60, "m": 60, "h": 3_600, "d": 86_400, "w": 604_800, "y": 31_536_000}
_PART = rf"([0-9]{{1,9}}(?:\.[0-9]{{1,9}})?) ?({'|'.join(_UNITS)}) ?"


class History:
    """What `SourcesArgument`, `QueryOption`, `SinceOption` and `UntilOption` name.

    It can be read again, unless it is a pipe, and then covers the same range of time.

    Attributes:
        name: What messages and reports call it. It holds no credentials.
        files: Those that are read; none for a server.
    """

    def __init__(
        self,
        sources: Sequence[str],
        query: str | None = None,
        since: str | None = None,
        until: str | None = None,
    ) -> None:
        from monitor.telemetry.recordings.prometheus import Server
        from monitor.text.files import file_name

        self._query, self._since, self._until, self._now = query or "", since, until, time.time_ns()
        self._server, self.files = None, [Path(source) for source in sources]
        self.name = ", ".join(map(file_name, self.files))
        if any(re.match(r"https?://", source, re.IGNORECASE) for source in sources):
            if len(sources) > 1:
                raise InputError("give either files or one server")
            if not (query and since):
                raise InputError("a server needs --query and --since, like --query level_metres --since 30d")
            if not re.fullmatch(r"\s*[\w:]*\s*(\{.*\})?\s*", query):
                raise InputError(
                    '--query: only a selector has raw samples; write one like level{site="east"}'
                )
            self._server = Server(
                sources[0], os.environ.get(PASSWORD_VARIABLE), os.environ.get(TOKEN_VARIABLE)
            )
            self.name, self.files = self._server.name, []
        elif query is not None:
            raise InputError("--query: is for a server, whose address starts with http:// or https://")

    @contextmanager
    def read(self, config: Config, title: str) -> Iterator[Iterator[Samples]]:
        """The `batches`, under a progress bar with this title."""
        with progress_bar(title) as progress:
            yield self.batches(config, progress)

    def batches(
        self, config: Config, progress: Callable[[float], None] = lambda share: None
    ) -> Iterator[Samples]:
        """At least one batch, and no empty one. `progress` is told what share has been used."""
        from monitor.telemetry.recordings import read_recordings
        from monitor.telemetry.recordings.header import Labels
        from monitor.telemetry.recordings.reader import read_server

        since = self._time("--since", self._since, config, -(2**63))
        until = self._time("--until", self._until, config, self._now if self._server else 2**63 - 1)
        if since >= until:
            raise InputError(f"--since: must be before {'--until' if self._until else 'now'}")
        if self._server:
            labels = Labels(config.channels, config.recording)
            yield from read_server(self._server, self._query, (since, until), labels, progress)
            return
        count = 0
        for batch in read_recordings(self.files, config.channels, config.recording, progress):
            if self._since or self._until:
                batch = batch.where((batch.time_ns >= since) & (batch.time_ns <= until))
            if len(batch.value):
                count += 1
                yield batch
        if not count:
            raise InputError(f"{self.name}: has no readings in the time that --since and --until leave")

    def _time(self, option: str, text: str | None, config: Config, default: int) -> int:
        from monitor.telemetry.notices import Notices
        from monitor.telemetry.times import TimeReader

        if text is None:
            return default
        if re.fullmatch(f"now|(?:{_PART})+", text):
            ago = sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
            return max(0, self._now - round(ago * 1e9))
        reader = TimeReader(Notices(option), None, config.recording.timezone, config.recording.date_order)
        try:
            moment = reader.read(text)
        except InputError as error:
            raise InputError(
                f"{option}: {str(error).partition('; write one')[0]}; write it like 2024-03-19T08:00Z or 30d"
            ) from None
        if moment is None or (self._server and moment < 10**17):
            raise InputError(f"{option}: {text!r} has no date; write it like 2024-03-19T08:00Z or 30d")
        return moment
