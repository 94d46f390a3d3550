"""The plan that `refresh` makes each week."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.saved_plans import SavedPlan
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History, ceil_to
from taxiduck.listing import some_of
from taxiduck.planning.options import PlanOptions
from taxiduck.planning.summary import Summary
from taxiduck.workspace import Session, Store, literal
from taxiduck.workspace.refresh_settings import REFRESH, RefreshSettings


def renew(store: Store, settings: RefreshSettings, while_slow: Callable[[], AbstractContextManager[None]]) -> bool:
    """Make the plan that is due, if one is. Returns whether one was."""
    with store.session() as session:
        options = due_plan(session, settings)
    if options is None:
        return False
    from taxiduck.planning.planner import make_plan

    with while_slow(), store.job() as job:
        make_plan(job, options)
    return True


def write_roster(store: Store, number: int, path: Path) -> None:
    from taxiduck.planning.exports import write_plan

    with store.session() as session:
        first_day = SavedPlan.numbered(session, number).days[0]
        write_plan(session, number, path.with_name(path.name.replace("{date}", str(first_day))))


def review(store: Store, number: int, today: date) -> None:
    """Raise what cron must hear of: that the plan falls short, or that its drivers can no longer work it."""
    from taxiduck.planning.drivers_file import unavailable_drivers

    with store.session() as session:
        summary = Summary.of(session, number)
        sentences, path = summary.shortfall(), summary.plan["drivers_file"]
        coming = summary.shifts.filter(summary.shifts["starts_at"].dt.date() >= today)
        if path and len(coming) and (absent := unavailable_drivers(session, Path(path), coming)):
            sentences.append(
                f"By {path}, these drivers can no longer work all their shifts: {some_of(absent)}. "
                "`taxiduck plan --from DATE` makes a new roster."
            )
    if sentences:
        raise TaxiduckError(f"Plan {number} stands. {' '.join(sentences)}")


def due_plan(session: Session, settings: RefreshSettings) -> PlanOptions | None:
    """The latest week whose notice has come, if `refresh` has not planned it. Of one under way, the days left."""
    if settings.plan_from is None:
        return None
    end = History.of(session).span()[1]
    latest, soonest = (end + settings.plan_notice).date(), ceil_to(end, ONE_DAY).date()
    week: date = latest - (latest.weekday() - settings.plan_from) % 7 * ONE_DAY
    first, stop = max(week, soonest), week + 7 * ONE_DAY
    is_planned = session.value(
        f"SELECT count(*) FROM stored.plans WHERE made_by = '{REFRESH}' AND ends_at = {literal(stop)}"
    )
    if is_planned or first >= stop:
        return None
    return PlanOptions({"days": (stop - first).days}, first_day=first, made_by=REFRESH)
