"""The routes. Each calls the Python API, and its docstring describes it at /docs and in /openapi.json."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from importlib.metadata import version
from typing import Any, Literal

from anyio.to_thread import current_default_thread_limiter
from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from starlette.middleware.body_limit import RequestBodyLimitMiddleware

from taxiduck.api.live.workspace import Live
from taxiduck.heard_warnings import HeardWarnings
from taxiduck.report.drivers import GEOJSON as GEOJSON_FILE
from taxiduck.report.drivers import UPDATES
from taxiduck.server import answers
from taxiduck.server.bodies import Fleet, Trips, as_frame
from taxiduck.server.documents import GEOJSON, JSON, Documents, json_object
from taxiduck.server.failures import explain_failures, reworded
from taxiduck.server.guard import SLOW, Guard
from taxiduck.server.limits import MOST_BYTES, MOST_WAITING
from taxiduck.server.tokens import Tokens

_REFUSALS = {
    400: "The body cannot be read.",
    401: "The token is missing or wrong.",
    403: "The token does not allow it, or the call came from another site's page.",
    404: "There is no such result yet.",
    408: "The body did not arrive in time.",
    409: "The workspace cannot answer as it is, as when it has no data.",
    413: "The body is too large.",
    415: "The body is not sent as JSON.",
    422: "A field is wrong. The message names it.",
    429: "There are too many calls. Try again after a second.",
    503: "The workspace's files cannot be read or written.",
}
_REFUSAL = {JSON: {"schema": answers.Refusal.model_json_schema()}}  # JSON also where the route gives HTML


def _refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    chosen = sorted({401, 403, 409, 429, 503, *statuses})
    return {status: {"description": _REFUSALS[status], "content": _REFUSAL} for status in chosen}


@asynccontextmanager
async def _with_threads(_app: FastAPI) -> AsyncIterator[None]:
    """Enough that the tablets are answered while every slow route has its fill of waiting calls."""
    current_default_thread_limiter().total_tokens += len(SLOW) * MOST_WAITING
    yield


def make_app(live: Live, tokens: Tokens) -> FastAPI:
    app = FastAPI(
        title="taxiduck",
        version=version("taxiduck"),
        summary="Advice for a running fleet, its finished trips, and the pages for drivers and planners.",
        docs_url=None,  # FastAPI's own pages load their scripts from another host
        redoc_url=None,
        redirect_slashes=False,
        lifespan=_with_threads,
        generate_unique_id_function=lambda route: route.name,
        dependencies=[Depends(HTTPBearer(auto_error=False))] if tokens else [],  # for the description: Guard checks
    )
    app.add_middleware(RequestBodyLimitMiddleware, max_body_size=MOST_BYTES)  # for a body of unstated length
    app.add_middleware(Guard, tokens=tokens)
    explain_failures(app)
    documents, of_posts = Documents(live), _refusals(400, 408, 413, 415, 422)
    of_reads = _refusals(404) | {304: {"description": "It has not changed since the ETag in If-None-Match."}}

    @app.post("/v1/advice", response_model=answers.Moves, responses=of_posts)
    def advice(fleet: Fleet) -> Response:
        """Say which idle taxis should move now, and what each driver gains. The same as `dispatch --state`."""
        with HeardWarnings() as heard:
            riders = as_frame("requests", fleet.requests, live.timezone) if fleet.requests else None
            given = live.advise(as_frame("taxis", fleet.taxis, live.timezone), riders, fleet.at, dry_run=fleet.dry_run)
        warnings = [*map(reworded, heard.messages)]
        body = json_object(at=f'"{given.at}"', moves=given.moves.write_json(), warnings=json.dumps(warnings))
        return Response(body, media_type=JSON)

    @app.post("/v1/trips", responses=of_posts)
    def trips(body: Trips) -> answers.Accepted:
        """Add finished trips to the feed. They are on disk before the answer, and a retry counts once."""
        with HeardWarnings() as heard:
            receipt = live.add_trips(body.trips, **body.model_dump(exclude={"trips"}))
        return answers.Accepted(**asdict(receipt), warnings=[*map(reworded, heard.messages)])

    as_geojson = {200: {"content": {GEOJSON: {"schema": {"type": "object"}}}}}

    @app.get("/v1/forecast", response_model=answers.Forecast, responses=of_reads | _refusals(422) | as_geojson)
    def forecast(request: Request, format: Literal["json", "geojson"] = "json") -> Response:
        """The newest forecast of pickups. With `?format=geojson`, a feature for each area."""
        return (documents.forecast_geojson() if format == "geojson" else documents.forecast()).answer(request)

    @app.get("/v1/plan", response_model=answers.Plan, responses=of_reads)
    def plan(request: Request) -> Response:
        """The newest plan, with its days, hours and shifts."""
        return documents.plan().answer(request)

    is_stale = {503: {"model": answers.Health | answers.Refusal, "description": "Something is stale or failing."}}

    @app.get("/health", response_model=answers.Health, responses=_refusals() | is_stale)
    def health() -> Response:
        """Whether the data and the forecast are fresh, as `status --check` says."""
        problems = documents.problems()
        return JSONResponse({"ok": not problems, "problems": problems}, 503 if problems else 200)

    @app.get("/", response_class=HTMLResponse, responses=of_reads)
    def drivers_map(request: Request) -> Response:
        """The drivers' map, which keeps itself current."""
        return documents.map_page().answer(request)

    @app.get("/report", response_class=HTMLResponse, responses=of_reads)
    def report(request: Request) -> Response:
        """The planners' report."""
        return documents.report().answer(request)

    # The rest of the folder that `taxiduck map` writes.
    @app.get(f"/{UPDATES}", include_in_schema=False)
    def map_updates(request: Request) -> Response:
        return documents.map_updates().answer(request)

    @app.get(f"/{GEOJSON_FILE}", include_in_schema=False)
    def map_geojson(request: Request) -> Response:
        return documents.forecast_geojson().answer(request)

    @app.get("/docs", include_in_schema=False)
    def docs(request: Request) -> Response:
        address = f"{request.headers.get('x-forwarded-proto', 'http')}://{request.headers.get('host')}"
        return documents.reference(app.openapi(), address, needs_token=bool(tokens)).answer(request)

    return app
