"""Past plans against what then happened: their real days are replayed once the data covers them."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from taxiduck.dispatch.days import pickups_on, whole_days
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.runs import replay_days
from taxiduck.dispatch.saved_plans import SavedPlan
from taxiduck.workspace import Session, Store, literal


def unscored(session: Session, made_by: str | None = None) -> list[Options]:
    """The replays that are due. A plan for other than the forecast's demand has no real days to be scored on."""
    whole, due = whole_days(session), []
    query = f"""
        SELECT plan, list(day ORDER BY day) FROM plan_days JOIN stored.plans USING (plan)
        WHERE requests IS NULL AND demand_factor = 1 AND made_by = coalesce({literal(made_by)}, made_by)
        GROUP BY plan ORDER BY plan
    """
    for number, days in session.rows(query):
        if days := tuple(day for day in days if day in whole and pickups_on(session, day)):
            due.append(
                Options(days=days, fleet_settings={"shifts": SavedPlan.numbered(session, number).name, "demand": 1})
            )
    return due


def score_plans(
    store: Store, made_by: str | None = None, while_slow: Callable[[], AbstractContextManager[None]] = nullcontext
) -> bool:
    """Each plan's replay commits alone. Returns whether there was any."""
    with store.session() as session:
        due = unscored(session, made_by)
    for options in due:
        with while_slow(), store.job() as job:
            replay_days(job, options)
    return bool(due)
