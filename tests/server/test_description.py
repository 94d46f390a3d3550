"""The server against its own OpenAPI description, and the examples in its docs. TAXIDUCK_EXAMPLES runs more cases."""

import html
import os
import re
import shutil
import subprocess
from copy import deepcopy
from datetime import timedelta

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from docs.generate import ROOT

from .conftest import NOW, ZONES, trip

EXAMPLES = int(os.environ.get("TAXIDUCK_EXAMPLES", "25"))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
TIMES = {"free_at": 1, "available_until": 9, "requested_at": -1}
ROUTES = {"/v1/advice": "POST", "/v1/trips": "POST"} | dict.fromkeys(
    ("/v1/forecast", "/v1/plan", "/health", "/", "/report"), "GET"
)


@pytest.fixture(scope="module")
def schema(client):
    return schemathesis.openapi.from_dict(client.get("/openapi.json").json())


def test_the_description_is_valid_and_has_every_route(schema):
    schema.validate()
    assert set(schema.raw_schema["paths"]) == set(ROUTES)


def made_plausible(body):
    """Bodies that are drawn at random have no real id, area or time, and so are nearly all refused early."""
    for key, name in (("taxis", "taxi"), ("requests", "request"), ("trips", None)):
        for number, row in enumerate(body.get(key) or ()):
            times = {time: str(NOW + timedelta(hours=hours)) for time, hours in TIMES.items() if row.get(time)}
            row.update(times | {name: number, "area": sorted(ZONES)[number % 3]} if name else trip(number))
    return {key: value for key, value in body.items() if key not in ("at", "timezone", "service")}


@pytest.mark.parametrize("path", ROUTES)
def test_any_call_gets_an_answer_that_the_description_has(client, schema, path):
    operation, statuses, is_post = schema[path][ROUTES[path]], set(), ROUTES[path] == "POST"
    modes = [GenerationMode.POSITIVE, *[GenerationMode.NEGATIVE] * is_post]

    @settings(max_examples=EXAMPLES if is_post else 3, suppress_health_check=list(HealthCheck))
    @given(st.data())
    def call(data):
        cases = [data.draw(operation.as_strategy(generation_mode=mode)) for mode in modes]
        if is_post:
            cases.append(operation.Case(body=made_plausible(deepcopy(cases[0].body)), media_type="application/json"))
        for case in cases:
            statuses.add(case.call_and_validate(base_url=str(client.base_url), checks=CHECKS).status_code)

    call()
    assert statuses >= ({200, 422} if is_post else {404} if path == "/v1/plan" else {200})


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_examples_of_the_guide_and_of_the_servers_own_page_work(town, serve):
    client = serve(town)
    guide = (ROOT / "docs/guides/server.md").read_text().replace("2024-04-01 08", f"{NOW:%Y-%m-%d %H}")
    blocks = re.findall(r"```sh\n(curl .*?)```", guide.replace("http://127.0.0.1:8000", str(client.base_url)), re.S)
    commands = [command for block in blocks for command in re.split(r"\n(?=curl )", block.strip())]
    page = client.get("/docs").text
    commands += map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.S))
    assert len(commands) == 6 + len(ROUTES) and not re.search(r'(src|href)="(https?:)?//', page)

    for command in commands:
        done = subprocess.run(["sh", "-c", f"{command} -s -w '%{{http_code}}'"], capture_output=True, text=True)
        assert done.stdout[-3:] == ("404" if "/v1/plan" in command else "200"), (command, done.stdout[-300:])
        assert "/v1/advice" not in command or '"request":"r-1"' in done.stdout
    assert town.sql("SELECT fare FROM trips WHERE fare IS NOT NULL").rows() == [(11.5,)]
