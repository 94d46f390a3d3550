"""The report's part on the plan for the days ahead, and on how earlier ones did."""

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.listing import counted
from taxiduck.planning.summary import Summary
from taxiduck.report.current import PLAN_IS_OVER, current_plan
from taxiduck.report.dispatch_finding import moves_caveat
from taxiduck.report.parts import Finding, Result, Section
from taxiduck.report.wording import days_in_words
from taxiduck.workspace import Session

_QUESTION = "How many drivers are needed?"


def plan_section(session: Session) -> Section:
    section = Section("plan", "The plan", session, "taxiduck plan")
    number = current_plan(session)
    if number is None:
        section.finding = Finding("drivers", _QUESTION, "No week has been planned yet.", command=section.command)
        return section
    summary = Summary.of(session, number)
    own = f"plan = {number}"
    section.finding = _finding(session, own)
    section.intro = (
        f"{summary.title}. Its demand comes from trip files, which hold only the demand that was met, unless the log "
        "has its unserved requests."
    )
    section.points = [*summary.shortfall(), *summary.sentences()]
    section.add(
        "plan-drivers",
        "Drivers on the road",
        "line",
        f"""
        SELECT hour AS time, drivers, 'the plan' AS series FROM plan_hours WHERE {own}
        UNION ALL
        SELECT hour, constant_fleet, 'one number all day' FROM plan_hours JOIN plans USING (plan)
        WHERE {own} AND constant_fleet IS NOT NULL
        ORDER BY series DESC, time
        """,
        summary.method(),
        wide=True,
        steps=True,
        period="day",
    )
    section.add(
        "plan-days",
        "Day by day",
        "table",
        f"""
        SELECT day, round(expected_requests)::BIGINT AS expected_requests, round(driver_hours)::BIGINT AS driver_hours,
            shifts, 100 * expected_served_share AS should_serve_pct,
            format('{{:.1f}} to {{:.1f}}', 100 * served_share_p10, 100 * served_share_p90) AS likely_range_pct,
            requests AS real_requests, 100 * served_share AS served_in_a_replay_pct
        FROM plan_days
        LEFT JOIN (SELECT plan, starts_at::DATE AS day, count(*) AS shifts FROM plan_shifts GROUP BY ALL)
            USING (plan, day)
        WHERE {own} ORDER BY day
        """,
        "The likely range is an 80% interval. "
        f"For each driver's shifts, run `taxiduck plan --show {number} --output roster.xlsx`.",
        wide=True,
    )
    section.add(
        "plan-service",
        "Service through the day",
        "line",
        f"""
        SELECT hour, served_pct, series FROM (
            UNPIVOT (
                SELECT hour(hour) AS hour,
                    100 * weighted_avg(expected_served_share, expected_requests) AS expected,
                    100 * weighted_avg(served_share, requests) AS replayed
                FROM plan_hours WHERE {own} GROUP BY ALL
            ) ON COLUMNS(* EXCLUDE hour) INTO NAME series VALUE served_pct
        ) ORDER BY series, hour
        """,
        "The share of riders reached in time, by the hour of their request, over all of the plan's days.",
    )
    section.add(
        "plan-prices",
        "The price of service",
        "bar",
        f"""
        SELECT format('{{:.0f}}%', 100 * serve) AS share_served, driver_hours
        FROM plan_prices WHERE {own} AND driver_hours IS NOT NULL ORDER BY serve
        """,
        "Estimates with no limit on taxis or drivers. A share that is out of reach has no bar.",
    )
    section.add(
        "plan-scores",
        "Past plans against what happened",
        "table",
        """
        SELECT plan, starts_at::DATE AS starts, days, round(expected_requests)::BIGINT AS expected_requests, requests,
            100 * expected_served_share AS promised_pct, 100 * served_share AS served_pct, days_in_interval
        FROM plan_scores ORDER BY starts_at DESC, plan DESC LIMIT 12
        """,
        "The real requests, replayed against each roster. About 8 days in 10 should lie in their interval.",
        "No plan has been scored yet. Once its days are in the data, run `taxiduck plan --score`.",
        wide=True,
    )
    return section


def _finding(session: Session, own: str) -> Finding:
    result = Result.of(session, f"SELECT *, {PLAN_IS_OVER} AS is_over\nFROM plans WHERE {own}")
    [plan] = result.records
    text = (
        f"In {plan['driver_hours']:,.0f} hours of work, they should reach {plan['expected_served_share']:.0%} of "
        f"riders within {plan['within_min']:g} minutes"
    )
    if (profit := plan["profit"]) is not None:
        text += (
            f", for a {'profit' if profit >= 0 else 'loss'} of about {float(f'{abs(profit):.2g}'):,.0f} over "
            f"{counted((plan['ends_at'] - plan['starts_at']).days, 'day')}, in the fares' currency"
        )
    text += "." + " The limits set keep it from its target." * bool(plan["shortfall"])
    caveat = f"Simulated, with an 80% interval of {plan['served_share_p10']:.0%} to {plan['served_share_p90']:.0%}."
    caveat += moves_caveat(session, plan)
    caveat += f" It is for {plan['demand_factor']:g} times the forecast demand." * (plan["demand_factor"] != 1)
    caveat += " Those days are over." * bool(plan["is_over"])
    unit = f"driver{'s' * (plan['people'] != 1)} for {days_in_words(plan['starts_at'], plan['ends_at'] - ONE_DAY)}"
    command = "taxiduck plan" if plan["is_over"] else ""
    return Finding("drivers", _QUESTION, text, f"{plan['people']:,}", unit, caveat, command, (result,))
