from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from taxiduck.dispatch.calibrated import PRIOR_TRIPS, SETTING_OFF_SECONDS

from .cities import calibrated, ints, street
from .files import DAY


@pytest.mark.parametrize(("square_km", "idle"), [(1, 1), (1, 9), (16, 9)])
def test_a_pickup_is_as_far_as_the_nearest_of_the_idle_taxis_scattered_over_the_area(square_km, idle):
    # Brute force, on a square whose edges wrap, with streets 1.3 times as long as the straight line.
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (20_000, idle, 2)) * square_km**0.5
    nearest = 1.3 * np.linalg.norm(offsets, axis=2).min(axis=1).mean()
    seconds, km = calibrated(street(0), square_km).pickup(ints(0), ints(0), 0, ints(idle), np.ones(1))
    assert km[0] == pytest.approx(nearest, rel=0.35 if idle == 1 else 0.06)  # the edges of a real area do not wrap
    assert seconds[0] == round(SETTING_OFF_SECONDS + 60 * km[0])


def test_a_drive_takes_its_pairs_time_in_that_hour_as_far_as_there_are_trips():
    # Ten km at 60 km/h would take 600 seconds.
    travel = calibrated(street(0, 10, 20), drives=[(0, 1, 8, 100_000, 1500), (1, 2, 8, PRIOR_TRIPS, 1200)])
    seconds = travel.ride_seconds(ints(0, 1, 1, 1), ints(1, 2, 2, 0), ints(8, 8, 15, 8) * 3600)
    assert seconds.tolist() == [1500, 1050, 900, 600]
    assert travel.empty_seconds(ints(0), ints(1), 8 * 3600).tolist() == [1500]


def test_replayed_waits_follow_each_areas_real_ones_from_earlier_days(tmp_path):
    rng, count = np.random.default_rng(0), 6000
    asked = pl.Series(np.datetime64(DAY, "us") + rng.integers(0, 3 * 86_400 - 3600, count).astype("timedelta64[s]"))
    area, is_last_day = rng.integers(1, 3, count), (asked >= DAY + timedelta(days=2)).to_numpy()
    wait = 30 + np.where(area == 1, 150, 450) * rng.lognormal(0, 0.4, count)
    log = pl.DataFrame({"requested_at": asked, "pickup_area": area, "dropoff_area": area, "distance_km": 1.5})
    # The replayed day's own waits are far longer, and must not show.
    seconds = pl.Series(np.where(is_last_day, 1500, wait).astype("timedelta64[s]").astype("timedelta64[us]"))
    log = log.with_columns(pickup_at=asked + seconds).with_columns(
        dropoff_at=pl.col("pickup_at") + timedelta(minutes=6)
    )
    log.write_parquet(tmp_path / "log.parquet")
    workspace = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    workspace.ingest(tmp_path / "log.parquet")
    workspace.dispatch(DAY + timedelta(days=2), fleet=40, policy="nearest", travel="calibrated")
    replayed = workspace.sql("SELECT origin, quantile_cont(wait_min, [0.5, 0.9]) FROM dispatch_requests GROUP BY ALL")
    assert replayed.height == 2
    for origin, quantiles in replayed.rows():
        assert quantiles == pytest.approx(np.quantile(wait[area == int(origin)], [0.5, 0.9]) / 60, rel=0.15)
