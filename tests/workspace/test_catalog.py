"""The catalog, as an analyst's own DuckDB sees it."""

import json
import shutil
import subprocess
import sys
from datetime import timedelta

import duckdb
import polars as pl
import pytest

import taxiduck
from support import rows, steady_trips, trip, value, write
from support.oldest_duckdb import needs_oldest_duckdb, oldest_client_rows
from taxiduck.workspace.session import REPLACEABLE_VIEWS
from taxiduck.workspace.sql_files import SQL_FOLDER, read_sql, references, sql_files

pytestmark = pytest.mark.usefixtures("catalog")

TRIPS = steady_trips("2024-01-01", "2024-01-03")
VIEWS = [name for name, path in sql_files().items() if "marts" in path.parts]


def plain_client(folder, query):
    with duckdb.connect() as connection:
        path = str(folder / "taxiduck.duckdb").replace("'", "''")
        connection.execute(f"ATTACH '{path}' AS under_another_name (READ_ONLY); USE under_another_name")
        return connection.sql(query).fetchall()


def test_every_view_is_there_and_empty_in_a_new_workspace(city):
    assert {"trips", "demand", "historical_average", "scores", "dispatch_runs"} < set(VIEWS)
    assert sorted(name for (name,) in plain_client(city.path, "show tables")) == sorted(VIEWS)
    counts = " union all ".join(f"select count(*) from {view}" for view in VIEWS)
    assert plain_client(city.path, counts) == [(0,)] * len(VIEWS)
    assert plain_client(city.path, "from duckdb_tables()") == []


def test_every_view_and_column_has_a_comment(city):
    query = """
        select view_name, null from duckdb_views()
        where schema_name = 'main' and not internal and nullif(comment, '') is null
        union all
        select table_name, column_name from duckdb_columns()
        where schema_name = 'main' and not internal and comment is null
    """
    assert plain_client(city.path, query) == rows(city, query) == []


@needs_oldest_duckdb
def test_the_oldest_supported_client_reads_every_view(city, tmp_path):
    pl.DataFrame(TRIPS).write_csv(tmp_path / "green.csv")
    city.ingest(write(tmp_path / "a.parquet", [*TRIPS, trip("2024-01-01 10:00", origin=264)]), tmp_path / "green.csv")
    query = " union all ".join(f"select '{view}', count(*) from {view}" for view in VIEWS) + " order by 1"

    assert repr(oldest_client_rows(city, query)) == repr(rows(city, query))


def test_awkward_folder_names(tmp_path):
    folder = tmp_path / "it's [a] year=2023 *"
    city = taxiduck.init(folder / "city")
    city.ingest(write(folder / "t[1].parquet", TRIPS))

    assert plain_client(city.path, "select count(*), (select sum(pickups) from demand) from trips") == [
        (len(TRIPS),) * 2
    ]


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_connection_neither_blocks_a_writer_nor_breaks(city, tmp_path, read_only):
    city.ingest(write(tmp_path / "a.parquet", TRIPS))
    later = write(tmp_path / "b.parquet", steady_trips("2024-01-03", "2024-01-04"))
    with duckdb.connect(city.path / "taxiduck.duckdb", read_only=read_only) as analyst:
        subprocess.run([sys.executable, "-m", "taxiduck", "--quiet", "-w", city.path, "ingest", later], check=True)
        assert analyst.sql("select sum(pickups) from demand").fetchall() == [(len(TRIPS),)]
    assert plain_client(city.path, "select sum(pickups) from demand") == [(len(TRIPS) + 720,)]


def test_a_moved_workspace_or_deleted_catalog_is_updated(city, tmp_path):
    city.ingest(write(city.path / "a.parquet", TRIPS))
    moved = shutil.move(city.path, tmp_path / "moved")
    taxiduck.open(moved)
    assert plain_client(moved, "select sum(pickups) from demand") == [(len(TRIPS),)]

    (moved / "taxiduck.duckdb").unlink()
    taxiduck.open(moved)
    assert plain_client(moved, "select count(*) from trips") == [(len(TRIPS),)]


def test_analysts_views_survive_and_a_broken_one_is_named(city, tmp_path, caplog):
    (city.path / "views" / "a.sql").write_text("-- uses a later file\nCREATE VIEW doubled AS SELECT 2 * n FROM total;")
    (city.path / "views" / "total.sql").write_text("select sum(pickups)::int as n from demand")
    (city.path / "views" / "broken.sql").write_text("select nothing from nowhere")
    (city.path / "views" / "clash.sql").write_text("create or replace view demand as select 1")
    city.ingest(write(tmp_path / "a.parquet", TRIPS))
    city.rebuild(step="30m")

    assert plain_client(city.path, "from doubled") == rows(city, "from doubled") == [(2 * len(TRIPS),)]
    assert "broken.sql" in caplog.text and "clash.sql" in caplog.text


def test_an_analysts_view_keeps_a_name_that_became_ours(city, tmp_path):
    (city.path / "views" / "a.sql").write_text("select count(mine) as n from holidays")
    (city.path / "views" / "holidays.sql").write_text("select 'school' as mine")
    city.ingest(write(tmp_path / "a.parquet", TRIPS))

    for query, expected in {"from holidays": [("school",)], "from a": [(1,)], "from anomalies": []}.items():
        assert plain_client(city.path, query) == rows(city, query) == expected
    assert not {name for file in sql_files() for name in references(read_sql(file))} & set(REPLACEABLE_VIEWS)


def test_ibis_tables_join(city, tmp_path):
    city.ingest(write(tmp_path / "a.parquet", TRIPS))
    joined = city.table("demand").join(city.table("areas"), "area")

    assert joined.pickups.sum().execute() == value(city, "select count(*) from trips") == len(TRIPS)
    with pytest.raises(taxiduck.TaxiduckError, match="demand"):
        city.table("demnd")


def test_polars_gets_durations_and_whole_sums(city):
    frame = city.sql("select interval 90 minute as ride, sum(i) as total from range(4) as t(i)")
    assert repr(frame.row(0)) == repr((timedelta(minutes=90), 6))


@pytest.mark.parametrize("areas", ["polygons", "geohash:6"])
def test_a_catalog_from_another_workspaces_template_equals_one_defined_afresh(tmp_path, areas):
    square = {"type": "Polygon", "coordinates": [[[-75, 40], [-73, 40], [-73, 41], [-75, 41], [-75, 40]]]}
    feature = {"type": "Feature", "properties": {"name": "all", "people": 7}, "geometry": square}
    (tmp_path / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    taxiduck.init(tmp_path / "first", areas="given" if areas == "polygons" else "grid:1km", step="10m")
    city = taxiduck.init(tmp_path / "city", areas=areas + f":{tmp_path / 'areas.geojson'}" * (areas == "polygons"))
    points = [{"pickup_at": row["tpep_pickup_datetime"], "pickup_lat": 40.7, "pickup_lon": -74.0} for row in TRIPS]
    city.ingest(write(tmp_path / "a.parquet", points))

    query = """
        select schema_name, table_name, column_name, data_type, comment from duckdb_columns() where not internal
        union all select schema_name, view_name, null, null, comment from duckdb_views() where not internal
        union all select schema_name, function_name, parameters::text, null, comment
        from duckdb_functions() where not internal
        order by all
    """
    assert plain_client(city.path, query) == rows(city, query)
    for view in ("areas", "demand", "trips", "sources"):
        assert plain_client(city.path, f"from {view} order by all") == rows(city, f"from {view} order by all") != []


@pytest.mark.parametrize("cache", ["damaged", "unwritable"])
def test_the_template_is_only_a_cache(tmp_path, monkeypatch, cache):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "cache")
    if cache == "damaged":
        taxiduck.init(tmp_path / "first")
        [template] = (tmp_path / "cache").iterdir()
        template.write_bytes(template.read_bytes()[:20_000])
    else:
        (tmp_path / "cache").write_text("a file, where the folder should be")
    assert plain_client(taxiduck.init(tmp_path / "city").path, "from demand") == []


def test_no_sql_file_hides_another_of_its_name():
    assert set(SQL_FOLDER.rglob("*.sql")) == set(sql_files().values())
