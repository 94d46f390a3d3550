"""The page /docs: the OpenAPI description, with a call to try for each route."""

import json
import shlex
from collections.abc import Iterator
from datetime import timedelta
from importlib.resources import files
from typing import Any

import jinja2

from taxiduck.ingest.coverage import data_end
from taxiduck.report.pages import asset
from taxiduck.server import limits
from taxiduck.server.tokens import FULL
from taxiduck.workspace import Session
from taxiduck.workspace.times import wall_clock


def reference_page(session: Session, description: dict[str, Any], address: str, needs_token: bool) -> bytes:
    bodies, schemas = _example_bodies(session), description["components"]["schemas"]
    routes = []
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            curl = ["curl", shlex.quote(address + path), *[f'-H "Authorization: Bearer ${FULL}"'] * needs_token]
            if path in bodies:
                curl += ["-H 'Content-Type: application/json'", "\\\n  -d", shlex.quote(json.dumps(bodies[path]))]
            takes, gives = operation.get("requestBody", {}), operation["responses"]["200"]
            fields = {"It takes": list(_fields(takes, schemas)), "It gives": list(_fields(gives, schemas))}
            routes.append(
                {"method": method.upper(), "path": path, "curl": " ".join(curl), "fields": fields, **operation}
            )
    refusals = description["paths"]["/v1/advice"]["post"]["responses"]
    template = (files("taxiduck.server") / "assets" / "reference.html").read_text(encoding="utf-8")
    return (
        jinja2.Environment(loader=jinja2.FunctionLoader(asset), autoescape=True, trim_blocks=True)
        .from_string(template)
        .render(info=description["info"], routes=routes, refusals=refusals, limits=limits, styles=asset("base.css"))
        .encode()
    )


def _example_bodies(session: Session) -> dict[str, object]:
    """With this workspace's areas, so that they work as they stand. They change nothing."""
    end = data_end(session) or wall_clock(session.layout.timezone)
    busiest = session.rows(f"""
        SELECT area FROM demand WHERE slot >= '{end - timedelta(days=7)}'
        GROUP BY area ORDER BY sum(pickups) DESC, area LIMIT 2
    """)
    first, second, *_ = [*(area for (area,) in busiest), "1", "2"]
    taxis = [{"taxi": "cab-1", "area": first}, {"taxi": "cab-2", "area": second}]
    return {
        "/v1/advice": {"taxis": taxis, "requests": [{"request": "r-1", "area": first}], "dry_run": True},
        "/v1/trips": {"trips": []},
    }


def _fields(part: object, schemas: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The name and description of each field of the schemas that this part refers to, and of theirs."""
    if isinstance(part, dict) and "$ref" in part:
        yield from _fields(schemas[part["$ref"].rpartition("/")[2]], schemas, prefix)
    elif isinstance(part, dict) and "properties" in part:
        for name, field in part["properties"].items():
            yield prefix + name, field.get("description", "")
            yield from _fields(field, schemas, f"{prefix}{name}[].")
    elif isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from _fields(inner, schemas, prefix)
