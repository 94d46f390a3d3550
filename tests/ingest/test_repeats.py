"""Exports that were joined into one file count once, and rows that only look alike all count."""

import json
import unicodedata
import zipfile
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from support import at, rows, steady_trips, value
from support.logs import city_trips
from taxiduck.ingest.repeats.runs import surplus_copies

PICKUP, DROPOFF = "tpep_pickup_datetime", "tpep_dropoff_datetime"


def ingest_each(workspace, folder, frames):
    """Each as a service of its own. Returns the pickups and the repeats of each."""
    for name, frame in frames.items():
        path = folder / name
        frame.write_csv(path) if name.endswith("csv") else frame.write_parquet(path)
        workspace.ingest(path, service=name)
    return totals(workspace)


def totals(workspace):
    query = """
        SELECT service, pickups, coalesce(repeats, 0)
        FROM (SELECT service, sum(pickups) AS pickups FROM demand_by_service GROUP BY 1)
        JOIN sources USING (service)
        LEFT JOIN (SELECT source, rows_rejected AS repeats FROM rejections WHERE reason LIKE 'repeated%') USING (source)
    """
    return {service: tuple(counts) for service, *counts in rows(workspace, query)}


def warned(caplog, text):
    return {record.getMessage().split()[0].rstrip(":") for record in caplog.records if text in record.getMessage()}


def test_joined_tables_of_counts(tmp_path, caplog):
    city, draw = taxiduck.init(tmp_path / "city", areas="given", step="1h"), np.random.default_rng(0)
    hours = [at("2023-11-04 20:00") + timedelta(hours=hour) for hour in (*range(12), 5)]  # 01:00 comes twice
    cells = pl.DataFrame({"slot": sorted(hours)}).join(pl.DataFrame({"area": ["A", "B"]}), how="cross")
    one, other = (cells.with_columns(pickups=draw.poisson(200, len(cells))) for _ in range(2))
    total, both, flows = one["pickups"].sum(), one["pickups"].sum() + other["pickups"].sum(), {"area": "origin"}
    frames = {
        "autumn.csv": one,
        "twice.csv": pl.concat([one, one]).with_row_index(),
        "flows.parquet": pl.concat([one, one[:6]]).rename(flows).with_columns(destination=pl.lit("A")),
        "revised.csv": pl.concat([one, one[14:]]).with_columns(pl.col("pickups") + (pl.int_range(pl.len()) == 27)),
        "vendors.csv": pl.concat([one.with_columns(vendor=1), other.with_columns(vendor=2)]),
        "unlabelled.csv": pl.concat([one, other]),
        "dated.csv": pl.concat([one.with_columns(exported=1), one.with_columns(exported=2)]),
    }
    expected = {
        "autumn.csv": (total, 0),
        "twice.csv": (total, 26),
        "flows.parquet": (total, 6),
        "revised.csv": (total + 1, 12),
        "vendors.csv": (both, 0),
        "unlabelled.csv": (both, 0),
        "dated.csv": (2 * total, 0),
    }
    assert ingest_each(city, tmp_path, frames) == expected
    assert warned(caplog, "They add up") == {"unlabelled.csv", "dated.csv"}
    assert warned(caplog, "the last one counts") == {"revised.csv"}


def test_joined_exports_of_trips(city, tmp_path, caplog):
    trips = steady_trips("2024-03-04", "2024-03-05", per_hour=10)
    trips = pl.DataFrame([*trips, trips[100]]).sort(PICKUP)  # with one real twin
    rough = trips.select(pl.col(PICKUP).dt.truncate("1m"), "PULocationID")
    with_ids = rough.with_columns(pl.col(PICKUP).dt.truncate("1h"), trip_id=pl.int_range(pl.len()))
    ends = trips[DROPOFF]
    frames = {
        "twice.parquet": pl.concat([trips, trips]),
        "by_dropoff.csv": pl.concat(
            [trips.filter(ends < at("2024-03-04 15:00")), trips.filter(ends >= at("2024-03-04 09:00"))]
        ).with_columns(fare_amount=pl.int_range(pl.len())),
        "rough.csv": pl.concat([rough[:150], rough[60:]]),
        "ids.csv": pl.concat([with_ids, with_ids.sample(7, seed=0)]),
        "hourly.csv": with_ids.drop("trip_id"),
    }
    overlap = ends.is_between(at("2024-03-04 09:00"), at("2024-03-04 15:00"), closed="left").sum()
    found = ingest_each(city, tmp_path, frames)
    assert [found[name][1] for name in frames] == [241, overlap, 90, 7, 0]
    kept = "SELECT DISTINCT count(*) FROM trips GROUP BY service"
    assert rows(city, kept) == [(241,)]
    assert "hourly.csv" not in warned(caplog, "copies")
    for name in frames:
        if name != "hourly.csv":
            (tmp_path / name).unlink()
    city.rebuild()
    assert rows(city, kept) == [(241,)]


def test_an_export_of_one_zone_after_the_whole(city, tmp_path):
    whole = city_trips(600).select(pl.col("pickup_at").dt.truncate("1m"), "pickup_area", "km")
    again = whole.filter(pickup_area=7)
    assert ingest_each(city, tmp_path, {"both.csv": pl.concat([whole, again])}) == {"both.csv": (600, again.height)}


def test_one_day_in_two_exports_of_which_one_has_lost_its_seconds(city, tmp_path, caplog):
    trips, day = city_trips(1400, days=7).with_columns(fare=pl.col("km") * 3), pl.col("pickup_at").dt.day()
    rounded = trips.filter(day > 13).with_columns(pl.col("^.*_at$").dt.truncate("1m"))
    ingest_each(city, tmp_path, {"both.csv": pl.concat([trips.filter(day <= 14), rounded])})
    assert f"{trips.filter(day == 14).height} of its rows look like others that have lost" in caplog.text


def test_a_column_with_no_header_is_no_row_number(city, save):
    lines = [f"4,2024-05-13 {hour:02}:00,{vendor},{hour + 1}" for hour in range(24) for vendor in "xy"]
    city.ingest(save("counts.csv", *lines), map={"column1": "area", "column2": "slot", "column4": "pickups"})
    assert value(city, "SELECT sum(pickups) FROM demand") == 2 * 300


@pytest.mark.parametrize("seed", range(6))
def test_rough_rows_that_repeat_by_chance_stay_and_only_copies_of_the_export_go(seed):
    draw = np.random.default_rng(seed)
    copies = draw.poisson([0.05, 1, 20][seed % 3], (3000, 4))
    times, _ = np.nonzero(copies)
    copies, places = copies[copies > 0], np.arange(len(times))
    for exports in (1, 2, 3, 4, 6):
        trips = {"copies": copies * exports, "pickup": times, "dropoff": times, "first": places, "last": places}
        assert (surplus_copies(trips, False)[0] == copies * (exports - 1)).all()


def test_real_repeats_stay(shared, tmp_path):
    with zipfile.ZipFile(min((shared / "uber-2014").glob("*.zip"))) as archive:
        day = pl.read_csv(archive.read(archive.namelist()[0])).filter(pl.col("Date/Time").str.contains(r"^\d+/1/"))
    assert day.is_duplicated().any()
    city = taxiduck.init(tmp_path / "city", areas="geohash:6", step="1h")
    found = ingest_each(city, tmp_path, {"once.csv": day, "twice.csv": pl.concat([day, day])})
    assert found["once.csv"][1] == 0
    assert found["twice.csv"][0] == found["once.csv"][0]


def test_a_rebuild_reads_two_csv_files_again(city, tmp_path):
    for name, day in (("a", "2024-04-01"), ("b", "2024-04-17")):
        pl.DataFrame(steady_trips(day, f"{day} 23:59", per_hour=1)).write_csv(tmp_path / f"{name}.csv")
    city.ingest(tmp_path / "*.csv")
    before = rows(city, "FROM demand ORDER BY ALL")
    city.rebuild()
    assert rows(city, "FROM demand ORDER BY ALL") == before
    assert value(city, "SELECT count(*) FROM trips") == 48


def test_accents_are_composed_and_other_spellings_get_a_warning(tmp_path, save, caplog):
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    composed, decomposed = (unicodedata.normalize(form, "Opéra") for form in ("NFC", "NFD"))

    def counts(day, *areas):
        lines = [f"{area},2024-03-{day} 0{hour}:00,5" for hour, area in enumerate(areas)]
        return save(f"{day}.csv", "area,slot,pickups", *lines)

    city.ingest(counts(11, composed, decomposed, "Old Town"), counts(12, decomposed))
    assert rows(city, "SELECT area, sum(pickups) FROM demand GROUP BY 1 ORDER BY 1") == [
        ("Old Town", 5),
        (composed, 15),
    ]
    assert "letter case" not in caplog.text
    city.ingest(counts(13, "OLD  TOWN"))
    assert "'OLD  TOWN' and 'Old Town'" in caplog.text


def test_polygons_take_ids_however_their_accents_are_written(tmp_path, save, caplog):
    ring = [[2.3, 48.8], [2.4, 48.8], [2.4, 48.9], [2.3, 48.8]]
    names = [unicodedata.normalize(form, "Opéra") for form in ("NFD", "NFC")]
    feature = {
        "type": "Feature",
        "properties": {"id": names[0]},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    shapes = save("shapes.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))
    city = taxiduck.init(tmp_path / "city", areas=f"polygons:{shapes}", step="1h", timezone="Europe/Paris")
    lines = [f"{area},2024-03-11 0{hour}:00,5" for hour, area in enumerate([*names, names[1].upper()])]
    city.ingest(save("counts.csv", "area,slot,pickups", *lines))
    assert rows(city, "SELECT area, sum(pickups) FROM demand GROUP BY 1") == [(names[1], 10)]
    assert "letter case" in caplog.text


@pytest.mark.parametrize("feed", [False, True])
def test_rows_of_one_booking_lose_no_ride(tmp_path, caplog, feed):
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    log = pl.DataFrame(steady_trips("2024-03-04 08:00", "2024-03-04 20:00", per_hour=5)).select(
        booking_id=pl.int_range(pl.len()),
        pickup_at=PICKUP,
        dropoff_at=DROPOFF,
        pickup_area="PULocationID",
        taxi=pl.format("cab {}", pl.int_range(pl.len()) % 9),
        status=pl.lit("completed"),
        fare=10,
    )
    some, later = log[::10], pl.col("dropoff_at") + timedelta(minutes=2)
    cancelled = some.with_columns(status=pl.lit("cancelled"), dropoff_at=pl.lit(None, pl.Datetime))
    cases = {  # the rows, then the rides and the sum of fares
        "two_taxis": (pl.concat([log, some.with_columns(taxi=pl.lit("van"))]), 66, 660),
        "two_ends": (pl.concat([log, some.with_columns(later)]).drop("taxi"), 66, 660),
        "cancelled_later": (pl.concat([log, cancelled]), 60, 600),
        "cancelled_first": (pl.concat([cancelled, log]), 60, 600),
        "corrected": (pl.concat([log, some.with_columns(later, fare=11)]), 60, 606),
        "unfinished": (pl.concat([log, some.with_columns(dropoff_at=None, taxi=None, fare=0)]), 60, 600),
        "twice": (pl.concat([log, some.with_columns(taxi=pl.lit("van"))] * 2), 66, 660),
        "kept": (pl.concat([log, some]), 66, 660),
    }
    for name, (frame, *_) in cases.items():
        frame.write_csv(path := tmp_path / f"{name}.csv")
        city.ingest(path, service=name, feed=feed, keep_repeats=name == "kept")
    found = rows(city, "SELECT service, count(*), sum(fare) FROM trips GROUP BY 1")
    assert sorted(found) == sorted((name, *expected) for name, (_, *expected) in cases.items())
    assert rows(city, "FROM unserved_requests") == []
    assert warned(caplog, "another taxi or drop-off") == {"two_taxis.csv", "two_ends.csv", "twice.csv"}
    assert warned(caplog, "The rides count") == {"cancelled_later.csv"}
    assert "kept.csv" not in warned(caplog, "--keep-repeats") >= {"corrected.csv"}


def test_joined_exports_with_street_hails_and_with_small_counts(city, tmp_path, caplog):
    trips = pl.DataFrame(steady_trips("2024-03-04", "2024-03-05", per_hour=10))
    trips = trips.with_columns(booking_id=pl.when(pl.row_index() % 2 == 0).then(pl.row_index()))
    counts = trips.group_by(area="PULocationID", slot=pl.col(PICKUP).dt.truncate("1h")).agg(pickups=pl.len() % 3 + 1)
    frames = {
        "hails.csv": pl.concat([trips, trips]),
        "small.csv": pl.concat([counts.with_columns(export=1), counts.with_columns(export=2)]),
    }
    assert ingest_each(city, tmp_path, frames)["hails.csv"] == (240, 240)
    assert warned(caplog, "the same count twice") == {"small.csv"}


def test_joins_events_and_exports_that_lost_their_seconds(city, tmp_path, caplog):
    trips = pl.DataFrame(steady_trips("2024-03-04", "2024-03-05", per_hour=10))
    paid = pl.concat([trips.with_row_index("x"), trips.with_row_index("x")[::7]]).sort("x").with_row_index("payment_no")
    events = [trips.with_row_index("ride_id").with_columns(pl.col(PICKUP) - timedelta(minutes=n)) for n in range(3)]
    frames = {
        "named.csv": paid.rename({"x": "Job No"}),
        "unnamed.csv": paid,
        "events.csv": pl.concat(events),
        "rounded.csv": pl.concat([trips, trips[100:].with_columns(pl.col(PICKUP, DROPOFF).dt.truncate("1m"))]),
    }
    assert ingest_each(city, tmp_path, frames)["named.csv"] == (240, 35)
    assert warned(caplog, "COLUMN=trip_id") == {"unnamed.csv"}
    assert warned(caplog, "events of one ride") == {"events.csv"}
    assert warned(caplog, "lost their seconds") == {"rounded.csv"}
    city.ingest(tmp_path / "unnamed.csv", service="unnamed.csv", map={"x": "trip_id"})
    assert totals(city)["unnamed.csv"] == (240, 35)
