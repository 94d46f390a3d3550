"""A synthetic fleet's table in SQLite and in PostgreSQL, against the same rows in a Parquet file."""

import itertools
import logging
import os
import random
import shutil
import socket
import sys
from collections import Counter
from datetime import UTC, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import ibis
import polars as pl
import pytest

import taxiduck
from support import at, rows, snapshot, stored_pickups, value
from support.databases import postgres_database, sqlite_database
from support.logs import BY_HOUR
from taxiduck.api.refresh.steps import RefreshError
from taxiduck.errors import IngestError, TaxiduckError, UsageError
from taxiduck.ingest import databases
from taxiduck.tables import expressions
from taxiduck.tables.databases import TableAddress, open_database_table
from taxiduck.workspace.database_urls import database_file, refuse_password

COLUMNS = """(
    trip_id integer PRIMARY KEY, pickup_at timestamp, dropoff_at timestamp, pickup_area integer, dropoff_area integer,
    fare numeric(8, 2), status text
)"""
SECRET = "s3cr/et#word"


@pytest.fixture
def sqlite(tmp_path):
    with sqlite_database(tmp_path / "fleet.db") as database:
        yield database


@pytest.fixture
def postgres(monkeypatch):
    with postgres_database(monkeypatch) as database:
        yield database


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def closed_port():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield closed.getsockname()[1]


@pytest.fixture
def small_parts(monkeypatch):
    """So that a few hundred rows are a large table."""
    for name, size in {"PART_ROWS": 150, "RECENT_ROWS": 50, "RECENT_DAYS": 1}.items():
        monkeypatch.setattr(databases, name, size)


def day_of_trips(day, draw, count=100):
    times = [
        at(day) + timedelta(hours=hour, seconds=draw.randrange(3600))
        for hour in draw.choices(range(24), BY_HOUR, k=count)
    ]
    return [
        {
            "trip_id": draw.randrange(10**9),
            "pickup_at": pickup,
            "dropoff_at": pickup + timedelta(seconds=draw.randrange(300, 1500)),
            "pickup_area": draw.choice([4, 7, 9] * 10 + [264]),
            "dropoff_area": draw.choice([4, 7, 9]),
            "fare": draw.randrange(500, 4000) / 100,
            "status": draw.choice(["completed"] * 9 + ["cancelled"]),
        }
        for pickup in times
    ]


def fill(database, days=("2024-05-30", "2024-05-31"), seed=0):
    draw = random.Random(seed)
    trips = [trip for day in days for trip in day_of_trips(day, draw)]
    database.run(f"CREATE TABLE trips {COLUMNS}")
    database.insert("trips", trips)
    return trips


def pickups(trips):
    rides = [trip for trip in trips if trip["status"] == "completed" and trip["pickup_area"] != 264]
    return Counter((str(trip["pickup_area"]), trip["pickup_at"].replace(minute=0, second=0)) for trip in rides)


def trips_of(workspace):
    return rows(workspace, "SELECT pickup_at, dropoff_at, pickup_area, dropoff_area, fare FROM trips ORDER BY ALL")


def contents(workspace):
    queries = ["FROM demand", "FROM coverage", "SELECT reason, sum(rows_rejected) FROM rejections GROUP BY 1"]
    return [trips_of(workspace), *(rows(workspace, f"{query} ORDER BY ALL") for query in queries)]


def from_a_file(folder, trips, **options):
    workspace = taxiduck.init(folder, step="1h")
    pl.DataFrame(trips, infer_schema_length=None).write_parquet(folder / "log.parquet")
    workspace.ingest(folder / "log.parquet", **options)
    return workspace


def watch(city, url, monkeypatch, settings="", options=""):
    monkeypatch.setattr("taxiduck.api.refresh.steps.Refresh._forecast", lambda _: None)
    path = city.path / "taxiduck.toml"
    table = (
        f'watch = [{{ path = "{url}", table = "trips"{options} }}]\nretrain_after = "never"\nreport = ""\n{settings}'
    )
    path.write_text(path.read_text().partition("\n[refresh]")[0] + f"\n[refresh]\n{table}")


def test_a_table_is_read_as_its_file_is_and_counts_once(database, city, tmp_path, cli):
    trips = fill(database)
    options = ["--table", "trips", "--service", "fleet", "--where", "fare < 35"]
    shown = cli("-w", city.path, "ingest", database.url, *options, "--dry-run")
    assert "its first rows" in shown.stdout and "taxiduck_" not in shown.output
    assert value(city, "SELECT count(*) FROM sources") == 0

    assert cli("-w", city.path, "ingest", database.url, *options).exit_code == 0
    assert contents(city) == contents(from_a_file(tmp_path / "file", trips, service="fleet", where="fare < 35"))
    before = snapshot(city.path)
    assert "ingested already. It keeps its" in cli("-w", city.path, "ingest", database.url, "--table", "TRIPS").stderr
    assert snapshot(city.path) == before


@pytest.mark.parametrize("seed", range(int(os.environ.get("DATABASE_SEEDS", 1))))
def test_any_series_of_changes_ends_as_one_ingest_would(database, city, tmp_path, monkeypatch, small_parts, seed):
    draw = random.Random(seed + database.is_sqlite * 1000)
    trips = fill(database, seed=draw.random())
    watch(city, database.url, monkeypatch)

    def change(trip, **values):
        trip.update(values)
        for name, new in values.items():
            database.run(f"UPDATE trips SET {name} = ? WHERE trip_id = ?", new, trip["trip_id"])

    for day in ("2024-06-01", "2024-06-02", "2024-06-03"):
        city.refresh()
        new = day_of_trips(day, draw) + day_of_trips(draw.choice(["2024-05-30", "2024-05-31"]), draw, 3)
        new[0]["dropoff_at"] = new[1]["pickup_at"] = None
        new[2]["pickup_at"] = at(draw.choice(["2009-01-01", "2088-01-01"]))
        database.insert("trips", new)
        for trip in [trip for trip in trips if trip["pickup_at"] and not trip["dropoff_at"]]:
            change(trip, dropoff_at=trip["pickup_at"] + timedelta(minutes=9))
        trips += new
        gone, moved, corrected, called_off, first, second = draw.sample(trips, 6)
        change(moved, pickup_at=at(draw.choice(["2024-05-31", day])) + timedelta(hours=12))
        change(corrected, fare=round(corrected["fare"] + 1, 2))
        change(called_off, status="cancelled")
        areas = first["dropoff_area"], second["dropoff_area"]
        change(first, dropoff_area=areas[1])
        change(second, dropoff_area=areas[0])
        database.run("DELETE FROM trips WHERE trip_id = ?", gone["trip_id"])
        trips.remove(gone)
    watch(city, database.url, monkeypatch, 'compare_every = "0s"')
    assert city.refresh().did == ["ingest"]
    assert city.refresh().did == []

    bulk = taxiduck.init(tmp_path / "bulk", step="1h")
    assert bulk.ingest(database.url, table="trips").height == 2
    assert rows(city, "FROM sources ORDER BY ALL") == rows(bulk, "FROM sources ORDER BY ALL")
    assert contents(city) == contents(bulk) == contents(from_a_file(tmp_path / "file", trips))


def test_a_refresh_fetches_only_the_days_that_changed(database, city, monkeypatch, small_parts, caplog):
    trips = fill(database, [f"2024-05-{day}" for day in (30, 31)] + [f"2024-06-0{day}" for day in (1, 2, 3)])
    watch(city, database.url, monkeypatch)
    city.refresh()
    may, june = city.store.manifest().sources
    old, recent = trips[0], trips[-1]
    database.run("UPDATE trips SET fare = 99 WHERE trip_id IN (?, ?)", old["trip_id"], recent["trip_id"])
    with caplog.at_level(logging.INFO):
        city.refresh()
    assert "Rows fetched: 100." in caplog.text
    assert city.store.manifest().sources[0] == may and city.store.manifest().sources[1].id != june.id
    assert rows(city, "SELECT pickup_at FROM trips WHERE fare = 99") == [(recent["pickup_at"],)]

    database.run("DELETE FROM trips WHERE pickup_at < '2024-05-31'")
    watch(city, database.url, monkeypatch, 'compare_every = "0s"')
    assert "no longer has its 100 rows of 2024-05-30" in "".join(city.refresh().warnings)
    assert stored_pickups(city) == pickups(trips[100:])


def test_a_renamed_column_is_noticed_and_a_bad_table_changes_nothing(sqlite, city, small_parts):
    trips = fill(sqlite, ["2024-05-30", "2024-05-31", "2024-06-01", "2024-06-02"])
    city.ingest(sqlite.url, table="trips")
    sqlite.run("ALTER TABLE trips RENAME fare TO tip")
    city.ingest(sqlite.url, table="trips")
    assert rows(city, "SELECT count(fare), count(tip) FROM trips") == [(0, pickups(trips).total())]

    before = rows(city, "FROM sources")
    sqlite.run("UPDATE trips SET tip = 1, pickup_at = iif(pickup_at < '2024-06', pickup_at, pickup_at || ' or so')")
    sqlite.run("UPDATE trips SET pickup_area = 'north' WHERE pickup_at < '2024-06'")
    with pytest.raises(IngestError, match=r"fleet\.db/trips"):
        city.ingest(sqlite.url, table="trips")
    sqlite.run("DELETE FROM trips")
    with pytest.raises(IngestError, match="no rows"):
        city.ingest(sqlite.url, table="trips")
    assert rows(city, "FROM sources") == before and stored_pickups(city) == pickups(trips)


def test_the_workspace_does_without_the_database(sqlite, city, tmp_path, monkeypatch, cli, small_parts):
    trips = fill(sqlite, ["2024-05-30", "2024-05-31", "2024-06-01", "2024-06-02"])
    watch(city, "sqlite:///../fleet.db", monkeypatch)
    city.refresh()
    (tmp_path / "fleet.db").rename(tmp_path / "away.db")
    with pytest.raises(RefreshError, match="there is no file"):
        city.refresh()
    assert not city.refresh().problems and "there is no file" in cli("-w", city.path, "status").stdout
    assert not (tmp_path / "fleet.db").exists()

    city.rebuild(step="30m", timezone="America/Chicago")
    assert len(trips_of(city)) == pickups(trips).total()
    (tmp_path / "away.db").rename(tmp_path / "fleet.db")
    assert city.refresh().did == [] and "problem" not in cli("-w", city.path, "status").stdout
    for name in ("trips", sqlite.url):
        assert city.ingest(sqlite.url, table="trips").height == 2
        city.remove(name)
        assert value(city, "SELECT count(*) FROM sources") == 0


def test_a_damaged_copy_is_fetched_again(sqlite, city):
    trips = fill(sqlite)
    city.ingest(sqlite.url, table="trips")
    next((city.path / "store" / "converted").glob("*copy*")).write_bytes(b"PAR1")
    with pytest.raises(TaxiduckError, match="ingest it again"):
        city.rebuild()
    city.ingest(sqlite.url, table="trips")
    assert len(trips_of(city)) == pickups(trips).total()


@pytest.mark.parametrize(
    "written",
    [
        lambda time: int(time.timestamp()),
        lambda time: time.astimezone(UTC).strftime("%FT%TZ"),
        lambda time: time.strftime("%d/%m/%Y %H:%M:%S"),
    ],
    ids=["unix", "utc", "day first"],
)
def test_sqlite_may_hold_anything_in_any_column(sqlite, city, written):
    trips = day_of_trips("2024-05-30", random.Random(0)) + day_of_trips("2024-05-31", random.Random(1))
    zone = ZoneInfo("America/New_York")
    log = [
        {"Start": written(trip["pickup_at"].replace(tzinfo=zone)), "zone": trip["pickup_area"], "fare": 1 / 3}
        for trip in trips
        if trip["status"] == "completed"
    ]
    sqlite.run('CREATE TABLE "My Trips" ("Start" DATETIME, zone, fare INTEGER, photo BLOB)')
    sqlite.insert('"My Trips"', [{"Start": "", "zone": None, "fare": "n/a", "photo": b"\xff"}])
    sqlite.insert('"My Trips"', log[:-5])
    city.ingest(sqlite.url, table="my trips", map={"Start": "pickup_at"})
    sqlite.insert('"My Trips"', [row | {"zone": f"{row['zone']}.0"} for row in log[-5:]])
    assert city.ingest(sqlite.url, table="my trips")["rows_read"].item() == len(log) + 1
    assert stored_pickups(city) == pickups(trips)
    assert value(city, "SELECT rows_rejected FROM rejections WHERE reason = 'bad_time'") == 1
    assert rows(city, "SELECT DISTINCT fare FROM trips") == [(1 / 3,)]


def test_parts_and_days_follow_the_times_as_they_are_read(sqlite, city, small_parts, caplog):
    """A cancelled booking counts when it was made. Times of day have their date in another column."""
    draw = random.Random(0)
    trips = [trip for day in ("05-30", "05-31", "06-01", "06-02") for trip in day_of_trips(f"2024-{day}", draw)]
    trips[-1].update(pickup_at=at("2024-06-02 12:00"), status="cancelled", pickup_area=4)
    log = [
        {"date": f"{trip['pickup_at']:%F}", "time": f"{trip['pickup_at']:%T}", "requested_at": trip["pickup_at"]}
        | {"zone": trip["pickup_area"], "status": trip["status"], "payment": None}
        for trip in trips
    ]
    log[-1]["requested_at"] = at("2024-05-30 12:00")
    sqlite.run("CREATE TABLE trips (date, time, requested_at, zone, status, payment)")
    sqlite.insert("trips", log[1:])
    city.ingest(sqlite.url, table="trips")
    sqlite.insert("trips", log[:1])
    with caplog.at_level(logging.INFO):
        assert sorted(city.ingest(sqlite.url, table="trips")["rows_read"]) == [199, 201]
    assert "Rows fetched: 100." in caplog.text and stored_pickups(city) == pickups(trips)
    assert rows(city, "SELECT DISTINCT reason FROM rejections") == [("unknown_area",)]
    assert rows(city, "SELECT DISTINCT payment FROM trips") == [(None,)]


def test_postgres_types_schemas_and_zones(postgres, tmp_path, small_parts):
    city, zone = taxiduck.init(tmp_path / "berlin", step="1h", timezone="Europe/Berlin"), ZoneInfo("Europe/Berlin")
    draw = random.Random(0)
    trips = [trip for day in ("10-30", "10-31", "11-01", "11-02") for trip in day_of_trips(f"2024-{day}", draw)]
    postgres.run("""
        CREATE SCHEMA "Ops"; CREATE TYPE outcome AS ENUM ('completed', 'cancelled');
        CREATE TABLE "Ops"."Trip.Log" (
            trip_id numeric(24), pickup_at timestamptz(0) NOT NULL, dropoff_at timestamptz, pickup_area smallint,
            dropoff_area char(5), fare numeric, status outcome, tip money DEFAULT 2.5,
            taxi uuid DEFAULT gen_random_uuid(),
            extras jsonb DEFAULT '{"a": 1}', stops int[] DEFAULT '{1}', waited interval DEFAULT '1 month',
            place point DEFAULT '(1, 2)', photo bytea DEFAULT '\\xff', paid bool DEFAULT true, "100%" date
        )
    """)
    ends = ("pickup_at", "dropoff_at")
    postgres.insert(
        '"Ops"."Trip.Log"', [trip | {end: trip[end].replace(tzinfo=zone) for end in ends} for trip in trips]
    )
    postgres.run("""UPDATE "Ops"."Trip.Log" SET fare = ?, trip_id = trip_id + 1e22""", Decimal(10) / 3)
    postgres.run("""UPDATE "Ops"."Trip.Log" SET dropoff_at = 'infinity', fare = 'NaN' WHERE dropoff_area = '9'""")
    sources = city.ingest(postgres.url, table='ops."Trip.Log"', keep="trip_id")

    # The parts meet at midnight in Berlin, and not in UTC.
    assert sources["rows_read"].to_list() == [200, 200] and stored_pickups(city) == pickups(trips)
    known = "SELECT DISTINCT fare, tip, dropoff_at IS NULL FROM trips ORDER BY ALL"
    assert rows(city, known) == [(10 / 3, 2.5, False), (None, 2.5, True)]
    ids = {int(id_) - 10**22 for (id_,) in rows(city, "SELECT extra->>'trip_id' FROM trips")}
    assert len(ids) == pickups(trips).total() and ids <= {trip["trip_id"] for trip in trips}
    assert city.ingest(postgres.url, table='ops."Trip.Log"').equals(sources)
    city.remove('ops."Trip.Log"')
    assert value(city, "SELECT count(*) FROM sources") == 0


def test_a_table_with_no_times_is_followed_too(database, city):
    database.run('CREATE TABLE zones ("LocationID" integer, "Borough" text, "Zone" text)')
    for number, name in (4, "Alphabet City"), (12, "Battery Park"):
        database.insert("zones", [{"LocationID": number, "Borough": "Manhattan", "Zone": name}])
        city.ingest(database.url, table="zones")
    assert rows(city, "SELECT kind, rows_kept FROM sources") == [("area names", 2)]


def test_an_expression_is_read_and_counts_once(database, city):
    trips = fill(database)
    password = {} if database.is_sqlite else {"password": os.environ["TAXIDUCK_DATABASE_PASSWORD"]}
    backend = ibis.connect(database.url, **password)
    table = backend.table("trips")
    chosen = table.semi_join(ibis.memtable({"pickup_area": [4, 7]}), "pickup_area")
    city.ingest(chosen)
    city.ingest(chosen.order_by("fare"))
    backend.disconnect()
    assert value(city, "SELECT count(*) FROM sources") == 1
    assert stored_pickups(city) == pickups([trip for trip in trips if trip["pickup_area"] != 9])
    with pytest.raises(TaxiduckError, match="The expression: the database cannot be read"):
        city.ingest(chosen)


def test_rows_come_a_batch_at_a_time(database, monkeypatch):
    monkeypatch.setattr(expressions, "BATCH_ROWS", 100)
    # Only a reader that stops early gets by the last row.
    bomb = "abs(-9223372036854775807 - n / 20000)" if database.is_sqlite else "1 / (20000 - n)"
    numbers = "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 20000)"
    database.run(f"CREATE VIEW long AS {numbers} SELECT {bomb} AS value FROM numbers")
    with open_database_table(TableAddress.parse(database.url, "long")) as (backend, table, _):
        stream = expressions.batches(backend, table)
        assert len(next(stream)) == 100
        with pytest.raises(TaxiduckError, match=r"overflow|division by zero"):
            list(stream)


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://me:{SECRET}@127.0.0.1:PORT/fleet",
        f"jdbc:postgresql://127.0.0.1:PORT/fleet?user=me&password={SECRET}",
        f"mysql://127.0.0.1:PORT/fleet?PassW%6Frd={SECRET}",
        f"host=127.0.0.1 port=PORT password={SECRET}",
    ],
)
def test_a_url_with_a_password_is_refused_and_not_shown(url, city, cli, monkeypatch, closed_port):
    url = url.replace("PORT", str(closed_port))
    watch(city, url, monkeypatch)
    for command in (["ingest", url, "--table", "trips"], ["ingest", url], ["remove", url], ["refresh"], ["status"]):
        output = cli("-w", city.path, *command).output
        assert "must not hold a password" in output and "s3cr" not in output


def test_the_password_is_nowhere_in_the_workspace_or_the_output(postgres, city, cli, monkeypatch, catalog):
    fill(postgres)
    password = os.environ["TAXIDUCK_DATABASE_PASSWORD"]
    watch(city, postgres.url, monkeypatch)
    output = cli("-w", city.path, "refresh").output
    assert "Run 1: ingest" in output
    for wrong, cause in (SECRET, "password authentication failed"), ("", "no password supplied"):
        monkeypatch.setenv("TAXIDUCK_DATABASE_PASSWORD", wrong)
        failed = cli("-w", city.path, "refresh")
        assert failed.exit_code == 1 and cause in failed.output and "TAXIDUCK_DATABASE_PASSWORD" in failed.output
        output += failed.output + cli("-w", city.path, "status").output + str(rows(city, "FROM runs"))
    stored = b"".join(snapshot(city.path).values()) + output.encode()
    assert password.encode() not in stored and SECRET.encode() not in stored

    monkeypatch.setenv("PGPASSWORD", password)
    assert city.refresh().did == []


@pytest.mark.parametrize(("password", "shown"), [(SECRET, "***"), ("reader", "reader"), ("password", "password")])
def test_a_password_is_masked_unless_that_would_give_it_away(city, monkeypatch, closed_port, password, shown):
    def connect(*_, **settings):
        raise ValueError(f'password authentication failed for user "reader" with {settings["password"]}')

    monkeypatch.setattr(ibis, "connect", connect)
    monkeypatch.setenv("TAXIDUCK_DATABASE_PASSWORD", password)
    with pytest.raises(IngestError) as caught:
        city.ingest(f"postgresql://reader@127.0.0.1:{closed_port}/fleet", table="trips")
    assert f'(password authentication failed for user "reader" with {shown})' in str(caught.value)


@pytest.mark.parametrize("start", ["postgresql://me", "postgresql:/me", "postgresql:///me", "me", "me@corp"])
def test_a_mistyped_url_does_not_show_its_password(city, closed_port, start):
    url = f"{start}:{SECRET}@127.0.0.1:{closed_port}/fleet"
    for call, given in itertools.product((city.ingest, city.remove), (url, Path(url))):
        with pytest.raises(UsageError, match="must not hold a password") as caught:
            call(given)
        assert "s3cr" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://127.0.0.1:5432/db?user=me@corp",
        "postgresql://[::1]:5432/db?sslmode=require&user=me%40corp",
        "sqlite:///08:30@depot.db",
        "C:/exports/me@corp.csv",
        "fare::int > 3 AND email LIKE '%@corp'",
        "count-rnn@2",
    ],
)
def test_an_at_sign_is_not_always_after_a_password(text):
    assert refuse_password(text) is None


def test_a_correction_that_came_after_a_table_outlasts_its_updates(sqlite, city, caplog):
    trips = fill(sqlite, ["2024-05-28", "2024-05-29", "2024-05-30"])
    city.ingest(sqlite.url, table="trips")
    corrected = [trip | {"fare": 77.0} for trip in trips[100:200]]
    city.ingest(pl.DataFrame(corrected), name="corrected")
    sqlite.insert("trips", new := day_of_trips("2024-05-31", random.Random(1)))
    for step in (lambda: city.ingest(sqlite.url, table="trips"), city.rebuild):
        step()
        assert value(city, "SELECT count(*) FROM trips WHERE fare = 77") == pickups(corrected).total()
        assert stored_pickups(city) == pickups(trips + new)

    sqlite.run("CREATE TABLE games AS SELECT 'Final' AS name, '2024-05-29 18:00' AS start, 4 AS area, 100 AS size")
    city.ingest(sqlite.url, table="games", events=True)
    fix = pl.DataFrame({"name": ["Final"], "start": [at("2024-05-29 18:00")], "area": [4], "size": [900]})
    city.ingest(fix, events=True, name="sizes")
    sqlite.run("INSERT INTO games VALUES ('Fair', '2024-05-30 12:00', 7, 50)")
    city.ingest(sqlite.url, table="games")
    assert "games has changed, so where they disagree it now counts instead of sizes" in caplog.text


def test_rows_of_one_id_that_differ_are_counted_in_a_warning(sqlite, city, caplog):
    trips = day_of_trips("2024-05-30", random.Random(0))
    sqlite.run(f"CREATE TABLE trips {COLUMNS.replace('PRIMARY KEY', '')}")
    sqlite.insert("trips", [*trips, trips[0], trips[1] | {"fare": 1}, trips[2] | {"fare": 1}])
    city.ingest(sqlite.url, table="trips")
    assert "2 trips have several rows with the same trip_id that differ" in caplog.text
    assert stored_pickups(city) == pickups(trips)


def test_a_watched_table_keeps_its_options(sqlite, city, monkeypatch, caplog):
    trips = fill(sqlite)
    city.ingest(sqlite.url, table="trips", service="north", where="dropoff_area = 4", keep="trip_id")
    city.ingest(sqlite.url, table="trips", service="south", where="dropoff_area <> 4")
    sqlite.insert("trips", new := day_of_trips("2024-06-01", random.Random(1)))
    watch(city, sqlite.url, monkeypatch)
    assert city.refresh().did == ["ingest"] and city.refresh().did == []
    north = pickups([trip for trip in trips + new if trip["dropoff_area"] == 4]).total()
    query = "SELECT service, count(*), count(extra) FROM trips GROUP BY 1 ORDER BY 1"
    assert rows(city, query) == [("north", north, north), ("south", pickups(trips + new).total() - north, 0)]
    city.ingest(sqlite.url, table="trips", service="north", where="dropoff_area IN (4)")
    assert "without its earlier --keep" in caplog.text


def test_a_locked_table_is_not_waited_for(postgres, city, monkeypatch):
    fill(postgres)
    monkeypatch.setattr("taxiduck.tables.databases._WAIT_SECONDS", 1)
    address = TableAddress.parse(f"{postgres.url}?keepalives_idle=7&options=-clock_timeout%3D5min", "trips")
    with open_database_table(address) as (backend, _, _):
        assert backend.con.execute("SHOW lock_timeout").fetchone() == ("5min",)
        settings = backend.con.info.get_parameters()
        assert (settings["keepalives_idle"], settings["keepalives_count"]) == ("7", "3")
    postgres.connection.execute("LOCK TABLE trips")
    with pytest.raises(IngestError, match="Another program has the table locked"):
        city.ingest(postgres.url, table="trips")


def test_a_part_is_read_as_the_whole_table_is(sqlite, city, small_parts):
    """June's rows alone do not show that the day comes first, nor that the comma is a decimal mark."""
    draw = random.Random(0)
    trips = [trip for day in ("05-30", "05-31", "06-01", "06-02") for trip in day_of_trips(f"2024-{day}", draw)]
    log = [
        {"pickup_at": f"{trip['pickup_at']:%d/%m/%Y %T}", "zone": trip["pickup_area"], "status": trip["status"]}
        | {"distance_km": "2,5" if trip["pickup_at"].month == 5 else "1,250"}
        for trip in trips
    ]
    sqlite.run("CREATE TABLE trips (pickup_at, zone, status, distance_km)")
    sqlite.insert("trips", log)
    assert city.ingest(sqlite.url, table="trips").height == 2
    city.rebuild()
    assert stored_pickups(city) == pickups(trips)
    assert rows(city, "SELECT DISTINCT distance_km FROM trips ORDER BY 1") == [(1.25,), (2.5,)]


def test_a_few_unix_times_among_text_do_not_decide_how_it_is_read(sqlite, city, monkeypatch):
    monkeypatch.setattr("taxiduck.tables.table._SAMPLE_ROWS", 20)
    trips = day_of_trips("2024-05-30", random.Random(0), 200)
    log = [{"pickup_at": trip["pickup_at"], "zone": trip["pickup_area"], "status": trip["status"]} for trip in trips]
    sqlite.run("CREATE TABLE trips (pickup_at, zone, status)")
    sqlite.insert("trips", [row | {"pickup_at": 1717070400 + number} for number, row in enumerate(log[:20])] + log)
    city.ingest(sqlite.url, table="trips")
    assert stored_pickups(city) == pickups(trips)
    assert value(city, "SELECT rows_rejected FROM rejections WHERE reason = 'bad_time'") == 20


def test_an_update_that_fails_leaves_the_earlier_state(sqlite, city, tmp_path, monkeypatch, small_parts, caplog):
    fill(sqlite, ["2024-05-30", "2024-05-31", "2024-06-01", "2024-06-02"])
    watch(city, sqlite.url, monkeypatch)
    city.refresh()
    before, read_source = contents(city), databases.read_source

    def stop_at_the_second_part(transaction, source, *arguments):
        if ".from-" in source.path:
            raise KeyboardInterrupt
        read_source(transaction, source, *arguments)

    sqlite.run("UPDATE trips SET fare = fare + 1")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(databases, "read_source", stop_at_the_second_part)
        city.ingest(sqlite.url, table="trips")
    assert contents(city) == before
    city.ingest(sqlite.url, table="trips")
    bulk = taxiduck.init(tmp_path / "bulk", step="1h")
    bulk.ingest(sqlite.url, table="trips")
    assert contents(city) == contents(bulk) != before

    sqlite.run("DELETE FROM trips")
    with pytest.raises(RefreshError, match="no rows, so the workspace is left as it was"):
        city.refresh()
    assert contents(city) == contents(bulk) and "leave the workspace" not in caplog.text


def test_a_duckdb_table_is_followed(city, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    trips = day_of_trips("2024-05-30", random.Random(0)) + day_of_trips("2024-05-31", random.Random(1))
    for held in (trips[:100], trips):
        with duckdb.connect("fleet.duckdb") as connection:
            connection.register("held", pl.DataFrame(held))
            connection.execute('CREATE OR REPLACE TABLE "My Trips" AS FROM held')
        [source] = city.ingest("duckdb:///fleet.duckdb", table="main.My Trips")["source"]
        assert stored_pickups(city) == pickups(held)
    assert database_file(source) == tmp_path / "fleet.duckdb"
    with pytest.raises(IngestError, match=r"ingest duckdb:///fleet\.duckdb --table"):
        city.ingest("fleet.duckdb")

    shutil.copy("fleet.duckdb", "other.duckdb")
    with caplog.at_level(logging.INFO):
        [other] = city.ingest("duckdb:///other.duckdb", table="My Trips")["source"]
    assert f"{other} counts instead of {source}" in caplog.text
    city.remove(other, "main.My Trips")
    assert value(city, "SELECT count(*) FROM sources") == 0


def test_mistakes_name_their_cure(sqlite, city, tmp_path, monkeypatch, closed_port):
    fill(sqlite)
    (tmp_path / "notes.db").write_text("not a database, though it is long enough to be taken for one")
    for url, table, message in [
        (sqlite.url, None, "with --table. The tables are trips"),
        (sqlite.url, "rides; DROP TABLE trips", "no such table. The tables are trips"),
        (f"sqlite:///{tmp_path}/notes.db", "trips", "not a database"),
        (f"postgresql://127.0.0.1:{closed_port}/fleet", "trips", "Connection refused"),
        ("postgresql://127.0.0.1:port/fleet", "trips", "USER@HOST:PORT"),
        ("nosuch://127.0.0.1/fleet", "trips", "no database that Ibis reads"),
        (tmp_path / "fleet.db", "trips", "sqlite:///fleet.db --table"),
        (tmp_path / "fleet.db", None, r"it is a database.*sqlite:///.*fleet\.db --table"),
        ("sqlite:///nope.db", "trips", f"no file /nope.db or {Path.cwd()}/nope.db"),
    ]:
        with pytest.raises((IngestError, UsageError), match=message):
            city.ingest(url, table=table)
    with pytest.raises(TaxiduckError, match="taxiduck init"):
        taxiduck.Workspace(taxiduck.workspace.Store(tmp_path / "none")).ingest(sqlite.url, table="trips")

    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(IngestError, match=r'pip install "\.\[postgres\]"'):
        city.ingest(f"postgresql://127.0.0.1:{closed_port}/fleet", table="trips")
