"""The addresses that the page asks for. No part of an address or a request becomes a file's name."""

import asyncio
from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs
from pydantic import BaseModel
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from raytest._core.errors import InputError
from raytest.view.content.building import building_of
from raytest.view.content.frame import frame_of
from raytest.view.content.overview import overview_of
from raytest.view.content.results import results_of
from raytest.view.saving import saved_campaign
from raytest.view.server.guard import Guard
from raytest.view.server.messages import json_response, read_json
from raytest.view.state import ResultsQuery, ViewState
from raytest.view.target import Target

# Stated here, since Windows takes these types from its registry, where they are often wrong.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Anyone may have written a run's report. It gets an origin of its own, and can fetch nothing.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'"
)


def make_app(target: Target, port: int) -> ASGIApp:
    one_at_a_time = asyncio.Lock()

    def computed(path: str, model: type[BaseModel], compute: Callable[[Any], Response]) -> Route:
        async def answer(request: Request) -> Response:
            asked = await read_json(request, model)
            async with one_at_a_time:
                if await request.is_disconnected():
                    raise InputError("the request was withdrawn")
                return await run_in_threadpool(compute, asked)

        return Route(path, answer, methods=["POST"])

    routes = [
        *_page_routes(),
        Route("/report", lambda request: _report(target)),
        Route("/api/overview", lambda request: json_response(overview_of(target))),
        computed("/api/building", ResultsQuery, lambda asked: json_response(building_of(target, asked.plan))),
        computed("/api/frame", ViewState, lambda asked: json_response(frame_of(target, asked))),
        computed("/api/results", ResultsQuery, partial(_results, target)),
        computed("/api/save", ViewState, partial(_save, target)),
    ]
    handlers = dict.fromkeys((HTTPException, InputError, MemoryError, Exception), _error)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), port)


def _page_routes() -> list[Route]:
    files = {file.name: file.read_bytes() for file in (resources.files("raytest.view") / "static").iterdir()}
    files["plotly.min.js"] = get_plotlyjs().encode()

    def route(name: str) -> Route:
        path, kind = "/" if name == "index.html" else f"/{name}", _TYPES[Path(name).suffix]
        return Route(path, lambda request: Response(files[name], media_type=kind))

    return [route(name) for name in files if Path(name).suffix in _TYPES]


def _report(target: Target) -> Response:
    path = target.run.folder / "report.html" if target.run else None
    if path is None or path.is_symlink() or not path.is_file():
        raise HTTPException(404, "there is no report here; `raytest report DIR` writes one for a run")
    return FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY}, media_type="text/html")


def _results(target: Target, query: ResultsQuery) -> Response:
    if target.run is None:
        raise InputError(f"a {target.kind} has no results; run it, and view the run's folder")
    return json_response(results_of(target.run, query))


def _save(target: Target, state: ViewState) -> Response:
    name, content = saved_campaign(target, state)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type="application/octet-stream")


async def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return json_response({"error": error.detail}, error.status_code)
    if isinstance(error, InputError):
        return json_response({"error": str(error).removeprefix("campaign: ")}, 400)
    if isinstance(error, MemoryError):
        return json_response({"error": "out of memory; lower the order, or the walls passed"}, 400)
    return json_response(
        {"error": f"raytest failed with a {type(error).__name__}; the terminal has more"}, 500
    )
