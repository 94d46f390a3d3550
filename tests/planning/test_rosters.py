"""No roster breaks a rule. The rules are checked on the rows, in real time, by code that shares nothing with theirs."""

import math
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxiduck.errors import UsageError
from taxiduck.planning.assignment import Drivers, burdens
from taxiduck.planning.program import Curves, Goal, Program
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.planning.staffing import Staffing
from taxiduck.workspace.plan_settings import PlanSettings
from taxiduck.workspace.validation import read_table

HOUR, MONDAY, NEW_YORK = timedelta(hours=1), datetime(2024, 1, 8), "America/New_York"
WEEKS = [
    (MONDAY, NEW_YORK),
    (datetime(2024, 3, 9), NEW_YORK),
    (datetime(2024, 11, 2), NEW_YORK),
    (datetime(2024, 9, 8), "America/Santiago"),  # whose first midnight never comes
    (datetime(2024, 4, 6), "Australia/Lord_Howe"),  # which goes back half an hour
]


def roster(rules, need, people=None, start=MONDAY, timezone=NEW_YORK):
    """`need` is by hour of the day. `people` are (most hours, the hours of the day when they are available)."""
    rules = read_table(rules, PlanSettings)
    shifts = AllowedShifts.of(rules, start, timezone)
    timeline, named = shifts.timeline, None
    if people:
        first, last = timeline.clock[:-1] // 3600 % 24, (timeline.clock[1:] - 1) // 3600 % 24
        available = np.array([np.isin(first, hours) & np.isin(last, hours) for _, hours in people])
        named = Drivers([str(n) for n in range(len(people))], np.array([float(most) for most, _ in people]), available)
    staffing = Staffing(shifts, rules, burdens(shifts, {5, 6}), named)
    wanted = np.array(need, float)[timeline.hours % 24]
    curves = Curves(np.column_stack([0 * wanted, wanted]), np.column_stack([wanted, 0 * wanted]))
    program = Program(shifts.on_road, timeline.lengths, curves, Goal(math.inf, wanted), staffing.limits())
    assignment, solution = staffing.staff(program)
    driver, shift = assignment.pairs()
    rows = shifts.rows(shift, np.ones((24 * rules.days, 1)), pl.Series(["a"]))
    rows = rows.with_columns(
        driver=driver, **dict(zip(("hours", "night", "weekend"), staffing.burden[shift].T, strict=True))
    )
    return rules, rows, program.is_met_by(solution.counts)


rule_tables = st.fixed_dictionaries(
    {
        "days": st.sampled_from([1, 2, 3]),
        "shift": st.sampled_from(["6h..10h", "8h", "4h..5h", "7.5h..9h"]),
        "rest": st.sampled_from(["0h", "11h", "20h"]),
        "max_hours": st.sampled_from([10, 24, 40]),
    },
    optional={
        "starts": st.sampled_from(["06:00,14:00,22:00", "05:30..20:00", "21:00..03:00"]),
        "break_length": st.sampled_from(["30m", "1h"]),
        "max_taxis": st.integers(1, 4),
    },
)
hours_of_day = st.builds(
    lambda first, count: [(first + n) % 24 for n in range(count)], st.integers(0, 23), st.integers(6, 24)
)
staff = st.none() | st.lists(st.tuples(st.sampled_from([0, 9, 20, 40]), hours_of_day), min_size=1, max_size=8)


@settings(max_examples=30)
@given(rule_tables, st.lists(st.integers(0, 3), min_size=24, max_size=24), staff, st.sampled_from(WEEKS))
def test_no_roster_breaks_a_rule(table, need, people, week):
    rules, rows, _ = roster(table, need, people, *week)
    zone = ZoneInfo(week[1])

    def real(local):
        moment = local.replace(tzinfo=zone).astimezone(UTC)
        assert moment.astimezone(zone).replace(tzinfo=None) == local, "that time never comes"
        return moment

    for shift in rows.iter_rows(named=True):
        start, end = real(shift["starts_at"]), real(shift["ends_at"])
        assert rules.shift[0] <= end - start <= rules.shift[1]
        assert timedelta(hours=shift["starts_at"].hour, minutes=shift["starts_at"].minute) in rules.starts
        assert shift["hours"] * HOUR == end - start - rules.break_length
        if rules.break_length:
            assert start < real(shift["break_starts_at"]) == real(shift["break_ends_at"]) - rules.break_length < end
        if people:
            quarters = (start + n * HOUR / 4 for n in range(4 * (end - start) // HOUR))
            assert {moment.astimezone(zone).hour for moment in quarters} <= set(people[shift["driver"]][1])
        at = max(shift["starts_at"], week[0])
        assert rows.filter(pl.col("starts_at") <= at, pl.col("ends_at") > at).height <= (rules.max_taxis or math.inf)
    for (driver,), own in rows.group_by("driver"):
        assert own["hours"].sum() <= (people[driver][0] if people else rules.max_hours)
        for (_, end), (start, _) in pairwise(own.sort("starts_at").select("starts_at", "ends_at").rows()):
            assert real(start) - real(end) >= rules.rest


@pytest.mark.parametrize(("start", "hours"), [(datetime(2024, 3, 9), 47), (datetime(2024, 11, 2), 49)])
def test_one_driver_round_the_clock_works_the_real_hours(start, hours):
    _, rows, is_met = roster({"days": 2}, [1] * 24, start=start)
    assert is_met and rows["hours"].sum() == hours


def test_fixed_starts_bring_in_the_shift_of_the_evening_before():
    _, rows, is_met = roster({"days": 1, "shift": "8h", "starts": "06:00,14:00,22:00"}, [1] * 24)
    assert is_met and rows["starts_at"].to_list() == [MONDAY + hours * HOUR for hours in (-2, 6, 14, 22)]
    assert rows["night"].to_list() == [8, 0, 0, 8]


def test_hours_are_counted_for_each_week():
    need = [8 <= hour < 16 for hour in range(24)]
    _, rows, _ = roster({"days": 14, "shift": "8h", "starts": "08:00"}, need, [(16, range(24))])
    assert rows.group_by(pl.col("starts_at").dt.week()).len()["len"].to_list() == [2, 2]


def test_drivers_who_are_only_just_enough_fill_every_shift():
    """21 shifts of eight hours, for 40, 40, 40, 24 and 24 hours. Two people work no nights."""
    people = [(40, range(24))] * 2 + [(24, range(24)), (40, range(8, 24)), (24, range(8, 24))]
    _, rows, is_met = roster({"shift": "8h", "starts": "00:00,08:00,16:00", "days": 7}, [1] * 24, people)
    assert is_met and len(rows) == 21


def test_unnamed_drivers_are_no_more_than_their_rest_takes():
    need = np.random.default_rng(0).integers(20, 120, 24)
    _, rows, _ = roster({"days": 2}, need)
    start, rested = rows["starts_at"], rows["ends_at"] + 11 * HOUR
    assert rows["driver"].n_unique() == max(((start <= at) & (rested > at)).sum() for at in start)


def test_no_shift_is_longer_than_a_weeks_hours():
    _, rows, is_met = roster({"days": 1, "shift": "4h..10h", "max_hours": 8}, [1] * 24)
    assert is_met and rows["hours"].to_list() == [8, 8, 8]


def test_a_day_whose_only_start_never_comes_is_refused():
    with pytest.raises(UsageError, match="No shift"):
        roster({"days": 1, "starts": "02:00"}, [1] * 24, start=datetime(2024, 3, 10))


def test_nights_and_weekends_go_with_each_drivers_hours():
    people = [(48, range(24))] * 16 + [(24, range(24))] * 8
    _, rows, is_met = roster({"days": 7}, [4] * 6 + [6] * 16 + [4] * 2, people)
    borne = rows.group_by("driver").agg(pl.col("hours", "night", "weekend").sum()).sort("driver")
    assert is_met and len(borne) == len(people)
    for column in ("night", "weekend"):
        fair = borne[column].sum() * np.array([most for most, _ in people]) / (16 * 48 + 8 * 24)
        assert abs(borne[column].to_numpy() - fair).max() < rows["hours"].mean(), "less than a shift"
