"""The HTTP endpoints. All are read-only."""

from __future__ import annotations

import asyncio
import logging
import re
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from monitor.errors import LinkmonError
from monitor.service.view import View
from monitor.service.web import metrics, page

log = logging.getLogger(__name__)


def application(view: View, alive: Callable[[], bool]) -> web.Application:
    """All routes. `alive` says whether the engine's thread is getting on with its work."""

    async def scrape(request: web.Request) -> web.Response:
        body = await asyncio.to_thread(metrics.exposition, view)
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def healthz(request: web.Request) -> web.Response:
        return _verdict(None if alive() else "the engine is stalled")

    async def readyz(request: web.Request) -> web.Response:
        return _verdict(_why_not_ready(view))

    async def events(request: web.Request) -> web.Response:
        limit = request.query.get("limit", "100")
        if not re.fullmatch(r"[0-9]{1,9}", limit):
            raise web.HTTPBadRequest(text="limit: use a whole number, like 100\n")
        still = view.snapshot()
        # An open alarm is listed however many events have come since.
        listed = {**still.alarms, **still.planned, **{e.id: e for e in still.recent[: int(limit)]}}
        return web.json_response(
            [
                event.as_dict() | {"open": key in still.alarms} | still.record(event).remarks
                for key, event in sorted(listed.items(), reverse=True)
            ]
        )

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/healthz", healthz)
    app.router.add_get("/readyz", readyz)
    app.router.add_get("/api/events", events)
    page.add_routes(app, view)
    return app


@asynccontextmanager
async def serving(app: web.Application, host: str, port: int) -> AsyncIterator[None]:
    """Listen for as long as the block runs."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host or None, port).start()
        except (OSError, UnicodeError) as error:
            raise LinkmonError(
                f"cannot listen on {host}:{port} ({error}); change http.listen, or give --listen"
            ) from None
        bound, port = runner.addresses[0][:2]
        log.info("serving on http://%s:%d", f"[{bound}]" if ":" in bound else bound, port)
        yield
    finally:
        await runner.cleanup()


def _why_not_ready(view: View) -> str | None:
    if not view.subscribed:
        return view.broker_problem or "not subscribed yet"
    if (health := view.health) is None:
        return "not calibrated yet"
    # A shard whose share has no sensor near it has nothing to wait for.
    if health.calibrated or not health.sensors:
        return None
    counts = Counter(health.sensors.values())
    return "not calibrated; sensors: " + ", ".join(f"{n} {state}" for state, n in sorted(counts.items()))


def _verdict(problem: str | None) -> web.Response:
    return web.Response(status=503 if problem else 200, text=f"{problem or 'ok'}\n")
