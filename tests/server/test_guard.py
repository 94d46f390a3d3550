"""Tokens, other sites' pages and limits. Every server here is our own, on loopback."""

import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from docs.generate import ROOT
from taxiduck.api.live.pacing import TokenBucket
from taxiduck.api.live.workspace import Live
from taxiduck.errors import TaxiduckError
from taxiduck.server import guard, limits

from .conftest import eventually, trip

TOKENS = {"TAXIDUCK_TOKEN": "f" * 20, "TAXIDUCK_REPORT_TOKEN": "r" * 20, "TAXIDUCK_MAP_TOKEN": "m" * 20}
FULL, REPORT, MAP = TOKENS.values()
FLEET = {"taxis": [{"taxi": "a", "area": "74"}]}
JSON = {"Content-Type": "application/json"}


def test_each_token_allows_only_its_own_calls(town, serve):
    client = serve(town, **TOKENS)

    def statuses(**options):
        posts = (("/v1/advice", FLEET), ("/v1/trips", {"trips": []}))
        reads = [client.get(path, **options) for path in ("/", "/updates.json", "/v1/forecast", "/health", "/v1/plan")]
        return [
            answer.status_code
            for answer in [*reads, *(client.post(path, json=body, **options) for path, body in posts)]
        ]

    def bearer(token):
        return {"headers": {"Authorization": f"Bearer {token}", "Host": "taxis.example"}}

    assert statuses() == statuses(**bearer(FULL[:-1])) == statuses(params={"token": "é"}) == [401] * 7
    assert statuses(params={"token": FULL}) == [401] * 7
    assert statuses(**bearer(MAP)) == statuses(params={"token": MAP}) == [200] * 4 + [403] * 3
    assert statuses(params={"token": REPORT}) == [200] * 4 + [404, 403, 403]
    assert statuses(**bearer(FULL)) == [200] * 4 + [404, 200, 200]
    assert [client.get(path, params={"token": MAP}).status_code for path in ("/report", "/%72eport")] == [403, 403]
    assert not any(
        token in client.get(f"{path}?token={MAP}").text for path in ("/", "/docs") for token in (FULL, REPORT)
    )


@pytest.mark.parametrize(
    ("environment", "options", "message"),
    [
        ({}, "--host 0.0.0.0", "set TAXIDUCK_TOKEN"),
        ({}, "--host=", "set TAXIDUCK_TOKEN"),
        ({"TAXIDUCK_TOKEN": ""}, "", "16 or more"),
        ({"TAXIDUCK_MAP_TOKEN": MAP}, "", "TAXIDUCK_TOKEN must be too"),
        ({"TAXIDUCK_TOKEN": MAP, "TAXIDUCK_MAP_TOKEN": MAP}, "", "must all differ"),
        ({}, "--policy best", "There is no policy 'best'"),
        ({}, "--model oracle", "only in a replay"),
        ({}, "--model count-rn", "There is no model"),
    ],
)
def test_an_unsafe_or_wrong_start_is_refused_before_any_port_is_taken(
    town, cli, monkeypatch, environment, options, message
):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("It took a port."))
    result = cli("-w", town.path, "serve", *options.split(), env=dict.fromkeys(TOKENS) | environment)
    assert result.exit_code == 2 and message in result.stderr


def test_a_port_or_a_workspace_that_is_taken_is_named(town, serve, cli):
    port = serve(town).base_url.port
    assert f"port {port}: Address already in use" in cli("-w", town.path, "serve", "--port", port).stderr
    second = cli("-w", town.path, "serve", "--port", 0)
    assert second.exit_code == 75 and "serving" in second.stderr


@pytest.mark.parametrize(
    ("headers", "read", "post"),
    [
        ({}, 200, 200),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200, 200),
        ({"Host": "[::1]:8000", "Sec-Fetch-Site": "same-origin"}, 200, 200),
        ({"Origin": "http://other.example"}, 403, 403),
        ({"Origin": "null"}, 403, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "empty"}, 403, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200, 403),
        ({"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, 403, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403, 403),
        ({"X-Forwarded-Proto": "https"}, 403, 403),
        ({"Content-Type": "text/plain"}, 200, 415),
    ],
)
def test_another_site_cannot_call_through_a_browser_or_a_proxy_without_a_token(client, headers, read, post):
    answers = (
        client.get("/health", headers=headers),
        client.post("/v1/trips", content='{"trips": []}', headers=JSON | headers),
    )
    assert [answer.status_code for answer in answers] == [read, post]
    assert not any(name.startswith("access-control") for answer in answers for name in answer.headers)


def test_a_body_past_the_limits_is_refused(client):
    padding = b" " * (limits.MOST_BYTES + 1)
    assert client.post("/v1/advice", content=padding, headers=JSON).status_code == 413
    assert client.post("/v1/advice", content=iter([padding]), headers=JSON).status_code == 413
    assert client.post("/v1/advice", content="[" * 100_000, headers=JSON).status_code in (400, 422)
    many = client.post("/v1/trips", json={"trips": [trip(1)] * (limits.MOST_TRIPS + 1)})
    assert many.status_code == 422 and "trips: List should have at most 10000" in many.text


def test_too_many_calls_are_refused_and_do_not_hold_up_other_routes(town, serve, monkeypatch):
    monkeypatch.setattr(guard, "READS_PER_SECOND", 1)
    monkeypatch.setattr(guard, "MOST_WAITING", 2)
    client, release, entered = serve(town), threading.Event(), []

    def slow_advice(*_, **__):
        entered.append(release.is_set())
        release.wait()
        raise TaxiduckError("Released.")

    monkeypatch.setattr(Live, "advise", slow_advice)
    with ThreadPoolExecutor(2) as pool:
        slow = [pool.submit(client.post, "/v1/advice", json=FLEET) for _ in range(2)]
        eventually(lambda: len(entered) == 2)
        third, reads = client.post("/v1/advice", json=FLEET), [client.get("/nothing").status_code for _ in range(20)]
        trips = client.post("/v1/trips", json={"trips": []})
        release.set()
    assert (third.status_code, third.headers["Retry-After"], trips.status_code) == (429, "1", 200)
    assert reads[:2] == [404, 404] and 429 in reads
    assert (
        [call.result().status_code for call in slow]
        == [409, 409]
        == [client.post("/v1/advice", json=FLEET).status_code] * 2
    )


def test_a_body_that_stops_part_way_is_given_up(client, monkeypatch):
    monkeypatch.setattr(guard, "BODY_SECONDS", 0.2)
    head = (
        "POST /v1/advice HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 99\r\n\r\n{"
    )
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as connection:
        connection.sendall(head.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 408")


def test_a_bucket_lets_a_burst_through_and_then_its_rate(monkeypatch):
    clock = iter([0, 0, 0, 0, 0.4, 0.5, 99, 99, 99])
    monkeypatch.setattr("taxiduck.api.live.pacing.monotonic", lambda: next(clock))
    bucket = TokenBucket(per_second=2, burst=2)
    assert [bucket.take() for _ in range(8)] == [True, True, False, False, True, True, True, False]


def test_the_guide_states_the_limits():
    section = (ROOT / "docs/guides/server.md").read_text().partition("## Limits")[2].partition("The limits are")[0]
    stated = [int(number.replace(",", "")) for number in re.findall(r"([\d,]*\d) [a-zM]", section)]
    sizes = [
        limits.MOST_BYTES // 10**6,
        limits.BODY_SECONDS,
        limits.MOST_TAXIS,
        limits.MOST_REQUESTS,
        limits.MOST_TRIPS,
    ]
    assert stated == [*sizes, limits.POSTS_PER_SECOND, limits.READS_PER_SECOND, limits.MOST_WAITING]
