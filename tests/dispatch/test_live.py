"""dispatch --state, on zones 1 to 4, which lie 2 km apart on a line."""

import json
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from taxiduck.dispatch.files.live import read_fleet
from taxiduck.dispatch.files.places import Places
from taxiduck.dispatch.live.moves import SHORTEST_SHIFT, LiveCity
from taxiduck.dispatch.policies import POLICIES

from .cities import hourly_outlook, requests_of, street
from .files import DAY, steady_trips, write_trips

AT = "2023-10-17 09:10"
FLEET = [
    {"taxi": "007", "area": "4", "free_at": None, "available_until": None},
    {"taxi": "b", "area": "2", "free_at": "2023-10-17 09:00:00", "available_until": "2023-10-17 18:00:00"},
    {"taxi": "busy", "area": "1", "free_at": "2023-10-17 09:50:00", "available_until": None},
    {"taxi": "off", "area": "1", "free_at": None, "available_until": "2023-10-17 09:12:00"},
]


def square(zone):
    west = -74 + zone * 0.02
    ring = [[west, 40.7], [west + 0.02, 40.7], [west + 0.02, 40.72], [west, 40.72], [west, 40.7]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"LocationID": zone, "zone": f"z{zone}"}, "geometry": geometry}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    shapes = folder / "zones.geojson"
    shapes.write_text(json.dumps({"type": "FeatureCollection", "features": [square(zone) for zone in (1, 2, 3, 4)]}))
    workspace = taxiduck.init(folder / "town", step="1h")
    workspace.ingest([shapes, write_trips(folder / "green.parquet", steady_trips(DAY - timedelta(days=14), 15))])
    return workspace


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("kind", ["csv", "json", "ndjson", "parquet"])
def test_riders_get_the_nearest_taxis_that_are_free_and_on_duty(town, tmp_path, kind):
    getattr(pl.DataFrame(FLEET), f"write_{kind}")(tmp_path / f"fleet.{kind}")
    riders = written(
        tmp_path / "riders.csv", "request,area,requested_at\nnew,1,2023-10-17 09:09\nold,1,2023-10-17 09:01\n"
    )
    moves = town.dispatch(state=tmp_path / f"fleet.{kind}", requests=riders, at=AT, policy="nearest")
    assert moves.select("taxi", "purpose", "origin", "destination", "km", "minutes", "request").rows() == [
        ("007", "pickup", "4", "1", pytest.approx(6), pytest.approx(15), "new"),
        ("b", "pickup", "2", "1", pytest.approx(2), pytest.approx(5), "old"),
    ]
    usual = town.sql("SELECT forecast FROM historical_average WHERE area = '1' AND slot = '2023-10-17 09:00'").item()
    assert moves["expected_pickups"].to_list() == pytest.approx([usual / 2] * 2)
    assert town.sql("FROM live_moves ORDER BY taxi").equals(moves)


def test_idle_taxis_given_by_coordinates_move_towards_demand_and_new_advice_replaces_old(town, tmp_path, cli):
    fleet = written(tmp_path / "fleet.csv", "taxi,lat,lon\n" + "".join(f"t{n},40.725,-73.91\n" for n in range(8)))
    moves = json.loads(cli("-w", town.path, "dispatch", "--state", fleet, "--at", AT, "--format", "json").stdout)
    assert {(move["purpose"], move["origin"], move["policy"]) for move in moves} == {("rebalance", "4", "mpc")}
    assert "1" in {move["destination"] for move in moves}
    nobody = written(tmp_path / "riders.json", "[]")
    result = cli("-w", town.path, "dispatch", "--state", fleet, "--requests", nobody, "--policy", "nearest")
    assert (result.exit_code, "stale: it ends at 2023-10-18" in result.stderr) == (0, True)
    assert town.sql("FROM live_moves").is_empty()


def test_the_header_is_found_above_rows_that_have_no_number(tmp_path):
    (tmp_path / "trips.csv").write_text("pickup_at,pickup_area\n2024-01-01 08:00,north\n2024-01-01 09:00,south\n")
    (named := taxiduck.init(tmp_path / "named", areas="given")).ingest(tmp_path / "trips.csv")
    rows = ["a,north,", "b,south,", "c,north,", "d,south,2024-01-01 10:00", "e,north,2024-01-01 10:00"]
    with named.store.session() as session:
        fleet = read_fleet(Places(session), written(tmp_path / "fleet.csv", "\n".join(["taxi,area,free_at", *rows])))
    assert fleet["taxi"].to_list() == list("abcde")


def test_what_is_passed_over_or_left_waiting_is_named(town, tmp_path, cli):
    fleet = "taxi,lat,lon,free_at,colour\na,40.71,-73.97,2023-10-17 09:11,red\nb,40.71,-73.97,,red\nlost,0,0,,red\n"
    riders = "request,area,requested_at\nr1,1,2023-10-10 09:00\nr2,1,2023-10-17 09:10\nr3,4,2023-10-17 09:10\n"
    files = "--state", written(tmp_path / "fleet.csv", fleet), "--requests", written(tmp_path / "riders.csv", riders)
    notes = cli("-w", town.path, "dispatch", *files, "--at", AT).stderr
    for note in ("not read: colour.", "known area: lost.", "may be stale: r1.", "area: r2 (a).", "no taxi yet: r3."):
        assert note in notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("taxi,area\na,1\nb,999\n", "", "the taxi 'b' is in the unknown area '999'"),
        ("taxi,area\na,1\na,2\n", "", "the taxi 'a' is repeated"),
        ("taxi,area\na,1\n,2\n", "", "row 2 names no taxi"),
        ("taxi,area\n", "", "no taxis"),
        ("taxi,place\na,1\n", "", "Its columns are taxi, place"),
        ("taxi,lat,lon\na,0,0\n", "", "far from every known area"),
        ("taxi,area\na,1\nb,\n", "", "neither an area nor coordinates"),
        ("taxi,area,free_at\na,1,2023-10-17 09:00\nb,1,soon\n", "", "'soon', is not a time"),
        ("taxi,area,available_until\na,1,2023-10-16 09:00\n", "", "no taxi is on duty"),
        ('[{"taxi": "a", "are', "", "not valid JSON"),
        ("taxi,area,free_at\na,1,18:20\n", "", "in the column free_at"),
        ("[1, 2]", "", "a list of objects"),
        ("taxi,area\na,1\n", "--at 2024-01-01", "too stale"),
        ("taxi,area\na,1\n", "--model oracle", "only in a replay"),
        ("taxi,area\na,1\n", "--fleet 3", "does not go with --state"),
    ],
)
def test_an_invalid_fleet_gets_a_message_and_no_plan(town, tmp_path, cli, text, options, message):
    before, fleet = town.store.manifest().commit, written(tmp_path / "fleet.txt", text)
    result = cli("-w", town.path, "dispatch", "--state", fleet, "--at", AT, *options.split())
    assert (result.exit_code > 0, result.stdout, town.store.manifest().commit) == (True, "", before)
    assert message in result.stderr
    assert options or str(fleet) in result.stderr


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(5))
def test_a_plan_uses_each_taxi_and_rider_once_and_keeps_to_shifts(name, seed):
    rng, travel, now = np.random.default_rng(seed), street(0, 3, 8, 20), 600
    taxis = pl.DataFrame({"taxi": list("abcdefghijkl"), "area": rng.integers(0, 4, 12)}).with_columns(
        free_at=now + 300 * rng.integers(0, 2, 12), until=now + rng.integers(900, 2400, 12)
    )
    riders = pl.DataFrame({"request": list("vwxyz"), "area": rng.integers(0, 4, 5), "at": rng.integers(0, now, 5)})
    outlook = hourly_outlook(requests_of(), rng.integers(0, 30, 4))
    moves = LiveCity(now, taxis, riders, travel).moves(POLICIES[name](travel, outlook, 10))
    sent = moves.join(taxis, on="taxi").join(riders, on="request", how="left", suffix="_of_rider")
    assert sent["taxi"].is_unique().all() and sent["request"].drop_nulls().is_unique().all()
    assert (sent["origin"] == sent["area"]).all() and (sent["free_at"] == now).all()
    assert (sent["destination"] == sent["area_of_rider"]).all() and sent["request"].count()
    assert (now + sent["seconds"] + SHORTEST_SHIFT <= sent["until"]).all()


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        ("taxi,area\nZoë,1\n".encode("cp1252"), "UTF-8."),
        ("taxi,area\n新宿,1\n".encode("shift_jis"), "UTF-8."),
        (b"taxi,area,free_at\na,1,03/04/2024 08:00\n", "08:30:00."),
        (b'{"a": [{"taxi": 1}], "b": [{"taxi": 2}]}', "of its own."),
    ],
)
def test_advice_on_a_fleet_file_names_no_option_of_ingest(town, tmp_path, caplog, content, cure):
    (tmp_path / "fleet").write_bytes(content)
    with town.store.session() as session:
        try:
            read_fleet(Places(session), tmp_path / "fleet")
            [message] = caplog.messages
        except taxiduck.TaxiduckError as error:
            message = str(error)
    assert message.endswith(cure) and " --" not in message
