"""Which forecast and which plan the pages and the server show, where a workspace has several."""

from taxiduck.forecasting.data.history import summed_services
from taxiduck.models import BASELINES, DEFAULT_MODEL
from taxiduck.workspace import Session, literal

PLAN_IS_OVER = "ends_at <= (SELECT max(ends_at) FROM coverage)"


def current_plan(session: Session) -> int | None:
    """The newest. But a later backtest or what-if does not displace the plan that the fleet is about to work."""
    plan: int | None = session.value(f"SELECT plan FROM plans ORDER BY {PLAN_IS_OVER}, demand_factor <> 1, plan DESC")
    return plan


def newest_issue(session: Session, model: str | None = None) -> tuple[str, str] | None:
    """The model named, else the newest issue's, and its service. Of several, one for all of `demand` comes first."""
    issued = session.rows(f"""
        SELECT model, service FROM latest_forecasts
        WHERE target = 'pickups' AND model = coalesce({literal(model)}, model)
        GROUP BY model, service
        ORDER BY
            max(issued_at) DESC, service <> {literal("+".join(summed_services(session)))},
            list_contains({literal(BASELINES)}, model), model <> '{DEFAULT_MODEL}', model, service
    """)
    return issued[0] if issued else None
