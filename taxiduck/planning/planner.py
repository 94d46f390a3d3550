"""`plan`: draw future days, search for a roster, check it on other days, and keep it."""

import logging
from datetime import date, datetime, timedelta

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.future.days import FutureDays
from taxiduck.dispatch.future.forecast import Issue
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.state import MINUTE
from taxiduck.dispatch.workers import Workers
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import ceil_to, when
from taxiduck.planning.assignment import burdens
from taxiduck.planning.drivers_file import named_drivers, plan_before
from taxiduck.planning.exports import check_output
from taxiduck.planning.final_roster import checked_roster
from taxiduck.planning.money import Money
from taxiduck.planning.options import PlanOptions
from taxiduck.planning.results import store_plan
from taxiduck.planning.search import Search
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.planning.simulations import Simulations
from taxiduck.planning.staffing import Staffing
from taxiduck.progress import progress_bar, saying_each_once
from taxiduck.workspace import Transaction
from taxiduck.workspace.countries import weekend_of
from taxiduck.workspace.settings import read_country, read_settings
from taxiduck.workspace.times import format_duration, midnight

log = logging.getLogger(__name__)

_SCENARIOS = 100


def make_plan(transaction: Transaction, options: PlanOptions) -> int:
    """Returns the new plan's number."""
    session, root = transaction.session(), transaction.root
    settings, fleet, variant = options.settings_in(root)
    for path in options.outputs:
        check_output(session, path, settings.drivers)
    issue = Issue.of(session, settings.model or None, options.at)
    first, timezone = _first_day(options.first_day, issue.at), session.layout.timezone
    last = first + (settings.days - 1) * ONE_DAY
    issue.horizon(midnight(last) + ONE_DAY)
    shifts = AllowedShifts.of(settings, midnight(first), timezone)
    weekend = weekend_of(read_country(root, timezone))
    named = None
    if settings.drivers:
        earlier = plan_before(session, midnight(first), issue.at, settings.drivers, options.made_by)
        named = named_drivers(session, settings, shifts, weekend, earlier)
    staffing = Staffing(shifts, settings, burdens(shifts, weekend), named)
    what_if = f", with {fleet.demand:g} times its requests" * (fleet.demand != 1)
    log.info("Planning %s to %s from %s's forecast as of %s%s.", first, last, issue.model.name, when(issue.at), what_if)

    check_days = settings.days * max(settings.simulations // settings.days, 1)  # each of the plan's days alike
    with (
        saying_each_once("taxiduck.planning"),
        progress_bar(settings.simulations + check_days, "Drawing scenarios", unit="day") as bar,
    ):
        future = FutureDays(issue, first, last, fleet, Options().pickup, _SCENARIOS, options.seed)
        _refuse_hopeless(future, settings.within)
        with Workers(read_settings(root).threads) as workers:
            simulations = Simulations(future, shifts, variant, fleet.compliance, workers, bar.update)
            search = Search(simulations, settings, Money.of(future, fleet), staffing.limits())
            bar.set_description("Searching")
            search.run()
            bar.set_description("Checking")
            checked = checked_roster(search, staffing, check_days, bar)
        bar.set_description("Pricing")
        return store_plan(transaction, options, search, staffing, checked)


def _first_day(asked: date | None, issued_at: datetime) -> date:
    soonest = ceil_to(issued_at, ONE_DAY).date()
    if asked is not None and asked < soonest:
        raise UsageError(
            f"--from {asked} has begun by {when(issued_at)}, when the plan is made. "
            f"To plan as of then, give --at {asked}."
        )
    return asked or soonest


def _refuse_hopeless(future: FutureDays, within: timedelta) -> None:
    if future.expected_requests.sum() < 1:
        raise TaxiduckError("The forecast expects no requests on those days, so there is nothing to plan.")
    if within.total_seconds() <= (quickest := future.rides.travel.quickest_pickup_seconds):
        raise UsageError(
            f"Nobody can be served --within {format_duration(within)}: with this travel, a pickup takes at least "
            f"{quickest / MINUTE:g} minutes."
        )
