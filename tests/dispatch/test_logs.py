"""What a fleet's own log adds to a replay: request times, unserved requests, real shifts and the row as-driven."""

from datetime import timedelta

import polars as pl
import pytest

import taxiduck

from .files import DAY

# Taxi a works from 06:00 to 10:00 and from 14:00 to 16:00, and b from 20:00 until 02:00 the next day.
WORKED = {"a": [6, 7, 8, 9, 14, 15], "b": [20, 21, 22, 23, 24, 25]}


@pytest.fixture
def logged(tmp_path):
    """On three days, each ride is asked for at 5 past, picked up at 10 past and lasts 20 minutes, from 1 to 2."""
    rows = [
        (taxi, DAY + timedelta(days=day, hours=hour, minutes=5), "completed")
        for day in (-1, 0, 1)
        for taxi, hours in WORKED.items()
        for hour in hours
    ] + [(None, DAY + timedelta(hours=8, minutes=40), "cancelled")]
    log = pl.DataFrame(rows, ["taxi", "requested_at", "status"], orient="row")
    picked_up = pl.when(status="completed").then(pl.col("requested_at") + timedelta(minutes=5))
    log = log.with_columns(pickup_at=picked_up, dropoff_at=picked_up + timedelta(minutes=20))
    log.with_columns(pickup_area=1, dropoff_area=2, distance_km=5.0, fare=12.0).write_parquet(tmp_path / "log.parquet")
    workspace = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    workspace.ingest(tmp_path / "log.parquet")
    return workspace


def test_a_replay_starts_from_the_real_request_times(logged):
    assert logged.dispatch(DAY, policy="nearest")["policy"].to_list() == ["nearest"]
    assert logged.sql("SELECT minute(requested_at), count(*) FROM dispatch_requests GROUP BY ALL").rows() == [(5, 12)]


def test_observed_shifts_and_the_real_day_worked_by_hand(logged):
    replayed, real = logged.dispatch(DAY, shifts="observed", policy="nearest").to_dicts()
    shifts = logged.sql(f"""
        SELECT taxi_id, strftime(starts_at, '%H:%M'), strftime(ends_at, '%H:%M') FROM dispatch_shifts
        WHERE run = {real["run"]} ORDER BY starts_at
    """)
    assert shifts.rows() == [
        ("b", "00:00", "01:30"),
        ("a", "06:05", "09:30"),
        ("a", "14:05", "15:30"),
        ("b", "20:05", "00:00"),
    ]
    minutes = 90 + 205 + 85 + 235
    assert replayed["driver_hours"] == real["driver_hours"] == pytest.approx(minutes / 60)
    assert (real["policy"], real["served"], real["mean_wait_min"], real["revenue"]) == ("as-driven", 12, 5, 144)
    # Four rides start a shift, 0.6 km from the rider, and the other eight follow a drive back of 5 km.
    assert (real["utilisation"], real["empty_km"]) == pytest.approx((12 * 20 / minutes, 4 * 0.6 + 8 * 5))


def test_where_demand_counts_requests_the_unserved_are_replayed_and_the_real_fleet_lost_them(logged):
    with (logged.path / "taxiduck.toml").open("a") as toml:
        toml.write('demand = "requests"\n')
    runs = taxiduck.open(logged.path).dispatch(DAY, fleet=3, policy=["nearest", "as-driven"])
    assert runs.select("policy", "requests", "lost").rows() == [("nearest", 13, 0), ("as-driven", 13, 1)]


@pytest.mark.parametrize("travel", ["observed", "paper"])
def test_shared_rides_occupy_a_real_taxi_once_and_need_no_empty_drive(tmp_path, travel):
    # Three times a day a taxi picks up three riders, 61 seconds apart, and each rides for half an hour.
    at = pl.Series([DAY + timedelta(hours=hour, seconds=61 * turn) for hour in (2, 14, 22) for turn in range(3)])
    log = pl.DataFrame({"taxi": "a", "pickup_at": at, "dropoff_at": at + timedelta(minutes=30)})
    log.with_columns(pickup_area=1, dropoff_area=2, distance_km=5.0).write_parquet(tmp_path / "log.parquet")
    workspace = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    workspace.ingest(tmp_path / "log.parquet")
    real = workspace.dispatch(DAY, policy="as-driven", travel=travel).row(0, named=True)
    assert (real["served"], real["utilisation"], real["driver_hours"]) == pytest.approx((9, 1, 3 * 1922 / 3600))
    assert (real["travel"], real["empty_km"]) == ("observed", pytest.approx(3 * 0.6))


def test_an_observed_shift_covers_the_interval_that_its_last_ride_is_spread_over(tmp_path):
    # Ten taxis each start a ride of 15 minutes at every quarter hour from 06:00 to 17:45.
    at = pl.datetime_range(DAY + timedelta(hours=6), DAY + timedelta(hours=18), "15m", closed="left", eager=True)
    log = pl.DataFrame({"taxi": list("abcdefghij")}).join(at.to_frame("pickup_at"), how="cross")
    log = log.with_columns(dropoff_at=pl.col("pickup_at") + timedelta(minutes=15), pickup_area=1, dropoff_area=1)
    log.write_parquet(tmp_path / "log.parquet")
    workspace = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    workspace.ingest(tmp_path / "log.parquet")
    assert workspace.dispatch(DAY, shifts="observed", policy="nearest")["driver_hours"].to_list() == [122.5, 122.5]


def test_chicagos_real_shifts(shared, tmp_path):
    trips = shared / "coordinate-samples" / "chicago_taxi_trips_2022-03-01.parquet"
    workspace = taxiduck.init(tmp_path / "city", areas="given", step="15m", timezone="America/Chicago")
    workspace.ingest(shared / "other-cities" / "chicago-community-areas.geojson", trips)
    nearest, refill, real = workspace.dispatch(
        shifts="observed", patience="10m", policy=["nearest", "refill"]
    ).to_dicts()
    assert (real["policy"], real["lost"], real["mean_wait_min"]) == ("as-driven", 0, None)
    assert real["fleet"] == workspace.sql("SELECT count(DISTINCT taxi) FROM trips").item()
    assert real["revenue"] == pytest.approx(workspace.sql("SELECT sum(fare) FROM trips").item(), rel=1e-3)
    assert 0.33 < real["utilisation"] < 0.42
    assert 0.85 < nearest["served_share"] < refill["served_share"] < 1
    late = "FROM dispatch_requests AS r ANTI JOIN dispatch_shifts AS s ON (r.run, r.taxi) = (s.run, s.taxi)"
    assert workspace.sql(f"{late} AND picked_up_at BETWEEN starts_at AND ends_at WHERE status = 'served'").is_empty()
