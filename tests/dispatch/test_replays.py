import json
import logging
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

import taxiduck
from taxiduck.commands import main
from taxiduck.dispatch.forecasts import load_outlook
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.sizing import smallest_fleet

from .files import DAY, scenario_of, steady_trips, write_hourly_table, write_trips


def city(folder, *files):
    workspace = taxiduck.init(folder / "city", step="1h")
    for file in files:
        workspace.ingest(file)
    return workspace


def run(workspace, *arguments):
    return CliRunner().invoke(main, ["-w", str(workspace.path), "dispatch", *arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def three_weeks(tmp_path_factory):
    """The data ends with DAY. Tests that use this store nothing."""
    folder = tmp_path_factory.mktemp("weeks")
    return city(folder, write_trips(folder / "green.parquet", steady_trips(DAY - timedelta(days=20), 21)))


@pytest.fixture
def weeks(three_weeks, tmp_path):
    return taxiduck.open(shutil.copytree(three_weeks.path, tmp_path / "copy"))


@pytest.fixture(scope="module")
def _one_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    return city(folder, write_trips(folder / "green.parquet", steady_trips(DAY, 1)))


@pytest.fixture
def one_day(_one_day, tmp_path):
    return taxiduck.open(shutil.copytree(_one_day.path, tmp_path / "copy"))


def test_with_no_arguments_it_compares_the_policies_on_the_last_whole_day(weeks, capfd):
    result = run(weeks, "--format", "json")
    runs = {row["policy"]: row for row in json.loads(result.stdout)}
    nearest, lookahead = runs["nearest"], runs["lookahead"]
    assert list(runs) == list(POLICIES)
    assert capfd.readouterr().out == ""
    assert (nearest["policy"], nearest["model"], nearest["lookahead"]) == ("nearest", None, None)
    assert (lookahead["policy"], lookahead["model"], lookahead["lookahead"]) == ("lookahead", "historical-average", 10)
    for row in runs.values():
        assert (row["day"], row["requests"], row["served"]) == ("2023-10-17", 96, 96)
        assert row["fleet"] > row["fleet_floor"]


def test_a_days_results_worked_by_hand(tmp_path):
    # Each hour one rider goes 6 km from zone 1 to zone 2 in 12 minutes. The taxi starts in zone 1: the first rider
    # waits half a minute and a 2-minute pickup, and the others half a minute and its 12-minute return.
    rows = [(DAY + timedelta(hours=hour, minutes=40, seconds=30), 1, 2, 6, 12) for hour in range(24)]
    workspace = city(tmp_path, write_trips(tmp_path / "green.parquet", rows))
    [observed] = workspace.dispatch(fleet=1, policy="nearest").to_dicts()
    assert observed["mean_wait_min"] == pytest.approx((2.5 + 23 * 12.5) / 24)
    assert observed["empty_km_per_taxi"] == pytest.approx(0.6 + 23 * 6)
    [paper] = workspace.dispatch(fleet=1, policy="nearest", travel="paper").to_dicts()
    assert paper["mean_wait_min"] == pytest.approx(0.5 + 23 / 24 * 6 / 64 * 60, abs=0.01)
    assert paper["empty_km_per_taxi"] == pytest.approx(23 * 6)
    [slow] = workspace.dispatch(fleet=1, policy="nearest", pickup_minutes=20, pickup_km=1).to_dicts()
    assert (slow["mean_wait_min"], slow["empty_km_per_taxi"]) == pytest.approx((20.5, 1 + 23 * 6))


def test_runs_are_kept_and_their_figures_agree_with_the_event_log(one_day):
    one_day.dispatch(fleet=3, policy="nearest")
    swept = one_day.dispatch(fleet=[2, 6], policy="lookahead", lookahead=[0, 15])
    assert swept.select("run", "fleet", "lookahead").rows() == [(2, 2, 0), (3, 2, 15), (4, 6, 0), (5, 6, 15)]
    assert swept["model"].to_list() == [None, "latest-rate"] * 2
    for row in one_day.sql("FROM dispatch_runs").to_dicts():
        rides = one_day.sql(f"FROM dispatch_requests WHERE run = {row['run']}")
        moves = one_day.sql(f"FROM dispatch_moves WHERE run = {row['run']}")
        waits = (rides["picked_up_at"] - rides["requested_at"]).dt.total_seconds().to_numpy() / 60
        assert (row["mean_wait_min"], row["p95_wait_min"]) == pytest.approx((waits.mean(), np.quantile(waits, 0.95)))
        assert row["empty_km_per_taxi"] == pytest.approx(moves["km"].sum() / row["fleet"])
        assert (moves["purpose"] == "pickup").sum() == 96
    assert one_day.sql("FROM dispatch_moves WHERE purpose = 'rebalance'")["run"].unique().is_in([3, 5]).all()
    broken = one_day.sql("""
        FROM (
            SELECT run, taxi, origin, destination, left_at, arrived_at FROM dispatch_moves
            UNION ALL SELECT run, taxi, origin, destination, picked_up_at, dropped_off_at FROM dispatch_requests
        )
        WINDOW legs AS (PARTITION BY run, taxi ORDER BY left_at)
        QUALIFY left_at < lag(arrived_at) OVER legs OR origin <> lag(destination) OVER legs
    """)
    assert broken.is_empty()
    missed = one_day.sql("""
        SELECT pickup_at, pickup_area, dropoff_area, epoch(dropoff_at - pickup_at) FROM trips
        EXCEPT ALL
        SELECT requested_at, origin, destination, epoch(dropped_off_at - picked_up_at)
        FROM dispatch_requests WHERE run = 5
    """)
    assert missed.is_empty()


def test_riders_with_no_destination_or_duration_are_still_served(tmp_path):
    rows = [
        (DAY + timedelta(hours=hour, minutes=50), *trip)
        for hour in range(24)
        for trip in [(1, 2, 6, 12), (1, 264, 3, 9), (3, 265, 3, 9), (2, 1, 6, 600)]
    ]
    workspace = city(tmp_path, write_trips(tmp_path / "green.parquet", rows))
    assert "48 requests have no known destination" in run(workspace, "--policy", "nearest").stderr
    rides = workspace.sql("""
        SELECT origin, destination, epoch(dropped_off_at - picked_up_at) / 60, count(*)
        FROM dispatch_requests WHERE origin <> '2' GROUP BY ALL ORDER BY ALL
    """)
    assert rides.rows() == [("1", "2", 9, 24), ("1", "2", 12, 24), ("3", "3", 9, 24)]
    assert workspace.sql("SELECT max(epoch(dropped_off_at - picked_up_at)) FROM dispatch_requests").item() < 3600


def test_flows_are_replayed_with_seeded_times_and_the_output_says_so(tmp_path):
    flows = write_hourly_table(tmp_path / "od.parquet", 1, origin=[1, 2], destination=[2, 3], trips=[3, 1])
    workspace = city(tmp_path, flows)
    result = run(workspace, "--policy", "nearest")
    assert "seeded" in result.stdout
    assert "drawn with seed 0" in result.stderr
    assert "no trip distances and no area centres" in result.stderr
    for seed in (0, 1):
        workspace.dispatch(policy="nearest", seed=seed)
    first, again, other = (
        workspace.sql(f"SELECT * EXCLUDE run FROM dispatch_requests WHERE run = {n}") for n in (1, 2, 3)
    )
    assert first.equals(again)
    assert not first.equals(other)
    counted = (
        "SELECT origin, destination, date_trunc('hour', requested_at), count(*) FROM dispatch_requests WHERE run = 3"
    )
    expected = workspace.sql("SELECT origin, destination, slot, trips FROM od_flows ORDER BY ALL")
    assert workspace.sql(f"{counted} GROUP BY ALL ORDER BY ALL").rows() == expected.rows()


def test_a_moved_trip_file_is_replayed_from_its_flows(tmp_path, caplog):
    one_day = city(tmp_path, write_trips(tmp_path / "green.parquet", steady_trips(DAY, 1)))
    (tmp_path / "green.parquet").unlink()
    with caplog.at_level(logging.WARNING):
        runs = one_day.dispatch(policy="nearest")
    assert runs.select("requests", "request_times").row(0) == (96, "seeded")
    assert "green.parquet is missing" in caplog.text
    assert one_day.dispatch(policy="nearest", travel="calibrated")["requests"].item() == 96
    assert "not fitted to any real waits" in caplog.text
    refused = run(one_day, "--shifts", "observed")
    assert refused.exit_code == 1 and "green.parquet is missing" in refused.stderr


def test_a_day_that_stops_part_way_is_not_the_default(tmp_path):
    workspace = city(tmp_path, write_trips(tmp_path / "green.parquet", steady_trips(DAY, 8)[:-70]))
    assert workspace.dispatch(policy="nearest")["day"].item() == (DAY + timedelta(days=6)).date()
    assert "covers only" in run(workspace, "--policy", "nearest", "--day", "2023-10-24").stderr


def test_the_day_that_spring_shortens_is_whole(tmp_path):
    workspace = city(tmp_path, write_trips(tmp_path / "green.parquet", steady_trips(datetime(2023, 3, 11), 2)))
    assert workspace.dispatch(policy="nearest").select("day", "requests").row(0) == (datetime(2023, 3, 12).date(), 92)


def test_the_outlook_holds_the_averages_of_earlier_weeks(three_weeks):
    earlier = [
        (origin, destination)
        for at, origin, destination, *_ in steady_trips(DAY - timedelta(days=20), 21)
        if at < DAY and at.weekday() == DAY.weekday() and at.hour == 9
    ]
    trips = np.zeros((4, 4))
    np.add.at(trips, tuple(np.array(earlier).T - 1), 1)
    with three_weeks.store.session() as session:
        _, outlook = load_outlook(session, scenario_of(session), None, 10)
    assert outlook.rates(9 * 3600 - 60, 2)[1] == pytest.approx(trips.sum(axis=1) / 2 / 60)
    rides = outlook.destinations(9 * 3600)
    shares = np.zeros((4, 4))
    shares[rides.origin, rides.destination] = rides.share
    seen = trips.any(axis=1)
    assert shares[seen] == pytest.approx(trips[seen] / trips[seen].sum(axis=1, keepdims=True))


def test_a_saved_model_is_used_only_on_days_that_it_has_not_seen(weeks):
    weeks.train(until=DAY, settings={"steps": 10, "check_every": 10})
    assert weeks.dispatch(policy="lookahead")["model"].item() == "count-rnn"
    passed_over = run(weeks, "--day", "2023-10-16", "--policy", "lookahead")
    assert "'count-rnn' is passed over" in passed_over.stderr
    assert "historical-average" in passed_over.stdout
    refused = run(weeks, "--day", "2023-10-16", "--model", "count-rnn")
    assert refused.exit_code == 1
    assert "was trained on data up to" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--day 2020-01-01", 1, "no data for 2020-01-01"),
        ("--day 2023-09-28 --model historical-average", 1, "too little history"),
        ("--model count-rnn", 1, "taxiduck train"),
        ("--model nope", 2, "no model 'nope'"),
        ("--day someday", 2, "not a date"),
        ("--day 2023-10-17T08:00", 2, "whole day"),
        ("--policy best", 2, "nearest, refill"),
        ("--fleet 0", 2, "--fleet"),
        ("--lookahead -1", 2, "--lookahead"),
        ("--seed -1", 2, "--seed"),
        ("--pickup-km nan", 2, "--pickup-km"),
        ("--travel paper --pickup-minutes 1", 2, "does not go with"),
        ("--mend everything", 2, "inbound, riders-first, all"),
        ("--km-cost -1", 2, "--km-cost"),
        ("--target-wait 2", 1, "No fleet can reach"),
        ("--target-wait 4 --fleet 5", 2, "does not go with --fleet"),
        ("--requests riders.csv", 2, "go with --state"),
        ("--model destination-average", 2, "--destinations"),
        ("--destinations destination-mdn", 1, "taxiduck train"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(three_weeks, arguments, code, message):
    before = sorted(three_weeks.path.rglob("*.parquet"))
    result = run(three_weeks, *arguments.split())
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr
    assert [line.startswith("Error:") for line in result.stderr.splitlines()].count(True) == 1
    assert sorted(three_weeks.path.rglob("*.parquet")) == before


def test_spreads_and_waits_by_area_and_hour_agree_with_numpy(one_day):
    row = one_day.dispatch(fleet=40, policy="nearest").row(0, named=True)
    rides, moves = one_day.sql("FROM dispatch_requests"), one_day.sql("FROM dispatch_moves")
    waits, by_taxi = rides["wait_min"].to_numpy(), np.bincount(moves["taxi"] - 1, moves["km"], minlength=40)
    assert (by_taxi == 0).any()
    assert (row["sd_wait_min"], row["sd_empty_km"]) == pytest.approx((waits.std(), by_taxi.std()))
    for view, keys in (("area", rides["origin"]), ("hour", rides["requested_at"].dt.hour())):
        found = one_day.sql(f"SELECT {view}, mean_wait_min FROM dispatch_waits_by_{view}")
        assert dict(found.iter_rows()) == pytest.approx({key: waits[keys == key].mean() for key in set(keys)})


def test_taxis_at_work_agree_with_counting_each_minute(weeks):
    weeks.dispatch(fleet=5, policy="lookahead", lookahead=30)
    counted = weeks.sql("""
        SELECT
            minute,
            (SELECT count(*) FROM dispatch_requests WHERE picked_up_at <= minute AND minute < dropped_off_at) AS rides,
            (SELECT count(*) FROM dispatch_moves WHERE left_at <= minute AND minute < arrived_at) AS drives,
            (SELECT count(*) FROM dispatch_requests WHERE requested_at <= minute AND minute < picked_up_at) AS riders,
            occupied, at_work, idle, waiting, rebalancing
        FROM dispatch_activity ORDER BY minute
    """)
    assert (counted["minute"][0], counted.height >= 1440, counted["rebalancing"].sum() > 0) == (DAY, True, True)
    assert counted["occupied"].to_list() == counted["rides"].to_list()
    assert counted["at_work"].to_list() == (counted["rides"] + counted["drives"]).to_list()
    assert counted["waiting"].to_list() == counted["riders"].to_list()
    assert set(counted["at_work"] + counted["idle"]) == {5}


def test_models_and_settings_are_crossed_only_with_the_policies_that_read_them(weeks):
    options = {"model": ["historical-average", "oracle"], "mend": "all", "destinations": "destination-average"}
    runs = weeks.dispatch(fleet=6, policy=["nearest", "lookahead"], lookahead=[0, 15], **options)
    assert runs.select("policy", "lookahead", "model", "destinations", "mends").rows() == [
        ("nearest", None, None, None, None),
        ("lookahead", 0, None, None, "inbound+riders-first"),
        ("lookahead", 15, "historical-average", "destination-average", "inbound+riders-first"),
        ("lookahead", 15, "oracle", "oracle", "inbound+riders-first"),
    ]
    assert runs["mean_wait_min"].arg_min() == 3


def test_the_fleet_found_meets_the_target_and_one_taxi_fewer_does_not(one_day):
    result = run(one_day, "--target-wait", "5", "--policy", "nearest", "--format", "json")
    curve = {row["fleet"]: row for row in json.loads(result.stdout)}
    [fleet] = [fleet for fleet, row in curve.items() if row["smallest"]]
    assert curve[fleet]["mean_wait_min"] <= 5 < curve[fleet - 1]["mean_wait_min"]
    assert f"nearest needs {fleet} taxis" in result.stderr
    assert f"The floor is {curve[fleet]['fleet_floor']}" in result.stderr


@pytest.mark.parametrize("needed", [1, 2, 37, 100, 101, 499, 9000, 10**7])
def test_the_search_finds_where_a_falling_curve_crosses(needed):
    found = smallest_fleet(lambda fleet: needed / fleet, 1, 100)
    assert found is None if needed == 10**7 else needed <= found <= needed * 1.002


def test_a_workspace_with_no_trips_or_flows_says_what_it_needs(tmp_path):
    workspace = city(tmp_path)
    with pytest.raises(taxiduck.TaxiduckError, match="taxiduck ingest"):
        workspace.dispatch()
    workspace.ingest(write_hourly_table(tmp_path / "counts.parquet", 1, area=[1, 2], pickups=[3, 1]))
    with pytest.raises(taxiduck.TaxiduckError, match="only counts"):
        workspace.dispatch()
    for view in ("dispatch_runs", "dispatch_requests", "dispatch_moves", "live_moves"):
        assert workspace.sql(f"FROM {view}").is_empty()


def test_a_real_day_needs_nothing_but_its_trip_file(shared, tmp_path):
    workspace = city(tmp_path, shared / "green" / "green_tripdata_2023-10.parquet")
    nearest, lookahead, mpc = workspace.dispatch("2023-10-17", policy=["nearest", "lookahead", "mpc"]).to_dicts()
    pickups = workspace.sql("SELECT sum(pickups)::INT FROM demand WHERE slot::DATE = '2023-10-17'").item()
    assert nearest["served"] == lookahead["served"] == mpc["served"] == pickups
    assert 2.5 < mpc["mean_wait_min"] < lookahead["mean_wait_min"] < nearest["mean_wait_min"]
