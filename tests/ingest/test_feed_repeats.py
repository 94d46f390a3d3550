"""Trips that a feed sends again under another name count once, and look-alikes all count. All synthetic."""

import random
from collections import defaultdict
from datetime import timedelta
from itertools import count, zip_longest

import polars as pl
import pytest

import taxiduck
from support import at, rows, steady_trips, value
from taxiduck.ingest.feeds.matching import match_trips
from taxiduck.ingest.feeds.trip_lists import Trip

PICKUP, DROPOFF = "tpep_pickup_datetime", "tpep_dropoff_datetime"


def draw_trips(seed, per_hour=120, hours=2):
    draw = random.Random(seed)
    pickups = (10**6 * 3600 + draw.randrange(hours * 3600) for _ in range(per_hour * hours))
    return [
        Trip(pickup, pickup + draw.randrange(200, 1500), *draw.choices("abcde", k=2), str(draw.randrange(200)))
        for pickup in pickups
    ]


def to_the_minute(trips, offset=0):
    def on_clock(time):
        return time and (time + offset) // 60 * 60

    return [trip._replace(pickup=on_clock(trip.pickup), dropoff=on_clock(trip.dropoff)) for trip in trips]


def only_pickups(trips):
    return [Trip(trip.pickup, None, trip.origin, None, None) for trip in trips]


def cut(trips, minutes, width=1):
    """By the time of logging. Each trip is in `width` files."""
    files = defaultdict(list)
    for trip in trips:
        for later in range(width):
            files[((trip.dropoff or trip.pickup) + 25) // (60 * minutes) + later].append(trip)
    return [files[number] for number in sorted(files)]


def merged(files):
    """The number of trips that are left, and whether any file was in doubt."""
    held, ids, in_doubt = [], count(), False
    for name, trips in enumerate(files):
        new = sorted((trip._replace(file=str(name), id=next(ids)) for trip in trips), key=lambda trip: trip.pickup)
        matches = match_trips(held, new)
        replaced, in_doubt = set(matches.pairs.values()), in_doubt or bool(matches.warnings)
        assert len(replaced) == len(matches.pairs)
        held = sorted([*(trip for trip in held if trip.id not in replaced), *new], key=lambda trip: trip.pickup)
    return len(held), in_doubt


def test_a_file_of_one_trip_is_doubted_only_if_more_than_its_start_is_alike():
    start = 10**6 * 3600
    earlier = [Trip(start + 38, start + 867, "a", "b", "17.7"), Trip(start + 119, start + 967, "c", "d", "39.4")]
    assert merged([earlier, [Trip(start + 60, start + 1560, "a", "e", "37.25")]]) == (3, False)
    assert merged([earlier, [Trip(start + 60, start + 1560, "a", "b", "37.25")]]) == (3, True)


CLOCKS = pytest.mark.parametrize("clock", [list, to_the_minute])
FIELDS = pytest.mark.parametrize("fields", [list, only_pickups])


@CLOCKS
@FIELDS
def test_different_trips_all_stay_and_overlapping_windows_count_once(clock, fields):
    ours, theirs = fields(draw_trips(1)), fields(draw_trips(2))
    in_turn = [file for pair in zip_longest(cut(ours, 60), cut(theirs, 60), fillvalue=[]) for file in pair if file]
    trips, in_doubt = merged(map(clock, in_turn))
    assert trips == 480
    assert not in_doubt or (clock, fields) == (to_the_minute, only_pickups)
    assert merged(map(clock, cut(ours, 10))) == (240, False)
    assert merged(map(clock, cut(ours, 20, width=3)[:-1]))[0] == 240
    assert merged(map(clock, [*cut(ours, 1)[:25], ours]))[0] == 240  # each too small to tell by itself


@CLOCKS
@pytest.mark.parametrize("share", [0.2, 1])
@pytest.mark.parametrize(
    "correct",
    [
        lambda trip: trip._replace(amounts="99.5"),
        lambda trip: trip._replace(dropoff=trip.dropoff + 240),
        lambda trip: trip._replace(destination="z", amounts="1"),
        lambda trip: trip._replace(origin=trip.origin.upper()),
    ],
)
def test_corrections_count_once(clock, share, correct):
    trips, draw = draw_trips(3, hours=1), random.Random(0)
    corrected = [correct(trip) if draw.random() < share else trip for trip in trips]
    assert merged([clock(trips), clock(corrected)]) == (120, False)


@FIELDS
@pytest.mark.parametrize("offset", [0, 30])
def test_seconds_that_were_cut_off_or_rounded(fields, offset):
    trips = fields(draw_trips(4, hours=1))
    assert (
        merged([trips, to_the_minute(trips, offset)]) == merged([to_the_minute(trips, offset), trips]) == (120, False)
    )


def test_rides_with_only_their_minute_and_zone_in_common_stay_with_a_warning():
    trips = to_the_minute(draw_trips(5, hours=1))
    others = [trip._replace(dropoff=trip.dropoff + 3000, destination="z", amounts="x") for trip in trips]
    assert merged([trips, others]) == (240, True)


@CLOCKS
def test_an_unserved_request_and_its_ride_are_one(clock):
    asked = clock(draw_trips(6, hours=1))
    rides = [trip._replace(pickup=trip.pickup + 180, requested=trip.pickup) for trip in asked]
    unserved = [Trip(trip.pickup, None, trip.origin, None, None, unserved=True) for trip in asked[:12]]
    assert merged([unserved + rides[12:], rides]) == merged([rides, unserved + rides[12:]]) == (120, False)


def test_one_ingest_or_several_and_in_any_order_afterwards(tmp_path):
    trips = pl.DataFrame(steady_trips("2024-03-04 08:00", "2024-03-04 11:00", per_hour=20))
    early, late = trips[:40], trips[40:]
    files = {
        "a": early,
        "b_fares": early.with_columns(fare_amount=99.5),
        "c_reversal": early[:2].with_columns(total_amount=-13.5),
        "d": pl.concat([late, late]),
        "e_minutes": late.with_columns(pl.col(PICKUP, DROPOFF).dt.truncate("1m")),
    }
    paths = [tmp_path / f"{name}.csv" for name in files]
    for path, frame in zip(paths, files.values(), strict=True):
        frame.write_csv(path)
    together, apart = (taxiduck.init(tmp_path / name, step="1h") for name in ("together", "apart"))
    together.ingest(paths, feed=True)
    for batch in (paths[:1], paths[1:4], paths[4:], paths[:1]):
        apart.ingest(batch, feed=True)
    assert rows(together, "SELECT count(*), count_if(fare = 99.5) FROM trips") == [(60, 40)]
    assert rows(together, "SELECT reason, rows_rejected FROM rejections ORDER BY 2") == [
        ("reversal", 2),
        ("repeated_ride", 20),
    ]
    assert rows(together, "FROM trips ORDER BY ALL") == rows(apart, "FROM trips ORDER BY ALL")


def test_a_request_that_becomes_a_ride_and_rows_that_are_left_out(tmp_path, save, caplog):
    draw, city = random.Random(0), taxiduck.init(tmp_path / "city", areas="given", step="1h")
    asked = sorted(at("2024-03-04 08:00") + timedelta(seconds=draw.randrange(7200)) for _ in range(30))
    header = "requested_at,pickup_at,dropoff_at,pickup_area,status,company,driver_pay"

    def line(number, status="completed", company="ours"):
        times = [asked[number] + timedelta(minutes=minutes) for minutes in (0, 6, 20)]
        times = times if status == "completed" else [times[0], "", ""]
        return ",".join(map(str, [*times, "ABC"[number % 3], status, company, 8]))

    first = [line(number, "cancelled" if number % 10 == 0 else "completed") for number in range(30)]
    city.ingest(save("first.csv", header, *first), feed=True)
    city.ingest(save("second.csv", header, line(0), line(10)), feed=True)
    others = [line(number, company="theirs") for number in range(30)]
    city.ingest(save("third.csv", header, *others), feed=True, where="company = 'ours'")
    assert rows(city, "SELECT count(*), min(wait_min), sum(driver_pay), max(company) FROM trips") == [
        (29, 6, 232, "ours")
    ]
    assert value(city, "SELECT count(*) FROM unserved_requests") == 1
    assert value(city, "SELECT sum(rows_rejected) FROM rejections WHERE reason = 'filtered'") == 30
    assert "no longer count" not in caplog.text
    city.ingest(save("fourth.csv", header, *(line(number, "cancelled") for number in (1, 2, 3))), feed=True)
    assert "has 3 requests as unserved that earlier files had as rides" in caplog.text
    city.remove("fourth.csv")
    city.ingest(tmp_path / "first.csv", feed=True)
    assert value(city, "SELECT count(*) FROM trips") == 29


@pytest.mark.parametrize("removed", ["first.csv", "corrected.csv", "yellow feed 2024-03-05"])
def test_what_was_removed_can_be_ingested_again(city, tmp_path, removed):
    trips = pl.DataFrame(steady_trips("2024-03-04 21:00", "2024-03-05 02:00", per_hour=20))
    trips.write_csv(first := tmp_path / "first.csv")
    after_midnight = trips.filter(pl.col(PICKUP) >= at("2024-03-05"))
    after_midnight.with_columns(fare_amount=99.5).write_csv(corrected := tmp_path / "corrected.csv")
    counted = "SELECT count(*), count_if(fare = 99.5) FROM trips"
    city.ingest([first, corrected, first], feed=True)
    assert rows(city, counted) == [(100, len(after_midnight))]
    city.remove(removed)
    assert value(city, "SELECT count(*) FROM trips") < 100
    city.ingest(first, feed=True)
    assert rows(city, counted) == [(100, len(after_midnight) * (removed == "first.csv"))]
    for path in (corrected, first):
        city.ingest(path, feed=True)
    assert rows(city, counted) == [(100, len(after_midnight))]


def test_trips_that_come_again_with_their_ids(tmp_path, city, caplog):
    trips = pl.DataFrame(steady_trips("2024-03-04 08:00", "2024-03-04 10:00", 60)).with_row_index("trip_id", 500)
    moved = trips[10:12].with_columns(pl.col(PICKUP, DROPOFF) + timedelta(minutes=3), fare_amount=99.0)
    for name, frame in {"first.csv": trips, "moved.csv": moved}.items():
        frame.write_csv(tmp_path / name)
        city.ingest(tmp_path / name, feed=True)
    city.ingest(tmp_path / "first.csv", feed=True, keep="trip_id")
    assert rows(city, "select count(*), count_if(fare = 99) from trips") == [(120, 2)]
    assert not caplog.text


def test_ids_that_start_again_in_each_file_pair_nothing(tmp_path, city):
    trips = pl.DataFrame(steady_trips("2024-03-04 08:00", "2024-03-04 08:20", 120, zones=(1,)))
    for number, frame in enumerate(trips.iter_slices(10)):
        frame.with_row_index("trip_id", 1).write_csv(tmp_path / f"{number}.csv")
    city.ingest(*tmp_path.glob("*.csv"), feed=True)
    assert value(city, "select sum(rows_read) from sources") == 40
