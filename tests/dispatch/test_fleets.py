"""Replays with shifts, patience, money and many days, through a workspace."""

import json
import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import taxiduck
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.report.dispatch_section import comparable_runs, dispatch_section

from .files import DAY, scenario_of, steady_trips, write_hourly_table, write_trips

UNTIMED = pl.exclude("run", "solve_seconds", "^.*decision_ms$")


def city(folder, file, fleet_table="", **settings):
    workspace = taxiduck.init(folder / "city", step="1h", **settings)
    workspace.ingest(file)
    with (workspace.path / "taxiduck.toml").open("a") as toml:
        toml.write(fleet_table)
    return workspace


@pytest.fixture(scope="module")
def _fortnight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fortnight")
    return city(folder, write_trips(folder / "green.parquet", steady_trips(DAY - timedelta(days=13), 14)))


@pytest.fixture
def fortnight(_fortnight, tmp_path):
    return taxiduck.open(shutil.copytree(_fortnight.path, tmp_path / "copy"))


@pytest.fixture
def hourly(tmp_path):
    """At 50:30 past each hour a rider goes 6 km inside zone 1, in 12 minutes and for a fare of 10."""
    rows = [(DAY + timedelta(hours=hour, minutes=50, seconds=30), 1, 1, 6, 12) for hour in range(24)]
    table = '[fleet]\nshifts = "shifts.csv"\npatience = "10m"\ncost_per_km = 0.5\ncost_per_hour = 2\n'
    workspace = city(tmp_path, write_trips(tmp_path / "green.parquet", rows), table)
    (workspace.path / "shifts.csv").write_text("taxi,start,end\n=day,08:00,12:00\nnight,22:00,02:00\n")
    return workspace


def test_a_day_with_shifts_patience_and_money_worked_by_hand(hourly):
    # Each shift has four riders, picked up at 53 past. The last ride of each runs five minutes over.
    run = hourly.dispatch(policy="nearest").row(0, named=True)
    expected = {"fleet": 2, "served": 8, "lost": 16, "served_share": 1 / 3, "mean_wait_min": 2.5, "driver_hours": 8}
    expected |= {"utilisation": (8 * 12 - 3 * 5) / 480, "overtime_hours": 10 / 60, "revenue": 80}
    expected |= {"cost": 0.5 * 8 * 6.6 + 2 * 8, "profit": 80 - 42.4, "avoidable_cost_min": 0}
    assert {name: run[name] for name in expected} == pytest.approx(expected, abs=1e-4)
    shifts = hourly.sql("SELECT taxi_id, hour(starts_at), hours FROM dispatch_shifts ORDER BY starts_at")
    assert shifts.rows() == [("night", 0, 2), ("=day", 8, 4), ("night", 22, 2)]
    lost = hourly.sql("""
        SELECT DISTINCT taxi, picked_up_at, dropped_off_at, wait_min, epoch(lost_at - requested_at)
        FROM dispatch_requests WHERE status = 'lost'
    """)
    assert lost.rows() == [(None, None, None, None, 600)]
    assert hourly.sql("SELECT lost FROM dispatch_waits_by_area").item() == 16
    activity = hourly.sql("""
        SELECT idle, occupied, waiting, on_duty FROM dispatch_activity
        WHERE strftime(minute, '%H:%M') IN ('05:55', '06:05', '09:30', '12:02') ORDER BY minute
    """)
    assert activity.rows() == [(0, 0, 1, 0), (0, 0, 0, 0), (1, 0, 0, 1), (0, 1, 0, 1)]


def test_options_replace_the_fleet_table(hourly):
    def outcome(**options):
        return hourly.dispatch(policy="nearest", **options).select("served", "driver_hours").row(0)

    assert outcome(fleet=3) == outcome(shifts="none") == (24, 72)
    assert outcome(fleet=3, patience="2m") == (0, 72)
    assert outcome(patience="never") == (24, 8)


def test_a_target_wait_is_not_met_by_losing_riders(fortnight):
    plain, impatient = (fortnight.dispatch(target_wait=5, policy="nearest", patience=limit) for limit in (None, "5m"))
    assert impatient["lost"].sum() == 0
    assert impatient.filter("smallest")["fleet"].item() == plain.filter("smallest")["fleet"].item()


@pytest.mark.parametrize(("table", "fare"), [("", 2.5 + 1.55 * 3), ("[fleet]\nbase_fare = 4\nfare_per_minute = 1", 14)])
def test_rides_without_fares_earn_the_tariff_and_costs_that_are_not_stated_are_unknown(tmp_path, table, fare):
    # With no distances, areas are 3 km apart, which takes 10 minutes.
    flows = write_hourly_table(tmp_path / "od.parquet", 1, origin=[1, 2], destination=[2, 1], trips=[1, 1])
    run = city(tmp_path, flows, table).dispatch(policy="nearest").row(0, named=True)
    assert (run["revenue"], run["fares"], run["cost"], run["profit"]) == (
        pytest.approx(48 * fare),
        "tariff",
        None,
        None,
    )


def test_patience_varies_around_its_mean(fortnight):
    with fortnight.store.session() as session:
        scenario = scenario_of(session, patience=timedelta(minutes=10), patience_spread=0.3, demand=10)
    minutes = (scenario.riders.leaves_at - scenario.requests.at) / 60
    assert (minutes.mean(), minutes.std()) == pytest.approx((10, 3), rel=0.07)


@pytest.mark.parametrize("times", [0.5, 1.2, 2.5])
def test_demand_is_resampled_from_the_real_requests(fortnight, times):
    real, scaled = (fortnight.dispatch(policy="nearest", demand=one).row(0, named=True) for one in (1, times))
    assert (scaled["requests"], scaled["fleet"]) == (round(times * real["requests"]), real["fleet"])
    rides = "SELECT origin, destination, km{} FROM dispatch_requests WHERE run = {}"
    assert fortnight.sql(f"{rides.format('', 2)} EXCEPT {rides.format('', 1)}").is_empty()
    shared = fortnight.sql(f"{rides.format(', requested_at', 2)} INTERSECT {rides.format(', requested_at', 1)}")
    assert shared.height == round(min(times, 1) * real["requests"])
    assert fortnight.sql("SELECT DISTINCT requested_at::DATE FROM dispatch_requests").item() == DAY.date()


def test_the_share_of_drivers_who_follow(fortnight):
    fortnight.dispatch(fleet=10, policy="nearest", compliance=0.3)
    movers = fortnight.sql("""
        SELECT follows_advice, count(*), bool_or(taxi IN (SELECT taxi FROM dispatch_moves WHERE purpose = 'rebalance'))
        FROM dispatch_shifts GROUP BY ALL ORDER BY ALL
    """)
    assert movers.rows() == [(False, 7, True), (True, 3, False)]


def test_many_days_are_the_same_runs_as_each_alone_and_are_compared_in_pairs(fortnight, cli, monkeypatch):
    class Local(Nearest):
        """Known only to this process."""

    monkeypatch.setitem(POLICIES, "local", Local)
    policies, days = ["nearest", "refill", "reactive", "local"], [f"2023-10-{day}" for day in (12, 13, 14, 15, 17)]
    options = [f"--policy={name}" for name in policies] + ["--fleet=4", "--format=json"]
    result = cli("-w", fortnight.path, "dispatch", "--day", days[4], "--day", f"{days[0]}..{days[3]}", *options)
    assert [(row["day"], row["policy"]) for row in json.loads(result.stdout)] == [
        (d, p) for d in days for p in policies
    ]
    assert "Over 5 days, local with 4 taxis" in result.stderr and "95% interval" in result.stderr
    runs = fortnight.sql("FROM dispatch_runs ORDER BY run")
    alone = fortnight.dispatch(days[4], policy=policies, fleet=4)
    assert_frame_equal(runs.tail(4).select(UNTIMED), alone.select(UNTIMED))

    fortnight.dispatch(days[0], policy="refill", fleet=50)  # other conditions, which must not be mixed in
    for measure in ("avoidable_cost_min", "mean_wait_min", "empty_km_per_taxi"):
        by_day = {name: runs.filter(policy=name)[measure].to_numpy() for name in policies}
        rule = min(policies[:3], key=lambda name: by_day[name].mean())
        differences = by_day["refill"] - by_day[rule], by_day["local"] - by_day[rule]
        for name, difference in zip(("refill", "local"), differences, strict=True):
            margin = stats.t.ppf(0.975, 4) * stats.sem(difference)
            [row] = fortnight.sql(f"""
                SELECT rule, days, difference, low, high FROM dispatch_comparison
                WHERE policy = '{name}' AND measure = '{measure}' AND fleet = 4
            """).rows()
            assert row[:2] == (rule, 5)
            assert row[2:] == pytest.approx(difference.mean() + np.array([0, -margin, margin]), abs=1e-5)


def test_students_t_agrees_with_scipy(fortnight):
    found = fortnight.sql("SELECT staging.t_quantile(n) FROM range(400) AS degrees (n) ORDER BY n").to_series()
    assert found[0] is None
    assert found[1:].to_list() == pytest.approx(stats.t.ppf(0.975, np.arange(1, 400)), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--compliance 1.5", 2, "--compliance: Expected a share from 0 to 1"),
        ("--compliance nan", 2, "--compliance"),
        ("--patience 5m --patience 10m", 2, "--patience takes one value"),
        ("--demand 0", 2, "--demand"),
        ("--patience 10", 2, "--patience: '10' is not a duration"),
        ("--patience 0m", 2, "--patience"),
        ("--patience-spread 0.3", 2, "goes with --patience"),
        ("--shifts observed --fleet 3", 2, "does not go with --fleet"),
        ("--shifts observed --target-wait 3", 2, "does not go with --target-wait"),
        ("--shifts observed", 1, "has a taxi id"),
        ("--policy as-driven", 1, "has a taxi id"),
        ("--shifts nowhere.csv", 1, "nowhere.csv"),
        ("--day 2023-10-17..2023-10-10", 2, "ends before it starts"),
        ("--day 2024-10-18..2024-10-19", 1, "no data for 2024-10-18, nor for 1 more"),
        ("--travel calibrated --pickup-km 1", 2, "does not go with"),
        ("--state fleet.csv --demand 2", 2, "--demand is for replays"),
    ],
)
def test_a_bad_option_is_named(_fortnight, cli, arguments, code, message):
    before = _fortnight.store.manifest().commit
    result = cli("-w", _fortnight.path, "dispatch", *arguments.split())
    assert (result.exit_code, result.stdout, _fortnight.store.manifest().commit) == (code, "", before)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("[fleet]\ncompliance = 80", r"\[fleet\]: compliance: Expected a share"),
        ("[fleet]\ncost_per_mile = 1", "Did you mean cost_per_km"),
        ("[fleet]\nthreads = 1", r"threads is not for \[fleet\]"),
        ("cost_per_km = 1", r"under a line that says \[fleet\]"),
    ],
)
def test_a_bad_fleet_table_is_named(fortnight, table, message):
    with (fortnight.path / "taxiduck.toml").open("a") as toml:
        toml.write(table)
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        fortnight.dispatch(policy="nearest")


@pytest.mark.parametrize("change", ["shifts", "tariff"])
def test_runs_are_not_paired_if_their_inputs_changed_in_between(tmp_path, change):
    flows = write_hourly_table(tmp_path / "od.parquet", 1, origin=[1], destination=[1], trips=[1])
    workspace, shifts = city(tmp_path, flows, "[fleet]\nbase_fare = 4\n"), tmp_path / "shifts.csv"
    shifts.write_text("taxi,start,end\na,04:00,12:00\n")
    workspace.dispatch(shifts=shifts, policy=["nearest", "lookahead"])
    path = shifts if change == "shifts" else workspace.path / "taxiduck.toml"
    path.write_text(path.read_text().replace("04:00,12:00", "08:00,16:00").replace("base_fare = 4", "base_fare = 8"))
    workspace.dispatch(shifts=shifts, policy="lookahead")
    paired = "SELECT runs, rule_runs FROM dispatch_comparison WHERE policy = 'lookahead' AND is_headline"
    assert workspace.sql(paired).rows() == [([2], [1])]


def test_days_are_not_pooled_across_edited_shifts_or_costs(fortnight, tmp_path):
    shifts, toml = tmp_path / "shifts.csv", fortnight.path / "taxiduck.toml"
    toml.write_text(toml.read_text() + "[fleet]\ncost_per_hour = 2\n")

    def days_compared(days):
        runs = fortnight.dispatch(days, shifts=shifts, patience="10m", policy=["nearest", "refill"])
        query = f"SELECT measure, days FROM dispatch_comparison WHERE list_contains(runs, {runs['run'][-1]})"
        found = dict(fortnight.sql(query).rows())
        return found["lost_share"], found["profit"]

    shifts.write_text("taxi,start,end\na,04:00,12:00\nb,04:00,12:00\n")
    assert (days_compared("2023-10-13"), days_compared("2023-10-14")) == ((1, 1), (2, 2))
    toml.write_text(toml.read_text().replace("cost_per_hour = 2", "cost_per_hour = 3"))
    assert days_compared("2023-10-15") == (3, 1)
    shifts.write_text("taxi,start,end\na,04:00,12:00\n")
    assert days_compared("2023-10-16") == (1, 1)


def test_a_rota_that_is_sorted_or_gains_dated_shifts_is_still_one_rota(fortnight, tmp_path):
    shifts, rows = tmp_path / "shifts.csv", ["a,04:00,12:00", "b,05:00,13:00"]
    for day in ("2023-10-13", "2023-10-14", "2023-10-15"):
        rows = [f"c,{day} 10:00,{day} 18:00", *reversed(rows)]
        shifts.write_text("\n".join(["taxi,start,end", *rows]))
        fortnight.dispatch(day, shifts=shifts, patience="10m", policy=["nearest", "refill"])
    assert fortnight.sql("SELECT days FROM dispatch_comparison WHERE is_headline").rows() == [(3,), (3,)]


def test_where_nobody_follows_advice_the_rules_tie(fortnight):
    runs = fortnight.dispatch(fleet=8, compliance=0, policy=["nearest", "refill", "reactive"])
    assert fortnight.sql("SELECT count(*) FROM dispatch_moves WHERE purpose = 'rebalance'").item() > 0
    assert runs.select("mean_wait_min", "empty_km").n_unique() == 1


def test_the_report_states_a_runs_conditions_and_suggests_the_same(fortnight):
    toml = fortnight.path / "taxiduck.toml"
    toml.write_text(toml.read_text() + '[fleet]\npatience = "10m"\npatience_spread = 0.2\ndemand = 2\n')
    fortnight.dispatch(fleet=10, policy=["refill", "mpc"], patience="never", demand=1, compliance=0.2)
    page = fortnight.report().read_text(encoding="utf-8")
    assert "20% of the drivers follow advice" in page
    assert "--fleet 10 --patience never --compliance 0.2 --demand 1.0" in page


def test_the_report_sets_no_profits_at_different_costs_side_by_side(fortnight):
    toml = fortnight.path / "taxiduck.toml"
    toml.write_text(toml.read_text() + "[fleet]\ncost_per_hour = 2\n")
    fortnight.dispatch(fleet=10, policy="refill")
    toml.write_text(toml.read_text().replace("cost_per_hour = 2", "cost_per_hour = 2.1"))
    [profit] = fortnight.dispatch(fleet=10, policy="mpc")["profit"]
    with fortnight.store.session() as session:
        section = dispatch_section(session, comparable_runs(session))
    [table] = [panel for panel in section.panels if panel.id.endswith("runs")]
    assert [row["profit"] for row in table.result.records] == [None, pytest.approx(profit, rel=1e-3)]


def test_a_later_replay_of_a_rule_alone_leaves_the_reports_finding(fortnight):
    fortnight.dispatch(fleet=10, policy=["refill", "mpc"])
    fortnight.dispatch("2023-10-12", fleet=5, policy="refill")
    assert "Over 1 day, mpc with 10 taxis" in fortnight.report().read_text(encoding="utf-8")


def test_policies_know_the_usual_demand_only_from_earlier_days(fortnight, monkeypatch):
    seen = []

    class Watcher(POLICIES["refill"]):
        def __init__(self, travel, outlook, *settings):
            super().__init__(travel, outlook, *settings)
            seen.append(None if outlook.usual_demand is None else outlook.usual_demand.sum())

    monkeypatch.setitem(POLICIES, "watcher", Watcher)
    first, second = (fortnight.dispatch(DAY - timedelta(days=ago), policy="watcher") for ago in (13, 12))
    assert seen == [None, first["requests"].item()] and second.height == 1


def test_days_with_different_default_forecasts_are_one_comparison(fortnight):
    fortnight.dispatch("2023-10-09..2023-10-10", fleet=4, policy=["nearest", "refill"])
    found = fortnight.sql("SELECT model, days FROM dispatch_comparison WHERE policy = 'refill' AND is_headline")
    assert found.rows() == [("historical-average, latest-rate", 2)]


def test_back_to_back_shifts_have_overtime_only_after_the_last(hourly):
    (hourly.path / "shifts.csv").write_text("taxi,start,end\na,08:00,12:00\na,12:00,16:00\n")
    assert hourly.dispatch(policy="nearest")["overtime_hours"].item() == pytest.approx(5 / 60)


def test_a_driver_follows_advice_or_not_whichever_shift_they_have(hourly):
    for order in (1, -1):
        rows = [f"{taxi},{hour:02}:00,20:00\n" for hour, taxi in enumerate("abcdefgh"[::order])]
        (hourly.path / "shifts.csv").write_text("taxi,start,end\n" + "".join(rows))
        hourly.dispatch(policy="nearest", compliance=0.5)
    assert hourly.sql("SELECT count(DISTINCT taxi_id) FROM dispatch_shifts WHERE follows_advice").item() == 4


def test_a_day_off_is_left_out_of_a_range_and_hours_without_a_shift_are_named(fortnight, tmp_path, caplog):
    (tmp_path / "shifts.csv").write_text("taxi,date,start,end\na,2023-10-16,08:00,16:00\n")
    runs = fortnight.dispatch("2023-10-15..2023-10-16", shifts=tmp_path / "shifts.csv", policy="nearest")
    assert runs.select("day", "driver_hours").rows() == [(DAY.date() - timedelta(days=1), 8)]
    assert "left out: 2023-10-15" in caplog.text and "no taxi is on a shift" in caplog.text


def test_refill_is_the_same_whoever_follows_it(fortnight):
    runs = pl.concat(fortnight.dispatch(fleet=10, policy="refill", compliance=share) for share in (0, 0.5, 1))
    assert runs["empty_km"].round(6).n_unique() == 1
