"""The report's part on unusual days, and on what else happened on them."""

from datetime import date

from taxiduck.listing import counted
from taxiduck.report.parts import Finding, Result, Section, computed_once
from taxiduck.report.wording import day_in_words
from taxiduck.workspace import Session, literal

_QUESTION = "Which days were unusual?"
_MOST_ROWS = 50
_MOST_AREAS = 500  # scoring the days of thousands would take longer than the rest of the report
_BUSIEST = f"SELECT area FROM demand GROUP BY area ORDER BY sum(pickups) DESC, area LIMIT {_MOST_AREAS}"


def anomalies_section(session: Session) -> Section:
    section = Section("unusual-days", "Unusual days", session, "taxiduck ingest FILES")
    busiest = [area for (area,) in session.rows(_BUSIEST)]
    with computed_once(session, "anomalies", needed=f"area IS NULL OR list_contains({literal(busiest)}, area)"):
        days, first = session.rows("SELECT count(*), min(day) FROM anomalies WHERE area IS NULL")[0]
        if not days:
            section.intro = "A day is compared with the same weekday in other weeks, so this needs three weeks of data."
            return section
        section.intro = (
            "Days whose pickups were four or more deviations from an ordinary day at that time of year. The holiday, "
            "weather and events beside each are what else happened that day, and need not be the cause."
        )
        if lacking := [table for table in ("weather", "events") if not session.value(f"SELECT count(*) FROM {table}")]:
            section.intro += f" The workspace has no {' and no '.join(lacking)}: `taxiduck ingest` adds them."
        _panels(section, is_large=len(busiest) == _MOST_AREAS)
        section.finding = _finding(session, days, first)
    return section


def _panels(section: Section, is_large: bool) -> None:
    section.add(
        "unusual-chart",
        "The city, day by day",
        "days",
        """
        SELECT day, actual AS pickups, expected, is_unusual, coalesce(holiday, weather) AS detail
        FROM anomalies WHERE area IS NULL ORDER BY day
        """,
        wide=True,
        period="month",
    )
    section.add(
        "unusual-city",
        "Unusual days in the whole city",
        "table",
        """
        SELECT day, actual, round(expected)::BIGINT AS expected, 100 * (actual / anomalies.expected - 1) AS change_pct,
            holiday, weather, event
        FROM anomalies WHERE area IS NULL AND is_unusual ORDER BY day DESC
        """,
        "The latest first.",
        "There were none.",
        wide=True,
    )
    section.add(
        "unusual-areas",
        "Unusual days in one area",
        "table",
        f"""
        SELECT area, place, day, actual, expected, event, holiday, weather
        FROM anomalies JOIN staging.places USING (area)
        WHERE is_unusual AND day NOT IN (SELECT day FROM anomalies WHERE area IS NULL AND is_unusual)
            AND area IN ({_BUSIEST})
        ORDER BY abs(score) DESC, day, area LIMIT {_MOST_ROWS}
        """,
        f"On days that were ordinary for the city. The most unusual first, and at most {_MOST_ROWS}."
        + f" Only the {_MOST_AREAS} busiest areas were searched: the view `anomalies` has them all." * is_large,
        "There were none.",
        wide=True,
    )


def _finding(session: Session, days: int, first: date) -> Finding:
    city = Result.of(
        session,
        """
        SELECT day, 100 * (actual / expected - 1) AS change_pct, holiday,
            if(precipitation_mm >= 10 OR contains(weather, 'snow'), weather, NULL) AS bad_weather
        FROM anomalies WHERE area IS NULL AND is_unusual ORDER BY day DESC
        """,
    )
    unit = f"of {counted(days, 'day')} since {first:%B %Y}"
    if not city.rows:
        text = "No day stood out for the city as a whole."
        return Finding("unusual", _QUESTION, text, "None", unit, "Single areas can still have some.", results=(city,))
    latest = city.records[0]
    change = f"{abs(latest['change_pct']):.0f}% {'more' if latest['change_pct'] > 0 else 'fewer'}"
    text = f"The latest was {day_in_words(latest['day'])}, with {change} pickups than expected"
    reason = latest["holiday"] or latest["bad_weather"]
    text += f" ({reason})." if reason else "."
    if holidays := sum(record["holiday"] is not None for record in city.records):
        text += f" Of them all, {holidays:,} fell on a public holiday."
    caveat = "For the whole city. What else happened on a day need not be the cause."
    return Finding("unusual", _QUESTION, text, f"{len(city.rows):,}", unit, caveat, results=(city,))
