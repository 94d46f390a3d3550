"""The report's part on the latest forecast, and on why it is what it is."""

import shlex
from datetime import timedelta

from taxiduck.report.current import newest_issue
from taxiduck.report.parts import Record, Result, Section
from taxiduck.workspace import Session, literal

_MOST_EXPLANATIONS = 30
_MOST_AREAS = 8


def outlook_section(session: Session) -> Section:
    section = Section("outlook", "What is coming, and why", session, "taxiduck forecast")
    model, service = newest_issue(session) or (None, None)
    latest = f"""
        SELECT model, service, issued_at, min(slot) AS starts_at, max(slot) + step() AS ends_at
        FROM latest_forecasts WHERE target = 'pickups' AND model = {literal(model)} AND service = {literal(service)}
        GROUP BY model, service, issued_at
    """
    command = "taxiduck explain AREA"
    for issue in Result.of(session, latest).records:
        section.intro = (
            f"The latest forecast, which {issue['model']} issued for {issue['service']} "
            f"as of {issue['issued_at']:%Y-%m-%d %H:%M}."
        )
        own = " AND ".join(f"{column} = {literal(issue[column])}" for column in ("model", "service", "issued_at"))
        _totals(section, issue, own)
        for area in _against_the_usual(section, issue, own).records[:1]:
            command = shlex.join(["taxiduck", "explain", area["area"], "--slot", f"{area['peak_slot']:%Y-%m-%d %H:%M}"])
    how = f"To split a forecast among the usual level, recent demand, holidays, weather and events, run `{command}`."
    section.add(
        "explanations",
        "Why a forecast is what it is",
        "table",
        f"""
        SELECT part, amount AS adds, detail, summary AS caption,
            format('{{}}. {{}}, {{}}', explanation, place, strftime(slot, '%a %-d %b %H:%M')) AS choice
        FROM explanations JOIN staging.places USING (area)
        QUALIFY dense_rank() OVER (ORDER BY explanation DESC) <= {_MOST_EXPLANATIONS}
        ORDER BY explanation DESC, position
        """,
        f"The parts add up to the forecast. {how}",
        f"No forecast has been explained yet. {how}" * bool(section.panels),
        wide=True,
        choose="Forecast",
    )
    return section


def _totals(section: Section, issue: Record, own: str) -> None:
    section.add(
        "coming",
        "The whole city",
        "band",
        f"SELECT slot, forecast, p10, p90 FROM forecast_totals\nWHERE {own} AND target = 'pickups' ORDER BY slot",
        period="day",
        model=issue["model"],
    )
    section.add(
        "groups",
        "By group of areas",
        "band",
        f"""
        SELECT slot, forecast, p10, p90, coalesce(name, 'none') || ' (' || attribute || ')' AS choice
        FROM forecast_groups WHERE {own} AND target = 'pickups'
        ORDER BY attribute, sum(forecast) OVER (PARTITION BY attribute, name) DESC, name, slot
        """,
        choose="Group",
        period="day",
        model=issue["model"],
    )


def _against_the_usual(section: Section, issue: Record, own: str) -> Result:
    start, stop = issue["starts_at"], min(issue["ends_at"], issue["starts_at"] + timedelta(days=1))
    service = None if "+" in issue["service"] else issue["service"]
    return section.add(
        "departures",
        "Where it departs most from the usual",
        "table",
        f"""
        SELECT area, place, sum(own.forecast) AS forecast, sum(usual.forecast) AS usual,
            sum(own.forecast - usual.forecast) AS difference,
            arg_max(slot, (abs(own.forecast - usual.forecast), slot)) AS peak_slot
        FROM (FROM latest_forecasts WHERE {own} AND target = 'pickups') AS own
        JOIN staging.five_week_average({literal(service)}, {literal(start)}, {literal(stop)}, 1) AS usual
            USING (area, slot)
        JOIN staging.places USING (area)
        GROUP BY area, place HAVING abs(difference) >= 0.5 ORDER BY abs(difference) DESC, area LIMIT {_MOST_AREAS}
        """,
        f"Pickups from {start:%a %H:%M} to {stop:%a %H:%M}. The usual is the five-week average, and the peak slot is "
        "where the two differ most.",
        wide=True,
    )
