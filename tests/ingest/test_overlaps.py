"""Nothing counts twice."""

import random
import re
import shutil
import zipfile
from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import at, between, hourly_pickups, rows, steady_trips, stored_pickups, value, write
from support.logs import city_trips, save_csv

ALL = steady_trips("2024-01-01", "2024-01-07", per_hour=60)


def check(city, expected):
    assert stored_pickups(city) == hourly_pickups(expected)
    assert value(city, "select count(*) from trips") == len(expected)
    assert value(city, "select sum(trips)::int from od_flows") == len(expected)
    read, kept = rows(city, "select sum(rows_read)::int, sum(rows_kept)::int from sources")[0]
    assert (kept, read - kept) == (len(expected), value(city, "select count(*) from rejected_trips"))


def counts_of(trips, factor=1):
    return [{"area": area, "slot": slot, "pickups": n * factor} for (area, slot), n in hourly_pickups(trips).items()]


def test_a_revision_replaces_and_its_removal_restores(city, tmp_path):
    revised = [row for number, row in enumerate(ALL) if number % 10]
    city.ingest(write(tmp_path / "first.parquet", ALL), write(tmp_path / "revised.parquet", revised))
    check(city, revised)

    city.remove(tmp_path / "revised.parquet")
    check(city, ALL)
    assert (tmp_path / "revised.parquet").exists()


def test_rolling_exports_replace_only_where_they_overlap(city, tmp_path, caplog):
    windows = [("01 00:00", "04 03:17"), ("02 03:17", "05 03:17"), ("03 03:17", "07 00:00")]
    for number, (start, stop) in enumerate(windows):
        city.ingest(write(tmp_path / f"{number}.parquet", between(ALL, f"2024-01-{start}", f"2024-01-{stop}")))
    check(city, ALL)
    assert "WARNING" not in caplog.text


def test_exports_that_overlap_within_one_slot_get_a_warning(city, tmp_path, caplog):
    first, second = between(ALL, "2024-01-01", "2024-01-02 03:45"), between(ALL, "2024-01-02 03:10", "2024-01-03")
    city.ingest(write(tmp_path / "first.parquet", first), write(tmp_path / "second.parquet", second))
    assert re.search(r"WARNING.*About \d+ trips of", caplog.text)


def test_an_export_overwritten_in_place_keeps_its_earlier_days(city, tmp_path):
    path = tmp_path / "export.parquet"
    city.ingest(write(path, between(ALL, "2024-01-01", "2024-01-05")))
    city.ingest(write(path, between(ALL, "2024-01-03", "2024-01-07")))
    assert stored_pickups(city) == hourly_pickups(ALL)
    assert any("overwritten" in finding.detail for finding in city.status())

    city.ingest(write(path, ALL))
    check(city, ALL)
    assert value(city, "select count(*) from sources") == 1


@pytest.mark.parametrize("sample_first", [True, False])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.8])
def test_a_sample_never_replaces_the_whole(city, tmp_path, sample_first, share):
    sample = random.Random(0).sample(ALL, int(len(ALL) * share))
    files = [write(tmp_path / "sample.parquet", sample), write(tmp_path / "whole.parquet", ALL)]
    city.ingest(files if sample_first else files[::-1])
    check(city, ALL)


def test_parts_add_up_and_the_whole_replaces_them(city, tmp_path):
    city.ingest([write(tmp_path / f"part-{part}.parquet", ALL[part::5]) for part in range(5)])
    check(city, ALL)

    city.ingest(write(tmp_path / "whole.parquet", ALL))
    check(city, ALL)


def test_an_export_without_seconds_is_a_version(city, tmp_path):
    rounded = [row | {"tpep_pickup_datetime": row["tpep_pickup_datetime"].replace(second=0)} for row in ALL]
    city.ingest(write(tmp_path / "exact.parquet", ALL), write(tmp_path / "rounded.parquet", rounded))
    check(city, ALL)


def test_parts_that_share_some_trips_get_a_warning(city, tmp_path, caplog):
    west, east = ([row for number, row in enumerate(ALL) if number % 9 in kept] for kept in (range(5), range(4, 9)))
    city.ingest(write(tmp_path / "west.parquet", west), write(tmp_path / "east.parquet", east))

    estimate = int(re.search(r"about ([\d,]+) trips are in both", caplog.text)[1].replace(",", ""))
    assert estimate == pytest.approx(len(ALL) / 9, rel=0.5)


@pytest.mark.parametrize("order", [1, -1])
def test_trips_that_only_the_replaced_file_has_get_a_warning_and_a_cure(city, tmp_path, caplog, order):
    draw = random.Random(0)
    drawn = [(draw.random(), row) for row in ALL]
    first, late = [row for chance, row in drawn if chance < 0.95], [row for chance, row in drawn if chance > 0.75]
    city.ingest([write(tmp_path / "first.parquet", first), write(tmp_path / "late.parquet", late)][::order])

    [warning] = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    estimate = int(re.search(r"About ([\d,]+) trips of late.parquet are not in first", warning)[1].replace(",", ""))
    assert estimate == pytest.approx(len(ALL) - len(first), rel=0.3)

    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for path in re.search(r"`zip -j both.zip (.*?)`", warning)[1].split():
            archive.write(path, path.rsplit("/")[-1])
    caplog.clear()
    city.ingest(tmp_path / "both.zip")
    assert stored_pickups(city) == hourly_pickups(ALL)
    assert "are not in" not in caplog.text


def test_a_file_of_corrections_that_does_not_count_gets_a_warning(city, tmp_path, caplog):
    corrected = [row | {"fare_amount": 99.0} for row in ALL[::20]]
    city.ingest(write(tmp_path / "all.parquet", ALL), write(tmp_path / "fares.parquet", corrected))
    [warning] = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert "corrections in fares.parquet" in warning and "are not in" not in warning


def test_the_same_file_again_or_a_copy_changes_nothing(city, tmp_path):
    path = write(tmp_path / "a.parquet", ALL)
    city.ingest(path)
    commit = city.store.manifest().commit
    city.ingest(path, shutil.copy(path, tmp_path / "copy.parquet"))

    assert city.store.manifest().commit == commit
    check(city, ALL)


def test_the_same_file_under_another_service_is_relabelled(city, tmp_path):
    path = write(tmp_path / "a.parquet", ALL)
    city.ingest(path)
    city.ingest(path, service="o'cab")

    assert rows(city, "select service from sources") == [("o'cab",)]
    check(city, ALL)


@pytest.mark.parametrize("trips_first", [True, False])
def test_trips_win_over_counts(city, tmp_path, trips_first):
    middle = between(ALL, "2024-01-03", "2024-01-05")
    files = [write(tmp_path / "trips.parquet", middle), write(tmp_path / "yellow_counts.parquet", counts_of(ALL, 2))]
    city.ingest(files if trips_first else files[::-1])

    assert stored_pickups(city) == hourly_pickups(ALL + ALL) - hourly_pickups(middle)
    with_dropoffs = rows(city, "select min(slot), max(slot) from demand where dropoffs is not null")
    assert with_dropoffs == [(at("2024-01-03"), at("2024-01-04 23:00"))]


def test_tables_of_counts_are_versions_or_parts_by_their_areas(city, tmp_path):
    east = steady_trips("2024-01-01", "2024-01-07", zones=(7, 8))
    city.ingest(write(tmp_path / "old.parquet", counts_of(ALL, 5)), write(tmp_path / "new.parquet", counts_of(ALL)))
    city.ingest(write(tmp_path / "east.parquet", counts_of(east)))

    assert stored_pickups(city) == hourly_pickups(ALL + east)
    assert rows(city, "select distinct service from sources") == [("taxi",)]


def test_flows_feed_demand_by_origin_unless_counts_do(city, tmp_path):
    flows = [
        {"origin": "1", "destination": destination, "slot": at(f"2024-01-01 {time}"), "trips": 2}
        for time in ("00:00", "00:30", "01:00", "01:30", "02:00")
        for destination in ("2", "264")
    ]
    city.ingest(write(tmp_path / "flows.parquet", flows))
    assert rows(city, "select hour(slot), pickups, dropoffs from demand order by 1") == [(0, 8, None), (1, 8, None)]

    counts = [{"area": "1", "slot": at("2024-01-01 01:00"), "pickups": 9, "dropoffs": 3}]
    city.ingest(write(tmp_path / "counts.parquet", counts))
    assert rows(city, "select hour(slot), pickups, dropoffs from demand order by 1") == [(0, 8, None), (1, 9, 3)]
    assert value(city, "select sum(trips)::int from od_flows") == 10


def test_counts_coarser_than_the_step_are_refused(tmp_path):
    city = taxiduck.init(tmp_path / "city", step="30m")
    with pytest.raises(taxiduck.TaxiduckError, match=r"hourly\.parquet.*--step 1h"):
        city.ingest(write(tmp_path / "hourly.parquet", counts_of(ALL)))


def test_a_real_sample_does_not_replace_real_counts(city, shared):
    city.ingest(shared / "zone-hourly" / "yellow_pickups_2024-01.parquet")
    january = "select sum(pickups)::int from demand where slot < '2024-02-01'"
    before = value(city, january)
    city.ingest(shared / "samples" / "yellow_2024_sample.parquet")

    assert value(city, january) == before > 2_900_000


@pytest.mark.parametrize("order", [1, -1])
def test_a_citywide_series_is_refused_beside_counts_by_area(tmp_path, save, order):
    city, hours = taxiduck.init(tmp_path / "city", areas="given", step="1h"), range(10, 20)
    by_area = [f"{area},2024-03-04 {hour}:00,{hour}" for hour in hours for area in "ab"]
    first, second = [
        save("by_area.csv", "area,slot,pickups", *by_area),
        save("total.csv", "slot,pickups", *(f"2024-03-04 {hour}:00,{2 * hour}" for hour in hours)),
    ][::order]
    city.ingest(first, service="fleet")
    with pytest.raises(taxiduck.TaxiduckError, match=rf"{first.name}.*--service"):
        city.ingest(second, service="fleet")
    assert value(city, "SELECT sum(pickups) FROM demand") == 2 * sum(hours)
    city.ingest(second, service="other")
    assert rows(city, "SELECT sum(pickups) FROM demand_by_service GROUP BY service") == [(2 * sum(hours),)] * 2


@pytest.mark.parametrize(
    ("second", "doubt"),
    [
        (city_trips().drop("dropoff_area"), "same times. If"),
        (city_trips().with_columns(pl.col("^.*_area$") + 100), "same times. If"),
        (city_trips().with_columns(pl.col("^.*_at$") - timedelta(hours=1)), "same times, 1h apart"),
        (city_trips(seed=1), None),
    ],
)
def test_parts_with_the_same_times_get_a_warning(city, tmp_path, caplog, second, doubt):
    city.ingest(save_csv(tmp_path, city_trips(), "a.csv"), save_csv(tmp_path, second, "b.csv"))
    assert doubt in caplog.text if doubt else "add up" not in caplog.text


def test_no_zip_is_advised_for_files_on_different_clocks(city, tmp_path, caplog):
    rounded = city_trips().with_columns(pl.col("^.*_at$").dt.round("1m"))
    city.ingest(save_csv(tmp_path, city_trips(), "a.csv"), save_csv(tmp_path, rounded, "b.csv"))
    assert "counts instead" in caplog.text and "zip" not in caplog.text.replace(str(tmp_path), "")


def test_a_feed_with_the_same_times_as_a_file_gets_a_warning(city, tmp_path, caplog):
    city.ingest(save_csv(tmp_path, city_trips(), "a.csv"))
    city.ingest(save_csv(tmp_path, city_trips().tail(300).drop("dropoff_area"), "b.csv"), feed=True)
    assert "start at the same times" in caplog.text
