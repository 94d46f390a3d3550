"""A feed is right when it ends where one bulk ingest of the same trips does."""

from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import at, between, hourly_pickups, rows, steady_trips, stored_pickups, trip, value, write
from taxiduck.errors import IngestError
from taxiduck.ingest.coverage.watermarks import watermark_notes

PICKUP, DROPOFF = "tpep_pickup_datetime", "tpep_dropoff_datetime"
VIEWS = ("demand", "od_flows", "coverage", "(SELECT * EXCLUDE (source) FROM trips)")


def feed_files(folder, trips, every):
    """In drop-off order, and by turns CSV and Parquet."""
    folder.mkdir(exist_ok=True)
    logged = pl.col("^.pep_dropoff_datetime$").dt.truncate(every).alias("logged")
    parts = pl.DataFrame(trips).with_columns(logged).partition_by("logged", as_dict=True, include_key=False)
    files = []
    for number, ((moment,), part) in enumerate(sorted(parts.items())):
        files.append(folder / f"{moment:%Y%m%d-%H%M}.{'parquet' if number % 4 else 'csv'}")
        part.write_parquet(files[-1]) if number % 4 else part.write_csv(files[-1])
    return files


def assert_like_bulk(workspace, bulk_file):
    bulk = taxiduck.init(bulk_file.with_name("bulk"), step=workspace.store.settings().step)
    bulk.ingest(bulk_file)
    for view in (*VIEWS, "(SELECT reason, sum(rows_rejected) FROM rejections GROUP BY 1)"):
        assert rows(workspace, f"FROM {view} ORDER BY ALL") == rows(bulk, f"FROM {view} ORDER BY ALL"), view
    totals = "SELECT sum(rows_read), sum(rows_kept) FROM sources"
    assert rows(workspace, totals) == rows(bulk, totals)


def set_settle(workspace, settle):
    path = workspace.path / "taxiduck.toml"
    kept = [line for line in path.read_text().splitlines() if not line.startswith("settle")]
    path.write_text("\n".join([f'settle = "{settle}"', *kept]))
    return taxiduck.open(workspace.path)


def test_days_are_compacted_and_end_like_one_file_without_the_files(city, tmp_path, cli):
    trips = steady_trips("2024-01-29", "2024-02-06", per_hour=8)
    trips += [
        trip("2009-01-01 00:05", **{DROPOFF: at("2024-02-01 10:00")}),
        trip("2024-02-02 09:00", origin=264),
        trip("2024-02-02 23:00", minutes=23 * 60),
    ]
    files = feed_files(tmp_path / "in", trips, "1d")
    for batch in (files[:5], files[5:]):
        city.ingest(batch, feed=True)
    periods = ["2009-01", "2024-01", "2024-02", "2024-02-03", "2024-02-04", "2024-02-05"]
    assert rows(city, "SELECT source FROM sources ORDER BY 1") == [(f"yellow feed {period}",) for period in periods]
    commit = city.store.manifest().commit
    city.ingest(files[0], files[4], feed=True)
    assert city.store.manifest().commit == commit
    for file in files:
        file.unlink()
    assert "problem" not in cli("-w", city.path, "status").output
    assert_like_bulk(city, write(tmp_path / "all.parquet", trips))
    before = rows(city, "FROM demand ORDER BY ALL")
    city.rebuild()
    assert rows(city, "FROM demand ORDER BY ALL") == before


def test_the_first_minutes_of_a_day_and_the_last_of_the_history_count(city, tmp_path):
    trips = steady_trips("2024-03-04", "2024-03-07 00:20", per_hour=60)
    history = [row for row in trips if row[DROPOFF] < at("2024-03-06")]
    live = [row for row in trips if row[DROPOFF] >= at("2024-03-06")]
    city.ingest(write(tmp_path / "history.parquet", history), feed=True)
    files = feed_files(tmp_path / "in", live, "1d")
    for file in files:
        city.ingest(file, feed=True)
    assert value(city, "SELECT count(*) FROM trips") == len(trips)
    assert stored_pickups(city) == hourly_pickups(between(trips, "2024-03-04", "2024-03-07"))
    assert value(city, "SELECT count(*) FROM sources WHERE source LIKE '%history.parquet'") == 1


def test_a_file_that_grows_is_revised_moves_on_or_is_renamed_counts_once(city, tmp_path):
    trips = sorted(steady_trips("2024-03-04 08:00", "2024-03-04 10:00"), key=lambda row: row[DROPOFF])
    revised = [{**row, "fare_amount": 11.0} for row in trips[1:20]]
    for name, content, expected in [
        ("latest", trips[:10], trips[:10]),
        ("latest", trips[:20], trips[:20]),
        ("latest", revised, trips[1:20]),
        ("latest", trips[15:30], trips[1:30]),
        ("latest", trips[30:40], trips[1:40]),
        ("rotated", [*trips[30:45], trips[44]], [*trips[1:45], trips[44]]),
    ]:
        city.ingest(write(tmp_path / f"{name}.parquet", content), feed=True)
        assert rows(city, "SELECT pickup_at FROM trips ORDER BY 1") == sorted((row[PICKUP],) for row in expected)
    city.remove("rotated.parquet")
    assert value(city, "SELECT count(*) FROM trips") == 29
    city.remove("yellow feed")
    assert rows(city, "FROM sources") == rows(city, "FROM demand") == []


def test_a_quiet_night_is_no_error_and_a_bad_file_stops_no_other(city, tmp_path):
    reversal = pl.DataFrame([trip("2024-03-04 03:00", total_amount=-5.0)])
    reversal.write_csv(tmp_path / "reversal.csv")
    reversal.clear().write_csv(tmp_path / "quiet.csv")
    reversal.clear().write_parquet(tmp_path / "quiet.parquet")
    (tmp_path / "note.csv").write_text("Sorry, the export failed\n")
    (tmp_path / "cut.parquet").write_bytes(b"PAR1 and no more")
    (tmp_path / "points.csv").write_text(
        "pickup_datetime,pickup_latitude,pickup_longitude\n2024-03-04 03:00,40.7,-74\n"
    )
    (tmp_path / "zones.csv").write_text("pickup_datetime,PULocationID\n2024-03-05 03:00,4\n")
    with pytest.raises(IngestError) as caught:
        city.ingest(tmp_path / "*.*", feed=True, service="yellow")
    assert [problem.split(": ")[0] for problem in caught.value.problems] == [
        str(tmp_path / name) for name in ("cut.parquet", "note.csv", "points.csv")
    ]
    assert rows(city, "SELECT sum(rows_read), sum(rows_kept) FROM sources") == [(2, 1)]


def test_a_file_with_the_same_trips_counts_instead_of_the_feed(city, tmp_path):
    trips = steady_trips("2024-03-04", "2024-03-09", per_hour=10)
    files = feed_files(tmp_path / "in", [row for number, row in enumerate(trips) if number % 20 or number > 400], "1d")
    city.ingest(files[:3], feed=True)
    city.ingest(write(tmp_path / "official.parquet", between(trips, "2024-03-04", "2024-03-06")))
    city.ingest(files[3:], feed=True)
    assert stored_pickups(city) == hourly_pickups(trips)


def test_settle_holds_back_slots_that_are_still_filling(city, tmp_path):
    trips = steady_trips("2024-03-04", "2024-03-05 13:00", per_hour=200)
    logged = [row for row in trips if row[DROPOFF] < at("2024-03-05 12:10")]
    city.ingest(write(tmp_path / "so_far.parquet", logged))
    last_slot = "SELECT slot, sum(pickups) FROM demand GROUP BY 1 ORDER BY 1 DESC LIMIT 1"
    [(slot, pickups)] = rows(city, last_slot)
    assert slot == at("2024-03-05 11:00")
    assert pickups < 0.85 * len(between(trips, "2024-03-05 11:00", "2024-03-05 12:00"))
    for settle, hour in (("auto", 10), ("2h", 9)):
        city = set_settle(city, settle)
        assert stored_pickups(city) == hourly_pickups(between(trips, "2024-03-04", f"2024-03-05 {hour + 1}:00"))
    with city.store.session() as session:
        assert watermark_notes(session) == [
            "yellow: slots from 2024-03-05 10:00 are still filling, and each is held back until 2h after its end"
        ]
    assert rows(set_settle(city, ""), last_slot) == [(slot, pickups)]


def test_real_trips_in_drop_off_order(shared, tmp_path):
    month = pl.read_parquet(shared / "green" / "green_tripdata_2023-03.parquet")
    trips = month.filter(pl.col("lpep_pickup_datetime").is_between(at("2023-03-06"), at("2023-03-08"), closed="left"))
    logged = pl.col("lpep_dropoff_datetime")
    afternoon = logged.is_between(at("2023-03-07 15:30"), at("2023-03-07 17:00"), closed="left")
    live = feed_files(tmp_path / "in", trips.filter(afternoon), "10m")
    trips.filter(logged < at("2023-03-07 15:30")).write_parquet(tmp_path / "before.parquet")
    trips.filter(logged >= at("2023-03-07 17:00")).write_parquet(tmp_path / "after.parquet")
    workspace = set_settle(taxiduck.init(tmp_path / "city"), "auto")
    workspace.ingest(tmp_path / "before.parquet", feed=True)
    seen = {}
    for start in range(0, len(live), 3):
        workspace.ingest(live[start : start + 3], feed=True)
        seen |= rows(workspace, "SELECT slot, sum(pickups) FROM demand GROUP BY 1 ORDER BY 1 DESC LIMIT 1")
    workspace.ingest(tmp_path / "after.parquet", feed=True)
    final = dict(rows(workspace, "SELECT slot, sum(pickups) FROM demand GROUP BY 1"))
    assert max(seen) >= at("2023-03-07 17:00") - timedelta(minutes=90)
    assert sum(seen.values()) >= 0.97 * sum(final[slot] for slot in seen)
    trips.write_parquet(tmp_path / "all.parquet")
    assert_like_bulk(set_settle(workspace, ""), tmp_path / "all.parquet")
