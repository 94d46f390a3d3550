"""What users bring: statuses, request times, columns of their own, filters, other publishers, and the dry run."""

import json
import shlex
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import taxiduck
from support import at, rows, snapshot, value
from support.logs import city_trips, read, save_csv
from taxiduck.ingest.checks.values import CHECKS
from taxiduck.ingest.layouts.trip_status import is_ride

TRIPS = city_trips(300)
LOG = """\
Request time;Pickup time;Zone;Status;Driver's name;Fare;Driver pay;Company;Shared;Rate code
13.05.2024 08:00;13.05.2024 08:06;4;Trip Completed;O'Neil;10,50;7,25;Blue;Y;night
13.05.2024 08:10;;4;No Cars Available;;;;Blue;;
13.05.2024 08:20;13.05.2024 08:22;7;trip completed;=Ann;9,00;6,00;Red;N;day
13.05.2024 08:55;13.05.2024 09:30;7;Canceled by Driver;Bo;;;Red;;
"""


def test_a_log_with_statuses_request_times_and_a_kept_column(tmp_path, city, caplog):
    (tmp_path / "log.csv").write_text(LOG)
    caplog.set_level("INFO")
    city.ingest(tmp_path / "log.csv", keep="driver's name")

    details = "select wait_min, driver_pay, company, shared, rate_code, extra->>'Driver''s name' from trips order by 1"
    assert rows(city, details) == [(2, 6, "Red", False, "day", "=Ann"), (6, 7.25, "Blue", True, "night", "O'Neil")]
    assert rows(city, "select requested_at, status from unserved_requests order by 1") == [
        (at("2024-05-13 08:10"), "No Cars Available"),
        (at("2024-05-13 08:55"), "Canceled by Driver"),
    ]
    assert value(city, "select sum(pickups) from demand") == 2
    assert "Pickup time as pickup_at" in caplog.text and "unread" not in caplog.text


def test_a_log_with_only_request_times_claims_no_wait(tmp_path, city):
    city.ingest(
        save_csv(
            tmp_path, TRIPS.select(request_time="pickup_at", zone="pickup_area", cancelled=pl.row_index() % 3 == 0)
        )
    )
    assert rows(city, "select count(*), count(requested_at), count(wait_min) from trips") == [(200, 200, 0)]
    assert value(city, "select count(*) from unserved_requests") == 100


@pytest.mark.parametrize(
    ("statuses", "verdict"),
    [
        ("NO_SHOW|no show charged|unsuccessful|not completed|Driver Not Found|storniert|cancelled_paid", False),
        ("unfinished|uncompleted|incomplete|未完成|nicht abgeschlossen|не завершен|not picked up", False),
        ("Expired - not charged|Rejected: invalid payment|Abandoned unpaid|Unable to complete|not yet finished", False),
        ("Not cancelled|completed_payment_failed|No charge|on trip|not paid|refunded|disputed|dropped off", True),
        ("abgeschlossen|\uff4f\uff4b|完成|завершен|Trip Completed|in progress", True),
        ("pending|dropped|terminated|3|payment failed|declined card", None),
        ("waiting to be picked up|awaiting completion|awaiting payment|payment_required|no tip|fee charged", None),
        ("passenger absent - fee charged|CANC|no answer|No", False),
        ("finished_no_ride|driver_completed_no_pickup|insuccesso|sans succès", False),
    ],
)
def test_words_of_status(statuses, verdict):
    assert {status: is_ride(status) for status in statuses.split("|")} == dict.fromkeys(statuses.split("|"), verdict)


def flagged(folder, column, every_third, others):
    values = pl.when(pl.row_index() % 3 == 0).then(pl.lit(every_third)).otherwise(pl.lit(others))
    return save_csv(folder, TRIPS.with_columns(values.alias(column)))


def test_each_way_to_say_that_a_ride_was_not_cancelled(tmp_path, city):
    unset = ["\\N", "0000-00-00 00:00:00", "1970-01-01T00:00:00Z", "01/01/1900", "nein", "FALSE", "", "NULL", "NaT"]
    marks = [*unset, "2024-05-13 08:00:01.1970"] * 30
    city.ingest(save_csv(tmp_path, TRIPS.with_columns(cancelled_at=pl.Series(marks))))
    assert (value(city, "select count(*) from trips"), value(city, "select count(*) from unserved_requests")) == (
        270,
        30,
    )


def test_flags_that_are_not_understood(tmp_path):
    assert not read(flagged(tmp_path, "cancelled", "ja", "nein"), "zone").warnings
    assert "no status count as pickups" in read(flagged(tmp_path, "status", "", "completed"), "zone").warnings[0]
    assert "'tak' are taken as cancelled" in read(flagged(tmp_path, "cancelled", "tak", ""), "zone").warnings[0]
    assert "'' count as pickups" in read(flagged(tmp_path, "completed", "", "x"), "zone").warnings[0]
    assert "Every row counts" in read(flagged(tmp_path, "status", "pending", "pending"), "zone").warnings[0]
    path = flagged(tmp_path, "cancelled", "tak", "nie")
    with pytest.raises(taxiduck.TaxiduckError, match="--map cancelled=status and --ride-status"):
        read(path, "zone")
    assert not read(path, "zone", map={"cancelled": "status"}, ride_status=["nie"]).warnings


def test_ride_status_with_any_number_of_other_statuses(tmp_path, city):
    status = pl.when(pl.row_index() % 2 == 0).then(pl.format("Cancelled by {}", pl.row_index())).otherwise(pl.lit("OK"))
    city.ingest(save_csv(tmp_path, TRIPS.with_columns(status=status)), ride_status=["ok"])
    assert value(city, "select count(*) from trips") == value(city, "select count(*) from unserved_requests") == 150


def test_a_second_column_of_statuses_is_doubted_only_for_the_rides(tmp_path):
    is_off = pl.row_index() % 3 == 0
    log = TRIPS.with_columns(cancel_reason=pl.when(is_off).then(pl.lit("cancelled by rider")))
    assert "cancel_reason" in read(save_csv(tmp_path, log.with_columns(status=pl.lit("paid"))), "zone").warnings[0]
    assert not read(save_csv(tmp_path, log.with_columns(cancelled=is_off)), "zone").warnings


def test_counts_of_cancelled_requests_are_doubted(tmp_path):
    counts = TRIPS.group_by(
        area="pickup_area", slot=pl.col("pickup_at").dt.truncate("1h"), status=pl.row_index() % 4 > 0
    ).len("trips")
    path = save_csv(tmp_path, counts.with_columns(pl.col("status").replace_strict({True: "done", False: "cancelled"})))
    assert "--where" in read(path, "zone").warnings[0]
    assert read(path, "zone", where="status = 'done'").warnings == []
    assert "--keep is for" in read(path, "zone", where="status = 'done'", keep=["status"]).warnings[0]


def test_subtotals_and_running_totals_are_doubted(tmp_path):
    counts = TRIPS.group_by(area="pickup_area", slot=pl.col("pickup_at").dt.truncate("1h")).len("jobs").sort("slot")
    assert not read(save_csv(tmp_path, counts.rename({"jobs": "trips"})), "zone").warnings
    running = counts.select("area", "slot", trips=pl.col("jobs").cum_sum().over("area", pl.col("slot").dt.date()))
    assert "running total" in read(save_csv(tmp_path, running), "zone").warnings[0]
    path = save_csv(tmp_path, pl.concat(counts.with_columns(car=pl.lit(car)) for car in ("van", "All")))
    with pytest.raises(taxiduck.TaxiduckError, match="no layout"):
        read(path, "zone")
    [doubt] = read(path, "zone", map={"jobs": "pickups"}).warnings
    assert not read(path, "zone", map={"jobs": "pickups"}, where=shlex.split(doubt.removesuffix("."))[-1]).warnings


@pytest.mark.parametrize(
    ("column", "no_ride", "ride"),
    [("status_code", "7", "4"), ("is_void", "Y", "N"), ("Ergebnis", "storniert", "gefahren")],
)
def test_everyday_names_for_a_status_are_doubted(tmp_path, column, no_ride, ride):
    assert f"--map {column}=" in read(flagged(tmp_path, column, no_ride, ride), "zone").warnings[0]


def test_one_date_for_a_request_and_its_pickup_across_midnight(tmp_path, city):
    (path := tmp_path / "log.csv").write_text(
        "Date,Request time,Pickup time,Dropoff time,Zone\n"
        "2024-05-13,23:40,23:50,00:05,4\n2024-05-13,23:58,00:01,00:20,4\n2024-05-14,00:30,00:29,00:50,4\n"
    )
    assert "=request_date" in read(path, "zone").warnings[0]
    city.ingest(path, map={"Date": "request_date"})
    assert rows(city, "select pickup_at, minutes, wait_min from trips order by 1") == [
        (at("2024-05-13 23:50"), 15, 10),
        (at("2024-05-14 00:01"), 19, 3),
        (at("2024-05-14 00:29"), 21, None),
    ]


def test_a_false_label_of_two_hours(tmp_path):
    wall_clock = city_trips(8000, days=4).select("pickup_area", "pickup_at")
    in_utc = pl.col("pickup_at").dt.replace_time_zone("Europe/Berlin").dt.convert_time_zone("UTC")
    for time, is_false in ((pl.col("pickup_at"), True), (in_utc, False)):
        path = save_csv(tmp_path, wall_clock.with_columns(time.dt.strftime("%FT%TZ")))
        assert any("--ignore-offsets" in doubt for doubt in read(path, "given", "Europe/Berlin").warnings) == is_false


def test_a_drivers_tally_does_not_make_trips_counts(tmp_path):
    assert read(save_csv(tmp_path, TRIPS.with_columns(total_trips=pl.row_index() + 2)), "zone").kind == "trips"
    by_minute = TRIPS.with_columns(pl.col("pickup_at", "dropoff_at").dt.truncate("1m"), volume=pl.row_index() % 9)
    assert "volume looks like a count" in read(save_csv(tmp_path, by_minute.drop("dropoff_at")), "zone").warnings[0]


def test_hexagons_name_areas_only_in_a_workspace_of_hexagons(tmp_path):
    log = TRIPS.select("pickup_at", "pickup_lat", "pickup_lon", pickup_h3=pl.lit("882a100d67fffff"))
    assert "pickup_area" not in read(save_csv(tmp_path, log), "given").columns
    assert read(save_csv(tmp_path, log), "h3:8").columns["pickup_area"] == "pickup_h3"


def test_times_of_day_beside_am_and_pm_and_in_a_condition(tmp_path, city):
    time = pl.col("pickup_at").dt.strftime
    log = TRIPS.select("pickup_area", date=time("%F"), time=time("%-H:%M:%S"), am_pm=time("%p"))
    city.ingest(save_csv(tmp_path, log), where="time >= '9:00'")
    wanted = TRIPS.filter(pl.col("pickup_at").dt.hour() >= 9).select("pickup_at").rows()
    assert rows(city, "select pickup_at from trips order by 1") == wanted


def test_a_file_says_which_options_it_keeps(tmp_path, city, caplog):
    caplog.set_level("INFO")
    city.ingest(save_csv(tmp_path, TRIPS), where="pickup_area = 4")
    city.ingest(tmp_path / "log.csv")
    assert "It keeps its --where" in caplog.text


def test_a_rebuild_keeps_a_source_that_is_older_than_a_check(tmp_path, city, monkeypatch, caplog):
    path = save_csv(tmp_path, TRIPS.rename({"pickup_at": "dropoff_at", "dropoff_at": "pickup_at"}))
    with monkeypatch.context() as patch:
        patch.setitem(CHECKS, "trips", [])
        city.ingest(path)
    before = value(city, "select count(*) from trips")
    city.rebuild()
    assert value(city, "select count(*) from trips") == before > 0 and "end before they start" in caplog.text


@pytest.mark.parametrize("late", [0, 4])
def test_a_rebuild_keeps_a_source_whose_status_was_not_read(tmp_path, city, monkeypatch, caplog, late):
    log = TRIPS.with_columns(pl.col("^.*_at$") + timedelta(hours=late), status=pl.Series(["void", "A", "A"] * 100))
    with monkeypatch.context() as patch:
        patch.setattr("taxiduck.ingest.layouts.trips.unserved", lambda *_: None)
        city.ingest(save_csv(tmp_path, log))
    city.rebuild()
    assert value(city, "select count(*) from trips") == 300 and "status is left unread" in caplog.text


def test_rows_after_the_first_thousands_are_checked_too(tmp_path):
    log = city_trips(6000).with_columns(
        note=pl.when(pl.row_index() < 5800).then(pl.lit("done")).otherwise(pl.lit("cancelled"))
    )
    assert "--map note=status" in read(save_csv(tmp_path, log), "zone").warnings[0]


def test_where_orders_numbers_as_numbers_though_they_are_quoted(tmp_path, city):
    city.ingest(save_csv(tmp_path, TRIPS.with_columns(seats=pl.row_index() % 20)), where="seats > '4'")
    assert value(city, "select count(*) from trips") == 225


def test_a_dry_run_of_a_feed_counts_as_the_feed_would(tmp_path, city):
    city.ingest(save_csv(tmp_path, TRIPS[:100], "a.csv"), feed=True)
    path, before = save_csv(tmp_path, TRIPS[90:120], "b.csv"), snapshot(city.path)
    [found] = city.ingest(path, feed=True, dry_run=True).to_dicts()
    assert snapshot(city.path) == before and found["rows_kept"] == 120
    assert {"column": "km", "field": "distance_km"} in found["columns"]


def test_statuses_that_are_not_understood(tmp_path, city):
    coded = save_csv(tmp_path, TRIPS.with_columns(status=pl.row_index() % 3 + 4))
    assert "--ride-status" in read(coded, "zone").warnings[0]
    with pytest.raises(taxiduck.TaxiduckError, match="--ride-status"):
        read(coded, "zone", map={"status": "status"})
    city.ingest(coded, ride_status=["4", "5"])
    assert rows(city, "select status, count(*) from unserved_requests group by 1") == [("6", 100)]

    pending = pl.when(pl.row_index() < 5).then(pl.lit("pending")).otherwise(pl.lit("done"))
    assert (
        "'pending' are taken as unserved"
        in read(save_csv(tmp_path, TRIPS.with_columns(status=pending)), "zone").warnings[0]
    )


def test_where_compares_a_text_files_numbers_and_times_and_counts_what_it_leaves_out(tmp_path, city):
    log = TRIPS.with_columns(seats=pl.row_index() % 12, fleet=pl.when(pl.row_index() % 2 == 0).then(pl.lit("it's")))
    path = tmp_path / "log.csv"
    log.write_csv(path, datetime_format="%d/%m/%Y %H:%M:%S")
    city.ingest(path, where="Seats > 3 and fleet = 'it''s' and hour(pickup_at) >= 9", service="a")
    city.ingest(path, where="fleet is null", service="b")

    wanted = log.filter(pl.col("seats") > 3, pl.col("fleet") == "it's", pl.col("pickup_at").dt.hour() >= 9).height
    assert rows(city, "select service, count(*) from trips group by 1 order by 1") == [("a", wanted), ("b", 150)]
    assert value(city, "select count(*) from rejected_trips where reason = 'filtered'") == 450 - wanted


def test_where_on_a_series(tmp_path, city):
    (tmp_path / "s.csv").write_text("name,slot,value,ok\nx,2024-05-13 08:00,1,1\nx,2024-05-13 09:00,2,0\nx,?,2,1\n")
    assert city.ingest(tmp_path / "s.csv", where="ok = 1").select("rows_read", "rows_kept").row(0) == (3, 1)
    assert rows(city, "select reason, rows_rejected from rejections order by 1") == [("bad_time", 1), ("filtered", 1)]


@pytest.mark.parametrize(
    ("option", "code", "cause"),
    [
        (["--where", "km >"], 2, "not valid SQL"),
        (["--where", "true; select 1"], 2, "one condition"),
        (["--where", "km in (select 1)"], 2, "one condition"),
        (["--where", "colour = 1"], 1, "'colour'"),
        (["--where", "no_such(km)"], 1, "--where fails"),
        (["--keep", "colour"], 1, "'colour'"),
    ],
)
def test_a_wrong_condition_or_column(tmp_path, cli, option, code, cause):
    path = save_csv(tmp_path, TRIPS.rename({"pickup_at": "tpep_pickup_datetime"}))
    result = cli("-w", tmp_path / "city", "ingest", path, *option)
    assert result.exit_code == code and cause in result.stderr


def test_a_dry_run_shows_the_reading_and_stores_nothing(tmp_path, city, cli):
    path = save_csv(tmp_path, TRIPS.with_columns(colour=pl.lit("red")))
    city.ingest(path)
    before = snapshot(tmp_path)

    shown = cli("-w", city.path, "ingest", path, "--dry-run")
    [found] = city.ingest(path, dry_run=True, where="pickup_area = 4").to_dicts()

    assert snapshot(tmp_path) == before and shown.exit_code == 0
    assert "(unread)" in shown.stdout and str(TRIPS["pickup_at"][0]) in shown.stdout
    assert {"column": "km", "field": "distance_km"} in found["columns"]
    hours = TRIPS.filter(pickup_area=4)["pickup_at"].dt.hour().to_list()
    assert found["pickups_by_hour"] == [hours.count(hour) for hour in range(24)]


def test_the_first_rows_of_a_long_file_are_its_first(tmp_path):
    log = city_trips(9000).with_columns(note=pl.lit("x" * 100))
    city = taxiduck.init(tmp_path / "city", areas="given")
    first = json.loads(city.ingest(save_csv(tmp_path, log), dry_run=True)["first_rows"].item())
    assert [at(row["pickup_at"]) for row in first] == log["pickup_at"][:5].to_list()


def unix(column, zone):
    return pl.col(column).dt.replace_time_zone(zone).dt.epoch("s")


def test_publishers_of_other_cities(tmp_path, caplog):
    """Their layouts, with synthetic trips. Porto's and MDS's clocks are true, and Kaggle's label is false."""
    zone = "America/New_York"
    ends = [
        (trip["pickup_lon"], trip["pickup_lat"], trip["dropoff_lon"], trip["dropoff_lat"]) for trip in TRIPS.to_dicts()
    ]
    lines = [json.dumps([[a, b], [a, b], [a, b], [c, d]]) for a, b, c, d in ends]
    points = {"pickup_latitude": "pickup_lat", "pickup_longitude": "pickup_lon"}
    files = {
        "porto": TRIPS.select(
            CALL_TYPE=pl.lit("A"), ORIGIN_CALL=7, TIMESTAMP=unix("pickup_at", zone), POLYLINE=pl.Series(lines)
        ),
        "kaggle": TRIPS.select(
            key=1, pickup_datetime=pl.col("pickup_at").dt.strftime("%F %T UTC"), passenger_count=1, **points
        ),
        "dc": TRIPS.select(
            ORIGINDATETIME_TR=pl.col("pickup_at").dt.truncate("1h").dt.strftime("%m/%d/%Y %R"),
            DESTINATIONDATETIME_TR=(pl.col("pickup_at") + timedelta(minutes=12))
            .dt.truncate("1h")
            .dt.strftime("%m/%d/%Y %R"),
            DURATION=720,
            ORIGIN_BLOCK_LATITUDE="pickup_lat",
            ORIGIN_BLOCK_LONGITUDE="pickup_lon",
        ),
    }
    mds = [
        {
            "provider_id": "p",
            "device_id": "d",
            "trip_id": str(number),
            "start_time": int(trip["pickup_at"].replace(tzinfo=ZoneInfo(zone)).astimezone(UTC).timestamp()) * 1000,
            "start_location": {"lat": trip["pickup_lat"], "lng": trip["pickup_lon"]},
            "duration": 540,
            "distance": 2800,
        }
        for number, trip in enumerate(TRIPS.to_dicts())
    ]
    (tmp_path / "mds.json").write_text(json.dumps({"version": "2.0.0", "trips": mds}))
    city = taxiduck.init(tmp_path / "city", areas="geohash:6")
    for name, frame in files.items():
        city.ingest(save_csv(tmp_path, frame, f"{name}.csv"), service=name)
    city.ingest(tmp_path / "mds.json", service="mds")

    first = TRIPS["pickup_at"][0]
    query = "select service, count(*), min(pickup_at), max(minutes), max(distance_km) from trips group by 1 order by 1"
    assert rows(city, query) == [
        ("dc", 300, TRIPS["pickup_at"].dt.truncate("1h")[0], 12, None),
        ("kaggle", 300, first, None, None),
        ("mds", 300, first, 9, pytest.approx(2.8)),
        ("porto", 300, first, 0.75, None),
    ]
    read_ends = (
        "select pickup_lon, pickup_lat, dropoff_lon, dropoff_lat from trips where service = 'porto' order by all"
    )
    assert rows(city, read_ends) == sorted(ends)
    assert "every time is on the hour" in caplog.text and "--step 1h" in caplog.text


def test_chicagos_false_labels_need_no_option_and_a_true_one_is_still_believed(tmp_path):
    rounded = city_trips().select(pl.col("pickup_at").dt.truncate("15m"), pickup_community_area="pickup_area")
    spellings = {
        "bigquery": pl.col("pickup_at").dt.strftime("%F %T UTC"),
        "epoch": unix("pickup_at", "UTC"),
        "converted": unix("pickup_at", "America/Chicago"),
    }
    city = taxiduck.init(tmp_path / "city", areas="given", timezone="America/Chicago")
    for name, time in spellings.items():
        frame = rounded.select("pickup_community_area", trip_start_timestamp=time)
        city.ingest(save_csv(tmp_path, frame, f"{name}.csv"), service=name)
    assert rows(city, "select distinct first_at from sources") == [(rounded["pickup_at"][0],)]


def test_a_replay_spreads_rounded_requests_over_their_interval(tmp_path):
    from taxiduck.dispatch.riders import read_riders

    minutes = pl.datetime_range(at("2024-05-13"), at("2024-05-13 23:59"), "1m", eager=True)
    city = taxiduck.init(tmp_path / "city", areas="given", step="15m")
    city.ingest(save_csv(tmp_path, pl.DataFrame({"start": minutes.dt.truncate("15m"), "origin": "A", "minutes": 5})))
    with city.store.session() as session:
        riders = read_riders(session, at("2024-05-13").date(), seed=0)
    assert (riders["at"] // 60).to_list() == list(range(1440))


def test_real_fhvhv_details(city, shared):
    path = shared / "real-service" / "fhvhv_2020-05-01_first-10000.parquet"
    city.ingest(path)
    own = pl.read_parquet(path).filter(pl.col("PULocationID") < 264)
    uber = own.filter(hvfhs_license_num="HV0003")
    assert rows(city, "select count(*), sum(driver_pay), count_if(shared) from trips where company = 'Uber'") == [
        (uber.height, pytest.approx(uber["driver_pay"].clip(0).sum()), (uber["shared_match_flag"] == "Y").sum())
    ]


def test_a_refusal_shows_the_map_that_it_tried(city, tmp_path):
    times = TRIPS["pickup_at"]
    log = pl.DataFrame({"t1": times, "t2": times.dt.offset_by("-10m"), "stand": TRIPS["pickup_area"]})
    with pytest.raises(taxiduck.TaxiduckError, match=r"with --map t1=pickup_at --map t2=dropoff_at .*fails too"):
        city.ingest(save_csv(tmp_path, log))


EVERY_FIFTH = pl.row_index() % 5 == 0
FARES = TRIPS.with_columns(fare=12.5)


@pytest.mark.parametrize(
    ("log", "sign"),
    [
        (FARES.with_columns(pl.when(~EVERY_FIFTH).then(pl.col("dropoff_at", "fare"))), "20% of its rows have neither"),
        (
            FARES.with_columns(status=pl.when(EVERY_FIFTH).then(pl.lit("Declined")).otherwise(pl.lit("Paid"))),
            "'Declined' have a drop-off and a fare",
        ),
        (
            TRIPS.with_columns(
                requested_at=pl.col("pickup_at") - timedelta(minutes=125) + pl.duration(seconds=pl.row_index())
            ),
            "2h apart",
        ),
        (TRIPS.with_columns(pl.col("dropoff_at") + timedelta(hours=1)), "1h apart"),
        (
            TRIPS.select(
                "pickup_area",
                pickup_at=pl.when(EVERY_FIFTH).then(pl.col("pickup_at").dt.truncate("1d")).otherwise("pickup_at"),
            ),
            "20% of its trips start at exactly midnight",
        ),
    ],
)
def test_rows_that_are_no_ordinary_rides(tmp_path, log, sign):
    assert [sign in doubt for doubt in read(save_csv(tmp_path, log), "zone").warnings] == [True]


def test_ids_that_a_spreadsheet_rounded(tmp_path):
    with pytest.raises(taxiduck.TaxiduckError, match="last digits"):
        read(save_csv(tmp_path, TRIPS.with_columns(pickup_area=pl.lit("1.70312E+10"))), "given")


def test_scattered_copies_are_reported_beside_a_stretch_of_them(tmp_path, city, caplog):
    city.ingest(save_csv(tmp_path, pl.concat([TRIPS, TRIPS[:20], TRIPS[100::5]]).sort("pickup_at")))
    assert "20 of its rows repeat others" in caplog.text and "40 of its rows are read exactly like" in caplog.text


def test_ids_with_and_without_leading_zeros_and_placeholders(tmp_path, caplog):
    city = taxiduck.init(tmp_path / "city", areas="given")
    city.ingest(
        save_csv(tmp_path, TRIPS.with_columns(pickup_area=pl.Series(["02101", "2101", "None", "(blank)"] * 75)))
    )
    assert value(city, "select sum(pickups) from demand") == 150 and "'02101' and '2101'" in caplog.text


def test_requests_with_no_pickup_time_get_a_cure(tmp_path, city, caplog):
    status = pl.when(EVERY_FIFTH).then(pl.lit("cancelled")).otherwise(pl.lit("done"))
    log = TRIPS.select("pickup_area", pl.when(~EVERY_FIFTH).then("pickup_at"), created="pickup_at", status=status)
    city.ingest(save_csv(tmp_path, log))
    assert "--map COLUMN=requested_at" in caplog.text
    city.ingest(tmp_path / "log.csv", map={"created": "requested_at"})
    assert value(city, "select count(*) from unserved_requests") == 60


@pytest.mark.parametrize("where", ["code = '007'", "((code)) = '007'", "code::VARCHAR = '007'"])
def test_where_compares_text_as_text(tmp_path, city, where):
    city.ingest(save_csv(tmp_path, TRIPS.with_columns(code=pl.Series(["007", "7", "8"] * 100))), where=where)
    assert value(city, "select count(*) from trips") == 100


def test_a_dry_run_says_which_options_an_ingest_would_keep(tmp_path, city, caplog):
    city.ingest(path := save_csv(tmp_path, TRIPS), where="km > 3")
    city.ingest(path, where="km > 4", dry_run=True)
    assert "It keeps" not in caplog.text
    city.ingest(path, dry_run=True)
    assert "otherwise than this dry run shows. It keeps its --where" in caplog.text


def test_placeholders_are_no_ids_in_any_letter_case(tmp_path):
    city = taxiduck.init(tmp_path / "given", areas="given", step="1h")
    city.ingest(save_csv(tmp_path, TRIPS.with_columns(pickup_area=pl.Series(["A", " None ", "(Blank)"] * 100))))
    assert rows(city, "select area, sum(pickups) from demand group by 1") == [("A", 100)]
