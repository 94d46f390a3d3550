"""What becomes of each row of a trip file."""

from collections import Counter
from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import at, hourly_pickups, rows, steady_trips, stored_pickups, trip, value, write


def test_dirty_rows(city, tmp_path):
    day = "2024-01-10 "
    dirty = [
        trip(day + "08:00:00"),
        trip(day + "08:00:00"),  # same vendor and second: another trip
        trip(day + "08:00:00", fare_amount=-10.0, total_amount=-13.5),
        trip(day + "08:01:00", fare_amount=-3.0, total_amount=-1.0, payment_type=0),
        trip(day + "08:02:00", passenger_count=None, payment_type=None),
        trip(day + "08:03:00", payment_type=None, total_amount=-5.0),
        trip(day + "08:04:00", minutes=0),
        trip(day + "08:05:00", minutes=-5),
        trip(day + "08:06:00", minutes=20 * 60),
        trip(day + "08:07:00", trip_distance=0.0),
        trip(day + "08:08:00", trip_distance=278_990.0),
        trip(day + "08:09:00", destination=265),
        trip(day + "08:10:00", origin=264),
        trip(day + "08:11:00", origin=None),
        trip("2009-01-01 00:05:00"),
        trip(None),
    ]
    city.ingest(write(tmp_path / "dirty.parquet", dirty))

    assert rows(city, "select row, reason from rejected_trips order by row") == [
        (3, "reversal"),
        (6, "reversal"),
        (13, "unknown_area"),
        (14, "unknown_area"),
        (15, "stray"),
        (16, "bad_time"),
    ]
    assert rows(city, "select rows_read, rows_kept from sources") == [(16, 10)]
    kept = {row["pickup_at"].minute: row for row in city.sql("from trips").to_dicts()}
    assert (kept[0]["distance_km"], kept[0]["minutes"], kept[0]["payment"]) == (pytest.approx(3.218688), 10, "card")
    assert (kept[1]["fare"], kept[1]["payment"]) == (None, "flex")
    assert (kept[4]["dropoff_at"], kept[4]["minutes"]) == (at(day + "08:04"), None)
    assert kept[5]["dropoff_at"] is kept[6]["dropoff_at"] is kept[9]["dropoff_area"] is None
    assert kept[7]["distance_km"] is kept[8]["distance_km"] is None
    assert rows(city, "select area, pickups from demand where pickups > 0") == [("1", 10)]
    assert rows(city, "select origin, destination, trips from od_flows") == [("1", "2", 9)]
    assert rows(city, "select trips, fares, card_tips, speed_kmh from trip_stats") == [
        (10, 90, 16, pytest.approx(3.218688 * 6))
    ]


def test_a_ride_sent_by_both_app_and_meter_counts_once(city, tmp_path):
    ride = {"VendorID": 1, "request_source": None}
    trips = [
        trip("2026-07-01 08:00", **ride),
        trip("2026-07-01 08:00", **ride | {"request_source": "app"}),
        trip("2026-07-01 08:00", **ride | {"total_amount": 20.0}),
        trip("2026-07-01 09:00", **ride),
        trip("2026-07-01 09:00", **ride),
    ]
    city.ingest(write(tmp_path / "twins.parquet", trips))

    assert rows(city, "select row, reason from rejected_trips") == [(1, "repeated_ride")]
    assert value(city, "select count(*) from trips") == value(city, "select sum(pickups)::int from demand") == 4


def test_types_and_letter_case_drift_between_files(city, tmp_path):
    days = [steady_trips(f"2024-01-0{day}", f"2024-01-0{day + 1}", 5, seed=day) for day in (1, 2, 3, 4)]
    times = pl.col("tpep_pickup_datetime", "tpep_dropoff_datetime")
    drifted = [
        pl.DataFrame(days[0]).with_columns(pl.col("PULocationID").cast(pl.Float64), airport_fee=None),
        pl.DataFrame(days[1]).with_columns(times.cast(pl.String)).rename(str.upper),
        pl.DataFrame(days[2]).with_columns(times.cast(pl.Datetime("ns")), passenger_count=None),
        pl.DataFrame(days[3]).with_columns(times.dt.replace_time_zone("America/New_York")),
    ]
    for number, frame in enumerate(drifted):
        frame.write_parquet(tmp_path / f"{number}.parquet")
    city.ingest(tmp_path / "*.parquet")

    expected = hourly_pickups(row for day in days for row in day)
    assert stored_pickups(city) == expected
    counted = rows(city, "select pickup_area, date_trunc('hour', pickup_at), count(*) from trips group by all")
    assert {(area, slot): n for area, slot, n in counted} == expected


@pytest.mark.parametrize(
    ("marker", "service", "fare"), [("dispatching_base_num", "fhv", None), ("hvfhs_license_num", "fhvhv", 19.5)]
)
def test_for_hire_layouts(city, tmp_path, marker, service, fare):
    row = {"dispatching_base_num": "B1", marker: "x", "pickup_datetime": at("2024-01-01 10:00"), "PUlocationID": 7.0}
    city.ingest(write(tmp_path / "a.parquet", [row | ({"base_passenger_fare": fare} if fare else {})]))

    assert rows(city, "select service, pickup_area, fare from trips") == [(service, "7", fare)]
    assert rows(city, "select distinct dropoffs from demand") == [(None,)]


def test_dropoffs_cross_months_and_reach_areas_that_come_later(city, tmp_path):
    january = [*steady_trips("2024-01-30", "2024-02-01", 10), trip("2024-01-31 23:55", destination=9, minutes=20)]
    january.append(trip("2024-01-30 12:00", destination=9))
    march = steady_trips("2024-03-01", "2024-03-02", 10, zones=(1, 9))
    february = steady_trips("2024-02-01", "2024-02-02", 10, seed=3)
    for name, trips in (("february", february), ("january", january), ("march", march)):
        city.ingest(write(tmp_path / f"{name}.parquet", trips))

    slots = {slot for (slot,) in rows(city, "select slot from slots")}
    ends = Counter(
        (str(row["DOLocationID"]), row["tpep_dropoff_datetime"].replace(minute=0, second=0))
        for row in january + february + march
    )
    demand = rows(city, "select area, slot, dropoffs from demand")
    assert len(demand) == 4 * 4 * 24
    assert {(area, slot): n for area, slot, n in demand if n} == {key: n for key, n in ends.items() if key[1] in slots}
    assert rows(city, "from demand except select * exclude (service) from demand_by_service") == []

    city.remove("march.parquet")
    assert rows(city, "select area, count(*) from demand group by 1 order by 1") == [("1", 72), ("2", 72), ("3", 72)]


@pytest.mark.parametrize(("step", "slots"), [("30m", 46), ("1h", 23), ("2h", 12), ("1d", 1)])
def test_the_hour_that_spring_skips(tmp_path, step, slots):
    city = taxiduck.init(tmp_path / "city", step=step)
    trips = steady_trips("2024-03-10", "2024-03-11")
    city.ingest(write(tmp_path / "spring.parquet", trips))

    skipped = sum(row["tpep_pickup_datetime"].hour == 2 for row in trips)
    assert rows(city, "select reason, count(*) from rejected_trips group by 1") == [("skipped_hour", skipped)]
    assert rows(city, "select count(distinct slot), sum(pickups)::int from demand") == [(slots, len(trips) - skipped)]


def test_the_hour_that_autumn_repeats_is_twice_as_long(city, tmp_path):
    city.ingest(write(tmp_path / "autumn.parquet", steady_trips("2024-11-03", "2024-11-04")))
    assert rows(city, "from slots where stretch <> 1") == [(at("2024-11-03 01:00"), 2)]


def test_green_2023_equals_an_independent_count(city, shared):
    files = sorted((shared / "green").glob("*2023*"))
    city.ingest(files)

    expected = Counter()
    for month, path in enumerate(files, start=1):
        columns = ["lpep_pickup_datetime", "PULocationID", "total_amount", "payment_type"]
        for pickup, zone, total, payment in pl.read_parquet(path, columns=columns).iter_rows():
            slot = pickup - timedelta(minutes=pickup.minute, seconds=pickup.second)
            in_month = (pickup.year, pickup.month) == (2023, month) and slot != at("2023-03-12 02:00")
            if in_month and zone < 264 and (total >= 0 or payment == 0):
                expected[str(zone), slot] += 1
    assert stored_pickups(city) == expected
    assert value(city, "select count(*) from trips") == expected.total()
    assert value(city, "select count(*) from rejected_trips") == 787_060 - expected.total()
    assert value(city, "select count(*) from demand") == (365 * 24 - 1) * len({area for area, _ in expected})
