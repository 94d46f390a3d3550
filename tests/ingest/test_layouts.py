"""Trip files from other publishers and from users' own systems."""

import csv
import re
import shlex

import polars as pl
import pytest

import taxiduck
from support import at, rows, value

CHICAGO = """\
Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Trip Miles,Fare,Payment Type,Pickup Community Area,Taxi ID
03/01/2022 11:45:00 PM,03/01/2022 11:45:00 PM,300,1,$9.45,Credit Card,8,ab
"""


def test_plainly_named_columns_and_a_distance_without_a_unit(city, tmp_path, caplog):
    path = tmp_path / "fleet.csv"
    path.write_text("Start Time,Duration (min),From Zone,To Zone,Distance,Payment\n2024-01-05 10:00,12,4,7,2,CASH\n")
    city.ingest(path)
    assert "--distance-unit" in caplog.text
    assert rows(city, "select service, dropoff_at, dropoff_area, distance_km, payment from trips") == [
        ("taxi", at("2024-01-05 10:12"), "7", None, "cash")
    ]

    city.ingest(path, distance_unit="mi")
    assert value(city, "select distance_km from trips") == pytest.approx(3.218688)


def test_counts_by_date_and_hour_with_a_row_of_totals(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    (tmp_path / "counts.csv").write_text("date,hour,area,pickups\n2024-01-05,8,A,3\n2024-01-05,8,Total,3\n")
    city.ingest(tmp_path / "counts.csv")
    assert rows(city, "select area, slot, pickups from demand") == [("A", at("2024-01-05 08:00"), 3)]


def test_a_column_of_unreadable_numbers_is_named(city, tmp_path, caplog):
    (tmp_path / "log.csv").write_text("time,zone,minutes\n2024-01-05 10:00,4,00:10:00\n")
    city.ingest(tmp_path / "log.csv")
    assert "minutes" in caplog.text and "00:10:00" in caplog.text


def test_times_of_day_run_past_midnight(city, tmp_path):
    (tmp_path / "log.csv").write_text("date,start_time,end_time,zone\n2024-01-05,23:55,00:10,4\n")
    city.ingest(tmp_path / "log.csv")
    assert rows(city, "select pickup_at, minutes from trips") == [(at("2024-01-05 23:55"), 15)]


@pytest.mark.parametrize(
    ("content", "areas", "area"),
    [
        ("when ordered,x1,y1\n2024-01-05 10:00,-73.9857,40.7484\n", "geohash:6", "dr5ru6"),
        ("2024-01-05 10:00,17,abc\n2024-01-05 10:00,17,abc\n", "zone", "17"),
        ("Stunde,Bezirk,Ride count\n2024-01-05 10:00,Mitte,3\n", "given", "Mitte"),
    ],
)
def test_the_map_that_the_message_offers_works(tmp_path, cli, content, areas, area):
    city = taxiduck.init(tmp_path / "city", areas=areas)
    (tmp_path / "odd.csv").write_text(content)
    refusal = cli("-w", city.path, "ingest", tmp_path / "odd.csv")
    assert refusal.exit_code == 1

    offered = shlex.split(re.search("This may work: (.*)", refusal.stderr)[1])
    assert cli("-w", city.path, "ingest", tmp_path / "odd.csv", *offered).exit_code == 0
    assert rows(city, "select area, slot from demand where pickups > 0") == [(area, at("2024-01-05 10:00"))]


@pytest.mark.parametrize(
    ("pair", "hint"), [("a=pickups_at", "pickup_at"), ("pickup_at=a", "a=pickup_at"), ("a", "COLUMN")]
)
def test_a_wrong_map_is_wrong_usage(city, cli, pair, hint):
    result = cli("-w", city.path, "ingest", "any.csv", "--map", pair)
    assert result.exit_code == 2 and hint in result.stderr


def test_chicago(tmp_path):
    (tmp_path / "chicago.csv").write_text(CHICAGO)
    city = taxiduck.init(tmp_path / "city", areas="given", step="10m", timezone="America/Chicago")
    with pytest.raises(taxiduck.TaxiduckError, match="--step 15m"):
        city.ingest(tmp_path / "chicago.csv")

    city.rebuild(step="15m")
    city.ingest(tmp_path / "chicago.csv")
    assert rows(city, "select pickup_at, pickup_area, minutes, fare, payment, taxi from trips") == [
        (at("2022-03-01 23:45"), "8", 5, 9.45, "card", "ab")
    ]
    with pytest.raises(taxiduck.TaxiduckError, match="zone"):
        taxiduck.init(tmp_path / "new york").ingest(tmp_path / "chicago.csv")


def row_count(path):
    if path.suffix == ".parquet":
        return pl.read_parquet(path).height
    return sum(any(row) for row in csv.reader(path.read_text().splitlines())) - 1


@pytest.mark.parametrize("areas", ["zone", "geohash:6"])
def test_every_real_sample_loads_and_every_row_is_accounted_for(tmp_path, shared, areas):
    def has_coordinates(path):
        names = pl.read_parquet_schema(path) if path.suffix == ".parquet" else [path.read_text().partition("\n")[0]]
        return bool(re.search("longitude|start_lon", " ".join(names), re.I))

    files = [path for folder in ("samples", "coordinate-samples") for path in sorted((shared / folder).rglob("*.*"))]
    files = [path for path in files if has_coordinates(path) == (areas != "zone") and "chicago" not in path.name]
    city = taxiduck.init(tmp_path / "city", areas=areas, step="1d")
    city.ingest(files)

    assert dict(rows(city, "select source, rows_read from sources")) == {str(path): row_count(path) for path in files}
    unreadable = rows(city, "select source, rows_rejected from rejections where reason in ('broken_row', 'bad_time')")
    assert all("first-kilobyte" in source and count == 1 for source, count in unreadable)
    assert value(city, "select count(*) from trips") == value(city, "select sum(rows_kept) from sources")


def test_a_real_csv_and_its_revision_in_parquet_are_versions(city, shared):
    city.ingest(
        shared / "samples" / "green_tripdata_2020-04.csv", shared / "samples" / "green_tripdata_2020-04.parquet"
    )
    assert rows(city, "select rows_kept > 35000, rows_kept = 0 from sources order by source") == [
        (False, True),
        (True, False),
    ]


def test_real_uber(tmp_path, shared):
    city = taxiduck.init(tmp_path / "city", areas="geohash:4", step="1h")
    [source] = city.ingest(shared / "uber-2014" / "uber-raw-data-jun14.zip").to_dicts()

    assert (source["service"], source["rows_read"], source["first_at"]) == ("uber", 663_844, at("2014-06-01"))
    assert value(city, "select count(*) from slots") == 720
