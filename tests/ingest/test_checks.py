"""A reading is checked against its values: what is surely wrong is refused, and a doubt names its cure."""

import random
import re
import shlex
from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import at, rows, value
from support.logs import city_trips, read, save_csv
from taxiduck.ingest.layouts.column_names import is_count_name

HOURS = [at("2024-05-13") + timedelta(hours=hour) for hour in range(48)]
TRIPS = city_trips()
POINTS = TRIPS.drop("pickup_area", "dropoff_area")
IDS = TRIPS.select("pickup_at", "dropoff_at", "pickup_area", "dropoff_area")
GRID = pl.DataFrame(
    [(hour, zone, (hour.hour + zone) % 7) for hour in HOURS for zone in (4, 7, 9)], ["t", "zone", "n"], orient="row"
)


def path_of_a_taxi():
    draw, lat, lon, points = random.Random(1), 40.75, -73.98, []
    for step in range(120):
        lat, lon = lat + draw.uniform(-0.001, 0.003), lon + draw.uniform(-0.001, 0.003)
        points.append(("cab", HOURS[8] + timedelta(seconds=70 * step + draw.randrange(40)), lat, lon))
    return pl.DataFrame(points, ["unit", "time", "lat", "lon"], orient="row")


def sensor(**place):
    return pl.DataFrame({"time": HOURS, "decibels": [50.5 + hour.hour for hour in HOURS]}).with_columns(**place)


def swapped(frame, first, second):
    return frame.rename({first: second, second: first})


def twelve_hours(frame):
    return frame.select(pl.col("pickup_at").dt.strftime("%F %I:%M:%S"), "pickup_area")


REFUSED = {
    "a sensor at a point": (sensor(lat=40.7, lon=-74.0), "geohash:6", {}, "regular clock"),
    "a sensor in a zone": (sensor(zone=4), "zone", {}, "regular clock"),
    "a sensor, mapped": (sensor(lat=40.7, lon=-74.0), "geohash:6", {"map": {"time": "pickup_at"}}, "regular clock"),
    "GPS points": (path_of_a_taxi(), "geohash:6", {}, "GPS probes"),
    "named counts": (GRID.rename({"t": "pickup_time", "n": "num_rides"}), "zone", {}, "num_rides looks like a count"),
    "mapped counts": (GRID, "zone", {"map": {"t": "pickup_at"}}, "n looks like a count"),
    "counts in Finnish": (GRID.rename({"t": "start", "n": "matkat"}), "zone", {}, "matkat may count its trips"),
    "sparse counts": (GRID.filter(pl.col("n") > 3).rename({"t": "pickup", "n": "matkat"}), "zone", {}, "may count"),
    "counts called total": (GRID.rename({"t": "start", "n": "total"}), "zone", {}, "total may count its trips"),
    "fractions as counts": (sensor(zone=4), "zone", {"map": {"decibels": "pickups"}}, "not whole numbers"),
    "trips as counts": (IDS.select(time="pickup_at", zone="pickup_area", count=2), "zone", {}, "time=pickup_at"),
    "swapped times": (swapped(IDS, "pickup_at", "dropoff_at"), "zone", {}, "end before they start"),
    "swapped drop-offs": (swapped(POINTS, "dropoff_lat", "dropoff_lon"), "geohash:6", {}, "drop-offs seem to be swap"),
    "twelve hours": (twelve_hours(IDS), "zone", {}, "after 12:59"),
}
DOUBTED = {
    "counts by vendor": (
        GRID.rename({"t": "start", "n": "matkat"})
        .join(pl.DataFrame({"vendor": list("xyz")}), how="cross")
        .with_columns(pl.col("matkat") * 9 + pl.row_index() % 3),
        "zone",
        {},
        "two rows for one area, time and vendor, so matkat",
    ),
    "false UTC": (IDS.with_columns(pl.col("^.*_at$").dt.strftime("%FT%TZ")), "zone", {}, "--ignore-offsets"),
    "unlabelled UTC": (IDS.with_columns(pl.col("^.*_at$") + timedelta(hours=4)), "zone", {}, "--timezone UTC"),
    "drop-offs at 0, 0": (POINTS.with_columns(dropoff_lat=0.0, dropoff_lon=0.0), "geohash:6", {}, "end nowhere"),
    "names for zones": (IDS.with_columns(dropoff_area=pl.lit("Soho")), "zone", {}, "end in no area"),
    "names for numbers": (IDS.with_columns(dropoff_area=pl.lit("Soho")), "given", {}, "names other areas"),
    "addresses": (IDS.drop("dropoff_area").with_columns(pickup_area=pl.row_index()), "given", {}, "not areas"),
    "metres as km": (POINTS.with_columns(pl.col("km") * 1000), "geohash:6", {}, "distance_m"),
    "miles as km": (POINTS.with_columns(pl.col("km") / 1.609), "geohash:6", {}, "shorter than the straight line"),
    "minutes as seconds": (IDS.with_columns(seconds=12), "zone", {}, "COLUMN=minutes"),
    "community areas": (IDS.rename({"pickup_area": "pickup_community_area"}), "zone", {}, "--areas given"),
    "euros": (IDS.with_columns(price_eur=9), "zone", {}, "--areas given"),
    "another city": (IDS.with_columns(city=pl.lit("Lyon")), "zone", {}, "--areas given"),
    "ids past the zones": (IDS.with_columns(pl.col("pickup_area") * 40), "zone", {}, "--areas given"),
    "an id as the count": (
        GRID.with_columns(n="zone").rename({"n": "county"}),
        "zone",
        {"map": {"t": "slot", "county": "pickups"}},
        "like an id",
    ),
    "an unread flag": (IDS.with_columns(car_cancellation=pl.row_index() % 2), "zone", {}, "cancellation=cancelled"),
    "an unread status": (IDS.with_columns(x=pl.lit("Cancelled by rider")), "zone", {}, "--map x=status"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_surely_wrong_is_refused(tmp_path, case):
    frame, areas, options, cause = REFUSED[case]
    with pytest.raises(taxiduck.TaxiduckError, match=cause):
        read(save_csv(tmp_path, frame), areas, **options)


@pytest.mark.parametrize("case", DOUBTED)
def test_a_doubt_names_its_cure(tmp_path, case):
    frame, areas, options, cure = DOUBTED[case]
    [doubt] = read(save_csv(tmp_path, frame), areas, **options).warnings
    assert cure in doubt


@pytest.mark.parametrize("seed", range(4))
def test_sound_logs_raise_no_doubt(tmp_path, seed):
    draw = random.Random(seed)
    trips = city_trips(draw.choice([15, 80, 600]), days=draw.choice([1, 3, 9]), seed=seed)
    trips = trips.with_columns(
        pl.col("^.*_at$").dt.truncate(["1s", "1m", "15m", "1h"][seed]), riders=pl.row_index() % 4
    )
    pickups = trips.select("pickup_at", "pickup_area", "pickup_lat", "pickup_lon", "riders")
    for frame in (trips, pickups):
        assert read(save_csv(tmp_path, frame), draw.choice(["zone", "geohash:6"])).warnings == []


def test_odd_first_rows_do_not_fault_a_file(tmp_path):
    trips = city_trips(30_000).with_columns(dropoff_area=pl.when(pl.row_index() > 6000).then("dropoff_area"))
    trips.write_parquet(tmp_path / "log.parquet")
    assert read(tmp_path / "log.parquet", "zone").warnings == []


def test_numeric_ids_in_another_time_zone(tmp_path):
    [doubt] = read(save_csv(tmp_path, IDS), "zone", in_zone="Europe/Paris").warnings
    assert "Europe/Paris" in doubt and "--areas given" in doubt


def test_a_refusal_can_be_overruled_as_its_message_says(tmp_path):
    rounded = IDS.select(pl.col("pickup_at").dt.truncate("15m"), "pickup_area", count=pl.row_index() % 3 + 1)
    with pytest.raises(taxiduck.TaxiduckError, match="--keep count"):
        read(save_csv(tmp_path, rounded), "zone")
    assert read(save_csv(tmp_path, rounded), "zone", keep=["count"]).kind == "trips"


@pytest.mark.parametrize(
    ("name", "is_count"),
    [
        *((name, True) for name in ("Trip Count", "numTrips", "number_of_rides", "count_star()", "total_trips")),
        *((name, False) for name in ("county", "country", "discount", "account", "passenger_count", "Trips Pooled")),
    ],
)
def test_names_of_counts(name, is_count):
    assert is_count_name(name) == is_count


def offered(path, areas):
    with pytest.raises(taxiduck.TaxiduckError) as refusal:
        read(path, areas)
    found = re.search("This may work: (.*)", str(refusal.value))
    return found and dict(pair.split("=") for pair in shlex.split(found[1])[1::2])


SUGGESTED = {
    "stations with names": (
        IDS.select(
            stoptime="dropoff_at",
            starttime="pickup_at",
            from_station_id="pickup_area",
            from_station_name=pl.format("Square {}", "pickup_area"),
            to_station_name=pl.format("Square {}", "dropoff_area"),
            to_station_id="dropoff_area",
        ),
        "given",
        {
            "starttime": "pickup_at",
            "stoptime": "dropoff_at",
            "from_station_id": "pickup_area",
            "to_station_id": "dropoff_area",
        },
    ),
    "a date, a time and a status": (
        IDS.select(
            Day=pl.col("pickup_at").dt.date(),
            Clock=pl.col("pickup_at").dt.strftime("%T"),
            Pickup_Place="pickup_area",
            Result=pl.when(pl.row_index() % 3 > 0).then(pl.lit("Success")).otherwise(pl.lit("Driver Not Found")),
        ),
        "given",
        {"Day": "pickup_date", "Clock": "pickup_at", "Pickup_Place": "pickup_area", "Result": "status"},
    ),
    "a county": (
        IDS.select(when="pickup_at", county=pl.lit(36061), district="pickup_area"),
        "given",
        {"when": "pickup_at", "district": "pickup_area"},
    ),
    "counts by date and hour": (
        GRID.select(
            pickup_date=pl.col("t").dt.date(), pickup_hour=pl.col("t").dt.hour(), pickup_zone="zone", total_trips="n"
        ),
        "zone",
        {"pickup_date": "slot", "pickup_hour": "hour", "pickup_zone": "area", "total_trips": "pickups"},
    ),
    "only drop-offs": (IDS.select(when="pickup_at", drop_zone="dropoff_area"), "zone", None),
    "an order of times that is wrong": (IDS.select(a="dropoff_at", b="pickup_at", place="pickup_area"), "zone", None),
    "measurements": (sensor(site_area=4).rename({"time": "when"}), "zone", None),
}


@pytest.mark.parametrize("case", SUGGESTED)
def test_a_map_is_suggested_only_if_it_reads_rightly(tmp_path, case):
    frame, areas, right = SUGGESTED[case]
    assert offered(save_csv(tmp_path, frame), areas) == right


def test_four_columns_without_a_header(tmp_path):
    trips = POINTS.select(pl.row_index(), "pickup_at", "pickup_lon", "pickup_lat")
    right = {"column2": "pickup_at", "column3": "pickup_lon", "column4": "pickup_lat"}
    path = save_csv(tmp_path, trips, include_header=False)
    assert offered(path, "geohash:6") == right
    assert read(path, "geohash:6", map=right).kind == "trips"
    assert offered(save_csv(tmp_path, path_of_a_taxi().with_columns(unit=1), include_header=False), "geohash:6") is None


def test_counts_that_look_like_trips_give_their_sum_with_the_offered_map(tmp_path, city):
    path = save_csv(tmp_path, GRID.rename({"t": "tpep_pickup_datetime", "zone": "PULocationID", "n": "pickups"}))
    city.ingest(path, map=offered(path, "zone"))
    assert value(city, "select sum(pickups) from demand") == GRID["n"].sum()


def test_a_series_of_the_whole_city(tmp_path):
    path = save_csv(tmp_path, pl.DataFrame({"timestamp": HOURS, "value": range(100, 148)}))
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    city.ingest(path, map=offered(path, "given"))
    assert rows(city, "select area, count(*), sum(pickups) from demand group by 1") == [
        ("city", 48, sum(range(100, 148)))
    ]


def test_the_clock_is_checked_in_files_and_in_feeds(tmp_path, city, caplog):
    path = save_csv(tmp_path, DOUBTED["false UTC"][0])
    city.ingest(path)
    assert "--ignore-offsets" in caplog.text
    caplog.clear()
    city.ingest(path, ignore_offsets=True)
    assert "quietest" not in caplog.text and value(city, "select min(pickup_at) from trips") == IDS["pickup_at"].min()
    with pytest.raises(taxiduck.TaxiduckError, match="12:59"):
        city.ingest(save_csv(tmp_path, twelve_hours(IDS).gather_every(2), "feed.csv"), feed=True)


def test_no_map_is_suggested_for_a_column_of_counts_per_area(tmp_path):
    wide = GRID.with_columns(zone=pl.format("zone_{}", "zone")).pivot("zone", index="t", values="n")
    with pytest.raises(taxiduck.TaxiduckError, match="no layout") as refusal:
        read(save_csv(tmp_path, wide), "given")
    assert "This may work" not in str(refusal.value)


def test_days_on_which_most_places_are_lost(tmp_path, city, caplog):
    trips, is_lost = city_trips(2000, days=5), pl.row_index() % 4 > 0
    city.ingest(save_csv(tmp_path, trips.with_columns(pl.when(pl.row_index() % 20 > 0).then("pickup_area"))))
    assert "no area" not in caplog.text
    late = pl.col("pickup_at").dt.day() > 15
    city.ingest(save_csv(tmp_path, trips.with_columns(pl.when(~(late & is_lost)).then("pickup_area"))))
    assert "on 2 days from 2024-05-16, 75% of its trips are in no area" in caplog.text


@pytest.mark.parametrize("feed", [False, True])
@pytest.mark.parametrize("label", ["", "Z"])
def test_a_false_label_shows_in_short_files_taken_together(tmp_path, city, caplog, feed, label):
    trips = city_trips(3000, days=4).select("pickup_at", "pickup_area")
    parts = trips.group_by_dynamic("pickup_at", every="12h").agg(at=pl.col("pickup_at"), zone="pickup_area")
    for number, part in enumerate(parts.drop("pickup_at").iter_slices(1)):
        rows = part.explode("at", "zone").select("zone", pickup_at=pl.col("at").dt.strftime(f"%FT%T{label}"))
        save_csv(tmp_path, rows, f"{number}.csv")
    city.ingest(tmp_path / "*.csv", feed=feed)
    assert ("--ignore-offsets" in caplog.text) == bool(label)


@pytest.mark.parametrize(("clock", "date_format"), [("1899-12-30 %T", None), ("%H%M", "%Y%m%d %H%M")])
def test_times_of_day_as_spreadsheets_write_them(tmp_path, city, clock, date_format):
    time = pl.col("pickup_at").dt.truncate("1m")
    written = time.dt.strftime(clock).cast(int if date_format else str)
    log = IDS.select("pickup_area", pickup_date=time.dt.strftime("%Y%m%d"), pickup_time=written)
    city.ingest(save_csv(tmp_path, log), date_format=date_format)
    assert rows(city, "select pickup_at from trips order by 1") == IDS.select(time).rows()
