"""`plan` through a workspace."""

import json
from datetime import timedelta
from zoneinfo import ZoneInfo

import icalendar
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support import rows, snapshot, value
from taxiduck.api.refresh.steps import RefreshError
from taxiduck.errors import TaxiduckError
from taxiduck.models import model_class
from taxiduck.report.plan_section import plan_section

from .conftest import END, FIRST_DAY, MONDAY, QUICK, new_town, town_trips

QUICK_OPTIONS = [f"--{name}={setting}" for name, setting in QUICK.items()]
DAY = timedelta(days=1)


def of_plan(town, view, plan=1):
    return town.sql(f"SELECT * EXCLUDE plan FROM {view} WHERE plan = {plan} ORDER BY ALL")


def test_the_views_agree_and_the_target_is_met(town):
    plan, hours = town.sql("FROM plans").row(0, named=True), of_plan(town, "plan_hours")
    on_shift = "SELECT count(*) FROM plan_shifts WHERE starts_at <= hour AND hour < ends_at"
    assert len(hours) == 48 and not value(town, f"SELECT count(*) FROM plan_hours WHERE drivers <> ({on_shift})")
    assert plan["driver_hours"] == value(town, "SELECT sum(epoch(ends_at - starts_at)) / 3600 FROM plan_shifts")
    assert plan["issued_at"] == plan["starts_at"] == MONDAY and plan["shortfall"] is None and plan["gap"] < 0.01
    assert 0.94 < plan["expected_served_share"] < 0.975 and hours["expected_served_share"].min() > 0.83
    assert plan["served_share_p10"] < plan["expected_served_share"] < plan["served_share_p90"]
    assert plan["expected_requests"] == pytest.approx(2 * 384, rel=0.1)
    assert hours["drivers"][12] > 1.8 * hours["drivers"][3] and plan["driver_hours"] < 48 * plan["constant_fleet"]
    cheap, _, dear = of_plan(town, "plan_prices")["driver_hours"]
    assert cheap < plan["driver_hours"] < dear


def test_a_replay_keeps_the_promise_and_scores_the_plan(town):
    with (town.path / "taxiduck.toml").open("a") as settings:
        settings.write('travel = "paper"\npatience = "3m"\n')
    assert town.dispatch(shifts="plan", policy="nearest")["policy"].to_list() == ["nearest"] * 2
    assert town.sql("FROM plan_scores").is_empty(), "another policy is no test of the plan"

    runs, plan = town.dispatch(shifts="plan"), town.sql("FROM plans").row(0, named=True)
    conditions = runs.select("policy", "travel", "patience_min", "model", "shifts").unique().rows()
    assert conditions == [("refill", "observed", 10, "pretrained", "plan@1")]
    assert runs["driver_hours"].sum() == plan["driver_hours"]
    assert runs["cost"].sum() == pytest.approx(plan["cost"], rel=0.03)
    assert runs["revenue"].sum() == pytest.approx(plan["revenue"], rel=0.1)
    share = runs["served"].sum() / runs["requests"].sum()
    assert share == pytest.approx(plan["expected_served_share"], abs=0.03)
    assert rows(town, "SELECT days, requests, served_share FROM plan_scores") == [(2, runs["requests"].sum(), share)]
    assert len(town.score_plans()) == 1 and value(town, "SELECT count(*) FROM dispatch_runs") == 4
    town.dispatch(MONDAY, shifts="plan", travel="observed", pickup_minutes=9)
    assert value(town, "SELECT served_share FROM plan_scores") == share, "nor are other pickups"


def test_a_replay_has_the_distances_that_the_plan_had(town, tmp_path):
    before = town.dispatch(MONDAY, shifts="plan")
    later = town_trips(END, END + 3 * DAY, times=3).with_columns(pl.col("trip_distance") * 2)
    later.write_parquet(tmp_path / "later_green.parquet")
    town.ingest(tmp_path / "later_green.parquet")
    assert_frame_equal(*(run.select("served", "empty_km") for run in (before, town.dispatch(MONDAY, shifts="plan"))))


def test_a_day_with_no_shift_is_scored_as_lost(town, cli, tmp_path):
    (tmp_path / "drivers.csv").write_text("driver,available\n" + "".join(f"d{n},Mon\n" for n in range(60)))
    town.plan(at=MONDAY, drivers=tmp_path / "drivers.csv", **QUICK)
    scores = json.loads(cli("-w", town.path, "plan", "--score", "--format", "json").stdout)
    assert [score["days"] for score in scores] == [2, 2]
    assert scores[1]["served_share"] == pytest.approx(0.48, abs=0.05) == scores[1]["expected_served_share"]


@pytest.mark.parametrize("limit", ["starts", "drivers"])
def test_a_fleet_that_closes_at_night_serves_its_day_with_no_more_hours(town, tmp_path, limit):
    (tmp_path / "drivers.csv").write_text("driver,available\n" + "".join(f"d{n},06:00-24:00\n" for n in range(80)))
    closing = {"starts": "06:00..14:00", "drivers": tmp_path / "drivers.csv"}[limit]
    plan = town.plan(at=MONDAY, **QUICK | {limit: closing, "simulations": 12}).row(0, named=True)
    hours = of_plan(town, "plan_hours", 2)
    is_open = hours["hour"].dt.hour() >= 6
    assert limit in plan["shortfall"] and hours.filter(~is_open)["unfilled"].min() > 0
    assert 0.86 < plan["expected_served_share"] < 0.91 and hours.filter(is_open)["expected_served_share"].min() > 0.83
    assert plan["driver_hours"] < 1.1 * value(town, "SELECT driver_hours FROM plans WHERE plan = 1")


def test_a_model_that_saw_later_data_is_passed_over(town):
    town.train("count-rnn", until=END, settings=model_class("count-rnn").quick_settings)
    assert town.plan(**QUICK)["model"].item() == "count-rnn"
    town.plan(at=MONDAY, **QUICK)
    assert_frame_equal(of_plan(town, "plan_shifts", 3), of_plan(town, "plan_shifts"))
    with pytest.raises(TaxiduckError, match="trained on"):
        town.plan(at=MONDAY, model="count-rnn", **QUICK)


def test_a_plan_over_a_change_of_clocks(town, tmp_path):
    plan = town.plan(start="2023-11-05", output=tmp_path / "roster.ics", **QUICK | {"days": 1}).row(0, named=True)
    hours, events = (
        of_plan(town, "plan_hours", 2),
        icalendar.Calendar.from_ical((tmp_path / "roster.ics").read_bytes()).events,
    )
    assert plan["driver_hours"] == hours["drivers"].sum() + hours["drivers"][1]
    assert sum((event.end - event.start for event in events), timedelta()) == timedelta(hours=plan["driver_hours"])


def test_tomorrow_follows_the_moment_of_the_plan(town):
    assert town.plan(at=MONDAY, start="tomorrow", **QUICK | {"days": 1})["starts_at"].item() == MONDAY + DAY


def test_it_knows_nothing_after_its_moment_and_the_seed_repeats_it(town, tmp_path):
    """Here the later trips are thrice as many, as far and as slow, and some are in a new zone."""
    known = town_trips().filter(pl.col("lpep_pickup_datetime") < MONDAY)
    later = town_trips(MONDAY, END, times=3).with_columns(
        pl.col("trip_distance", "fare_amount") * 3,
        pl.col("lpep_dropoff_datetime") + timedelta(minutes=40),
        pl.col("PULocationID").replace(2, 9),
    )
    for name, trips, at in (("other", pl.concat([known, later]), MONDAY), ("then", known, None)):
        other = new_town(tmp_path / name, trips)
        other.plan(at=at, **QUICK)
        for view in ("plans", "plan_hours", "plan_shifts"):
            assert_frame_equal(of_plan(other, view), of_plan(town, view))


def test_a_cap_that_binds_is_named_and_kept(town, cli):
    result = cli("-w", town.path, "plan", "--at", MONDAY, "--max-taxis", 5, *QUICK_OPTIONS)
    assert result.exit_code == 0 and "The limit that binds is --max-taxis 5" in result.stderr
    assert "could not be filled: Mon 30 Oct" in result.stderr
    assert "Mon 30  Tue 31" in result.stdout and "The price of service" in result.stdout
    hours = of_plan(town, "plan_hours", 2)
    is_rush = hours["hour"].dt.hour().is_between(9, 16)
    assert hours["drivers"].max() == 5 == hours.filter(is_rush)["drivers"].min()
    assert hours.filter(is_rush)["unfilled"].min() > 0 == hours["unfilled"][2]
    assert value(town, "SELECT expected_served_share FROM plans WHERE plan = 2") < 0.9


def test_riders_out_of_reach_name_the_wait(town):
    plan = town.plan(within="3m", serve=0.99, travel="calibrated", **QUICK).row(0, named=True)
    assert "--within 3m binds" in plan["shortfall"] and plan["expected_served_share"] < 0.9


def test_profit_beats_the_plan_for_service(town):
    service, profit = town.sql("FROM plans"), town.plan(at=MONDAY, maximise="profit", **QUICK)
    assert (
        profit["profit"].item() > service["profit"].item()
        and profit["driver_hours"].item() < service["driver_hours"].item()
    )
    replayed = town.dispatch(shifts="plan@2")["profit"].sum()
    assert replayed == pytest.approx(profit["profit"].item(), rel=0.2)


@pytest.fixture
def drivers(tmp_path):
    lines = [f"day {number},40,06:00-22:00" for number in range(9)] + ["=1+1,40,", "{=A1},40,Mon-Wed"]
    (tmp_path / "drivers.csv").write_text("driver,max_hours,available\n" + "\n".join(lines))
    return tmp_path / "drivers.csv"


def test_named_drivers_their_files_and_the_next_plan(town, drivers, tmp_path):
    outputs = [tmp_path / f"roster.{ending}" for ending in ("csv", "xlsx", "ics")]
    plan = town.plan(at=MONDAY, drivers=drivers, break_length="30m", output=outputs, **QUICK).row(0, named=True)
    shifts = of_plan(town, "plan_shifts", 2)
    assert "the drivers in drivers.csv" in plan["shortfall"]
    assert {"=1+1", "{=A1}"} < set(shifts["taxi"]) and plan["people"] == 11
    assert shifts.filter(pl.col("taxi").str.starts_with("day"))["night_hours"].sum() == 0

    from_file = town.dispatch(MONDAY, shifts=outputs[0], patience="10m", policy="refill", model="pretrained")
    from_plan = town.dispatch(MONDAY, shifts="plan")
    assert_frame_equal(*(run.select("driver_hours", "served", "empty_km") for run in (from_file, from_plan)))
    assert "\n=1+1" not in outputs[0].read_text()

    book = openpyxl.load_workbook(outputs[1])
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    listed = [row[:3] for row in book["Shifts"].iter_rows(min_row=4, values_only=True)]
    assert sorted(listed) == shifts.select("taxi", "starts_at", "ends_at").rows()
    totals = {row[0]: row[-3] for row in book["Roster"].iter_rows(min_row=4, values_only=True)}
    assert totals == dict(shifts.group_by("taxi").agg(pl.col("hours").sum()).rows())
    assert "synthetic" in book["Roster"]["A1"].value

    events = icalendar.Calendar.from_ical(outputs[2].read_bytes()).events
    local = [
        (str(event["summary"]), event.start.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None))
        for event in events
    ]
    assert sorted(local) == [(f"Shift: {taxi}", start) for taxi, start in shifts.select("taxi", "starts_at").rows()]
    assert len({event["uid"] for event in events}) == len(shifts)

    town.plan(at=MONDAY, drivers=drivers, demand=0.5, **QUICK)
    town.plan(drivers=drivers, **QUICK)
    rest = "starts_at - lag(ends_at) OVER (PARTITION BY taxi ORDER BY starts_at)"
    assert town.sql(f"SELECT {rest} FROM plan_shifts WHERE plan IN (2, 4)").to_series().min() >= timedelta(hours=11)


def test_a_saved_plan_is_shown_and_reported(town, cli, tmp_path):
    result = cli("-w", town.path, "plan", "--show", "--format", "json", "--output", tmp_path / "roster.csv")
    assert [row["drivers"] for row in json.loads(result.stdout)] == of_plan(town, "plan_hours")["drivers"].to_list()
    assert len(pl.read_csv(tmp_path / "roster.csv")) == len(of_plan(town, "plan_shifts"))
    assert "no plan 7" in cli("-w", town.path, "plan", "--show", 7).stderr
    with town.store.session() as session:
        chart = plan_section(session).panels[0].result.by_column()
    assert chart["drivers"][:48] == of_plan(town, "plan_hours")["drivers"].to_list()


def test_shifts_and_scores_are_written_as_the_ending_says(town, cli, tmp_path):
    town.write_plan(*(tmp_path / f"roster.{ending}" for ending in ("csv", "parquet", "json")), plan=1)
    shifts = pl.read_parquet(tmp_path / "roster.parquet")
    expected = of_plan(town, "plan_shifts").select("taxi", "starts_at", "ends_at", "area")
    assert sorted(shifts.rows()) == sorted(expected.rows())
    assert_frame_equal(pl.read_csv(tmp_path / "roster.csv", schema=shifts.schema), shifts)
    assert [row["taxi"] for row in json.loads((tmp_path / "roster.json").read_text())] == shifts["taxi"].to_list()

    assert cli("-w", town.path, "plan", "--score", "--output", tmp_path / "scores.parquet").exit_code == 0
    assert_frame_equal(pl.read_parquet(tmp_path / "scores.parquet"), town.sql("FROM plan_scores"))


def test_refresh_plans_each_week_once_and_scores_the_last(tmp_path):
    sunday = MONDAY - DAY
    table = '[plan]\npolicy = "refill"\nsimulations = 4\nserve = 0.8\n'
    table += '[refresh]\nplan_from = "monday"\nplan_notice = "1d"\n'
    table += 'roster = "out/{date}.csv"\nretrain_after = "never"\nmap = ""\nreport = ""\n'
    town = new_town(tmp_path, town_trips(stop=sunday), table)
    with pytest.raises(RefreshError, match=r"roster: .*does not exist"):
        town.refresh()
    (town.path / "out").mkdir()
    assert town.refresh().did == ["roster"] and (town.path / "out" / "2023-10-30.csv").exists()
    assert rows(town, "SELECT issued_at, starts_at, ends_at FROM plans") == [(sunday, MONDAY, MONDAY + 7 * DAY)]
    assert town.refresh().did == []

    town_trips(sunday, MONDAY + DAY).write_parquet(tmp_path / "more_green.parquet")
    town.ingest(tmp_path / "more_green.parquet")
    assert town.refresh().did == ["forecast", "score plans"]
    assert rows(town, "SELECT plan, days FROM plan_scores") == [(1, 1)]

    settings = town.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace('"1d"', '"6d"').replace("serve = 0.8", "max_taxis = 2"))
    with pytest.raises(RefreshError, match=r"Plan 2 stands.*--max-taxis 2"):
        town.refresh()
    assert value(town, "SELECT starts_at FROM plans WHERE plan = 2") == MONDAY + 7 * DAY and not town.refresh().problems


def test_refresh_tells_of_leave_that_the_roster_does_not_have(tmp_path):
    table = '[plan]\npolicy = "refill"\nsimulations = 2\nserve = 0.6\ndrivers = "drivers.csv"\n'
    table += '[refresh]\nplan_from = "friday"\nplan_notice = "1d"\nretrain_after = "never"\nmap = ""\nreport = ""\n'
    town, listing = new_town(tmp_path, town_trips(), table), "driver,off\n" + "".join(f"d{n},\n" for n in range(40))
    (town.path / "drivers.csv").write_text(listing)
    assert "plan" in town.refresh().did
    name, day = rows(town, "SELECT taxi, starts_at::DATE FROM plan_shifts")[0]
    (town.path / "drivers.csv").write_text(listing + f"{name},2023-12-25\n")
    assert not town.refresh().problems
    (town.path / "drivers.csv").write_text(listing + f"{name},{day}\n")
    with pytest.raises(RefreshError, match=f"can no longer work all their shifts: {name}\\."):
        town.refresh()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--serve 95", 2, "such as 0.95"),
        ("--shift 10h..6h", 2, "write 6h..10h"),
        ("--starts 06:10", 2, "quarter of an hour"),
        ("--break 3h", 2, "--break must be under half"),
        ("--max-hours 5", 2, "must allow one of the lengths"),
        ("--break 7h", 2, "--break: "),
        ("--shift 6-10h", 2, "such as 6h..10h"),
        ("--policy quickest", 2, "no policy 'quickest'"),
        ("--output roster.pdf", 2, ".xlsx, .csv, .ics"),
        ("--from 2023-10-20", 2, "give --at 2023-10-20"),
        ("--show --serve 0.9", 2, "make no plan"),
        ("--within 2m", 2, "at least 2 minutes"),
        ("--output nowhere/roster.csv", 1, "does not exist"),
        ("--drivers nobody.csv", 1, "nobody.csv"),
        ("--model historical-average", 1, "Name pretrained"),
        ("--from 2024-02-01", 1, "reaches 35 days"),
        (f"--at {(FIRST_DAY + DAY).date()}", 1, "pretrained needs 2"),
        ("--at 2023-12-25", 1, "no data in the week before"),
    ],
)
def test_a_wrong_request_says_what_to_do_and_changes_nothing(town, cli, arguments, code, message):
    before = snapshot(town.path / "store")
    result = cli("-w", town.path, "plan", *arguments.split())
    assert (result.exit_code, message in result.stderr) == (code, True), result.stderr
    assert snapshot(town.path / "store") == before


def test_what_the_workspace_lacks_is_named(tmp_path):
    town = new_town(tmp_path, town_trips(stop=FIRST_DAY + 3 * DAY), settings="")
    with pytest.raises(TaxiduckError, match="add a table \\[fleet\\] with cost_per_hour"):
        town.plan(maximise="profit")
    with pytest.raises(TaxiduckError, match="no plan yet"):
        town.dispatch(shifts="plan")
    town.rebuild(step="1d")
    with pytest.raises(TaxiduckError, match="rebuild --step 1h"):
        town.plan()
    with pytest.raises(TaxiduckError, match="taxiduck ingest"):
        taxiduck.init(tmp_path / "empty").plan()
