"""Past plans against what then happened: their real days are replayed once the data covers them."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from datetime import date

import numpy as np

from taxiduck.dispatch.days import pickups_on, whole_days
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.riders import read_riders
from taxiduck.dispatch.runs import replay_days
from taxiduck.dispatch.saved_plans import SavedPlan
from taxiduck.errors import LockedError, TaxiduckError
from taxiduck.workspace import Session, Store, Transaction, literal


def score_plans(
    store: Store, made_by: str | None = None, while_slow: Callable[[], AbstractContextManager[None]] = nullcontext
) -> bool:
    """Each plan's replay commits alone, and its failure does not stop the others. Returns whether there was any."""
    with store.session() as session:
        due = _unscored(session, made_by)
    failures = []
    for number, days in due.items():
        try:
            with while_slow(), store.job() as job:
                _score(job, SavedPlan.numbered(job.session(), number), days)
        except LockedError:
            raise
        except TaxiduckError as error:
            failures.append(f"Plan {number} could not be scored. {error}")
    if failures:
        raise TaxiduckError("\n".join(failures))
    return bool(due)


def _unscored(session: Session, made_by: str | None) -> dict[int, list[date]]:
    """By plan. One for other than the forecast's demand has no real days to be scored on."""
    whole = whole_days(session)
    query = f"""
        SELECT plan, list(day ORDER BY day) FROM plan_days JOIN stored.plans USING (plan)
        WHERE requests IS NULL AND demand_factor = 1 AND made_by = coalesce({literal(made_by)}, made_by)
        GROUP BY plan ORDER BY plan
    """
    due = {
        plan: [day for day in days if day in whole and pickups_on(session, day)] for plan, days in session.rows(query)
    }
    return {plan: days for plan, days in due.items() if days}


def _score(transaction: Transaction, plan: SavedPlan, days: list[date]) -> None:
    """A day with no shift cannot be replayed, and loses all its riders."""
    session = transaction.session()
    closed = {
        day for (day,) in session.rows(f"SELECT day FROM plan_days WHERE plan = {plan.plan} AND driver_hours = 0")
    }
    for day in closed.intersection(days):
        asked_at = read_riders(session, day, seed=0)["at"].to_numpy()
        plan.store_outcome(transaction, day, asked_at, np.zeros(len(asked_at), bool))
    if staffed := tuple(day for day in days if day not in closed):
        replay_days(transaction, Options(days=staffed, fleet_settings={"shifts": plan.name, "demand": 1}))
