"""Storing a plan, and saying where it falls short."""

import logging
from datetime import timedelta

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.state import MINUTE
from taxiduck.listing import some_of
from taxiduck.planning.final_roster import Checked
from taxiduck.planning.options import PlanOptions
from taxiduck.planning.prices import constant_fleet, prices_of_service
from taxiduck.planning.search import Search
from taxiduck.planning.shortfall import Shortfall
from taxiduck.planning.staffing import Staffing
from taxiduck.planning.summary import Summary
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)


def store_plan(
    transaction: Transaction, options: PlanOptions, search: Search, staffing: Staffing, checked: Checked
) -> int:
    settings, target, simulations = search.settings, search.target, search.simulations
    program, counts, expectation, money = checked.program, checked.solution.counts, checked.expectation, checked.money
    shifts, timeline, issue = staffing.shifts, staffing.shifts.timeline, simulations.future.issue
    shortfall = Shortfall.of(search, staffing, checked)
    plan = {
        "issued_at": issue.at,
        "starts_at": timeline.start,
        "ends_at": timeline.start + timeline.days * ONE_DAY,
        "served_share_p10": expectation.interval[0],
        "served_share_p90": expectation.interval[1],
        "revenue": money.revenue(expectation.served),
        "cost": money.cost(expectation.served, float(shifts.hours_in_plan @ counts)),
        "peak_taxis": int((shifts.on_shift @ counts).max()),
        "constant_fleet": constant_fleet(program, counts),
        "objective": "profit" if target.is_profit else "hours",
        "serve": target.serve,
        "within_min": settings.within.total_seconds() / MINUTE,
        "floor": target.floor,
        "max_taxis": settings.max_taxis,
        "drivers_file": settings.drivers or None,
        "shortfall": shortfall.cause,
        "gap": program.gap(checked.solution),
        "policy": simulations.variant.policy,
        "travel": money.fleet.travel,
        "compliance": money.fleet.compliance,
        "demand_factor": money.fleet.demand,
        "model": issue.model.name,
        "version": issue.model.version,
        "seed": int(options.seed),
        "searched_days": search.days,
        "checked_days": checked.days,
        "made_by": options.made_by,
    }
    days = {
        "day": [timeline.start.date() + day * ONE_DAY for day in range(timeline.days)],
        "served_share_p10": expectation.daily_intervals[:, 0],
        "served_share_p90": expectation.daily_intervals[:, 1],
    }
    tables = {
        "plans": pl.DataFrame([plan]),
        "plan_days": pl.DataFrame(days),
        "plan_hours": _hours(staffing, checked, shortfall),
        "plan_shifts": _shifts(search, staffing, checked),
        "plan_prices": pl.DataFrame(prices_of_service(search, program, counts)),
    }
    number = transaction.next_number("plan")
    for table, rows in tables.items():
        transaction.put(table, {"plan": number}, rows.with_columns(plan=number))

    if simulations.fallbacks:
        log.warning("Some of the policy's solves failed or ran out of time, so another run may give another roster.")
    if staffing.named and (idle := sorted(set(staffing.named.names) - set(tables["plan_shifts"]["taxi"]))):
        log.info("These drivers have no shift: %s.", some_of(idle))
    for sentence in Summary.of(transaction.session(), number).shortfall():
        log.warning("%s", sentence)
    return number


def _hours(staffing: Staffing, checked: Checked, shortfall: Shortfall) -> pl.DataFrame:
    timeline, drivers = staffing.shifts.timeline, staffing.shifts.on_road @ checked.solution.counts
    length = timeline.by_hour(timeline.lengths)
    rows = pl.DataFrame(
        {
            "hour": [timeline.start + timedelta(hours=hour) for hour in range(len(length))],
            "length": length,
            "drivers": timeline.by_hour(drivers * timeline.lengths) / np.maximum(length, 1e-9),
            "expected_requests": checked.expectation.requests,
            "expected_served": checked.expectation.served,
            "unfilled": timeline.by_hour(shortfall.unfilled * timeline.lengths) / np.maximum(length, 1e-9),
        }
    )
    return rows.filter(pl.col("length") > 0)


def _shifts(search: Search, staffing: Staffing, checked: Checked) -> pl.DataFrame:
    driver, shift = checked.assignment.pairs()
    burden = dict(zip(("hours", "night_hours", "weekend_hours"), staffing.burden[shift].T, strict=True))
    taxi = pl.Series(checked.assignment.drivers.names).gather(driver)
    return search.simulations.shift_rows(checked.solution.counts).with_columns(taxi=taxi, **burden)
