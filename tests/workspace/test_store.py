"""Commits, the lock, and sources that move."""

import json
import os

import polars as pl
import pytest

import taxiduck
from support import hourly_pickups, rows, snapshot, steady_trips, stored_pickups, trip, value, write

TRIPS = steady_trips("2024-01-01", "2024-01-03")


def test_a_new_month_leaves_other_months_files_alone(city, tmp_path):
    city.ingest(write(tmp_path / "january.parquet", TRIPS))
    before, january = snapshot(city.path / "store"), city.store.manifest().tables["demand"]
    city.ingest(write(tmp_path / "may.parquet", steady_trips("2024-05-01", "2024-05-02", zones=(5, 6))))

    assert before.items() <= snapshot(city.path / "store").items()
    assert january.items() < city.store.manifest().tables["demand"].items()
    assert value(city, "select count(*) from demand") == 5 * 72


def test_superseded_files_go_a_day_later(city, tmp_path):
    city.ingest(write(tmp_path / "a.parquet", TRIPS))
    [old] = [city.path / path for path in city.store.manifest().tables["demand"].values()]
    city.remove("a.parquet")
    assert old.exists()

    path = city.path / "manifest.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps(manifest | {"retired": {name: at - 86_401 for name, at in manifest["retired"].items()}}))
    city.ingest(tmp_path / "a.parquet")
    assert not old.exists()


def test_a_failed_change_leaves_nothing(city):
    before = snapshot(city.path)
    with pytest.raises(KeyboardInterrupt), city.store.write() as transaction:
        transaction.put("late_areas", "all", [{"month": "2024-01-01", "area": "1"}])
        raise KeyboardInterrupt
    assert snapshot(city.path) == before


def test_a_second_writer_exits_75_and_readers_go_on(city, tmp_path, cli):
    with city.store.write():
        assert cli("-w", city.path, "ingest", write(tmp_path / "a.parquet", TRIPS)).exit_code == 75
        assert cli("-w", city.path, "sql", "from demand").exit_code == 0


def test_a_moved_source_breaks_only_trips_until_it_is_found(city, tmp_path):
    path = write(tmp_path / "a.parquet", [*TRIPS, trip("2024-01-01 10:00", origin=264)])
    city.ingest(path)
    moved = path.rename(tmp_path / "moved.parquet")

    assert stored_pickups(city) == hourly_pickups(TRIPS)
    assert rows(city, "select reason from rejected_trips") == [("unknown_area",)]
    assert any("a.parquet is missing" in finding.detail for finding in city.status())
    for action in (
        lambda: city.sql("select count(*) from trips"),
        lambda: city.sql("select fare from trips where pickup_at < '2024-01-02' and service = 'yellow'"),
        city.rebuild,
    ):
        with pytest.raises(taxiduck.TaxiduckError, match=r"a\.parquet is missing"):
            action()

    city.ingest(moved)
    assert value(city, "select count(*) from trips") == len(TRIPS)


def test_a_changed_source_is_noticed_and_a_touched_one_is_not(city, tmp_path):
    path = write(tmp_path / "a.parquet", TRIPS)
    city.ingest(path)
    os.utime(path, (0, 0))
    assert value(city, "select count(*) from trips") == len(TRIPS)

    write(path, TRIPS[1:])
    with pytest.raises(taxiduck.TaxiduckError, match="has changed"):
        city.sql("from trips")


def test_rebuild_equals_a_fresh_workspace(city, tmp_path):
    path = write(tmp_path / "a.parquet", TRIPS)
    city.ingest(path, service="mine")
    city.rebuild(step="10m")
    fresh = taxiduck.init(tmp_path / "fresh", step="10m")
    fresh.ingest(path, service="mine")

    for view in ("demand", "demand_by_service", "od_flows", "sources"):
        assert rows(city, f"from {view} order by all") == rows(fresh, f"from {view} order by all")
    assert 'step = "10m"' in (city.path / "taxiduck.toml").read_text()


def test_a_csv_that_is_gone_is_no_problem_while_its_converted_copy_serves(city, tmp_path):
    path = tmp_path / "a.csv"
    pl.DataFrame(TRIPS).write_csv(path)
    city.ingest(path)
    path.unlink()

    assert [finding.topic for finding in city.status() if "a.csv is missing" in finding.detail] == ["sources"]
    assert len(rows(city, "from trips")) == len(TRIPS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 99", "Upgrade taxiduck"),
        ("step =", "stepp =", "unknown setting 'stepp'"),
        ('"1h"', '"7m"', "divide a day"),
        ('"1h"', '"30m"', "taxiduck rebuild"),
        ('"zone"', '"zones"', "'zones' is not a kind of areas"),
        ("# [refresh]", "[refesh]", "The tables are [fleet], [plan] and [refresh]"),
        ('"1h"', "1h", "not valid TOML"),
    ],
)
def test_edited_settings(city, tmp_path, cli, old, new, message):
    settings = city.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace(old, new))
    result = cli("-w", city.path, "ingest", write(tmp_path / "a.parquet", TRIPS))

    assert result.exit_code == 1
    assert message in result.stderr and "taxiduck.toml" in result.stderr
