"""Spark's rollups against DuckDB's. `pytest -m spark` runs those that start it, and needs the extra and Java."""

import logging
import os
import socket
import subprocess
import sys
from contextlib import closing

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
import sqlglot
from polars.testing import assert_frame_equal

import taxiduck
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.rollup import TRIP_VIEWS
from taxiduck.ingest.spark import NotForSpark, cluster, queries
from taxiduck.ingest.spark.address import parse_address
from taxiduck.ingest.spark.expressions import Expressions, parse
from taxiduck.workspace import Session
from taxiduck.workspace.manifest import read_manifest

LOCAL = "local[1]"
NEW_YORK = "America/New_York"
# Synthetic. Every dirty value meets the others, since the lists' lengths have few factors in common.
DIRTY = """
SELECT
    1 AS VendorID,
    CASE i % 97 WHEN 0 THEN NULL WHEN 1 THEN TIMESTAMP '1900-01-01' WHEN 2 THEN TIMESTAMP '2150-01-01'
        ELSE TIMESTAMP '2023-11-04' + to_microseconds(i * 86400123) END AS tpep_pickup_datetime,
    tpep_pickup_datetime + to_microseconds(
        [600000000, 0, -5000000, 72000000000, 71999999999, NULL, 30500000, 31500000, 10800000000, 1234567891, 29999999]
        [i % 11 + 1]
    ) AS tpep_dropoff_datetime,
    [1, 2.5, 'nan', NULL, 1e30][i % 5 + 1]::DOUBLE AS passenger_count,
    ['1.5', '0', '-1', 'nan', 'inf', NULL, '400', '3.25', '0.2'][i % 9 + 1]::FLOAT AS trip_distance,
    ['132', '4', '4.5', '5.5', '263.4', '264', '0', NULL, 'nan', '1e30', '132', '132', '4'][i % 13 + 1]::DOUBLE
        AS PULocationID,
    [7, 265, NULL, 7, 48, 9999999999, -1][i % 7 + 1] AS DOLocationID,
    ['1', '2', '0', NULL, 'CRD', ' Cash', 'it''s \\ ${x}', '1.5'][i % 8 + 1] AS payment_type,
    (i % 23 - 2.25)::DECIMAL(9, 2) AS fare_amount,
    ['2', 'nan', '-1', '1e12'][i % 4 + 1]::DOUBLE AS tip_amount,
    NULL AS congestion_surcharge,
    CASE i % 17 WHEN 0 THEN -9 WHEN 1 THEN 'nan'::DOUBLE WHEN 2 THEN NULL ELSE 20 END AS total_amount,
    CASE i % 19 WHEN 0 THEN 0 WHEN 1 THEN 'nan'::DOUBLE WHEN 2 THEN '-inf'::DOUBLE WHEN 3 THEN 1e300 WHEN 4 THEN NULL
        WHEN 5 THEN 40.78125 ELSE 40.7 + i % 101 / 2000 END AS pickup_latitude,
    -74 + i % 29 / 400 AS pickup_longitude,
    if(i % 31 = 0, 91, 40.75) AS dropoff_latitude,
    -73.828125 - i % 3 / 100 AS dropoff_longitude,
    NULL::VARCHAR AS request_source
FROM range(3000) AS t(i)
"""
POINTS = "pickup_latitude, pickup_longitude, dropoff_latitude, dropoff_longitude"


def write(path, query=f"SELECT * EXCLUDE ({POINTS}) FROM dirty"):
    duckdb.connect().execute(f"SET TimeZone = 'UTC'; CREATE VIEW dirty AS {DIRTY}; COPY ({query}) TO '{path}'")
    return path


def opened(root):
    return Session(root, read_manifest(root))


def assert_same_rollups(one, other):
    with opened(one) as ours, opened(other) as theirs:
        for table in ("pickup_rollup", "flow_rollup", "dropoff_rollup"):
            found, expected = (session.frame(f"FROM stored.{table} ORDER BY ALL") for session in (ours, theirs))
            assert expected.height
            for columns, tolerance in ((pl.col(pl.Float64), 1e-12), (pl.col(pl.Float32), 2e-7)):
                assert_frame_equal(found.select(columns), expected.select(columns), rel_tol=tolerance, abs_tol=0)
            exact = pl.exclude(pl.Float32, pl.Float64)
            assert_frame_equal(found.select(exact), expected.select(exact), check_exact=True)


@pytest.fixture(scope="module")
def spark():
    """One local Spark, on loopback, which each ingest finds running."""
    with closing(cluster.Cluster(parse_address(LOCAL))) as running:
        running.rows("SELECT 1", {})
        yield running


@pytest.fixture
def compare(spark, tmp_path, caplog):
    def run(files, areas="zone", city=NEW_YORK, **reading):
        caplog.set_level(logging.INFO, "taxiduck")
        for engine, address in (("duckdb", None), ("spark", LOCAL)):
            workspace = taxiduck.init(tmp_path / engine, step="30m", areas=areas, timezone=city)
            workspace.ingest(files, engine=engine, spark=address, **reading)
        assert caplog.text.count("rolled up by Spark") == len(files), caplog.text
        assert_same_rollups(tmp_path / "spark", tmp_path / "duckdb")

    return run


@pytest.fixture
def no_spark_needed(monkeypatch):
    monkeypatch.setattr(cluster, "_require_software", lambda _: None)


@pytest.mark.spark
@pytest.mark.parametrize(
    ("pattern", "areas", "city"),
    [
        ("green/green_tripdata_2023-11.parquet", "zone", NEW_YORK),
        ("coordinate-samples/chicago*.parquet", "grid:1km", "America/Chicago"),
    ],
)
def test_real_files_have_the_same_rollups(compare, shared, pattern, areas, city):
    compare(sorted(shared.glob(pattern)), areas, city=city)


@pytest.mark.spark
def test_dirty_rows_and_meter_copies_have_the_same_rollups(compare, tmp_path):
    rides = f"SELECT * EXCLUDE ({POINTS}) FROM dirty"
    copies = f"SELECT * REPLACE ('app' AS request_source) FROM ({rides} LIMIT 500)"
    compare([write(tmp_path / "100% dirty ü.parquet", f"{rides} UNION ALL {copies}")])
    with opened(tmp_path / "spark") as session:
        faults = {fault for (fault,) in session.rows("SELECT fault FROM stored.pickup_rollup")}
    assert faults == {None, "bad_time", "reversal", "unknown_area", "repeated_ride"}


@pytest.mark.spark
@pytest.mark.parametrize(
    ("areas", "time", "reading"),
    [
        ("geohash:12", "{}::TIMESTAMPTZ", {}),
        ("grid:100m", "make_timestamp_ns(epoch_ns({}) + 999)", {"timezone": "UTC"}),
    ],
)
def test_dirty_points_and_times_across_a_change_of_clocks_have_the_same_rollups(
    compare, tmp_path, areas, time, reading
):
    times = ", ".join(f"{time.format(name)} AS {name}" for name in ("tpep_pickup_datetime", "tpep_dropoff_datetime"))
    query = f"SELECT * EXCLUDE (PULocationID, DOLocationID) REPLACE ({times}) FROM dirty"
    compare([write(tmp_path / "points.parquet", query)], areas, **reading)


@pytest.mark.spark
def test_waits_and_unserved_requests_have_the_same_rollups(compare, tmp_path):
    query = f"""
        SELECT * EXCLUDE ({POINTS}),
            tpep_pickup_datetime - to_seconds((fare_amount * 700)::INTEGER) AS request_datetime,
            if(DOLocationID = 48, 'cancelled', 'completed') AS status
        FROM dirty
    """
    compare([write(tmp_path / "requests.parquet", query)])
    with opened(tmp_path / "spark") as session:
        assert session.value("SELECT count(unserved) * count(request_tick) FROM stored.pickup_rollup")


@pytest.mark.spark
def test_times_in_the_old_int96_form_have_the_same_rollups(compare, tmp_path):
    path = write(tmp_path / "old.parquet")
    pq.write_table(pq.read_table(path), path, use_deprecated_int96_timestamps=True)
    compare([path])


@pytest.mark.spark
def test_local_spark_stays_on_loopback_without_a_ui(spark):
    from pyspark.sql import SparkSession

    context = SparkSession.active().sparkContext
    assert (context.getConf().get("spark.driver.bindAddress"), context.uiWebUrl) == ("127.0.0.1", None)


@pytest.mark.spark
def test_a_file_that_spark_cannot_see_is_named_and_not_kept(spark, cli, tmp_path, city, monkeypatch):
    rows = cluster.Cluster.rows
    monkeypatch.setattr(
        cluster.Cluster, "rows", lambda self, sql, tables: rows(self, sql.replace("/a.", "/b."), tables)
    )
    arguments = [
        "-w",
        tmp_path / "city",
        "ingest",
        write(tmp_path / "a.parquet"),
        "--engine",
        "spark",
        "--spark",
        LOCAL,
    ]
    result = cli(*arguments)
    assert result.exit_code == 1 and "a.parquet: Spark at local[1] cannot see it" in result.stderr
    write(tmp_path / "b.parquet", "FROM dirty LIMIT 10")
    assert "it has 3,000 rows, but the file that Spark read has 10" in cli(*arguments).stderr
    assert not read_manifest(tmp_path / "city").sources


@pytest.mark.spark
def test_the_command_prints_nothing_of_sparks(tmp_path, city):
    command = [sys.executable, "-c", "from taxiduck.commands import main; main()", "-w", tmp_path / "city", "ingest"]
    options = [write(tmp_path / "a.parquet"), "--engine", "spark", "--spark", LOCAL, "--format", "csv", "--copy"]
    done = subprocess.run([*command, *options], capture_output=True, text=True, check=True, cwd=tmp_path)
    assert len(done.stdout.splitlines()) == 2
    assert "rolled up by Spark" in done.stderr and "WARN" not in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"a.parquet", "city"}


@pytest.mark.spark
def test_a_java_that_cannot_run_spark_is_quoted(tmp_path, city):
    command = [sys.executable, "-m", "taxiduck", "-w", city.path, "ingest", write(tmp_path / "a.parquet")]
    (java := tmp_path / "bin" / "java").parent.mkdir()
    java.write_text("#!/bin/sh\necho 'This Java is too old' >&2; exit 1\n")
    java.chmod(0o755)
    environment = os.environ | {"JAVA_HOME": str(tmp_path)}
    done = subprocess.run(
        [*command, "--engine", "spark", "--spark", LOCAL], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 1 and "Java could not run Spark (This Java is too old)" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--engine", "spark"], "needs --spark ADDRESS"),
        (["--spark", LOCAL], "without --engine spark"),
        (["--engine", "spark", "--spark", "local[0]"], "not an address of Spark"),
        (["--engine", "spark", "--spark", "spark://127.0.0.1"], "not an address of Spark"),
        (["--engine", "spark", "--spark", "sc://127.0.0.1:70000"], "not an address of Spark"),
    ],
)
def test_a_wrong_address_is_a_usage_error(cli, city, tmp_path, options, message):
    (tmp_path / "a.parquet").touch()
    result = cli("-w", tmp_path / "city", "ingest", tmp_path / "a.parquet", *options)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("form", ["spark://127.0.0.1:{}", "sc://127.0.0.1:{}/;token=secret"])
def test_an_unreachable_address_is_named_without_its_token(form):
    with socket.socket() as closed, pytest.raises(TaxiduckError, match="cannot be reached at s") as raised:
        closed.bind(("127.0.0.1", 0))
        cluster.Cluster(parse_address(form.format(closed.getsockname()[1])))
    assert "secret" not in str(raised.value)


def test_missing_software_is_named_with_its_cure(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "find_spec", lambda _: None)
    with pytest.raises(TaxiduckError, match=r'pip install "\.\[spark\]"'):
        cluster.Cluster(parse_address(LOCAL))
    monkeypatch.setattr(cluster, "find_spec", lambda _: True)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(TaxiduckError, match="Install Java 17"):
        cluster.Cluster(parse_address(LOCAL))


@pytest.mark.parametrize(
    ("name", "query", "reason"),
    [
        ("a.csv", f"SELECT * EXCLUDE ({POINTS}) FROM dirty", "only plain Parquet"),
        ("a[1].parquet", "FROM dirty", "for a pattern"),
        ("a.parquet", "SELECT * REPLACE (tpep_pickup_datetime::VARCHAR AS tpep_pickup_datetime) FROM dirty", "text"),
        (
            "a.parquet",
            "SELECT TIMESTAMP '2024-01-01' + to_hours(range) AS slot, 4 AS area, 2 AS pickups FROM range(9)",
            "counts",
        ),
    ],
)
def test_other_files_fall_back_to_duckdb_with_a_note(no_spark_needed, city, tmp_path, caplog, name, query, reason):
    city.ingest(write(tmp_path / name, query), engine="spark", spark=LOCAL)
    [note] = [message for message in caplog.messages if "rolled up by DuckDB, not Spark" in message]
    assert reason in note
    assert read_manifest(tmp_path / "city").sources[0].rows_read in (3000, 9)


@pytest.mark.parametrize("areas", ["zone", "geohash:6", "grid:500m"])
def test_the_queries_are_spark_sql_and_follow_a_change_of_rule(tmp_path, monkeypatch, areas):
    taxiduck.init(tmp_path / "city", areas=areas).ingest(write(tmp_path / "a.parquet", "FROM dirty"))
    with opened(tmp_path / "city") as session:
        [source] = session.manifest.sources
        before = queries.Queries(session, source, TRIP_VIEWS)
        read_sql = queries.read_sql
        monkeypatch.setattr(queries, "read_sql", lambda name: read_sql(name).replace("km <= 500", "km <= 4321"))
        after = queries.Queries(session, source, TRIP_VIEWS)
        for view in TRIP_VIEWS:
            assert sqlglot.parse_one(before.of(view), read="spark").named_selects == session.sql(f"FROM {view}").columns
            assert "staging." not in before.of(view)
        assert "'4321'" in after.of(TRIP_VIEWS[0]) and "'4321'" not in before.of(TRIP_VIEWS[0])


@pytest.mark.parametrize(
    "sql", ["hash(x)", "x::VARCHAR", "count(DISTINCT x)", "min(x, 2)", "to_timestamp(x)", "timezone('Europe/Paris', t)"]
)
def test_an_operation_without_an_exact_match_is_refused(city, tmp_path, sql):
    with opened(tmp_path / "city") as session, pytest.raises(NotForSpark):
        Expressions(session, {"x": "DOUBLE", "t": "TIMESTAMP"}).spark(parse(sql))
