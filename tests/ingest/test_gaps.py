"""A gap is left out and reported until its trips arrive, and the settings can overrule it."""

from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import at, between, hourly_pickups, rows, steady_trips, stored_pickups, trip, value, write
from support.counts import hourly_counts, ingest_counts
from taxiduck.api.refresh.steps import RefreshError
from taxiduck.workspace.settings import read_settings

TRIPS = steady_trips("2024-03-13", "2024-03-17", per_hour=60)
LOST = between(TRIPS, "2024-03-16 09:00", "2024-03-16 12:00")
OUTAGE = "2024-03-16 09:00 until 2024-03-16 12:00 (3h)"


def periods(city, service=None):
    chosen = f"service = '{service}'" if service else "service IS NULL"
    found = rows(city, f"SELECT starts_at, ends_at FROM coverage WHERE {chosen} ORDER BY 1")
    return [f"{start:%d %H}..{stop:%d %H}" for start, stop in found]


def edit(city, text):
    path = city.path / "taxiduck.toml"
    kept = [line for line in path.read_text().splitlines() if not line.startswith(("gaps", "closed"))]
    path.write_text("\n".join([text, *kept]))
    return taxiduck.open(city.path)


def test_refresh_reports_a_gap_once_and_forecasts_and_the_gap_closes_when_its_trips_arrive(city, caplog):
    folder, settings = city.path / "incoming", city.path / "taxiduck.toml"
    folder.mkdir()
    table = '[refresh]\nwatch = ["incoming"]\nquiet_for = "0s"\nmap = ""\nreport = ""\nretrain_after = "never"\n'
    settings.write_text(settings.read_text() + table)
    write(folder / "before.parquet", between(TRIPS, "2024-03-13", "2024-03-16 09:00"))
    write(folder / "back.parquet", between(TRIPS, "2024-03-16 12:00", "2024-03-17")[:4])
    city.ingest(folder / "before.parquet", feed=True)
    with pytest.raises(RefreshError, match=r'closed = \["2024-03-16 09:00\.\.2024-03-16 12:00"') as caught:
        city.refresh()
    assert "forecast" in caught.value.outcome.did
    assert OUTAGE in str(caught.value) and OUTAGE not in caplog.text
    assert f"yellow: {OUTAGE}" in reported_gaps(city)
    assert value(city, "SELECT max(pickup_at) FROM trips") > at("2024-03-16 12:00")

    write(folder / "rest.parquet", between(TRIPS, "2024-03-16 12:00", "2024-03-17")[4:])
    write(folder / "straggler.parquet", LOST[90:91])
    assert not city.refresh().problems
    assert periods(city) == ["13 00..16 09", "16 12..17 00"]
    assert value(city, "SELECT count(*) FROM trips") == len(TRIPS) - len(LOST) + 1

    city.ingest(write(folder / "late.parquet", LOST[:90] + LOST[91:]), feed=True)
    assert periods(city) == ["13 00..17 00"]
    assert stored_pickups(city) == hourly_pickups(TRIPS)


def test_a_feed_that_comes_back_after_days_counts_at_once_but_a_wrong_clock_does_not(city, tmp_path):
    back = [trip(at("2024-03-20 08:00") + timedelta(minutes=minutes)) for minutes in range(4)]
    city.ingest(write(tmp_path / "a.parquet", TRIPS[-480:]), feed=True)
    city.ingest(write(tmp_path / "b.parquet", [*back, trip("2024-03-25 10:00")]), feed=True)
    assert rows(city, "SELECT pickup_at FROM rejected_trips") == [(at("2024-03-25 10:00"),)]
    assert any("2024-03-17 00:00 until 2024-03-20 08:00" in finding.detail for finding in city.status())


def logged(trips, start, stop):
    return [row for row in trips if at(start) <= row["tpep_dropoff_datetime"] < at(stop)]


def reported_gaps(city):
    return [finding.detail for finding in city.status() if finding.topic == "gap" and " until " in finding.detail]


@pytest.mark.parametrize("feed", [True, False])
def test_a_meter_left_running_does_not_start_the_data_early(city, tmp_path, feed):
    long_rides = [trip("2024-03-13 04:10", minutes=20 * 60), trip("2024-03-13 13:10", minutes=9 * 60)]
    first_night = logged(TRIPS + long_rides, "2024-03-13 21:00", "2024-03-14 06:00")
    city.ingest(write(tmp_path / "a.parquet", first_night), feed=feed)
    assert value(city, "SELECT min(slot) FROM demand") == at("2024-03-13 21:00")
    assert value(city, "SELECT count(*) FROM trips") == len(first_night)
    assert not reported_gaps(city)


def test_trips_without_a_drop_off_do_start_the_data(city, tmp_path):
    morning = [row | {"tpep_dropoff_datetime": None} for row in between(TRIPS, "2024-03-13", "2024-03-13 12:00")]
    city.ingest(write(tmp_path / "a.parquet", morning + between(TRIPS, "2024-03-13 12:00", "2024-03-15")))
    assert periods(city) == ["13 00..15 00"]


def test_the_trips_still_under_way_at_the_end_of_a_feed_make_no_gap(city, tmp_path):
    so_far = [*between(TRIPS, "2024-03-13", "2024-03-16 13:40"), trip("2024-03-16 14:04", minutes=3)]
    city.ingest(write(tmp_path / "a.parquet", so_far), feed=True)
    assert periods(city) == ["13 00..16 13"]
    assert not reported_gaps(city)


def test_a_gap_is_reported_only_once_it_has_settled(city, tmp_path):
    city.ingest(write(tmp_path / "a.parquet", [row for row in TRIPS if row not in LOST]), feed=True)
    assert reported_gaps(city) == [f"yellow: {OUTAGE}"]
    assert not reported_gaps(edit(city, 'settle = "16h"'))


def test_parts_are_judged_on_their_sum_and_a_version_with_an_outage_erases_nothing(city, tmp_path):
    with_outage = between(TRIPS, "2024-03-13", "2024-03-16 09:00") + between(TRIPS, "2024-03-16 12:00", "2024-03-17")
    city.ingest(write(tmp_path / "a.parquet", with_outage[::2]))
    assert periods(city) == ["13 00..16 09", "16 12..17 00"]
    city.ingest(write(tmp_path / "b.parquet", with_outage[1::2] + LOST))
    assert stored_pickups(city) == hourly_pickups(TRIPS)
    city.ingest(write(tmp_path / "revised.parquet", with_outage))
    assert periods(city) == ["13 00..17 00"]
    assert stored_pickups(city) == hourly_pickups(TRIPS)


def test_sundays_without_a_file_are_zeros_once_another_shows_that_the_fleet_rests_then(city, tmp_path):
    weeks = [steady_trips(f"2024-04-{day:02}", f"2024-04-{day + 6:02}", 5, seed=day) for day in (1, 8, 15)]
    files = [write(tmp_path / f"{number}.parquet", week) for number, week in enumerate(weeks)]
    city.ingest(files[:2])
    assert periods(city) == ["01 00..07 00", "08 00..14 00"]
    city.ingest(files[2])
    assert periods(city) == ["01 00..21 00"]
    assert rows(city, "SELECT DISTINCT pickups, dropoffs FROM demand WHERE slot = '2024-04-07 12:00'") == [(0, 0)]


def test_the_hour_that_autumn_repeats_waits_for_both_hours(city, tmp_path, caplog):
    city.ingest(write(tmp_path / "a.parquet", steady_trips("2024-11-01", "2024-11-03 02:00", 120)))
    assert periods(city) == ["01 00..03 01"]
    city.ingest(write(tmp_path / "b.parquet", steady_trips("2024-11-03 01:00", "2024-11-03 03:00", 120, seed=1)))
    assert periods(city) == ["01 00..03 03"]
    assert "gap" not in caplog.text


def test_tables_have_gaps_too_and_the_settings_overrule_them_at_once(city, caplog):
    counts = hourly_counts("2023-03-01", "2023-03-21")
    zeros = {key: 0 for key in counts if at("2023-03-08 06:00") <= key[1] < at("2023-03-08 09:00")}
    ingest_counts(city, {key: n for key, n in (counts | zeros).items() if key[1].day != 15})
    ingest_counts(city, {("1", at("2014-01-01")): 1, ("1", at("2024-01-01")): 1}, "sparse", "rare")
    assert periods(city, "taxi") == ["01 00..08 06", "08 09..15 00", "16 00..21 00"]
    assert periods(city, "rare") == ["01 00..01 01", "01 00..01 01"]

    city = edit(
        city,
        'closed = [2023-03-15, { service = "taxi", period = "2023-03-08 06:00..2023-03-08 08:00" }, "2030-12-25"]\n'
        'gaps = ["2023-03-02 10:30..2023-03-02 12:00", { service = "tax", period = "2023-03-03" }]',
    )
    assert periods(city, "taxi") == ["01 00..02 10", "02 12..08 08", "08 09..21 00"]
    assert value(city, "SELECT max(pickups) FROM demand_of('taxi') WHERE slot::DATE = '2023-03-15'") == 0
    assert "tax, which has no data" in caplog.text
    assert periods(edit(city, ""), "taxi") == ["01 00..08 06", "08 09..15 00", "16 00..21 00"]


def test_dates_without_times_cover_their_last_day(tmp_path):
    city = taxiduck.init(tmp_path / "city", step="1d")
    city.ingest(write(tmp_path / "a.parquet", [trip(f"2024-05-{day}") for day in (13, 14, 15) for _ in range(48)]))
    assert rows(city, "SELECT day(slot), pickups FROM demand ORDER BY 1") == [(13, 48), (14, 48), (15, 48)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('gaps = "2024-03-16"', "a list"),
        ('gaps = ["2024-03-16 09:00"]', "needs a start and an end"),
        ('gaps = ["2024-03-16.."]', "needs a start and an end"),
        ('closed = ["2024-03-16..2024-03-16"]', "must end after it starts"),
        ('closed = ["16/03/2024"]', "not a date or time"),
        ("closed = [3]", "Expected a day"),
        ('closed = [{ servce = "green", period = "2024-03-16" }]', "Did you mean service"),
        ('gaps = ["2024-03-16"]\nclosed = ["2024-03-16 09:00..2024-03-18"]', "in both gaps and closed"),
    ],
)
def test_a_mistyped_period_is_refused(tmp_path, text, message):
    (tmp_path / "taxiduck.toml").write_text(text)
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        read_settings(tmp_path)


def test_the_longest_chance_silence_of_real_green_trips_is_no_gap(tmp_path, shared):
    city = taxiduck.init(tmp_path / "city")
    city.ingest(shared / "green" / "*2024-01*", shared / "green" / "*2023-12*", shared / "green" / "*2024-02*")
    assert len(periods(city)) == 1


@pytest.mark.parametrize(
    ("start", "stop"), [("2023-03-20", "2023-03-21 14:40"), ("2023-03-02 21:30", "2023-03-03 09:30")]
)
def test_real_green_trips_logged_as_they_end_have_no_gap(tmp_path, shared, start, stop):
    trips = pl.read_parquet(shared / "green" / "green_tripdata_2023-03.parquet")
    trips.filter(pl.col("lpep_dropoff_datetime").is_between(at(start), at(stop))).write_parquet(tmp_path / "a.parquet")
    city = taxiduck.init(tmp_path / "city")
    city.ingest(tmp_path / "a.parquet", feed=True)
    assert value(city, "SELECT min(slot) FROM demand") == at(start)
    assert not reported_gaps(city)


def test_real_collapses_stay_data(tmp_path, shared):
    city = taxiduck.init(tmp_path / "city", areas="given")
    bikes = pl.scan_parquet(shared / "other-cities" / "manhattan-citibike.parquet")
    tables = {
        "blizzard": pl.scan_parquet(shared / "grid-counts" / "jonas-nyc-taxi.parquet"),
        "curfew_and_snow": bikes.filter(pl.col("slot") >= at("2020-05-01")),
        "metro": pl.scan_parquet(shared / "other-cities" / "hangzhou-metro.parquet"),
    }
    for name, table in tables.items():
        table.group_by("slot").agg(pl.sum("pickups"), area=pl.lit("all")).sink_parquet(tmp_path / f"{name}.parquet")
        city.ingest(tmp_path / f"{name}.parquet", service=name)
        assert len(periods(city, name)) == 1, name
