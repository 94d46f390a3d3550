"""What the server gives to readers. Each is made once for each state of the workspace, however many ask."""

import gzip
import hashlib
import io
import json
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from taxiduck.api.live.changes import Cached, Value
from taxiduck.api.live.workspace import Live
from taxiduck.api.workspace import Workspace
from taxiduck.exports import text
from taxiduck.report.current import current_plan, newest_issue
from taxiduck.report.drivers import DriversMap
from taxiduck.report.planners import report_page
from taxiduck.server.reference import reference_page
from taxiduck.workspace import Session, literal

HTML, JSON, GEOJSON = "text/html", "application/json", "application/geo+json"
_NO_FORECAST = "There is no forecast yet. Run `taxiduck forecast`, or `taxiduck refresh` from cron."


@dataclass(frozen=True)
class Document:
    body: bytes
    media_type: str

    @cached_property
    def _etag(self) -> str:
        return f'W/"{hashlib.sha256(self.body).hexdigest()[:32]}"'

    @cached_property
    def _compressed(self) -> bytes:
        return gzip.compress(self.body, compresslevel=3)

    def answer(self, request: Request) -> Response:
        headers = {"ETag": self._etag, "Vary": "Accept-Encoding"}
        if self._etag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(self._compressed, 200, headers | {"Content-Encoding": "gzip"}, self.media_type)
        return Response(self.body, 200, headers, self.media_type)


class Documents:
    def __init__(self, live: Live) -> None:
        self._live, self._map, self._problems = live, Cached[DriversMap | None](), Cached[list[str]]()
        self._kept = defaultdict[str, Cached[Document]](Cached)
        self._results = defaultdict[str, Cached[Document | None]](Cached)

    def map_page(self) -> Document:
        drivers_map, advice = self._drivers_map(), self._live.advice
        return self._kept["page"].get((drivers_map.edition, advice), lambda: Document(drivers_map.page(advice), HTML))

    def map_updates(self) -> Document:
        """Tablets do not queue up while the map is loaded again: they will ask once more."""
        drivers_map, advice = self._drivers_map(accepts_last=True), self._live.advice
        key = drivers_map.edition, advice
        return self._kept["updates"].get(key, lambda: Document(drivers_map.updates(advice), JSON))

    def forecast_geojson(self) -> Document:
        self.forecast()  # says so if there is none
        drivers_map = self._drivers_map()
        return self._kept["geojson"].get(drivers_map.edition, lambda: Document(drivers_map.geojson(), GEOJSON))

    def forecast(self) -> Document:
        return _found(self._from_session("forecast", _forecast, JSON), _NO_FORECAST)

    def plan(self) -> Document:
        return _found(self._from_session("plan", _plan, JSON), "There is no plan yet. Run `taxiduck plan`.")

    def report(self) -> Document:
        return _found(self._from_session("report", report_page, HTML))

    def reference(self, description: dict[str, Any], address: str, needs_token: bool) -> Document:
        make = partial(reference_page, description=description, address=address, needs_token=needs_token)
        return _found(self._from_session("reference", make, HTML, address))

    def problems(self) -> list[str]:
        key = self._live.changes.state().data, int(time.time())
        return self._problems.get(key, Workspace(self._live.store).check) + self._live.problems()

    def _drivers_map(self, accepts_last: bool = False) -> DriversMap:
        def load() -> DriversMap | None:
            with self._live.store.session() as session:
                return DriversMap.load(session, has_advice=True) if has_advice or newest_issue(session) else None

        has_advice = self._live.advice is not None
        return _found(self._map.get((self._live.changes.state().data, has_advice), load, accepts_last), _NO_FORECAST)

    def _from_session(
        self, name: str, make: Callable[[Session], bytes | None], media_type: str, key: object = None
    ) -> Document | None:
        def document() -> Document | None:
            with self._live.store.session() as session:
                return None if (body := make(session)) is None else Document(body, media_type)

        return self._results[name].get((self._live.changes.state().data, key), document)


def _found(value: Value | None, otherwise: str = "") -> Value:
    if value is None:
        raise HTTPException(404, otherwise)
    return value


def _forecast(session: Session) -> bytes | None:
    """The issue that the map shows."""
    if not (issue := newest_issue(session)):
        return None
    model, service = issue
    rows = f"FROM staging.running_forecasts WHERE model = {literal(model)} AND service = {literal(service)}"
    issued_at = session.value(f"SELECT max(issued_at)::VARCHAR {rows}")
    forecasts = _rows(session, f"SELECT area, slot, horizon, forecast, median, p10, p90 {rows} ORDER BY slot, area")
    return json_object(
        model=json.dumps(model), service=json.dumps(service), issued_at=json.dumps(issued_at), forecasts=forecasts
    )


def _plan(session: Session) -> bytes | None:
    if (plan := current_plan(session)) is None:
        return None
    [row] = json.loads(_rows(session, f"FROM plans WHERE plan = {plan}"))
    parts = {
        name: _rows(session, f"FROM plan_{name} WHERE plan = {plan} ORDER BY ALL")
        for name in ("days", "hours", "shifts")
    }
    return json_object(plan=json.dumps(row), **parts)


def _rows(session: Session, query: str) -> str:
    text.write_json(session.sql(query), written := io.StringIO())
    return written.getvalue().rstrip()


def json_object(**members: str) -> bytes:
    """The values are JSON already."""
    return text.json_object([f'"{name}"' for name in members], list(members.values())).encode()
