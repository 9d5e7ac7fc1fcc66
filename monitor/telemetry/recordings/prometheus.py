"""History from the HTTP API of Prometheus or a server like it: a saved reply, or a range of time."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Iterator

import msgspec
import numpy as np

from monitor.errors import InputError
from monitor.samples import Samples
from monitor.telemetry.notices import Notices
from monitor.telemetry.recordings.header import Labels
from monitor.text import quoted
from monitor.text.files import Progress

_MS = 10**6
_PAGE = 200_000
"""Samples to aim at in one reply."""
_TOO_MUCH = re.compile(
    r"Prometheus refused.*(too many|too large|exceed|limit|more than|timed? ?out)", re.IGNORECASE
)


class _Series(msgspec.Struct):
    metric: dict[str, str]
    values: list[tuple[float, float]] = []


class _Data(msgspec.Struct):
    result_type: str = msgspec.field(name="resultType")
    result: list[_Series]


class _Reply(msgspec.Struct):
    data: _Data | None = None
    error: str = ""
    warnings: list[str] = []


def read_reply(text: str | bytes, labels: Labels, notices: Notices) -> tuple[Samples, int]:
    """Our samples in order of time, and how many samples the reply has in all."""
    try:
        reply = msgspec.json.decode(text, type=_Reply, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the reply is not that of a Prometheus query: {error}") from None
    if reply.data is None:
        raise InputError(f"Prometheus refused the query: {quoted(reply.error, 300)}")
    if reply.data.result_type != "matrix":
        raise InputError("this Prometheus reply is for one instant; query a range of time")
    for warning in reply.warnings:
        notices.warn("server", f"Prometheus warns: {quoted(warning, 300)}")
    parts = [np.empty((0, 3))]
    for series in reply.data.result:
        if series.values and (name := labels.of_series(series.metric, series.metric.get("__name__", ""))):
            parts.append(np.insert(np.array(series.values), 0, labels.names.index(name), axis=1))
    rows = np.concatenate(parts)
    lost = [mark for mark in labels.settings.no_reading if not isinstance(mark, str)]
    rows = rows[np.isfinite(rows[:, 2]) & ~np.isin(rows[:, 2], lost) & (abs(rows[:, 1]) < 4e9)]
    channel, seconds, value = rows[np.argsort(rows[:, 1], kind="stable")].T.copy()
    samples = Samples(channel.astype(np.int64), (seconds * 1000).round().astype(np.int64) * _MS, value)
    return samples, sum(len(series.values) for series in reply.data.result)


class Server:
    """`url` may hold a user's name and password. Messages use `name`, which has neither, nor parameters."""

    def __init__(self, url: str, password: str | None = None, token: str | None = None) -> None:
        from yarl import URL

        try:
            if not (address := URL(url)).host or "@" in address.raw_path_qs + address.raw_fragment:
                raise ValueError
        except ValueError:
            raise InputError("the server's address is not like http://USER@HOST:9090/PATH") from None
        path = re.sub(r"(?:/api/v1(?:/query(?:_range)?)?|/graph|/query)?/*$", "", address.path, count=1)
        self.name, self._url = f"{address.origin()}{path}", address.with_path(f"{path}/api/v1/query")
        self._parameters = address.query
        if address.user and not address.password:
            self._url = self._url.with_password(password)
        self._headers = {"Authorization": f"Bearer {token.strip()}"} if token and not address.user else {}

    def read(
        self, selector: str, span_ns: tuple[int, int], labels: Labels, notices: Notices, progress: Progress
    ) -> Iterator[Samples]:
        """The raw samples, a window at a time. A range query would repeat each one until the next scrape."""
        first, last = span_ns[0] // _MS - 1, span_ns[1] // _MS
        start, window, longest, total = first, 600_000, 86_400_000, 0
        while start < last:
            end = min(start + window, last)
            try:
                # Versions differ on whether a window holds its start, so it begins earlier and is cut.
                reply = asyncio.run(self._get(f"{selector}[{end - start + 1}ms]", end))
                samples, count = read_reply(reply, labels, notices)
            except InputError as error:
                if end - start < 1000 or not _TOO_MUCH.match(str(error)):
                    raise
                window = longest = (end - start) // 2
                continue
            yield samples.where((samples.time_ns > start * _MS) & (samples.time_ns <= end * _MS))
            progress((end - first) / (last - first))
            start, total = end, total + count
            window = max(1000, min(longest, 4 * window, window * _PAGE // (count + 1)))
        if not total:
            raise InputError(f"has no samples of {quoted(selector, 200)} in that range of time")

    async def _get(self, query: str, time_ms: int) -> bytes:
        import aiohttp

        url = self._url.with_query(self._parameters).update_query(query=query, time=f"{time_ms / 1000:.3f}")
        try:  # A redirect to another server loses the credentials.
            async with aiohttp.request("GET", url, headers=self._headers) as response:
                body = await response.read()
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # The words of any other error may quote the request, with its credentials.
            cause = error if isinstance(error, aiohttp.ClientConnectorError) else type(error).__name__
            raise InputError(f"cannot be reached: {cause}") from None
        if response.status in (401, 403):
            raise InputError(f"its credentials are wanted (HTTP {response.status}); see --help")
        if response.status != 200 and response.content_type != "application/json":
            raise InputError(f"answers HTTP {response.status} {quoted(response.reason)}; check the address")
        return body
