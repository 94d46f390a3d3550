"""The plan that `refresh` makes each week."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from pathlib import Path

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History, ceil_to
from taxiduck.planning.options import PlanOptions
from taxiduck.planning.summary import Summary
from taxiduck.workspace import Session, Store, literal
from taxiduck.workspace.refresh_settings import RefreshSettings

REFRESH = "refresh"


def renew(store: Store, settings: RefreshSettings, while_slow: Callable[[], AbstractContextManager[None]]) -> bool:
    """Make the plan that is due, if one is, and write its roster. Returns whether one was."""
    with store.session() as session:
        options = due_plan(session, settings)
    if options is None:
        return False
    from taxiduck.planning.exports import write_plan
    from taxiduck.planning.planner import make_plan

    outputs = (store.root / Path(settings.roster).expanduser(),) if settings.roster else ()
    with while_slow(), store.job() as job:
        number = make_plan(job, replace(options, outputs=outputs))
    with store.session() as session:
        write_plan(session, number, *outputs)
        # Cron must hear of a roster that falls short. It is reported as any other problem is, and the plan stays.
        if shortfall := Summary.of(session, number).shortfall():
            raise TaxiduckError(f"Plan {number} is made. {' '.join(shortfall)}")
    return True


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
