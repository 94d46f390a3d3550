from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support import rows, value
from taxiduck.dispatch.future.rides import RideSampler
from taxiduck.errors import TaxiduckError

from .conftest import END, FIRST_DAY, new_town, town_trips

WEEK = f"{END.date()}..{END.date() + timedelta(days=3)}"


def test_tomorrow_is_synthetic_and_like_the_history(town, cli):
    result = cli("-w", town.path, "dispatch", "--day", "tomorrow", "--policy", "refill")
    assert result.exit_code == 0 and "are synthetic" in result.stderr and "synthetic" in result.stdout
    [(day, times, requests)] = rows(town, "SELECT day, request_times, requests FROM dispatch_runs")
    assert (day, times) == (END.date(), "synthetic") and 0.75 < requests / (10 * 30 + 14 * 6) < 1.25
    rides = town.sql("FROM dispatch_requests").with_columns(pl.col("origin", "destination").cast(int))
    assert 0.7 < rides["requested_at"].dt.hour().is_between(8, 17).mean() < 0.86
    assert (rides["destination"] == np.where(rides["requested_at"].dt.hour() < 12, 3, 1)).mean() > 0.97
    km = 1.0 + (rides["origin"] - rides["destination"]).abs()
    assert rides["fare"].to_list() == pytest.approx((3 + 4 * km).to_list())
    assert ((rides["dropped_off_at"] - rides["picked_up_at"]).dt.total_seconds() == 240 * km).all()


def test_demand_scales_the_requests_and_the_seed_repeats_them(town):
    runs = {times: town.dispatch(WEEK, policy="nearest", fleet=30, demand=times) for times in (0.5, 1, 1.5)}
    for times, scaled in runs.items():
        assert scaled["requests"].sum() / runs[1]["requests"].sum() == pytest.approx(times, abs=0.06)
    again, other = (town.dispatch(WEEK, policy="nearest", fleet=30, seed=seed) for seed in (0, 1))
    assert_frame_equal(again.select("requests", "revenue"), runs[1].select("requests", "revenue"))
    assert other["requests"].to_list() != again["requests"].to_list()


def test_an_event_that_is_known_ahead_brings_riders(tmp_path):
    nights = [FIRST_DAY + timedelta(days=day, hours=20) for day in (1, 4, 6, 10, 12, 15, 18, 20)]
    crowds = [
        town_trips(night, night + timedelta(hours=1), times=12).with_columns(PULocationID=pl.lit(2, pl.Int64))
        for night in nights
    ]
    town = new_town(tmp_path, pl.concat([town_trips(), *crowds]))
    starts = [*nights, END + timedelta(hours=20)]
    events = pl.DataFrame({"start": starts, "area": "2", "kind": "concert", "known_at": FIRST_DAY})
    events.write_csv(tmp_path / "events.csv")
    town.ingest(tmp_path / "events.csv", events=True)
    town.dispatch(f"tomorrow..{END.date() + timedelta(days=1)}", policy="nearest")
    at_venue = "count(*) FILTER (origin = '2' AND hour(requested_at) = 20)"
    query = f"SELECT {at_venue} FROM dispatch_requests GROUP BY run ORDER BY run"
    (with_event,), (without,) = rows(town, query)
    assert with_event > 30 > 2 * without


def test_flows_give_destinations_too_and_counts_do_not(tmp_path):
    slots = pl.datetime_range(END - timedelta(days=8), END, "1h", closed="left", eager=True)
    for name, columns in {
        "flows": {"origin": 1, "destination": 2, "trips": 5},
        "counts": {"area": 1, "pickups": 5},
    }.items():
        slots.to_frame("slot").with_columns(**columns).write_parquet(tmp_path / f"{name}.parquet")
        taxiduck.init(tmp_path / name, step="1h").ingest(tmp_path / f"{name}.parquet")
    flows, counts = taxiduck.open(tmp_path / "flows"), taxiduck.open(tmp_path / "counts")
    flows.dispatch("tomorrow", policy="nearest")
    assert rows(flows, "SELECT DISTINCT origin, destination FROM dispatch_requests") == [("1", "2")]
    for command in (counts.plan, lambda: counts.dispatch("tomorrow")):
        with pytest.raises(TaxiduckError, match=r"counts, but no destinations.*Ingest trips"):
            command()
    assert value(counts, "SELECT count(*) FROM plans") == 0


def test_real_and_synthetic_days_are_compared_apart(town, cli):
    result = cli("-w", town.path, "dispatch", "--day=today..tomorrow", "--policy=refill", "--policy=lookahead")
    query = "SELECT is_synthetic, days FROM dispatch_comparison WHERE is_headline AND policy = 'lookahead' ORDER BY 1"
    assert rows(town, query) == [(False, 1), (True, 1)] and "Over 1 synthetic day" in result.stderr


def test_what_needs_a_log_is_refused_on_a_future_day(town):
    with pytest.raises(TaxiduckError, match="after the data, and --shifts observed"):
        town.dispatch("tomorrow", shifts="observed")
    with pytest.raises(TaxiduckError, match="no data for 2024-11-01"):
        town.dispatch("2024-11-01")


@pytest.mark.parametrize(
    ("origin", "hour", "weekday", "chances"),
    [
        (0, 8, 0, [0.75, 0.25, 0, 0, 0]),
        (0, 8, 3, [0.6, 0.2, 0.2, 0, 0]),
        (0, 20, 0, [0.5, 1 / 6, 1 / 6, 1 / 6, 0]),
        (1, 3, 3, [0, 0, 0, 0, 1]),
    ],
)
def test_a_ride_is_drawn_from_the_nearest_time_that_has_enough(origin, hour, weekday, chances):
    rides = np.array([(0, 8, 0), (0, 8, 0), (0, 8, 1), (0, 20, 0), (1, 8, 0)])
    sampler = RideSampler(*rides.T, weight=np.array([15.0, 5, 5, 5, 1]))
    origins, hours = np.full(20_000, origin), np.full(20_000, hour)
    drawn = sampler.draw(origins, hours, weekday, np.random.default_rng(0))
    assert np.bincount(drawn, minlength=5) / len(drawn) == pytest.approx(chances, abs=0.01)
    assert sampler.mean(np.arange(5.0), origins[:1], hours[:1], np.array([weekday])) == pytest.approx(
        np.arange(5) @ chances
    )
