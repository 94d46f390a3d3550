"""Frozen workspaces of format 1, which every release must open. If this fails, fix the code, not the fixtures."""

import re
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support import rows, steady_trips, value, write

HERE = Path(__file__).parent
RELEASED = (HERE / "releases" / "7cdd47e" / "interface.txt").read_text(encoding="utf-8")
KINDS = re.findall(r"^model ([\w-]+)$", RELEASED, flags=re.M)
TRIPS, GRID_TRIPS = 17 * 24 * 6, 26 * 150


@pytest.fixture
def zones(tmp_path):
    return taxiduck.open(shutil.copytree(HERE / "fixtures" / "format-1", tmp_path / "zones"))


@pytest.fixture
def grid(tmp_path):
    return taxiduck.open(shutil.copytree(HERE / "fixtures" / "format-1-grid", tmp_path / "grid"))


def view_sizes(workspace):
    assert workspace.store.damaged_files() == workspace.store.damaged_models() == []
    assert [finding for finding in workspace.status() if finding.topic == "problem"] == []
    views = set(re.findall(r"^view (\w+):", RELEASED, flags=re.M)) - {"weather_versions"}
    with workspace.store.session() as session:
        return {view: len(session.rows(f"FROM {view}")) for view in views}


def test_every_view_of_the_zones_can_be_read(zones):
    expected = {"trips": TRIPS, "demand": 3 * 17 * 24, "forecasts": 3 * 4, "backtests": 2 * 3 * 24, "dispatch_runs": 1}
    assert view_sizes(zones).items() >= expected.items()


def test_every_view_of_the_grid_can_be_read(grid):
    expected = {
        "trips": GRID_TRIPS,
        "demand": 3 * 26 * 24,
        "forecasts": 12 * 3 * 4,
        "forecast_scenarios": 2 * 3 * 4,
        "backtests": 3 * 3 * 24,
        "searches": 2,
        "dispatch_requests": 150,
        "predictability": 3,
    }
    assert view_sizes(grid).items() >= expected.items()
    assert rows(grid, "select sum(precipitation_mm), max(temperature_c) from weather") == [(13 * 1.5, 11.5)]


def test_the_sql_in_the_manifest_still_reads_a_source_in_place(grid):
    text = pl.read_parquet(grid.path / "synthetic" / "second.parquet")
    expected = text.select(pl.col("pickup_datetime").str.to_datetime(), pl.col("distance_km").cast(float))
    query = "select pickup_at, distance_km from trips where source like '%second.parquet'"
    assert sorted(rows(grid, query)) == sorted(expected.rows())
    by_area = "select pickup_area, count(*) from trips group by 1 order by 1"
    assert rows(grid, by_area) == rows(grid, "select area, sum(pickups) from demand group by 1 order by 1")


def assert_forecasts_as_it_did(workspace, kind):
    if kind.startswith("destination"):
        query = f"select probability from predicted_destinations where model = '{kind}' order by slot, origin, 1"
        table, options = "predicted_destinations", {}
    else:
        query = f"select area, slot, forecast, dispersion from forecasts where model = '{kind}' order by area, slot"
        table, options = "forecasts", {"horizon": 4}
    then, files = workspace.sql(query), workspace.store.manifest().tables[table]
    workspace.forecast(kind, **options)

    assert then.height and workspace.store.manifest().tables[table] != files
    assert_frame_equal(workspace.sql(query), then, rel_tol=1e-3, abs_tol=1e-4)


def test_the_zones_model_gives_the_forecast_that_it_gave_then(zones):
    assert_forecasts_as_it_did(zones, "count-rnn")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "destination-average"])
def test_each_kind_of_model_gives_the_forecast_that_it_gave_then(grid, kind):
    assert_forecasts_as_it_did(grid, kind)


def test_it_takes_new_trips(zones, tmp_path):
    zones.ingest(write(tmp_path / "later.parquet", steady_trips("2024-01-18", "2024-01-19", per_hour=6)))
    assert rows(zones, "select sum(pickups) from demand") == [(TRIPS + 144,)]
    assert value(zones, "select count(*) from trips") == TRIPS + 144


def test_its_models_become_versions_and_keep_their_results(grid):
    versions = dict(rows(grid, "select model, version from model_versions where is_current"))
    assert set(versions) == set(KINDS) - {"destination-average"}
    labelled = "select distinct model, version from {} where version is not null"
    grid.train("markov", use_all=True)
    grid.rollback(f"markov@{versions['markov']}")

    assert dict(rows(grid, labelled.format("scores"))) == {name: versions[name] for name in ("count-rnn", "markov")}
    assert rows(grid, labelled.format("searches")) == [("markov", versions["markov"])]
    assert value(grid, "select distinct version from destination_scores where version is not null") == 13


def test_its_results_are_replaced_and_removed_as_new_ones_are(grid):
    grid.forecast("lstm-mdn", horizon=2)
    kept = "select horizon, version is not null, count(*) from {} where model = 'lstm-mdn' group by all order by 1"
    assert rows(grid, kept.format("forecasts")) == [(1, True, 3), (2, True, 3), (3, False, 3), (4, False, 3)]
    assert rows(grid, kept.format("forecast_scenarios")) == [(3, False, 6), (4, False, 6)]
    grid.predictability(q=2)
    grid.evaluate("markov", start="2024-01-26 12:00")
    grid.remove("lstm-mdn", "count-rnn")

    assert value(grid, "select count(*) from predictability") == 3
    assert rows(grid, "select model, n from scores order by 1") == [("historical-average", 36), ("markov", 36)]
    assert rows(grid, kept.format("forecasts")) == rows(grid, "from forecast_scenarios") == []
    assert grid.dispatch(policy="nearest", fleet=9)["run"].to_list() == [2]


def test_reading_it_changes_no_byte_of_its_manifest(zones):
    zones.status()
    assert (zones.path / "manifest.json").read_bytes() == (HERE / "fixtures/format-1/manifest.json").read_bytes()


def test_rows_with_the_released_columns_can_still_be_put(zones):
    released = zones.sql("select * exclude (version) replace ('mine' as model) from stored.forecasts")
    with zones.store.write() as transaction:
        assert transaction.put("forecasts", "mine", released) == 12
    zones.remove("count-rnn@1")
    assert rows(zones, "select model, count(*) from forecasts group by 1") == [("mine", 12)]


def test_a_file_of_its_feed_can_be_removed(grid):
    [bundle, *_] = (source for source in grid.store.manifest().sources if source.is_bundle)
    stored = pl.read_parquet(grid.path / grid.store.manifest().tables["converted"][bundle.key])
    [(file, trips), *_] = stored.group_by("feed_file").len().rows()
    grid.remove(Path(file).name)
    assert 0 < value(grid, "select sum(rows_read) from sources where kind = 'trips'") <= GRID_TRIPS - trips
