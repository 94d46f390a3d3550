"""Frames of synthetic rows, against the same rows in a Parquet file."""

from datetime import timedelta

import ibis
import polars as pl
import pytest

import taxiduck
from support import at, rows, snapshot, value
from support.logs import city_trips, hourly_counts
from taxiduck.errors import IngestError, UsageError

TRIPS = city_trips(300).drop("^.*_(lat|lon)$")
HOURS = [at("2024-05-13") + timedelta(hours=hour) for hour in range(48)]
WEATHER = pl.DataFrame({"time": HOURS, "temperature_c": [10.0 + hour % 7 for hour in range(48)]})
EVENTS = pl.DataFrame({"name": ["Final", "Fair"], "start": HOURS[18:20], "end": HOURS[21:23], "area": [4, 7]})
FORECASTS = hourly_counts().select("area", "slot", model=pl.lit("theirs"), horizon=1, forecast=pl.col("pickups") + 0.5)
COUNTED = "SELECT * EXCLUDE (source) FROM sources"


@pytest.mark.parametrize(
    ("frame", "given_as", "options", "query"),
    [
        (TRIPS, pl.DataFrame.to_pandas, {"where": "km > 2"}, "SELECT pickup_at, pickup_area, distance_km FROM trips"),
        (hourly_counts(), lambda frame: frame.to_pandas().set_index(["slot", "area"]), {}, "FROM demand"),
        (WEATHER, pl.DataFrame.lazy, {}, "FROM weather"),
        (EVENTS, pl.DataFrame.to_arrow, {"events": True}, "SELECT name, start, area FROM events"),
        (FORECASTS, ibis.memtable, {}, "FROM stored.outside_forecasts"),
    ],
    ids=["trips", "counts", "weather", "events", "forecasts"],
)
def test_a_frame_is_read_as_its_file_is_and_survives_a_rebuild(city, tmp_path, frame, given_as, options, query):
    frame.write_parquet(tmp_path / "rows.parquet")
    of_file = taxiduck.init(tmp_path / "of_file", step="1h")
    of_file.ingest(tmp_path / "rows.parquet", **options)
    city.ingest(given_as(frame), **options)
    before = snapshot(city.path)
    city.ingest(given_as(frame.reverse()), **options)
    assert snapshot(city.path) == before

    city.rebuild()
    assert rows(city, COUNTED) == rows(of_file, COUNTED)
    assert rows(city, f"{query} ORDER BY ALL") == rows(of_file, f"{query} ORDER BY ALL") != []


def test_a_corrected_frame_counts_instead(city):
    [first] = city.ingest(TRIPS)["source"]
    city.ingest(TRIPS.with_columns(km=pl.when(pl.int_range(pl.len()) == 150).then(77).otherwise("km")))
    assert rows(city, "SELECT count(*), count_if(distance_km = 77) FROM trips") == [(300, 1)]
    city.remove(first)
    assert rows(city, "SELECT rows_kept FROM sources") == [(300,)]


def test_frames_of_one_name_are_versions(city):
    city.ingest(EVENTS, events=True, name="games")
    tried = city.ingest(EVENTS, events=True, name="games", dry_run=True)
    assert tried["source"].item() == "frame://games" and len(tried["columns"].item()) == 4
    city.ingest(EVENTS.head(1), events=True, name="games")
    assert rows(city, "SELECT name FROM events") == [("Final",)]
    assert "problem" not in dict(city.status())
    city.remove("games")
    assert value(city, "SELECT count(*) FROM events") == 0


def test_a_frame_whose_times_gain_a_zone_is_another_version(city):
    city.ingest(TRIPS, name="log")
    city.ingest(TRIPS.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("UTC")), name="log")
    assert value(city, "SELECT min(pickup_at) FROM trips") == TRIPS["pickup_at"].min() - timedelta(hours=4)


def test_a_frame_that_had_no_name_takes_one(city):
    city.ingest(EVENTS, events=True)
    assert city.ingest(EVENTS, name="games")["source"].item() == "frame://games"
    city.ingest(EVENTS.with_columns(pl.col("start") + timedelta(hours=1)), events=True, name="games")
    assert rows(city, "SELECT name, start FROM events ORDER BY start") == [("Final", HOURS[19]), ("Fair", HOURS[20])]


def test_a_bad_frame_does_not_stop_a_good_one(city):
    with pytest.raises(IngestError, match=r"frame-\w+: its columns are a, which is no layout") as caught:
        city.ingest([pl.DataFrame({"a": [1]}), TRIPS])
    assert caught.value.ingested["rows_kept"].to_list() == [300]
    assert len(list((city.path / "store" / "converted").iterdir())) == 1


@pytest.mark.parametrize("wrong", [5, None, {"a": [1]}, b"trips.csv", [[1]], TRIPS["km"], [{"pickup_at": 1}]])
def test_a_wrong_type_is_a_usage_error(city, wrong):
    with pytest.raises(UsageError, match="ingest takes paths"):
        city.ingest(wrong)


def test_a_wrong_type_is_named(city):
    frame = TRIPS.to_pandas()
    for wrong, name in (frame["km"], "pandas.Series"), (frame.groupby("km"), "pandas.DataFrameGroupBy"), ([5], "int"):
        with pytest.raises(UsageError, match=f"not {name}"):
            city.ingest(wrong)


@pytest.mark.parametrize(("given", "name"), [(TRIPS, "a/b"), (TRIPS, 5), ("trips.csv", "a"), ([TRIPS, TRIPS], "a")])
def test_a_wrong_name_is_a_usage_error(city, given, name):
    with pytest.raises(UsageError, match="name"):
        city.ingest(given, name=name)


@pytest.mark.parametrize("wrong", [pl.DataFrame(), pl.LazyFrame({"a": [1]}).select("b")])
def test_a_frame_that_cannot_be_read_is_a_usage_error(city, wrong):
    with pytest.raises(UsageError, match="The frame"):
        city.ingest(wrong)
