"""Reads what the page asks for. A bad value is answered with its name."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from datetime import UTC, tzinfo

from aiohttp import web

from monitor.errors import InputError
from monitor.network.graph import Network
from monitor.samples import NS
from monitor.service.web.page.events import KINDS, Listing
from monitor.service.web.page.plots import Window
from monitor.service.web.page.status import Query
from monitor.telemetry.zones import find_zone

_FARTHEST = 4e9  # s; the sum of two still fits in 64 bits of nanoseconds
_PAGE_SIZE, _NARROW_PAGE_SIZE = 20, 8


def query_of(given: Mapping[str, str], network: Network) -> Query:
    narrow, kind = "narrow" in given, given.get("kind", "all")
    if kind not in KINDS:
        raise web.HTTPBadRequest(text=f"kind: use one of {', '.join(KINDS)}\n")
    size = _NARROW_PAGE_SIZE if narrow else _PAGE_SIZE
    return Query(
        given.get("search", ""),
        given.get("node"),
        _link(given, network),
        _whole(given, "event"),
        Listing(kind, _whole(given, "page") or 0, size, _whole(given, "linked")),
        narrow,
        _zone(given.get("zone", "UTC")),
    )


def window_of(given: Mapping[str, str]) -> Window:
    return Window(_time(given, "start", -_FARTHEST), _time(given, "span", 1e-3))


def _whole(given: Mapping[str, str], key: str) -> int | None:
    if key in given and not re.fullmatch(r"[0-9]{1,18}", given[key]):
        raise web.HTTPBadRequest(text=f"{key}: use a whole number, like 1\n")
    return int(given[key]) if key in given else None


def _time(given: Mapping[str, str], key: str, least: float) -> int | None:
    try:
        return round(min(max(float(given[key]), least), _FARTHEST) * NS) if key in given else None
    except ValueError:
        raise web.HTTPBadRequest(text=f"{key}: use a number of seconds\n") from None


def _link(given: Mapping[str, str], network: Network) -> int | None:
    """None also for one that a reload has removed."""
    try:
        return network.find(*json.loads(given["link"])) if "link" in given else None
    except (ValueError, TypeError, RecursionError):
        raise web.HTTPBadRequest(text='link: write it like ["tail", "head"]\n') from None


def _zone(name: str) -> tzinfo:
    """Times say their zone, so one that only the browser knows can give way to UTC."""
    try:
        return find_zone(name)
    except InputError:
        return UTC
