"""What each route answers, against the commands and the views."""

import errno
import json
import shutil
from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import value
from taxiduck.api.live import workspace as live_workspace
from taxiduck.ingest.feeds.inbox import ingest_received

from .conftest import NOW, eventually, trip

AT = str(NOW - timedelta(minutes=20))
TAXIS = [{"taxi": f"cab-{number}", "area": "7"} for number in range(9)] + [
    {"taxi": 7, "lat": 40.77, "lon": -73.94},
    {"taxi": "busy", "area": 74, "free_at": f"{NOW.isoformat()}Z"},
]
BODY = {"taxis": TAXIS, "requests": [{"request": "r", "area": "75"}], "at": AT}


def posted(town):
    return value(town, "SELECT count(*) FROM trips WHERE source LIKE '%feed%'")


def test_advice_is_that_of_the_command_and_reaches_the_views_and_the_map(town, serve, cli, tmp_path):
    twin = shutil.copytree(town.path, tmp_path / "twin")
    for name in ("taxis", "requests"):
        (tmp_path / f"{name}.json").write_text(json.dumps(BODY[name]))
    files = "--state", tmp_path / "taxis.json", "--requests", tmp_path / "requests.json"
    expected = json.loads(cli("-w", twin, "dispatch", *files, "--at", AT, "--format", "json").stdout)
    assert {move["purpose"] for move in expected} == {"pickup", "rebalance"}

    client = serve(town)
    before = client.get("/updates.json")
    for _ in range(2):
        assert client.post("/v1/advice", json=BODY).json() == {"at": AT, "moves": expected, "warnings": []}
    after = client.get("/updates.json", headers={"If-None-Match": before.headers["ETag"]})
    assert (before.json()["advice"], after.json()["advice"]["moves"]["taxi"]) == (
        None,
        sorted(m["taxi"] for m in expected),
    )
    assert client.get("/updates.json", headers={"If-None-Match": after.headers["ETag"]}).status_code == 304
    eventually(lambda: town.sql("FROM live_moves").equals(taxiduck.open(twin).sql("FROM live_moves")))


def test_each_commit_is_picked_up_and_calls_are_answered_while_another_command_writes(town, serve):
    client = serve(town)
    assert client.post("/v1/advice", json=BODY).json()["moves"][0]["model"] == "historical-average"
    town.train("markov", until=NOW - timedelta(days=1))
    town.forecast("markov", at=NOW, horizon=2)
    town.dispatch(state=pl.DataFrame({"taxi": "from cron", "area": "74"}), at=NOW)
    assert client.get("/v1/forecast").json()["model"] == "markov"
    assert client.get("/updates.json").json()["advice"]["taxis"]["taxi"] == ["from cron"]

    with town.store.write():
        assert client.post("/v1/advice", json=BODY).json()["moves"][0]["model"] == "markov"
        assert client.post("/v1/trips", json={"trips": [trip(1)]}).json()["ingested"] is False
        assert client.get("/").status_code == 200
    eventually(lambda: posted(town) == 1 and value(town, "SELECT count(*) FROM live_taxis") == len(TAXIS))

    town.rebuild(step="30m")
    assert client.get("/v1/forecast").status_code == client.get("/").status_code == 404
    assert client.post("/v1/advice", json=BODY).json()["moves"]


def test_trips_count_once_and_a_stream_of_them_is_committed_in_batches(town, serve, monkeypatch):
    monkeypatch.setattr(live_workspace, "COMMIT_BURST", 2)
    with town.live() as live:
        assert [live.add_trips([trip(number)]).ingested for number in range(4)] == [True, True, False, False]
        assert posted(town) == 2
    assert posted(town) == 4

    answer = serve(town).post("/v1/trips", json={"trips": [trip(3), trip(4)]})
    assert answer.json() == {"service": "cabs", "trips": 2, "ingested": True, "warnings": []}
    assert posted(town) == 5


def test_advice_does_not_wait_for_a_commit_of_trips_and_knows_them_once_they_are_ingested(town, monkeypatch):
    fleet, rider = pl.DataFrame({"taxi": "a", "area": "74"}), pl.DataFrame({"area": "74"})
    rush = [trip(number) for number in range(600)]
    with town.live(model="last-slot") as live:

        def expected_pickups():
            return live.advise(fleet, rider, NOW).moves["expected_pickups"].item()

        def ingest(*arguments, **options):
            ingest_received(*arguments, **options)
            meanwhile.append(expected_pickups())

        before, meanwhile = expected_pickups(), []
        monkeypatch.setattr(live_workspace, "ingest_received", ingest)
        assert live.add_trips(rush).ingested
        assert (meanwhile, expected_pickups()) == ([before], pytest.approx(before + len(rush) / 2))


@pytest.mark.parametrize(
    "step", ["taxiduck.ingest.feeds.inbox_ingest._stage", "taxiduck.api.live.workspace.has_received"]
)
def test_a_commit_that_fails_is_tried_again_and_fails_the_health_check_meanwhile(town, serve, monkeypatch, step):
    def out_of_files(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(live_workspace, "COMMIT_SECONDS", 0.1)
    client = serve(town)
    with monkeypatch.context() as patch:
        patch.setattr(step, out_of_files)
        assert client.post("/v1/trips", json={"trips": [trip(1)]}).status_code in (200, 503)
        eventually(lambda: "will be tried again: [Errno 24]" in client.get("/health").text)
    eventually(lambda: client.get("/health").status_code == 200)
    assert posted(town) == 1


def test_the_forecast_and_the_plan_are_the_views_rows(town, serve, cli):
    def rows(query):
        return json.loads(cli("-w", town.path, "sql", query, "--format", "json").stdout)

    client = serve(town)
    forecasts = rows("SELECT area, slot, horizon, forecast, median, p10, p90 FROM latest_forecasts ORDER BY slot, area")
    heading = {"model": "historical-average", "service": "cabs", "issued_at": str(NOW)}
    assert client.get("/v1/forecast").json() == heading | {"forecasts": forecasts}
    geojson = client.get("/v1/forecast?format=geojson")
    assert geojson.headers["Content-Type"] == "application/geo+json"
    assert {one["properties"]["area"]: one["properties"]["forecast"] for one in geojson.json()["features"]} == {
        row["area"]: round(row["forecast"], 2) for row in forecasts[:3]
    }

    assert "taxiduck plan" in client.get("/v1/plan").json()["detail"]
    town.plan(days=1, simulations=2, policy="nearest", serve=0.6, model="pretrained", time_limit=2)
    plan = client.get("/v1/plan").json()
    assert [plan["plan"]] == rows("FROM plans") and plan["hours"] == rows("FROM plan_hours ORDER BY hour")
    assert len(plan["shifts"]) == value(town, "SELECT count(*) FROM plan_shifts") > 0


def test_health_is_the_status_check_and_an_empty_workspace_says_what_it_lacks(town, city, serve):
    assert serve(town).get("/health").json() == {"ok": True, "problems": []}
    client = serve(city)
    health = client.get("/health")
    assert (health.status_code, health.json()["problems"], client.head("/health").status_code) == (
        503,
        city.check(),
        503,
    )
    advice = client.post("/v1/advice", json=BODY)
    assert advice.status_code == 409 and "ingest" in advice.json()["detail"].lower()
    assert [client.get(path).status_code for path in ("/", "/v1/forecast", "/report", "/docs")] == [404, 404, 200, 200]


def test_what_is_not_read_is_said(client):
    taxis = [
        {"vehicle_id": "a", "zone": 74, "fre_at": AT},
        {"taxi": "b", "area": 7},
        {"taxi": "lost", "lat": 0, "lon": 0},
    ]
    assert client.post("/v1/advice", json={"taxis": taxis, "at": AT}).json()["warnings"] == [
        "taxis: these fields are not read: 'fre_at'.",
        "taxis: left out, being far from every known area: lost.",
    ]


def test_fields_are_spelt_as_a_files_columns_may_be_and_one_lost_rider_stops_nothing(client):
    taxis = [{"Taxi ID": "near", "zoneId": 74, "freeAt": str(NOW)}, {"id": 1, "taxi": "far", "Area": 7}]
    requests = [{"request": "lost", "lat": 0, "lon": 0}, {"requestId": "r", "area": 74}]
    answer = client.post("/v1/advice", json={"taxis": taxis, "requests": requests, "at": AT, "dry_run": True}).json()
    assert [(move["taxi"], move["request"]) for move in answer["moves"]] == [("far", "r")]
    assert answer["warnings"] == [
        "taxis: these fields are not read: 'id'.",
        "requests: left out, being far from every known area: lost.",
    ]
    assert '"far"' not in client.get("/updates.json").text

    warnings = client.post("/v1/trips", json={"trips": [trip(1) | {"fair": 3}]}).json()["warnings"]
    assert warnings == ["trips: these fields are not read: fair."]


def test_a_warning_about_the_forecast_reaches_every_caller(town, serve):
    town.train("markov", use_all=True)
    client, body = serve(town), BODY | {"at": str(NOW - timedelta(days=1))}
    assert ["'markov' is passed over" in client.post("/v1/advice", json=body).text for _ in range(2)] == [True, True]


def test_a_few_taxis_with_no_position_are_left_out_and_named(client):
    taxis = [*TAXIS, {"taxi": "no fix", "lat": None, "lon": None}, {"taxi": "text", "lat": "40.77", "lon": "-73.94"}]
    answer = client.post("/v1/advice", json={"taxis": taxis, "at": AT, "dry_run": True})
    assert answer.json()["warnings"] == ["taxis: left out, having no position: no fix."]


CAB = {"taxi": "a", "area": "74"}


@pytest.mark.parametrize(
    ("path", "body", "message"),
    [
        ("advice", {}, "taxis: Field required"),
        ("advice", [], "body: it must be a JSON object"),
        ("advice", {"taxis": []}, "taxis: List should have at least 1"),
        ("advice", {"taxis": [CAB], "riders": []}, "riders: Extra inputs"),
        ("advice", {"taxis": [CAB, {"area": "74"}]}, "taxis[1].taxi: Field required"),
        ("advice", {"taxis": [CAB | {"taxi": True}]}, "taxis[0].taxi: it must be text"),
        ("advice", {"taxis": [CAB | {"taxi": "\ud800"}]}, "taxis[0].taxi: it must be printable"),
        ("advice", {"taxis": [CAB | {"taxi": " "}]}, "taxis[0]: names no taxi"),
        ("advice", {"taxis": [CAB, CAB]}, "taxis: the taxi 'a' is repeated"),
        ("advice", {"taxis": [CAB, {"taxi": "b", "area": "x"}]}, "taxis[1]: the taxi 'b' is in the unknown area 'x'"),
        ("advice", {"taxis": [{"taxi": "a"}]}, "taxis[0]: the taxi 'a' has neither an area nor coordinates"),
        ("advice", {"taxis": [{"taxi": "a", "lat": float("nan"), "lon": 0}]}, "taxis[0].lat: "),
        ("advice", {"taxis": [{"taxi": "a", "lat": -73.94, "lon": 40.77}]}, "lat and lon swapped"),
        ("advice", {"taxis": [CAB | {"free_at_utc": AT}]}, "taxis[0]: call the field 'free_at_utc' free_at"),
        ("advice", {"taxis": [CAB | {"free_at": 5}]}, "taxis[0].free_at: it must be a time"),
        ("advice", {"taxis": [CAB | {"free_at": "03/04/2024"}]}, "taxis[0].free_at: '03/04/2024' is not a date"),
        ("advice", {"taxis": [CAB | {"available_until": "2020-01-01"}]}, "by its available_until, no taxi is on duty"),
        ("advice", {"taxis": [CAB], "requests": [{"area": 74}, {"area": 9}]}, "requests[1]: the request '2' is in"),
        ("advice", {"taxis": [CAB], "at": "2020-01-01"}, "at: The data is too stale"),
        ("advice", {"taxis": [CAB], "at": "9999-01-01"}, "at: '9999-01-01' is outside the years"),
        ("advice", '{"taxis": [', "body: it is not valid JSON"),
        ("trips", {"trips": [1]}, "trips[0]: "),
        ("trips", {"trips": [trip(1), trip(2) | {"pickup_at": "soon"}]}, "trips[1].pickup_at"),
        ("trips", {"trips": [trip(1)], "timezone": "Mars"}, "timezone: "),
        ("trips", {"trips": [trip(1)], "service": "cab"}, "service: 'cab' is new, but very like 'cabs'"),
        ("trips", {"trips": [trip(1)], "where": "1 = 1"}, "where: Extra inputs"),
    ],
)
def test_a_bad_body_is_refused_with_its_field(client, path, body, message):
    content = body if isinstance(body, str) else json.dumps(body)
    answer = client.post(f"/v1/{path}", content=content, headers={"Content-Type": "application/json"})
    assert (answer.status_code, message in answer.json()["detail"]) == (422, True), answer.text
    assert " --" not in answer.text and " frame" not in answer.text
