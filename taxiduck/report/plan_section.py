"""The report's part on the newest plan, and on how earlier ones did."""

from taxiduck.planning.summary import Summary
from taxiduck.report.parts import Section
from taxiduck.workspace import Session


def plan_section(session: Session) -> Section:
    section = Section("plan", "The plan", session, "taxiduck plan")
    if "plans" not in session.manifest.tables:
        return section
    summary = Summary.of(session, None)
    own = f"plan = {summary.plan['plan']}"
    section.intro = " ".join([f"{summary.title}.", *summary.sentences(), *summary.shortfall()])
    section.add(
        "plan-drivers",
        "Drivers on the road",
        "line",
        f"""
        SELECT hour AS "time", drivers, 'the plan' AS series FROM plan_hours WHERE {own}
        UNION ALL
        SELECT hour, constant_fleet, 'one number all day' FROM plan_hours JOIN plans USING (plan)
        WHERE {own} AND constant_fleet IS NOT NULL
        ORDER BY series DESC, "time"
        """,
        summary.method(),
        wide=True,
        steps=True,
    )
    section.add(
        "plan-service",
        "Service through the day",
        "line",
        f"""
        SELECT hour, served_in_100, series FROM (
            UNPIVOT (
                SELECT hour(hour) AS hour,
                    100 * weighted_avg(expected_served_share, expected_requests) AS expected,
                    100 * weighted_avg(served_share, requests) AS "real requests, replayed"
                FROM plan_hours WHERE {own} GROUP BY ALL
            ) ON COLUMNS(* EXCLUDE hour) INTO NAME series VALUE served_in_100
        ) ORDER BY series, hour
        """,
        "Trip files hold only the demand that was met, unless the log has its unserved requests.",
    )
    section.add(
        "plan-prices",
        "The price of service",
        "bar",
        f"""
        SELECT format('{{:.0f}}%', 100 * serve) AS share_served, driver_hours
        FROM plan_prices WHERE {own} AND driver_hours IS NOT NULL ORDER BY serve
        """,
    )
    section.add(
        "plan-scores",
        "Past plans against what happened",
        "table",
        """
        SELECT plan, starts_at::DATE AS "from", days, round(expected_requests)::BIGINT AS expected_requests, requests,
            100 * expected_served_share AS promised_in_100, 100 * served_share AS served_in_100, days_in_interval
        FROM plan_scores ORDER BY starts_at DESC, plan DESC LIMIT 12
        """,
        "The real requests, replayed against each roster. About 8 days in 10 should lie in their interval.",
        "No plan has been scored yet. Once its days are in the data, run `taxiduck plan --score`.",
        wide=True,
    )
    return section
