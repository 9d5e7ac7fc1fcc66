"""The page's routes. All are read-only, and all that takes time runs off the event loop."""

from __future__ import annotations

import asyncio
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.service.view import View
from monitor.service.web.page.map import picture
from monitor.service.web.page.plots import event_plots, link_plots, node_plots
from monitor.service.web.page.query import query_of, window_of
from monitor.service.web.page.status import status
from monitor.service.web.runbook import runbook

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
        " base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def add_routes(app: web.Application, view: View) -> None:
    """Serve the page at `/`, the runbook, and its parts under `/page/`."""
    # One thread of its own: however many browsers are open, they queue behind each other, and
    # never in front of a scrape.
    worker = ThreadPoolExecutor(1, thread_name_prefix="page")

    async def answer(work: Callable[[], object]) -> web.Response:
        text = await asyncio.get_running_loop().run_in_executor(worker, lambda: json.dumps(work()))
        return web.json_response(text=text, headers=_HEADERS)

    async def get_status(request: web.Request) -> web.Response:
        still = view.snapshot()
        query = query_of(request.query, still.network)
        return await answer(lambda: status(still, query))

    async def get_plots(request: web.Request) -> web.Response:
        still, window = view.snapshot(), window_of(request.query)
        query = query_of(request.query, still.network)
        link, node = query.link, query.node
        if event := still.event(query.event):
            return await answer(
                lambda: event_plots(
                    still, event, still.find_excerpt(event.id), still.find_prediction(event.id), window
                )
            )
        if link is not None:
            return await answer(lambda: link_plots(still, link, window))
        if node is not None:
            return await answer(lambda: node_plots(still, node, window))
        raise web.HTTPNotFound(text="the page lists no such event, link or node\n")

    async def get_map(request: web.Request) -> web.Response:
        still = view.snapshot()
        event = query_of(request.query, still.network).event
        text = await asyncio.get_running_loop().run_in_executor(worker, picture, still, event)
        return web.Response(text=text, content_type=_TYPES["svg"], headers=_HEADERS)

    async def get_runbook(request: web.Request) -> web.Response:
        text = await asyncio.get_running_loop().run_in_executor(worker, runbook)
        return web.Response(text=text, content_type="text/html", headers=_HEADERS)

    async def stop(app: web.Application) -> None:
        worker.shutdown(wait=False, cancel_futures=True)

    for file in (files(__package__) / "static").iterdir():
        if content_type := _TYPES.get(file.name.rpartition(".")[2]):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            app.router.add_get(path, _fixed(file.read_bytes(), content_type))
    app.router.add_get("/page/status", get_status)
    app.router.add_get("/page/plots", get_plots)
    app.router.add_get("/page/map", get_map)
    app.router.add_get("/runbook", get_runbook)
    app.on_cleanup.append(stop)


def _fixed(body: bytes, content_type: str) -> Handler:
    """Serves from memory, so that an upgrade on disk cannot mix new scripts with the running daemon."""

    async def get(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)

    return get
