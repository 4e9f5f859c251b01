"""The monitor's routes. All are GET."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from tieline._operations.status.overview import Overview
from tieline_monitor.curves import Curves
from tieline_monitor.day import Day
from tieline_monitor.grid import Grid
from tieline_monitor.monitor import Monitor
from tieline_monitor.past import MOST_RUNS, PastRuns
from tieline_monitor.places import places_of

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}


def make_app(monitor: Monitor) -> FastAPI:
    @asynccontextmanager
    async def polling(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(monitor.run())
        yield
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    app = FastAPI(
        title="Tieline monitor",
        version=version("tieline"),
        description="Watches the region agents of one deployment. It shows only what they publish.",
        docs_url=None,  # these pages would load scripts from the internet
        redoc_url=None,
        lifespan=polling,
        generate_unique_id_function=lambda route: route.name,
    )
    files = {path.name: path for path in Path(__file__).with_name("page").iterdir() if path.suffix in _TYPES}

    @app.get("/page/{name}", include_in_schema=False)
    async def asset(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), headers=_HEADERS, media_type=_TYPES[files[name].suffix])

    @app.get("/", response_class=HTMLResponse)
    async def page() -> Response:
        """The live page."""
        return await asset("index.html")

    @app.get("/v1/status")
    async def status() -> Overview:
        """The latest run: its state, Γ over all links, each region and each link."""
        return monitor.overview()

    @app.get("/v1/grid")
    async def grid() -> Grid:
        """The ties' flows and the net positions, as the last good run left them."""
        return monitor.grid()

    @app.get("/v1/flows")
    async def flows() -> Day:
        """Each tie's flow over the day, and as planned."""
        return monitor.day()

    @app.get("/v1/history")
    async def history(
        points: Annotated[
            int | None, Query(ge=2, description="At most this many iterations, evenly spread", examples=[500])
        ] = None,
    ) -> Curves:
        """The latest run's Γ by iteration, in total and by link."""
        return monitor.curves(points)

    @app.get("/v1/runs")
    async def runs(
        latest: Annotated[int, Query(ge=1, le=MOST_RUNS, description="This many runs", examples=[24])] = 100,
    ) -> PastRuns:
        """The latest runs: their intervals, times and outcomes, and who was absent."""
        return monitor.past(latest)

    @app.get("/v1/layout")
    async def layout() -> dict[str, list[float]]:
        """Each region's place in the drawing of the graph, in the unit square."""
        now = monitor.grid()
        pairs = sorted({tuple(tie.regions) for tie in now.ties})
        return places_of(tuple(centre.region for centre in now.centres), tuple(pairs))

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers while the monitor is up, whether or not the agents do."""
        return {"status": "ok"}

    return app
